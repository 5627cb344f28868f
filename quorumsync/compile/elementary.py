"""Elementary functions of a vector, written as LLVM instructions. Needs no Numba.

LLVM's own call the C library lane by lane, which takes eight times as long. These are Taylor
series on a reduced argument, good to a few units in the last place.
"""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from . import LANES

DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
SINGLES = ir.VectorType(ir.FloatType(), 2 * LANES)
WORDS = ir.VectorType(ir.IntType(64), LANES)
_INDEX = ir.IntType(32)

_ROUNDER = 1.5 * 2.0**52  # a sum with it holds the nearest whole number in its lowest bits
# Constants in parts with trailing zeros, whose products with a whole number are exact.
_LOG_2 = 0.693147180369123816490, 1.90821492927058770002e-10
_PI = 3.1415926218032837, 3.1786509424591713e-08, 1.2246467991473532e-16


@dataclass(frozen=True)
class Lanes:
    """A vector, or one number, in a function that is being written. Arithmetic adds to that."""

    builder: Any
    value: Any

    def like(self, other: "Lanes | float") -> "Lanes":
        if isinstance(other, Lanes):
            return other
        kind = self.value.type
        each = [kind.element(other)] * kind.count if isinstance(kind, ir.VectorType) else other
        return Lanes(self.builder, kind(each))

    def apply(self, instruction: str, other: "Lanes | float", **options: Any) -> "Lanes":
        write = getattr(self.builder, instruction)
        return Lanes(self.builder, write(self.value, self.like(other).value, **options))

    def __add__(self, other: "Lanes | float") -> "Lanes":
        return self.apply("fadd", other, flags=["contract"])

    def __sub__(self, other: "Lanes | float") -> "Lanes":
        return self.apply("fsub", other, flags=["contract"])

    def __mul__(self, other: "Lanes | float") -> "Lanes":
        return self.apply("fmul", other, flags=["contract"])

    def __truediv__(self, other: "Lanes | float") -> "Lanes":
        return self.apply("fdiv", other)

    def __neg__(self) -> "Lanes":
        return Lanes(self.builder, self.builder.fneg(self.value))

    def test(self, comparison: str, other: "Lanes | float") -> "Lanes":
        """A condition in each lane, which is false at NaN."""
        value = self.builder.fcmp_ordered(comparison, self.value, self.like(other).value)
        return Lanes(self.builder, value)

    def choose(self, yes: "Lanes | float", no: "Lanes | float") -> "Lanes":
        """`yes` where this condition holds, else `no`."""
        count = getattr(self.value.type, "count", 1)  # one condition may serve all lanes
        usual = Lanes(self.builder, {1: DOUBLES.element, LANES: DOUBLES}.get(count, SINGLES)(None))
        real = next(x for x in (yes, no, usual) if isinstance(x, Lanes)).like
        return Lanes(self.builder, self.builder.select(self.value, real(yes).value, real(no).value))

    def larger(self, other: "Lanes | float") -> "Lanes":
        """Each lane, or `other` where that is larger."""
        return self.test("<", other).choose(other, self)

    def smaller(self, other: "Lanes | float") -> "Lanes":
        return self.test(">", other).choose(other, self)

    def builtin(self, name: str) -> "Lanes":
        """One of the functions that processors have: fabs, sqrt, floor."""
        kind = self.value.type
        vector = isinstance(kind, ir.VectorType)
        suffix = f"v{kind.count}{kind.element.intrinsic_name}" if vector else kind.intrinsic_name
        return Lanes(self.builder, call(self.builder, f"llvm.{name}.{suffix}", self.value))

    def each(self, name: str | None) -> "Lanes":
        """The C library's function of a double, lane by lane."""
        builder, vector = self.builder, self.value
        for lane in map(_INDEX, range(LANES)):
            value = call(builder, str(name), builder.extract_element(vector, lane))
            vector = builder.insert_element(vector, value, lane)
        return Lanes(builder, vector)

    def seen_as(self, kind: Any) -> "Lanes":
        return Lanes(self.builder, self.builder.bitcast(self.value, kind))

    def shuffled(self, order: Sequence[int]) -> "Lanes":
        indices = ir.VectorType(_INDEX, len(order))(list(order))
        return Lanes(self.builder, self.builder.shuffle_vector(self.value, self.value, indices))

    def narrowed(self) -> "Lanes":
        """Its lanes twice over, in single precision unless they are conditions."""
        x = self.value
        if x.type == DOUBLES:
            x = self.builder.fptrunc(x, ir.VectorType(SINGLES.element, LANES))
        return Lanes(self.builder, x).shuffled(2 * [*range(LANES)])

    def widened(self) -> list["Lanes"]:
        """The two halves of a vector of single precision."""
        halves = (self.shuffled(range(first, first + LANES)).value for first in (0, LANES))
        return [Lanes(self.builder, self.builder.fpext(x, DOUBLES)) for x in halves]

    def across(self, operation: Any) -> "Lanes":
        """All lanes folded by `operation`, in every lane."""
        x = self
        for bit in reversed(range(LANES.bit_length() - 1)):
            x = operation(x, x.shuffled([lane ^ (1 << bit) for lane in range(LANES)]))
        return x

    def first(self) -> Any:
        return self.builder.extract_element(self.value, _INDEX(0))


