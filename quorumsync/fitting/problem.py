"""The residuals as a function of the unknowns, and their least squares."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Columns, Floats, Ints
from quorumsync.core.grid import Grid
from quorumsync.core.prediction import Predictor, States
from quorumsync.core.quantities import period
from quorumsync.records.data import SCALED, TIMED
from .evidence import Evidence, Series
from .unknowns import SCALE, TIME_SCALE, Unknowns

Pull = Callable[[Floats], Floats]
"""Further residuals over (set, residual), from sets over (set, unknown)."""

# A move this long from an anchor costs as much as a miss by one standard deviation. That is too
# weak to bias a fit, and keeps what the data leave open from running off to where all is flat.
SLACK = 30.0
_ROWS_AT_ONCE = 2**16


class Minimum(NamedTuple):
    x: Floats
    residuals: Floats  # of the data alone
    slopes: Floats  # over (residual, unknown)

    @property
    def chi2(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def leverage(self) -> Floats:
        """Each residual's part in the fit. They add up to the number of unknowns."""
        return np.asarray(((self.slopes @ self.covariance) * self.slopes).sum(axis=1))

    @property
    def covariance(self) -> Floats:
        """Of the linearised fit, where an undetermined direction has the deviation `SLACK`."""
        padded = np.vstack([self.slopes, np.eye(len(self.x)) / SLACK])
        _, singular, directions = np.linalg.svd(padded, full_matrices=False)
        return np.asarray((directions.T / singular**2) @ directions)


@dataclass
class Leader:
    """The best set so far. A χ² under other errors than the last cannot be compared with it."""

    x: Floats | None = None
    chi2: float = np.inf
    sigma: Columns | None = None
    simulated: int = 0  # the points that finding it has taken

    def offer(self, x: Floats, chi2: float, sigma: Columns) -> None:
        if sigma is not self.sigma or chi2 < self.chi2:
            self.x, self.chi2, self.sigma = x, float(chi2), sigma


