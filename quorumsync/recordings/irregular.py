"""Rhythms that one damped wave does not describe: a phase that wanders, and trains of pulses."""

import numpy as np
from scipy import ndimage, special

from quorumsync.core.arrays import Bools, Floats
from quorumsync.measuring.order import WINDOW, local_fundamental, phase_between
from quorumsync.measuring.samples import vertex
from .noise import grain, white_variance
from .tracks import Baseline, Tracks
from .waves import FittedWaves, pieces_for

FEWEST_PULSES = 3
_TALL = 7.0  # a pulse, over the deviation of what lies between pulses
_MINOR = 0.35  # of the usual pulse: anything lower is none
_MANY, _ALIKE = 8, 0.85  # pulses; and the ratio of their heights' quartiles
_BURST = 0.05  # the chance that skewed noise gives one more such pulse
_FADED = 0.2  # of the mean power: a phase counts for less below this
_NO_WANDER = 0.05  # the share of steady phases that are taken to wander, and get wider errors
_BATCHES = 8


def wanders(tracks: Tracks, found: FittedWaves) -> Bools:
    """Whether the residual moves the phase far more than the size. Noise moves both alike."""
    local = local_fundamental(found.residual, tracks.seen, 1 / found.frequency)
    moved = local * np.exp(-1j * np.angle(found.fundamental))
    freedom = np.maximum(found.frequency * tracks.span - 2, 1)
    return np.asarray(
        tracks.mean(moved.imag**2)
        > special.fdtri(freedom, freedom, 1 - _NO_WANDER) * tracks.mean(moved.real**2)
    )


def follow_phase(tracks: Tracks, found: FittedWaves) -> FittedWaves:
    """The frequency becomes the phase's mean pace, and the amplitude takes in the residual."""
    period = 1 / found.frequency
    fitted = found.fundamental.copy()
    found.fundamental += local_fundamental(found.residual, tracks.seen, period) * tracks.within
    pairs = found.fundamental[:, 1:] * found.fundamental[:, :-1].conj()
    steps = np.angle(pairs / np.exp(2j * np.pi * found.frequency[:, None] * np.diff(tracks.slots)))
    power = abs(pairs) * (tracks.gap[:, 1:] < period[:, None] / 2)
    faded = _FADED * tracks.mean(abs(found.fundamental) ** 2)[:, None]
    weights = power**2 / (power**2 + faded**2) + 1e-100
    weights /= weights.sum(axis=1, keepdims=True)
    mean = (weights * steps).sum(axis=1)
    scatter = (weights**2 * (steps - mean[:, None]) ** 2).sum(axis=1)
    wander = np.sqrt(2 * np.sqrt(np.pi) * WINDOW * period * scatter) / (2 * np.pi)
    found.frequency += mean / (2 * np.pi)
    found.frequency_err = np.hypot(found.frequency_err, wander)

    excess = found.residual**2 - found.noise[:, None]
    added = 2 * np.maximum(tracks.mean(excess), 0)
    found.amplitude = np.sqrt(found.amplitude**2 + added)
    varying = batch_error(tracks, excess + found.residual * found.wave * 2) / found.amplitude
    found.amplitude_err = np.hypot(found.amplitude_err, varying)
    rows = np.arange(len(tracks))
    slot = np.minimum(np.rint(found.peak).astype(int), len(tracks.slots) - 1)
    ahead = np.angle(found.fundamental[rows, slot] * fitted[rows, slot].conj())
    found.peak -= ahead / (2 * np.pi) * period
    return found


def batch_error(tracks: Tracks, values: Floats) -> Floats:
    """Of each track's mean, from the differences between successive stretches."""
    batch = (tracks.seen.cumsum(axis=1) - 1) * _BATCHES // tracks.seen.sum(axis=1, keepdims=True)
    index = (batch + _BATCHES * np.arange(len(tracks))[:, None])[tracks.seen]
    means = np.bincount(index, values[tracks.seen]) / np.bincount(index)
    return np.sqrt((np.diff(means.reshape(-1, _BATCHES)) ** 2).mean(axis=1) / 2 / _BATCHES)


