"""Intervals from the profile likelihood, for any function of the unknowns (fit.md, "Intervals").

A point of a profile is the best fit while a spring pulls the function towards a goal. Wherever it
comes to rest, no other fit with that value of the function is better. So one method serves a
parameter, a combination of them and the critical value, and needs no constraint.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.fitting.problem import Minimum, Problem
from quorumsync.fitting.scatter import Scatter

FURTHEST = math.log(1e4)  # a side that is followed this far is open
_LONGEST_STEP = 2.5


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

    problem: Problem
    scatter: Scatter
    best: Minimum
    strict: bool = False

    def interval(self, target: Target, fits: list[tuple[Minimum, float]]) -> tuple[End, End]:
        """The one that holds these fits, each with the target's value. The first is the best."""
        best, value = fits[0]
        X, steps = self.problem.neighbours(best.x)
        values = target.function(X, value)
        slope = (values[1:] - values[0]) / steps
        height = self.scatter.deviations(self.problem.evidence, best, slope)
        step = float(np.clip(height * np.sqrt(slope @ best.covariance @ slope), 1e-12, 0.5))
        stops = [Stop(at, self._height(fit), fit.x) for fit, at in fits]
        stops = [stop for stop in stops if stop.height < height]
        low, high = (
            self._end(target, max(stops, key=lambda stop: side * stop.value), side * step, height)
            for side in (-1, 1)
        )
        return low, high

    def _height(self, fit: Minimum) -> float:
        if self.strict and fit.chi2 < self.best.chi2 - 0.3:
            raise Better(fit)
        return math.sqrt(max(fit.chi2 - self.best.chi2, 0))

    def _pulled(self, target: Target, start: Stop, goal: float) -> Stop:
        distance = abs(goal - start.value)

        def spring(X: Floats) -> Floats:
            return (target.function(X, goal) - goal)[:, None] / (0.03 * distance)

        fit = self.problem.minimise(start.x, self.best.x, spring, 1e-2, max(2 * distance, 0.3), 30)
        return Stop(float(target.function(fit.x[None], goal)[0]), self._height(fit), fit.x)

    def _end(self, target: Target, inside: Stop, step: float, height: float) -> End:
        """Walk out until the profile passes `height`, and then close in on that place."""
        side = math.copysign(1, step)
        limit = float(np.clip(inside.value + side * FURTHEST, *target.window))
        outside: Stop | None = None
        for _ in range(40):
            if outside is not None:
                gap, rise = outside.value - inside.value, outside.height - inside.height
                share = (height - inside.height) / rise
                if min(share, 1 - share) * rise < 0.04 or side * gap < 2e-3 * abs(step):
                    x = inside.x + share * (outside.x - inside.x)
                    return End(inside.value + share * gap, x)
                goal = inside.value + gap * (
                    min(share, 0.9) if rise < 1 else np.clip(share, 0.25, 0.9)
                )
            elif side * (limit - inside.value) <= 0.05 * abs(step):
                return End(None, inside.x)
            else:
                goal = side * min(side * (inside.value + step), side * limit)
            stop = self._pulled(target, inside, goal)
            gained = side * (stop.value - inside.value)
            if stop.height >= height:
                outside = stop
            elif not self.problem.trusted(stop.x):
                return End(None, inside.x)
            elif gained < 0.05 * abs(goal - inside.value):  # a cliff, where a state vanishes
                outside = Stop(goal, 2 * height, inside.x)
            else:
                if outside is None:
                    wanted = 1.1 * (height - stop.height) / max(stop.height - inside.height, 1e-9)
                    step = side * min(gained * np.clip(wanted, 0.1, 3), _LONGEST_STEP)
                inside = stop
        return End(None if outside is None else outside.value, inside.x)
