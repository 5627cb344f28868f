"""The fitted model between the data, with its band, for a picture."""

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats
from quorumsync.core.prediction import States
from quorumsync.progress import counting
from quorumsync.records.fit import Curve, Drawing, Group
from .critical import OnsetLine
from .evidence import RATES, Series
from .problem import Minimum, Objective

MOST_GROUPS = 8  # with more, rows are drawn against the model's value for each, and no curves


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
    """Along the parameter `name`. The curves pass through `marks`, if these are near the data."""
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
            for x in X if smooth else ():
                found.append(
                    _stable(
                        problem, problem.predictor.states(*problem.points(x[None], settings)), x
                    )
                )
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
    return np.unique(
        np.concatenate([np.linspace(low, high, 12 + tries // 2), *(at + offsets for at in near)])
    )


def _stable(problem: Objective, states: States, x: Floats) -> Columns:
    """Each series over (place, state). The first state is the one that a quiet culture ends in."""
    present = ~np.isnan(states.values["amplitude"])
    present[:, 0] &= (states.onset <= 0) | ~present[:, 1:].any(axis=1)
    order = np.argsort(~present, axis=1, kind="stable")
    scales, found = problem.unknowns.scales(x[None]), {}
    for series in problem.evidence.series:
        shown = present & (states.rhythmic | (series.name not in RATES))
        values = np.where(shown, series.predicted(states.values, scales), np.nan)
        values = np.take_along_axis(values, order, axis=1)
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
) -> Curve:
    evidence = problem.evidence
    residuals = -best.residuals[evidence.blocks()[evidence.series.index(series)]][rows[series.has]]
    rows = rows & series.has
    sets = np.array([each[series.name] for each in found] or np.zeros((1, 0, 2)))
    errors = problem.sigma[series.name][rows]
    band = np.fmin.reduce(sets), np.fmax.reduce(sets)
    return Curve(places[rows], series.values[rows], errors, residuals, along, sets[0], *band)
