"""From a point's measurements to the facts about it (numerics.md, "Naming the phase")."""

import numpy as np

from quorumsync.compile.memory import Records
from quorumsync.core.arrays import Bools, Columns, Floats
from quorumsync.core.phases import RHYTHMS, Doubt, Motion, Phase
from quorumsync.core.settings import Settings
from quorumsync.measuring.batches import standard_errors
from quorumsync.measuring.naming import Facts, chance, dying, fanning_out, independent, name_phase
from quorumsync.measuring.thresholds import ACCURACY, AS_ONE, ECHO, NOISE_RHYTHM, RESTLESS, STEADY
from quorumsync.stuart_landau.population import Population, inactive_share
from quorumsync.stuart_landau.quantities import QUANTITIES
from . import layout, steps

STANDSTILL = 1e-3  # radians in a whole run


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


def _settled(jobs: Records, outcomes: Records) -> Bools:
    """Not if the cap on steps ended a run, or rounding alone makes it seem to rest."""
    state = outcomes["state"]
    short = (
        jobs["short_window"] & (state == layout.MOVING) | jobs["short_limit"] & outcomes["unsure"]
    )
    blind = outcomes["blind"] & ((state == layout.LOCKED) | (state == layout.FADED))
    return (outcomes["settled"] == 1) & (short | blind == 0)


def is_confirmed(jobs: Records, rests: Records, outcomes: Records) -> Bools:
    """Whether the `pushed_jobs`, with these outcomes, have come back to the `rests`."""
    gaps = [abs(outcomes[word] - rests[word]) for word in ("amplitude", "cell_amplitude")]
    return _settled(jobs, outcomes) & (np.maximum(*gaps) < ACCURACY * jobs["radius"])


def _facts(points: Columns, outcomes: Records, span: Floats) -> Facts:
    """`span` is the time for which a point's measurements are good."""
    mean, spread, size = (outcomes[k] for k in ("amplitude", "amplitude_std", "cell_amplitude"))
    state, noisy, N = outcomes["state"], points["noise"] > 0, points["N"]
    drifting, stirred = (outcomes["drifting"] == 1) & ~noisy, points["noise"] / np.sqrt(N)
    share = _oscillating_share(points)
    aligned = mean > AS_ONE * size * np.sqrt(np.where(share > 0, share, 1))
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
    swinging = (spread > size * np.sqrt(chance(N))) | (spread > 2 * RESTLESS * mean)
    swinging &= rhythm & ~drifting & (spread**2 > stirred) & (state == layout.MOVING)
    fading = dying(*outcomes["powers"].T)
    fading &= (outcomes["settled"] == 0) & (steps.top_growth(points) <= 0)
    resting = np.where(noisy, ~rhythm & _below_noise_floor(points, outcomes), fading)
    resting |= state == layout.DEAD
    return Facts(N, synchrony, ~swinging, locked, resting, failed=state == layout.DIVERGED)


def _state(points: Columns, outcomes: Records, results: Columns, identical: bool) -> Columns:
    """The quantities `OF_THE_STATE`, given the phase, the frequency and `settled`."""
    phase, settled, noisy = results["phase"], results["settled"] == 1, points["noise"] > 0
    moving, lone = outcomes["state"] == layout.MOVING, points["N"] == 1
    one_kind = points["split"] + points["inactive"] == 0
    alike = lone | (one_kind & (identical | (points["gamma"] == 0)))
    cases = [
        (~settled & ~noisy, Motion.UNKNOWN),
        (phase == Phase.DEATH, np.where(noisy, Motion.JITTER, Motion.REST)),
        (moving | ((outcomes["state"] == layout.FADED) & ~alike), Motion.IRREGULAR),
        (results["frequency"] == 0, Motion.REST),
    ]
    conditions, motions = zip(*cases, strict=True)
    motion = np.select(conditions, motions, Motion.PERIODIC)
    as_one = (phase == Phase.DEATH) | (outcomes["amplitude"] > AS_ONE * outcomes["cell_amplitude"])
    columns = {
        "motion": motion,
        "groups": np.where(alike & as_one & settled & ~moving, 1, np.nan),
        "rotation": np.full(len(phase), np.nan),
        "doubt": np.where(settled, Doubt.NONE, Doubt.DRIFT),
    }
    for word, field in ("amplitude", "amplitude"), ("frequency", "shift"):
        errors = columns[f"{word}_err"] = outcomes[f"{field}_change"].copy()
        for walks in False, True:
            rows = moving & (noisy == walks)
            quarters = np.nan_to_num(outcomes[f"{field}s"][rows].T, posinf=0, neginf=0)
            errors[rows] = standard_errors(quarters - quarters.mean(0), walks or None) / 4
    columns["frequency_err"][np.isnan(results["frequency"])] = np.nan
    return columns


def _mean_order(outcomes: Records) -> Floats:
    """The samples' mean, moved along their regression on the amplitude to its mean over all steps.

    The two go closely together, so this removes most of the error of sampling, aliasing included.
    """
    amplitude, sampled = outcomes["amplitude"], outcomes["sampled_amplitude"]
    with np.errstate(invalid="ignore", over="ignore"):  # a point that diverged
        floor = (1e-6 * sampled + layout.GONE) ** 2
        slope = outcomes["covariance"] / (outcomes["variance"] + floor)
        return np.clip(outcomes["sampled_order"] + slope * (amplitude - sampled), 0, 1)


def _frequency(points: Columns, outcomes: Records, duration: Floats, waves: bool) -> Floats:
    """At ω0 = 0 a symmetric population stands still. Its jitter must not give it a period."""
    with np.errstate(all="ignore"):
        jitter = 0 if waves else outcomes["amplitude_std"] / outcomes["amplitude"]
    still = abs(outcomes["shift"]) * duration < np.maximum(jitter, STANDSTILL)
    return np.where(still & (points["omega0"] == 0), 0.0, points["omega0"] + outcomes["shift"])


def results_of(
    points: Columns,
    population: Population,
    settings: Settings,
    jobs: Records,
    outcomes: Records,
    waves: bool = False,
) -> Columns:
    """Each of `QUANTITIES`."""
    duration, state = jobs["dt"] * outcomes["steps"], outcomes["state"]
    facts = _facts(points, outcomes, np.where(state == layout.LOCKED, jobs["horizon"], duration))
    phase, settled = name_phase(facts._replace(waves=waves)), _settled(jobs, outcomes)
    if settings.initial == "in-phase":
        synchrony = (outcomes["amplitude"] / (outcomes["cell_amplitude"] + layout.GONE)) ** 2
        early = fanning_out(points["N"], synchrony, points["gamma"] * duration, True)
        settled &= ~(early & (phase == Phase.INCOHERENCE) & (state == layout.MOVING))
    frequency = _frequency(points, outcomes, duration, waves)
    derived = {
        "frequency": np.where(np.isin(phase, RHYTHMS), frequency, np.nan),
        "phase": phase,
        "settled": settled,
        "order": np.where(phase == Phase.DEATH, np.nan, _mean_order(outcomes)),
        "dt": jobs["dt"],
        "duration": duration,
    }
    derived |= _state(points, outcomes, derived, population.distribution.name == "delta")
    columns, failed = {}, np.flatnonzero(phase == Phase.FAILED)
    for name, quantity in QUANTITIES.items():
        column = derived[name] if name in derived else outcomes[name]
        columns[name] = column.astype(quantity.dtype)
        columns[name][failed] = Phase.FAILED if name == "phase" else quantity.missing
    return columns
