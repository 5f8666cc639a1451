"""One source for two engines: plain Python and numba.

Numerical code is written as ordinary functions marked `@jitable`, on data declared as a
`Struct`. Nothing here imports numba; `compiler` does, when a tracker first asks for it.
"""

from __future__ import annotations

import math
import mmap
from collections.abc import Callable
from copy import deepcopy
from functools import cache
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# A Struct's array field is a NumPy array in compiled code, and ctypes to Python that reads it.
# Uncompiled it is a list, which the interpreter indexes faster. Write a[i][j], which suits all.
Floats = Any

LANES = "lanes"  # at the end of a field's shape: each entry is as `lanes` describes
ROUGH = "rough"  # the same in single precision
WIDTH = 8  # lanes in compiled code, which fill two registers of AVX2, or one of AVX-512
LANE_DTYPES = {
    LANES: np.dtype([(LANES, np.float64, WIDTH)], align=True),
    ROUGH: np.dtype([(ROUGH, np.float32, WIDTH)], align=True),
}

MARKED: dict[Callable[..., Any], bool] = {}  # function -> whether to inline it
FUSED_FUNCTIONS: set[Callable[..., Any]] = set()


def jitable(function: Function) -> Function:
    """Mark a function as callable from compiled code. It is returned unchanged."""
    MARKED.setdefault(function, False)
    return function


def fused(function: Function) -> Function:
    """Mark a few hot lines as `jitable`. LLVM inlines them, so tuples stay in registers.

    numba passes that on to all that it calls, so it should call nothing large.
    """
    FUSED_FUNCTIONS.add(function)
    return jitable(function)


def inlined(function: Function) -> Function:
    """Mark a function as `jitable`, to be compiled as part of its caller and with its options."""
    MARKED[function] = True
    return function


class Table:
    """Marks a Struct's field, as `Annotated[Any, Table(...)]`, with room for many rows.

    `used` names the Struct's field that counts the rows in use, so that a copy skips the rest.
    """

    def __init__(self, kind: type, *shape: int, used: str = "") -> None:
        self.dtype: np.dtype[Any] = np.dtype((kind, shape))
        self.used = used


class Rows(dict[int, Any]):
    """An uncompiled Table. A row becomes a list when it is first used."""

    def __init__(self, table: Table) -> None:
        self.array = np.zeros(table.dtype.shape, table.dtype.base)

    def __missing__(self, index: int) -> Any:
        row = self[index] = self.array[index].tolist()
        return row


def put(field: Any, first: int, rows: Any) -> None:
    """Write rows to a Struct's array or Table, from row `first` on."""
    end = first + len(rows)
    if type(field) is list:
        field[first:end] = np.asarray(rows).tolist()
    elif type(field) is Rows and end > first:
        field.array[first:end] = rows
        for index in [index for index in field if first <= index < end]:
            del field[index]
    elif end > first:
        np.asarray(field)[first:end] = rows


def take(field: Any, count: int | None = None) -> Any:
    """A NumPy copy of the first rows of a Struct's array or Table."""
    if type(field) is not Rows:
        return np.asarray(field)[:count].copy()
    rows = field.array[:count].copy()
    for index, row in field.items():
        if index < len(rows):
            rows[index] = row
    return rows


def reader_of(field: Any, count: int) -> Callable[[], Any]:
    """The quickest way to take a NumPy copy of the first entries of a Struct's array, often."""
    if type(field) is list:
        return lambda: np.array(field[:count])
    return np.asarray(field)[:count].copy


class Struct:
    """A block of zeroed fields: scalars, Structs, Tables and `Annotated[Floats, *shape]` arrays.

    Compiled code receives the whole block as one pointer, so a call from Python costs the
    same however many fields there are, and one compilation serves every arm.
    """

    def __init__(self) -> None:
        for name, kind in _fields(type(self)).items():  # type: ignore[arg-type]
            if get_origin(kind) is not Annotated:
                setattr(self, name, kind())
            elif isinstance(get_args(kind)[1], Table):
                setattr(self, name, Rows(get_args(kind)[1]))
            else:
                shape = [size for size in get_args(kind)[1:] if size not in LANE_DTYPES]
                setattr(self, name, np.zeros(shape).tolist())


