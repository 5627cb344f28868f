"""The hot loop: fourth-order steps of all lanes at once, in passes over the cells.

A lane's unit of time is half its step, and its unit of z is the inverse root of that. The equations
keep their form, and a stage needs no product with the step.

`n` is a constant wherever the passes are inlined, so its branches cost nothing. Each returns the
sum of the new values and the last of them, then the same for |z_j|², which is right at stage 1.

`tests/twin.py` does the same in plain NumPy. Each stage is one pass over the cells, because the
next needs their mean.
"""

import math

from quorumsync.compile.jit import inline, inner
from quorumsync.compile.memory import Record, Records
from quorumsync.compile.vectors import (
    STREAM,
    Vector,
    across,
    all_lanes,
    conjugate,
    converted,
    draw,
    fma,
    inverse_root,
    join,
    less_square,
    prefetch,
    root,
    square,
)
from .layout import GONE, FastCells, Huge, Nonideal, State
from .weights import abs2

Sums = tuple[Vector, Vector, Vector, Vector]
AHEAD = 2048  # bytes: how early a huge population is fetched, so that no pass waits for memory


@inline
def _zero(like: Vector) -> Vector:
    """A complex 0, from a real vector that is finite."""
    return join(like * 0.0, 0.0)


@inline
def _rate(real: Vector, z: Vector, detuning: Vector, shear: Vector, nonideal: Nonideal) -> Vector:
    """The r in dz/dt = r z + DZ, given its real part λ − D − |z|²."""
    if nonideal is None:
        return join(real, detuning)
    return join(real, detuning - shear * square(z))


@inline
def _slow_pass(state: State, nonideal: Nonideal, recompute: bool, n: int, given: Vector) -> Sums:
    """Classical Runge-Kutta, as z' = (y2 + 2 y3 − z + y4 + k4)/3, which needs no slope kept.

    With `recompute`, the earlier stages are worked out again instead of being stored.
    """
    growth, shear, f1, f2, f3, f4 = given
    total = y = _zero(shear)
    power = u = square(total)
    for row in range(state.slow_rows):
        cell, kept = all_lanes(state.rows, row), all_lanes(state.stages, row)
        z, y2, y, detuning = cell.z, kept.partial, kept.stage, cell.detuning
        if recompute:
            prefetch(cell, AHEAD)
            prefetch(cell, AHEAD + 64)
        if nonideal is not None:
            growth = all_lanes(nonideal.rows, row).growth
        if n == 1 or recompute:
            u = square(z)
            y = y2 = fma(_rate(growth + 1.0 - u, z, detuning, shear, nonideal), z, f1)
        if n == 2 or (recompute and n > 2):
            y = fma(_rate(less_square(growth, y2), y2, detuning, shear, nonideal), y2, z + f2)
        if n == 3 or (recompute and n > 3):  # z is not needed again, and y2 + 2 y3 − z replaces it
            slope = fma(_rate(less_square(growth, y), y, detuning, shear, nonideal), y, f3)
            y, z = fma(2.0, slope, z), fma(2.0, y, y2 - z)
        if n == 4:
            rate = _rate(less_square(growth + 1.0, y), y, detuning, shear, nonideal)
            cell.z = y = fma(rate, y, z + f4) * (1 / 3)
        elif n == 1 and not recompute:
            kept.partial = y
        elif not recompute:
            kept.stage = y
            if n == 3:
                cell.z = z
        total, power = total + y, power + u
    return total, y, power, u


@inline
def _fast_pass(
    state: State, weights: Records, nonideal: Nonideal, n: int, given: Vector, sums: Sums
) -> Sums:
    """Krogstad's weights for the force, which is slow, and Lawson's for the cubic term.

    After stage 1, `cell.z` holds z after half a step under the first force alone. A second such
    half makes the whole step, so that needs no weight of its own. The step is taken as a correction
    to the fourth stage, which saves a product. Adds to the slow cells' `sums`.
    """
    (_, shear, f1, f2, f3, f4), (total, y, power, u) = given, sums
    for row in range(state.slow_rows, len(state.rows)):
        cell, kept = all_lanes(state.rows, row), all_lanes(state.stages, row)
        z, weight = cell.z, all_lanes(weights, row)
        y = z if n == 1 else kept.stage
        u = square(y)
        rate = less_square(weight.power, y)  # the weights allow for the rest of the cubic term
        if n == 1:
            y = weight.half_turn * y
        cubic = rate * y
        if nonideal is not None:
            cubic = join(rate, shear * rate) * y
        if n == 1:
            cell.z = z = fma(weight.f21, f1, y)
            y, kept.partial = z + cubic, cubic
        elif n == 2:
            y = fma(weight.f32, f2 - f1, z + cubic)
            kept.partial = fma(2.0, cubic, kept.partial)
        elif n == 3:
            forced = fma(weight.f43, f3 - f1, weight.f21 * f1)
            y = fma(weight.half_turn, fma(2.0, cubic, z), forced)
            kept.partial = fma(-4.0, cubic, kept.partial)
        else:
            forced = fma(weight.f54, f4 + f1 - f3 * 2.0, fma(weight.f52, f2 - f3, y))
            cell.z = y = fma(1 / 3, fma(weight.half_turn, kept.partial, cubic), forced)
        if n < 4:
            kept.stage = y
        total, power = total + y, power + u
    return total, y, power, u


