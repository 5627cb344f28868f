"""From facts about a culture to the name of its phase, for every model and for recordings.

Nothing here simulates. Each function takes numbers, or arrays of them.
"""

from typing import Any, NamedTuple

import numpy as np

from quorumsync.core.phases import Phase
from .thresholds import CRITICAL_FROM, INDEPENDENT, MARGINAL, SHRUNK


class Facts(NamedTuple):
    N: Any
    synchrony: Any  # the variance of the cells' mean, over the mean of their own variances
    repeats: Any  # the mean does, up to the fluctuations of N cells
    locked: Any = False  # the mean holds a rhythm that is no fluctuation, however small it is
    resting: Any = False  # the cells rest, only jitter in their noise, or are dying
    waves: Any = False  # neighbouring sites are in step, and the whole colony is not
    failed: Any = False


def chance(N: Any) -> Any:
    """The unit of the synchrony that N cells have by chance.

    Independent cells have 1/N. Near an onset the medium amplifies that, and at it the synchrony
    falls only as 1/√N.
    """
    return np.sqrt(np.maximum(N / CRITICAL_FROM, 1)) / N


def peak_scatter(unshared: Any, N: Any) -> Any:
    """By how much the mean's peaks vary if this much of the cells' variance is at random phases."""
    return np.sqrt(3 * np.maximum(unshared, 0) * chance(N))


def chance_limit(N: Any) -> Any:
    """The largest synchrony of N cells out of step."""
    return np.minimum(INDEPENDENT * chance(N), (1 + 1 / N) / 2)


def independent(N: Any, synchrony: Any) -> Any:
    """Whether the mean is no larger than that of cells out of step. A lone cell is its own mean."""
    return (N > 1) & (synchrony <= chance_limit(N))


def fanning_out(N: Any, synchrony: Any, turned: Any, in_phase: bool) -> Any:
    """Cells that set out in phase cancel too well, until neighbouring frequencies have beaten.

    `turned` is the spread of their frequencies times the time. Unless they are known to have
    started `in_phase`, only a clear shortfall counts: cells that repel each other cancel too.
    """
    return (N * synchrony < (1 if in_phase else SHRUNK)) & (turned > 0) & (turned < 2 * np.pi * N)


def name_phase(facts: Facts) -> Any:
    """The number of a `Phase`. The first rule that fits decides."""
    rules = [
        (facts.failed, Phase.FAILED),
        (facts.resting, Phase.DEATH),
        (facts.waves, Phase.WAVES),
        (independent(facts.N, facts.synchrony) > facts.locked, Phase.INCOHERENCE),
        (facts.repeats, Phase.SYNCHRONIZED),
    ]
    number = Phase.UNSTEADY.value
    for fits, phase in reversed(rules):
        number = number + fits * (phase.value - number)
    return number


def dying(a: Any, b: Any, c: Any, d: Any) -> Any:
    """Whether a power that has these means in the quarters of a window is on its way to zero.

    Near an onset its rate of change is linear in the power, and the sign of that rate at zero
    decides. The inverse of the power then relaxes exponentially, or grows ever faster.
    """
    with np.errstate(all="ignore"):
        early, late = np.subtract(1, np.divide(b, a)) / b, np.subtract(1, np.divide(d, c)) / d
    return (a > b) & (b > c) & (c > d) & (late >= (1 - MARGINAL) * early)
