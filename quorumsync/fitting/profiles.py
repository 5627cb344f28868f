"""Intervals from the profile likelihood, for any function of the unknowns (fitting.md).

A point of a profile is the best fit while a spring pulls the function towards a goal. Wherever it
comes to rest, no other fit with that value of the function is better. So one method serves a
parameter, a combination of them and the critical value, and needs no constraint.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.records.fit import Estimate
from .problem import Minimum, Objective
from .scatter import Scatter

_LONGEST_STEP = 2.5
_CLEARLY = 0.05  # a profile that levels off no further above the 95% line than this is open
WIDE = math.log(30)  # an interval this wide does not determine its parameter
_TRIES = 6  # profiles


@dataclass(frozen=True)
class Target:
    """`function(X, near)` gives its value for each set, knowing that they are near `near`."""

    function: Callable[[Floats, float], Floats]
    window: tuple[float, float] = (-math.inf, math.inf)

    @classmethod
    def linear(
        cls, weights: Floats, window: tuple[float, float] = (-math.inf, math.inf)
    ) -> "Target":
        return cls(lambda X, near: X @ weights, window)


class Stop(NamedTuple):
    """A point of a profile, `height` standard deviations above the best fit."""

    value: float
    height: float
    x: Floats


class End(NamedTuple):
    value: float | None  # None if the side is open
    x: Floats  # the furthest fit that was found inside the interval


class Better(Exception):
    """A profile came upon a better fit, which is its argument."""


@dataclass
class Profiles:
    """With `strict`, a better fit raises `Better`."""

    problem: Objective
    scatter: Scatter
    best: Minimum
    strict: bool = False
    _far: list[Floats] = field(default_factory=list)  # fits far out along the open sides

    def of_unknowns(self, rivals: list[Minimum]) -> list[tuple[End, End]]:
        """The interval of each, which holds the `rivals` too."""
        unknowns, found = self.problem.unknowns, []
        for i, row in enumerate(np.eye(len(unknowns))):
            target = Target.linear(row, (unknowns.low[i], unknowns.high[i]))
            fits = [(fit, fit.x[i]) for fit in (self.best, *rivals)]
            found.append((target, self.interval(target, fits)))
        for end in (end for _, ends in found for end in ends if end.value is None):
            way = (end.x - self.best.x) / (np.linalg.norm(end.x - self.best.x) or 1)
            ways = [(x - self.best.x) / np.linalg.norm(x - self.best.x) for x in self._far]
            if way.any() and all(way @ other < 0.9 for other in ways):
                self._far.append(end.x)
        return [self._confirmed(t, self.best.x[i], ends) for i, (t, ends) in enumerate(found)]

    def interval(self, target: Target, fits: list[tuple[Minimum, float]]) -> tuple[End, End]:
        """The one that holds these fits, each with the target's value. The first is the best."""
        height, step = self._measures(target, fits[0][1])
        stops = [Stop(at, self._height(fit), fit.x) for fit, at in fits]
        stops = [stop for stop in stops if stop.height < height]
        low, high = (
            self._end(target, max(stops, key=lambda stop: side * stop.value), side * step, height)
            for side in (-1, 1)
        )
        return self._confirmed(target, fits[0][1], (low, high))

    def _measures(self, target: Target, value: float) -> tuple[float, float]:
        """The height at which the interval ends, and a first step towards it."""
        best, (X, steps) = self.best, self.problem.neighbours(self.best.x)
        values = target.function(X, value)
        slope = (values[1:] - values[0]) / steps
        height = self.scatter.deviations(self.problem.evidence, best, slope)
        return height, float(np.clip(height * np.sqrt(slope @ best.covariance @ slope), 1e-12, 0.5))

    def _confirmed(self, target: Target, value: float, ends: tuple[End, End]) -> tuple[End, End]:
        """A profile follows one valley. Another, far along an open side, may reach further."""
        if not self._far:
            return ends
        height, found = self._measures(target, value)[0], list(ends)
        for x, (k, side) in product(self._far, enumerate((-1, 1))):
            if (end := found[k].value) is not None:
                step = side * min(0.1 * abs(end - value), 0.5)
                stop = self._pulled(target, x, end + step, abs(step))
                if stop.height < height and side * (stop.value - end) > 0:
                    found[k] = self._end(target, stop, 3 * step, height)
        return found[0], found[1]

    def _height(self, fit: Minimum) -> float:
        if self.strict and fit.chi2 < self.best.chi2 - 0.3:
            raise Better(fit)
        return math.sqrt(max(fit.chi2 - self.best.chi2, 0))

    def _pulled(self, target: Target, x: Floats, goal: float, distance: float) -> Stop:
        """The spring is stiff enough to come within a small part of `distance`."""

        def spring(X: Floats) -> Floats:
            return (target.function(X, goal) - goal)[:, None] / (0.03 * distance)

        fit = self.problem.minimise(x, self.best.x, spring, 1e-2, max(2 * distance, 0.3), 30)
        return Stop(float(target.function(fit.x[None], goal)[0]), self._height(fit), fit.x)

    def _end(self, target: Target, inside: Stop, step: float, height: float) -> End:
        """Walk out until the profile is clearly above `height`, and then close in on that place."""
        side, last = math.copysign(1, step), inside
        limit = float(np.clip(inside.value + side * self.problem.furthest, *target.window))
        for _ in range(30):
            if side * (limit - last.value) <= 0.05 * abs(step):
                break
            goal = side * min(side * (last.value + step), side * limit)
            stop = self._advanced(target, last, goal, height)
            if stop.height > height + _CLEARLY:
                return self._crossing(target, inside, stop, height)
            if not self.problem.trusted(stop.x):
                break
            wanted = (1.05 * height + _CLEARLY - stop.height) / max(stop.height - last.height, 1e-9)
            step = side * min(abs(stop.value - last.value) * np.clip(wanted, 0.2, 3), _LONGEST_STEP)
            inside, last = stop if stop.height < height else inside, stop
        return End(None, inside.x)

    def _advanced(self, target: Target, start: Stop, goal: float, height: float) -> Stop:
        stop = self._pulled(target, start.x, goal, abs(goal - start.value))
        if (
            stop.height < height + _CLEARLY
            and (stop.value - start.value) / (goal - start.value) < 0.05
        ):
            return Stop(goal, 2 * height, start.x)  # a cliff, where a state vanishes
        return stop

    def _crossing(self, target: Target, inside: Stop, outside: Stop, height: float) -> End:
        first = outside.value - inside.value
        for _ in range(12):
            gap, rise = outside.value - inside.value, outside.height - inside.height
            share = (height - inside.height) / rise
            close = min(share, 1 - share) * rise < 0.02 or (rise < 0.5 and abs(gap) < 0.05)
            if close or gap / (first or 1) < 2e-3:
                break
            ahead = min(share, 0.9) if rise < 1 else np.clip(share, 0.25, 0.9)
            stop = self._advanced(target, inside, inside.value + gap * ahead, height)
            inside, outside = (stop, outside) if stop.height < height else (inside, stop)
        gap = outside.value - inside.value
        share = (height - inside.height) / (outside.height - inside.height)
        x = inside.x + share * (outside.x - inside.x)
        # Two stops may lie in different valleys, with nothing but a ridge between them.
        near = np.abs(outside.x - inside.x).max() < 0.5
        return End(inside.value + share * gap, x if near else inside.x)