@cache
def _fields(layout: type) -> dict[str, Any]:
    return get_type_hints(layout, include_extras=True)


@cache
def record_type(kind: Any) -> np.dtype[Any]:
    """The NumPy dtype that holds a Struct, or one of its fields."""
    if get_origin(kind) is Annotated:
        shape = get_args(kind)[1:]
        if shape[-1] in LANE_DTYPES:
            return np.dtype((LANE_DTYPES[shape[-1]], shape[:-1]))
        return shape[0].dtype if isinstance(shape[0], Table) else np.dtype((float, shape))
    if issubclass(kind, Struct):
        fields = [(name, record_type(field)) for name, field in _fields(kind).items()]
        return np.dtype(fields, align=True)
    return np.dtype(kind)


def allocate(layout: Any, *, compiled: bool) -> Any:
    """A new Struct in a one-element box, which is what an entry point takes."""
    if not compiled:
        return [layout()]
    # Tables are mostly empty, and mapped pages take no memory until they are written.
    pages = mmap.mmap(-1, record_type(layout).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, record_type(layout))


def duplicate(box: Any) -> Any:
    return deepcopy(box) if type(box) is list else box.view(np.uint8).copy().view(box.dtype)


def unbox(box: Any) -> Any:
    """The Struct in a box, for Python to read and write. Its arrays slice as lists do."""
    return box[0] if type(box) is list else _c_type(box.dtype).from_buffer(box.view(np.uint8))


@cache
def _c_type(dtype: np.dtype[Any]) -> Any:
    return np.ctypeslib.as_ctypes_type(dtype)


def snapshot(struct: Any, layout: type[Struct]) -> dict[str, Any]:
    """A Struct's contents as plain data, the same whether it is compiled or not.

    Lanes are left out. They hold nothing from one call to the next.
    """
    contents = {}
    for name, kind in _fields(layout).items():  # type: ignore[arg-type]
        if LANE_DTYPES.keys() & get_args(kind):
            continue
        value = getattr(struct, name)
        if get_origin(kind) is Annotated:
            used = getattr(get_args(kind)[1], "used", "")
            contents[name] = take(value, getattr(struct, used) if used else None)
        else:
            contents[name] = snapshot(value, kind) if issubclass(kind, Struct) else kind(value)
    return contents


def restore(struct: Any, contents: dict[str, Any]) -> None:
    for name, value in contents.items():
        if type(value) is dict:
            restore(getattr(struct, name), value)
        elif type(value) is np.ndarray:
            put(getattr(struct, name), 0, value)
        else:
            setattr(struct, name, value)


def assign(source: Any, target: Any, layout: type[Struct]) -> None:
    """Copy one Struct to another. Each may be compiled or not."""
    restore(target, snapshot(source, layout))


def dot(a: Any, b: Any) -> Any:
    """The inner product of two vectors. Unlike `a @ b`, it compiles without SciPy."""
    return a.dot(b)


def sin_cos(angle: float) -> tuple[float, float]:
    return math.sin(angle), math.cos(angle)


@fused
def dot_n(a: Floats, b: Floats, count: int) -> float:
    """The inner product of two vectors' first `count` entries."""
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@jitable
def copy(source: Floats, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@jitable
def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@jitable
def distance(a: Floats, b: Floats, count: int) -> float:
    """The largest difference between two vectors' first `count` entries."""
    size = 0.0
    for i in range(count):
        size = max(size, abs(a[i] - b[i]))
    return size


@jitable
def largest(a: Floats, count: int) -> float:
    """The largest size among a vector's first `count` entries."""
    size = 0.0
    for i in range(count):
        size = max(size, abs(a[i]))
    return size
