"""Fitting where there is no theory: seeded simulation, and a smooth stand-in for it (fitting.md).

A simulated result jumps a little with any change of a parameter, which would stop a profile at
its first step. So a quadratic is laid through many runs around the best fit, and fitted instead.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats, Ints, selected
from quorumsync.core.machine import usable_cpus, usable_memory
from quorumsync.core.phases import QUIET, RHYTHMS, Phase
from quorumsync.core.prediction import Predictor, States
from quorumsync.sweeps.workers import Cores
from .evidence import Series, near
from .problem import Leader, Minimum, Objective
from .scatter import Scatter, weighted
from .search import anchor_of, jumps

_ROUNDS = 7
_FIRST, _LEAST, _MOST = 0.15, 0.002, 0.7  # half-widths of the region that is simulated
_DEVIATIONS = 3.5  # the same, in standard deviations
_TRUSTED = 1.5  # half-widths
_MOST_FALSE = 0.9  # the share of the information that may be taken for false
_DOUBTFUL = 4.0  # then a phase that is wrong in every run misses by about their scatter
_VAGUE = 0.006  # a regression of yes and no places an onset roughly, and must not act as a wall
_MESH = 0.7  # of an `Interpolant`, in logarithms
_MANY = 30  # settings, which share the burden of averaging the runs' scatter
_SQUARED = ("amplitude", "order")  # near an onset, their squares are the straighter


@dataclass
class Simulated(Predictor):
    workers: Cores
    batch: int
    series: list[Series]
    read: tuple[str, ...]  # the parameters that the simulator reads, if they are known
    leader: Leader

    method = "seeded simulation"
    precision, step, tries = 1e-3, 0.04, 24

    def states(self, points: Columns, labels: Ints) -> States:
        points = {"replicate": np.zeros(len(labels), np.int64)} | points
        size = min(self.batch, -(-len(labels) // self.workers.count()))
        batches = np.array_split(np.arange(len(labels)), -(-len(labels) // size))
        done = []
        for future in [self.workers.submit(selected(points, rows)) for rows in batches]:
            done.append(self.workers.result(future))
            self.leader.simulated += len(done[-1]["phase"])
        names = "phase", "amplitude", "frequency", *(series.source for series in self.series)
        found = {name: np.concatenate([part[name] for part in done]) for name in names}
        phase = found.pop("phase")
        rhythmic, failed = np.isin(phase, RHYTHMS), ~np.isin(phase, (*QUIET, *RHYTHMS))
        found["frequency"] = np.where(rhythmic, np.abs(found["frequency"]), np.nan)
        for each in self.series:
            if each.kind == "lag":
                found[each.source] = near(found[each.source], each.values[each.has].mean())
            elif each.kind in ("synchrony", "order") or each.zeros.any():
                found[each.source] = np.nan_to_num(found[each.source])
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
    N, evidence = int(points["N"].max()), problem.evidence.with_zeros()
    room = usable_memory() / 2 / max(simulator.memory(N), 1)
    system = getattr(config.model, "system", None)
    read = system.parameters if system and not system.strains else ()
    with closing(Cores(simulator, max(1, int(min(threads or usable_cpus(), room))))) as workers:
        workers.prepare(points, np.inf)
        runs = Simulated(workers, 4 * simulator.lanes(N), evidence.series, read, problem.leader)
        yield replace(problem, evidence=evidence, predictor=runs)


@dataclass
class Interpolant(Predictor):
    """Interpolates between runs at fixed values of the parameters `moved`, each made only once."""

    runs: Simulated
    moved: list[str]
    known: dict[tuple[float, ...], dict[str, float]] = field(default_factory=dict)

    method, precision, step, tries = Simulated.method, 1e-3, _MESH / 4, 24

    def states(self, points: Columns, labels: Ints) -> States:
        values = np.array([points[name] for name in self.moved])
        places = np.log(np.where(values == 0, 1, np.abs(values))) / _MESH
        corners = np.floor(places) + np.array([*product((0, 1), repeat=len(values))])[..., None]
        weights = (1 - np.abs(corners - places)).prod(axis=1)  # over (corner, point)
        nodes = {name: np.tile(column, len(corners)) for name, column in points.items()}
        at = np.hstack(list(np.sign(values) * np.exp(_MESH * corners)))
        nodes |= dict(zip(self.moved, at, strict=True))
        keys = list(zip(*(nodes[name].tolist() for name in (*self.runs.read, "N")), strict=True))
        if new := {key: row for row, key in enumerate(keys) if key not in self.known}:
            rows = np.array(list(new.values()))
            found = _columns(self.runs.states(selected(nodes, rows), rows))
            for i, key in enumerate(new):
                self.known[key] = {name: column[i].item() for name, column in found.items()}
        means = {}
        for name in self.known[keys[0]]:
            column = np.reshape([self.known[key][name] for key in keys], weights.shape)
            means[name] = np.nansum(weights * column, 0) / (weights * ~np.isnan(column)).sum(0)
        return _states(means)


def for_search(simulated: Objective) -> Objective:
    """Where the unknowns only stretch one or two of the data's axes, as a unit of density does,
    all sets and rows lie in one plane of the model's, and a lattice there serves them all."""
    runs, grid, free = simulated.predictor, simulated.grid, simulated.unknowns.names
    assert isinstance(runs, Simulated)
    moved = [k for k in runs.read if k in free or any(k in grid.ties.moved_by(f) for f in free)]
    shared = all(set(grid.ties.needs(k)) & simulated.evidence.settings.keys() for k in moved)
    # A node may lie a mesh beyond a value, and so beyond its parameter's limit.
    boundless = all(grid.parameters[k].maximum == np.inf for k in moved)
    if not (0 < len(moved) <= 2 and shared and boundless):
        return simulated
    return replace(simulated, predictor=Interpolant(runs, moved))


