"""The error of each measurement: as given, or estimated with the fit (fitting.md, "Errors")."""

from dataclasses import dataclass, field

import numpy as np

from quorumsync.core.arrays import Columns, Floats
from .evidence import Evidence, Series
from .problem import Minimum, Objective

ROUGH = 0.05  # the share of its size by which each value is taken to scatter during the search
_NORMAL = 1.959964  # standard deviations that hold 95%


@dataclass
class Scatter:
    """`sizes` are those that had to be estimated, by series: shares, if it is among `relative`."""

    relative: set[str]
    sizes: dict[str, float] = field(default_factory=dict)
    freedom: dict[str, float] = field(default_factory=dict)  # of each of these estimates
    covariance: Floats | None = None  # of the unknowns, where χ² alone would promise too much

    def deviations(self, evidence: Evidence, best: Minimum, slope: Floats) -> float:
        """How many standard deviations hold 95%, for a function of the unknowns with this slope.

        It is Student's t, with Satterthwaite's degrees of freedom for the series that decide it.
        """
        from scipy.special import stdtrit

        weights = (best.slopes @ best.covariance @ slope) ** 2
        doubt = sum(
            weights[block].sum() ** 2 / self.freedom[series.name]
            for series, block in evidence.blocks.items()
            if series.name in self.freedom
        )
        usual = float(stdtrit(weights.sum() ** 2 / doubt, 0.975)) if doubt > 0 else _NORMAL
        if self.covariance is None or not slope.any():
            return usual
        widening = (slope @ self.covariance @ slope) / (slope @ best.covariance @ slope)
        return usual * float(np.sqrt(np.fmax(widening, 1)))


def rough_errors(evidence: Evidence) -> Columns:
    """Wide and even, so that no row hides the way from a poor start."""
    found = {}
    for series in evidence.series:
        least = ROUGH * _shape(series, series.relative, series.values)
        if evidence.course and series.has.sum() > 8:  # third differences leave only its noise
            values = series.values[series.has][evidence.in_order(series)[0]]
            least = np.clip(np.median(np.abs(np.diff(values, 3))) / 3, least, 5 * least)
        found[series.name] = np.maximum(least, 0 if series.errors is None else series.errors)
    return found


def weighted(problem: Objective, found: Minimum, anchor: Floats) -> tuple[Minimum, Scatter]:
    """The fit near `found` under the true errors, which are left in `problem.sigma`.

    A scatter that is not given is either a share of each value or the same for all. The one that
    makes the data more likely is taken. That of a period is always a share.
    """
    unknown = [series for series in problem.evidence.series if series.errors is None]
    relative = {series.name for series in unknown if series.relative}
    best = _iterated(problem, found, anchor, relative)
    for series in unknown:
        if not series.relative and (series.values[series.has] > 0).all():
            other = _iterated(problem, best[0], anchor, best[1].relative | {series.name})
            best = min(other, best, key=lambda outcome: _unlikeliness(problem.evidence, *outcome))
    problem.sigma = best[2]
    return best[0], best[1]


def _unlikeliness(evidence: Evidence, found: Minimum, _: Scatter, sigma: Columns) -> float:
    """Twice the negative logarithm of the likelihood."""
    widths = sum(np.log(sigma[series.name][series.has]).sum() for series in evidence.series)
    return float(found.chi2 + 2 * widths)


def _iterated(
    problem: Objective, found: Minimum, anchor: Floats, relative: set[str]
) -> tuple[Minimum, Scatter, Columns]:
    """Fit and estimate the scatter in turn, until the scatter stays put."""
    evidence, scatter = problem.evidence, Scatter(relative)
    for _ in range(10):
        fitted, before = problem.fitted(found.x), dict(scatter.sizes)
        shapes = {
            series.name: _shape(series, series.name in relative, model)
            for series, model in zip(evidence.series, fitted, strict=True)
        }
        _estimate(problem, found, fitted, shapes, scatter)
        if before and all(abs(before[k] / size - 1) < 0.02 for k, size in scatter.sizes.items()):
            break
        problem.sigma = {}
        for series in evidence.series:
            name, blur = series.name, problem.blur.get(series.name, 0)
            if series.errors is None:  # the estimate holds the blur already, but not row by row
                problem.sigma[name] = np.maximum(scatter.sizes[name] * shapes[name], blur)
            else:
                problem.sigma[name] = np.hypot(series.errors, blur)
        found = problem.minimise(found.x, anchor)
        if not scatter.sizes:
            break
    return found, scatter, problem.sigma


def _shape(series: Series, relative: bool, model: Floats) -> Floats:
    """A share of the model's value, since a share of the measured one would favour low values."""
    if not relative:
        return np.full(len(series.values), series.typical)
    return np.clip(np.abs(np.nan_to_num(model)), series.sizes / 1.5, series.sizes * 1.5)


def _estimate(
    problem: Objective, found: Minimum, fitted: Floats, shapes: Columns, scatter: Scatter
) -> None:
    """Each series has as many degrees of freedom as values, less its part in the fit."""
    evidence, squares, freedom = problem.evidence, {}, {}
    for (series, block), model in zip(evidence.blocks.items(), fitted, strict=True):
        misses = np.nan_to_num((model - series.values) / shapes[series.name], nan=1)
        squares[series.name] = float(np.minimum(misses[series.has] ** 2, 9).sum())
        freedom[series.name] = float((1 - found.leverage[block]).sum())
    pooled = sum(squares.values()), max(sum(freedom.values()), 1.0)
    for name in (series.name for series in evidence.series if series.errors is None):
        # The fit can pass through a few values exactly. They then borrow the others' scatter.
        own = squares[name], freedom[name]
        total, scatter.freedom[name] = own if freedom[name] > 1.5 else pooled
        size = (total / scatter.freedom[name]) ** 0.5
        scatter.sizes[name] = max(size, problem.predictor.precision)
