"""Each point's step and times, from its coefficients alone (numerics.md, "The step")."""

from fractions import Fraction
from math import gcd
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints
from quorumsync.core.settings import Settings
from quorumsync.errors import InputError
from quorumsync.stuart_landau.population import Population, growth_range
from .layout import LANES, rows_for

# The most that a rate times the automatic step may be.
DECAY_STEP = 1.5  # the fastest relaxation; the scheme is stable up to 2.78
NOISY_DECAY_STEP = 0.15  # noise keeps every mode excited; variances are then right to 1%
FREE_TURN_STEP = 0.3  # the turn of a typical cell that runs free
CIRCLING_STEP = 0.26  # the geometric mean of its turn and its growth; its radius is right to 1e-4
DRIVEN_TURN_STEP = 0.6  # the turn of cells that only follow the medium, and of the rhythm
FALSE_DAMPING = 0.01  # the scheme's own damping of the bulk, as a share of |λ0 − D|
LEAST_RATE = 0.01  # of λ0: what stands for |λ0 − D| where that is smaller
HEAVY_TAILS = 10  # the outer percentile over the quartile: 3.4 for a Gaussian, 32 for a Lorentzian
# A given step is refused beyond this many automatic ones, and draws a warning beyond that many.
UNSTABLE_STEP = 1.7
COARSE_STEP = 1.5
# A draft's step, in automatic ones. It is still stable, and damps a rival rhythm by 3% at most.
DRAFT_STEP = 1.6
DRAFT_RIVAL_STEP = 1.25
MIN_STEPS = 1000  # a run that is short on purpose is about its transient, and can afford these

# Automatic times, in units of the cells' own time 1/|λ0| or of the slowest time, if that is longer.
WINDOW = (200, 10)
LIMIT = (12_800, 640)
MAX_AUTOMATIC_STEPS = 2**23
MAX_STEPS = 10**10


class Schedule(NamedTuple):
    """For each point: the step, three times counted in steps, and the horizon of `layout.JOB`."""

    dt: Floats
    transient: Ints
    measure: Ints
    limit: Ints
    horizon: Floats
    short_window: Bools  # the cap on steps cuts the automatic transient or measure short
    short_limit: Bools  # it cuts their extension short


def radius(points: Columns) -> Floats:
    """The size of a lone cell, at which cells start."""
    return np.sqrt(np.where(points["lambda0"] > 0, points["lambda0"], 1.0))


def top_growth(points: Columns) -> Floats:
    """The largest λ_j − D. Where it is positive, some cells oscillate without the medium."""
    return growth_range(points)[1] - points["D"]


def harmless_turn(points: Columns, dt: Floats, share: float) -> Floats:
    """The turn in a step at which Runge-Kutta damps a cell by this share of its own rate.

    It takes θ⁶/144 from a cell that turns by θ. Near D = λ0 a cell has next to no rate of its own.
    """
    rate = np.maximum(abs(top_growth(points)), LEAST_RATE * radius(points) ** 2)
    return (144 * share * rate * dt) ** (1 / 6)


def exchange(points: Columns) -> Floats:
    """ρD, the medium's rate of exchange. A huge number gives direct coupling to the last digit."""
    rho = points["rho"]
    return np.where(np.isinf(rho), 1e100, np.minimum(rho, 1e100) * points["D"]).clip(max=1e100)


def _typical_turn(points: Columns, population: Population) -> Floats:
    """The largest |ω_j| of a uniform population; of any other, the like, with its tails ignored.

    Where the tails are heavy it is the quartile: most cells beyond that get exponential weights.
    """
    quantiles = abs(population.distribution.quantile(np.array([[0.25, 0.75], [0.01, 0.99]])))
    quartile, tail = quantiles.max(axis=1)
    bulk = quartile if tail > HEAVY_TAILS * quartile else 2 * quartile
    return points["gamma"] * bulk + points["split"]


def _largest_power(points: Columns) -> Floats:
    power = np.maximum(radius(points) ** 2, top_growth(points) + points["D"])
    return power + 3 * points["noise"]


def _fastest_decay(points: Columns) -> Floats:
    """A bound on the rates of a cell's Jacobian. The medium's are taken exactly."""
    least = growth_range(points)[0]
    return points["D"] - least + 3 * _largest_power(points) * np.hypot(1, points["shear"])


def automatic_step(points: Columns, population: Population, draft: bool = False) -> Floats:
    """Resolves the relaxation, the bulk of the frequencies and the rhythm, but not ρ or tails."""
    decay = _fastest_decay(points) / np.where(points["noise"] > 0, NOISY_DECAY_STEP, DECAY_STEP)
    turn, growth = _typical_turn(points, population), top_growth(points)
    circling = np.sqrt(turn * np.maximum(growth, 0)) / CIRCLING_STEP
    # A frame that follows one end of the population sees the other end turn twice as fast. Damping
    # it would suppress a rival rhythm there. The harmless turn goes as the sixth root of the step.
    rival = (2 * turn / harmless_turn(points, np.ones_like(turn), FALSE_DAMPING)) ** (6 / 5)
    turn /= np.where(growth > 0, FREE_TURN_STEP, DRIVEN_TURN_STEP)
    # The medium drags the rhythm towards −ω0, but cannot drag it further than about D.
    rhythm = np.minimum(abs(points["omega0"]), 6 * points["D"]) / DRIVEN_TURN_STEP
    shear = abs(points["shear"]) * _largest_power(points) / FREE_TURN_STEP
    turning = np.maximum.reduce([turn, circling, rhythm, shear])
    if draft:  # where cells are damped, only the steps of what dies away at once are longer
        decay /= DRAFT_STEP
        turning /= np.where(growth > 0, DRAFT_STEP, 1)
        rival /= np.where(growth > 0, DRAFT_RIVAL_STEP, 1)
    return 1 / np.maximum.reduce([decay, turning, rival])


