"""What an integrator does with real vectors, besides arithmetic."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from . import LANES
from .elementary import Lanes, spread
from .vectors import element, intrinsic

VECTOR, FLOAT = element(1, True), types.float64


def generator(rule: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's code generator for `rule(builder, *arguments)`, which has vectors as `Lanes`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            Lanes(builder, builder.extract_value(value, 0)) if kind == VECTOR else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        result = rule(builder, *arguments)
        if signature.return_type == VECTOR:
            return cgutils.pack_array(builder, [result.value])
        return None if signature.return_type == types.void else result

    return generate


@intrinsic
def splat(context: Any, x: Any) -> Any:
    """A float in every lane."""
    return VECTOR(FLOAT), generator(spread)


@intrinsic
def size(context: Any, x: Any) -> Any:
    return VECTOR(VECTOR), generator(lambda _, x: x.builtin("fabs"))


@intrinsic
def ratio(context: Any, x: Any, y: Any) -> Any:
    return VECTOR(VECTOR, VECTOR), generator(lambda _, x, y: x / y)


@intrinsic
def larger(context: Any, x: Any, y: Any) -> Any:
    """Of each lane. Where either is NaN, x."""
    return VECTOR(VECTOR, VECTOR), generator(lambda _, x, y: x.larger(y))


@intrinsic
def smaller(context: Any, x: Any, y: Any) -> Any:
    return VECTOR(VECTOR, VECTOR), generator(lambda _, x, y: x.smaller(y))


@intrinsic
def where_less(context: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where a < b, else `no`."""
    generate = generator(lambda _, a, b, yes, no: a.test("<", b).choose(yes, no))
    return VECTOR(*[VECTOR] * 4), generate


@intrinsic
def any_less(context: Any, a: Any, b: Any) -> Any:
    """Whether a < b in any lane."""

    def rule(builder: Any, a: Lanes, b: Lanes) -> Any:
        bits = a.test("<", b).seen_as(ir.IntType(LANES)).value
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(VECTOR, VECTOR), generator(rule)


@intrinsic
def total(context: Any, x: Any) -> Any:
    """The sum of the lanes, as a float."""
    return FLOAT(VECTOR), generator(lambda _, x: x.across(Lanes.__add__).first())


@intrinsic
def top(context: Any, x: Any) -> Any:
    """The largest lane, as a float."""
    return FLOAT(VECTOR), generator(lambda _, x: x.across(Lanes.larger).first())


@intrinsic
def most(context: Any, a: Any, b: Any) -> Any:
    """max(a, b) of floats, which is a if either is NaN. Python's own is slow to compile."""
    generate = generator(lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), b, a))
    return FLOAT(FLOAT, FLOAT), generate


@intrinsic
def least(context: Any, a: Any, b: Any) -> Any:
    generate = generator(lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), b, a))
    return FLOAT(FLOAT, FLOAT), generate
