"""Views of an array of doubles as a vector or matrix of SIMD numbers, for use inside kernels.

    view = reals(array, columns)    or complexes, float32s, complex32s, scalars; the source may be a view
    view[k]                         the k-th item: for `reals`, the k-th LANES doubles
    view[i, j]                      the same as view[i * columns + j]
    view + k                        a view that starts k items later

A view is a bare pointer: it checks no bounds and does not keep its array alive, so make views only of arrays that
outlive them, such as a kernel's arguments.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from rsstream_plugins.kernels.simd.lowering import (
    COMPLEX,
    COMPLEX32,
    REAL,
    REAL32,
    ComplexType,
    VectorType,
    join,
    part_of,
    split,
)

View = Any  # for annotations

# A complex item is stored as LANES real parts and then LANES imaginary parts, so its array ends in (2, LANES).
REAL_PART, IMAG_PART = range(2)

_DOUBLE_BITS = 64
_DOUBLE_BYTES = 8
_SOURCE_DTYPES = types.float64, types.complex128
_POINTER = types.CPointer(types.float64)
_MEMBERS = [("data", _POINTER), ("columns", types.intp)]
_DATA, _COLUMNS = range(len(_MEMBERS))


class ViewType(types.Type):  # type: ignore[misc]
    """Numba's type for a view whose items are of the type `item`."""

    def __init__(self, item: Any) -> None:
        self.item = item
        self.part = part_of(item)
        self.parts_per_item = 2 if isinstance(item, ComplexType) else 1
        self.doubles_per_part = self.part.width * self.part.number.bitwidth // _DOUBLE_BITS
        super().__init__(f"view[{item}]")


def _flat_index(context: Any, builder: Any, view: Any, index_kind: Any, index: Any) -> Any:
    if not isinstance(index_kind, types.BaseTuple):
        return context.cast(builder, index, index_kind, types.intp)
    row = context.cast(builder, builder.extract_value(index, 0), index_kind[0], types.intp)
    column = context.cast(builder, builder.extract_value(index, 1), index_kind[1], types.intp)
    return builder.add(builder.mul(row, builder.extract_value(view, _COLUMNS)), column)


def _pointers(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Return the address of each part of an item, for an operation whose first arguments are a view and an index."""
    view_kind, index_kind = signature.args[:2]
    view, index = values[:2]
    flat = _flat_index(context, builder, view, index_kind, index)
    offset = builder.mul(flat, flat.type(view_kind.parts_per_item * view_kind.doubles_per_part))
    item = builder.gep(builder.extract_value(view, _DATA), [offset], inbounds=True)
    pointers = []
    for part in range(view_kind.parts_per_item):
        address = builder.gep(item, [flat.type(part * view_kind.doubles_per_part)], inbounds=True)
        pointers.append(builder.bitcast(address, view_kind.part.llvm.as_pointer()))
    return pointers


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointers = _pointers(context, builder, signature, values)
    return join(builder, [builder.load(pointer, align=_DOUBLE_BYTES) for pointer in pointers])


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    view_kind, _, item_kind = signature.args
    _, _, item = values
    pointers = _pointers(context, builder, signature, values)
    parts = split(context, builder, item_kind, item, view_kind.part)
    for part, pointer in zip(parts, pointers, strict=True):
        builder.store(part, pointer, align=_DOUBLE_BYTES)
    return context.get_dummy_value()


def _advance(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    view, _ = values
    start = _pointers(context, builder, signature, values)[0]
    return builder.insert_value(view, builder.bitcast(start, view.type.elements[_DATA]), _DATA)


def _type_of_load(view: Any, index: Any) -> Any:
    return view.item if isinstance(view, ViewType) else None


def _type_of_store(view: Any, index: Any, value: Any) -> Any:
    return types.none if isinstance(view, ViewType) else None


def _type_of_advance(view: Any, count: Any) -> Any:
    return view if isinstance(view, ViewType) else None


register_model(ViewType)(lambda manager, kind: models.StructModel(manager, kind, _MEMBERS))
type_callable(operator.getitem)(lambda context: _type_of_load)
type_callable(operator.setitem)(lambda context: _type_of_store)
type_callable(operator.add)(lambda context: _type_of_advance)
lower_builtin(operator.getitem, ViewType, types.Any)(_load)
lower_builtin(operator.setitem, ViewType, types.Any, types.Any)(_store)
lower_builtin(operator.add, ViewType, types.Integer)(_advance)


def view_as(item: Any) -> Any:
    """Make the function with which a kernel takes a view whose items are of this type."""

    def view(typing_context: Any, source: Any, columns: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            source_value, columns_value = values
            if isinstance(source, ViewType):
                data = builder.extract_value(source_value, _DATA)
            else:
                array = context.make_array(source)(context, builder, source_value)
                data = builder.bitcast(array.data, context.get_value_type(_POINTER))
            return cgutils.make_anonymous_struct(builder, [data, columns_value])

        is_doubles = isinstance(source, types.Array) and source.layout == "C" and source.dtype in _SOURCE_DTYPES
        if is_doubles or isinstance(source, ViewType):
            return ViewType(item)(source, types.intp), emit
        return None

    return intrinsic(view)


reals = view_as(REAL)
complexes = view_as(COMPLEX)
float32s = view_as(REAL32)
complex32s = view_as(COMPLEX32)
scalars = view_as(VectorType(1))  # one double at a time, to reach a single lane
