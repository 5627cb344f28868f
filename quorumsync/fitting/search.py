"""From a poor start to the best fit and its rivals (fitting.md, "The search")."""

from collections.abc import Sequence

import numpy as np

from quorumsync.core.arrays import Floats, selected
from .problem import Minimum, Objective
from .scatter import rough_errors

# Each round looks this far around the start, as a factor. A later one is only for a poor fit.
_FACTORS = (12, 30, 1000)
_GOOD = 4.0  # χ² for each value, at rough errors
_SAME = 0.05  # distance between two minima
_PROBED = 10  # settings, at most
_SIMULATED = 1e-3  # a predictor's step, above which it has no fine detail to follow


def scattered(problem: Objective, factor: float, count: int, seed: int) -> Floats:
    """The start, and a Latin hypercube around it. A range is covered from end to end."""
    unknowns, random = problem.unknowns, np.random.default_rng(seed)
    ranged = np.isfinite(unknowns.low) & np.isfinite(unknowns.high)
    limits = unknowns.low, unknowns.high
    around = (np.clip(unknowns.start + side * np.log(factor), *limits) for side in (-1, 1))
    low, high = (np.where(ranged, end, near) for end, near in zip(limits, around, strict=True))
    strata = random.permuted(np.tile(np.arange(count), (len(unknowns), 1)), axis=1).T
    return np.vstack([unknowns.start, low + (high - low) * (strata + 0.5) / count])


def without_effect(problem: Objective, indices: Sequence[int]) -> list[int]:
    """Those of these unknowns that change no residual, at the start or far around it."""
    problem.sigma, idle = rough_errors(problem.evidence), list(indices)
    unknowns, sets = problem.unknowns, scattered(problem, _FACTORS[1], problem.predictor.tries, 0)
    for X in np.array_split(sets, [1, 5]):
        X = problem.screened(X)[0] if unknowns.factors else X
        residuals = problem.residuals(X)
        for i in idle.copy():
            moved = X.copy()
            room = min(0.5, (unknowns.high[i] - unknowns.low[i]) / 2)
            moved[:, i] += np.where(X[:, i] + room <= unknowns.high[i], room, -room)
            change = np.abs(problem.residuals(moved) - residuals)
            if (change > 1e-7 * (1 + np.abs(residuals))).any():
                idle.remove(i)
        if not idle:
            break
    return idle


def search(problem: Objective, guesses: Sequence[Floats] = (), only: bool = False) -> list[Minimum]:
    """The distinct minima under rough errors, the best first.

    It looks no further than `guesses` if one of them leads to a good fit, or with `only`.
    """
    problem.sigma, tries = rough_errors(problem.evidence), problem.predictor.tries
    good = _GOOD * max(problem.evidence.count, 1)
    found = _descents(problem, problem.screened(np.array(guesses))[0]) if guesses else []
    before = np.inf
    for seed, factor in enumerate(() if only else _FACTORS):
        least = min((minimum.chi2 for minimum in found), default=np.inf)
        # A simulation is too dear to go on where a wider look has brought nothing.
        dear = problem.predictor.step > _SIMULATED or problem.evidence.course
        vain = dear and seed > 1 and least > 0.8 * before
        if least < good or vain:
            break
        before = least
        X, costs = problem.screened(scattered(problem, factor, tries * (1 + seed), seed))
        X = X[np.argsort(costs) if seed else np.r_[0, np.argsort(costs)]]
        found += _descents(problem, X[_apart(X, 0.7)[: 3 + tries // 32]])
    found.sort(key=lambda minimum: minimum.chi2)
    return [found[i] for i in _apart(np.array([minimum.x for minimum in found]), _SAME)]


def _descents(problem: Objective, starts: Floats) -> list[Minimum]:
    tolerance, most = 1e-3, 40
    if problem.predictor.step > _SIMULATED:
        tolerance, most = 0.3, 1 if jumps(problem, starts[-1]) else 12
    X = np.array([problem.approached(x) for x in starts])
    return [
        problem.minimise(X[i], anchor_of(problem, starts[i]), None, tolerance, most=most)
        for i in _apart(X, _SAME / 10)
    ]


def jumps(problem: Objective, x: Floats) -> bool:
    """Whether chance moves the values about as far as a step does, which then shows no slope."""
    points, labels = problem.points(x + np.array([[0], [1e-6]]))
    rows = np.flatnonzero(labels % -(-problem.evidence.size // _PROBED) == 0)
    values = problem.predictor.states(selected(points, rows), labels[rows]).values
    pairs = np.hstack([values[each.source].reshape(2, -1) for each in problem.evidence.series])
    changes = np.nan_to_num(np.diff(pairs, axis=0) / np.abs(pairs).mean(axis=0))
    return bool(changes.size and np.sqrt(np.mean(changes**2)) > problem.predictor.step)


def anchor_of(problem: Objective, x: Floats) -> Floats:
    """The user's start. The factors have none, and stay near those of x."""
    unknowns = problem.unknowns
    return np.r_[unknowns.start[: len(unknowns.of_model)], x[len(unknowns.of_model) :]]


def _apart(X: Floats, distance: float) -> list[int]:
    """Some of the sets that are not near an earlier one."""
    kept = [0]
    for i, x in enumerate(X):
        if len(kept) < 20 and np.abs(X[kept] - x).max(axis=1).min() > distance:
            kept.append(i)
    return kept


def released(problem: Objective, held: Minimum) -> Minimum:
    """Without the anchor, unless that only lets an undetermined parameter run away."""
    free = problem.minimise(held.x, None, tolerance=1e-9, most=15)
    return free if np.abs(free.x - held.x).max() < 0.3 or free.chi2 < held.chi2 - 0.2 else held


def is_rival(problem: Objective, best: Minimum, other: Minimum) -> bool:
    """Whether a ridge of χ² parts two minima. Otherwise they lie in one valley."""
    across, middle = other.x - best.x, (other.x + best.x) / 2
    if np.abs(across).max() < 1e-3:
        return False
    normal = across / (across @ across) * 300
    ridge = min(
        problem.minimise(x, middle, lambda X: ((X - middle) @ normal)[:, None], 1e-2).chi2
        for x in (middle, best.x)
    )
    return ridge > max(best.chi2, other.chi2) + 0.5
