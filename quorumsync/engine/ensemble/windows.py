"""Given windows of an ensemble in which a point only drifts. They are reported as they are."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from quorumsync.core.arrays import Bools, Floats
from quorumsync.core.phases import Doubt, Motion
from quorumsync.measuring.features import silenced
from quorumsync.measuring.naming import dying
from quorumsync.measuring.thresholds import (
    ALIKE,
    BLOCK,
    MANY_STEPS,
    REST,
    SECTION,
    SHRUNK,
    SMALL,
    TIGHTER,
)
from quorumsync.measuring.window import Features
from .points import Ensemble, Lone, Points

SMOOTH = 1 / SHRUNK**2  # by this a rate of growth may differ from that of the stretch before


class Window:
    """Points that are run in stretches. They end with the whole window as their last block."""

    def __init__(self, ensemble: Ensemble, points: Points, end: float) -> None:
        self.ensemble, self.observed = ensemble, ensemble.observed
        self.points, self.end = points, end
        self.whole, self._stretches = np.ones(len(points), bool), list[Points]()

    def stretch(self, stop: Any, marks: Any = None) -> None:
        points, marks = self.points, None if marks is None else np.where(self.whole, marks, 0)
        self.whole &= self.ensemble.advance(points, MANY_STEPS, stop, marks)
        self._stretches.append(points.copy())
        points.floor = points.finest + points.room / SMALL
        # The errors must fade with the motion.
        shrunk = ((points.high - points.low) / points.swing)[self.ensemble.bounded].max(axis=0)
        points.swing *= np.where(points.length > 0, shrunk.clip(SECTION, 1), 1)

    def each(self, word: str) -> Floats:
        """A row of the points, over (stretch, …)."""
        return np.array([getattr(stretch, word) for stretch in self._stretches])

    def close(self) -> None:
        points, lengths, integrals = self.points, self.each("length"), self.each("integral")
        points.low, points.high = self.each("low").min(axis=0), self.each("high").max(axis=0)
        points.cycles, points.length = self.each("cycles").sum(axis=0), lengths.sum(axis=0)
        points.integral = np.where(lengths[:, None] > 0, integrals, 0).sum(axis=0)
        self.means = integrals[:, self.observed] / lengths
        powers = self.each("variance") + (self.means - points.levels[self.observed]) ** 2
        points.variance = np.where(lengths > 0, powers * lengths, 0).sum(axis=0) / points.length
        sunk = self.whole & points.sunk.any(axis=0)
        self.whole[sunk] = self._indifferent(points[sunk])

    def _indifferent(self, points: Points) -> Bools:
        """Whether all goes on alike if what has sunk is lifted to where it is followed."""
        twin, stop = points.copy(), (1 + BLOCK) * points.t
        twin.lift()
        arrived = [self.ensemble.advance(x, MANY_STEPS, stop) for x in (points, twin)]
        alike = abs(twin.y - points.y) <= ALIKE * points.largest
        alike &= abs(twin.high - points.high) + abs(twin.low - points.low) <= SMALL * points.largest
        return arrived[0] & arrived[1] & alike.all(axis=0)

    def features(self, which: Bools, quarters: slice, doubt: Doubt) -> Any:
        """The errors are the scatter of the `quarters`."""
        found = Lone.of_block(self.points[which], self.observed, doubt=doubt)
        found.amplitude_err = np.sqrt(2 * self.each("variance")[quarters, which]).std(axis=0)
        found.level_err = self.means[quarters, which].std(axis=0)
        found.duration = self.end
        return found


def _by_cycles(window: Window) -> Iterator[tuple[Points, Features]]:
    """A rhythm that is bound for a cycle, or that grows or fades smoothly.

    The stretches are of whole periods: two single ones, four quarters, and what is left.
    """
    points, end, quarters = window.points, window.end, slice(2, 6)
    # A section near the mean is still met as a rhythm fades.
    middle, half = (points.fire + points.arm) / 2, (points.fire - points.arm) / 2
    points.fire, points.arm, points.armed = middle + SECTION * half, middle - SECTION * half, 0
    window.whole = window.ensemble.advance(points, MANY_STEPS, (3 * points.t + end) / 4, 1)
    lags = points.lag.clip(1)
    for _ in range(2):
        window.stretch(end, lags)
    periods = (end - points.t) / points.length / 4 * (1 - ALIKE) // 1  # they may lengthen a little
    window.whole &= periods > 0
    for _ in range(4):
        window.stretch(end, lags * periods)
    window.stretch(end, lags * (((end - points.t) / points.length * periods - ALIKE).clip(0) // 1))
    window.close()

    powers, lengths = window.each("variance"), window.each("length")
    growth = np.diff(np.log(powers), axis=0) / (lengths[1:] + lengths[:-1])
    smooth = (abs(np.log(growth[[2, 3, 4]] / growth[[0, 2, 3]])) < math.log(SMOOTH)).all(axis=0)
    smooth &= abs(growth[4]) * lengths[0] > TIGHTER * points.tolerance  # or it may be errors
    dead = (points.lag == 0) & (powers[5] < (1 - ALIKE) * powers[2]) & dying(*powers[quarters])
    rates = 2 * math.pi * window.each("cycles")[quarters] / lengths[quarters] / lags
    for resting in False, True:
        which = window.whole & (smooth | (points.lag > 0)) & (dead == resting)
        found = window.features(which, quarters, Doubt.DRIFT)
        found.repeats, found.frequency = True, found.cell_frequency / lags[which]
        found.frequency_err = rates[:, which].std(axis=0)
        yield points[which], silenced(found, Motion.UNKNOWN) if resting else found


def _by_time(window: Window) -> Iterator[tuple[Points, Features]]:
    """What hardly moves, what clearly dies, and what moves without a rhythm."""
    points, observed = window.points, window.observed
    for left in 4, 3, 2, 1:
        window.stretch(window.end - (window.end - points.t) * (1 - 1 / left))
    window.close()
    points.cycles = 0  # a return would come after the window
    powers, reach = window.each("variance"), (points.high - points.low)[observed]
    still = reach <= REST * points.largest[observed]
    one_way = (window.each("high") - window.each("low"))[:, observed].sum(axis=0) < 2 * reach
    falls = np.where(one_way, powers[3] < SHRUNK * powers[0], powers[1:] < SHRUNK * powers[:-1])
    dead = still | (falls.all(axis=0) & dying(*powers))
    followed = window.whole & (points.sunk[observed] == 0)
    which = followed & dead
    yield points[which], silenced(window.features(which, slice(4), Doubt.DRIFT), Motion.UNKNOWN)
    which = followed & ~dead & one_way
    yield points[which], window.features(which, slice(4), Doubt.SHORT)


def drifts(
    ensemble: Ensemble, points: Points, end: float
) -> tuple[list[tuple[Points, Features]], Points]:
    """The reports, and all the points that came through their window."""
    first = Window(ensemble, points.copy(), end)
    found = [*_by_cycles(first)]
    second = Window(ensemble, points[~first.whole], end)
    found += _by_time(second)
    return found, Points.joined([first.points[first.whole], second.points[second.whole]])
