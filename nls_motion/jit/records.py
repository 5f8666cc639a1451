"""How numba sees a Struct."""

from __future__ import annotations

from functools import cache
from typing import Any

from numba.core import types
from numba.extending import lower_cast

from nls_motion.jit.simd import LANES, ROUGH


def as_any_array(kind: Any) -> Any:
    """A function takes a Struct's array as any other, or it would be compiled for each size."""
    return types.Array(kind.dtype, kind.ndim, "C") if isinstance(kind, types.NestedArray) else kind


@lower_cast(types.NestedArray, types.Array)
def _unchanged(_context: Any, _builder: Any, _given: Any, _wanted: Any, value: Any) -> Any:
    return value


@cache
def declared_type(kind: Any) -> Any:
    """From numba's own type for an entry point's argument, to one that has its lanes."""
    for lanes in (LANES, ROUGH):
        if isinstance(kind, types.Record) and kind.dtype == lanes.dtype:
            return lanes
    if isinstance(kind, types.NestedArray):
        return types.NestedArray(declared_type(kind.dtype), kind.shape)
    if isinstance(kind, types.Array):
        return kind.copy(dtype=declared_type(kind.dtype))
    if isinstance(kind, types.BaseAnonymousTuple):
        return types.BaseTuple.from_types(list(map(declared_type, kind)))
    if isinstance(kind, types.Record):
        fields = [
            (name, {"type": declared_type(field.type), "offset": field.offset})
            for name, field in kind.fields.items()
        ]
        return types.Record(fields, kind.size, kind.aligned)
    return kind
