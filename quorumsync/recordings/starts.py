"""The frequencies at which a fit may start, from each cell's periodogram."""

import numpy as np
from scipy import fft

from quorumsync.core.arrays import Floats
from .noise import shapes_for
from .tracks import Tracks

_PADDING = 4
_FUNDAMENTAL = 0.03  # of a peak's power, which one at a half or a third of its frequency needs


def candidates(tracks: Tracks, detrended: Floats, low: Floats, high: Floats) -> list[Floats]:
    """The peak with the most variance, the sharpest one, and one of which the first is a harmonic.

    None suffices alone: red noise has much variance, a harmonic is sharp, and a damped rhythm is
    not. A frequency is in cycles a slot, and NaN where there is none between `low` and `high`.
    """
    length, rows = len(tracks.slots), np.arange(len(tracks))
    size = fft.next_fast_len(_PADDING * length, real=True)
    frequency = fft.rfftfreq(size)
    # A line across a short gap keeps red noise from leaking. Across a long one it would be a wave.
    filled = tracks.bridged(detrended) * (tracks.gap <= 4)
    power = abs(fft.rfft(filled, size)) ** 2 + 1e-300
    background = _background(power, frequency, length)
    peak = (low[:, None] <= frequency) & (frequency <= high[:, None])
    peak[:, 1:-1] &= (power[:, 1:-1] >= power[:, :-2]) & (power[:, 1:-1] >= power[:, 2:])

    def best(score: Floats, among: Floats) -> Floats:
        return np.where(among.any(axis=1), np.where(among, score, -np.inf).argmax(axis=1), 0)

    floor = background[:, -1:] * (np.log(length) + 2)
    sharpest = best(power / background, peak)
    strongest = best(np.sqrt(frequency) * (power - floor), peak & (power > floor))
    strongest = np.where(strongest, strongest, sharpest)
    lower = peak & (power > floor) & (power > _FUNDAMENTAL * power[rows, strongest][:, None])
    reach = 0.5 / tracks.span[:, None]
    lower &= np.any([abs(frequency - frequency[strongest, None] / k) < reach for k in (2, 3, 4)], 0)
    found = strongest, sharpest, best(power, lower)
    return [np.where(index, frequency[index.astype(int)], np.nan) for index in found]


def pace_of_gaps(tracks: Tracks) -> Floats:
    """The frequency of gaps that recur, as nights do, or NaN. A rhythm has aliases that far off."""
    size = fft.next_fast_len(_PADDING * len(tracks.slots), real=True)
    share = tracks.seen.sum(axis=1) / tracks.span
    pattern = abs(fft.rfft(tracks.seen - share[:, None] * tracks.within, size))
    pace = pattern.argmax(axis=1) / size
    return np.where(
        (pattern.max(axis=1) > 0.3 * share * tracks.span) & (pace * tracks.span > 2), pace, np.nan
    )


def _background(power: Floats, frequency: Floats, length: int) -> Floats:
    """The shape that fits the logarithm best, which a peak hardly lifts."""
    shapes = shapes_for(length)
    first = min(2, len(shapes.starts) - 1)  # the baseline has taken what lies below
    starts = np.searchsorted(frequency, (shapes.starts[first:] - 0.5) / length)
    widths = np.diff(starts, append=len(frequency))
    means = np.add.reduceat(np.log(power), starts, axis=1) / widths
    weights = np.minimum(widths, 25 * _PADDING) / np.minimum(widths, 25 * _PADDING).sum()
    logs = np.log(shapes.bands[first:])
    centred = logs - weights @ logs
    best = (weights @ centred**2 - 2 * (means * weights) @ centred).argmin(axis=1)
    fitted = centred.T[best] + (means @ weights)[:, None] + np.euler_gamma
    place = np.interp(frequency, shapes.centres[first:], np.arange(len(starts)))
    below, share = place.astype(int), place % 1
    return np.exp(fitted[:, below] * (1 - share) + fitted[:, np.ceil(place).astype(int)] * share)
