"""Random vectors whose numbers take three values: the cheapest noise of weak order two."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from . import LANES
from .vectors import element, intrinsic

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_WORDS = ir.VectorType(ir.IntType(64), LANES)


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

    return element(2, True)(counters), generate
