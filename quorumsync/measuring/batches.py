"""The error of a time average, and whether it has a trend, from the batches of its window."""

from functools import cache

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.phases import Doubt
from .thresholds import CORRELATED, TREND

_SHARES = np.array([0, 0.01, 0.03, 0.1, 0.3, 0.6, 1])  # of a random walk, in the two-part model
# How likely each is beforehand, if it is known whether the sum walks, or if it is not.
_PRIORS = {
    True: (1e-9, 1e-3, 0.01, 0.05, 0.2, 0.6, 6),
    False: (1, 0.1, 0.03, 0.01, 1e-3, 1e-3, 1e-3),
    None: (5, 0.3, 0.3, 0.3, 0.5, 1, 3),
}


@cache
def _model(count: int, walks: bool | None) -> tuple[Floats, Floats, Floats, Floats]:
    """Independent modes of the running sums. For each of `_SHARES` their inverse variances, its
    weight, and that times the factor to the error of the whole sum."""
    inner = np.arange(1, count) / count
    walk = count * (np.minimum.outer(inner, inner) - np.outer(inner, inner))
    bounded = np.eye(count - 1) + np.outer(inner, inner) + np.outer(1 - inner, 1 - inner)
    whiten = np.linalg.inv(np.linalg.cholesky(walk))
    values, vectors = np.linalg.eigh(whiten @ bounded @ whiten.T)
    variances = np.outer(1 - _SHARES, values) + _SHARES[:, None]
    weights = _PRIORS[walks] / np.sqrt(variances.prod(axis=1))
    # Student's t, to second order: two such errors hold the truth 19 times in 20.
    student = 1 + 1.2 / (count - 1) + 1.8 / (count - 1) ** 2
    total = student * np.sqrt((2 * (1 - _SHARES) + count * _SHARES) / (count - 1))
    return vectors.T @ whiten @ np.tri(count - 1, count), 1 / variances, weights, weights * total


def standard_errors(residuals: Floats, walks: bool | None) -> Floats:
    """Of the sums over (batch, series), given what each batch adds beyond its share of the mean.

    A running sum is a random walk plus a bounded part. Plain batch means take it all for a walk,
    and so overstate the error of a beat or of a band of frequencies several times.
    """
    modes, inverses, weights, factors = _model(len(residuals), walks)
    # A product for each series, so that its rounding does not depend on the others.
    series = np.ascontiguousarray(residuals.T)[..., None]
    squares = inverses @ (modes @ series) ** 2 + 1e-300
    odds = (squares[..., -1:, :] / squares) ** (len(modes) / 2)
    return np.asarray(factors @ (odds * np.sqrt(squares)) / (weights @ odds))[..., 0]


@cache
def _tests(count: int) -> tuple[Floats, Floats]:
    """Linear forms of the batches, and three sums of their squares that are positive in doubt.

    Two compare an outer quarter with the far half, in that half's standard errors. The third is
    von Neumann's: neighbours that are correlated differ by less than the scatter would have it.
    """
    quarter, half, each = count // 4, count // 2, np.eye(count)
    contrast = each[:quarter].mean(axis=0) - each[-half:].mean(axis=0)
    scatter = each[-half:] - each[-half:].mean(axis=0)
    trend = np.vstack([contrast, scatter])
    weights = np.r_[1, np.full(half, -(TREND**2) * (1 / quarter + 1 / half) / (half - 1))]
    sums = np.zeros((3, 2 * half + 2 * count + 1))
    sums[0, : half + 1] = sums[1, half + 1 : 2 * half + 2] = weights
    sums[2, 2 * half + 2 :] = np.r_[np.full(count - 1, -1), np.full(count, 2 * (1 - CORRELATED))]
    return np.vstack([trend, trend[:, ::-1], np.diff(each, axis=0), each - 1 / count]), sums


def doubt_of(means: Floats, negligible: Floats) -> Doubt:
    """For means over (batch, series): whether one has a trend, or is too slow for a sample."""
    forms, sums = _tests(len(means))
    squares = (forms @ (means - means[0])) ** 2
    matters = squares[-len(means) :].max(axis=0) > (negligible / 2) ** 2
    early, late, slow = (sums @ squares > 0) @ matters
    return Doubt.DRIFT if early or late else Doubt.SHORT if slow else Doubt.NONE


def smooth_mean(values: Floats) -> float:
    """A mean whose weights vanish smoothly at both ends. On a torus it converges faster than any
    power of the length (Das, Saiki, Sander and Yorke, Nonlinearity 30, 4111, 2017)."""
    x = (np.arange(len(values)) + 0.5) / len(values)
    weights = np.exp(-1 / (x * (1 - x)))
    return float(weights @ values / weights.sum())
