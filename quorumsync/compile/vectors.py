"""Real and complex vectors, alone or in records, as types for Numba.

They map to LLVM's generic vectors, which LLVM splits into whatever registers the processor has.
One has `LANES` numbers, or as many as the record that it comes from. Every lane gets the same
instructions, so its result does not depend on its neighbours.

`+`, `-` and `*` work on any mix of the two kinds and plain floats.

Only `converted` mixes precisions.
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
from .elementary import Lanes, call, random_halves

STREAM = 0x9E3779B97F4A7C15 - 2**64  # from one counter of SplitMix64 to the next
Vector = Any  # in annotations: a value of either vector type, which exists only in compiled code
Parts = list[ir.Value]  # the real part and, of a complex vector, the imaginary part

intrinsic: Callable[..., Any] = extending.intrinsic  # its own annotations do not fit its callers


class _VectorType(types.Type):
    def __init__(self, parts: int, single: bool = False, lanes: int = LANES) -> None:
        self.parts, self.single, self.lanes = parts, single, lanes
        super().__init__(f"{'Single' if single else 'Vector'}{parts}x{lanes}")

    @property
    def part(self) -> ir.VectorType:
        return ir.VectorType(ir.FloatType() if self.single else ir.DoubleType(), self.lanes)

    def with_parts(self, parts: int) -> "_VectorType":
        return _VectorType(parts, self.single, self.lanes)


@register_model(_VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, ir.ArrayType(kind.part, kind.parts))


def _split(builder: Any, kind: Any, value: ir.Value, part: ir.VectorType) -> Parts:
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
        pairs, part = zip(signature.args, values, strict=True), signature.return_type.part
        operands = [_split(builder, *pair, part) for pair in pairs]
        return cgutils.pack_array(builder, rule(builder, *operands))

    return generate


def _add(builder: Any, a: Parts, b: Parts) -> Parts:
    return [builder.fadd(x, y) for x, y in zip(a, b, strict=False)] + a[len(b) :] + b[len(a) :]


def _multiply_add(builder: Any, a: Parts, b: Parts, c: Parts | None = None) -> Parts:
    result = dict(enumerate(c or []))
    for i, x in reversed(list(enumerate(a))):  # the real part of a rate is the last to be known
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
    return max((kind for kind in kinds if isinstance(kind, _VectorType)), key=lambda x: x.parts)


def _define(operation: Callable[..., Any], rule: Callable[..., Parts]) -> None:
    pairs = [(_VectorType, _VectorType), (_VectorType, types.Float), (types.Float, _VectorType)]

    @infer_global(operation)
    class _Operands(AbstractTemplate):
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
    kind = _widest(real, imaginary).with_parts(2)
    return kind(real, imaginary), _lower(lambda builder, x, y: x + y)


@intrinsic
def conjugate(context: Any, z: Any) -> Any:
    return z(z), _lower(lambda builder, z: [z[0], builder.fneg(z[1])])


@intrinsic
def square(context: Any, z: Any) -> Any:
    """|z|²."""
    signature = z.with_parts(1)(z)
    return signature, _lower(lambda b, z: [_call(b, "fmuladd", z[0], z[0], b.fmul(z[1], z[1]))])


@intrinsic
def less_square(context: Any, x: Any, z: Any) -> Any:
    """x − |z|², in one instruction fewer."""

    def rule(builder: Any, x: Parts, z: Parts) -> Parts:
        for part in z:
            x = _multiply_add(builder, [builder.fneg(part)], [part], x)
        return x

    return x(x, z), _lower(rule)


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
        for bit in range(z.lanes.bit_length() - 1):
            partners = [lane ^ (1 << bit) for lane in range(z.lanes)]
            parts = [builder.fadd(x, Lanes(builder, x).shuffled(partners).value) for x in parts]
        return parts

    return z(z), _lower(rule)


@intrinsic
def converted(context: Any, z: Any, like: Any) -> Any:
    """In the precision of the vector `like`."""
    kind = like.with_parts(z.parts)

    def rule(builder: Any, parts: Parts, _: Parts) -> Parts:
        return [(builder.fptrunc if kind.single else builder.fpext)(x, kind.part) for x in parts]

    return kind(z, like), _lower(rule)


@intrinsic
def draw(context: Any, counters: Any, offset: Any, z: Any) -> Any:
    """A random vector like z, from an array with a counter for each lane, plus `offset`.

    Each part is −1, 0 or 1 with probabilities 1/6, 2/3 and 1/6. Times √3, that has the first five
    moments of a normal variable: all that a scheme of weak order two needs.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        def below(x: Lanes, sixths: int, yes: float, no: ir.Value) -> ir.Value:
            less = builder.icmp_signed("<", x.value, x.like(sixths * 2**32 // 6).value)
            return builder.select(less, z.part(yes), no)

        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        place = builder.bitcast(data, ir.VectorType(ir.IntType(64), z.lanes).as_pointer())
        counts = Lanes(builder, builder.load(place, align=8))
        offsets = builder.insert_element(counts.value, values[1], ir.IntType(32)(0))
        halves = random_halves(counts.apply("add", Lanes(builder, offsets).shuffled([0] * z.lanes)))
        parts = [below(x, 1, -1.0, below(x, 2, 1.0, z.part(0.0))) for x in halves]
        return cgutils.pack_array(builder, parts)

    return z(counters, types.int64, z), generate


def element(parts: int, whole: bool, single: bool = False, lanes: int = LANES) -> Any:
    """The type of a real or a complex vector, or of one lane of it."""
    scalars = (types.float32, types.complex64) if single else (types.float64, types.complex128)
    return _VectorType(parts, single, lanes) if whole else scalars[parts - 1]


class _View(types.Type):
    def __init__(self, record: Any, whole: bool) -> None:
        self.record, self.whole = record, whole
        super().__init__(f"View{record._code}_{whole}")

    def field(self, name: str) -> Any:
        array = self.record.typeof(name)
        return element(array.ndim, self.whole, array.dtype == types.float32, array.shape[-1])


register_model(_View)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _View

    def generic_resolve(self, view: _View, name: str) -> Any:  # type: ignore[override]
        return view.field(name)


def _parts(context: Any, builder: Any, view: _View, start: Any, name: str) -> list[ir.Value]:
    """Pointers to a field's real part and, if it has one, its imaginary part."""
    kind = context.get_value_type(view.field(name))
    parts, offset = getattr(kind, "elements", [kind]), view.record.offset(name)
    stride = view.record.typeof(name).strides[0]
    places = [cgutils.intp_t(offset + stride * index) for index in range(len(parts))]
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


@intrinsic
def prefetch(context: Any, view: Any, offset: Any) -> Any:
    """Ask the cache for the memory so many bytes after a record. There need not be any."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arguments = [builder.gep(values[0], [values[1]]), *map(cgutils.int32_t, (0, 3, 1))]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, arguments)

    return types.void(view, types.intp), generate
