"""The hot loop: fourth-order steps of all lanes at once, in passes over the cells.

`n` is a constant wherever these are inlined, so its branches cost nothing. Each returns the sum of
the new values and the last of them, then the same for |z_j|², which is right at stage 1 alone.

`tests/twin.py` does the same in plain NumPy. Each stage is one pass over the cells, because the
next needs their mean.
"""

import math
from typing import cast

import numpy as np

from quorumsync.compile.jit import inline, inner
from quorumsync.compile.memory import Record, Records
from quorumsync.compile.vectors import (
    Vector,
    across,
    all_lanes,
    conjugate,
    draw,
    fma,
    inverse_root,
    join,
    root,
    square,
    to_double,
    to_single,
)
from .layout import FLOOR, GONE, FastCells, Huge, Nonideal, State
from .weights import abs2

Sums = tuple[Vector, Vector, Vector, Vector]


@inline
def _slope(z: Vector, linear: Vector, shear: Vector, nonideal: Nonideal, force: Vector) -> Vector:
    """dz/dt = (λ − D + iω − (1 + ic)|z|²) z + DZ, where `linear` is λ − D + iω."""
    rate = linear - square(z)
    if nonideal is not None:
        rate = rate - join(0.0, shear * square(z))
    return fma(rate, z, force)


@inline
def _slow_pass(
    rows: Records,
    stages: Records,
    span: range,
    nonideal: Nonideal,
    recompute: bool,
    n: int,
    given: Vector,
) -> Sums:
    """Classical Runge-Kutta, as z' = (y2 + 2 y3 + y4 − z)/3 + h k4/6, which needs no slope kept.

    With `recompute`, the earlier stages are worked out again instead of being stored.
    """
    h, growth, shear, f1, f2, f3, f4 = given
    total = y = join(h * 0.0, 0.0)
    power = u = square(total)
    for row in span:
        cell, kept = all_lanes(rows, row), all_lanes(stages, row)
        z, y2, y = cell.z, kept.partial, kept.stage
        if nonideal is not None:
            growth = all_lanes(nonideal.rows, row).growth
        linear = join(growth, cell.detuning)
        if n == 1 or recompute:
            y = y2 = fma(h * 0.5, _slope(z, linear, shear, nonideal, f1), z)
            u = square(z)
        if n == 2 or (recompute and n > 2):
            y = fma(h * 0.5, _slope(y2, linear, shear, nonideal, f2), z)
        if n == 3 or (recompute and n > 3):  # z is not needed again, and y2 + 2 y3 − z replaces it
            y, z = fma(h, _slope(y, linear, shear, nonideal, f3), z), fma(2.0, y, y2 - z)
        if n == 4:
            slope = _slope(y, linear, shear, nonideal, f4)
            cell.z = y = fma(h * (1 / 6), slope, (z + y) * (1 / 3))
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
    rows: Records,
    stages: Records,
    weights: Records,
    span: range,
    nonideal: Nonideal,
    n: int,
    given: Vector,
    sums: Sums,
) -> Sums:
    """Krogstad's weights for the force, which is slow, and Lawson's for the cubic term.

    After stage 1, `cell.z` holds z after half a step under the first force alone. A second such
    half makes the whole step, so that needs no weight of its own. Adds to the slow cells' `sums`.
    """
    (h, _, shear, f1, f2, f3, f4), (total, y, power, u) = given, sums
    for row in span:
        cell, kept = all_lanes(rows, row), all_lanes(stages, row)
        z, weight = cell.z, all_lanes(weights, row)
        y = z if n == 1 else kept.stage
        u = square(y)
        rate = weight.power - u  # the weights allow for the rest of the cubic term
        if n == 1:
            y = weight.half_turn * y
        cubic = rate * y
        if nonideal is not None:
            cubic = join(rate, shear * rate) * y
        if n == 1:
            z = fma(weight.f21, f1, y)
            y = fma(h * 0.5, cubic, z)
            cell.z, kept.partial = z, fma(h * (1 / 6), cubic, z)
        elif n == 2:
            y = fma(weight.f32, f2 - f1, fma(h * 0.5, cubic, z))
        elif n == 3:
            y = fma(weight.f43, f3 - f1, fma(weight.f21, f1, weight.half_turn * fma(h, cubic, z)))
        else:
            y = fma(weight.half_turn, kept.partial, cubic * (h * (1 / 6)))
            y = fma(weight.f52, f2 + f3 - f1 * 2.0, y)
            cell.z = y = fma(weight.f54, f4 - f1, fma(weight.f21, f1, y))
        if n == 2 or n == 3:
            kept.partial = fma(h * (1 / 3), cubic, kept.partial)
        if n < 4:
            kept.stage = y
        total, power = total + y, power + u
    return total, y, power, u


@inline
def cell_mean(state: State, total: Vector, last_row: Vector) -> Vector:
    point = all_lanes(state.points, 0)
    if state.width > 1:
        total = across(total - point.padding * last_row)
    return total * point.one_over_N


