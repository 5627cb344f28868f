"""From a block's measurements to its features: the facts from which a phase is named."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from quorumsync.core.phases import Doubt, Motion
from . import layout as at
from .averages import judge_batches
from .batches import smooth_mean
from .naming import dying, peak_scatter
from .rhythm import nears_a_pattern, pattern, rhythm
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
)
from .window import Features, Window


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


def _is_common(features: Features, N: int, locked: bool) -> bool:
    """Whether the mean moves by more than chance. If so, the cells' locking is noted."""
    features.N, features.locked = N, locked and features.synchrony > CLEARLY / N
    return features.locked or not features.by_chance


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
    features.cell_frequency, features.cell_frequency_std = window.over_cells(
        window.cell_rates(True)
    )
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
        features.cell_frequency, features.cell_frequency_std = window.over_cells(
            window.cell_rates()
        )
    if features.cell_frequency > 0 and are_waves(together, local, sites.N, sites.weights):
        features.waves, features.frequency = True, features.cell_frequency
        if features.cell_frequency_std > SMALL * features.cell_frequency:
            # Ahead of a front all is silent, so each cell counts by its site's power.
            weights = window.weights.reshape(sites.N, -1).copy()
            weights[:, : len(powers)] *= powers
            features.frequency = window.cell_rates() @ weights.ravel() / weights.sum()
    return features


def _spanned(window: Window) -> bool:
    """Whether the marks go on throughout the block, and so cut it into whole cycles."""
    times = window.marks[:, at.TIME].tolist()
    if len(times) < 2:
        return False
    ends = max(times[0] - window.watch.start, window.watch.now - times[-1])
    return any(ends <= 2 * (later - time) for time, later in pairwise(times))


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


def _too_few(features: Features, window: Window) -> bool:
    """With fewer pulses than batches, those hide a trend in the pulses."""
    if window.watch.noisy or window.watch.marks > at.BATCHES:
        return False
    rises = np.diff(window.marks[1:, at.TOP] - window.marks[1:, at.BOTTOM])
    return features.synchrony > AS_ONE or bool(abs(np.sign(rises).sum()) == len(rises))


def moving(window: Window, N: int, differing: bool, tolerance: float) -> Features:
    """A block that neither rests nor repeats, as far as was confirmed: a sample of its motion."""
    watch, spanned = window.watch, _spanned(window)
    features = window.cycles() if spanned else window.whole()
    features.motion, features.N = Motion.IRREGULAR, N
    at_random = bool(watch.noisy) and features.synchrony < COHERENT
    rates = window.cell_rates(whole=at_random)
    features.cell_frequency, features.cell_frequency_std = window.over_cells(rates)
    rate_err = judge_batches(features, window, rates, spanned, tolerance)
    if watch.still:
        return _still(features, N)
    together = features.cell_frequency_std < ALIKE * features.cell_frequency
    exact = window.returning and together
    if _is_common(features, N, exact and differing):
        if len(window.marks) >= 2:
            _pulses(features, window, rate_err, exact)
        if not (spanned and watch.marks > LONGEST_PATTERN) or _too_few(features, window):
            features.doubt = features.doubt or Doubt.SHORT
    if window.returning:  # it is on its way to a cycle, or away from one
        features.doubt = Doubt.DRIFT
    elif not watch.noisy and watch.cycles <= LONGEST_PATTERN:
        features.doubt = features.doubt or Doubt.SHORT
    # A window cannot wait to see where a slow change in a pattern of pulses leads.
    as_one = watch.window and not watch.noisy and features.synchrony > AS_ONE
    if as_one and not features.doubt and nears_a_pattern(window.marks):
        features.doubt = Doubt.DRIFT
    if not features.doubt and N > 1:
        margin = 2 * features.amplitude_err * math.sqrt(2 * features.variance)
        if abs(features.variance - features.chance_limit * features.cell_variance) < margin:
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
