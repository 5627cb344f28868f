"""The fitted curves between the data, with their band."""

import numpy as np

from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.prediction import States
from quorumsync.records.data import RATES, TIMED
from quorumsync.records.fit import Drawing, FittedCurve, Group
from .critical import OnsetLine
from .problem import Minimum, Objective

MOST_GROUPS = 12  # with more, rows are drawn against the model's value for each, and no curves
_TIMES = 800


@np.errstate(all="ignore")
def drawing(
    problem: Objective, best: Minimum, ends: list[Floats], name: str, marks: list[float]
) -> Drawing:
    """Along the setting `name`. The curves pass through `marks`, if these are near the data.

    A predictor that cannot afford a search knows only the data's settings, which they then join.
    """
    evidence, X, groups = problem.evidence, _plausible(problem, best, ends), []
    line = None if name == "time" else OnsetLine.of(problem, name, best.x)
    places = (problem.points(best.x[None])[0] | evidence.settings)[name].astype(float)
    kinds, member = evidence.groups(name)
    joined = len(kinds) <= MOST_GROUPS
    for k, held in enumerate(kinds if joined else [{}]):
        own = np.flatnonzero((member == k) | (not joined))
        if not joined:
            along, states = np.zeros(0), []
        elif problem.predictor.tries:
            along = _along(line, marks) if line else np.linspace(0, places[own].max(), _TIMES)
            settings = {word: np.full(len(along), x) for word, x in held.items()} | {name: along}
            states = [problem.predictor.states(*problem.points(x[None], settings)) for x in X]
        else:
            along, states = places[own], [problem.states(x[None]).selected(own) for x in X]
        found = [_stable(problem, each, x) for each, x in zip(states, X, strict=False)]
        rows, at, curves = np.isin(evidence.at, own), places[evidence.at], {}
        for series, block in evidence.blocks.items():
            sets = np.array([each[series.name] for each in found] or np.zeros((1, 0, 2)))
            data = (x[rows & series.has] for x in (at, series.values, problem.sigma[series.name]))
            misses = -best.residuals[block][rows[series.has]]
            band = np.fmin.reduce(sets), np.fmax.reduce(sets)
            curves[series.name] = FittedCurve(*data, misses, along, sets[0], *band)  # type: ignore[call-arg]
        seen = rows & (evidence.quiet | ~np.isnan(evidence.phase))
        groups.append(Group(held, curves, at[seen], evidence.quiet[seen]))
    values = {k: float(v[0]) for k, v in problem.unknowns.parameters(best.x[None]).items()}
    return Drawing(name, evidence.label, groups, values, line.held if line else {})


def _plausible(problem: Objective, best: Minimum, ends: list[Floats]) -> Floats:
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


def _along(line: OnsetLine, marks: list[float]) -> Floats:
    """Values, which crowd around an onset, where an amplitude rises as a square root."""
    (low, high), tries = line.window, line.problem.predictor.tries
    margin = 0.04 * (high - low) or 0.5
    onsets = map(line.axis.coordinate, marks)
    near = [at for at in onsets if low - 12 * margin < at < high + 12 * margin]
    even = np.linspace(min([low, *near]) - margin, max([high, *near]) + margin, 12 + tries // 2)
    offsets = margin * np.linspace(-1, 1, 2 * (2 + tries // 16)) ** 3
    places = np.unique(np.concatenate([even, *(at + offsets for at in near)]))
    return line.settings(places)[line.axis.name]


def _stable(problem: Objective, states: States, x: Floats) -> Columns:
    """Each series over (place, 2): in the first stable state and the last, which may be one."""
    present = ~np.isnan(states.values["amplitude"])
    present[:, 0] &= (states.onset <= 0) | ~present[:, 1:].any(axis=1)
    outermost = np.c_[present.argmax(axis=1), -1 - present[:, ::-1].argmax(axis=1)]
    scales, found = problem.unknowns.scales(x[None]), {}
    for series in problem.evidence.series:
        shown = present & (states.rhythmic | (series.kind not in RATES or not series.relative))
        values = np.where(shown, series.predicted(states.values, scales), np.nan)
        values = np.take_along_axis(values, outermost, axis=1)
        # A quadratic may undershoot 0.
        found[series.name] = np.maximum(values, 0) if series.kind in TIMED else values
    return found
