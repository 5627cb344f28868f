"""What follows from a fit, with its uncertainty: the onset, and the curves between the data."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Bools, Columns, Floats
from quorumsync.core.grid import Span
from quorumsync.core.names import suggestion
from quorumsync.core.prediction import States
from quorumsync.core.theory import Theory
from quorumsync.errors import InputError
from quorumsync.progress import counting
from quorumsync.records.data import RATES, TIMED
from quorumsync.records.fit import Drawing, FittedCurve, Group
from .evidence import Evidence, Series
from .problem import Minimum, Objective
from .profiles import Target
from .unknowns import Unknown

_NUDGE = 1e-3


def main_axis(config: Config, evidence: Evidence) -> str | None:
    """Of the parameters that the data vary: the density, or else the one with the most values."""
    counts = {name: len(np.unique(values)) for name, values in evidence.settings.items()}
    density = config.grid.ties.needs("rho")
    varied = (name for name, count in counts.items() if count > 1 and name != "N")
    return max(varied, key=lambda name: (name in density, counts[name]), default=None)


def solved_name(config: Config, word: str) -> str:
    names = [name for name in config.grid.parameters if name != "N"]
    name = word if word in names else config.keys.name(word)
    if name not in names:
        raise InputError(f"solve_for: cannot solve for {word[:60]}. {suggestion(word, names)}")
    return name


class Limit(NamedTuple):
    place: float  # as a coordinate
    rising: bool  # whether the rhythm lies above it


@dataclass
class OnsetLine:
    """One parameter runs, and those that the data vary besides it are `held`."""

    problem: Objective
    axis: Unknown  # its window is that of the data
    held: dict[str, float]
    replicate: int = field(default=0, kw_only=True)  # of a simulation

    @classmethod
    def of(cls, problem: Objective, name: str, x: Floats) -> "OnsetLine":
        """Another varied parameter is held at the config's value, or else at the data's median."""
        grid, held = problem.grid, {}
        for word, column in problem.evidence.settings.items():
            values = np.unique(column)
            inside = word in grid.fixed and values[0] <= grid.fixed[word] <= values[-1]
            held[word] = grid.fixed[word] if inside else float(values[(len(values) - 1) // 2])
        held.pop(name, None)
        values = problem.points(x[None])[0][name]
        values = values[np.isfinite(values)]
        if (values > 0).any() and (grid.parameters[name].minimum == 0 or values.min() >= 0):
            values = values[values > 0]
        return cls(problem, Unknown.over(name, values if values.size else np.ones(1), True), held)

    def settings(self, places: Floats) -> Columns:
        allowed = self.problem.grid.parameters[self.axis.name]
        values = self.axis.value(places).clip(allowed.minimum, allowed.maximum)
        return {k: np.full(len(places), v) for k, v in self.held.items()} | {self.axis.name: values}

    def margins(self, X: Floats, places: Floats) -> Floats:
        """Over (set, place). NaN where the model has no state at all."""
        points, labels = self.problem.points(X, self.settings(places))
        points |= {"replicate": np.full(len(labels), self.replicate)} if self.replicate else {}
        return self.problem.predictor.onset(points, labels).reshape(len(X), -1)

    def onsets(self, x: Floats, beyond: float, count: int, most: int = 6) -> list[Limit]:
        """Roughly, within a factor `beyond` of the data. The nearest to the data is first."""
        low, high = self.axis.coordinate(np.array(self.axis.window))
        outward = math.log(beyond) * np.linspace(0, 1, count + 1)[1:] ** 1.5
        places = np.unique(np.r_[low - outward, np.linspace(low, high, 2 * count), high + outward])
        rhythm = self.margins(x[None], places)[0] > 0

        def rank(onset: Limit) -> tuple[float, bool]:
            return max(low - onset.place, onset.place - high, 0), not onset.rising

        changes = np.flatnonzero(rhythm[1:] != rhythm[:-1]).tolist()
        changes.sort(key=lambda k: rank(Limit(places[k : k + 2].mean(), not rhythm[k])))
        found = [(self.narrowed(x, *places[k : k + 2]), not rhythm[k]) for k in changes[:most]]
        return sorted((Limit(at, rising) for at, rising in found if at is not None), key=rank)

    def narrowed(self, x: Floats, low: float, high: float) -> float | None:
        """The onset between two places. Several are tried at once, which suits a simulation too."""
        while True:
            places = np.linspace(low, high, 8)
            margins = self.margins(x[None], places)[0]
            changes = np.flatnonzero(np.diff(margins > 0))
            if not changes.size:
                return None
            k = changes[len(changes) // 2]
            low, high = places[k : k + 2]
            if high - low < self.resolution:
                place = low + (high - low) * margins[k] / (margins[k] - margins[k + 1])
                return None if np.isnan(place) else float(place)

    @property
    def resolution(self) -> float:
        return math.sqrt(self.problem.predictor.precision) / 10

    def is_smooth(self, x: Floats, onset: Limit) -> bool:
        """Whether the margin passes through 0 there. It jumps where a steady state vanishes."""
        far, near = np.abs(
            self.margins(x[None], onset.place + _NUDGE * np.array([-8, 8, -1, 1]))
        ).reshape(2, 2)
        return bool(near.sum() < far.sum() / 3)

    def plane(self, best: Minimum, onset: Limit, afresh: bool) -> tuple[Target, float] | None:
        """For an onset that can only be bracketed: a plane through those of some nearby fits, and
        how far 95% scatter around it. With `afresh`, each is sought anew in another replicate."""
        from scipy.special import stdtrit

        unknowns, size = self.problem.unknowns, len(self.problem.unknowns.of_model)
        variances, directions = np.linalg.eigh(best.covariance[:size, :size])
        axes = directions * np.clip(2 * np.sqrt(np.abs(variances)), 10 * self.resolution, 0.4)
        X = np.tile(best.x, (2 * size + 1 + 3 * afresh, 1))
        X[len(X) - 2 * size :, :size] += np.vstack([axes.T, -axes.T])
        X, at = np.clip(X, unknowns.low, unknowns.high), onset.place

        def place(k: int, x: Floats) -> float | None:
            if not afresh:
                return self.narrowed(x, at - 0.4, at + 0.4) or self.narrowed(x, at - 2, at + 2)
            found = replace(self, replicate=k).onsets(x, 10, 5, 1)
            return next((other.place for other in found if other.rising == onset.rising), None)

        places = [place(k, x) for k, x in enumerate(X, 1)]
        if None in places:
            return None
        design = np.column_stack([np.ones(len(X)), X - best.x])
        plane = np.linalg.lstsq(design, np.array(places))[0]
        freedom = max(len(X) - size - 1, 1)
        miss = np.linalg.norm(design @ plane - np.array(places)) / np.sqrt(freedom)
        target = Target(lambda X, near: plane[0] + (X - best.x) @ plane[1:])
        return target, math.hypot(
            miss * (stdtrit(freedom, 0.975) if afresh else 2), self.resolution
        )

    def target(self, onset: Limit) -> Target:
        """One step of Newton's method, from a place near the onset."""
        sign = 1 if onset.rising else -1

        def function(X: Floats, near: float) -> Floats:
            here, further = (
                sign * np.nan_to_num(self.margins(X, near + np.array([0, _NUDGE])), nan=-1).T
            )
            slope = np.maximum((further - here) / _NUDGE, np.abs(here) / 10 + 1e-300)
            return np.asarray(near - here / slope)

        allowed = self.problem.grid.parameters[self.axis.name]
        low, high = self.axis.coordinate(np.array([allowed.minimum, allowed.maximum]))
        return Target(function, (low, high))


