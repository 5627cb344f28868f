"""Named vectors: in compiled code, a record of `memory.vector_fields` has them as attributes."""

from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model

from .vectors import address, element, intrinsic, read, write


class _View(types.Type):
    def __init__(self, record: Any, whole: bool) -> None:
        self.record, self.whole = record, whole
        super().__init__(f"View{record._code}_{whole}")


register_model(_View)(models.OpaqueModel)


@infer_getattr
class _Typing(AttributeTemplate):
    key = _View

    def generic_resolve(self, view: _View, name: str) -> Any:  # type: ignore[override]
        return element(view.record.typeof(name).ndim, view.whole)


@lower_getattr_generic(_View)
def _get(context: Any, builder: Any, view: _View, start: Any, name: str) -> Any:
    kind = element(view.record.typeof(name).ndim, view.whole)
    return read(builder, builder.gep(start, [cgutils.intp_t(view.record.offset(name))]), kind)


@lower_setattr_generic(_View)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    (view, kind), (start, value) = signature.args, values
    write(builder, builder.gep(start, [cgutils.intp_t(view.record.offset(name))]), kind, value)


@intrinsic
def all_lanes(context: Any, records: Any, row: Any) -> Any:
    """A record whose attributes are read and set as vectors."""
    return _View(records.dtype, True)(records, types.intp), address


@intrinsic
def one_lane(context: Any, records: Any, row: Any, lane: Any) -> Any:
    """A record whose attributes are read and set as one lane's floats and complex numbers."""
    return _View(records.dtype, False)(records, types.intp, types.intp), address
