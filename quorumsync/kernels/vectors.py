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


def _subtract(builder: Any, a: Parts, b: Parts) -> Parts:
    return _add(builder, a, [builder.fneg(part) for part in b])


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
_define(operator.sub, _subtract)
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

    def rule(builder: Any, z: Parts) -> Parts:
        return [_call(builder, "fmuladd", z[0], z[0], builder.fmul(z[1], z[1]))]

    return _REAL(z), _lower(rule)


@intrinsic
def root(context: Any, x: Any) -> Any:
    return _REAL(x), _lower(lambda builder, x: [_call(builder, "sqrt", x[0])])


@intrinsic
def across(context: Any, z: Any) -> Any:
    """The sum of the lanes, in every lane."""

    def rule(builder: Any, parts: Parts) -> Parts:
        for bit in range(LANES.bit_length() - 1):
            partners = [lane ^ (1 << bit) for lane in range(LANES)]
            parts = [builder.fadd(x, _shuffle(builder, x, partners)) for x in parts]
        return parts

    return z(z), _lower(rule)


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> Parts:
    """Where the parts of a row lie, for a function whose first arguments are (array, row)."""
    array, parts = signature.args[0], signature.args[0].ndim - 1
    data = context.make_array(array)(context, builder, values[0]).data
    row = builder.mul(values[1], values[1].type(parts))
    first = builder.gep(builder.bitcast(data, _DOUBLES.as_pointer()), [row], inbounds=True)
    return [builder.gep(first, [row.type(part)], inbounds=True) for part in range(parts)]


@intrinsic
def load(context: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        addresses = _addresses(context, builder, signature, values)
        return cgutils.pack_array(builder, [builder.load(part, align=8) for part in addresses])

    return _VectorType(array.ndim - 1)(array, types.intp), generate


@intrinsic
def store(context: Any, array: Any, row: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        parts = _split(builder, signature.args[2], values[2])
        addresses = _addresses(context, builder, signature, values)
        for part, address in zip(parts, addresses, strict=True):
            builder.store(part, address, align=8)

    return types.void(array, types.intp, vector), generate


def _lane_addresses(context: Any, builder: Any, signature: Any, values: Any) -> Parts:
    return [
        builder.gep(builder.bitcast(part, ir.DoubleType().as_pointer()), [values[2]])
        for part in _addresses(context, builder, signature, values)
    ]


def _scalar(array: Any) -> Any:
    return types.float64 if array.ndim == 2 else types.complex128


@intrinsic
def get(context: Any, array: Any, row: Any, lane: Any) -> Any:
    """One lane of a row, as a float or a complex number."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        parts = [builder.load(x) for x in _lane_addresses(context, builder, signature, values)]
        return parts[0] if len(parts) == 1 else cgutils.pack_struct(builder, parts)

    return _scalar(array)(array, types.intp, types.intp), generate


@intrinsic
def put(context: Any, array: Any, row: Any, lane: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        addresses = _lane_addresses(context, builder, signature, values)
        parts = [values[3]] if len(addresses) == 1 else cgutils.unpack_tuple(builder, values[3], 2)
        for part, address in zip(parts, addresses, strict=True):
            builder.store(part, address)

    return types.void(array, types.intp, types.intp, _scalar(array)), generate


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
        address = builder.bitcast(data, _WORDS.as_pointer())
        bits = builder.add(builder.load(address, align=8), words(0x9E3779B97F4A7C15))
        builder.store(bits, address, align=8)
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
