"""Fitting where there is no theory: seeded simulation, and a smooth stand-in for it (fitting.md).

A simulated result jumps a little with any change of a parameter, which would stop a profile at
its first step. So a quadratic is laid through many runs around the best fit, and fitted instead.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats, Ints, selected
from quorumsync.core.machine import usable_cpus, usable_memory
from quorumsync.core.phases import QUIET, RHYTHMS, Phase
from quorumsync.core.prediction import Predictor, States
from quorumsync.progress import counting
from quorumsync.records.data import MEASURABLE
from quorumsync.sweeps.workers import Cores
from .problem import Minimum, Objective
from .scatter import Scatter, weighted
from .search import anchor_of

_ROUNDS = 7
_FIRST, _LEAST, _MOST = 0.15, 0.002, 0.7  # half-widths of the region that is simulated
_DEVIATIONS = 3.5  # the same, in standard deviations
_TRUSTED = 1.5  # half-widths
_VAGUE = 0.006  # a regression of yes and no places an onset roughly, and must not act as a wall
_SQUARED = ("amplitude", "order")  # near an onset, their squares are the straighter


@dataclass
class Simulated(Predictor):
    workers: Cores
    batch: int

    method = "seeded simulation"
    precision, step, tries = 1e-3, 0.04, 24

    def states(self, points: Columns, labels: Ints) -> States:
        points = points | {"replicate": np.zeros(len(labels), np.int64)}
        size = min(self.batch, -(-len(labels) // self.workers.count()))
        batches = np.array_split(np.arange(len(labels)), -(-len(labels) // size))
        running = [self.workers.submit(selected(points, rows)) for rows in batches]
        done = [self.workers.result(future) for future in running]
        found = {k: np.concatenate([part[k] for part in done]) for k in MEASURABLE if k in done[0]}
        phase = found.pop("phase")
        rhythmic, failed = np.isin(phase, RHYTHMS), ~np.isin(phase, (*QUIET, *RHYTHMS))
        for name in found.keys() & {"synchrony", "order"}:
            found[name] = np.nan_to_num(found[name])
        found["frequency"] = np.where(rhythmic, np.abs(found["frequency"]), np.nan)
        values = {name: np.where(failed, np.nan, column)[:, None] for name, column in found.items()}
        restless = np.where(rhythmic, np.nan, np.where(phase == Phase.DEATH, -1, 1))
        return States(values, rhythmic[:, None], np.where(rhythmic, 1.0, -1.0), restless)


@contextmanager
def simulating(problem: Objective, config: Config, threads: int | None) -> Iterator[Objective]:
    """The same problem, with the model's simulator on all cores."""
    settings = replace(config.settings, lyapunov=False)
    simulator = config.model.simulator(replace(config, settings=settings, hysteresis=None))
    points = problem.points(problem.unknowns.start[None])[0]
    points["replicate"] = np.zeros(len(points["N"]), np.int64)
    simulator.check(points)
    N = int(points["N"].max())
    room = usable_memory() / 2 / max(simulator.memory(N), 1)
    workers = Cores(simulator, max(1, int(min(threads or usable_cpus(), room))))
    try:
        workers.prepare(points, np.inf)
        yield replace(problem, predictor=Simulated(workers, 4 * simulator.lanes(N)))
    finally:
        workers.close()


