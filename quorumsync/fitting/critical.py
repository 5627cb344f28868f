"""What follows from a fit, with its uncertainty: the onset."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.grid import Span
from quorumsync.core.names import suggestion
from quorumsync.core.theory import Theory
from quorumsync.errors import InputError
from .evidence import Evidence
from .problem import Minimum, Objective
from .profiles import Target
from .unknowns import Unknown

_NUDGE = 1e-3


def main_axis(config: Config, evidence: Evidence) -> str | None:
    """Of the parameters that the data vary: the density, or else the one with the most values."""
    counts = {name: len(np.unique(values)) for name, values in evidence.settings.items()}
    density = config.grid.ties.needs("rho")
    varied = (name for name, count in counts.items() if count > 1 and name not in ("N", "time"))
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
        held = {word: value for word, value in held.items() if word not in (name, "time")}
        values = problem.points(x[None])[0][name]
        values = values[np.isfinite(values)]
        if (values > 0).any() and (grid.parameters[name].minimum == 0 or values.min() >= 0):
            values = values[values > 0]
        return cls(problem, Unknown.over(name, values if values.size else np.ones(1), True), held)

    @property
    def window(self) -> Floats:
        return self.axis.coordinate(np.array(self.axis.window))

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
        low, high = self.window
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
            if changes.size > 2:  # so near, chance decides, and the onset is where it is even
                return float(low + (high - low) * np.mean((margins > 0) == (margins[0] > 0)))
            k = changes[-1]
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
        low, high = self.window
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
