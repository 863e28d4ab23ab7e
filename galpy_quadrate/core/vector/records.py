"""Working memory with named fields, eight orbits wide.

A record is declared as a class. A field is `Lanes`, another record, or `rows(n)`: n Lanes that are
indexed like an array, with `a[start:]` for the rest of them. In a kernel a record is a pointer, so
helpers can fill it in. Nothing checks an index, except in plain Python.
"""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_cast, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr, signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..jit import PLAIN, aligned
from . import plain
from .lanes import _VECTOR, WIDTH, _lanes, _vectors

__all__ = ["Rows", "allocate_records", "read_field", "rows", "viewer"]

Rows = Any
_ROW_BYTES = 8 * WIDTH


def rows(count: int) -> Any:
    """The default of a field that holds this many Lanes."""
    return np.dtype((float, (count, WIDTH)))


@cache
def _layout(kind: type) -> np.dtype[Any]:
    def of(name: str, annotation: Any) -> Any:
        return getattr(kind, name, (float, WIDTH)) if annotation is Any else _layout(annotation)

    return np.dtype([(name, of(name, hint)) for name, hint in kind.__annotations__.items()])


def allocate_records(kind: type, count: int = 1) -> Any:
    """Uninitialised records, as an array with a row for each."""
    return aligned(count, _layout(kind).itemsize // 8)


def read_field(kind: type, records: Any, name: str) -> Any:
    """A field of Lanes from all the records, as one flat array."""
    return records.view(_layout(kind))[name].flatten()


def viewer(kind: type) -> Callable[[Any, int], Any]:
    """The function by which a kernel gets record i of such an array."""
    layout = _layout(kind)
    if PLAIN:
        return lambda records, i: plain.Record(records.view(layout)[i, 0])
    result = _record_type(layout)

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        start = builder.bitcast(_vectors(context, builder, call, values)[0], _VECTOR.as_pointer())
        index = context.cast(builder, values[1], call.args[1], types.int64)
        return builder.gep(start, [builder.mul(index, index.type(layout.itemsize // _ROW_BYTES))])

    return intrinsic(lambda context, records, i: (result(records, i), lower))


class _RowsType(types.Type):
    pass


class _RecordType(types.Type):
    fields: dict[str, tuple[Any, int]]


_rows = _RowsType("Rows")
for _kind in (_RowsType, _RecordType):
    register_model(_kind)(lambda dmm, kind: models.PrimitiveModel(dmm, kind, _VECTOR.as_pointer()))


@cache
def _record_type(layout: Any) -> Any:
    def of(field: Any) -> Any:
        return _record_type(field) if field.names else _lanes if field.ndim == 1 else _rows

    kind = _RecordType(f"Record_{layout.names[0]}_{layout.names[-1]}_{layout.itemsize}")
    kind.fields = {n: (of(field), at // _ROW_BYTES) for n, (field, at) in layout.fields.items()}
    return kind


@infer_getattr
class _Fields(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return kind.fields[name][0] if name in kind.fields else None


def _row(builder: Any, start: Any, index: Any) -> Any:
    return builder.gep(start, [ir.IntType(64)(index) if isinstance(index, int) else index])


@lower_getattr_generic(_RecordType)
def _get_field(context: Any, builder: Any, kind: Any, start: Any, name: str) -> Any:
    field, offset = kind.fields[name]
    address = _row(builder, start, offset)
    return builder.load(address, align=8) if field == _lanes else address


@lower_cast(types.Number, type(_lanes))
def _spread(context: Any, builder: Any, kind: Any, lanes: Any, number: Any) -> Any:
    return _vectors(context, builder, lanes(kind), [number])[0]


@lower_setattr_generic(_RecordType)
def _set_field(context: Any, builder: Any, call: Any, values: Any, name: str) -> None:
    address = _row(builder, values[0], call.args[0].fields[name][1])
    builder.store(values[1], address, align=8)


@type_callable(operator.getitem)
def _type_get_row(context: Any) -> Any:
    return lambda a, i: (_lanes if isinstance(i, types.Integer) else _rows) if a == _rows else None


@type_callable(operator.setitem)
def _type_set_row(context: Any) -> Any:
    return lambda a, i, value: signature(types.none, a, i, value) if a == _rows else None


@lower_builtin(operator.getitem, _RowsType, types.Integer)
def _get_row(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.load(_row(builder, *values), align=8)


@lower_builtin(operator.getitem, _RowsType, types.SliceType)
def _get_rest(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return _row(builder, values[0], context.make_helper(builder, call.args[1], values[1]).start)


@lower_builtin(operator.setitem, _RowsType, types.Integer, types.Any)
def _set_row(context: Any, builder: Any, call: Any, values: Any) -> Any:
    value = _vectors(context, builder, call, values)[2]
    builder.store(value, _row(builder, values[0], values[1]), align=8)
    return context.get_dummy_value()
