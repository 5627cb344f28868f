"""States that are carried from each point of a fit to the next, since a search is dear."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from quorumsync.core.arrays import Floats, Ints
from quorumsync.numerics.surfaces import Solution
from quorumsync.theory.dynamics import radau
from quorumsync.theory.dynamics.culture import Culture
from quorumsync.theory.dynamics.motion import Path
from quorumsync.theory.rhythms.cycles import TRANSVERSE, Rhythms, Shape, early_gap
from quorumsync.theory.rhythms.locked import from_one_phase
from quorumsync.theory.rhythms.seeds import attracts, from_the_start
from quorumsync.theory.steady.seeds import distinct, relaxed, steady_states

_HERE = np.zeros(1)  # the only place of a slice that is one point
_SLIGHT = 3e-4  # a relative change of the inputs that is only a step of a derivative
_FAR = 0.2  # one after which what was known is checked again
_SMALLEST = 1e-5  # of a rhythm, against its variables
_TRIES = 10


def _apart(known: Floats | None, inputs: Floats, share: float) -> bool:
    return known is None or bool((np.abs(inputs - known) > share * np.abs(known)).any())


class SteadyMemory:
    """A state that has vanished is kept as a guess, since the next move may bring it back."""

    def __init__(self) -> None:
        self._guesses: dict[int, list[Floats]] = defaultdict(list)
        self._gone: dict[int, list[Floats]] = defaultdict(list)
        self._sought: dict[int, Floats] = {}  # the inputs of the last search from scratch

    def states(self, culture: Culture, places: Floats, labels: Ints) -> list[list[Floats]]:
        """Those of each point. Points with distinct labels are solved together."""
        inputs, found = culture.inputs(places), {}
        waiting, shape = np.arange(len(labels)), (-1, len(culture.copies), culture.field.size)
        while waiting.size:
            first = np.unique(labels[waiting], return_index=True)[1]
            rows, waiting = waiting[first].tolist(), np.delete(waiting, first)
            known = {row: list(self._guesses[labels[row]]) for row in rows}
            cold = [k for k in rows if _apart(self._sought.get(labels[k]), inputs[k], _SLIGHT)]
            fresh = steady_states(culture, places[cold], _TRIES) if cold else []
            for row, some in zip(cold, fresh, strict=True):
                known[row] += [*some, *self._gone[labels[row]]]
                self._sought[labels[row]] = inputs[row]
            owners = [row for row in rows for _ in known[row]]
            u = np.reshape([u for row in rows for u in known[row]], shape)
            if owners:
                u = relaxed(culture, u, inputs[owners], np.ones(len(u), bool))
            for row in rows:
                label, before = labels[row], self._guesses[labels[row]]
                found[row] = self._guesses[label] = distinct(culture, u[np.equal(owners, row)])
                if len(found[row]) < len(before):
                    self._gone[label] = before
        return [found[row] for row in range(len(labels))]


@dataclass(frozen=True)
class Orbit:
    """One stable rhythm.

    `Rhythms.through` works out the whole derivative of the map that goes once round. Over a short
    move Broyden's estimate of it is enough, at a fraction of the cost.
    """

    path: Path
    shape: Shape
    rest: Floats  # the steady state at the same point
    growth: float  # of a disturbance of that
    inverse: Floats  # takes the gap after one round to the correction of the start
    checked: Floats  # the inputs at which its stability was last worked out
    parts: bool  # whether the cells drift out of phase there

    @classmethod
    def of(
        cls, point: Solution | None, inputs: Floats, rest: Floats, growth: float
    ) -> "Orbit | None":
        if point is None or not attracts(point):
            return None
        shape = replace(point.detail.shape, smallest=_SMALLEST)
        parts = point.tests[TRANSVERSE] > 0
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
        steady = (growth > 0) == (self.growth > 0) and not _apart(self.checked, inputs, _FAR)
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
            gap, velocity = (path.states[-1] - like.winding)[:n] - v, path.velocities[-1, :n]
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
                once = early_gap(path, weights) > 1e-4
                return replace(self, path=path, shape=shape, inverse=inverse) if once else None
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
        if orbit is None and (before or _apart(self._tried.get(label), inputs, _SLIGHT)):
            self._tried[label], side = inputs, (label, bool(growth > 0))
            orbit = self._from_nearest(rhythms, inputs, rest, growth, before)
            if orbit is None and (before or _apart(self._sought.get(side), inputs, _FAR)):
                if rhythms.where.culture.identical:
                    point = from_the_start(rhythms, _HERE, [rest] * bool(growth > 0))
                else:
                    point, _ = from_one_phase(rhythms, _HERE)
                orbit, self._sought[side] = Orbit.of(point, inputs, rest, growth), inputs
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