@inline
def cell_mean(state: State, total: Vector, last_row: Vector) -> Vector:
    point = all_lanes(state.points, 0)
    total = converted(total, point.dt)
    if state.width > 1:
        total = across(total - point.padding * converted(last_row, point.dt))
    return total * point.one_over_N


@inline
def stage(
    state: State, fast_cells: FastCells, nonideal: Nonideal, recompute: bool, n: int, forces: Vector
) -> tuple[Vector, Vector]:
    """Take every cell through stage `n`. Returns the new z̄ and, at stage 1, mean |z_j|²."""
    point, (f1, f2, f3, f4) = all_lanes(state.points, 0), forces
    z = all_lanes(state.rows, 0).z
    rates = converted(point.growth, z), converted(point.shear, z)
    given = *rates, converted(f1, z), converted(f2, z), converted(f3, z), converted(f4, z)
    sums = _slow_pass(state, nonideal, recompute, n, given)
    if fast_cells is not None:
        sums = _fast_pass(state, fast_cells, nonideal, n, given, sums)
    total, last, power, last_power = sums
    return cell_mean(state, total, last), cell_mean(state, power, last_power)


@inline
def add_noise(state: State, nonideal: Nonideal) -> Vector:
    """Add half a step's noise. Returns mean |z_j|² from before."""
    point = all_lanes(state.points, 0)
    noise = converted(point.noise, all_lanes(state.rows, 0).z)
    total = z = _zero(noise)
    power = u = square(total)
    for row in range(len(state.rows)):
        cell = all_lanes(state.rows, row)
        u = square(cell.z)
        cell.z = z = fma(noise, draw(nonideal.counters, row * state.width * STREAM, z), cell.z)
        total, power = total + z, power + u
    for lane in range(len(nonideal.counters)):  # a cell's draws do not depend on its row's width
        nonideal.counters[lane] += state.N * STREAM
    mean = cell_mean(state, total, z)
    point.mean, point.lag = mean, fma(point.noise_gain, point.mean - mean, point.lag)
    return cell_mean(state, power, u)


@inner
def advance(state: State, fast_cells: FastCells, nonideal: Nonideal, huge: Huge, n: int) -> None:
    """Take `n` steps, and add the state at the start of each to the block's sums.

    Those stand between the passes, where the processor would otherwise wait for a mean.
    """
    p, recompute = all_lanes(state.points, 0), huge is not None
    D, drive, floor = p.D, p.D * p.gain, join(p.floor, p.floor)
    for _ in range(n):
        first, first_lag = p.mean, p.lag
        if nonideal is not None and nonideal.noisy:
            p.sum_power += add_noise(state, nonideal)

        mean, lag = p.mean, p.lag
        held = fma(drive, mean, floor)
        f1 = fma(D, lag, held)
        mean2, power = stage(state, fast_cells, nonideal, recompute, 1, (f1, f1, f1, f1))
        if nonideal is None or not nonideal.noisy:
            p.sum_power += power

        rise2, halfway = mean2 - mean, fma(D, p.half_decay * lag, held)
        f2 = fma(p.w22, rise2, halfway)
        excess = root(square(first)) - p.first_amplitude
        p.sum_excess += excess
        p.sum_excess_squared += excess * excess
        mean3 = stage(state, fast_cells, nonideal, recompute, 2, (f1, f2, f2, f2))[0]

        rise3 = mean3 - mean
        f3 = fma(p.w33, rise3, fma(p.w32, rise2, halfway))
        p.sum_medium += root(square(fma(p.gain, first, first_lag)))
        mean4 = stage(state, fast_cells, nonideal, recompute, 3, (f1, f2, f3, f3))[0]

        rise4, lag = mean4 - mean, fma(p.decay, lag, floor)
        f4 = fma(p.w44, rise4, fma(p.w42, rise2, fma(D, lag, held)))
        p.mean = stage(state, fast_cells, nonideal, recompute, 4, (f1, f2, f3, f4))[0]

        lag = fma(p.w53, rise3, fma(p.w52, rise2, lag))
        p.lag = fma(p.w55, p.mean - mean, fma(p.w54, rise4, lag))
        if nonideal is not None and nonideal.noisy:
            add_noise(state, nonideal)
        p.sum_turns += p.mean * conjugate(first)


@inner
def measure_order(state: State) -> None:
    """|mean of z_j/|z_j|| in every lane. A cell that has died out has no phase, and adds 0."""
    point = all_lanes(state.points, 0)
    total = direction = converted(_zero(point.dt), all_lanes(state.rows, 0).z)
    for row in range(len(state.rows)):
        z = all_lanes(state.rows, row).z
        direction = z * inverse_root(square(z) + GONE * GONE)
        total += direction
    point.order = root(square(cell_mean(state, total, direction)))


@inner
def add_sample(point: Record, outcome: Record) -> None:
    """Welford's running moments of the order and the amplitude. `samples = 0` starts them anew."""
    outcome.samples += 1
    share = 1 / outcome.samples
    gap = point.unit * math.sqrt(abs2(point.mean)) - outcome.sampled_amplitude
    rise = point.order - outcome.sampled_order
    outcome.sampled_amplitude += share * gap
    outcome.sampled_order += share * rise
    outcome.variance = (1 - share) * (outcome.variance + share * gap * gap)
    outcome.covariance = (1 - share) * (outcome.covariance + share * gap * rise)