def _fit_step(dt: Floats, times: list[float]) -> Floats:
    """Shorten the steps a little, so that the given times are whole numbers of them."""
    first, last = (Fraction(repr(float(time))) for time in (times[0], times[-1]))
    common = first.denominator * last.denominator
    unit = gcd(int(first * common), int(last * common)) / common
    return np.where(unit >= dt, unit / np.ceil(np.maximum(unit / dt - 1e-9, 1)), dt)


def _time_scales(points: Columns, population: Population) -> tuple[Floats, Floats]:
    """The cells' own time, and the slowest time in the equations."""

    def inverse(rate: Floats) -> Floats:
        return np.where(rate > 0, 1 / np.maximum(rate, 1e-100), 0)

    own = inverse(np.where(points["lambda0"] == 0, 1.0, abs(points["lambda0"])))
    coupled = exchange(points) > 0
    # Cells that follow a thin medium closely pass their own rate on to it, diluted by ρ.
    feeding = exchange(points) / np.maximum(points["D"] * own, 1)
    medium = inverse(feeding + points["J"])
    # A narrow population fluctuates slowly. Past this bound no run waits for that.
    beat = np.minimum(3 * inverse(_typical_turn(points, population)), 300 * own)
    return own, np.maximum.reduce([own, medium * coupled, inverse(points["D"]) * coupled, beat])


def _drift_time(points: Columns, population: Population) -> Floats:
    """In which the phases of cells that oscillate alone part or are drawn together; 0 if never."""
    medium = np.hypot(exchange(points) + points["J"], points["omega0"])
    pull = points["D"] * exchange(points) / np.maximum(medium, 1e-300)
    rate = np.maximum(_typical_turn(points, population), pull)
    return ((top_growth(points) > 0) & (rate > 0) & (points["N"] > 1)) / np.maximum(rate, 1e-100)


def schedule(
    points: Columns, population: Population, settings: Settings, draft: bool = False
) -> Schedule:
    given = [time for time in (settings.transient, settings.measure) if time is not None]
    if settings.dt is not None:
        dt = np.full(len(points["D"]), settings.dt)
    else:
        dt = automatic_step(points, population, draft)
        if len(given) == 2 and not draft:
            dt = np.minimum(dt, sum(given) / MIN_STEPS)
        if any(given):
            dt = _fit_step(dt, given)
    own, slowest = _time_scales(points, population)

    window, longest = (np.ceil(np.maximum(a * own, b * slowest) / dt) for a, b in (WINDOW, LIMIT))
    transient, measure = (
        np.minimum(window, MAX_AUTOMATIC_STEPS / 8) if time is None else np.round(time / dt)
        for time in (settings.transient, settings.measure)
    )
    measure = np.maximum(measure, 1)
    limit, automatic = transient + measure, len(given) < 2
    if automatic:
        limit = np.maximum(limit, np.minimum(longest, MAX_AUTOMATIC_STEPS) + LIMIT[1])
    short = automatic & (window > MAX_AUTOMATIC_STEPS / 8), automatic & (longest > limit)
    capped = (np.minimum(x, 10 * MAX_STEPS).astype(np.int64) for x in (transient, measure, limit))
    transient, measure, limit = capped
    slowest = np.maximum(slowest, _drift_time(points, population))
    return Schedule(dt, transient, measure, limit, np.maximum(limit * dt, 20 * slowest), *short)


def _describe(points: Columns, index: int) -> str:
    return ", ".join(f"{name} = {points[name][index]:g}" for name in ("D", "lambda0", "gamma"))


def _round_down(step: float) -> str:
    scale = 10 ** (np.floor(np.log10(step)) - 1)
    return f"{np.floor(step / scale) * scale:.2g}"


def check_steps(
    points: Columns,
    population: Population,
    settings: Settings,
    times: str = "simulation.transient and simulation.measure",
) -> list[str]:
    """Refuse a step that cannot work and a run that would never end. Returns warnings.

    `times` is what the user calls the length of the run.
    """
    plan = schedule(points, population, settings)
    longest = int(plan.limit.argmax())
    if plan.limit[longest] > MAX_STEPS:
        raise InputError(
            f"{times}: at {_describe(points, longest)} the run takes more than the limit of "
            f"{MAX_STEPS:.0e} steps of {plan.dt[longest]:.3g}. Give less time, or leave it out."
        )
    if settings.dt is None:
        return []
    safe = automatic_step(points, population)
    advice = f'Use dt = "auto", or at most {_round_down(safe.min())}.'
    decay = _fastest_decay(points)
    if settings.dt * decay.max() > UNSTABLE_STEP * DECAY_STEP:
        where = _describe(points, int(decay.argmax()))
        raise InputError(
            f"simulation.dt: a step of {settings.dt:g} is unstable at {where}. {advice}"
        )
    if settings.dt > COARSE_STEP * safe.min():
        where = _describe(points, int(safe.argmin()))
        return [f"simulation.dt: a step of {settings.dt:g} may be inaccurate at {where}. {advice}"]
    return []


def cost(points: Columns, population: Population, settings: Settings) -> Floats:
    """Cell-steps of each point, if it neither stops early nor is extended."""
    plan = schedule(points, population, settings)
    return (plan.transient + plan.measure) * (points["N"] + 4.0)


def working_memory(N: int) -> int:
    """Bytes that one thread needs, with every option in use: vectors, tables and temporaries."""
    return 8 * (19 * LANES * rows_for(N) + 14 * N) + 2**25  # the last for a batch's end states
