"""The errors of a block's time averages, and any doubt of them, from its batches."""

import math

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.phases import Doubt
from . import layout as at
from .batches import doubt_of, standard_errors
from .thresholds import (
    ACCURACY,
    ALIKE,
    AS_ONE,
    CLEARLY,
    CORRELATED,
    LONGEST_PATTERN,
    MANY_STEPS,
    SMALL,
    UNSEEN,
)
from .window import Features, Window

# The series of the batches: the modulation of ō's pulses, their number, ō, its variance, that
# between the cells, and then each variable's level and variance. A medium's variance shows a slow
# collective mode long before ō does.
MODULATION, PULSES, LEVEL, VARIANCE, BETWEEN, LEVELS = range(6)


def judge_batches(
    features: Features, window: Window, rates: Floats, spanned: bool, tolerance: float
) -> float:
    """For cells with these `rates`. Returns the error in the rate of ō's pulses."""
    watch, marks, common = window.watch, window.marks, not features.by_chance
    series, times = _series(features, window, spanned)
    if not len(series):
        features.doubt = Doubt.SHORT
        return math.nan
    shares = times / (whole := float(times.sum()))
    means = shares @ series
    changes = series - means
    residuals = changes[:, PULSES:BETWEEN] * shares[:, None]
    negligible = _negligible(features, window, means, tolerance)
    # The sum of regular cells is bounded. So is its square, once the slowest beat has come round.
    walks = bool(watch.noisy or features.synchrony > AS_ONE or not window.regular)
    rate, features.level_err, variance = standard_errors(residuals, walks).tolist()
    if common and not walks and features.cell_frequency_std * whole < 2 * features.N:
        variance = standard_errors(residuals[:, -1:], True).item()
    if watch.noisy and common:  # noisy steps misjudge the cells' scatter, which the mean lacks
        variance = math.hypot(variance, SMALL / 2 * (features.cell_variance - features.variance))
    features.amplitude_err = variance / math.sqrt(2 * features.variance or math.inf)
    free = not (common or watch.noisy or watch.still)
    near_onset = free and _near_onset(features, window, changes, negligible)
    if not (walks or common):
        beats = whole * _beats(rates[window.cell_weights.ravel() > 0])
        features.amplitude_err = max(features.amplitude_err, _beats_error(features, beats))
        if beats > LONGEST_PATTERN and not near_onset:  # those would pass for a trend
            negligible[VARIANCE:LEVELS] = negligible[-watch.count :][window.shared] = np.inf
    if len(marks) < watch.marks:  # the table holds the first pulses only, and the last
        kept = marks[: -1 : (len(marks) - 2) // at.BATCHES, at.TIME][: at.BATCHES + 1]
        shares = np.diff(kept)[:, None] / (kept[-1] - kept[0]) - 1 / at.BATCHES
        rate = standard_errors(shares, True)[0] * math.sqrt(len(marks) * watch.marks) / whole
    features.doubt = doubt_of(series, negligible)
    if near_onset and watch.steps < MANY_STEPS:  # a rhythm may yet grow out of the fluctuations
        features.doubt = features.doubt or Doubt.SHORT
    return 2 * math.pi * float(rate)


def _series(features: Features, window: Window, spanned: bool) -> tuple[Floats, Floats]:
    """The means over (batch, series), and the batches' lengths. None, if the block is too short."""
    watch, marks = window.watch, window.marks
    if cycles := spanned and at.BATCHES < len(marks) == watch.marks:  # batches of whole cycles
        counts = np.arange(at.BATCHES + 1) * (len(marks) - 1) // at.BATCHES
        rows = marks.take(counts, axis=0)
    else:
        rows = np.vstack([window.opening, window.table[: watch.batches]])
        counts = np.searchsorted(marks[:, at.TIME], rows[:, at.TIME]) * (len(marks) == watch.marks)
    sums = rows[1:] - rows[:-1]
    times, sums = sums[:, at.TIME], sums[:, at.SUM - LEVEL :]
    if len(times) < at.BATCHES or not (times.all() and watch.sampled):
        return sums[:0], times
    sums[:, MODULATION], sums[:, PULSES] = 0, counts[1:] - counts[:-1]
    if cycles and not features.by_chance:
        swings = (marks[1:, at.TOP] - marks[1:, at.TOP].mean()) ** 2
        sums[:, MODULATION] = np.add.reduceat(swings, counts[:-1]) / sums[:, PULSES] * times
    series, centres = sums / times[:, None], window.centres
    levels, powers = series[:, LEVELS : LEVELS + watch.count], series[:, LEVELS + watch.count :]
    levels -= centres
    offsets = features.levels - centres
    powers -= offsets * (2 * levels - offsets)
    series[:, VARIANCE] -= 2 * (features.level - watch.centre) * series[:, LEVEL]
    return series, times


def _negligible(features: Features, window: Window, means: Floats, tolerance: float) -> Floats:
    """The change of each series that does not count. A single variable's variance is rougher."""
    share, faint = 3 * max(ACCURACY, tolerance), UNSEEN * features.cell_variance
    sizes = share * (window.reach + SMALL * window.largest + window.slack / ACCURACY)
    sizes[~window.bounded] = np.inf
    of_the_mean = [
        math.inf if features.by_chance else 3 * SMALL * means[MODULATION] + faint * ALIKE,
        math.inf if features.by_chance else share * means[PULSES],
        share * math.sqrt(features.cell_variance),
        share * (features.variance + faint),
        SMALL * (means[BETWEEN] + faint),
    ]
    powers = SMALL * means[-len(sizes) :] + sizes * sizes
    return np.concatenate(
        [[math.inf] * LEVELS if window.watch.still else of_the_mean, sizes, powers]
    )


def _beats(rates: Floats) -> float:
    """How often a cell beats with the one next to it in frequency, times the number of cells.

    Unlike the spread of the rates, this does not heed their tails, or the gap between two strains.
    """
    rates = np.sort(rates)
    gaps = np.sort(rates[1:] - rates[:-1])
    return gaps.item(len(gaps) // 2) * len(gaps) / (2 * math.pi)


def _beats_error(features: Features, beats: float) -> float:
    """What the beats that a block is too short for may add to the amplitude, or take from it."""
    variance = max(features.variance, features.cell_variance / features.N)
    return math.sqrt(max(1 / max(beats, 1) - 1 / features.N, 0) * variance / 2)


def _near_onset(features: Features, window: Window, changes: Floats, negligible: Floats) -> bool:
    """Whether the fluctuations of cells out of step are amplified, in the block's second half, or
    drive a mode of the medium whose variance does not simply follow theirs."""
    variance, powers = changes[:, VARIANCE], changes[:, -window.watch.count :]
    late = features.variance + 2 * sum(variance[at.BATCHES // 2 :].tolist()) / at.BATCHES
    if late > max(features.chance_limit / 2, CLEARLY / features.N) * features.cell_variance:
        return True
    squares = (powers * powers).sum(axis=0)
    apart = (variance @ powers) ** 2 < CORRELATED * (variance @ variance) * squares
    matters = squares > at.BATCHES * negligible[-window.watch.count :] ** 2
    return bool((apart & matters & window.shared).any())
