"""The spectrum of a recording's noise: red up to some frequency, and white above it.

With few cycles the spectrum under a rhythm is poorly known. So every shape of a family is weighed
by its Whittle likelihood, and a rhythm must beat them all, each as far as it is likely.
Frequencies are in cycles a sample.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, special

from quorumsync.core.arrays import Bools, Floats

_BAND = 1.2  # from one band's frequency to the next
_SPACING = 1.5  # from one shape's corner to the next
# No band counts for more bins. Else the highest frequencies rule, and no shape is exact enough.
_MOST_BINS = 25
_MISFIT = 1e-3  # the chance below which a spectrum is not that of simple noise


class Shapes:
    """Spectra that are flat, then fall as 1/f² or 1/f⁴, and may end on a white floor."""

    def __init__(self, samples: int) -> None:
        bins = samples // 2 + 1
        self.starts = np.unique((_BAND ** np.arange(np.log(bins) / np.log(_BAND))).astype(int))
        self.centres = (self.starts + np.r_[self.starts[1:], bins] - 1) / 2 / samples
        corners = _SPACING ** -np.arange(-1, np.log(samples) / np.log(_SPACING))
        # Noise with one time of memory, with two, and with a sharp knee as a filter gives it.
        corner, floor, knee = np.meshgrid(corners, np.r_[np.inf, corners[1:]], [1, 2, 0])
        kept = floor > corner
        self._corner, self._knee = np.r_[np.inf, corner[kept]], np.r_[1, knee[kept]]
        self.slope = np.where(self._knee == 1, 2, 4)
        self._floor = np.r_[0, 1 / (1 + (floor / corner)[kept] ** self.slope[1:])]
        self.prior = np.r_[np.log(kept.sum() / 10), np.zeros(kept.sum())]  # white is one shape
        self.bands = self.at(self.centres)

    def at(self, frequency: Floats) -> Floats:
        """Over (frequency, shape)."""
        square = (np.sin(np.pi * frequency)[:, None] / self._corner) ** 2
        return self._floor + 1 / (1 + square * (self._knee + (self.slope == 4) * square))


shapes_for = lru_cache(4)(Shapes)


def periodogram(values: Floats, window: Floats) -> tuple[Floats, Floats]:
    """Its mean is the variance. With it comes the share of its bins that are independent."""
    squares = window * window
    total = squares.sum(axis=1, keepdims=True)
    independent = total**2 / (squares * squares).sum(axis=1, keepdims=True) / values.shape[1]
    return abs(fft.rfft(values * window)) ** 2 / total, independent


class Background:
    """That of each row of `residual`, seen through `window`.

    `left` is the share of each Fourier bin that the fit has left in the residual.
    """

    def __init__(self, residual: Floats, window: Floats, left: Floats) -> None:
        self._shapes = shapes = shapes_for(residual.shape[1])
        power, independent = periodogram(residual, window)
        used = left > 0.3
        counts = np.add.reduceat(left * used, shapes.starts, axis=1)
        means = np.add.reduceat(power * used, shapes.starts, axis=1) / np.maximum(counts, 1e-9)
        self._means = np.maximum(means, 1e-30)
        self._counts = np.minimum(counts * independent, _MOST_BINS) + 1e-9
        self._bins = self._counts.sum(axis=1, keepdims=True)
        self._scales = (self._counts * self._means) @ (1 / shapes.bands)
        self._fits = -self._bins * np.log(self._scales) - self._counts @ np.log(shapes.bands)
        self._weights = special.softmax(self._fits + shapes.prior, axis=1)

    def level(self, frequency: Floats) -> Floats:
        """The variance of the white noise that has as much power at each row's frequency."""
        levels = self._shapes.at(frequency) * self._scales / np.maximum(self._bins - 1, 0.5)
        return np.asarray((self._weights * levels).sum(axis=1))

    def chance(self, frequency: Floats, power: Floats) -> Floats:
        """That noise alone has this much power in one bin."""
        excess = power[:, None] / (self._shapes.at(frequency) * self._scales)
        return np.asarray((self._weights * np.exp(-self._bins * np.log1p(excess))).sum(axis=1))

    def chance_in_band(self, frequency: Floats, power: Floats, bins: Floats) -> Floats:
        """That noise alone has this much mean power in so many bins around each frequency."""
        bins = np.minimum(bins, _MOST_BINS)[:, None]
        excess = bins * power[:, None] / (self._shapes.at(frequency) * self._scales)
        likely, chances = self._weights > 1e-9, np.ones(excess.shape)
        special.betainc(self._bins, bins, 1 / (1 + excess), out=chances, where=likely)
        return np.asarray((self._weights * chances).sum(axis=1))

    def just_below(self, frequency: Floats) -> Floats:
        """The mean power in the octave or two below each frequency, whatever its shape."""
        ratio = self._shapes.centres / frequency[:, None]
        counts = self._counts * ((ratio > 0.25) & (ratio < 1.2))
        return np.asarray((counts * self._means).sum(axis=1) / (counts.sum(axis=1) + 1e-3))

    def is_simple(self) -> Bools:
        """Whether white noise and noise with one time of memory explain the spectrum."""
        bins, counts = self._bins[:, 0], self._counts
        perfect = -bins * np.log(bins) - (counts * np.log(self._means)).sum(axis=1)
        deviance = 2 * (perfect - self._fits[:, self._shapes.slope == 2].max(axis=1))
        expected = 2 * counts * (np.log(counts) - special.digamma(counts))
        freedom = np.where(counts > 0.01, expected, 0).sum(axis=1) - 2
        return np.asarray(special.chdtrc(np.maximum(freedom, 1), np.maximum(deviance, 0)) > _MISFIT)


def white_variance(values: Floats, seen: Bools) -> Floats:
    """From the median size of third differences, which a smooth course or a few jumps leave be."""
    whole = seen[:, 3:] & seen[:, 2:-1] & seen[:, 1:-2] & seen[:, :-3]
    return (row_medians(abs(np.diff(values, 3)), whole) / special.ndtri(0.75)) ** 2 / 20


def grain(values: Floats) -> Floats:
    """Each row's least step, which for counts is 1 even where most are equal."""
    steps = abs(np.diff(values))
    return np.nan_to_num(np.where(steps > 0, steps, np.inf).min(axis=1), posinf=0)


def row_medians(values: Floats, seen: Bools) -> Floats:
    """0 for a row that has nothing."""
    ordered = np.sort(np.where(seen, values, np.inf), axis=1)
    return np.nan_to_num(ordered[np.arange(len(values)), seen.sum(axis=1) // 2], posinf=0)
