"""How large each unknown is, and which stay positive, learnt from where the start leads.

Units are the user's, so every tolerance and every random state is measured against these.
"""

import numpy as np

from quorumsync.core.arrays import Bools, Floats
from .field import Field
from .motion import Path, transient

_STEPS = 150


def sizes(field: Field, starts: Floats, inputs: Floats) -> tuple[Floats, Floats, Bools]:
    """Each unknown's usual size, its largest, and whether it cannot fall below zero.

    `starts` is over (place, cell, unknown), and `inputs` is one cell's, over (place, input).
    """
    starts = field.with_means(starts, inputs[:, None])
    paths = [transient(field, u[0], row, _STEPS) for u, row in zip(starts, inputs, strict=True)]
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


def _never_falls_at_zero(field: Field, path: Path, inputs: Floats, positive: Bools) -> Bools:
    random = np.random.default_rng(0)
    u = path.states[random.integers(len(path.states), size=24)]
    u = np.where(positive, np.abs(u) * random.choice([1, 1, 0.1], u.shape), u)
    u = field.with_means((u[:, None] * (1 - np.eye(field.size)))[..., None, :], inputs)
    at_zero = field.rates(u[..., 0, :], inputs).diagonal(axis1=1, axis2=2)
    return np.asarray(~(at_zero < 0).any(axis=0))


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
