"""Values far from all the others in a sample, such as 2.4 typed for 24."""

from collections.abc import Callable

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.errors import warn
from .names import listed

_TAIL = 30  # at most this many of the other values show how heavy the sample's tails are


def warn_of_far_values(values: Floats, source: str, place: Callable[[int], str]) -> None:
    """Name them, each with the `place` of its index. NaN is passed over."""
    finite = np.flatnonzero(np.isfinite(values))
    far = np.sort(finite[far_values(values[finite])])
    if not len(far):
        return
    rest = values[np.setdiff1d(finite, far)]
    named = listed([f"{values[i]:g} ({place(int(i))})" for i in far])
    verb, it = ("are", "them") if len(far) > 1 else ("is", "it")
    warn(
        f"{source}: {named} {verb} far from all the other values, which lie between "
        f"{rest.min():g} and {rest.max():g}. "
        f"Correct or remove {it} if mistyped: every value is used."
    )


def far_values(values: Floats) -> list[int]:
    """The indices of the few values that neither the rest's range nor its tails account for.

    Values of one sign are compared by ratio, so periods and their frequencies give one answer.
    A count of standard deviations would not do: it names the tails of every Lorentzian sample.
    """
    if len(values) < 4:
        return []
    by_ratio = bool(np.all(values > 0) or np.all(values < 0))
    x = np.log(np.abs(values)) if by_ratio else values / max(np.abs(values).max(), 1e-300)
    distance = np.abs(x - np.median(x))
    order = np.argsort(-distance)
    most = 1 if len(x) < 10 else min(2 + len(x) // 50, 20)  # any more are a hump of their own
    for count in range(most, 0, -1):
        far, rest = x[order[:count]], x[order[count:]]
        gap = np.maximum(rest.min() - far, far - rest.max()).min()
        if gap <= np.ptp(rest):
            continue
        slipped = _are_slips(values[order[:count]], values[order[count:]])
        quartiles = np.ptp(np.quantile(rest, [0.25, 0.75]))  # a Gaussian's range is 4 of these
        light = len(x) < 10 or np.ptp(rest) <= 7 * quartiles or quartiles == 0
        if slipped:
            plain = light and gap > (4 if len(x) < 10 else 2) * np.ptp(rest)
        else:
            plain = light and by_ratio and gap > 1 + 10 * np.ptp(rest)
        chance = _chance_in_tail(distance[order], count) if len(x) >= 10 else 1
        if plain or chance < (0.01 if slipped else 0.001):
            return order[:count].tolist()
    return []


def _are_slips(far: Floats, rest: Floats) -> bool:
    """Whether another sign or power of ten puts each among the rest. That needs less proof."""
    low, high = np.abs(rest).min(), np.abs(rest).max()
    if not (high < 3 * low and far.all() and abs(np.sign(rest).sum()) == len(rest)):
        return False
    decades = np.log10(np.abs(far)) - np.log10(np.abs(np.median(rest)))
    mended = np.abs(np.median(rest)) * 10 ** (decades - np.round(decades))
    moved = (np.round(decades) != 0) | (np.sign(far) != np.sign(rest[0]))
    return bool(np.all(moved & (low / 1.1 < mended) & (mended < 1.1 * high)))


def _chance_in_tail(distances: Floats, count: int) -> float:
    """The chance of so wide a gap after the first `count` of these descending distances.

    In a power-law tail of any exponent, the spacings i ln(d_i / d_i+1) are independent and
    exponential with one mean (Rényi), so the ratio of one to the sum of k others has the tail
    (1 + ratio)^-k. Lighter tails make the gap rarer still.
    """
    tail = distances[: count + 1 + min(_TAIL, len(distances) // 2)]
    tail = tail[tail > 0]
    spacings = -np.diff(np.log(tail)) * np.arange(1, len(tail))
    others = spacings[count:]
    if not others.sum():  # the rest are equal, or take only two values
        return 0.005
    return float((1 + spacings[count - 1] / others.sum()) ** -len(others))
