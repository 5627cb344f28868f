"""Named vectors: in compiled code, a record of `memory.vector_fields` has them as attributes."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model

from . import LANES
from .vectors import element, intrinsic


class _View(types.Type):
    def __init__(self, record: Any, whole: bool) -> None:
        self.record, self.whole = record, whole
        super().__init__(f"View{record._code}_{whole}")

    def field(self, name: str) -> Any:
        array = self.record.typeof(name)
        return element(array.ndim, self.whole, array.dtype == types.float32)


register_model(_View)(models.OpaqueModel)


@infer_getattr
class _Typing(AttributeTemplate):
    key = _View

    def generic_resolve(self, view: _View, name: str) -> Any:  # type: ignore[override]
        return view.field(name)


def _parts(context: Any, builder: Any, view: _View, start: Any, name: str) -> list[ir.Value]:
    """Pointers to a field's real part and, if it has one, its imaginary part."""
    kind = context.get_value_type(view.field(name))
    parts, offset = getattr(kind, "elements", [kind]), view.record.offset(name)
    places = [cgutils.intp_t(offset + 8 * LANES * index) for index in range(len(parts))]
    return [builder.bitcast(builder.gep(start, [x], True), parts[0].as_pointer()) for x in places]


@lower_getattr_generic(_View)
def _get(context: Any, builder: Any, view: _View, start: Any, name: str) -> Any:
    parts = [builder.load(x, align=4) for x in _parts(context, builder, view, start, name)]
    if view.whole:
        return cgutils.pack_array(builder, parts)
    return cgutils.pack_struct(builder, parts) if len(parts) > 1 else parts[0]


@lower_setattr_generic(_View)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    (view, kind), (start, value) = signature.args, values
    places = _parts(context, builder, view, start, name)
    parts = (
        [value] if kind in types.real_domain else cgutils.unpack_tuple(builder, value, len(places))
    )
    for part, place in zip(parts, places, strict=True):
        builder.store(part, place, align=4)


def _start(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
    """The first byte of the record (records, row), or of the lane (records, row, lane)."""
    array, (records, *indices) = signature.args[0], values
    start = builder.extract_value(
        records, context.data_model_manager[array].get_field_position("data")
    )
    start, lane = (
        builder.bitcast(start, cgutils.voidptr_t),
        array.dtype.members[0][1].dtype.bitwidth // 8,
    )
    for index, stride in zip(indices, [array.dtype.size, lane], strict=False):
        start = builder.gep(start, [builder.mul(index, index.type(stride))], inbounds=True)
    return start


@intrinsic
def all_lanes(context: Any, records: Any, row: Any) -> Any:
    """A record whose attributes are read and set as vectors."""
    return _View(records.dtype, True)(records, types.intp), _start


@intrinsic
def one_lane(context: Any, records: Any, row: Any, lane: Any) -> Any:
    """A record whose attributes are read and set as one lane's floats and complex numbers."""
    return _View(records.dtype, False)(records, types.intp, types.intp), _start
