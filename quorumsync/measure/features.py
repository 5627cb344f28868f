"""From a block's measurements to its features: the facts from which a phase is named."""

import math

from . import layout as at
from .naming import INDEPENDENT, LOCKED, chance, dying, independent, peak_scatter
from .rhythm import one_way, pattern, rhythm
from .sites import are_waves, may_be_dying
from .window import Features, Window

EXACT = 3e-4  # a state that has come back this near has done so exactly
FEWEST_PULSES = 6  # of a noisy rhythm that is settled
CANCELLED = 1e-6  # a synchrony so low that its further fall is of no interest
# Cells may be dying if they move AS_ONE, or if their power has fallen to this share in a window.
AS_ONE, FALLEN = 0.99, 0.8
STEADY = 0.02  # the cells' variance may change by this share through a settled window


def _is_common(features: Features, N: int, locked: bool) -> bool:
    """Whether the mean moves by more than chance. If so, the cells' locking is noted."""
    features.N, features.locked = N, locked and features.synchrony > LOCKED / N
    return features.locked or not independent(N, features.synchrony)


def _fluctuation(features: Features, N: int) -> float:
    return float(peak_scatter(features.cell_variance - features.variance, N))


def at_rest(level: float, levels: list[float]) -> Features:
    features = Features(settled=True, level=level, minimum=level, maximum=level, levels=levels)
    features.variance = features.cell_variance = features.local_amplitude = 0
    silence(features)
    return features


def repeating(window: Window, N: int, differing: bool) -> Features:
    """A block in which the state has come back to its first mark."""
    features, marks, returns = window.cycles(), window.marks, window.watch.returns
    features.settled = True
    features.cell_frequency, features.cell_frequency_std = window.cell_rates(repeated=True)
    together = features.cell_frequency_std == 0
    if _is_common(features, N, differing and together):
        cycles = returns * pattern(marks, returns, 0 if together else _fluctuation(features, N))
        features.repeats = True
        features.frequency = 2 * math.pi * cycles / (marks[-1, at.TIME] - marks[0, at.TIME])
    return _in_space(features, window)


def _in_space(features: Features, window: Window) -> Features:
    """Add what a colony's sites show."""
    sites, features.local_amplitude = window.sites, 0.0
    found = sites and sites.local(window.watch.marks, features.repeats)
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
        features.cell_frequency, features.cell_frequency_std = window.cell_rates(False)
    if features.cell_frequency > 0 and are_waves(together, local, sites.N, sites.weights):
        features.waves, features.frequency = True, features.cell_frequency
        if features.cell_frequency_std > 0.01 * features.cell_frequency:
            # Ahead of a front all is silent, so each cell counts by its site's power.
            weights = window.weights.reshape(sites.N, -1).copy()
            weights[:, : len(powers)] *= powers
            weights = weights.reshape(window.weights.shape) / weights.sum()
            features.frequency = window.cell_rates(False, weights)[0]
    return features


def _spanned(window: Window) -> bool:
    """Whether the marks go on throughout the block, and so cut it into whole cycles."""
    times = window.marks[:, at.TIME]
    if len(times) < 2:
        return False
    ends = max(times[0] - window.watch.start, window.watch.now - times[-1])
    return bool(ends <= 2 * (times[1:] - times[:-1]).max())


def moving(window: Window, N: int, differing: bool) -> Features:
    """A block that neither rests nor repeats, as far as was seen."""
    watch, marks, quarters = window.watch, window.marks, window.quarters()
    noisy, spanned = bool(watch.noisy), _spanned(window)
    features = window.cycles() if spanned else window.whole()
    features.cell_frequency, features.cell_frequency_std = window.cell_rates(repeated=False)
    exact = not noisy and watch.returns >= 2 and marks[1:, at.DISTANCE].min() < EXACT
    together = features.cell_frequency_std < 1e-3 * features.cell_frequency

    # A quarter is no whole number of cycles, and with noise it is a small sample.
    powers, levels = [q.cell_variance for q in quarters], [q.level for q in quarters]
    share, cycles = max(features.synchrony, 1 / N), max(watch.cycles, 1)
    slack = STEADY + (8 * math.sqrt(share / cycles) if noisy else 2 * math.sqrt(share) / cycles)
    changing = one_way(powers) and abs(powers[-1] - powers[0]) > slack * features.cell_variance
    changing |= one_way(levels) and (levels[-1] - levels[0]) ** 2 > slack * features.cell_variance
    changing |= not noisy and watch.cycles < 2
    doubtful = False  # for want of pulses, of which cells that only jitter need have none

    if not _is_common(features, N, bool(exact and differing and together)):
        common = [q.variance for q in quarters]
        features.unsure = one_way(common) and common[-1] > 1.1 * common[0] and not noisy
        changing |= features.unsure and common[-1] > INDEPENDENT * chance(N) * powers[-1]
        if together and spanned and not noisy and features.synchrony > CANCELLED:
            changing |= rhythm(marks, watch.marks, 0, False).drifts  # as into antiphase
            # There the pulses may alternate, and hide their trend from `rhythm`.
            changing |= one_way(common) and abs(common[-1] / common[0] - 1) > 2 / cycles
    elif len(marks) >= 2:
        fluctuation = 0 if exact and together else _fluctuation(features, N)
        found = rhythm(marks, watch.marks, fluctuation, noisy)
        features.repeats = found.repeats
        features.frequency, features.unsure = found.frequency, found.damped
        doubtful = not spanned or (noisy and len(marks) < FEWEST_PULSES)
        changing |= found.drifts and not doubtful
        if len(found.heights) and spanned and features.synchrony > 0.5:
            powers = (found.heights**2).tolist()
    else:
        doubtful = True

    if (changing or doubtful) and not noisy and len(powers) == 4:
        faded = powers[3] < 1e-8 * max(powers)
        # Among cells at odds, a slight fall may be a beat, and the mean's a drifting apart.
        fallen = quarters[-1].cell_variance < FALLEN * quarters[0].cell_variance
        shown = watch.cycles >= 4 or powers[3] < 0.5 * powers[2]
        if faded or (shown and (fallen or features.synchrony > AS_ONE) and dying(*powers)):
            silence(features)
    features.settled = not (changing or doubtful)
    features.unsure |= changing or (doubtful and not noisy)
    return _in_space(features, window)


def silence(features: Features) -> None:
    """Make it death. What was measured of its size stays."""
    features.resting, features.frequency = True, math.nan
    features.cell_frequency = features.cell_frequency_std = 0
