"""Steady states and their rhythm at many different points, for a fit (fitting.md)."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from quorumsync.core.arrays import Columns, Complexes, Floats, Ints
from quorumsync.core.prediction import Predictor, States
from quorumsync.core.theory import NoTheory
from quorumsync.formulas import evaluator, names
from quorumsync.numerics.secular import without_constraints
from quorumsync.system import population
from quorumsync.system.system import System
from quorumsync.theory.dynamics.culture import Culture, Draw, Slice, obstacle
from quorumsync.theory.dynamics.field import field_of, without_tallies
from quorumsync.theory.onsets.measures import swings
from quorumsync.theory.onsets.search import can_cycle, without_rhythms
from quorumsync.theory.rhythms.locked import rhythms_of
from quorumsync.theory.steady.states import leading, packed
from .memory import OrbitMemory, SteadyMemory

_MOST_STEADY = 3  # stable states that are told apart
_DENSE = 1e9  # stands in for an infinite density


def within_reach(system: System) -> bool:
    """A rhythm with delays, the time, events or jumps in its rates must be simulated."""
    timed = system.delays or system.uses_time or system.events
    return not (timed or field_of(without_tallies(system)).jumps)


class OrbitPredictor(Predictor):
    """Each cell is taken to be the median one, and free of noise. `doubt` says if it is not."""

    method = "the steady states and the periodic orbit"
    precision, step, tries = 1e-6, 2e-5, 32
    _closure = 1e-9  # the precision of a rhythm

    def __init__(self, system: System, seed: int) -> None:
        self._system, self._seed = system, seed
        self._steady, self._orbits = SteadyMemory(), OrbitMemory()
        self._table: Columns = {}
        self._culture: Culture | None = None

    @cached_property
    def finer(self) -> Predictor | None:  # type: ignore[override]
        return CrowdPredictor(self._system, self._seed) if self._system.constants else None

    def _cells(self, N: int) -> Culture:
        drawn = population.constants(self._system, 101, self._seed)
        typical = {word: np.median(values) for word, values in drawn.items()}
        cells = Draw(N if "N" in names(*self._system.rates) else min(N, 2), self._seed)
        system = replace(self._system, constants=(), noises=())
        return Culture(system, lambda places: self._parameters(places) | typical, 1, cells)

    def _load(self, points: Columns) -> tuple[Culture, Floats]:
        """One culture serves all calls. Its places stand for the rows of the latest table."""
        size = len(points["N"])
        self._table = {k: np.nan_to_num(points[k], posinf=_DENSE) for k in self._system.parameters}
        self._culture = self._culture or self._cells(int(points["N"][0]))
        return self._culture, (np.arange(size)[:, None] + 0.5) / size

    def _parameters(self, places: Floats) -> Columns:
        found = {
            k: v[np.minimum(places[:, 0] * len(v), len(v) - 1).astype(int)]
            for k, v in self._table.items()
        }
        if self._culture is None:  # a culture learns, as it is made, which parameters can vary
            return {k: v + places[:, 0] * (1e-7 * v + 1e-300) for k, v in found.items()}
        return found

    def _ranked(self, points: Columns, labels: Ints) -> tuple[Floats, Complexes, Floats]:
        """Steady states over (point, state, kind, unknown), the most stable first; the least
        damped mode of each; and the inputs."""
        culture, places = self._load(points)
        inputs, steady = culture.inputs(places), self._steady.states(culture, places, labels)
        shape = len(culture.copies), culture.field.size
        u = np.full((len(labels), max(_MOST_STEADY, *map(len, steady)), *shape), np.nan)
        for row, some in enumerate(steady):
            u[row, : len(some)] = np.reshape(some, (-1, *shape))
        modes = self._modes(culture, u, inputs)
        order = np.arange(len(u))[:, None], np.argsort(_growth(modes), axis=1)[:, :_MOST_STEADY]
        return u[order], modes[order], inputs

    def _modes(self, culture: Culture, u: Floats, inputs: Floats) -> Complexes:
        """Those in phase."""
        linear = culture.field.linear(u[:, :, 0], inputs)
        slopes = without_constraints(linear.slopes, culture.field.mass)
        there = np.isfinite(slopes).all(axis=(2, 3))
        values, modes = np.linalg.eigvals(slopes[there]), np.full(there.shape, np.nan, complex)
        modes[there] = values[np.arange(len(values)), np.nan_to_num(_growth(values)).argmax(axis=1)]
        return modes

    def onset(self, points: Columns, labels: Ints) -> Floats:
        return _growth(self._ranked(points, labels)[1][:, 0])

    def states(self, points: Columns, labels: Ints) -> States:
        u, modes, inputs = self._ranked(points, labels)
        (culture, places), growth = self._load(points), _growth(modes)
        unknown = np.full((len(u), 1), np.nan)
        steady = {
            "amplitude": np.where(~(growth <= 0) & (np.arange(_MOST_STEADY) > 0), np.nan, 0),
            "frequency": np.where(modes.imag != 0, np.abs(modes.imag), np.nan),
            "level": culture.observed(u.swapaxes(0, 1), places).T + 0 * u[:, :, 0, 0],
            "synchrony": np.zeros(modes.shape),
        }
        values = {name: np.c_[column, unknown] for name, column in steady.items()}
        values["synchrony"][:, -1] = 1
        for row in range(len(u)) if can_cycle(culture) else ():
            rhythms = rhythms_of(Slice(culture, places[row], np.zeros((1, 1))), self._closure)
            given = inputs[row].ravel(), packed(culture, u[row, 0]), growth[row, 0]
            if orbit := self._orbits.orbit(rhythms, labels[row], *given):
                found = swings(rhythms.where.culture, places[row], orbit.path)
                found["frequency"] = 2 * np.pi / orbit.shape.period
                for name, column in values.items():
                    column[row, -1] = found.get(name, np.nan)
        last = np.arange(_MOST_STEADY + 1) == _MOST_STEADY
        turning = np.isnan(growth[:, 0]) & ~np.isnan(values["amplitude"][:, -1])  # with no rest
        onset, rhythmic = (
            np.where(turning, 1, growth[:, 0]),
            np.broadcast_to(last, (len(u), len(last))),
        )
        return States(values, rhythmic, onset, np.full(len(u), -1.0))

    def doubt(self, points: Columns, labels: Ints) -> str | None:
        culture, N = self._load(points)[0], int(points["N"].max())
        values: dict[str, Any] = {word: column[:, None] for word, column in self._table.items()}
        values |= population.constants(self._system, min(N, 64), self._seed) | {"N": N}
        if why := obstacle(self._system, values) or self._misdrawn(culture, values, points["N"]):
            return why
        states = self.states(points, labels)
        if len(labels) > 1 and (np.abs(states.onset) < 1e-9).all():
            return "the cycles are neutral, and depend on the start"
        u, _, inputs = self._ranked(points, labels)
        coupled = N > 1 and culture.field.coupled and culture.identical
        for row, label in enumerate(labels):
            if np.isnan(states.values["amplitude"][row, -1]) and not states.onset[row] <= 0:
                return "no steady state or simple rhythm is stable"
            if coupled and states.onset[row] <= 0:
                if _moves_alone(culture, u[row, 0], inputs[row]):
                    return "the cells do not rest alike"
            elif coupled and (orbit := self._orbits.latest.get(label)) and orbit.parts:
                return "the cells do not stay in phase"
        return None

    def _misdrawn(self, culture: Culture, values: dict[str, Any], N: Ints) -> str | None:
        """Why the `culture` does not stand for the cells that have these `values`."""
        system, decades = (
            self._system,
            np.random.default_rng(0).uniform(-0.5, 0.5, culture.field.size),
        )
        values = values | dict.fromkeys(system.variables, 1.0)
        values |= dict(
            zip(culture.field.system.variables, culture.scale * 10**decades, strict=False)
        )
        for rate in evaluator([*system.rates, system.observe], mean=np.asarray)(values):
            if rate.ndim and not np.allclose(rate, rate[..., :1], 1e-11, 0, equal_nan=True):
                return "the cells differ"
        return "the number of cells varies" if np.ptp(N) and "N" in names(*system.rates) else None


class CrowdPredictor(OrbitPredictor):
    """The very cells that a sweep would simulate, at rest or in their locked rhythm."""

    method = "the steady states and the locked rhythm of the unequal cells"
    step, tries, _closure = 1e-4, 4, 1e-8
    finer = None

    def _cells(self, N: int) -> Culture:
        return Culture(replace(self._system, noises=()), self._parameters, 1, Draw(N, self._seed))

    def _modes(self, culture: Culture, u: Floats, inputs: Floats) -> Complexes:
        modes = np.full(u.shape[:2], np.nan, complex)
        for row, k in np.argwhere(np.isfinite(u[:, :, 0, 0])):
            linear = culture.field.linear(u[row, k], inputs[row])
            modes[row, k] = leading(culture, linear, u[row, k]).value
        return modes

    def onset(self, points: Columns, labels: Ints) -> Floats:
        """NaN where cells can cycle out of step, since it is not rest that then gives way."""
        (u, modes, inputs), (culture, _) = self._ranked(points, labels), self._load(points)
        alone = [_moves_alone(culture, *state) for state in zip(u[:, 0], inputs, strict=True)]
        growth = _growth(modes[:, 0])
        return np.where(np.logical_and(alone, growth > 0), np.nan, growth)

    def doubt(self, points: Columns, labels: Ints) -> str | None:
        try:
            return super().doubt(points, labels)
        except NoTheory as why:
            return str(why)

    def _misdrawn(self, culture: Culture, values: dict[str, Any], N: Ints) -> str | None:
        return "the number of cells varies" if np.ptp(N) else without_rhythms(culture)


def _moves_alone(culture: Culture, u: Floats, inputs: Floats) -> bool:
    """Whether some cell would leave this rest, even if what it shares were held still."""
    own = culture.field.own
    slopes = np.nan_to_num(
        culture.field.linear(u, inputs).slopes[:, :own, :own], posinf=0, neginf=0
    )
    return bool((_growth(np.linalg.eigvals(slopes)) > 1e-9).any())


@np.errstate(invalid="ignore")
def _growth(modes: np.ndarray) -> Floats:
    """Re μ / |μ|, which needs no unit of time."""
    return np.asarray(modes.real / np.abs(modes))
