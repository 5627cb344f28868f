"""One stable rhythm, carried from each point of a fit to the next.

`Rhythms.through` works out the whole derivative of the map that goes once round. Over a short
move Broyden's estimate of it is enough, at a fraction of the cost.
"""

from dataclasses import dataclass, replace

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.models.equations.theory import radau
from quorumsync.models.equations.theory.first_rhythm import beside, reached
from quorumsync.models.equations.theory.motion import Path
from quorumsync.models.equations.theory.rhythm import IN_PHASE, TRANSVERSE, Rhythms, Shape
from quorumsync.numerics.surfaces import Point

_HERE = np.zeros(1)  # the only place of a slice that is one point
_FAR = 0.2  # a relative change of any input, after which what was known is checked again
_SMALLEST = 1e-5  # of a rhythm, against its variables


def far(known: Floats | None, inputs: Floats) -> bool:
    return known is None or bool((np.abs(inputs - known) > _FAR * np.abs(known)).any())


@dataclass(frozen=True)
class Orbit:
    path: Path
    shape: Shape
    rest: Floats  # the steady state at the same point
    growth: float  # of a disturbance of that
    inverse: Floats  # takes the gap after one round to the correction of the start
    checked: Floats  # the inputs at which its stability was last worked out
    parts: bool  # whether the cells drift out of phase there

    @classmethod
    def of(cls, point: Point | None, inputs: Floats, rest: Floats, growth: float) -> "Orbit | None":
        if point is None or point.last or point.levels[IN_PHASE] > 0:
            return None
        shape = replace(point.detail.shape, smallest=_SMALLEST)
        parts = point.levels[TRANSVERSE] > 0
        return cls(point.detail.path, shape, rest, growth, np.eye(len(point.v) - 1), inputs, parts)

    def guess(self, rest: Floats, growth: float) -> tuple[Floats, Shape]:
        """Near its birth, a rhythm grows with the root of the steady state's growth rate."""
        start, shape = self.path.steps[0, 0], self.shape
        if not (growth > 0 and 0 < self.growth < 0.05 and shape.size < 0.7):
            return start, shape
        factor = min(np.sqrt(growth / self.growth), 0.7 / shape.size)
        scaled = {name: getattr(shape, name) * factor for name in ("span", "velocity", "size")}
        return rest + (start - self.rest) * factor, replace(shape, **scaled)

    def moved(
        self, rhythms: Rhythms, inputs: Floats, rest: Floats, growth: float
    ) -> "Orbit | None":
        start, shape = self.guess(rest, growth)
        steady = (growth > 0) == (self.growth > 0) and not far(self.checked, inputs)
        if steady and (orbit := self._closed(rhythms, inputs, start, shape)):
            return replace(orbit, rest=rest, growth=growth)
        orbit = Orbit.of(rhythms.through(start, _HERE, shape), inputs, rest, growth)
        return orbit and replace(orbit, inverse=self.inverse)

    def _closed(self, rhythms: Rhythms, inputs: Floats, u: Floats, like: Shape) -> "Orbit | None":
        n, inverse = len(self.inverse), self.inverse
        v, weights = u[:n], rhythms.weights(np.r_[u[:n], 0])[:n]
        normal, before = like.velocity[:n] * weights**2, None
        for _ in range(7):
            path = rhythms.around(v, inputs, like, weights)
            if path.end != radau.RETURNED:
                return None
            gap, velocity = path.states[-1, :n] - v, path.velocities[-1, :n]
            late = float(normal @ gap / (normal @ velocity))
            gap = (gap - late * velocity) * weights
            if before is not None:
                step, change = before[0], before[1] - gap
                inverse = inverse + np.outer(step - inverse @ change, change / (change @ change))
            step = inverse @ gap
            step -= velocity * weights * (normal @ (step / weights)) / (normal @ velocity)
            length = np.linalg.norm(step) / min(like.size, 1)
            if length < 3 * rhythms.precision:
                shape = Shape.of(rhythms.where.culture, path, _SMALLEST)
                shape = replace(shape, period=shape.period - late)
                return replace(self, path=path, shape=shape, inverse=inverse)
            if not length < 0.03:
                return None
            v, before = v + step / weights, (step, gap)
        return None


def found_orbit(
    rhythms: Rhythms, inputs: Floats, rest: Floats, growth: float, known: list[Orbit]
) -> Orbit | None:
    """From the nearest of the `known` ones, from the config's start, or from beside `rest`."""

    def distance(orbit: Orbit) -> float:
        sizes = np.abs(orbit.checked) + np.abs(inputs) + 1e-300
        return float((np.abs(orbit.checked - inputs) / sizes).sum())

    culture = rhythms.where.culture
    if known and growth > 0:
        start, shape = min(known, key=distance).guess(rest, growth)
        if orbit := Orbit.of(rhythms.through(start, _HERE, shape), inputs, rest, growth):
            return orbit
    starts = [culture.starts(rhythms.where.origin[None])[0, 0]]
    starts += [beside(rhythms, _HERE, rest)] if growth > 0 else []
    for u in (u for u in starts if u is not None):
        if orbit := Orbit.of(reached(rhythms, _HERE, u)[0], inputs, rest, growth):
            return orbit
    return None