class Surrogate(Predictor):
    """A quadratic for each quantity at each of the data's settings, in x = centre + axes @ z."""

    method = Simulated.method
    precision, step, tries = 1e-6, 1e-6, 0

    def __init__(self, simulated: Objective, centre: Floats, axes: Floats, seed: int) -> None:
        self._unknowns, size = simulated.unknowns, len(axes)
        self.centre, self.axes, self._pairs = centre, axes, np.triu_indices(size)
        terms = 1 + size + len(self._pairs[0])
        z = np.random.default_rng(seed).normal(size=(3 * terms // 2, size))
        z /= np.linalg.norm(z, axis=1, keepdims=True)
        z *= np.linspace(0.4, 1, len(z))[:, None]
        X = self.sets(np.vstack([np.zeros(size), z, -z]))
        states, design = simulated.states(X), self._terms(self.reduced(X))
        columns = states.values | {"onset": states.onset, "restless": states.restless}
        self._coefficients: Columns = {}
        self.misses: Columns = {}  # how far the runs scatter around it
        for name, column in columns.items():
            power, runs = 2 if name in _SQUARED else 1, column.reshape(len(X), -1)
            self._coefficients[name] = np.array([_regressed(design, y**power) for y in runs.T]).T
            squares = (self._value(name, design) - runs) ** 2
            self.misses[name] = np.sqrt(np.nansum(squares, axis=0) / (len(X) - terms))

    def sets(self, z: Floats) -> Floats:
        X = np.tile(self.centre, (len(z), 1))
        X[:, : len(self.axes)] += z @ self.axes.T
        return np.clip(X, self._unknowns.low, self._unknowns.high)

    def reduced(self, X: Floats) -> Floats:
        size = len(self.axes)
        return np.asarray(np.linalg.solve(self.axes, (X[:, :size] - self.centre[:size]).T).T, float)

    def _terms(self, z: Floats) -> Floats:
        return np.column_stack([np.ones(len(z)), z, z[:, self._pairs[0]] * z[:, self._pairs[1]]])

    def _value(self, name: str, terms: Floats) -> Floats:
        value = terms @ self._coefficients[name]
        return np.asarray(np.sqrt(np.maximum(value, 0)) if name in _SQUARED else value)

    def states(self, points: Columns, labels: Ints) -> States:
        first, of_model = labels == 0, self._unknowns.of_model
        X = np.array([unknown.coordinate(points[unknown.name][first]) for unknown in of_model])
        terms = self._terms(self.reduced(X.reshape(len(of_model), first.sum()).T))
        values = {name: self._value(name, terms).reshape(-1, 1) for name in self._coefficients}
        onset, restless = values.pop("onset"), values.pop("restless")
        return States(values, onset > 0, _VAGUE * onset[:, 0], _VAGUE * restless[:, 0])

    def wall(self, X: Floats) -> Floats:
        """Keeps a search within what was simulated."""
        return 30 * np.maximum(np.linalg.norm(self.reduced(X), axis=1, keepdims=True) - _TRUSTED, 0)


def _regressed(design: Floats, y: Floats) -> Floats:
    """Where few runs have a value, the higher terms give way."""
    known = np.isfinite(y)
    if not known.any():
        return np.full(design.shape[1], np.nan)
    damping = np.eye(design.shape[1])[1:] * (1e-6 + 0.3 * np.mean(~known))
    right = np.r_[y[known], np.zeros(len(damping))]
    return np.linalg.lstsq(np.vstack([design[known], damping]), right)[0]


def smoothed(simulated: Objective, found: Minimum) -> tuple[Objective, Minimum, Scatter, bool]:
    """The fit of a `Surrogate` that is moved and sized until it just holds the intervals; and
    whether it came to rest."""
    size = len(simulated.unknowns.of_model)
    axes, settled = _FIRST * np.eye(size), False
    for seed in range(_ROUNDS):
        with counting(None, f"Simulating around the best fit, round {seed + 1}"):
            surface = Surrogate(simulated, found.x, axes, seed)
        problem = replace(simulated, predictor=surface, blur=_blur(simulated, surface, found.x))
        problem.wall = surface.wall
        anchor = anchor_of(problem, found.x)
        found, scatter = weighted(problem, problem.minimise(found.x, anchor, reach=0.1), anchor)
        variances, directions = np.linalg.eigh(found.covariance[:size, :size])
        wanted = directions * np.clip(_DEVIATIONS * np.sqrt(np.abs(variances)), _LEAST, _MOST)
        moved = np.linalg.norm(surface.reduced(found.x[None]))
        ratios = np.linalg.svd(np.linalg.solve(axes, wanted), compute_uv=False)
        if settled := bool(moved < 0.5 and np.all((ratios > 0.4) & (ratios < 1.4))):
            break
        axes = wanted
    problem.wall, problem.trusted = None, lambda x: not surface.wall(x[None]).any()
    return problem, found, scatter, settled


def _blur(simulated: Objective, surface: Surrogate, x: Floats) -> Columns:
    """How far the runs scatter around the surface, by row and in the data's units."""
    evidence, scales = simulated.evidence, simulated.unknowns.scales(x[None])
    values = surface.states(*simulated.points(x[None])).values
    here = {name: column.T for name, column in values.items()}
    there = {name: column + surface.misses[name] for name, column in here.items()}
    return {
        series.name: np.nan_to_num(
            np.abs(series.predicted(there, scales) - series.predicted(here, scales))
        )[0, evidence.at]
        for series in evidence.series
    }
