"""Confirming the cycles of an ensemble, by Newton's method on the return map.

The map's slopes come from runs that start a little apart. Their eigenvalues are the cycle's
multipliers, so neither a slow approach nor a slow drift has to be waited for.
"""

import math
from typing import Any

import numpy as np

from quorumsync.core.arrays import Bools, Floats
from quorumsync.core.phases import Motion
from quorumsync.measuring.thresholds import (
    ACCURACY,
    ALIKE,
    BLOCK,
    LONGEST_PATTERN,
    SHRUNK,
    SMALL,
    TIGHTER,
)
from quorumsync.measuring.window import Features
from .points import Ensemble, Lone, Points

APART = ALIKE / TIGHTER  # of a swing: the distance of two runs, far above their errors
PATIENCE = 2  # times the steps that the marks should take
ROUNDS = 4  # of Newton's method, each with steps that are three times as exact


def stride(ensemble: Ensemble, points: Points, marks: Any, stop: Any = math.inf) -> Bools:
    """To a later mark. The lanes of a vector wait for each other, so none may search for long."""
    steps = PATIENCE * points.cost * marks
    return ensemble.advance(points, steps, np.minimum(stop, 3 * points.t), marks)


def _miss(ensemble: Ensemble, points: Points, state: Floats) -> Floats:
    return (abs(points.y - state) / points.swing)[ensemble.bounded].max(axis=0)


def returns(ensemble: Ensemble, points: Points, stop: float) -> Floats:
    """Run on to a mark. After how many more the state is `near` to that one, or else 0."""
    most = np.minimum(BLOCK * points.cycles + 1, 2 * LONGEST_PATTERN)
    going, lags = stride(ensemble, points, 1, stop), np.zeros(len(points))
    first = points.y.copy()
    for lag in range(1, 2 * LONGEST_PATTERN + 1):
        if not (going := going & (lag <= most)).any():
            break
        going &= stride(ensemble, points, going, stop)
        back = going & ((miss := _miss(ensemble, points, first)) < points.near)
        # If this one is not confirmed, the next must be clearly nearer.
        lags[back], points.near[back] = lag, SHRUNK * SHRUNK * miss[back]
        going &= ~back
    return lags


def _slopes(
    ensemble: Ensemble, start: Points, end: Points, lags: Floats, free: Bools, units: Floats
) -> Floats:
    """Of the return map in these `units`, over (point, later variable, earlier variable)."""
    columns, outwards = [], np.where(start.y < 0, -APART, APART)[free]
    for place, variable in enumerate(np.flatnonzero(free)):
        twin = start.copy()
        absent = (start.peak[variable] == 0) & (variable in ensemble.integrator.populations)
        twin.y[variable] += outwards[place] * units[place] * ~absent
        arrived = stride(ensemble, twin, lags)
        columns.append(np.where(arrived, (twin.y - end.y)[free] / units / outwards[place], 1))
    return np.nan_to_num(np.stack(columns).T, nan=1, posinf=1, neginf=1)


def _shortest(ensemble: Ensemble, points: Points, lags: Floats) -> Floats:
    """The fewest marks after which a cycle repeats. 0 if only what is observed may repeat."""
    fewest, several = lags.copy(), np.flatnonzero(lags > 1)
    points, lags = points[several], lags[several]
    state, start, each = points.y.copy(), points.t.copy(), points.length / lags
    for lag in range(1, int(lags.max(initial=1) / 2) + 1):
        going = (2 * lag <= lags) & (fewest[several] == lags)
        going &= stride(ensemble, points, going) & (lags % lag == 0)
        fewest[several[going & (abs(points.t - start - lag * each) < ALIKE * each)]] = 0
        fewest[several[going & (_miss(ensemble, points, state) < ALIKE)]] = lag
    return fewest


def confirmed(
    ensemble: Ensemble, candidates: Points, lags: Floats, until: float
) -> tuple[Bools, Features]:
    """Those of these candidates that would have reached a stable cycle by the time `until`.

    The later ones are given their `lag`.
    """
    free, observed = ensemble.bounded.copy(), ensemble.observed
    free[observed], start = False, candidates.copy()
    start.tolerance, start.cost = start.tolerance / TIGHTER, 2 * start.cost
    start.lift()
    points = start.copy()
    hopeful = stride(ensemble, points, lags)
    swings = points.swing[free]
    units = np.minimum(swings, (abs(start.y) + start.floor)[free])  # a trough counts by its depth
    slopes = _slopes(ensemble, start, points, lags * hopeful, free, units)
    largest = abs(np.linalg.eigvals(slopes)).max(axis=1)
    hopeful &= largest < 1 - SMALL
    inverse = np.linalg.inv(np.eye(free.sum()) - slopes * hopeful[:, None, None])

    def to_go(before: Floats) -> tuple[Floats, Floats]:
        """From the start of the last stride to the cycle, and the size of that."""
        miss = (points.y - before)[free] / units
        move = units * sum(inverse[:, :, k].T * row for k, row in enumerate(miss))
        return move, abs(move / swings).max(axis=0)

    state = start.y
    move, distance = to_go(state)
    hopeful &= TIGHTER * distance < 1 - largest  # else the multipliers may differ there
    in_time = distance * largest ** ((until - start.t) / points.length).clip(0) < ACCURACY
    final, errors = points.copy(), np.full((3, len(points)), np.inf)
    for _ in range(ROUNDS):
        before, was = _measures(points, observed), distance
        target = state[free] + move
        dies = points.keeps_sign[free] & (target / state[free] < SMALL)
        points.y[free] = np.where(dies, 0, target)
        points.tolerance, state = points.tolerance / 3, points.y.copy()
        points.cost *= 3 ** (1 / 3)
        hopeful &= stride(ensemble, points, lags * hopeful)
        move, distance = to_go(state)
        period, amplitude, _ = now = _measures(points, observed)
        change = abs(now - before)
        done = hopeful & (distance < ACCURACY / 3)
        done &= (change < ACCURACY * np.array([period, amplitude, amplitude])).all(axis=0)
        final[done], errors[:, done] = points[done], change[:, done]
        if not (hopeful := hopeful & ~done & (distance < was / 3 + ACCURACY)).any():
            break
    fewest = _shortest(ensemble, final, lags * (errors[0] < np.inf))
    found, candidates.lag = in_time & (fewest > 0), fewest
    return found, _periodic(final[found], observed, fewest[found], errors[:, found])


def _measures(points: Points, observed: int) -> Floats:
    """The last block's length, amplitude and level."""
    level = points.integral[observed] / points.length
    return np.array([points.length, np.sqrt(2 * points.variance), level])


def _periodic(points: Points, observed: int, lags: Floats, errors: Floats) -> Features:
    found = Lone.of_block(points, observed, motion=Motion.PERIODIC, repeats=True)
    found.frequency = found.cell_frequency / lags
    errors = errors + points.tolerance * _measures(points, observed)[[0, 1, 1]]
    found.frequency_err = found.frequency * errors[0] / points.length
    found.amplitude_err, found.level_err = errors[1:]
    return found
