"""Elementary functions of a vector, written as LLVM instructions. Needs no Numba.

LLVM's own call the C library lane by lane, which takes eight times as long. These are Taylor
series on a reduced argument, good to a few units in the last place of either precision.
"""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from llvmlite import ir

from . import LANES

DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
SINGLES = ir.VectorType(ir.FloatType(), 2 * LANES)
WORDS = ir.VectorType(ir.IntType(64), LANES)
_INDEX = ir.IntType(32)

# Constants in parts with trailing zeros, whose products with a whole number are exact.
_LOG_2 = 0.693359375, -2.1219444005469058e-4
# Polynomials of the least greatest error, 10⁻⁴, for normal numbers: (log₂(1 + m) − m)/(m − m²)
# from 0 to 1, and √(2 log 2) times the sine and the cosine of πx/2 from −1 to 1.
_LOG = 0.4387258, -0.2390584, 0.0821304
_SINE, _COSINE = (1.8489105, -0.7560305, 0.0846096), (1.1774021, -1.4523174, 0.2973914, -0.0224842)


class Precision(NamedTuple):
    word: Any  # the integer of its size
    codes: str  # of the number and of that integer, for `struct`
    digits: int  # binary, after the point
    bias: int  # of the exponent
    pi: tuple[float, float, float]
    terms: int  # of the series of a logarithm and of a sine; the exponential has two more

    @property
    def rounder(self) -> float:
        """A sum with it holds the nearest whole number in its lowest bits."""
        return 1.5 * 2.0**self.digits

    def bits(self, x: float) -> int:
        return int(struct.unpack(self.codes[1], struct.pack(self.codes[0], x))[0])


_PI = 3.1415926218032837, 3.1786509424591713e-08, 1.2246467991473532e-16
_ROUGH_PI = 3.140625, 9.67502593994140625e-4, 1.5099579909783764e-7
_DOUBLE = Precision(WORDS.element, "dq", 52, 1023, _PI, 10)
_SINGLE = Precision(_INDEX, "fi", 23, 127, _ROUGH_PI, 6)


@dataclass(frozen=True)
class Lanes:
    """A vector, or one number, in a function that is being written. Arithmetic adds to that."""

    builder: Any
    value: Any

    @property
    def element(self) -> Any:
        return getattr(self.value.type, "element", self.value.type)

    @property
    def precision(self) -> Precision:
        return _SINGLE if self.element == SINGLES.element else _DOUBLE

    def shaped(self, element: Any) -> Any:
        """The type of as many of these."""
        count = getattr(self.value.type, "count", 0)
        return ir.VectorType(element, count) if count else element

    def to(self, element: Any, how: str = "") -> "Lanes":
        """As other numbers, by default of another precision. Conditions stay as they are."""
        if self.element in (element, ir.IntType(1)):
            return self
        convert = getattr(
            self.builder, how or ("fpext" if self.precision is _SINGLE else "fptrunc")
        )
        return Lanes(self.builder, convert(self.value, self.shaped(element)))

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
        """Its lanes twice over, in single precision."""
        return self.to(SINGLES.element).shuffled(2 * [*range(LANES)])

    def across(self, operation: Any) -> "Lanes":
        """All lanes folded by `operation`, in every lane."""
        x, count = self, self.value.type.count
        for bit in reversed(range(count.bit_length() - 1)):
            x = operation(x, x.shuffled([lane ^ (1 << bit) for lane in range(count)]))
        return x

    def first(self) -> Any:
        return self.builder.extract_element(self.value, _INDEX(0))