@dataclass
class IncoherenceLine(OnsetLine):
    """The onset of infinitely many cells that are out of step, which a simulation of few blurs."""

    theory: Theory
    resolution = 1e-4

    def onsets(self, x: Floats, beyond: float, count: int, most: int = 6) -> list[Limit]:
        low, high = self.axis.coordinate(np.array(self.axis.window))
        return self._nearest(x, low - math.log(beyond), high + math.log(beyond))

    def narrowed(self, x: Floats, low: float, high: float) -> float | None:
        return next((onset.place for onset in self._nearest(x, low, high)), None)

    def _nearest(self, x: Floats, low: float, high: float) -> list[Limit]:
        """The boundary that is nearest to the middle, if it is of that kind."""
        name, settings = self.axis.name, self.settings(np.array([low, high]))
        at = {word: column[0] for word, column in self.problem.points(x[None], settings)[0].items()}
        span = Span(name, (settings[name].min(), settings[name].max()), self.axis.logarithmic)
        found = self.theory.quiet_crossings(self.problem.grid.point(at), span)
        rows = np.flatnonzero(np.isin(found["kind"], ("death", "incoherence")))
        places, rising = self.axis.coordinate(found[name]), found["unstable_side"] == "above"
        nearest = rows[np.abs(places[rows] - (low + high) / 2).argsort()[:1]]
        return [Limit(places[k], rising[k]) for k in nearest if found["kind"][k] == "incoherence"]


MOST_GROUPS = 12  # with more, rows are drawn against the model's value for each, and no curves