@dataclass(eq=False)
class Objective:
    grid: Grid
    unknowns: Unknowns
    evidence: Evidence
    predictor: Predictor
    sigma: Columns = field(default_factory=dict)  # the error of each row, by series
    blur: Columns = field(default_factory=dict)  # the predictor's own, likewise
    trusted: Callable[[Floats], bool] = lambda x: True  # whether the predictor holds at x
    wall: Pull | None = None  # keeps every search where it does
    leader: Leader = field(default_factory=Leader)  # shared by the problem's copies

    furthest = float(np.log(1e4))  # a side of an interval that is followed this far is open

    def points(self, X: Floats, settings: Columns | None = None) -> tuple[Columns, Ints]:
        """Each set at each of `settings`, by default the data's; and a label for each setting.

        A setting overrides a free or a tied parameter.
        """
        grid, own = self.grid, settings is None
        settings = self.evidence.settings if settings is None else settings
        size = max(map(len, settings.values()), default=1)
        values = {name: axis[0] for name, axis in grid.swept.items()} | grid.fixed
        values |= {name: v[:, None] for name, v in self.unknowns.parameters(X).items()}
        ties = grid.ties
        for name in settings.keys() & ties.formulas.keys():
            ties = ties.without(name)
        values = ties.applied(values | settings)
        for name in ties.formulas:
            allowed = grid.parameters[name]
            values[name] = np.clip(np.nan_to_num(values[name]), allowed.minimum, allowed.maximum)
        if "time" in settings:
            values["time"] = settings["time"] / self.unknowns.scales(X)[:, 1:]
        table = np.empty((len(values), len(X), size))
        for row, value in zip(table, values.values(), strict=True):
            row[...] = value
        points: Columns = dict(zip(values, table.reshape(len(values), -1), strict=True))
        points["N"] = np.rint(points["N"]).astype(np.int64)
        labels = np.arange(size) + (0 if own else self.evidence.size)
        return points, np.tile(labels, len(X))

    def states(self, X: Floats) -> States:
        return self.predictor.states(*self.points(X))

    def doubt(self, x: Floats) -> str | None:
        return self.predictor.doubt(*self.points(x[None]))

    def residuals(self, X: Floats) -> Floats:
        return self.evidence.compare(self.states(X), self.unknowns.scales(X), self.sigma)[0]

    def fitted(self, x: Floats) -> Floats:
        """The model's values over (series, row)."""
        scales = self.unknowns.scales(x[None])
        return np.asarray(self.evidence.compare(self.states(x[None]), scales, self.sigma)[1][0])

    def screened(self, X: Floats) -> tuple[Floats, Floats]:
        """The sets, each with the factors that suit it, and their χ²."""
        if len(X) > 1 and len(X) * len(self.evidence.at) > _ROWS_AT_ONCE:
            halves = (Objective.screened(self, half) for half in np.array_split(X, 2))
            X, costs = map(np.concatenate, zip(*halves, strict=True))
            return X, costs
        states, X = self.states(X), X.copy()
        for i, factor in enumerate(self.unknowns.factors, len(self.unknowns.of_model)):
            kinds = SCALED if factor == SCALE else TIMED
            sums = [self._sums(s, states) for s in self.evidence.series if s.kind in kinds]
            if sums:
                measured, model = np.where((total := np.sum(sums, axis=0)) > 0, total, 1)
                X[:, i] = np.log(measured / model if factor == SCALE else model / measured)
        costs = (self.evidence.compare(states, self.unknowns.scales(X), self.sigma)[0] ** 2).sum(1)
        self.leader.offer(X[costs.argmin()], costs.min(), self.sigma)
        return X, costs

    def _sums(self, series: Series, states: States) -> tuple[Floats, Floats]:
        """For each set, that of the measured sizes and that of the model's, with no factor."""
        evidence, measured = self.evidence, np.abs(series.values)
        model = np.abs(series.predicted(states.values, np.ones((1, 2))))
        if series.kind == "period":
            measured, model = period(np.where(series.has, measured, np.inf)), period(model)
        model = np.fmax.reduce(model, axis=1).reshape(-1, evidence.size)[:, evidence.at]
        counted = np.isfinite(model) & series.has & np.isfinite(self.sigma[series.name])
        weights = counted / (measured[series.has].mean() or 1)
        return weights @ measured, (weights * np.nan_to_num(model, posinf=0)).sum(axis=1)

    def approached(self, x: Floats) -> Floats:
        """Where a descent from x should begin."""
        return x

    def covariance(self, best: Minimum) -> Floats | None:
        """Of the unknowns, where χ² alone would promise too much."""
        return None

    def knows_onset(self, x: Floats) -> bool:
        return True

    def neighbours(self, x: Floats) -> tuple[Floats, Floats]:
        """x, and x moved a little along each unknown; and those steps."""
        steps = np.where(x + self.predictor.step < self.unknowns.high, 1, -1) * self.predictor.step
        return x + np.eye(len(x) + 1, len(x), -1) * steps, steps

    def _around(self, X: Floats) -> Floats:
        """The residuals of `neighbours`. A factor needs no new states, unless it moves a time."""
        own, size = 1 + len(self.unknowns.of_model), self.evidence.size
        if self.evidence.course and TIME_SCALE in self.unknowns.factors:
            return self.residuals(X)
        rows = np.arange(len(X) * size)
        again = self.states(X[:own]).selected(np.where(rows < own * size, rows, rows % size))
        return self.evidence.compare(again, self.unknowns.scales(X), self.sigma)[0]

    def minimise(
        self,
        x: Floats,
        anchor: Floats | None,
        pull: Pull | None = None,
        tolerance: float = 1e-5,
        reach: float = 1.0,
        most: int = 60,
    ) -> Minimum:
        """From x, with a first step within `reach`, until χ² gains under `tolerance`."""
        from scipy.optimize import least_squares

        unknowns, known = self.unknowns, dict[bytes, tuple[Floats, Floats, int]]()
        x = np.clip(x, unknowns.low, unknowns.high)

        def linear(move: Floats) -> tuple[Floats, Floats, int]:
            if (key := move.tobytes()) not in known:
                X, steps = self.neighbours(x + move)
                parts = [self._around(X), *(more(X) for more in (pull, self.wall) if more)]
                r = np.hstack(parts if anchor is None else [*parts, (X - anchor) / SLACK])
                known[key] = r[0], (r[1:] - r[0]).T / steps, parts[0].shape[1]
                if pull is None:
                    self.leader.offer(X[0], parts[0][0] @ parts[0][0], self.sigma)
            return known[key]

        def slopes_at(move: Floats) -> Floats:
            """SciPy would take one more step to learn that nothing is left to gain."""
            r, slopes, _ = linear(move)
            if np.sum((slopes @ np.linalg.lstsq(slopes, r)[0]) ** 2) < tolerance:
                raise StopIteration(move)
            return slopes

        move = np.zeros(len(x))
        first = linear(move)[0]
        try:
            move = least_squares(
                lambda move: linear(move)[0],
                move,
                slopes_at,
                bounds=(np.minimum(unknowns.low - x, -1e-9), np.maximum(unknowns.high - x, 1e-9)),
                x_scale=reach,
                ftol=tolerance / np.clip(first @ first, 1, 10 * len(first)),
                xtol=3e-5,
                gtol=1e-9,
                max_nfev=most,
            ).x
        except StopIteration as arrived:
            move = arrived.value
        residuals, slopes, count = linear(move)
        x = np.clip(x + move, unknowns.low, unknowns.high)
        return Minimum(x, residuals[:count], slopes[:count])
