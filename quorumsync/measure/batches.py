"""The error of a time average, and whether it has a trend, from the batches of its window."""

from functools import cache

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.phases import Doubt
from .thresholds import CORRELATED, TREND

_SHARES = np.array([0, 0.01, 0.03, 0.1, 0.3, 0.6, 1])  # of a random walk, in the two-part model
# How likely each is beforehand: for free cells, and where noise or chaos makes a walk certain.
_PRIORS = np.array([[5, 0.3, 0.3, 0.3, 0.5, 1, 3], [1e-9, 1e-3, 0.01, 0.05, 0.2, 0.6, 6]])


@cache
def _model(count: int, walks: bool) -> tuple[Floats, Floats, Floats, Floats]:
    """Independent modes of the running sums. For each of `_SHARES` their inverse variances, the
    log of its prior weight, and the variance of the whole sum."""
    inner = np.arange(1, count) / count
    walk = count * (np.minimum.outer(inner, inner) - np.outer(inner, inner))
    bounded = np.eye(count - 1) + np.outer(inner, inner) + np.outer(1 - inner, 1 - inner)
    whiten = np.linalg.inv(np.linalg.cholesky(walk))
    values, vectors = np.linalg.eigh(whiten @ bounded @ whiten.T)
    variances = np.outer(1 - _SHARES, values) + _SHARES[:, None]
    weights = np.log(_PRIORS[int(walks)]) - np.log(variances).sum(axis=1) / 2
    # Student's t, to second order: two such errors hold the truth 19 times in 20.
    student = (1 + 1.2 / (count - 1) + 1.8 / (count - 1) ** 2) ** 2
    total = student * (2 * (1 - _SHARES) + count * _SHARES) / (count - 1)
    return vectors.T @ whiten, 1 / variances, weights[:, None], total[:, None]


def standard_errors(residuals: Floats, walks: bool) -> Floats:
    """Of the sums over (batch, series), given what each batch adds beyond its share of the mean.

    A running sum is a random walk plus a bounded part. Plain batch means take it all for a walk,
    and so overstate the error of a beat or of a band of frequencies several times.
    """
    modes, inverses, weights, total = _model(len(residuals), walks)
    squares = inverses @ (modes @ residuals[:-1].cumsum(axis=0)) ** 2 + 1e-300
    logs = np.log(squares)
    odds = weights - len(modes) / 2 * logs
    odds = np.exp(odds - odds.max(axis=0))
    return np.asarray((odds * np.sqrt(squares * total)).sum(axis=0) / odds.sum(axis=0))


@cache
def _contrasts(count: int) -> tuple[Floats, Floats]:
    """Each outer quarter less the far half, in that half's standard errors; and those halves."""
    quarter, half = max(count // 4, 1), count // 2
    contrast, scatter = np.zeros(count), np.zeros((half, count))
    contrast[:quarter], contrast[-half:] = 1 / quarter, -1 / half
    scatter[:, -half:] = (np.eye(half) - 1 / half) * np.sqrt((1 / quarter + 1 / half) / (half - 1))
    return np.array([contrast, contrast[::-1]]), np.array([scatter, scatter[:, ::-1]])


def doubt_of(means: Floats, negligible: Floats) -> Doubt:
    """For means over (batch, series): whether one has a trend, or is too slow for a sample."""
    means = means - means.sum(axis=0) / len(means)
    contrasts, scatters = _contrasts(len(means))
    scatter = ((scatters @ means) ** 2).sum(axis=1)
    trend = ((contrasts @ means) ** 2 > TREND**2 * scatter).any(axis=0)
    slow = (means[1:] * means[:-1]).sum(axis=0) > CORRELATED * (means * means).sum(axis=0)
    matters = 2 * abs(means).max(axis=0) > negligible
    if (trend & matters).any():
        return Doubt.DRIFT
    return Doubt.SHORT if (slow & matters).any() else Doubt.NONE


def smooth_mean(values: Floats) -> float:
    """A mean whose weights vanish smoothly at both ends. On a torus it converges faster than any
    power of the length (Das, Saiki, Sander and Yorke, Nonlinearity 30, 4111, 2017)."""
    x = (np.arange(len(values)) + 0.5) / len(values)
    weights = np.exp(-1 / (x * (1 - x)))
    return float(weights @ values / weights.sum())
