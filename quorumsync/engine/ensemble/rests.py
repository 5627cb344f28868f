"""Confirming the rests of an ensemble, as `engine.confirm` does one."""

from typing import Any

import numpy as np

from quorumsync.core.arrays import Bools, Floats
from quorumsync.measuring.features import at_rest
from quorumsync.measuring.thresholds import (
    ACCURACY,
    ALIKE,
    BLOCK,
    LONG_STEPS,
    MANY_STEPS,
    REST,
    SHRUNK,
    SMALL,
    TIGHTER,
    UNSEEN,
)
from quorumsync.measuring.window import Features
from ..steppers.state import FINEST
from .points import DEEPEST, ROUNDING, Ensemble, Points


def candidates(ensemble: Ensemble, points: Points, earlier: Floats) -> Bools:
    """Where all has hardly moved in the last block, and no further than `earlier`."""
    rounding = SMALL * ROUNDING * abs(points.y) + points.sunk * points.floor / SMALL
    quiet = points.reach <= np.minimum(ALIKE * points.largest, earlier) + rounding
    return quiet[ensemble.bounded].all(axis=0) & (points.lost == 0)


def _newton(ensemble: Ensemble, points: Points, allowed: Floats) -> tuple[Points, Bools]:
    """Where ever longer implicit steps lead, and whether that is within the `allowed` distance."""
    found, allowed = points.copy(), allowed + SMALL * ROUNDING * abs(points.y)
    found.swing = found.floor = allowed / points.tolerance + points.floor
    found.implicit, found.h, found.arm, found.armed = 1, SMALL * points.t, -np.inf, 0
    # Beyond this, the rounding of the rates would move what they conserve.
    length = np.clip(points.fastest / FINEST, points.t / SMALL, points.t / UNSEEN)
    ensemble.advance(found, LONG_STEPS, points.t + length)
    near = (abs(found.y - points.y) <= allowed)[ensemble.bounded].all(axis=0)
    found.y[~ensemble.bounded] = points.y[~ensemble.bounded]  # these have piled up meanwhile
    return found, near & (found.length > SMALL * length)


def _comes_back(ensemble: Ensemble, points: Points) -> Bools:
    """Whether a push dies away. It moves a variable that is near 0 outwards.

    One that never moved is pushed by its size, or off 0 if it is no absent population.
    """
    sizes, rest, bounded = points.largest, points.y.copy(), ensemble.bounded
    sizes = np.where(sizes > ROUNDING * abs(rest), sizes, abs(rest))
    seeded = sizes == 0
    seeded[ensemble.integrator.populations] = False
    push = REST * np.where(seeded, DEEPEST * points.unborn + 1e-100, sizes)
    points.y += push * np.where(abs(rest) < push / SMALL, points.side, ensemble.jolts)
    points.swing = points.floor = push + ROUNDING * abs(rest) + 1e-200
    points.h, points.steps, points.sunk, points.place = 0, 0, 0, np.arange(len(points))
    back, length = np.zeros(len(points), bool), BLOCK * BLOCK * points.t
    while len(points):
        at = points.place.astype(int)
        going = ensemble.advance(points, MANY_STEPS - points.steps, points.t + length[at])
        farthest = np.maximum(points.high - rest[:, at], rest[:, at] - points.low)
        going &= (farthest <= push[:, at] * SMALL / REST)[bounded].all(axis=0)
        reach, allowed = points.high - points.low, SMALL * points.floor
        quiet = going & (reach <= allowed)[bounded].all(axis=0)
        back[at[quiet]] = _newton(ensemble, points[quiet], TIGHTER * allowed[:, quiet])[1]
        points, length = points[going & ~back[at]], length * (1 + BLOCK)
    return back


def confirmed(ensemble: Ensemble, points: Points) -> tuple[Bools, Features]:
    """Those of these candidates that rest. One that a push upsets is `lost`."""
    rest, near = _newton(ensemble, points, ACCURACY * points.largest)
    pushed = points[near]
    pushed.y = rest.y[:, near]
    stable = near.copy()
    stable[near] = _comes_back(ensemble, pushed)
    points.lost = np.maximum(points.lost, near & ~stable)
    points, rest = points[stable], rest[stable]
    # A level that is too small to tell from 0 is 0 if it keeps falling.
    later = _newton(ensemble, rest, ACCURACY * points.largest)[0].y
    falls = (abs(later) < SHRUNK * abs(rest.y)) | (points.keeps_sign & (rest.y * points.side < 0))
    levels: Any = np.where(falls & (abs(rest.y) < REST * points.largest), 0, rest.y)
    found = at_rest(levels[ensemble.observed], levels.T)
    found.level_err = abs(later - rest.y)[ensemble.observed]
    found.duration, found.dt = points.t, points.t / points.steps
    return stable, found