def _columns(states: States) -> Columns:
    return states.values | {"onset": states.onset, "restless": states.restless}


def _states(columns: Columns) -> States:
    """From averages over runs."""
    values = {name: column.reshape(-1, 1) for name, column in columns.items()}
    onset, restless = values.pop("onset"), values.pop("restless")
    return States(values, onset > 0, _VAGUE * onset[:, 0], _VAGUE * restless[:, 0])


class Surrogate(Predictor):
    """A quadratic for each quantity at each of the data's settings, in x = centre + axes @ z.

    Each run is another replicate, so that the quadratic holds no one run's luck. Those of `earlier`
    surrogates count too, where they are near.
    """

    method = Simulated.method
    precision, step, tries = 1e-6, 1e-6, 0

    def __init__(
        self, simulated: Objective, centre: Floats, axes: Floats, earlier: list["Surrogate"]
    ) -> None:
        self._unknowns, size, seed = simulated.unknowns, len(axes), len(earlier)
        self.centre, self.axes, self._pairs = centre, axes, np.triu_indices(size)
        terms = 1 + size + len(self._pairs[0])
        pairs = terms if simulated.evidence.size > _MANY else 3 * terms // 2
        z = np.random.default_rng(seed).normal(size=(pairs, size))
        z = np.linalg.qr(z)[0] if size else z  # as far along each axis
        z *= np.linspace(0.4, 1, len(z))[:, None] / np.linalg.norm(z, axis=1, keepdims=True)
        self._X = self.sets(np.vstack([np.zeros(size), z, -z]))
        points, labels = simulated.points(self._X)
        points["replicate"] = np.arange(len(labels)) + seed * len(labels)
        self._runs = _columns(simulated.predictor.states(points, labels))
        self._regress([*earlier, self], simulated.evidence.series)

    def _regress(self, rounds: list["Surrogate"], measured: list[Series]) -> None:
        X = np.vstack([each._X for each in rounds])
        close = self.wall(X)[:, 0] == 0
        design = self.terms(X[close])
        # Under a scatter of 1, the surface at some terms t has the variance |t @ influence|².
        self.influence, free = np.linalg.pinv(design), 1 - design.shape[1] / len(design)
        self._squared = {"amplitude", *(s.source for s in measured if s.kind in _SQUARED)}
        self._coefficients: Columns = {}
        self.misses: Columns = {}  # how far the runs scatter around it
        for name in self._runs:
            runs = np.concatenate([each._runs[name] for each in rounds]).reshape(len(X), -1)[close]
            power = 2 if name in self._squared else 1
            self._coefficients[name] = np.array([_regressed(design, y**power) for y in runs.T]).T
            squares = np.ma.masked_invalid((self._value(name, design) - runs) ** 2)
            self.misses[name] = np.sqrt(squares.mean(axis=0).filled(0) / free)

    def sets(self, z: Floats) -> Floats:
        X = np.tile(self.centre, (len(z), 1))
        X[:, : len(self.axes)] += z @ self.axes.T
        return np.clip(X, self._unknowns.low, self._unknowns.high)

    def reduced(self, X: Floats) -> Floats:
        size = len(self.axes)
        return np.asarray(np.linalg.solve(self.axes, (X[:, :size] - self.centre[:size]).T).T, float)

    def terms(self, X: Floats) -> Floats:
        z = self.reduced(X)
        return np.column_stack([np.ones(len(z)), z, z[:, self._pairs[0]] * z[:, self._pairs[1]]])

    def _value(self, name: str, terms: Floats) -> Floats:
        value = terms @ self._coefficients[name]
        return np.asarray(np.sqrt(np.maximum(value, 0)) if name in self._squared else value)

    def states(self, points: Columns, labels: Ints) -> States:
        first, of_model = labels == 0, self._unknowns.of_model
        X = np.array([unknown.coordinate(points[unknown.name][first]) for unknown in of_model])
        terms = self.terms(X.reshape(len(of_model), first.sum()).T)
        values = {name: self._value(name, terms) for name in self._coefficients}
        for name in "onset", "restless":  # where chance decides the phase, a wrong one says little
            values[name] = values[name] / np.hypot(1, _DOUBTFUL * self.misses[name])
        return _states(values)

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
    least = _MOST if jumps(simulated, found.x) else _FIRST
    axes = _region(found.covariance * max(found.chi2 / len(found.residuals), 1), size, least)
    rounds: list[Surrogate] = []
    for _ in range(_ROUNDS):
        rounds.append(surface := Surrogate(simulated, found.x, axes, rounds))
        problem = replace(simulated, predictor=surface, blur=_blur(simulated, surface, found.x))
        problem.wall = surface.wall
        anchor = anchor_of(problem, found.x)
        found, scatter = weighted(problem, problem.minimise(found.x, anchor, reach=0.1), anchor)
        scatter.covariance = _covariance(problem, surface, found)
        wanted = _region(scatter.covariance, size, _LEAST)
        moved = np.linalg.solve(wanted, (found.x - surface.centre)[:size])
        inside = np.linalg.norm(surface.reduced(found.x[None])) < 1
        settled = bool(inside and np.linalg.norm(moved) < 0.6)
        ratios = np.linalg.svd(np.linalg.solve(axes, wanted), compute_uv=False)
        # A large table is too dear to simulate a third time for the region's size alone.
        dear = len(rounds) > 1 and simulated.evidence.size > _MANY
        if settled and (dear or np.all((ratios > 0.4) & (ratios < 1.6))):
            break
        narrowest = _LEAST if inside else float(np.linalg.norm(axes, -2))
        axes = _region(scatter.covariance, size, narrowest)
    problem.wall, problem.trusted = None, lambda x: not surface.wall(x[None]).any()
    return problem, found, scatter, settled


