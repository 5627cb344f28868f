"""From a point's measurements to the facts about it (numerics.md, "Naming the phase")."""

import numpy as np

from quorumsync.compile.memory import Records
from quorumsync.core.arrays import Bools, Columns, Floats
from quorumsync.measure.naming import Facts, chance, dying, independent
from quorumsync.stuart_landau.population import inactive_share
from . import layout, steps

# The spread of |z̄| is 0.46 for N cells at random phases, in units of cell_amplitude/√N.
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


def facts_of(points: Columns, outcomes: Records, span: Floats) -> Facts:
    """`span` is the time for which a point's measurements are good."""
    mean, spread, size = (outcomes[k] for k in ("amplitude", "amplitude_std", "cell_amplitude"))
    state, noisy, N = outcomes["state"], points["noise"] > 0, points["N"]
    drifting, stirred = (outcomes["drifting"] == 1) & ~noisy, points["noise"] / np.sqrt(N)
    share = _oscillating_share(points)
    aligned = mean > 0.99 * size * np.sqrt(np.where(share > 0, share, 1))
    # Nearly identical cells keep their random phases, and so a steady mean, for a long time. It is
    # a rhythm only if the medium's pull was enough to turn a cell by a radian in that time.
    pulled = aligned | (points["D"] * outcomes["medium_amplitude"] * span > size)
    pulled &= state != layout.FADED
    locked = pulled & np.where(drifting, aligned, spread < STEADY * mean)
    counts = pulled & (drifting | (spread < ECHO * mean)) & (mean**2 > NOISE_RHYTHM**2 * stirred)
    with np.errstate(all="ignore"):
        synchrony = np.where(counts, (mean**2 + spread**2) / size**2, 0)
    rhythm = locked | (counts & ~independent(N, synchrony))
    # Noise spreads a small rhythm by itself, so there only the size of a swing counts.
    swinging = (spread > SWING * size * np.sqrt(chance(N))) | (spread > RESTLESS * mean)
    swinging &= rhythm & ~drifting & (spread**2 > stirred) & (state == layout.MOVING)
    fading = dying(*(outcomes[f"power{quarter}"] for quarter in range(4)))
    fading &= (outcomes["settled"] == 0) & (steps.top_growth(points) <= 0)
    resting = np.where(noisy, ~rhythm & _below_noise_floor(points, outcomes), fading)
    resting |= state == layout.DEAD
    return Facts(N, synchrony, ~swinging, locked, resting, failed=state == layout.DIVERGED)


def mean_order(outcomes: Records) -> Floats:
    """The samples' mean, moved along their regression on the amplitude to its mean over all steps.

    The two go closely together, so this removes most of the error of sampling, aliasing included.
    """
    amplitude, sampled = outcomes["amplitude"], outcomes["sampled_amplitude"]
    with np.errstate(invalid="ignore", over="ignore"):  # a point that diverged
        floor = (1e-6 * sampled + layout.GONE) ** 2
        slope = outcomes["covariance"] / (outcomes["variance"] + floor)
        return np.clip(outcomes["sampled_order"] + slope * (amplitude - sampled), 0, 1)
