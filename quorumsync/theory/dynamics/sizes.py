"""What is learnt of a model's unknowns by trying it: their sizes, their signs and their poles.

Units are the user's, so every tolerance and every random state is measured against these.
"""

import numpy as np

from quorumsync.core.arrays import Bools, Floats
from .field import Field
from .motion import Path, transient
from .radau import FULL

_STEPS = 150


def sizes(field: Field, starts: Floats, inputs: Floats) -> tuple[Floats, Floats, Bools]:
    """Each unknown's usual size, its largest, and whether it cannot fall below zero.

    `starts` is over (place, cell, unknown), and `inputs` is one cell's, over (place, input).
    """
    starts = field.with_means(starts, inputs[:, None])
    paths = [_trusted(field, u[0], row) for u, row in zip(starts, inputs, strict=True)]
    runs = [(path, row) for path, row in zip(paths, inputs, strict=True) if not path.diverges]
    seen = np.nan_to_num(np.concatenate([*starts, *(path.states for path, _ in runs)]), posinf=0)
    peak = np.abs(seen).max(axis=0)
    positive = (seen.min(axis=0) >= -1e-4 * peak) & (field.mass > 0)
    for path, row in runs:
        positive &= _never_falls_at_zero(field, path, row, positive)

    scale = np.median([np.abs(path.states).max(axis=0) for path, _ in runs] or [peak], axis=0)
    scale = np.where(scale > 0, scale, peak)
    late = np.array([path.usual for path, _ in runs]).reshape(-1, field.size)
    for i in np.flatnonzero(positive).tolist():  # a concentration may end far below its start
        if (usual := late[late[:, i] > 1e-13 * peak[i], i]).size:
            scale[i] = np.median(usual)
    known = scale[scale > 0]
    scale = 0.3 * np.where(scale > 0, scale, np.exp(np.log(known).mean()) if known.size else 1)
    return scale, np.maximum(peak, scale), positive


def _trusted(field: Field, u: Floats, inputs: Floats) -> Path:
    """The start's course, until a rough step leaps a pole, or a zero that cannot be passed."""
    path = transient(field, u, inputs, _STEPS)
    others = np.abs(u) + np.random.default_rng(0).uniform(0.1, 1, len(u))
    barred = (_at_zero(field, others, inputs) == 0) & (field.mass > 0)
    reach = np.maximum.accumulate(np.abs(path.states))
    leaps = (barred & (path.states * np.sign(u) < -1e-4 * reach)).any(axis=1)
    if path.diverges:
        leaps |= (field.sides(path.states, inputs) * field.sides(u, inputs) < 0).any(axis=1)
    count = leaps.argmax() if len(leaps) else 0
    return Path(path.steps[:count], path.lengths[:count], FULL) if count else path


def _never_falls_at_zero(field: Field, path: Path, inputs: Floats, positive: Bools) -> Bools:
    random = np.random.default_rng(0)
    u = path.states[random.integers(len(path.states), size=24)]
    u = np.where(positive, np.abs(u) * random.choice([1, 1, 0.1], u.shape), u)
    return np.asarray(~(_at_zero(field, u, inputs) < 0).any(axis=0))


def _at_zero(field: Field, u: Floats, inputs: Floats) -> Floats:
    """The rate of each unknown where it is zero, and the others are as in `u`."""
    each = u[..., None, :] * (1 - np.eye(field.size))
    return _alone(field, each, inputs[..., None, :]).diagonal(axis1=-2, axis2=-1)


def _alone(field: Field, u: Floats, inputs: Floats) -> Floats:
    """The rates if all cells are in the state `u`."""
    return field.rates(field.with_means(u[..., None, :], inputs[..., None, :])[..., 0, :], inputs)


def vanishing(field: Field, u: Floats, inputs: Floats, positive: Bools) -> Bools:
    """The most variables that stay at zero once all of them are, as extinct populations do.

    `u` has some states, and `inputs` a row for each. None may fall below zero near any of them.
    """
    near = u * 10 ** np.random.default_rng(0).uniform(-1, 1, (8, *u.shape))
    for sign in np.where(positive, 1, [[1], [-1]]):
        positive = positive & ~(_at_zero(field, sign * near, inputs) < 0).any(axis=(0, 1))
    while True:
        rates = np.nan_to_num(_alone(field, u * ~positive, inputs))
        leaving = positive & rates.any(axis=0)
        if not leaving.any():
            return positive
        positive = positive & ~leaving


def mirrored(field: Field, u: Floats, inputs: Floats, among: Bools) -> Bools:
    """Those `among` the variables whose sign means nothing, alone or together: amplitudes."""
    flips = np.r_[np.diag(among), among[None]]
    signs = np.where(flips, -1, 1)[:, None]
    here, there = (field.mass * _alone(field, v, inputs) for v in (u, signs * u))
    same = np.isclose(signs * there, here, 1e-9, 0).all(axis=(1, 2))
    return np.asarray(flips[same].any(axis=0))


def poles(field: Field, u: Floats, inputs: Floats) -> tuple[Bools, Bools]:
    """Of each divisor: whether it changes sign among these states, and if no rate minds that.

    The rates of ion channels have such harmless zeros, as x/(1 − exp(−x)) has.
    """
    sides = field.sides(u, inputs)
    flips = sides * sides[0] < 0
    found = flips.any(axis=0)
    harmless, columns = np.zeros_like(found), np.flatnonzero(found)
    if found.any():
        way, share = u[flips.argmax(axis=0)[columns]] - u[0], np.full((len(columns), 1), 0.5)
        for power in range(2, 52):
            signs = field.sides(u[0] + share * way, inputs)[np.arange(len(columns)), columns]
            share += (signs * sides[0, columns])[:, None] * 2.0**-power
        zero = u[0] + share * way
        nudge = way / np.abs(way / (np.abs(zero) + np.abs(u[0]))).max(axis=1, keepdims=True)
        near, far = (
            np.abs(field.rates(zero + by * nudge, inputs) - field.rates(zero - by * nudge, inputs))
            for by in (1e-7, 1e-4)
        )
        rounding = 1e-7 * np.abs(field.rates(zero + nudge, inputs))
        harmless[columns] = (near <= 10 * far + rounding).all(axis=1)
    return found, harmless


def angles(field: Field, scale: Floats, inputs: Floats) -> Bools:
    """The variables for which a whole turn changes no rate, though a part of one does."""
    u = np.minimum(scale, 1) * np.random.default_rng(0).uniform(0.5, 2, (len(inputs), field.size))
    here = field.rates(u, inputs)
    turned, moved = (
        np.abs(field.rates(u + by * np.eye(field.size)[:, None], inputs) - here)
        for by in (2 * np.pi, 1.0)
    )
    same = (turned <= 1e-10 * moved.max(axis=1, keepdims=True)).all(axis=(1, 2))
    return np.asarray(same & moved.any(axis=(1, 2)))