def call(builder: Any, name: str, *arguments: Any) -> Any:
    """A call of a function of LLVM or of the C library, whose result is of its arguments' type."""
    kind = ir.FunctionType(arguments[0].type, [x.type for x in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, arguments)


def spread(builder: Any, scalar: Any) -> Lanes:
    """A double or a 64-bit word, in every lane."""
    empty = ir.VectorType(scalar.type, LANES)(ir.Undefined)
    return Lanes(builder, builder.insert_element(empty, scalar, _INDEX(0))).shuffled([0] * LANES)


def _bits(x: float) -> int:
    return int(struct.unpack("q", struct.pack("d", x))[0])


def _series(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """In pairs of terms, which halves the chain of operations that wait for each other."""
    pairs = [x * b + a for a, b in zip(coefficients[::2], coefficients[1::2], strict=True)]
    total, square = pairs.pop(), x * x
    while pairs:
        total = total * square + pairs.pop()
    return total


def _nearest(x: Lanes) -> Lanes:
    return x + _ROUNDER - _ROUNDER


def _two_to(k: Lanes) -> Lanes:
    return (k + (_ROUNDER + 1023)).seen_as(WORDS).apply("shl", 52).seen_as(DOUBLES)


def _exponent_and_rest(x: Lanes) -> tuple[Lanes, Lanes]:
    """k and q, where exp(x) = 2^k (1 + q)."""
    k = _nearest(x * (1 / math.log(2)))
    r = x - k * _LOG_2[0] - k * _LOG_2[1]
    return k, r * _series(r, [1 / math.factorial(n) for n in range(1, 13)])


def exp(x: Lanes) -> Lanes:
    k, q = _exponent_and_rest(x.larger(-746.0).smaller(710.0))
    half = _nearest(k * 0.5)  # 2^k itself may be out of range
    return (q + 1.0) * _two_to(half) * _two_to(k - half)


def tanh(x: Lanes) -> Lanes:
    k, q = _exponent_and_rest(x.larger(-20.0).smaller(20.0) * 2.0)
    scale = _two_to(k)
    grown = scale * q + (scale - 1.0)
    return grown / (grown + 2.0)


def _plain_log(x: Lanes, shift: Lanes | float = 0.0) -> Lanes:
    """log(x/2^shift), for a positive x that is neither subnormal nor infinite."""
    bits = x.seen_as(WORDS).apply("add", _bits(1.0) - _bits(math.sqrt(0.5)))
    k = bits.apply("lshr", 52).apply("or_", _bits(_ROUNDER)).seen_as(DOUBLES)
    k = k - (_ROUNDER + 1023) - shift
    m = bits.apply("and_", 2**52 - 1).apply("add", _bits(math.sqrt(0.5))).seen_as(DOUBLES)
    s = (m - 1.0) / (m + 1.0)
    return k * math.log(2) + s * _series(s * s, [2 / n for n in range(1, 21, 2)])


def log(x: Lanes) -> Lanes:
    small = x.test("<", 1e-300)
    value = _plain_log(small.choose(x * 2.0**54, x), small.choose(54.0, 0.0))
    value = x.test("<", math.inf).choose(value, x)
    return x.test(">", 0.0).choose(value, x.test("==", 0.0).choose(-math.inf, math.nan))


def _plain_sine(r: Lanes, terms: int = 10) -> Lanes:
    """For |r| up to π/2."""
    return r * _series(r * r, [(-1) ** n / math.factorial(2 * n + 1) for n in range(terms)])


def sin(x: Lanes, lead: float = 0.0) -> Lanes:
    """sin(x + lead π). Beyond |x| = 10⁸ it may be no more exact than x itself."""
    rounded = x * (1 / math.pi) + lead + _ROUNDER
    k = rounded - _ROUNDER - lead
    r = (x - k * _PI[0] - k * _PI[1] - k * _PI[2]).larger(-2.0).smaller(2.0)
    sign = rounded.seen_as(WORDS).apply("shl", 63)
    return _plain_sine(r).seen_as(WORDS).apply("xor", sign).seen_as(DOUBLES)


def cos(x: Lanes) -> Lanes:
    return sin(x, 0.5)


def whole_power(x: Lanes, n: int) -> Lanes:
    if n <= 0:
        return x.like(1.0) / whole_power(x, -n) if n else x.like(1.0)
    result = x
    for bit in bin(n)[3:]:
        result = result * result * x if bit == "1" else result * result
    return result


def power(x: Lanes, p: Lanes) -> Lanes:
    size = exp(p * log(x.builtin("fabs")))
    even = (p * 0.5).builtin("floor").test("==", p * 0.5)
    signed = p.builtin("floor").test("==", p).choose(even.choose(size, -size), math.nan)
    return p.test("==", 0.0).choose(1.0, x.test("<", 0.0).choose(signed, size))


def shared_power(x: Lanes, p: Lanes) -> Lanes:
    """For a `p` that is the same in all lanes, and often a small whole number."""
    builder = x.builder
    square, small, other, end = (builder.append_basic_block() for _ in range(4))
    with builder.if_then(builder.fcmp_ordered("==", p.first(), ir.DoubleType()(2))):
        builder.branch(square)
    n = builder.fptosi(p.test(">=", 0.0).choose(p.smaller(15.0), 0.0).first(), _INDEX)
    is_whole = builder.fcmp_ordered("==", builder.sitofp(n, ir.DoubleType()), p.first())
    builder.cbranch(is_whole, small, other)

    def by_bits() -> Lanes:
        product = one = x.like(1.0)
        for bit in range(4):
            used = builder.trunc(builder.lshr(n, _INDEX(bit)), ir.IntType(1))
            product *= Lanes(builder, used).choose(whole_power(x, 1 << bit), one)
        return product

    builder.position_at_end(end)
    result = builder.phi(DOUBLES)
    for block, case in (square, lambda: x * x), (small, by_bits), (other, lambda: power(x, p)):
        with builder.goto_block(block):
            result.add_incoming(case().value, block)
            builder.branch(end)
    return Lanes(builder, result)


def random_halves(counters: Lanes) -> tuple[Lanes, Lanes]:
    """Two random 32-bit numbers for each 64-bit counter, by SplitMix64."""
    bits = counters
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        bits = bits.apply("xor", bits.apply("lshr", shift)).apply("mul", factor)
    return bits.apply("lshr", 32), bits.apply("and_", 2**32 - 1)


def normals(counters: Lanes) -> tuple[Lanes, Lanes]:
    """Two standard normal numbers for each 64-bit counter, by Box and Muller."""
    u, v = (
        (half.apply("or_", _bits(2.0**52)).seen_as(DOUBLES) - (2.0**52 - 0.5)) * 2.0**-32
        for half in random_halves(counters)
    )
    # From the sine of half the angle, which is within a quarter turn, and its cosine.
    radius, half = (_plain_log(u) * -2.0).builtin("sqrt"), (v - 0.5) * math.pi
    sine = _plain_sine(half, terms=6)
    cosine = _series(half * half, [(-1) ** n / math.factorial(2 * n) for n in range(6)])
    return radius * sine * cosine * 2.0, radius * (cosine * cosine - sine * sine)
