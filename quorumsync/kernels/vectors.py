"""Real and complex vectors of `LANES` numbers, as types that Numba can compile.

They map to LLVM's generic vectors, which LLVM splits into whatever registers the processor has:
one of AVX-512, two of AVX2, four of NEON. Every lane gets the same instructions, so its result
does not depend on its neighbours.

In memory, an array of shape (rows, LANES) holds real vectors, and one of shape (rows, 2, LANES)
complex ones. `+`, `-` and `*` work on any mix of the two kinds and plain floats.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from quorumsync.kernels import LANES

Vector = Any  # in annotations: a value of either vector type, which exists only in compiled code
Parts = list[ir.Value]  # the real part and, of a complex vector, the imaginary part

intrinsic: Callable[..., Any] = extending.intrinsic  # its own annotations do not fit its callers

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_WORDS = ir.VectorType(ir.IntType(64), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)


class _VectorType(types.Type):
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(f"Vector{parts}")


@register_model(_VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, ir.ArrayType(_DOUBLES, kind.parts))


_REAL, _COMPLEX = _VectorType(1), _VectorType(2)


def _shuffle(builder: Any, vector: ir.Value, order: list[int]) -> ir.Value:
    return builder.shuffle_vector(vector, vector, ir.Constant(_INDICES, order))


def _split(builder: Any, kind: Any, value: ir.Value) -> Parts:
    if isinstance(kind, _VectorType):
        return cgutils.unpack_tuple(builder, value, kind.parts)
    first = builder.insert_element(_DOUBLES(ir.Undefined), value, ir.IntType(32)(0))
    return [_shuffle(builder, first, [0] * LANES)]


def _call(builder: Any, name: str, *arguments: ir.Value) -> ir.Value:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, arguments)


def _lower(rule: Callable[..., Parts]) -> Callable[..., ir.Value]:
    """Numba's code generator for a rule that maps the operands' parts to the result's."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        operands = [_split(builder, *pair) for pair in zip(signature.args, values, strict=True)]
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
    return _COMPLEX if _COMPLEX in kinds else _REAL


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
    return _COMPLEX(real, imaginary), _lower(lambda builder, x, y: x + y)


@intrinsic
def conjugate(context: Any, z: Any) -> Any:
    return _COMPLEX(z), _lower(lambda builder, z: [z[0], builder.fneg(z[1])])


@intrinsic
def square(context: Any, z: Any) -> Any:
    """|z|²."""
    return _REAL(z), _lower(lambda b, z: [_call(b, "fmuladd", z[0], z[0], b.fmul(z[1], z[1]))])


@intrinsic
def root(context: Any, x: Any) -> Any:
    return _REAL(x), _lower(lambda builder, x: [_call(builder, "sqrt", x[0])])


@intrinsic
def inverse_root(context: Any, x: Any) -> Any:
    return x(x), _lower(lambda b, x: [b.fdiv(x[0].type(1.0), _call(b, "sqrt", x[0]))])


@intrinsic
def across(context: Any, z: Any) -> Any:
    """The sum of the lanes, in every lane."""

    def rule(builder: Any, parts: Parts) -> Parts:
        for bit in range(LANES.bit_length() - 1):
            partners = [lane ^ (1 << bit) for lane in range(LANES)]
            parts = [builder.fadd(x, _shuffle(builder, x, partners)) for x in parts]
        return parts

    return z(z), _lower(rule)


def element(parts: int, whole: bool) -> Any:
    """The type of a real or a complex vector, or of one lane of it."""
    return _VectorType(parts) if whole else (types.float64, types.complex128)[parts - 1]


def address(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
    """The first byte that a function's arguments (array, row) or (array, row, lane) mean."""
    array, (memory, row, *lane) = signature.args[0], values
    size = getattr(array.dtype, "size", None) or (array.ndim - 1) * 8 * LANES
    start = context.make_array(array)(context, builder, memory).data
    start = builder.bitcast(start, cgutils.voidptr_t)
    for index, stride in zip([row, *lane], [size, 8], strict=False):
        start = builder.gep(start, [builder.mul(index, index.type(stride))], inbounds=True)
    return start


def _part(builder: Any, start: ir.Value, part: int, kind: ir.Type) -> ir.Value:
    start = builder.gep(start, [cgutils.intp_t(part * 8 * LANES)], inbounds=True)
    return builder.bitcast(start, kind.as_pointer())


def read(builder: Any, start: ir.Value, kind: Any) -> ir.Value:
    whole = isinstance(kind, _VectorType)
    count, of = (kind.parts, _DOUBLES) if whole else (kind.bitwidth // 64, ir.DoubleType())
    parts = [builder.load(_part(builder, start, i, of), align=8) for i in range(count)]
    if whole:
        return cgutils.pack_array(builder, parts)
    return cgutils.pack_struct(builder, parts) if count > 1 else parts[0]


def write(builder: Any, start: ir.Value, kind: Any, value: ir.Value) -> None:
    parts = (
        [value] if kind == types.float64 else cgutils.unpack_tuple(builder, value, len(value.type))
    )
    for index, part in enumerate(parts):
        builder.store(part, _part(builder, start, index, part.type), align=8)


def _reader(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
    return read(builder, address(context, builder, signature, values), signature.return_type)


def _writer(context: Any, builder: Any, signature: Any, values: Any) -> None:
    (*place, value), kind = values, signature.args[-1]
    if len(place) == 2 and kind == types.float64:  # a float fills a whole row
        kind, value = _REAL, cgutils.pack_array(builder, _split(builder, kind, value))
    write(builder, address(context, builder, signature, place), kind, value)


@intrinsic
def load(context: Any, array: Any, row: Any) -> Any:
    return element(array.ndim - 1, True)(array, types.intp), _reader


@intrinsic
def store(context: Any, array: Any, row: Any, vector: Any) -> Any:
    return types.void(array, types.intp, vector), _writer


@intrinsic
def get(context: Any, array: Any, row: Any, lane: Any) -> Any:
    """One lane of a row, as a float or a complex number."""
    return element(array.ndim - 1, False)(array, types.intp, types.intp), _reader


@intrinsic
def put(context: Any, array: Any, row: Any, lane: Any, value: Any) -> Any:
    return types.void(array, types.intp, types.intp, element(array.ndim - 1, False)), _writer


@intrinsic
def draw(context: Any, counters: Any) -> Any:
    """A random complex vector, from a SplitMix64 counter in each lane, which it advances.

    Each part is −1, 0 or 1 with probabilities 1/6, 2/3 and 1/6. Times √3, that has the first five
    moments of a normal variable: all that a scheme of weak order two needs.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        def words(value: int) -> ir.Value:
            return _WORDS([value] * LANES)

        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        place = builder.bitcast(data, _WORDS.as_pointer())
        bits = builder.add(builder.load(place, align=8), words(0x9E3779B97F4A7C15))
        builder.store(bits, place, align=8)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            bits = builder.mul(builder.xor(bits, builder.lshr(bits, words(shift))), words(factor))
        parts = []
        for half in (builder.lshr(bits, words(32)), builder.and_(bits, words(2**32 - 1))):
            part = _DOUBLES([0.0] * LANES)
            for sign, sixths in ((1.0, 2), (-1.0, 1)):
                below = builder.icmp_signed("<", half, words(sixths * 2**32 // 6))
                part = builder.select(below, _DOUBLES([sign] * LANES), part)
            parts.append(part)
        return cgutils.pack_array(builder, parts)

    return _COMPLEX(counters), generate
