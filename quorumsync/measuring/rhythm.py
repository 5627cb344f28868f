"""Whether the cells' mean repeats, judged by the pulses between its marks."""

import math
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Floats
from . import layout as at
from .thresholds import ALIKE, LONGEST_PATTERN, RESTLESS, SMALL


class Pulses(NamedTuple):
    repeats: bool
    frequency: float  # of the shortest pattern of pulses that repeats, or else of the pulses
    pulse_frequency: float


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


def _alike(pulses: Floats, lag: int, allowed: float, near: float = ALIKE / 2) -> bool:
    """A feature that only ever changes one way is a transient's, and does not count."""
    change = pulses[lag:] - pulses[:-lag]
    one_way = (abs(change.sum(axis=0)) > abs(change).sum(axis=0) / 2) & (len(change) > 3 * lag)
    limits = near + allowed * np.array([2, 1, 1])
    return bool(((_scatter(pulses, lag) <= limits) | one_way).all())


def pattern(marks: Floats, returns: int, fluctuation: float, near: float = ALIKE / 2) -> int:
    """How many of its cycles ō makes in each period of a state that repeats."""
    per_period, rest = divmod(len(marks) - 1, returns)
    if per_period == 1 or rest:
        return 1
    pulses = _pulses(marks)
    allowed = min(fluctuation / np.ptp(marks[1:, [at.TOP, at.BOTTOM]]), RESTLESS)
    for lag in range(1, per_period):
        if per_period % lag == 0 and _alike(pulses, lag, allowed, near):
            return per_period // lag
    return 1


def nears_a_pattern(marks: Floats) -> bool:
    """Whether uneven pulses end by all but repeating, or by each creeping one way in a pattern."""
    tops, height = marks[1:, at.TOP], (marks[1:, at.TOP] - marks[1:, at.BOTTOM]).max()
    if (spread := np.ptp(tops)) < ALIKE * height:
        return False
    for lag in range(1, min(len(tops) // 4, at.BATCHES) + 1):
        rounds = max(len(tops) // 3 // lag, 4)
        changes = np.diff(tops[-rounds * lag :].reshape(rounds, lag), axis=0)
        creeping = (abs(np.sign(changes).sum(axis=0)) == rounds - 1).all()
        if abs(changes[-1 if lag > LONGEST_PATTERN else 0 :]).max() < ALIKE * spread or creeping:
            return True
    return False


def _lag(pulses: Floats, allowed: float) -> int:
    """The fewest pulses after which they are alike, or 0. Any beat would be a long pattern."""
    for lag in range(1, max(min(len(pulses) // 3, LONGEST_PATTERN), 1) + 1):
        # A pattern must explain the scatter, and not just happen to fall below the limit.
        if _alike(pulses, lag, allowed) and (
            lag == 1 or _scatter(pulses, lag).max() < _scatter(pulses, 1).max() / 2
        ):
            return lag
    return 0


def rhythm(marks: Floats, count: int, fluctuation: float, noisy: bool) -> Pulses:
    """Of `count` marks, two or more. N cells at odds would make ō's peaks vary by `fluctuation`."""
    rate = 2 * math.pi * (count - 1) / (marks[-1, at.TIME] - marks[0, at.TIME])
    marks = marks if count == len(marks) else marks[:-1]
    pulses, height = _pulses(marks), float((marks[1:, at.TOP] - marks[1:, at.BOTTOM]).mean())
    if len(pulses) < 3:
        return Pulses(bool(np.ptp(pulses, axis=0).max() < 2 * RESTLESS), rate, rate)
    allowed = min(fluctuation / height, RESTLESS)
    if allowed > SMALL:  # a cycle that the fluctuations have made too small leaves no mark
        cycles = pulses[:, 0] / np.sort(pulses[:, 0])[len(pulses) // 2]
        whole = np.maximum(np.rint(cycles), 1)
        if (abs(cycles - whole) > RESTLESS).mean() < RESTLESS:
            rate *= whole.mean()
            pulses[:, 0] /= whole
    if noisy:  # by quantiles, since now and then noise alone makes a mark
        low, high = np.sort(pulses[:, 1:], axis=0)[[len(pulses) // 6, -1 - len(pulses) // 6]]
        return Pulses(bool((high - low).max() <= 2 * RESTLESS), rate, rate)
    lag = _lag(pulses, allowed) or (len(pulses) >= 24 and _lag(pulses[len(pulses) // 2 :], allowed))
    if lag <= 1:
        return Pulses(lag > 0, rate, rate)
    times = marks[(len(marks) - 1) % lag :: lag, at.TIME]
    pattern_rate = 2 * math.pi * (len(times) - 1) / (times[-1] - times[0])
    return Pulses(True, pattern_rate, lag * pattern_rate)
