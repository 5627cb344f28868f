"""One pass over the cells: stage `n` of a step, from 1 to 4, given the forces DZ of the stages.

`n` is a constant wherever these are inlined, so its branches cost nothing. Each returns the sum of
the new values and the last of them, then the same for |z_j|², which is right at stage 1 alone.
"""

from quorumsync.kernels.fields import all_lanes
from quorumsync.kernels.jit import inline
from quorumsync.kernels.vectors import Vector, across, draw, fma, join, load, square, store

from .layout import FastCells, Nonideal, State

Sums = tuple[Vector, Vector, Vector, Vector]


@inline
def _slope(state: State, nonideal: Nonideal, row: int, z: Vector, force: Vector) -> Vector:
    """dz/dt = (λ − D + iω − (1 + ic)|z|²) z + DZ, for a row of cells."""
    point = all_lanes(state.points, 0)
    u, growth, detuning = square(z), point.growth, load(state.detuning, row)
    if nonideal is not None:
        growth, detuning = load(nonideal.growth, row), detuning - point.shear * u
    return fma(join(growth - u, detuning), z, force)


@inline
def _slow_pass(state: State, nonideal: Nonideal, recompute: bool, n: int, forces: Vector) -> Sums:
    """Classical Runge-Kutta, as z' = (y2 + 2 y3 + y4 − z)/3 + h k4/6, which needs no slope kept.

    With `recompute`, the earlier stages are worked out again instead of being stored.
    """
    h, (f1, f2, f3, f4) = all_lanes(state.points, 0).dt, forces
    total = y = join(0.0, 0.0)
    power = u = square(total)
    for row in range(state.slow_rows):
        z, y, known = load(state.z, row), load(state.stage, row), load(state.partial, row)
        if n == 1 or recompute:
            y, u = fma(h * 0.5, _slope(state, nonideal, row, z, f1), z), square(z)
            known = y - z
        if n == 2 or (recompute and n > 2):
            y = fma(h * 0.5, _slope(state, nonideal, row, y, f2), z)
            known = fma(2.0, y, known)
        if n == 3 or (recompute and n > 3):
            y = fma(h, _slope(state, nonideal, row, y, f3), z)
        if n == 4:
            y = fma(h * (1 / 6), _slope(state, nonideal, row, y, f4), (known + y) * (1 / 3))
            store(state.z, row, y)
        elif not recompute:
            store(state.stage, row, y)
            if n < 3:
                store(state.partial, row, known)
        total, power = total + y, power + u
    return total, y, power, u


@inline
def _fast_pass(
    state: State, fast_cells: FastCells, nonideal: Nonideal, n: int, forces: Vector, sums: Sums
) -> Sums:
    """Krogstad's weights for the force, which is slow, and Lawson's for the cubic term.

    After stage 1, `state.z` holds z after half a step under the first force alone. A second such
    half makes the whole step, so that needs no weight of its own. Adds to the slow cells' `sums`.
    """
    point, (f1, f2, f3, f4), (total, y, power, u) = all_lanes(state.points, 0), forces, sums
    h = point.dt
    for row in range(state.slow_rows, len(state.z)):
        z, weight = load(state.z, row), all_lanes(fast_cells, row - state.slow_rows)
        y = z if n == 1 else load(state.stage, row)
        u = square(y)
        rate = weight.power - u  # the weights allow for the rest of the cubic term
        if n == 1:
            y = weight.half_turn * y
        cubic = rate * y
        if nonideal is not None:
            cubic = join(rate, point.shear * rate) * y
        if n == 1:
            z = fma(weight.f21, f1, y)
            y = fma(h * 0.5, cubic, z)
            store(state.z, row, z)
            store(state.partial, row, fma(h * (1 / 6), cubic, z))
        elif n == 2:
            y = fma(weight.f32, f2 - f1, fma(h * 0.5, cubic, z))
        elif n == 3:
            y = fma(weight.f43, f3 - f1, fma(weight.f21, f1, weight.half_turn * fma(h, cubic, z)))
        else:
            y = fma(weight.half_turn, load(state.partial, row), cubic * (h * (1 / 6)))
            y = fma(weight.f52, f2 + f3 - f1 * 2.0, y)
            y = fma(weight.f54, f4 - f1, fma(weight.f21, f1, y))
        if n == 2 or n == 3:
            store(state.partial, row, fma(h * (1 / 3), cubic, load(state.partial, row)))
        store(state.z if n == 4 else state.stage, row, y)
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
    sums = _slow_pass(state, nonideal, recompute, n, forces)
    if fast_cells is not None:
        sums = _fast_pass(state, fast_cells, nonideal, n, forces, sums)
    total, last, power, last_power = sums
    return cell_mean(state, total, last), cell_mean(state, power, last_power)


@inline
def add_noise(state: State, nonideal: Nonideal) -> Vector:
    """Add half a step's noise. Returns mean |z_j|² from before."""
    point = all_lanes(state.points, 0)
    total = z = join(0.0, 0.0)
    power = u = square(total)
    for row in range(len(state.z)):
        z = load(state.z, row)
        u, z = square(z), fma(point.noise, draw(nonideal.counters), z)
        store(state.z, row, z)
        total, power = total + z, power + u
    mean = cell_mean(state, total, z)
    point.mean, point.lag = mean, fma(point.noise_gain, point.mean - mean, point.lag)
    return cell_mean(state, power, u)
