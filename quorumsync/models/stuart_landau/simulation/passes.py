"""One pass over the cells: stage `n` of a step, from 1 to 4, given the forces DZ of the stages.

`n` is a constant wherever these are inlined, so its branches cost nothing. Each returns the sum of
the new values and the last of them, then the same for |z_j|², which is right at stage 1 alone.
"""

from quorumsync.kernels.jit import inline
from quorumsync.kernels.vectors import Vector, fma, join, load, square, store

from . import layout as at
from .layout import Extras, Fast, Pack

Sums = tuple[Vector, Vector, Vector, Vector]


@inline
def _slope(
    pack: Pack, extras: Extras | None, row: int, growth: Vector, z: Vector, force: Vector
) -> Vector:
    """dz/dt of a row of slow cells."""
    u, detuning = square(z), load(pack.detuning, row)
    if extras is not None:
        growth = load(extras.growth, row)
        detuning = detuning - load(pack.reals, at.SHEAR) * u
    return fma(join(growth - u, detuning), z, force)


@inline
def slow_pass(pack: Pack, extras: Extras | None, n: int, forces: Vector) -> Sums:
    """Classical Runge-Kutta, as z' = (y2 + 2 y3 + y4 − z)/3 + h k4/6, which needs no slope kept."""
    h, growth = load(pack.reals, at.STEP), load(pack.reals, at.GROWTH)
    total = y = join(0.0, 0.0)
    power = u = square(total)
    for row in range(pack.slow_rows):
        z = load(pack.z, row)
        if n == 1:
            y, u = fma(h * 0.5, _slope(pack, extras, row, growth, z, forces[0]), z), square(z)
            store(pack.spare, row, y)
        elif n == 2:
            y = fma(h * 0.5, _slope(pack, extras, row, growth, load(pack.spare, row), forces[1]), z)
            store(pack.stage, row, y)
        elif n == 3:
            y3 = load(pack.stage, row)
            y = fma(h, _slope(pack, extras, row, growth, y3, forces[2]), z)
            store(pack.z, row, fma(2.0, y3, load(pack.spare, row) - z))
            store(pack.stage, row, y)
        else:
            y4 = load(pack.stage, row)
            y = fma(
                h * (1 / 6), _slope(pack, extras, row, growth, y4, forces[3]), (z + y4) * (1 / 3)
            )
            store(pack.z, row, y)
        total, power = total + y, power + u
    return total, y, power, u


@inline
def lean_pass(pack: Pack, extras: Extras | None, n: int, forces: Vector) -> Sums:
    """The same, for more cells than the caches hold: a stage is then quicker redone than read."""
    h, growth = load(pack.reals, at.STEP), load(pack.reals, at.GROWTH)
    total = y = join(0.0, 0.0)
    power = u = square(total)
    for row in range(pack.slow_rows):
        z = load(pack.z, row)
        y, u = fma(h * 0.5, _slope(pack, extras, row, growth, z, forces[0]), z), square(z)
        known = y - z
        if n > 1:
            y = fma(h * 0.5, _slope(pack, extras, row, growth, y, forces[1]), z)
            known = fma(2.0, y, known)
        if n > 2:
            y = fma(h, _slope(pack, extras, row, growth, y, forces[2]), z)
        if n > 3:
            slope = _slope(pack, extras, row, growth, y, forces[3])
            y = fma(h * (1 / 6), slope, (known + y) * (1 / 3))
            store(pack.z, row, y)
        total, power = total + y, power + u
    return total, y, power, u


@inline
def fast_pass(
    pack: Pack, fast: Fast, extras: Extras | None, n: int, forces: Vector, sums: Sums
) -> Sums:
    """Krogstad's weights for the force, which is slow, and Lawson's for the cubic term.

    After stage 1, `pack.z` holds z after half a step under the first force alone. A second such
    half makes the whole step, so that needs no weight of its own. Adds to the slow cells' `sums`.
    """
    h, weights, (f1, f2, f3, f4) = load(pack.reals, at.STEP), fast.weights, forces
    total, y, power, u = sums
    for row in range(pack.slow_rows, len(pack.z)):
        z, w = load(pack.z, row), (row - pack.slow_rows) * at.FAST_WEIGHTS
        y = z if n == 1 else load(pack.stage, row)
        u, turn = square(y), load(weights, w + at.HALF_TURN)
        rate = load(fast.power, row) - u  # the weights allow for the rest of the cubic term
        if n == 1:
            y = turn * y
        cubic = rate * y
        if extras is not None:
            cubic = join(rate, load(pack.reals, at.SHEAR) * rate) * y
        if n == 1:
            z = fma(load(weights, w + at.F21), f1, y)
            y = fma(h * 0.5, cubic, z)
            store(pack.z, row, z)
            store(pack.spare, row, fma(h * (1 / 6), cubic, z))
        elif n == 2:
            y = fma(load(weights, w + at.F32), f2 - f1, fma(h * 0.5, cubic, z))
        elif n == 3:
            y = fma(load(weights, w + at.F21), f1, turn * fma(h, cubic, z))
            y = fma(load(weights, w + at.F43), f3 - f1, y)
        else:
            y = fma(turn, load(pack.spare, row), cubic * (h * (1 / 6)))
            y = fma(load(weights, w + at.F52), f2 + f3 - f1 * 2.0, y)
            y = fma(load(weights, w + at.F54), f4 - f1, fma(load(weights, w + at.F21), f1, y))
        if n == 2 or n == 3:
            store(pack.spare, row, fma(h * (1 / 3), cubic, load(pack.spare, row)))
        store(pack.z if n == 4 else pack.stage, row, y)
        total, power = total + y, power + u
    return total, y, power, u