def plausible(problem: Objective, best: Minimum, ends: list[Floats]) -> Floats:
    """The best fit, and others as poor as the ends of its intervals. Their envelope is the band."""
    count, unknowns = problem.predictor.tries // 2, problem.unknowns
    if not count:
        return np.array([best.x, *ends])
    ceiling = 1.1 * np.median((problem.residuals(np.array(ends)) ** 2).sum(axis=1) - best.chi2)
    ceiling = max(ceiling, 4.2)
    # For each value, the move that changes it most for that cost, if the fit were linear.
    moves = best.slopes[: problem.evidence.count] @ best.covariance
    sizes = np.sqrt(np.abs((moves * best.slopes[: len(moves)]).sum(axis=1)) * 1.1 / ceiling)
    moves = (moves[sizes > 0] / sizes[sizes > 0, None])[:: 1 + 2 * len(moves) // count]
    X = np.clip(best.x + np.vstack([moves, -moves]), unknowns.low, unknowns.high)
    good = (problem.residuals(X) ** 2).sum(axis=1) < best.chi2 + ceiling if len(X) else []
    return np.array([best.x, *ends, *X[good]])


def drawing(problem: Objective, best: Minimum, X: Floats, name: str, marks: list[float]) -> Drawing:
    """Along the parameter `name`. The curves pass through `marks`, if these are near the data.

    A predictor that cannot afford a search knows only the data's settings, which they then join.
    """
    evidence, line = problem.evidence, OnsetLine.of(problem, name, best.x)
    places = problem.points(best.x[None])[0][name][evidence.at].astype(float)
    others = {k: values[evidence.at] for k, values in evidence.settings.items() if k != name}
    keys = np.column_stack([np.zeros(len(places)), *others.values()])
    distinct, member = np.unique(keys, axis=0, return_inverse=True)
    if len(distinct) > MOST_GROUPS:
        distinct, member, others = distinct[:1, :1], np.zeros_like(member), {}
    smooth, groups, held = bool(others) or not line.held, [], line.held
    along = _along(line, marks, problem.predictor.tries) if smooth else np.zeros(0)
    with counting(len(distinct) * len(X), "Drawing") as step:
        for k, key in enumerate(distinct):
            line.held, rows = dict(zip(others, key[1:].tolist(), strict=True)), member == k
            settings, found = line.settings(along), []
            own = np.unique(evidence.at[rows]) if smooth and not problem.predictor.tries else None
            if own is not None:
                settings = {name: problem.points(best.x[None])[0][name][own].astype(float)}
            for x in X if smooth else ():
                if own is None:
                    states = problem.predictor.states(*problem.points(x[None], settings))
                else:
                    states = problem.states(x[None]).selected(own)
                found.append(_stable(problem, states, x))
                step()
            curves = {
                series.name: _curve(problem, best, series, rows, places, settings[name], found)
                for series in evidence.series
            }
            seen = rows & (evidence.quiet | ~np.isnan(evidence.phase))
            groups.append(Group(line.held, curves, places[seen], evidence.quiet[seen]))
    values = {k: float(v[0]) for k, v in problem.unknowns.parameters(best.x[None]).items()}
    return Drawing(name, evidence.label, groups, values, held)


def _along(line: OnsetLine, marks: list[float], tries: int) -> Floats:
    """Coordinates, which crowd around an onset, where an amplitude rises as a square root."""
    low, high = line.axis.coordinate(np.array(line.axis.window))
    margin = 0.04 * (high - low) or 0.5
    near = [
        at for at in map(line.axis.coordinate, marks) if low - 12 * margin < at < high + 12 * margin
    ]
    low, high = min([low, *near]) - margin, max([high, *near]) + margin
    offsets = margin * np.linspace(-1, 1, 2 * (2 + tries // 16)) ** 3
    even = np.linspace(low, high, 12 + tries // 2)
    return np.unique(np.concatenate([even, *(at + offsets for at in near)]))


def _stable(problem: Objective, states: States, x: Floats) -> Columns:
    """Each series over (place, state). The first state is the one that a quiet culture ends in."""
    present = ~np.isnan(states.values["amplitude"])
    present[:, 0] &= (states.onset <= 0) | ~present[:, 1:].any(axis=1)
    order = np.argsort(~present, axis=1, kind="stable")
    scales, found = problem.unknowns.scales(x[None]), {}
    for series in problem.evidence.series:
        shown = present & (states.rhythmic | (series.name not in RATES or not series.relative))
        values = np.where(shown, series.predicted(states.values, scales), np.nan)
        values = np.take_along_axis(values, order, axis=1)
        if series.name in TIMED and not series.relative:  # a quadratic may undershoot 0
            values = np.maximum(values, 0)
        # Two curves: the first stable state and the last, which are one unless there are several.
        last = np.maximum(present.sum(axis=1) - 1, 0)
        found[series.name] = np.column_stack([values[:, 0], values[np.arange(len(last)), last]])
    return found


def _curve(
    problem: Objective,
    best: Minimum,
    series: Series,
    rows: Bools,
    places: Floats,
    along: Floats,
    found: list[Columns],
) -> FittedCurve:
    evidence = problem.evidence
    residuals = -best.residuals[evidence.blocks()[evidence.series.index(series)]][rows[series.has]]
    rows = rows & series.has
    sets = np.array([each[series.name] for each in found] or np.zeros((1, 0, 2)))
    errors = problem.sigma[series.name][rows]
    band = np.fmin.reduce(sets), np.fmax.reduce(sets)
    return FittedCurve(places[rows], series.values[rows], errors, residuals, along, sets[0], *band)
