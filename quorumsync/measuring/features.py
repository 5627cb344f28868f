"""From a block's measurements to its features: the facts from which a phase is named."""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from quorumsync.core.phases import Doubt, Motion
from quorumsync.system.structure import Judged
from . import layout as at
from .batches import doubt_of, smooth_mean, standard_errors
from .naming import chance_limit, dying, peak_scatter
from .rhythm import pattern, rhythm
from .sites import are_waves, may_be_dying
from .thresholds import (
    ACCURACY,
    ALIKE,
    AS_ONE,
    CLEARLY,
    COHERENT,
    LONGEST_PATTERN,
    REST,
    SHRUNK,
    SMALL,
    UNSEEN,
)
from .window import Features, Window

BOUNDED = np.array([x in (Judged.ALWAYS, Judged.IF_BOUNDED) for x in Judged])
"""By its `Judged`, whether a variable must rest or repeat."""


def at_rest(level: float, levels: list[float]) -> Features:
    features = Features(level=level, minimum=level, maximum=level, levels=levels)
    features.variance = features.cell_variance = features.local_amplitude = 0
    features.amplitude_err = features.level_err = 0
    return silenced(features, Motion.REST)


def silenced(features: Features, motion: Motion) -> Features:
    """Make it death. What was measured of its size stays."""
    features.resting, features.motion = True, motion
    features.frequency = features.frequency_err = features.rotation = math.nan
    features.cell_frequency = features.cell_frequency_std = 0
    return features


@cache
def _limit(N: int) -> float:
    return float(chance_limit(N)) if N > 1 else -1.0


def _by_chance(features: Features) -> bool:
    return features.synchrony <= _limit(features.N)


def _is_common(features: Features, N: int, locked: bool) -> bool:
    """Whether the mean moves by more than chance. If so, the cells' locking is noted."""
    features.N, features.locked = N, locked and features.synchrony > CLEARLY / N
    return features.locked or not _by_chance(features)


def _fluctuation(features: Features, N: int) -> float:
    return float(peak_scatter(features.cell_variance - features.variance, N))


def periodic(
    window: Window, N: int, differing: bool, period: float, simple: bool, near: float
) -> Features:
    """A block of whole periods: of one pulse each if it is `simple`, and else of three or more."""
    features, watch, marks = window.whole(), window.watch, window.marks
    times = marks[:, at.TIME] - marks[:1, at.TIME]
    pulses = 1 if simple else max(np.searchsorted(times, period * (1 - ACCURACY)).item(), 1)
    features.motion = Motion.PERIODIC
    features.cell_frequency, features.cell_frequency_std = window.cell_rates(whole=True)
    together = features.cell_frequency_std == 0
    if _is_common(features, N, differing and together):
        alone = together or watch.drive
        features.repeats, cycles = True, 1
        if 1 < pulses < len(marks):
            fluctuation = 0 if alone else _fluctuation(features, N)
            cycles = pattern(marks[: pulses + 1], 1, fluctuation, near)
        if watch.drive:  # a pattern of pulses must also fit the drive
            turns = round(period / watch.drive)
            cycles, features.rotation = math.gcd(cycles, turns), pulses / turns
        features.frequency = 2 * math.pi * cycles / period
    return _in_space(features, window)


def _in_space(features: Features, window: Window) -> Features:
    """Add what a colony's sites show."""
    sites, features.local_amplitude = window.sites, 0.0
    marks = 0 if features.motion == Motion.PERIODIC else window.watch.marks
    found = sites and sites.local(marks, features.repeats)
    if not (sites and found and features.cell_variance > 0):
        return features
    # The sites' sums are rougher than the cells'. Their error cancels in a ratio.
    local, powers = found
    scale = math.sqrt(features.cell_variance / local.cell_power)
    features.local_amplitude = math.sqrt(2) * scale * local.amplitude
    together = math.sqrt(features.variance) / scale
    largest = window.tracks["largest"][window.watch.observed] / math.sqrt(8) / scale
    if features.resting and not may_be_dying(together, local, largest):
        features.resting = False
        features.cell_frequency, features.cell_frequency_std = window.cell_rates()
    if features.cell_frequency > 0 and are_waves(together, local, sites.N, sites.weights):
        features.waves, features.frequency = True, features.cell_frequency
        if features.cell_frequency_std > SMALL * features.cell_frequency:
            # Ahead of a front all is silent, so each cell counts by its site's power.
            weights = window.weights.reshape(sites.N, -1).copy()
            weights[:, : len(powers)] *= powers
            weights = weights.reshape(window.weights.shape) / weights.sum()
            features.frequency = window.cell_rates(weights=weights)[0]
    return features


