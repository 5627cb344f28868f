"""Real and complex vectors of `LANES` numbers, alone or in records, as types for Numba.

They map to LLVM's generic vectors, which LLVM splits into whatever registers the processor has:
one of AVX-512, two of AVX2, four of NEON. Every lane gets the same instructions, so its result
does not depend on its neighbours.

`+`, `-` and `*` work on any mix of the two kinds and plain floats. `fields.py` stores them.

A vector of single precision has twice the lanes. Only `to_single` and `to_double` mix precisions.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.extending import lower_builtin, models, register_model

from . import LANES
from .elementary import DOUBLES, SINGLES, WORDS, Lanes, call, random_halves

Vector = Any  # in annotations: a value of either vector type, which exists only in compiled code
Parts = list[ir.Value]  # the real part and, of a complex vector, the imaginary part

intrinsic: Callable[..., Any] = extending.intrinsic  # its own annotations do not fit its callers


class _VectorType(types.Type):
    def __init__(self, parts: int, single: bool = False) -> None:
        self.parts, self.single = parts, single
        super().__init__(f"{'Single' if single else 'Vector'}{parts}")


def _part_type(kind: _VectorType) -> ir.VectorType:
    return SINGLES if kind.single else DOUBLES


@register_model(_VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, ir.ArrayType(_part_type(kind), kind.parts))


def _split(builder: Any, kind: Any, value: ir.Value, part: ir.VectorType = DOUBLES) -> Parts:
    """A vector's parts; of a float, a `part` that has it in every lane."""
    if isinstance(kind, _VectorType):
        return cgutils.unpack_tuple(builder, value, kind.parts)
    value = builder.fptrunc(value, part.element)
    first = builder.insert_element(part(ir.Undefined), value, ir.IntType(32)(0))
    return [Lanes(builder, first).shuffled([0] * part.count).value]


def _call(builder: Any, name: str, *arguments: ir.Value) -> ir.Value:
    part = arguments[0].type
    return call(builder, f"llvm.{name}.v{part.count}{part.element.intrinsic_name}", *arguments)


def _lower(rule: Callable[..., Parts]) -> Callable[..., ir.Value]:
    """Numba's code generator for a rule that maps the operands' parts to the result's."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        pairs, part = zip(signature.args, values, strict=True), _part_type(signature.return_type)
        operands = [_split(builder, *pair, part) for pair in pairs]
        return cgutils.pack_array(builder, rule(builder, *operands))

    return generate


def _add(builder: Any, a: Parts, b: Parts) -> Parts:
    return [builder.fadd(x, y) for x, y in zip(a, b, strict=False)] + a[len(b) :] + b[len(a) :]


def _multiply_add(builder: Any, a: Parts, b: Parts, c: Parts | None = None) -> Parts:
    result = dict(enumerate(c or []))
    for i, x in enumerate(a):
        for j, y in enumerate(b):
            factor = builder.fneg(x) if i + j == 2 else x  # i² = −1
            part = (i + j) % 2
            result[part] = (
                _call(builder, "fmuladd", factor, y, result[part])
                if part in result
                else builder.fmul(factor, y)
            )
    return [result[part] for part in sorted(result)]


def _widest(*kinds: Any) -> _VectorType:
    single = any(getattr(kind, "single", False) for kind in kinds)
    return _VectorType(max(getattr(kind, "parts", 1) for kind in kinds), single)


def _define(operation: Callable[..., Any], rule: Callable[..., Parts]) -> None:
    pairs = [(_VectorType, _VectorType), (_VectorType, types.Float), (types.Float, _VectorType)]

    @infer_global(operation)
    class _Typing(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            if any(all(map(isinstance, kinds, pair)) for pair in pairs):
                return _widest(*kinds)(*kinds)
            return None

    for pair in pairs:
        lower_builtin(operation, *pair)(_lower(rule))


_define(operator.add, _add)
_define(operator.iadd, _add)
_define(operator.sub, lambda builder, a, b: _add(builder, a, [builder.fneg(part) for part in b]))
_define(operator.mul, _multiply_add)


@intrinsic
def fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, fused where the processor can."""
    return _widest(a, b, c)(a, b, c), _lower(_multiply_add)


