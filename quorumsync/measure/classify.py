"""Names a block's phase from its measurements (equation-numerics.md, "Naming the phase")."""

import math

from quorumsync.core.phases import Phase
from . import layout as at
from .rhythm import one_way, pattern, rhythm
from .window import Outcome, Window

# N independent cells have a synchrony of 1/N, give or take as much. Near an onset the medium
# amplifies that, and at it synchrony falls only as 1/√N. So does the limit, from this N on.
CRITICAL_FROM = 100
# In units of 1/N. Lower, and amplified fluctuations are a rhythm; higher, and a weak one is missed.
INDEPENDENT = 5.0
# Differing cells that keep one period are not independent, and need only beat 1/N by this factor.
LOCKED = 1.2
EXACT = 3e-4  # a state that has come back this near has done so exactly
FEWEST_PULSES = 6  # of a noisy rhythm that is settled
CANCELLED = 1e-6  # a synchrony so low that its further fall is of no interest
# Cells may be dying if they move AS_ONE, or if their power has fallen to this share in a window.
AS_ONE, FALLEN = 0.99, 0.8
STEADY = 0.02  # the cells' variance may change by this share through a settled window


def _unit(N: int) -> float:
    return math.sqrt(max(N / CRITICAL_FROM, 1)) / N


def _incoherent(outcome: Outcome, N: int, locked: bool) -> bool:
    limit = LOCKED / N if locked else min(INDEPENDENT * _unit(N), (1 + 1 / N) / 2)
    return N > 1 and outcome.synchrony <= limit


def _fluctuation(outcome: Outcome, N: int) -> float:
    """By how much the peaks of ō vary if what the cells do not share is at random phases."""
    return math.sqrt(3 * max(outcome.cell_variance - outcome.variance, 0) * _unit(N))


def at_rest(level: float, levels: list[float]) -> Outcome:
    return Outcome(Phase.DEATH, True, False, level, 0, 0, level, level, math.nan, 0, 0, levels)


def repeating(window: Window, N: int, differing: bool) -> Outcome:
    """A block in which the state has come back to its first mark."""
    outcome, marks, returns = window.cycles(), window.marks, window.watch.returns
    outcome.settled = True
    outcome.cell_frequency, outcome.cell_frequency_std = window.cell_rates(repeated=True)
    together = outcome.cell_frequency_std == 0
    if _incoherent(outcome, N, differing and together):
        outcome.phase = Phase.INCOHERENCE
        return outcome
    cycles = returns * pattern(marks, returns, 0 if together else _fluctuation(outcome, N))
    outcome.phase = Phase.SYNCHRONIZED
    outcome.frequency = 2 * math.pi * cycles / (marks[-1, at.TIME] - marks[0, at.TIME])
    return outcome


def _dying(powers: list[float]) -> bool:
    """Near death, the power's rate of decay is linear in the power. Follow it to zero."""
    if len(powers) < 4 or not one_way(powers) or not powers[0] > powers[3] > 0:
        return False
    a, b, c, d = powers
    early, late = math.log(b / a), math.log(d / c)
    return late + (late - early) / (math.sqrt(a / c * b / d) - 1) < 0.1 * late


def _spanned(window: Window) -> bool:
    """Whether the marks go on throughout the block, and so cut it into whole cycles."""
    times = window.marks[:, at.TIME]
    if len(times) < 2:
        return False
    ends = max(times[0] - window.watch.start, window.watch.now - times[-1])
    return bool(ends <= 2 * (times[1:] - times[:-1]).max())


def moving(window: Window, N: int, differing: bool) -> Outcome:
    """A block that neither rests nor repeats, as far as was seen."""
    watch, marks, quarters = window.watch, window.marks, window.quarters()
    noisy, spanned = bool(watch.noisy), _spanned(window)
    outcome = window.cycles() if spanned else window.whole()
    outcome.cell_frequency, outcome.cell_frequency_std = window.cell_rates(repeated=False)
    exact = not noisy and watch.returns >= 2 and marks[1:, at.DISTANCE].min() < EXACT
    together = outcome.cell_frequency_std < 1e-3 * outcome.cell_frequency

    # A quarter is no whole number of cycles, and with noise it is a small sample.
    powers, levels = [q.cell_variance for q in quarters], [q.level for q in quarters]
    share, cycles = max(outcome.synchrony, 1 / N), max(watch.cycles, 1)
    slack = STEADY + (8 * math.sqrt(share / cycles) if noisy else 2 * math.sqrt(share) / cycles)
    changing = one_way(powers) and abs(powers[-1] - powers[0]) > slack * outcome.cell_variance
    changing |= one_way(levels) and (levels[-1] - levels[0]) ** 2 > slack * outcome.cell_variance
    changing |= not noisy and watch.cycles < 2
    doubtful = False  # for want of pulses, of which cells that only jitter need have none

    if _incoherent(outcome, N, exact and differing and together):
        outcome.phase = Phase.INCOHERENCE
        common = [q.variance for q in quarters]
        outcome.unsure = one_way(common) and common[-1] > 1.1 * common[0] and not noisy
        changing |= outcome.unsure and common[-1] > INDEPENDENT * _unit(N) * powers[-1]
        if together and spanned and not noisy and outcome.synchrony > CANCELLED:
            changing |= rhythm(marks, watch.marks, 0, False).drifts  # as into antiphase
            # There the pulses may alternate, and hide their trend from `rhythm`.
            changing |= one_way(common) and abs(common[-1] / common[0] - 1) > 2 / cycles
    elif len(marks) >= 2:
        fluctuation = 0 if exact and together else _fluctuation(outcome, N)
        found = rhythm(marks, watch.marks, fluctuation, noisy)
        outcome.phase = Phase.SYNCHRONIZED if found.repeats else Phase.UNSTEADY
        outcome.frequency, outcome.unsure = found.frequency, found.damped
        doubtful = not spanned or (noisy and len(marks) < FEWEST_PULSES)
        changing |= found.drifts and not doubtful
        if len(found.heights) and spanned and outcome.synchrony > 0.5:
            powers = (found.heights**2).tolist()
    else:
        outcome.phase, doubtful = Phase.UNSTEADY, True

    if (changing or doubtful) and not noisy and len(powers) == 4:
        faded = powers[3] < 1e-8 * max(powers)
        # Among cells at odds, a slight fall may be a beat, and the mean's a drifting apart.
        fallen = quarters[-1].cell_variance < FALLEN * quarters[0].cell_variance
        shown = watch.cycles >= 4 or powers[3] < 0.5 * powers[2]
        if faded or (shown and (fallen or outcome.synchrony > AS_ONE) and _dying(powers)):
            silence(outcome)
    outcome.settled = not (changing or doubtful)
    outcome.unsure |= changing or (doubtful and not noisy)
    return outcome


def silence(outcome: Outcome) -> None:
    """Make it death. What was measured of its size stays."""
    outcome.phase, outcome.frequency = Phase.DEATH, math.nan
    outcome.cell_frequency = outcome.cell_frequency_std = 0
