"""Whether the cells' mean repeats, judged by the pulses between its marks."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Floats
from . import layout as at

# The scatter of pulses that are alike, as a share of their height and their length. Lower, and the
# error of interpolation is a modulation; higher, and a period that has just doubled is missed.
ALIKE = 1.5e-3
# N cells may scatter the heights by at most this share, and so may noise. At this share the
# pulses of a sine differ by a third of its amplitude.
RESTLESS = 1 / 6
LOOSE_PATTERN = 4  # marks: a longer pattern must repeat exactly, or any beat would be one
DISTINCT = 0.05  # and its pulses must scatter by this much: a weak beat soon comes near enough
LONGEST_PATTERN = 512
TREND = 5e-4  # between the halves of a window, a change below this is none


class Rhythm(NamedTuple):
    repeats: bool
    frequency: float
    drifts: bool  # the pulses change one way, beyond their scatter
    damped: bool  # their scatter shrinks or grows steadily
    heights: Floats  # the pulses' mean height in each quarter


def _pulses(marks: Floats) -> Floats:
    """Length, top and bottom of each, over (pulse, feature), in units of the mean pulse."""
    pulses = marks[1:, [at.TIME, at.TOP, at.BOTTOM]]
    pulses[:, 0] -= marks[:-1, at.TIME]
    length, top, bottom = pulses.sum(axis=0) / len(pulses)
    return pulses / [length, top - bottom, top - bottom]


def _scatter(pulses: Floats, lag: int) -> Floats:
    """Of each feature, among pulses that are a multiple of `lag` apart."""
    rounds = len(pulses) // lag
    table = pulses[len(pulses) - rounds * lag :].reshape(rounds, lag, -1)
    table = table - table.sum(axis=0) / rounds
    return np.sqrt((table * table).sum(axis=(0, 1)) / max((rounds - 1) * lag, 1))


def _alike(pulses: Floats, lag: int, allowed: float) -> bool:
    """A feature that only ever changes one way is a transient's, and does not count."""
    change = pulses[lag:] - pulses[:-lag]
    one_way = (abs(change.sum(axis=0)) > 0.8 * abs(change).sum(axis=0)) & (len(change) > 3 * lag)
    return bool(
        ((_scatter(pulses, lag) <= [ALIKE + 2 * allowed, *[ALIKE + allowed] * 2]) | one_way).all()
    )


def pattern(marks: Floats, returns: int, fluctuation: float) -> float:
    """How many of its cycles ō makes in each period of a state that repeats."""
    per_period, rest = divmod(len(marks) - 1, returns)
    if per_period == 1 or rest:
        return 1
    pulses = _pulses(marks)
    allowed = min(fluctuation / np.ptp(marks[1:, [at.TOP, at.BOTTOM]]), RESTLESS)
    for lag in range(1, per_period):
        if per_period % lag == 0 and _alike(pulses, lag, allowed):
            return per_period // lag
    return 1


def _lag(pulses: Floats, allowed: float) -> int:
    """The fewest pulses after which they are alike, or 0."""
    longest = min(len(pulses) // 3, LONGEST_PATTERN)
    for lag in range(1, max(min(longest, LOOSE_PATTERN), 1) + 1):
        # A pattern must explain the scatter, and not just happen to fall below the limit.
        if _alike(pulses, lag, allowed) and (
            lag == 1 or _scatter(pulses, lag).max() < 0.5 * _scatter(pulses, 1).max()
        ):
            return lag
    near = abs(pulses[-2 : -longest - 2 : -1] - pulses[-1]).max(axis=1, initial=0) < 4 * ALIKE
    lags = (np.flatnonzero(near) + 1).tolist()
    if _scatter(pulses, 1).max() < DISTINCT:
        return 0
    return next((lag for lag in lags if _scatter(pulses, lag).max() <= ALIKE), 0)


def one_way(values: list[float]) -> bool:
    steps = [b - a for a, b in pairwise(values)]
    return len(steps) >= 3 and (min(steps) > 0 or max(steps) < 0)


def rhythm(marks: Floats, count: int, fluctuation: float, noisy: bool) -> Rhythm:
    """Of `count` marks, two or more. N cells at odds would make ō's peaks vary by `fluctuation`."""
    rate = 2 * math.pi * (count - 1) / (marks[-1, at.TIME] - marks[0, at.TIME])
    marks = marks if count == len(marks) else marks[:-1]
    pulses, height = _pulses(marks), float((marks[1:, at.TOP] - marks[1:, at.BOTTOM]).mean())
    if len(pulses) < 3:
        return Rhythm(
            bool(np.ptp(pulses, axis=0).max() < 2 * RESTLESS), rate, True, False, np.empty(0)
        )
    allowed = min(fluctuation / height, RESTLESS)
    if allowed > 10 * ALIKE:  # a cycle that the fluctuations have made too small leaves no mark
        cycles = pulses[:, 0] / np.sort(pulses[:, 0])[len(pulses) // 2]
        whole = np.maximum(np.rint(cycles), 1)
        if (abs(cycles - whole) < 0.2).mean() > 0.9:
            rate *= whole.mean()
            pulses[:, 0] /= whole
    late = pulses[len(pulses) // 2 :] if len(pulses) >= 24 else pulses
    lag = 1 if noisy else _lag(late, allowed) or _lag(pulses, allowed)
    repeats = lag > 0
    if noisy:  # by quantiles, since now and then noise alone makes a mark
        low, high = np.sort(pulses[:, 1:], axis=0)[[len(pulses) // 6, -1 - len(pulses) // 6]]
        repeats = (high - low).max() <= 2 * RESTLESS
    if lag > 1:
        rounds = len(pulses) // lag
        times = marks[-1 - rounds * lag :: lag, at.TIME]
        rate = 2 * math.pi * rounds / (times[-1] - times[0])
        pulses = pulses[-rounds * lag :].reshape(rounds, lag, -1).mean(axis=1)

    half, scatter = len(pulses) // 2, _scatter(pulses, 1)
    rise = abs(pulses[-half:].sum(axis=0) - pulses[:half].sum(axis=0)) / half
    # Halves differ by √3 scatters under a linear drift, and by chance by 2/√count of one.
    chance = 4 / math.sqrt(len(pulses)) if noisy or allowed > ALIKE else 0
    drifts = bool((rise > np.maximum(max(1.2, chance) * scatter, TREND)).any())
    if len(pulses) < 8:
        return Rhythm(bool(repeats), rate, drifts, False, np.empty(0))
    sizes = (pulses[:, 1] - pulses[:, 2])[len(pulses) % 4 :].reshape(4, -1)
    spreads = sizes.std(axis=1).tolist()
    damped = one_way(spreads) and max(spreads) > ALIKE + allowed and not noisy
    drifts = drifts or (damped and max(spreads) > 2 * min(spreads))
    return Rhythm(bool(repeats), rate, drifts, damped, sizes.mean(axis=1))