def _region(covariance: Floats, size: int, least: float) -> Floats:
    variances, directions = np.linalg.eigh(covariance[:size, :size])
    return np.asarray(directions * np.clip(_DEVIATIONS * np.sqrt(np.abs(variances)), least, _MOST))


def _covariance(problem: Objective, surface: Surrogate, found: Minimum) -> Floats:
    """The runs' scatter gives the surface false slopes, which pass for information. A direction
    in which they are the share ν of it has its deviation widened by 1/(1 − ν)."""
    (X, steps), root = problem.neighbours(found.x), np.linalg.cholesky(found.covariance)
    terms = surface.terms(X)
    false = ((terms[1:] - terms[0]) @ surface.influence).T / steps @ root
    blurs = ((problem.blur[s.name] / problem.sigma[s.name])[s.has] for s in problem.evidence.series)
    shares, directions = np.linalg.eigh(false.T @ false * sum(blur @ blur for blur in blurs))
    widened = root @ directions / (1 - np.minimum(shares, _MOST_FALSE))
    return np.asarray(widened @ widened.T)


def _blur(simulated: Objective, surface: Surrogate, x: Floats) -> Columns:
    """How far the runs scatter around the surface, by row and in the data's units. With it goes
    the surface's own error, which repeats at one setting share and so cannot average out."""
    evidence, scales = simulated.evidence, simulated.unknowns.scales(x[None])
    here = {k: v.T for k, v in surface.states(*simulated.points(x[None])).values.items()}
    own = np.sum((surface.terms(x[None]) @ surface.influence) ** 2) * np.bincount(evidence.at)
    there = {name: v + surface.misses[name] * np.sqrt(1 + own) for name, v in here.items()}
    apart = (s.predicted(there, scales) - s.predicted(here, scales) for s in evidence.series)
    blurs = (np.nan_to_num(np.abs(miss))[0, evidence.at] for miss in apart)
    return {series.name: blur for series, blur in zip(evidence.series, blurs, strict=True)}
