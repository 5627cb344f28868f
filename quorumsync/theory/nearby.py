"""One stable rhythm, carried from each point of a fit to the next.

`Rhythms.through` works out the whole derivative of the map that goes once round. Over a short
move Broyden's estimate of it is enough, at a fraction of the cost.
"""

from dataclasses import dataclass, replace

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.numerics.surfaces import Point
from . import radau
from .first_rhythm import beside, reached
from .motion import Path
from .nearby_steady import SLIGHT, apart
from .rhythm import IN_PHASE, TRANSVERSE, Rhythms, Shape

_HERE = np.zeros(1)  # the only place of a slice that is one point
_FAR = 0.2  # a relative change of any input, after which what was known is checked again
_SMALLEST = 1e-5  # of a rhythm, against its variables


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
        steady = (growth > 0) == (self.growth > 0) and not apart(self.checked, inputs, _FAR)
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


class OrbitMemory:
    """A search from scratch is dear, so it waits for a long move. A shorter one tries the nearest
    orbit that is known, which may be one that has just vanished."""

    def __init__(self) -> None:
        self.latest: dict[int, Orbit | None] = {}
        self._known: dict[int, Orbit] = {}  # the last that each label had
        self._tried: dict[int, Floats] = {}
        self._sought: dict[tuple[int, bool], Floats] = {}

    def orbit(
        self, rhythms: Rhythms, label: int, inputs: Floats, rest: Floats, growth: float
    ) -> Orbit | None:
        before = self.latest.get(label)
        orbit = before and before.moved(rhythms, inputs, rest, growth)
        if orbit is None and (before or apart(self._tried.get(label), inputs, SLIGHT)):
            self._tried[label], side = inputs, (label, bool(growth > 0))
            orbit = self._from_nearest(rhythms, inputs, rest, growth, before)
            if orbit is None and (before or apart(self._sought.get(side), inputs, _FAR)):
                orbit, self._sought[side] = _from_scratch(rhythms, inputs, rest, growth), inputs
        self.latest[label] = orbit
        self._known |= {label: orbit} if orbit else {}
        return orbit

    def _from_nearest(
        self, rhythms: Rhythms, inputs: Floats, rest: Floats, growth: float, failed: Orbit | None
    ) -> Orbit | None:
        """Where rest is stable, only an orbit that has been seen beside a stable rest is tried."""

        def distance(orbit: Orbit) -> float:
            sizes = np.abs(orbit.checked) + np.abs(inputs) + 1e-300
            return float((np.abs(orbit.checked - inputs) / sizes).sum())

        known = (orbit for orbit in self._known.values() if growth > 0 or not orbit.growth > 0)
        nearest = min((orbit for orbit in known if orbit is not failed), key=distance, default=None)
        if nearest is None:
            return None
        start, shape = nearest.guess(rest, growth)
        return Orbit.of(rhythms.through(start, _HERE, shape), inputs, rest, growth)


def _from_scratch(rhythms: Rhythms, inputs: Floats, rest: Floats, growth: float) -> Orbit | None:
    """From the config's start, or from beside `rest`."""
    starts = [rhythms.where.culture.starts(rhythms.where.origin[None])[0, 0]]
    if growth > 0 and (near := beside(rhythms, _HERE, rest)) is not None:
        starts.append(near)
    for u in starts:
        if orbit := Orbit.of(reached(rhythms, _HERE, u)[0], inputs, rest, growth):
            return orbit
    return None