@intrinsic
def join(context: Any, real: Any, imaginary: Any) -> Any:
    """real + i imaginary."""
    kind = _VectorType(2, _widest(real, imaginary).single)
    return kind(real, imaginary), _lower(lambda builder, x, y: x + y)


@intrinsic
def conjugate(context: Any, z: Any) -> Any:
    return z(z), _lower(lambda builder, z: [z[0], builder.fneg(z[1])])


@intrinsic
def square(context: Any, z: Any) -> Any:
    """|z|²."""
    signature = _VectorType(1, z.single)(z)
    return signature, _lower(lambda b, z: [_call(b, "fmuladd", z[0], z[0], b.fmul(z[1], z[1]))])


@intrinsic
def root(context: Any, x: Any) -> Any:
    return x(x), _lower(lambda builder, x: [_call(builder, "sqrt", x[0])])


@intrinsic
def inverse_root(context: Any, x: Any) -> Any:
    return x(x), _lower(lambda b, x: [b.fdiv(x[0].type(1.0), _call(b, "sqrt", x[0]))])


@intrinsic
def across(context: Any, z: Any) -> Any:
    """The sum of the lanes, in every lane."""

    def rule(builder: Any, parts: Parts) -> Parts:
        for bit in range(LANES.bit_length() - 1):
            partners = [lane ^ (1 << bit) for lane in range(LANES)]
            parts = [builder.fadd(x, Lanes(builder, x).shuffled(partners).value) for x in parts]
        return parts

    return z(z), _lower(rule)


@intrinsic
def to_single(context: Any, z: Any) -> Any:
    """The lanes in single precision, and then the same again."""

    def rule(builder: Any, parts: Parts) -> Parts:
        return [Lanes(builder, x).narrowed().value for x in parts]

    return _VectorType(z.parts, True)(z), _lower(rule)


@intrinsic
def to_double(context: Any, z: Any) -> Any:
    """The sum of the two halves of a vector of single precision."""

    def rule(builder: Any, parts: Parts) -> Parts:
        halves = range(LANES), range(LANES, 2 * LANES)
        sums = [builder.fadd(*(Lanes(builder, x).shuffled(h).value for h in halves)) for x in parts]
        return [builder.fpext(x, DOUBLES) for x in sums]

    return _VectorType(z.parts)(z), _lower(rule)


@intrinsic
def draw(context: Any, counters: Any) -> Any:
    """A random complex vector, from an array with a counter for each lane, which it advances.

    Each part is −1, 0 or 1 with probabilities 1/6, 2/3 and 1/6. Times √3, that has the first five
    moments of a normal variable: all that a scheme of weak order two needs.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        def below(x: Lanes, sixths: int) -> Lanes:
            limit = x.like(sixths * 2**32 // 6).value
            return Lanes(builder, builder.icmp_signed("<", x.value, limit))

        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        place = builder.bitcast(data, WORDS.as_pointer())
        counts = Lanes(builder, builder.load(place, align=8)).apply("add", 0x9E3779B97F4A7C15)
        builder.store(counts.value, place, align=8)
        parts = [below(x, 1).choose(-1, below(x, 2).choose(1, 0)) for x in random_halves(counts)]
        return cgutils.pack_array(builder, [part.value for part in parts])

    return _VectorType(2)(counters), generate


def element(parts: int, whole: bool, single: bool = False) -> Any:
    """The type of a real or a complex vector, or of one lane of it."""
    scalars = (types.float32, types.complex64) if single else (types.float64, types.complex128)
    return _VectorType(parts, single) if whole else scalars[parts - 1]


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
    position = context.data_model_manager[array].get_field_position("data")
    start = builder.extract_value(records, position)
    start = builder.bitcast(start, cgutils.voidptr_t)
    lane = array.dtype.members[0][1].dtype.bitwidth // 8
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