def determined(profiles: Profiles, loose: Sequence[int]) -> dict[str, Estimate]:
    """Products of powers that the data determine, among `loose` parameters that they do not.

    The linearised fit proposes independent ones, the simplest first, and a profile confirms each.
    """
    best, unknowns = profiles.best, profiles.problem.unknowns
    loose, covariance = [i for i in loose if unknowns.all[i].logarithmic], best.covariance
    rated = [(np.abs(p).sum(), p @ covariance @ p, p) for p in _powers(loose, len(unknowns))]
    found, kept, tries = {}, list[Floats](), 0
    for _, variance, powers in sorted(rated, key=lambda entry: entry[:2]):
        if tries == _TRIES or len(kept) == len(loose) - 1:
            break
        if variance > 0.3**2 or np.linalg.matrix_rank(np.array([*kept, powers])) == len(kept):
            continue
        tries, value = tries + 1, float(best.x @ powers)
        low, high = profiles.interval(Target.linear(powers), [(best, value)])
        if low.value is not None and high.value is not None and high.value - low.value < WIDE / 2:
            kept.append(powers)
            sign = math.prod(u.unit**p for u, p in zip(unknowns.all, powers, strict=True) if p)
            ends = sorted(sign * math.exp(end) for end in (low.value, high.value))
            found[_formula(unknowns.names, powers)] = Estimate(sign * math.exp(value), *ends)
    return found


def _powers(loose: Sequence[int], size: int) -> Iterator[Floats]:
    for count in (2, 3):
        for among in combinations(loose, count):
            for each in product((1, 2), *[(1, -1, 2, -2)] * (count - 1)):
                if math.gcd(*each) == 1:
                    powers = np.zeros(size)
                    powers[list(among)] = each
                    yield powers


def _formula(names: Sequence[str], powers: Floats) -> str:
    """Such as scale^2*k/J, in the language of configs."""
    terms = sorted(zip(names, powers, strict=True), key=lambda term: -term[1])
    parts = ("*/"[int(p < 0)] + name + "^2" * int(abs(p) == 2) for name, p in terms if p)
    return "".join(parts)[1:]