@inline
def stage(
    state: State, fast_cells: FastCells, nonideal: Nonideal, recompute: bool, n: int, forces: Vector
) -> tuple[Vector, Vector]:
    """Take every cell through stage `n`. Returns the new z̄ and, at stage 1, mean |z_j|²."""
    point, (f1, f2, f3, f4) = all_lanes(state.points, 0), forces
    given = point.dt, point.growth, point.shear, f1, f2, f3, f4
    first, slow = 2 * len(state.pairs), state.slow_rows
    sums = _slow_pass(state.rows, state.stages, range(first, slow), nonideal, recompute, n, given)
    if fast_cells is not None:
        span = range(slow if slow > first else first, len(state.rows))
        sums = _fast_pass(state.rows, state.stages, fast_cells.rows, span, nonideal, n, given, sums)
    total, last, power, last_power = sums
    if nonideal is None and not recompute and first > 0:
        rows, stages, slow = state.pairs, state.pair_stages, (slow if slow < first else first) // 2
        pulls = to_single(f1), to_single(f2), to_single(f3), to_single(f4)
        single = to_single(point.dt), to_single(point.growth), to_single(point.shear), *pulls
        more = _slow_pass(rows, stages, range(slow), None, False, n, single)
        if fast_cells is not None:
            span = range(slow, len(rows))
            more = _fast_pass(rows, stages, fast_cells.pairs, span, None, n, single, more)
        total, power = total + to_double(more[0]), power + to_double(more[2])
    return cell_mean(state, total, last), cell_mean(state, power, last_power)


@inline
def add_noise(state: State, nonideal: Nonideal) -> Vector:
    """Add half a step's noise. Returns mean |z_j|² from before."""
    point = all_lanes(state.points, 0)
    total = z = join(0.0, 0.0)
    power = u = square(total)
    for row in range(len(state.rows)):
        cell = all_lanes(state.rows, row)
        u = square(cell.z)
        cell.z = z = fma(point.noise, draw(nonideal.counters), cell.z)
        total, power = total + z, power + u
    mean = cell_mean(state, total, z)
    point.mean, point.lag = mean, fma(point.noise_gain, point.mean - mean, point.lag)
    return cell_mean(state, power, u)


# Numba would compile the passes anew for each plain number, though LLVM folds these as well.
FIRST, SECOND, THIRD, FOURTH = cast(list[int], np.arange(1, 5))


@inner
def advance(state: State, fast_cells: FastCells, nonideal: Nonideal, huge: Huge, n: int) -> None:
    """Take `n` steps, and add the state at the start of each to the block's sums."""
    p, recompute = all_lanes(state.points, 0), huge is not None
    D, drive, floor = p.D, p.D * p.gain, join(FLOOR, FLOOR)
    for _ in range(n):
        first = p.mean
        excess = root(square(first)) - p.first_amplitude
        p.sum_excess += excess
        p.sum_excess_squared += excess * excess
        p.sum_medium += root(square(fma(p.gain, first, p.lag)))
        if nonideal is not None and nonideal.noisy:
            p.sum_power += add_noise(state, nonideal)

        mean, lag = p.mean, p.lag
        f1 = fma(drive, mean, fma(D, lag, floor))
        mean2, power = stage(state, fast_cells, nonideal, recompute, FIRST, (f1, f1, f1, f1))
        if nonideal is None or not nonideal.noisy:
            p.sum_power += power

        rise2, half_lag = mean2 - mean, p.half_decay * lag
        f2 = fma(drive, mean2, fma(D, fma(p.w22, rise2, half_lag), floor))
        mean3 = stage(state, fast_cells, nonideal, recompute, SECOND, (f1, f2, f2, f2))[0]

        rise3 = mean3 - mean
        f3 = fma(drive, mean3, fma(D, fma(p.w33, rise3, fma(p.w32, rise2, half_lag)), floor))
        mean4 = stage(state, fast_cells, nonideal, recompute, THIRD, (f1, f2, f3, f3))[0]

        rise4, lag = mean4 - mean, fma(p.decay, lag, floor)
        f4 = fma(drive, mean4, fma(D, fma(p.w44, rise4, fma(p.w42, rise2, lag)), floor))
        p.mean = stage(state, fast_cells, nonideal, recompute, FOURTH, (f1, f2, f3, f4))[0]

        lag = fma(p.w53, rise3, fma(p.w52, rise2, lag))
        p.lag = fma(p.w55, p.mean - mean, fma(p.w54, rise4, lag))
        if nonideal is not None and nonideal.noisy:
            add_noise(state, nonideal)
        p.sum_turns += p.mean * conjugate(first)


@inner
def measure_order(state: State) -> None:
    """|mean of z_j/|z_j|| in every lane. A cell that has died out has no phase, and adds 0."""
    total = direction = join(0.0, 0.0)
    for row in range(2 * len(state.pairs), len(state.rows)):
        z = all_lanes(state.rows, row).z
        direction = z * inverse_root(square(z) + GONE * GONE)
        total += direction
    if len(state.pairs):
        more = to_single(join(0.0, 0.0))
        for row in range(len(state.pairs)):
            pair = all_lanes(state.pairs, row).z
            more += pair * inverse_root(square(pair) + 1e-36)
        total += to_double(more)
    all_lanes(state.points, 0).order = root(square(cell_mean(state, total, direction)))


@inner
def add_sample(point: Record, outcome: Record) -> None:
    """Welford's running moments of the order and the amplitude. `samples = 0` starts them anew."""
    outcome.samples += 1
    share, gap = 1 / outcome.samples, math.sqrt(abs2(point.mean)) - outcome.sampled_amplitude
    rise = point.order - outcome.sampled_order
    outcome.sampled_amplitude += share * gap
    outcome.sampled_order += share * rise
    outcome.variance = (1 - share) * (outcome.variance + share * gap * gap)
    outcome.covariance = (1 - share) * (outcome.covariance + share * gap * rise)
