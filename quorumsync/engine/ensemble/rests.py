"""Confirming the rests of an ensemble, as `engine.confirm` does one."""

import math
from typing import Any

import numpy as np

from quorumsync.core.arrays import Bools, Floats
from quorumsync.measuring.features import at_rest
from quorumsync.measuring.thresholds import (
    ACCURACY,
    ALIKE,
    BLOCK,
    LATEST,
    LONG_STEPS,
    MANY_STEPS,
    REST,
    SECTION,
    SHRUNK,
    SMALL,
    TIGHTER,
    UNSEEN,
)
from quorumsync.measuring.window import Features
from ..steppers.state import FINEST
from .points import NEGLIGIBLE, ROUNDING, Ensemble, Points

NOISE = 1e-14  # of a range: a level that may be nothing but rounding


def _rounding(points: Points) -> Floats:
    return SMALL * ROUNDING * abs(points.y)


def _unmoved(points: Points) -> Bools:
    return points.largest <= ROUNDING * abs(points.y)


def candidates(ensemble: Ensemble, points: Points, earlier: Floats) -> Bools:
    """Where all has hardly moved in the last block, and no further than `earlier`."""
    rounding = _rounding(points) + points.sunk * points.floor / UNSEEN
    quiet = points.reach <= np.minimum(ALIKE * points.largest, earlier) + rounding
    return quiet[ensemble.bounded].all(axis=0) & (points.lost == 0)


def _long_steps(ensemble: Ensemble, points: Points, allowed: Floats, length: Floats) -> Points:
    """Ever longer implicit steps. They are Newton's method, in a form that conserves."""
    found = points.copy()
    found.swing = found.floor = allowed / points.tolerance + points.floor
    found.implicit, found.h, found.arm, found.armed = 1, TIGHTER * UNSEEN * length, -np.inf, 0
    ensemble.advance(found, LONG_STEPS, points.t + length)
    found.y[~ensemble.bounded] = points.y[~ensemble.bounded]  # these have piled up meanwhile
    return found


def _newton(ensemble: Ensemble, points: Points, allowed: Floats) -> tuple[Points, Bools]:
    """Where those steps lead, and whether that is within the `allowed` distance.

    In a stiff model they end sooner, before the rounding of the rates moves what is conserved.
    """
    length = np.clip(points.fastest / FINEST, points.t / SMALL, points.t / UNSEEN)
    found = _long_steps(ensemble, points, allowed := allowed + _rounding(points), length)
    return found, (abs(found.y - points.y) <= allowed).all(axis=0) & (found.length > SMALL * length)


def _drifts(ensemble: Ensemble, rest: Points, allowed: Floats, age: Floats) -> Bools:
    """In the long run, rounding moves two runs differently, and a slow drift moves them alike."""
    a, b = (_long_steps(ensemble, rest, allowed, share * age / UNSEEN) for share in (1, SHRUNK))
    first, second = a.y - rest.y, b.y - rest.y
    alike = np.isclose(first, second, SECTION, 0)
    alike |= np.isclose(first / a.length, second / b.length, SMALL * TIGHTER, 0)
    return (alike & (abs(first) > allowed + _rounding(rest))).any(axis=0)


def _sizes(ensemble: Ensemble, points: Points, levels: Floats) -> Floats:
    """The scale of a rest: a variable's range, or its level if a transient has dwarfed that.

    One at 0 shrinks as much as the others. If all are, the rest has no scale.
    """
    ranges = np.where(_unmoved(points), abs(levels), points.largest)
    known = abs(levels) > NOISE * ranges
    shares = np.where(known, (abs(levels) / ranges).clip(0, 1), math.sqrt(NEGLIGIBLE))
    sizes = ranges * np.where(known, shares, shares[ensemble.bounded].max(axis=0))
    return np.maximum(sizes, NEGLIGIBLE * points.peak.max(axis=0) + 1e-100)


def _comes_back(ensemble: Ensemble, points: Points, sizes: Floats) -> Bools:
    """Whether a push dies away. Near 0 it is outwards, and an absent population gets none."""
    rest, bounded = points.y.copy(), ensemble.bounded
    absent = np.isin(np.arange(len(rest)), ensemble.integrator.populations)[:, None]
    push, far = REST * sizes, SMALL * np.maximum(sizes, points.largest)
    signs = np.where(abs(rest) < push / SMALL, points.side, ensemble.jolts)
    points.y += np.where(absent & (points.peak == 0), 0, push * signs)
    points.swing = points.floor = push + ROUNDING * abs(rest)
    points.h, points.steps, points.sunk, points.place = 0, 0, 0, np.arange(len(points))
    back, length = np.zeros(len(points), bool), BLOCK * BLOCK * points.t
    while len(points):
        at = points.place.astype(int)
        going = ensemble.advance(points, MANY_STEPS - points.steps, points.t + length[at])
        farthest = np.maximum(points.high - rest[:, at], rest[:, at] - points.low)
        going &= (farthest <= far[:, at])[bounded].all(axis=0)
        allowed = SMALL * points.floor
        quiet = going & (points.high - points.low <= allowed)[bounded].all(axis=0)
        going &= ~quiet | (farthest <= SMALL * sizes[:, at])[bounded].all(axis=0)
        gone = abs(points.y) <= allowed
        # Where all is at 0 nothing is conserved, and the run's age says nothing of its pace there.
        quiet &= going & (rest[bounded][:, at].any(axis=0) | gone[bounded].all(axis=0))
        back[at[quiet]] = _newton(ensemble, points[quiet], TIGHTER * allowed[:, quiet])[1]
        points, length = points[going & ~back[at] & (points.t < LATEST)], length * (1 + BLOCK)
    return back


def confirmed(ensemble: Ensemble, points: Points) -> tuple[Bools, Features]:
    """Those of these candidates that rest. One that a push upsets is `lost`."""
    rest, near = _newton(ensemble, points, allowed := ACCURACY * points.largest)
    slow = _unmoved(points) & (abs(rest.rate) > SMALL * points.quickest)  # it has only just begun
    rest.lost = ~(near := near & ~slow[ensemble.bounded].any(axis=0))
    # A level that is too small to tell from 0 is 0 if it keeps falling.
    later = _newton(ensemble, rest, allowed)[0].y
    falls = (abs(later) < SHRUNK * abs(rest.y)) | (points.keeps_sign & (rest.y * points.side < 0))
    levels: Any = np.where(falls & (abs(rest.y) < REST * points.largest), 0, rest.y)
    sizes = _sizes(ensemble, points, levels)
    near &= ((abs(levels - points.y) <= ALIKE * sizes) | (sizes > abs(levels))).all(axis=0)
    stiff = near & (rest.length < SHRUNK * points.t / UNSEEN)
    near[stiff] = ~_drifts(ensemble, rest[stiff], allowed[:, stiff], points.t[stiff])
    pushed, stable = points[near], near.copy()
    pushed.y = levels[:, near]
    stable[near] = _comes_back(ensemble, pushed, sizes[:, near])
    points.lost = np.maximum(points.lost, near & ~stable)
    found: Any = at_rest(levels[ensemble.observed, stable], levels.T[stable])
    found.level_err = abs(later - rest.y)[ensemble.observed, stable]
    found.duration, found.dt = points.t[stable], (points.t / points.steps)[stable]
    return stable, found
