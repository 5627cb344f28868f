"""Fitting time courses: runs from the config's start, sample by sample (fitting.md)."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Bools, Columns, Floats, Ints, selected
from quorumsync.core.prediction import Predictor, States
from quorumsync.errors import InputError, QuorumsyncError
from quorumsync.records.data import SCALED, DataTable
from quorumsync.records.fit import Drawing, FittedCurve, Group
from .evidence import Evidence, Series, tamed
from .problem import Minimum, Objective
from .unknowns import SCALE

_HALVINGS = 4  # of the span that a descent begins with, at most
_DRAWN = 800  # times


class Courses(Evidence):
    """A setting is a run, and a row is one of its samples."""

    def __init__(
        self, config: Config, measured: DataTable, free: Collection[str], notes: list[str]
    ) -> None:
        super().__init__(config, measured, free, notes)
        self.time = self._given["time"]
        if not self.series or self.time.min() < 0 or self.time.max() == 0:
            raise InputError(
                f"{self.source}: a time course needs values at times after 0, which is the "
                "model's start, and none before it."
            )
        self.series = [replace(series, course=True) for series in self.series]

    def _names(self) -> list[str]:
        return [name for name in self._given if name != "time" and not name.endswith("_err")]

    def _read(self, given: Columns, rows: int) -> None:
        super()._read({}, rows)  # an amplitude of 0 is a value like any other
        self._given = given

    def in_order(self, series: Series) -> tuple[Ints, Floats]:
        """Its residuals by run and time, and the time from each to the next."""
        at, time = self.at[series.has], self.time[series.has]
        order = np.lexsort([time, at])
        return order, np.where(np.diff(at[order]), np.inf, np.diff(time[order]))


class Follower(Predictor):
    """Follows points in time. What it says of lasting states, it has from theory."""

    method = "time courses"
    precision, step, tries = 1e-6, 1e-4, 24

    def __init__(self, config: Config, names: Sequence[str]) -> None:
        self.theory = config.model.predictor(config)
        self.simulator = config.model.simulator(replace(config, hysteresis=None))
        self._follow = self.simulator.follower(config, names)

    def states(self, points: Columns, labels: Ints) -> States:
        assert self.theory is not None
        return self.theory.states(points, labels)

    def course(self, points: Columns, row: int, times: Floats) -> Columns | None:
        """NaN from where the run fails, or None if it cannot be made."""
        point = selected(points, np.array([row])) | {"replicate": np.zeros(1, np.int64)}
        try:
            with warnings.catch_warnings(action="ignore"):
                return self._follow(point, times)
        except QuorumsyncError:
            return None


@dataclass(eq=False)
class CourseObjective(Objective):
    evidence: Courses
    predictor: Follower
    until: float = np.inf  # later samples do not count

    def check(self) -> None:
        """Refuse columns that a trace lacks, and runs that chance decides."""
        x, evidence = self.unknowns.start[None], self.evidence
        points = self.points(x)[0]
        self.predictor.simulator.check(points | {"replicate": np.zeros(evidence.size, np.int64)})
        found = self.predictor.course(points, 0, np.unique(evidence.time) / self._clock(x)[0])
        if found is not None and (
            lacking := [s.name for s in evidence.series if s.name not in found]
        ):
            raise InputError(
                f"{evidence.source}: a trace of this model has no {lacking[0]}. Ignore that "
                f"column with --data-column {lacking[0]}=."
            )
        if self.predictor.simulator.noisy(points):
            raise InputError(
                "the model is noisy, so each of its time courses is another. Set its noise to 0, "
                "or fit the periods and amplitudes that `quorumsync measure` finds."
            )

    def _clock(self, X: Floats) -> Floats:
        return self.unknowns.scales(X)[:, 1]

    def values(self, X: Floats, at: Ints, time: Floats) -> Floats:
        """Of these runs at these times, over (set, series, row)."""
        series, size, points = self.evidence.series, self.evidence.size, self.points(X)[0]
        found = np.full((len(X), len(series), len(at)), np.nan)
        for run in np.unique(at):
            times, back = np.unique(time[at == run], return_inverse=True)
            for i, clock in enumerate(self._clock(X)):
                course = self.predictor.course(points, i * size + run, times / clock)
                if course is not None:
                    found[i][:, at == run] = [course[each.name][back] for each in series]
        scaled = [each.name in SCALED for each in series]
        found[:, scaled] *= self.unknowns.scales(X)[:, 0, None, None]
        return found

    def _early(self, X: Floats) -> tuple[Floats, Bools]:
        evidence, rows = self.evidence, self.evidence.time <= self.until
        found = np.zeros((len(X), len(evidence.series), len(rows)))
        found[..., rows] = self.values(X, evidence.at[rows], evidence.time[rows])
        return found, rows

    def _missed(self, found: Floats, rows: Bools) -> Floats:
        parts = [
            (rows * tamed((found[:, k] - s.values).T, s).T / self.sigma[s.name])[:, s.has]
            for k, s in enumerate(self.evidence.series)
        ]
        return np.hstack(parts)

    def residuals(self, X: Floats) -> Floats:
        return self._missed(*self._early(X))

    _around = residuals

    def fitted(self, x: Floats) -> Floats:
        return np.asarray(self._early(x[None])[0][0])

    def _spans(self) -> Floats:
        """The ends of ever longer stretches, the first with a few samples for each unknown."""
        times = np.unique(self.evidence.time)
        ends = times[0] + np.ptp(times) / 2.0 ** np.arange(_HALVINGS, 0, -1)
        return np.asarray(ends[np.searchsorted(times, ends) > 2 * len(self.unknowns)])

    def screened(self, X: Floats) -> tuple[Floats, Floats]:
        """By the beginning alone, where a wrong period has not yet cost a cycle."""
        X, series = X.copy(), self.evidence.series
        found, rows = replace(self, until=max(self._spans()[:2], default=np.inf))._early(X)
        if SCALE in self.unknowns.factors:
            scaled = [k for k, each in enumerate(series) if each.name in SCALED]
            counted = np.array([series[k].has & rows for k in scaled])
            measured = np.abs([series[k].values for k in scaled])[counted].sum()
            ratio = measured / np.abs(found[:, scaled][:, counted]).sum(axis=1)
            ratio = np.where(np.isfinite(ratio) & (ratio > 0), ratio, 1)
            X[:, len(self.unknowns.of_model)] += np.log(ratio)
            found[:, scaled] *= ratio[:, None, None]
        return X, (self._missed(found, rows) ** 2).sum(axis=1)

    def approached(self, x: Floats) -> Floats:
        """Fits ever longer stretches, each from the last, so that the cycles stay paired."""
        for until in self._spans():
            x = replace(self, until=until).minimise(x, None, partial(np.subtract, x), 1, 0.3, 10).x
        return x

    def covariance(self, best: Minimum) -> Floats:
        """Of the unknowns, where residuals are white noise plus noise with a memory.

        It is averaged over that memory and its share, by their restricted likelihood.
        """
        evidence, middle = self.evidence, np.zeros((len(best.x),) * 2)
        for series, block in zip(evidence.series, evidence.blocks(), strict=True):
            order, gaps = evidence.in_order(series)
            misses, slopes = best.residuals[block][order], best.slopes[block][order]
            steps = gaps[np.isfinite(gaps) & (gaps > 0)]
            if len(steps) < 3 + len(best.x) or not misses.any():
                middle += slopes.T @ slopes
                continue
            memories = np.geomspace(np.median(steps) / 2, np.ptp(evidence.time) / 4, 10)
            kinds = [(m, share) for m in memories for share in (0.05, 0.2, 0.5, 0.8, 0.97, 0.999)]
            tried = [_noise(misses, slopes, gaps, *kind) for kind in [(1.0, 0.0), *kinds]]
            likelihoods, spreads = map(np.array, zip(*tried, strict=True))
            likelihoods[0] += np.log(len(kinds))  # white noise is as likely as all others
            weights = np.exp(likelihoods - likelihoods.max())
            middle += np.tensordot(weights / weights.sum(), spreads, 1)
        return np.asarray(best.covariance @ middle @ best.covariance)

    def drawing(self, best: Minimum, X: Floats) -> Drawing:
        """The band is the envelope of the sets `X`, of which the first is the best."""
        evidence, groups = self.evidence, []
        for run in range(evidence.size):
            along = np.linspace(0, evidence.time[evidence.at == run].max(), _DRAWN)
            sets, curves = self.values(X, np.full(_DRAWN, run), along)[..., None].repeat(2, -1), {}
            for k, (s, block) in enumerate(zip(evidence.series, evidence.blocks(), strict=True)):
                rows, own = s.has & (evidence.at == run), sets[:, k]
                data = evidence.time[rows], s.values[rows], self.sigma[s.name][rows]
                band = np.fmin.reduce(own), np.fmax.reduce(own)
                misses = -best.residuals[block][rows[s.has]]
                curves[s.name] = FittedCurve(*data, misses, along, own[0], *band)
            held = {name: float(values[run]) for name, values in evidence.settings.items()}
            groups.append(Group(held, curves, np.zeros(0), np.zeros(0, bool)))
        values = {k: float(v[0]) for k, v in self.unknowns.parameters(best.x[None]).items()}
        return Drawing("time", evidence.label, groups, values, {})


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
