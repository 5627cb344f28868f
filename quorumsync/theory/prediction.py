"""Steady states and the in-phase rhythm at many different points, for a fit (fitting.md).

The cells are taken to be identical and free of noise, and `doubt` says when they are not.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from quorumsync.core.arrays import Columns, Floats, Ints
from quorumsync.core.prediction import Predictor, States
from quorumsync.formulas import evaluator, names
from quorumsync.numerics.secular import without_constraints
from quorumsync.numerics.surfaces import Solution
from quorumsync.system import population
from quorumsync.system.system import System
from quorumsync.theory.dynamics import radau
from quorumsync.theory.dynamics.culture import Culture, Draw, Slice, obstacle
from quorumsync.theory.dynamics.field import field_of, without_tallies
from quorumsync.theory.dynamics.motion import Path
from quorumsync.theory.rhythms.cycles import TRANSVERSE, Rhythms, Shape
from quorumsync.theory.rhythms.seeds import attracts, from_the_start
from quorumsync.theory.steady.seeds import SLIGHT, SteadyMemory, apart

_MOST_STEADY = 3  # stable states that are told apart
_DENSE = 1e9  # stands in for an infinite density
_HERE = np.zeros(1)  # the only place of a slice that is one point
_FAR = 0.2  # a relative change of any input, after which what was known is checked again
_SMALLEST = 1e-5  # of a rhythm, against its variables


def within_reach(system: System) -> bool:
    """A rhythm with delays, the time, events or jumps in its rates must be simulated."""
    timed = system.delays or system.uses_time or system.events
    return not (timed or field_of(without_tallies(system)).jumps)


class OrbitPredictor(Predictor):
    method = "the steady states and the periodic orbit"
    precision, step, tries = 1e-6, 2e-5, 32

    def __init__(self, system: System, seed: int) -> None:
        self._system, self._seed = system, seed
        self._typical = {
            word: float(np.median(values))
            for word, values in population.constants(system, 101, seed).items()
        }
        self._observe = evaluator([system.observe], mean=np.asarray)
        self._of_strains = [
            evaluator([s.observe, s.fraction], mean=np.asarray) for s in system.strains
        ]
        self._steady, self._orbits = SteadyMemory(), OrbitMemory()
        self._table: Columns = {}
        self._culture: Culture | None = None

    def _load(self, points: Columns) -> tuple[Culture, Floats]:
        """One culture serves all calls. Its places stand for the rows of the latest table."""
        size = len(points["N"])
        table = {k: np.nan_to_num(points[k], posinf=_DENSE) for k in self._system.parameters}
        self._table = table | {word: np.full(size, value) for word, value in self._typical.items()}
        if self._culture is None:
            N = int(points["N"][0])
            cells = Draw(N if "N" in names(*self._system.rates) else min(N, 2), self._seed)
            system = replace(self._system, constants=(), noises=())
            self._culture = Culture(system, self._parameters, 1, cells)
        return self._culture, (np.arange(size)[:, None] + 0.5) / size

    def _parameters(self, places: Floats) -> Columns:
        table = self._table
        found = {
            k: v[np.minimum(places[:, 0] * len(v), len(v) - 1).astype(int)]
            for k, v in table.items()
        }
        if self._culture is None:  # a culture learns, as it is made, which parameters can vary
            return {k: v + places[:, 0] * (1e-7 * v + 1e-300) for k, v in found.items()}
        return found

    def _ranked(self, points: Columns, labels: Ints) -> tuple[Floats, np.ndarray, Floats]:
        """Steady states over (point, state, unknown), the most stable first; the least damped
        in-phase mode of each; and the inputs."""
        culture, places = self._load(points)
        inputs, steady = culture.inputs(places)[:, 0], self._steady.states(culture, places, labels)
        u = np.full((len(labels), max(_MOST_STEADY, *map(len, steady)), culture.field.size), np.nan)
        for row, some in enumerate(steady):
            u[row, : len(some)] = np.reshape(some, (-1, culture.field.size))
        linear = culture.field.linear(u, inputs[:, None])
        slopes = without_constraints(linear.slopes, culture.field.mass)
        there = np.isfinite(slopes).all(axis=(2, 3))
        values, modes = np.linalg.eigvals(slopes[there]), np.full(there.shape, np.nan, complex)
        modes[there] = values[np.arange(len(values)), np.nan_to_num(_growth(values)).argmax(axis=1)]
        order = np.arange(len(u))[:, None], np.argsort(_growth(modes), axis=1)[:, :_MOST_STEADY]
        return u[order], modes[order], inputs

    def onset(self, points: Columns, labels: Ints) -> Floats:
        return _growth(self._ranked(points, labels)[1][:, 0])

    def states(self, points: Columns, labels: Ints) -> States:
        u, modes, inputs = self._ranked(points, labels)
        (culture, places), growth = self._load(points), _growth(modes)
        absent = ~(growth <= 0) & (np.arange(_MOST_STEADY) > 0)
        amplitude, level = np.where(absent, np.nan, 0), self._observed(u, np.s_[:, None])
        born = np.where(modes.imag != 0, np.abs(modes.imag), np.nan)
        rhythm, synchrony = np.full((3, len(u)), np.nan), np.ones((len(u), 1))
        for row in range(len(u)) if culture.field.mass.sum() > 1 else ():
            rhythms = Rhythms(Slice(culture, places[row], np.zeros((1, 1))))
            orbit = self._orbits.orbit(rhythms, labels[row], inputs[row], u[row, 0], growth[row, 0])
            if orbit is not None:
                seen, shares = self._observed(orbit.path.steps[:, 1:], row), orbit.path.shares
                mean = (shares * seen).sum()
                swing = np.sqrt(2 * (shares * (seen - mean) ** 2).sum())
                rhythm[:, row] = swing, 2 * np.pi / orbit.shape.period, mean
                if self._of_strains:
                    synchrony[row] = swing**2 / 2 / self._cell_variance(orbit.path, row)
        words = "amplitude", "frequency", "level"
        parts = zip(words, (amplitude, born, level), rhythm, strict=True)
        values = {name: np.column_stack([steady, moving]) for name, steady, moving in parts}
        last = np.arange(_MOST_STEADY + 1) == _MOST_STEADY
        rhythmic = np.broadcast_to(last, values["level"].shape)
        values["synchrony"] = rhythmic * synchrony
        return States(values, rhythmic, growth[:, 0], np.full(len(u), -1.0))

    def _observed(self, u: Floats, rows: Any) -> Floats:
        return self._observe(self._values(u, rows))[0] + 0 * u[..., 0]

    def _cell_variance(self, path: Path, row: int) -> float:
        values, shares = self._values(path.steps[:, 1:], row), path.shares
        parts = (strain(values) for strain in self._of_strains)
        return sum(float((f * shares * (x - (shares * x).sum()) ** 2).sum()) for x, f in parts)

    def _values(self, u: Floats, rows: Any) -> dict[str, Any]:
        assert self._culture
        values = {word: column[rows] for word, column in self._table.items()}
        values |= {word: u[..., i] for i, word in enumerate(self._culture.field.system.variables)}
        return values | {"N": self._culture.cells.N}

    def doubt(self, points: Columns, labels: Ints) -> str | None:
        system, N = self._system, int(points["N"].max())
        states, culture = self.states(points, labels), self._load(points)[0]
        cells = population.constants(system, min(N, 64), self._seed)
        values: dict[str, Any] = {word: column[:, None] for word, column in self._table.items()}
        values |= cells | {"N": N}
        if why := obstacle(system, values):
            return why
        decades = np.random.default_rng(0).uniform(-0.5, 0.5, len(culture.scale))
        probe = culture.scale * 10**decades
        values |= dict.fromkeys(system.variables, 1.0)
        values |= dict(zip(culture.field.system.variables, probe, strict=False))
        for rate in evaluator([*system.rates, system.observe], mean=np.asarray)(values):
            if rate.ndim and not np.allclose(rate, rate[..., :1], 1e-11, 0, equal_nan=True):
                return "the cells differ"
        if np.ptp(points["N"]) and "N" in names(*system.rates):
            return "the number of cells varies"
        if len(labels) > 1 and (np.abs(states.onset) < 1e-9).all():
            return "the cycles are neutral, and depend on the start"
        u, _, inputs = self._ranked(points, labels)
        own, coupled = culture.field.own, N > 1 and culture.field.coupled
        for row, label in enumerate(labels):
            if np.isnan(states.values["amplitude"][row, -1]) and not states.onset[row] <= 0:
                return "no steady state or simple rhythm is stable"
            if coupled and states.onset[row] <= 0:
                slopes = culture.field.linear(u[row, 0], inputs[row]).slopes[:own, :own]
                if _growth(np.linalg.eigvals(slopes)).max() > 1e-9:
                    return "the cells do not rest alike"
            elif coupled and (orbit := self._orbits.latest.get(label)) and orbit.parts:
                return "the cells do not stay in phase"
        return None


def _growth(modes: np.ndarray) -> Floats:
    """Re μ / |μ|, which needs no unit of time."""
    return np.asarray(modes.real / np.abs(modes))


@dataclass(frozen=True)
class Orbit:
    """One stable rhythm, carried from each point of a fit to the next.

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
        if point is None or not attracts(point) or np.any(point.detail.shape.winding):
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
                point = from_the_start(rhythms, _HERE, [rest] * bool(growth > 0))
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
