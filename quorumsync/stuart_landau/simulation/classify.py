"""Names a point's phase from its measurements (numerics.md, "Naming the phase")."""

import numpy as np

from quorumsync.compile.memory import Records
from quorumsync.core.arrays import Bools, Columns, Floats
from quorumsync.core.phases import Phase
from quorumsync.stuart_landau.population import inactive_share
from . import layout, steps

# N cells at random phases give |z̄| a mean of 0.89 and a spread of 0.46, in units of
# cell_amplitude/√N. Near a boundary the medium amplifies that several times, and at it |z̄| falls
# only as N^(−¼). The first two thresholds are in units that fall like that from this N on, so the
# band of doubt narrows from both sides as N grows.
CRITICAL_FROM = 100
# Lower, and fluctuations near a boundary pass for a rhythm; higher, and a weak rhythm is missed.
RHYTHM = 2.0
# Lower, and the drifting tails of a partly locked population pass for swings.
SWING = 1.0
# Spread over mean, which is 0.52 for random phases. Below STEADY there is a rhythm however small,
# which is how a few cells show one. Above RESTLESS it is unsteady however few they are. Above ECHO
# the amplitude is near zero but for the brief returns of evenly spaced frequencies.
STEADY = 0.25
RESTLESS = 1 / 3
ECHO = 1.2
# Noise alone, amplified at a boundary, gives |z̄| up to about this times (σ²/N)^¼.
NOISE_RHYTHM = 1.2


def _oscillating_share(points: Columns) -> Floats:
    inactive = inactive_share(points)
    return np.where(points["lambda0"] > 0, 1 - inactive, inactive)


def _below_noise_floor(points: Columns, outcomes: Records) -> Bools:
    """Whether the cells are no larger than noise makes a cell on the verge of oscillating."""
    sigma, oscillating = points["noise"], _oscillating_share(points)
    verge = sigma * np.sqrt(2 / np.pi)
    damped = sigma**2 / np.maximum(abs(points["lambda0"]) + points["D"], 1e-100)
    floor = verge * oscillating + np.minimum(damped, verge) * (1 - oscillating)
    floor = np.where(steps.top_growth(points) > 0, floor, verge)
    common = (outcomes["amplitude"] ** 2 + outcomes["amplitude_std"] ** 2) * (1 - 1 / points["N"])
    return outcomes["cell_amplitude"] ** 2 - common < floor


def cut_short(jobs: Records, outcomes: Records) -> Bools:
    """Whether the cap on steps, and not the evidence, ended a run."""
    moving = outcomes["state"] == layout.MOVING
    # In so short a time a drift that matters is lost in rounding, so rest cannot be told from it.
    block = outcomes["steps"] * jobs["dt"] / layout.BLOCKS_PER_AGE
    blind = layout.DRIFT * block < layout.ROUNDING * jobs["horizon"]
    unproven = moving | (blind & (outcomes["state"] != layout.DEAD))
    return (jobs["short_window"] & unproven | jobs["short_limit"] & outcomes["unsure"]) == 1


def name_phases(points: Columns, outcomes: Records, span: Floats) -> np.ndarray:
    """The `Phase` of each point. `span` is the time for which its measurements are good."""
    mean, spread, size = (outcomes[k] for k in ("amplitude", "amplitude_std", "cell_amplitude"))
    state, noisy, N = outcomes["state"], points["noise"] > 0, points["N"]
    unit = size / np.sqrt(N) * np.maximum(N / CRITICAL_FROM, 1) ** 0.25
    large = mean > np.maximum(RHYTHM * unit, NOISE_RHYTHM * np.sqrt(points["noise"] / np.sqrt(N)))
    drifting = (outcomes["drifting"] == 1) & ~noisy
    share = _oscillating_share(points)
    aligned = mean > 0.99 * size * np.sqrt(np.where(share > 0, share, 1))
    steady = (spread < STEADY * mean) & ~drifting
    rhythm = steady | (drifting & (large | aligned)) | (large & (spread < ECHO * mean))
    # Nearly identical cells keep their random phases, and so a steady mean, for a long time. It is
    # a rhythm only if the medium's pull was enough to turn a cell by a radian in that time.
    rhythm &= aligned | (points["D"] * outcomes["medium_amplitude"] * span > size)
    # Noise spreads a small rhythm by itself, so there only the size of a swing counts.
    swinging = (spread > SWING * unit) | (spread > RESTLESS * mean)
    swinging &= ~drifting & (spread**2 > points["noise"] / np.sqrt(N))
    dying = (outcomes["dying"] == 1) & (outcomes["settled"] == 0) & (steps.top_growth(points) <= 0)
    cases = [
        (state == layout.DIVERGED, Phase.FAILED),
        ((state == layout.DEAD) | (dying & ~noisy), Phase.DEATH),
        (state == layout.FADED, Phase.INCOHERENCE),
        (rhythm & swinging & (state == layout.MOVING), Phase.UNSTEADY),
        (rhythm, Phase.SYNCHRONIZED),
        (noisy & _below_noise_floor(points, outcomes), Phase.DEATH),
        (N == 1, Phase.SYNCHRONIZED),  # a lone cell is its own mean
    ]
    conditions, phases = zip(*cases, strict=True)
    return np.select(conditions, phases, default=Phase.INCOHERENCE).astype(np.int8)


def mean_order(outcomes: Records) -> Floats:
    """The samples' mean, moved along their regression on the amplitude to its mean over all steps.

    The two go closely together, so this removes most of the error of sampling, aliasing included.
    """
    amplitude, sampled = outcomes["amplitude"], outcomes["sampled_amplitude"]
    with np.errstate(invalid="ignore", over="ignore"):  # a point that diverged
        slope = outcomes["covariance"] / (
            outcomes["variance"] + (1e-6 * sampled + layout.GONE) ** 2
        )
        return np.clip(outcomes["sampled_order"] + slope * (amplitude - sampled), 0, 1)
