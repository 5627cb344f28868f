"""What a fit refuses or has to say: that the model misses the data, and what they leave open."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.errors import InputError
from quorumsync.records.fit import Estimate
from .evidence import Series
from .problem import Minimum, Objective
from .scatter import Scatter
from .unknowns import Unknown

_UNLIKELY = 1e-3  # the chance with which each test accuses a model that is right
_HOPELESS = 0.35  # a scatter, as a share of the values


def refuse_idle(problem: Objective, idle: list[int]) -> None:
    if idle:
        names = joined(problem.unknowns.names[i] for i in idle)
        has, it = ("has", "it") if len(idle) == 1 else ("have", "them")
        raise InputError(
            f"free: {names} {has} no effect on these data, at the start or within a factor of 30 "
            f"of it. Leave {it} out, or start where {it.replace('them', 'they')} can matter."
        )


def joined(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def misfit(problem: Objective, best: Minimum, scatter: Scatter, axis: str | None) -> Iterator[str]:
    """Each way in which the residuals are not what chance would give."""
    from scipy.special import chdtrc

    evidence, squares, freedom = problem.evidence, 0.0, 0.0
    for series, block in evidence.blocks.items():
        misses, own = best.residuals[block], float((1 - best.leverage[block]).sum())
        if series.errors is not None:
            squares, freedom = squares + float(misses @ misses), freedom + own
        elif evidence.course:  # what neighbours share is no noise of measuring
            apart = (misses * problem.sigma[series.name][series.has])[evidence.in_order(series)[0]]
            share = np.sqrt(np.fmax(np.mean(apart[1:] * apart[:-1]), 0)) / series.typical
            if share > _HOPELESS:
                yield f"it misses the course of {series.name} by {share:.0%} of its variation"
        elif scatter.sizes[series.name] > _HOPELESS:
            yield f"it misses the {series.name} by {scatter.sizes[series.name]:.0%}"
        elif scatter.sizes[series.name] > 1e-3 and (why := _pattern(problem, series, misses, axis)):
            yield why
    if freedom > 0.5 and chdtrc(freedom, squares) < _UNLIKELY:
        yield f"χ² is {squares:.4g}, where the given errors allow about {freedom:.0f}"
    if wrong := np.sum(np.abs(best.residuals[evidence.count :]) > 3):
        yield f"it has another phase than was seen in {wrong} of {len(evidence.at)} rows"


def _pattern(problem: Objective, series: Series, misses: Floats, axis: str | None) -> str | None:
    """With no errors to judge by: do repeats, or else neighbours, miss alike?"""
    from scipy.special import betainc, fdtrc

    settings, at = problem.evidence.settings, problem.evidence.at[series.has]
    _, group, counts = np.unique(at, return_inverse=True, return_counts=True)
    within = float(((misses - (np.bincount(group, misses) / counts)[group]) ** 2).sum())
    total, n, repeats = float(misses @ misses), len(misses), len(misses) - len(counts)
    ratio = (total - within) / len(counts) / (within / repeats) if repeats and within > 1e-9 else 0
    if ratio and fdtrc(len(counts), repeats, ratio) < _UNLIKELY:
        return f"it misses the {series.name} by more than the repeats differ"
    if axis is None or n < 6 or (repeats and not ratio):
        return None
    order = np.lexsort([settings[name][at] for name in sorted(settings, key=lambda k: k != axis)])
    # Von Neumann's ratio, over 4, has nearly a symmetric beta distribution. Fitting raises it.
    smoothness = (np.diff(misses[order]) ** 2).sum() / (4 * total)
    shape = (n * n - 1) / (n - 2) / 2 - 0.5
    if betainc(shape, shape, smoothness) < 5 * _UNLIKELY:
        return f"the residuals of the {series.name} follow a trend along {axis}"
    return None


def errors_used(problem: Objective, scatter: Scatter) -> str:
    parts = []
    for series in problem.evidence.series:
        size = scatter.sizes.get(series.name, 0)
        if series.errors is not None:
            parts.append(f"{series.name} as given")
        elif series.name in scatter.relative:
            parts.append(f"{series.name} estimated at {100 * size:.2g}%")
        else:
            parts.append(f"{series.name} estimated at {size * series.typical:.2g}")
    return f" Errors: {', '.join(parts)}." if parts else ""


def outliers(problem: Objective, best: Minimum) -> Iterator[str]:
    """The worst value of each series, if it stands far out from the rest, as a slip would."""
    evidence = problem.evidence
    for series, block in evidence.blocks.items():
        misses = best.residuals[block]
        apart = np.abs(misses - np.median(misses))
        worst, rest = apart.argmax(), np.sort(apart)[:-1]
        if (
            rest.size > 4
            and abs(misses[worst]) > 2.2
            and apart[worst] > 7 * np.sqrt(np.mean(rest**2))
        ):
            row = np.flatnonzero(series.has)[worst]
            place = listed({k: v[evidence.at[row]] for k, v in evidence.settings.items()})
            at = f" at {place}" if place else ""
            yield f"The {series.name} {series.values[row]:g}{at} stands far out. Is it a slip?"


def openness(name: str, estimate: Estimate, unknown: Unknown | None = None) -> Iterator[str]:
    if estimate.low is None and estimate.high is None:
        yield f"{name} is not determined: it has no lower and no upper bound."
    elif estimate.low is None:
        yield f"{name} has no lower bound: the data say only that it is below {estimate.high:.3g}."
    elif estimate.high is None:
        yield f"{name} has no upper bound: the data say only that it is above {estimate.low:.3g}."
    for end in unknown.window if unknown else ():
        if unknown and abs(unknown.coordinate(end) - unknown.coordinate(estimate.value)) < 1e-3:
            yield f"{name} lies at {end:g}, the end of its range."


def only(loose: list[str], combinations: Mapping[str, Estimate]) -> str:
    verb, many = ("are", "they are") if len(combinations) > 1 else ("is", "it is")
    values = joined(f"{found.value:.4g} ({found.interval()})" for found in combinations.values())
    missing = len(loose) - len(combinations)
    return (
        f"Of {joined(loose)}, only {joined(combinations)} {verb} determined: {many} {values}. "
        f"Fix {'one' if missing == 1 else missing} of them from another experiment to get the rest."
    )


def listed(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.5g}" for name, value in values.items())


def rival(values: Mapping[str, float], chi2: float) -> str:
    rival = f"Another fit is as good, with χ² = {chi2:.4g}"
    return f"{rival}: {listed(values)}. The intervals span both."