def call(builder: Any, name: str, *arguments: Any) -> Any:
    """A call of a function of LLVM or of the C library, whose result is of its arguments' type."""
    kind = ir.FunctionType(arguments[0].type, [x.type for x in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, arguments)


def spread(builder: Any, scalar: Any, count: int = LANES) -> Lanes:
    """One number in every lane."""
    empty = ir.VectorType(scalar.type, count)(ir.Undefined)
    return Lanes(builder, builder.insert_element(empty, scalar, _INDEX(0))).shuffled([0] * count)


def _bits(x: Lanes) -> Lanes:
    return x.seen_as(x.shaped(x.precision.word))


def _series(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """In pairs of terms, which halves the chain of operations that wait for each other."""
    pairs = [x * b + a for a, b in zip(coefficients[::2], coefficients[1::2], strict=True)]
    total, square = pairs.pop(), x * x
    while pairs:
        total = total * square + pairs.pop()
    return total


def _nearest(x: Lanes) -> Lanes:
    return x + x.precision.rounder - x.precision.rounder


def _two_to(k: Lanes) -> Lanes:
    of = k.precision
    return _bits(k + (of.rounder + of.bias)).apply("shl", of.digits).seen_as(k.value.type)


def _exponent_and_rest(x: Lanes) -> tuple[Lanes, Lanes]:
    """k and q, where exp(x) = 2^k (1 + q)."""
    k = _nearest(x * (1 / math.log(2)))
    r = x - k * _LOG_2[0] - k * _LOG_2[1]
    return k, r * _series(r, [1 / math.factorial(n) for n in range(1, x.precision.terms + 3)])


def exp(x: Lanes) -> Lanes:
    farthest = 0.9 * x.precision.bias  # its exponential is well beyond all numbers
    k, q = _exponent_and_rest(x.larger(-farthest).smaller(farthest))
    half = _nearest(k * 0.5)  # 2^k itself may be out of range
    return (q + 1.0) * _two_to(half) * _two_to(k - half)


def tanh(x: Lanes) -> Lanes:
    k, q = _exponent_and_rest(x.larger(-20.0).smaller(20.0) * 2.0)
    scale = _two_to(k)
    grown = scale * q + (scale - 1.0)
    return grown / (grown + 2.0)


def log(x: Lanes) -> Lanes:
    of, kind = x.precision, x.value.type
    small = x.test("<", 2.0 ** (2 - of.bias))
    bits = _bits(small.choose(x * 2.0**54, x)).apply("add", of.bits(1.0) - of.bits(math.sqrt(0.5)))
    k = bits.apply("lshr", of.digits).apply("or_", of.bits(of.rounder)).seen_as(kind)
    k = k - (of.rounder + of.bias) - small.choose(54.0, 0.0)
    m = bits.apply("and_", 2**of.digits - 1).apply("add", of.bits(math.sqrt(0.5))).seen_as(kind)
    s = (m - 1.0) / (m + 1.0)
    value = k * math.log(2) + s * _series(s * s, [2 / (2 * n + 1) for n in range(of.terms)])
    value = x.test("<", math.inf).choose(value, x)
    return x.test(">", 0.0).choose(value, x.test("==", 0.0).choose(-math.inf, math.nan))


def sin(x: Lanes, lead: float = 0.0) -> Lanes:
    """sin(x + lead π). Beyond |x| = 10⁸ it may be no more exact than x itself."""
    of = x.precision
    rounded = x * (1 / math.pi) + lead + of.rounder
    k = rounded - of.rounder - lead
    r = (x - k * of.pi[0] - k * of.pi[1] - k * of.pi[2]).larger(-2.0).smaller(2.0)
    sign = _bits(rounded).apply("shl", of.word.width - 1)
    sine = r * _series(r * r, [(-1) ** n / math.factorial(2 * n + 1) for n in range(of.terms)])
    return _bits(sine).apply("xor", sign).seen_as(x.value.type)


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
    with builder.if_then(builder.fcmp_ordered("==", p.first(), p.element(2))):
        builder.branch(square)
    n = builder.fptosi(p.test(">=", 0.0).choose(p.smaller(15.0), 0.0).first(), _INDEX)
    is_whole = builder.fcmp_ordered("==", builder.sitofp(n, p.element), p.first())
    builder.cbranch(is_whole, small, other)

    def by_bits() -> Lanes:
        product = one = x.like(1.0)
        for bit in range(4):
            used = builder.trunc(builder.lshr(n, _INDEX(bit)), ir.IntType(1))
            product *= Lanes(builder, used).choose(whole_power(x, 1 << bit), one)
        return product

    builder.position_at_end(end)
    result = builder.phi(x.value.type)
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


def normals(*keys: Lanes) -> list[Lanes]:
    """Two standard normal numbers in single precision for each three whole ones (Box, Muller)."""

    def mixed(bits: Lanes, factor: int) -> Lanes:
        return bits.apply("xor", bits.apply("lshr", 15)).apply("mul", factor)

    cell, salt, pepper = (x.to(_INDEX, "fptosi") for x in keys)
    bits = cell.apply("xor", salt).apply("mul", 0x61C88647)
    bits = bits.apply("xor", bits.apply("lshr", 16)).apply("add", pepper.apply("mul", 0x61C88647))
    bits = mixed(mixed(bits, 0x2C1B3C6D), 0x297A2D39)
    turn, real = mixed(bits, 0x7FEB352D), SINGLES.element
    # The bits of a number are its logarithm, up to a smooth function of those after the point.
    u = _bits(bits.apply("lshr", 1).apply("or_", 1).to(real, "sitofp"))
    depth = u.like(_SINGLE.bits(2.0**31)).apply("sub", u).to(real, "sitofp")
    m = u.apply("and_", 2**23 - 1).to(real, "sitofp") * 2.0**-23
    depth = depth * 2.0**-23 + (m * m - m) * ((m * _LOG[2] + _LOG[1]) * m + _LOG[0])
    radius, x = depth.builtin("sqrt"), turn.to(real, "sitofp") * 2.0**-31
    sine, cosine = x * ((x * x * _SINE[2] + _SINE[1]) * (x * x) + _SINE[0]), _series(x * x, _COSINE)
    cosine = _bits(cosine).apply("xor", turn.apply("shl", 31)).seen_as(x.value.type)
    return [radius * sine, radius * cosine]


def coin(normal: Lanes) -> Lanes:
    """1 or −1, by the last bit of such a number, which tells nothing of its value."""
    single = normal.to(SINGLES.element)
    bits = _bits(single).apply("shl", 31).apply("or_", _SINGLE.bits(1.0))
    return bits.seen_as(single.value.type).to(normal.element)
