"""Steady states and the in-phase rhythm at many different points, for a fit (fit.md).

The cells are taken to be identical and free of noise, and `doubt` says when they are not.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from quorumsync.core.arrays import Columns, Floats, Ints
from quorumsync.core.prediction import Predictor, States
from quorumsync.formulas import evaluator, names
from quorumsync.numerics.secular import without_constraints
from quorumsync.system import population
from quorumsync.system.system import System
from .culture import Cells, Culture, Slice, obstacle
from .field import field_of, without_tallies
from .nearby import OrbitMemory
from .nearby_steady import SteadyMemory
from .rhythm import Rhythms

_MOST_STEADY = 3  # stable states that are told apart
_DENSE = 1e9  # stands in for an infinite density


def within_reach(system: System) -> bool:
    """A rhythm with delays, with the time or with jumps in its rates must be simulated."""
    return not (system.delays or system.uses_time or field_of(without_tallies(system)).jumps)


class Orbits(Predictor):
    method = "the steady states and the periodic orbit"
    precision, step, tries = 1e-6, 2e-5, 32

    def __init__(self, system: System, seed: int) -> None:
        self._system, self._seed = system, seed
        self._typical = {
            word: float(np.median(values))
            for word, values in population.constants(system, 101, seed).items()
        }
        self._observe = evaluator([system.observe], mean=np.asarray)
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
            cells = Cells(N if "N" in names(*self._system.rates) else min(N, 2), self._seed)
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
        slopes = without_constraints(
            culture.field.linear(u, inputs[:, None]).slopes, culture.field.mass
        )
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
        rhythm = np.full((3, len(u)), np.nan)
        for row in range(len(u)) if culture.field.mass.sum() > 1 else ():
            rhythms = Rhythms(Slice(culture, places[row], np.zeros((1, 1))))
            orbit = self._orbits.orbit(rhythms, labels[row], inputs[row], u[row, 0], growth[row, 0])
            if orbit is not None:
                seen, shares = self._observed(orbit.path.steps[:, 1:], row), orbit.path.shares
                mean = (shares * seen).sum()
                swing = np.sqrt(2 * (shares * (seen - mean) ** 2).sum())
                rhythm[:, row] = swing, 2 * np.pi / orbit.shape.period, mean
        parts = zip(
            ("amplitude", "frequency", "level"), (amplitude, born, level), rhythm, strict=True
        )
        values = {name: np.column_stack([steady, moving]) for name, steady, moving in parts}
        rhythmic = np.broadcast_to(
            np.arange(_MOST_STEADY + 1) == _MOST_STEADY, values["level"].shape
        )
        values["synchrony"] = rhythmic.astype(float)
        return States(values, rhythmic, growth[:, 0], np.full(len(u), -1.0))

    def _observed(self, u: Floats, rows: Any) -> Floats:
        assert self._culture
        values = {word: column[rows] for word, column in self._table.items()}
        values |= {word: u[..., i] for i, word in enumerate(self._culture.field.system.variables)}
        return self._observe(values | {"N": self._culture.cells.N})[0] + 0 * u[..., 0]

    def doubt(self, points: Columns, labels: Ints) -> str | None:
        system, N = self._system, int(points["N"].max())
        states, culture = self.states(points, labels), self._load(points)[0]
        cells = population.constants(system, min(N, 64), self._seed)
        values: dict[str, Any] = {word: column[:, None] for word, column in self._table.items()}
        values |= cells | {"N": N}
        if why := obstacle(system, values):
            return why
        probe = culture.scale * 10 ** np.random.default_rng(0).uniform(
            -0.5, 0.5, len(culture.scale)
        )
        values |= dict.fromkeys(system.variables, 1.0) | dict(
            zip(culture.field.system.variables, probe, strict=False)
        )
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