def find_pulses(track: Tracks, detrended: Floats, sign: float) -> tuple[FittedWaves, float] | None:
    """One track as pulses, upward or down by `sign`, and the variance of what lies between them.

    None unless they stand far above that, which no Gaussian noise does, whatever its memory.
    """
    from scipy import signal  # slow to load, and seldom needed

    seen, slots, blur = track.seen[0], track.slots, 0.7
    course = sign * track.bridged(detrended[None])[0]
    for _ in range(2):  # the second time, smoothed as far as the pulses' width allows
        smooth = ndimage.gaussian_filter1d(course, blur, mode="nearest")
        peaks, about = signal.find_peaks(smooth, prominence=0)
        if len(peaks) < FEWEST_PULSES:
            return None
        sizes = about["prominences"]
        usual = np.median(sizes[sizes >= 0.5 * np.sort(sizes)[-FEWEST_PULSES]])
        peaks = peaks[major := sizes > _MINOR * usual]
        widths, _, rises, falls = signal.peak_widths(smooth, peaks)
        width = float(np.median(widths))
        used, blur = blur, max(width / 8, blur)
    edges = np.zeros(len(slots) + 1)
    for ends, change in ((rises - 0.5 * width, 1), (falls + 0.8 * width + 1, -1)):
        np.add.at(edges, np.clip(ends, 0, len(slots)).astype(int), change)
    between = seen & (edges.cumsum()[:-1] == 0)
    if len(peaks) < FEWEST_PULSES or between.sum() < 0.15 * seen.sum():
        return None
    interval = float(np.diff(peaks).mean())
    quiet = Tracks(slots, track.time, track.values * between, between[None], track.splines)
    baseline = Baseline(quiet, int(pieces_for(len(slots) / interval / 2)), stiff=True)
    above = (track.values - baseline.through(quiet.values)) * seen
    smooth = ndimage.gaussian_filter1d(sign * track.bridged(above)[0], used, mode="nearest")
    heights, jitter = smooth[peaks], np.quantile(abs(smooth[between]), 0.683)
    jitter = max(jitter, grain(track.bridged(track.values))[0] / 2)
    # Bursts of noise come in all sizes. Many pulses of one height are none, whatever lies between.
    lesser = np.sum(sizes > _MINOR / 2 * usual) - len(peaks)
    low, high = np.quantile(heights, [0.25, 0.75])
    alike = len(peaks) >= _MANY and low > _ALIKE * high
    # Where the pulses leave the baseline no samples it may be far off, so they must also stand out.
    low = min(low, np.quantile(sizes[major], 0.25))
    if low < _TALL * jitter or (lesser > len(peaks) / 2 and not alike):
        return None

    marks = np.interp(rises, np.arange(len(slots)), track.time[0])
    tops = np.interp(vertex(smooth, peaks)[0], np.arange(len(slots)), track.time[0])
    hidden = np.cumsum(track.gap[0] > 1 + width / 2)[peaks]  # a pulse may have fallen in a gap
    lengths = np.diff(marks)
    usual = np.median(lengths)
    # Among regular pulses, a long interval is a pause, and no cycle.
    counted = lengths < usual + max(0.6 * usual, 20 * np.median(abs(lengths - usual)))
    if (counted & (np.diff(hidden) == 0)).sum() >= 2:
        counted &= np.diff(hidden) == 0
    lengths = lengths[counted]
    period, whole = lengths.mean(), seen & (marks[0] <= slots) & (slots < marks[-1])
    cycles = Tracks(slots, track.time, above * whole, whole[None])
    level, noise = cycles.mean(above), white_variance(above, between[None])
    squares = (above - level) ** 2
    amplitude = np.sqrt(2 * np.maximum(cycles.mean(squares) - noise, 1e-200))
    centred, logs = tops - tops.mean(), np.log(np.maximum(heights, jitter))
    decay = -(centred @ logs) / (centred @ centred)
    misses = logs - logs.mean() + decay * centred
    each = np.add.reduceat((squares * seen)[0], np.ceil(rises).astype(int))[:-1]
    spans = np.add.reduceat(seen, np.ceil(rises).astype(int))[:-1]
    scatter = np.std(each - spans * cycles.mean(squares), ddof=1) * np.sqrt(len(each)) / spans.sum()
    found = FittedWaves.none(track)
    found.chance[0], found.regular[0], found.noise = _BURST ** len(peaks), False, noise
    found.frequency[0] = 1 / period
    found.frequency_err[0] = lengths.std(ddof=1) / np.sqrt(len(lengths)) / period**2
    found.damping[0] = decay
    found.damping_err[0] = np.sqrt(misses @ misses / (len(tops) - 2) / (centred @ centred))
    found.amplitude, found.amplitude_err = amplitude, scatter / amplitude
    found.peak[0], found.peak_err[0] = tops[0], max(width * jitter / heights[0], 0.1)
    found.level = track.mean(track.values - above) + level
    found.residual = (above - level) * seen
    angle = phase_between(tops, slots) + np.pi * (sign < 0)
    cycle = np.searchsorted(tops, slots)
    known = np.r_[True, counted, True][cycle] & (
        abs(slots - np.clip(slots, tops[0], tops[-1])) < 2 * period
    )
    found.fundamental = (
        np.interp(slots, tops, np.exp(logs)) * np.exp(1j * angle) * known * track.within
    )
    return found, float(above[0, between].var())