def _spanned(window: Window) -> bool:
    """Whether the marks go on throughout the block, and so cut it into whole cycles."""
    times = window.marks[:, at.TIME]
    if len(times) < 2:
        return False
    ends = max(times[0] - window.watch.start, window.watch.now - times[-1])
    return bool(ends <= 2 * (times[1:] - times[:-1]).max())


def _sample(features: Features, window: Window, spanned: bool, tolerance: float) -> float:
    """Give the features their errors, and any doubt of them. Returns that of ō's pulse rate."""
    watch, marks = window.watch, window.marks
    if cycles := spanned and at.BATCHES < len(marks) == watch.marks:  # batches of whole cycles
        counts = np.arange(at.BATCHES + 1) * (len(marks) - 1) // at.BATCHES
        rows = marks[counts]
    else:
        rows = np.vstack([window.opening, window.table[: watch.batches]])
        counts = np.searchsorted(marks[:, at.TIME], rows[:, at.TIME]) * (len(marks) == watch.marks)
    times = rows[1:, at.TIME] - rows[:-1, at.TIME]
    if len(times) < at.BATCHES or not (times.all() and watch.sampled):
        features.doubt = Doubt.SHORT
        return math.nan
    # The series are the modulation of ō's pulses, their number, ō, its variance, that between the
    # cells, and then each variable's level and variance. A medium's variance shows a slow
    # collective mode long before ō does.
    sums, count = rows[1:, at.SUM - 2 :] - rows[:-1, at.SUM - 2 :], watch.count
    sums[:, 0], sums[:, 1], common = 0, counts[1:] - counts[:-1], not _by_chance(features)
    if cycles and common:
        swings = (marks[1:, at.TOP] - marks[1:, at.TOP].mean()) ** 2
        sums[:, 0] = np.add.reduceat(swings, counts[:-1]) / sums[:, 1] * times
    whole, series = rows[-1, at.TIME] - rows[0, at.TIME], sums / times[:, None]
    levels, powers = series[:, 5 : 5 + count], series[:, 5 + count :]
    levels -= window.centres
    offsets = times @ levels / whole
    powers -= offsets * (2 * levels - offsets)
    series[:, 3] -= 2 * (features.level - watch.centre) * series[:, 2]
    means = times @ series / whole
    residuals = (series[:, 1:4] - means[1:4]) * (times / whole)[:, None]
    # The sum of regular cells is bounded. So is its square, once the slowest beat has come round.
    walks = bool(watch.noisy or features.synchrony > AS_ONE or not window.regular)
    rate, features.level_err, variance = standard_errors(residuals, walks).tolist()
    if not walks and features.cell_frequency_std * whole < 2 * features.N:
        (variance,) = standard_errors(residuals[:, 2:], True).tolist()
    if watch.noisy and common:  # noisy steps misjudge the cells' scatter, which the mean lacks
        variance = math.hypot(variance, SMALL / 2 * (features.cell_variance - features.variance))
    if len(marks) < watch.marks:  # the table holds the first pulses only, and the last
        kept = marks[: -1 : (len(marks) - 2) // at.BATCHES, at.TIME][: at.BATCHES + 1]
        shares = np.diff(kept)[:, None] / (kept[-1] - kept[0]) - 1 / at.BATCHES
        rate = standard_errors(shares, True)[0] * math.sqrt(len(marks) * watch.marks) / whole
    features.amplitude_err = variance / math.sqrt(2 * features.variance or math.inf)

    # What change is negligible in each. The variances of single variables are the rougher sums.
    share, faint = 3 * max(ACCURACY, tolerance), UNSEEN * features.cell_variance
    negligible = SMALL * means
    negligible[:4] = (
        3 * negligible[0] + faint * ALIKE if common else math.inf,
        share * means[1] if common else math.inf,
        share * math.sqrt(features.cell_variance),
        share * (features.variance + faint),
    )
    negligible[4] += SMALL * faint
    sizes = share * (window.reach + SMALL * window.largest + window.slack / ACCURACY)
    sizes[~BOUNDED[window.tracks["judged"]]] = np.inf
    negligible[5 : 5 + count] = sizes
    negligible[5 + count :] += sizes * sizes
    negligible[: 5 * watch.still] = np.inf
    features.doubt = doubt_of(series, negligible)
    return 2 * math.pi * float(rate)


def _still(features: Features, N: int) -> Features:
    """What is observed rests, while other variables do not."""
    features.N, features.variance, features.cell_variance = N, 0.0, 1e-300
    features.cell_frequency = features.cell_frequency_std = 0
    return features if N > 1 else silenced(features, Motion.UNKNOWN)


def _pulses(features: Features, window: Window, rate_err: float, exact: bool) -> None:
    """The rhythm of a mean that has two marks or more."""
    watch, marks, fluctuation = window.watch, window.marks, _fluctuation(features, features.N)
    found = rhythm(marks, watch.marks, 0 if exact else fluctuation, bool(watch.noisy))
    features.repeats, features.frequency, rate = found
    if window.returning and len(marks) == watch.marks:
        marks = marks[: watch.returns * watch.lag + 1]
        cycles = watch.returns * pattern(marks, watch.returns, 0 if exact else fluctuation)
        features.repeats = True
        features.frequency = 2 * math.pi * cycles / (marks[-1, at.TIME] - marks[0, at.TIME])
    elif features.synchrony > AS_ONE and features.frequency != rate:  # only a beat: no return
        features.repeats, features.frequency = False, rate
    if not watch.noisy and features.synchrony > AS_ONE and len(marks) > at.BATCHES:
        lengths = np.diff(marks[:, at.TIME])[: -1 if len(marks) < watch.marks else None]
        early, late = (smooth_mean(half) for half in np.array_split(lengths, 2))
        better = 2 * math.pi / (length := smooth_mean(lengths))
        if (error := rate * max(abs(late - length), abs(early - length)) / length) < rate_err:
            features.frequency, rate, rate_err = features.frequency * better / rate, better, error
    features.frequency_err = rate_err * features.frequency / rate
    if watch.drive:
        features.rotation = rate * watch.drive / (2 * math.pi)
        ratio = Fraction(np.nan_to_num(features.rotation)).limit_denominator(LONGEST_PATTERN)
        # Cells that move as one are locked only by a state that repeats.
        crowd = watch.noisy or features.synchrony < AS_ONE
        slip = abs(ratio / features.rotation - 1) * rate
        if features.repeats and (window.returning or (crowd and slip < 3 * rate_err)):
            if not window.returning:
                features.rotation, features.frequency_err = float(ratio), 0.0
                features.frequency = 2 * math.pi / watch.drive / ratio.denominator
        else:
            features.repeats, features.frequency = False, rate


def moving(window: Window, N: int, differing: bool, tolerance: float) -> Features:
    """A block that neither rests nor repeats, as far as was confirmed: a sample of its motion."""
    watch, spanned = window.watch, _spanned(window)
    features = window.cycles() if spanned else window.whole()
    features.motion, features.N = Motion.IRREGULAR, N
    at_random = bool(watch.noisy) and features.synchrony < COHERENT
    features.cell_frequency, features.cell_frequency_std = window.cell_rates(whole=at_random)
    rate_err = _sample(features, window, spanned, tolerance)
    if watch.still:
        return _still(features, N)
    together = features.cell_frequency_std < ALIKE * features.cell_frequency
    exact = window.returning and together
    if _is_common(features, N, exact and differing):
        if len(window.marks) >= 2:
            _pulses(features, window, rate_err, exact)
        if not (spanned and watch.marks > LONGEST_PATTERN):
            features.doubt = features.doubt or Doubt.SHORT
    if window.returning:  # it is on its way to a cycle, or away from one
        features.doubt = Doubt.DRIFT
    elif not watch.noisy and watch.cycles <= LONGEST_PATTERN:
        features.doubt = features.doubt or Doubt.SHORT
    if not features.doubt and N > 1:
        margin = 2 * features.amplitude_err * math.sqrt(2 * features.variance)
        if abs(features.variance - _limit(N) * features.cell_variance) < margin:
            features.doubt = Doubt.BORDER
    if features.doubt and not watch.noisy:
        features.motion = Motion.UNKNOWN
        if _dying(features, window):
            silenced(features, Motion.UNKNOWN)
    return _in_space(features, window)


def _dying(features: Features, window: Window) -> bool:
    """Among cells at odds a slight fall may be a beat, and the mean's a drifting apart."""
    marks = window.marks
    if window.watch.batches < at.BATCHES or not window.watch.sampled:
        return False
    if features.synchrony > AS_ONE and len(marks) > 8 and _spanned(window):
        heights = marks[1:, at.TOP] - marks[1:, at.BOTTOM]  # a quarter is no whole cycles
        powers = (heights[len(heights) % 4 :].reshape(4, -1).mean(axis=1) ** 2).tolist()
    elif (powers := window.quarter_powers())[3] > SHRUNK * powers[0]:
        return False
    fallen = powers[3] < (1 - ALIKE) * powers[0]
    return powers[3] < REST**2 * max(powers) or (fallen and bool(dying(*powers)))
