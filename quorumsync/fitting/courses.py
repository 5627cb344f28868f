"""Fitting time courses: runs from the config's start, sample by sample (fitting.md)."""

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats, Ints, selected
from quorumsync.core.prediction import Predictor, States
from quorumsync.errors import InputError, QuorumsyncError
from .problem import Minimum, Objective

_HALVINGS = 4  # of the span that a descent begins with, at most


class Follower(Predictor):
    """A point has a `time`, and its one state is where its run then is. `onset` is theory's."""

    method = "time courses"
    precision, tries = 1e-6, 24

    def __init__(self, config: Config, names: list[str]) -> None:
        self.theory, self.config, self.names = config.model.predictor(config), config, names
        self.simulator = config.model.simulator(replace(config, hysteresis=None))
        self.step = 1e-3 if "order" in names else 1e-4  # an order moves with its trace's samples
        self._follow = self.simulator.follower(config, names)

    def of(self, names: list[str]) -> "Follower":
        return self if names == self.names else Follower(self.config, names)

    def states(self, points: Columns, labels: Ints) -> States:
        time, parameters = points["time"], _of_the_model(points)
        table = np.array(list(parameters.values()))
        starts = np.flatnonzero((table[:, 1:] != table[:, :-1]).any(axis=0)) + 1
        values = {name: np.full((len(time), 1), np.nan) for name in ("amplitude", *self.names)}
        values["amplitude"][:] = np.nan if "amplitude" in self.names else 0  # every state has one
        for rows in np.split(np.arange(len(time)), starts):
            times, back = np.unique(time[rows], return_inverse=True)
            with suppress(QuorumsyncError), warnings.catch_warnings(action="ignore"):
                course = self._follow(selected(parameters, rows[:1]), times)
                for name in self.names:
                    values[name][rows, 0] = course[name][back]
        return States(values, np.zeros((len(time), 1), bool), -np.ones(len(time)), 0 * time)

    def onset(self, points: Columns, labels: Ints) -> Floats:
        assert self.theory is not None
        return self.theory.onset(points, labels)


def _of_the_model(points: Columns) -> Columns:
    own = {name: column for name, column in points.items() if name != "time"}
    return own | {"replicate": np.zeros(len(points["N"]), np.int64)}


