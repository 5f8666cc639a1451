"""What `lanes` compiles to: LLVM's vectors, which it fits to the registers that the CPU has."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from nls_motion import jit
from nls_motion.jit import WIDTH
from nls_motion.jit.lanes import (
    first_lane,
    in_all_lanes,
    lane_count,
    lane_of,
    lanes_from,
    lanes_in,
    least_lane,
    where,
    with_lane,
)

INDEX = ir.IntType(32)
INTEGER = ir.IntType(64)
FLAGS = ("contract", "nsz")  # as for a fused function
ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}
FUNCTIONS: dict[Any, str] = {
    abs: "fabs",
    np.floor: "floor",
    math.sqrt: "sqrt",
    math.sin: "sin",
    math.cos: "cos",
}

Emit = Callable[..., Any]  # it takes LLVM's builder, and then the arguments


class _Vector(types.Record):
    """A number converts to it by filling each lane.

    It is a Record only so that numba can tell the size of a Struct that holds one.
    """

    mutable = False

    def __init__(self, name: str, number: Any, element: Any) -> None:
        field = {"type": types.NestedArray(number, (WIDTH,)), "offset": 0}
        super().__init__([(name, field)], WIDTH * number.bitwidth // 8, True)
        self.name = name  # numba tells records apart by their fields' names
        self.number = number
        self.vector = ir.VectorType(element, WIDTH)

    def can_convert_from(self, _context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, (types.Float, types.Integer)) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if self.can_convert_from(context, other) else None


class MaskType(types.Type):
    vector = ir.VectorType(ir.IntType(1), WIDTH)


LANES = _Vector(jit.LANES, types.float64, ir.DoubleType())
ROUGH = _Vector(jit.ROUGH, types.float32, ir.FloatType())
MASK = MaskType("mask")


@register_model(MaskType)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


@register_model(_Vector)
class _VectorModel(_MaskModel):
    """In memory it is wrapped in a packed struct, so that it may lie at any address."""

    def get_data_type(self) -> Any:
        return ir.LiteralStructType([self.fe_type.vector], packed=True)

    def as_data(self, builder: Any, value: Any) -> Any:
        return builder.insert_value(self.get_data_type()(ir.Undefined), value, 0)

    def from_data(self, builder: Any, value: Any) -> Any:
        return builder.extract_value(value, 0)


@lower_cast(types.Number, _Vector)
def _spread(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    return _fill(wanted, builder, context.cast(builder, value, given, wanted.number))


def _fill(kind: _Vector, builder: Any, number: Any) -> Any:
    first = builder.insert_element(kind.vector(ir.Undefined), number, INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INDEX, WIDTH)(None))


def _define(function: Any, signature: Any, emit: Emit) -> None:
    """It applies only if an argument has its kind of lanes. A mask counts as LANES."""
    needed = {ROUGH} if ROUGH in signature.args else {LANES, MASK} & {*signature.args}

    def typer(first: Any = None, second: Any = None, third: Any = None) -> Any:
        given = [kind for kind in (first, second, third) if kind is not None]
        fits = len(given) == len(signature.args) and all(map(_fits, given, signature.args))
        return signature if fits and (not needed or needed & {*given}) else None

    type_callable(function)(lambda _context: typer)
    lower_builtin(function, *signature.args)(
        lambda _context, builder, _signature, arguments: emit(builder, *arguments)
    )


def _fits(given: Any, wanted: Any) -> bool:
    return bool(given == wanted or (wanted != MASK and isinstance(given, types.Number)))


def _instruction(name: str, **options: Any) -> Emit:
    return lambda builder, *operands: getattr(builder, name)(*operands, **options)


def _intrinsic(name: str) -> Emit:
    def emit(builder: Any, values: Any) -> Any:
        kind = ir.FunctionType(values.type, [values.type])
        full_name = f"llvm.{name}.v{WIDTH}{values.type.element.intrinsic_name}"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, full_name), [values]
        )

    return emit


def _comparison(sign: str) -> Emit:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _extreme(sign: str) -> Emit:
    """In this form it is one instruction. Unlike Python's, it gives the second if either is NaN."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), INTEGER)


def _within(builder: Any, lane: Any) -> Any:
    """Once LLVM knows that it is in range, it reads or writes only that lane's memory."""
    return builder.and_(lane, INTEGER(WIDTH - 1))


def _extract(builder: Any, values: Any, lane: Any) -> Any:
    return builder.extract_element(values, _within(builder, lane))


def _insert(builder: Any, values: Any, lane: Any, value: Any) -> Any:
    return builder.insert_element(values, value, _within(builder, lane))


def _least(builder: Any, values: Any) -> Any:
    """Each round compares one half of the lanes that are left with the other."""
    half = WIDTH
    while half := half // 2:
        order = ir.VectorType(INDEX, WIDTH)([lane ^ half for lane in range(WIDTH)])
        values = _extreme("<")(builder, values, builder.shuffle_vector(values, values, order))
    return builder.extract_element(values, INDEX(0))


def _define_for(kind: _Vector) -> None:
    for name, instruction in ARITHMETIC.items():
        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            _define(function, kind(kind, kind), _instruction(instruction, flags=FLAGS))
    for name, sign in COMPARISONS.items():
        _define(getattr(operator, name), MASK(kind, kind), _comparison(sign))
    for function, name in FUNCTIONS.items():
        _define(function, kind(kind), _intrinsic(name))
    _define(operator.neg, kind(kind), _instruction("fneg"))
    _define(max, kind(kind, kind), _extreme(">"))
    _define(min, kind(kind, kind), _extreme("<"))
    _define(lane_of, kind.number(kind, types.int64), _extract)
    _define(with_lane, kind(kind, types.int64, kind.number), _insert)
    _define(least_lane, kind.number(kind), _least)
    _define(where, kind(MASK, kind, kind), _instruction("select"))


@type_callable(lanes_from)
def _type_lanes_from(_context: Any) -> Any:
    kinds = {kind.number: kind for kind in (LANES, ROUGH)}
    return lambda numbers, first: kinds[numbers.dtype](numbers, types.int64)


@lower_builtin(lanes_from, types.Array, types.int64)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    numbers = context.make_array(signature.args[0])(context, builder, arguments[0])
    first = builder.gep(numbers.data, [arguments[1]])
    vector = signature.return_type.vector
    return builder.load(builder.bitcast(first, vector.as_pointer()), align=4)


_define_for(LANES)
_define_for(ROUGH)
_define(lane_count, types.int64(), lambda _builder: INTEGER(WIDTH))
_define(in_all_lanes, LANES(types.float64), partial(_fill, LANES))
_define(lanes_in, types.int64(MASK), _bits)
_define(first_lane, types.int64(types.int64), _instruction("cttz", flag=ir.IntType(1)(0)))
# A formula for lanes may be compiled for floats too.
_define(where, types.float64(types.boolean, types.float64, types.float64), _instruction("select"))
_define(lanes_in, types.int64(types.boolean), _instruction("zext", typ=INTEGER))