class CourseObjective(Objective):
    predictor: Follower
    furthest = float(np.log(30))  # the steps of a run may multiply as a rate does

    def check(self) -> None:
        """Refuse runs that chance decides, and columns that a trace lacks or cannot reach."""
        points, simulator = self._runs(self.unknowns.start)[0], self.predictor.simulator
        simulator.check(points := _of_the_model(points))
        if simulator.noisy(points):
            raise InputError(
                "the model is noisy, so each of its time courses is another. Set its noise to 0, "
                "or fit the periods and amplitudes that `quorumsync measure` finds."
            )
        try:
            values = self.states(self.unknowns.start[None]).values
        except KeyError as lacking:
            raise InputError(
                f"a trace of this model has no {lacking.args[0]}. Ignore that column with "
                f"--data-column {lacking.args[0]}=."
            ) from None
        # Only Stuart–Landau cells have no equations in which to write a background.
        for each in () if hasattr(self.predictor.config.model, "system") else self.evidence.series:
            lowest = each.values[each.has].min()
            if each.name == "observed" and lowest > 0 > values["observed"].min():
                raise InputError(
                    f"observed stays above {lowest:.3g}, and a Stuart–Landau mean swings around 0. "
                    "Subtract its level, or fit the periods and amplitudes that `quorumsync "
                    "measure` finds."
                )

    def _runs(self, x: Floats) -> tuple[Columns, Ints]:
        runs = self.evidence.groups("time")[0]
        return self.points(x[None], {k: np.array([run[k] for run in runs]) for k in runs[0]})

    def knows_onset(self, x: Floats) -> bool:
        theory = self.predictor.theory
        return theory is not None and not theory.doubt(*self._runs(x))

    def _beginnings(self) -> list[Objective]:
        """The problem over ever longer stretches, the first with a few samples for each unknown.

        They leave out `order`, which takes some cycles to tell, and has none to be paired.
        """
        series = [each for each in self.evidence.series if each.name != "order"]
        evidence, time = replace(self.evidence, series=series), self.evidence.settings["time"]
        follower, found = self.predictor.of([each.name for each in series]), []
        times = np.unique(time)
        ends = times[0] + np.ptp(times) / 2.0 ** np.arange(_HALVINGS, 0, -1)
        for end in ends[np.searchsorted(times, ends) > 2 * len(self.unknowns)] if series else ():
            early = replace(evidence, settings=evidence.settings | {"time": np.minimum(time, end)})
            sigma = {k: np.where(time[evidence.at] > end, np.inf, v) for k, v in self.sigma.items()}
            found.append(Objective(self.grid, self.unknowns, early, follower, sigma))
        return found

    def screened(self, X: Floats) -> tuple[Floats, Floats]:
        """By the beginning alone, where a wrong period has not yet cost a cycle."""
        return Objective.screened([self, *self._beginnings()[:2]][-1], X)

    def approached(self, x: Floats) -> Floats:
        """Fits ever longer stretches, each from the last, so that the cycles stay paired."""
        for early in self._beginnings():
            x = early.minimise(x, None, partial(np.subtract, x), 1, 0.3, 10).x
        return x

    def covariance(self, best: Minimum) -> Floats:
        """Of the unknowns, where residuals are white noise plus noise with a memory.

        It is averaged over that memory and its share, by their restricted likelihood.
        """
        evidence, middle = self.evidence, np.zeros((len(best.x),) * 2)
        for series, block in evidence.blocks.items():
            order, gaps = evidence.in_order(series)
            misses, slopes = best.residuals[block][order], best.slopes[block][order]
            steps = gaps[np.isfinite(gaps) & (gaps > 0)]
            if len(steps) < 3 + len(best.x) or not misses.any():
                middle += slopes.T @ slopes
                continue
            memories = np.geomspace(np.median(steps) / 2, np.ptp(evidence.settings["time"]) / 4, 10)
            kinds = [(m, share) for m in memories for share in (0.05, 0.2, 0.5, 0.8, 0.97, 0.999)]
            tried = [_noise(misses, slopes, gaps, *kind) for kind in [(1.0, 0.0), *kinds]]
            likelihoods, spreads = map(np.array, zip(*tried, strict=True))
            likelihoods[0] += np.log(len(kinds))  # white noise is as likely as all others
            weights = np.exp(likelihoods - likelihoods.max())
            middle += np.tensordot(weights / weights.sum(), spreads, 1)
        return np.asarray(best.covariance @ middle @ best.covariance)


def _noise(
    misses: Floats, slopes: Floats, gaps: Floats, memory: float, share: float
) -> tuple[float, Floats]:
    """The restricted log-likelihood of the correlation R = share·K + (1 − share), where K fades
    exponentially in time; and the covariance of slopesᵀ·misses under it. K⁻¹ is tridiagonal."""
    from scipy.linalg import cho_solve_banded, cholesky_banded, solveh_banded

    kept = np.minimum(np.exp(-gaps / memory), 0.9999)
    fresh = 1 - kept**2
    inverse = np.array([np.r_[0, -kept / fresh], np.r_[1, 1 / fresh] + np.r_[kept**2 / fresh, 0]])
    root = cholesky_banded((1 - share) * inverse + [[0], [share]])
    both = np.column_stack([slopes, misses])
    # R⁻¹ = (1 − share·(share + (1 − share)·K⁻¹)⁻¹)/(1 − share)
    products = both.T @ (both - share * cho_solve_banded((root, False), both)) / (1 - share)
    information = products[:-1, :-1] + 1e-3 * np.eye(slopes.shape[1])
    left = products[-1, -1] - products[-1, :-1] @ np.linalg.solve(information, products[:-1, -1])
    freedom = len(misses) - slopes.shape[1]
    volume = 2 * np.log(root[1]).sum() + np.log(fresh).sum() + np.linalg.slogdet(information)[1]
    spread = share * slopes.T @ solveh_banded(inverse, slopes) + (1 - share) * slopes.T @ slopes
    return -(volume + freedom * np.log(max(left, 1e-300))) / 2, spread * left / freedom
