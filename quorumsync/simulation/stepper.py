"""The hot loop: fourth-order steps of all lanes at once (numerics.md, eqs. 2 to 4).

`twin.py` does the same in plain NumPy. Each stage is one pass over the cells, because the next
needs their mean.
"""

from quorumsync.simulation import layout as at
from quorumsync.simulation.jit import inline, inner
from quorumsync.simulation.layout import Extras, Fast, Pack
from quorumsync.simulation.vectors import (
    Vector,
    across,
    conjugate,
    draw,
    fma,
    join,
    load,
    root,
    square,
    store,
)


@inline
def _slope(pack: Pack, extras: Extras | None, row: int, z: Vector, terms: Vector) -> Vector:
    """dz/dt of a row of slow cells. `terms` is (λ0 − D, shear, DZ)."""
    growth, shear, force = terms
    u = square(z)
    detuning = load(pack.detuning, row)
    if extras is not None:
        growth = load(extras.growth, row)
        detuning = detuning - shear * u
    return fma(join(growth - u, detuning), z, force)


@inline
def _cubic(fast: Fast, extras: Extras | None, row: int, z: Vector, shear: Vector) -> Vector:
    """What a fast cell's weights leave out of its cubic term."""
    rate = load(fast.power, row) - square(z)
    if extras is not None:
        return join(rate, shear * rate) * z
    return rate * z


@inline
def _mean(pack: Pack, total: Vector, last_row: Vector) -> Vector:
    if pack.width > 1:
        total = across(total - load(pack.reals, at.PADDING) * last_row)
    return total * load(pack.reals, at.SHARE)


@inline
def _kick(pack: Pack, extras: Extras, mean: Vector, lag: Vector) -> tuple[Vector, Vector, Vector]:
    """Add half a step's noise. Returns the new z̄ and lag, and mean |z_j|² from before."""
    size = load(pack.reals, at.NOISE)
    total = z = join(0.0, 0.0)
    power = u = square(total)
    for row in range(len(pack.z)):
        z = load(pack.z, row)
        u = square(z)
        z = fma(size, draw(extras.counters), z)
        store(pack.z, row, z)
        total, power = total + z, power + u
    kicked = _mean(pack, total, z)
    return (
        kicked,
        fma(load(pack.complexes, at.KICK_GAIN), mean - kicked, lag),
        _mean(pack, power, u),
    )


@inner
def advance(pack: Pack, fast: Fast | None, extras: Extras | None, steps: int) -> None:
    """Take `steps` steps, and add the state at the start of each to the block's sums."""
    reals, weights, cells = pack.reals, pack.complexes, pack.z
    stage, partial, slow, rows = pack.stage, pack.partial, pack.slow_rows, len(pack.z)
    h, D = load(reals, at.STEP), load(reals, at.COUPLING)
    growth, shear = load(reals, at.GROWTH), load(reals, at.SHEAR)
    half, third, sixth = h * 0.5, h * (1 / 3), h * (1 / 6)
    zero, floor = join(0.0, 0.0), join(at.FLOOR, at.FLOOR)
    mean, lag = load(weights, at.MEAN), load(weights, at.LAG)
    gain = load(weights, at.GAIN)
    drive = D * gain

    for _ in range(steps):
        first = mean
        excess = root(square(mean)) - load(reals, at.REFERENCE)
        store(reals, at.AMPLITUDES, load(reals, at.AMPLITUDES) + excess)
        store(reals, at.SQUARES, fma(excess, excess, load(reals, at.SQUARES)))
        store(reals, at.MEDIA, load(reals, at.MEDIA) + root(square(fma(gain, mean, lag))))
        unkicked = square(zero)
        if extras is not None and extras.noisy:
            mean, lag, unkicked = _kick(pack, extras, mean, lag)

        force1 = fma(drive, mean, fma(D, lag, floor))
        total = y = zero
        power = u = square(zero)
        for row in range(slow):
            z = load(cells, row)
            y = fma(half, _slope(pack, extras, row, z, (growth, shear, force1)), z)
            store(partial, row, y)
            u = square(z)
            total, power = total + y, power + u
        if fast is not None:
            for row in range(slow, rows):
                z, w = load(cells, row), (row - slow) * at.FAST_WEIGHTS
                u, turn = square(z), load(fast.weights, w + at.HALF_TURN)
                cubic, z = turn * _cubic(fast, extras, row, z, shear), turn * z
                y = fma(load(fast.weights, w + at.F21), force1, fma(half, cubic, z))
                store(cells, row, z)
                store(stage, row, y)
                store(partial, row, fma(sixth, cubic, z))
                total, power = total + y, power + u
        power = _mean(pack, power, u)
        if extras is not None and extras.noisy:
            power = unkicked
        store(reals, at.POWERS, load(reals, at.POWERS) + power)

        mean2 = _mean(pack, total, y)
        rise2, half_lag = mean2 - mean, load(weights, at.HALF_DECAY) * lag
        force2 = fma(drive, mean2, fma(D, fma(load(weights, at.W22), rise2, half_lag), floor))
        total = zero
        for row in range(slow):
            slope = _slope(pack, extras, row, load(partial, row), (growth, shear, force2))
            y = fma(half, slope, load(cells, row))
            store(stage, row, y)
            total = total + y
        change2 = force2 - force1
        if fast is not None:
            for row in range(slow, rows):
                w = (row - slow) * at.FAST_WEIGHTS
                cubic = _cubic(fast, extras, row, load(stage, row), shear)
                y = fma(load(fast.weights, w + at.F21), force1, fma(half, cubic, load(cells, row)))
                y = fma(load(fast.weights, w + at.F32), change2, y)
                store(stage, row, y)
                store(partial, row, fma(third, cubic, load(partial, row)))
                total = total + y

        mean3 = _mean(pack, total, y)
        rise3 = mean3 - mean
        lag3 = fma(load(weights, at.W33), rise3, fma(load(weights, at.W32), rise2, half_lag))
        force3 = fma(drive, mean3, fma(D, lag3, floor))
        total = zero
        for row in range(slow):
            z, y3 = load(cells, row), load(stage, row)
            y = fma(h, _slope(pack, extras, row, y3, (growth, shear, force3)), z)
            store(stage, row, y)
            # The next z is (y2 + 2 y3 + y4 − z) / 3 + h k4 / 6.
            store(partial, row, fma(2.0, y3, load(partial, row) - z))
            total = total + y
        change3 = force3 - force1
        if fast is not None:
            for row in range(slow, rows):
                w = (row - slow) * at.FAST_WEIGHTS
                cubic = _cubic(fast, extras, row, load(stage, row), shear)
                y = load(fast.weights, w + at.HALF_TURN) * fma(h, cubic, load(cells, row))
                y = fma(load(fast.weights, w + at.F41), force1, y)
                y = fma(load(fast.weights, w + at.F43), change3, y)
                store(stage, row, y)
                store(partial, row, fma(third, cubic, load(partial, row)))
                total = total + y

        mean4 = _mean(pack, total, y)
        rise4, lag = mean4 - mean, fma(load(weights, at.DECAY), lag, floor)
        lag4 = fma(load(weights, at.W44), rise4, fma(load(weights, at.W42), rise2, lag))
        force4 = fma(drive, mean4, fma(D, lag4, floor))
        total = zero
        for row in range(slow):
            y4 = load(stage, row)
            slope = _slope(pack, extras, row, y4, (growth, shear, force4))
            y = fma(sixth, slope, (load(partial, row) + y4) * (1 / 3))
            store(cells, row, y)
            total = total + y
        if fast is not None:
            middle, change4 = change2 + change3, force4 - force1
            for row in range(slow, rows):
                w = (row - slow) * at.FAST_WEIGHTS
                y = load(fast.weights, w + at.HALF_TURN) * load(partial, row)
                y = fma(sixth, _cubic(fast, extras, row, load(stage, row), shear), y)
                y = fma(load(fast.weights, w + at.F41), force1, y)
                y = fma(load(fast.weights, w + at.F52), middle, y)
                y = fma(load(fast.weights, w + at.F54), change4, y)
                store(cells, row, y)
                total = total + y

        mean5 = _mean(pack, total, y)
        lag = fma(load(weights, at.W53), rise3, fma(load(weights, at.W52), rise2, lag))
        lag = fma(load(weights, at.W55), mean5 - mean, fma(load(weights, at.W54), rise4, lag))
        mean = mean5
        if extras is not None and extras.noisy:
            mean, lag, _ = _kick(pack, extras, mean, lag)
        store(weights, at.TURNS, fma(mean, conjugate(first), load(weights, at.TURNS)))

    store(weights, at.MEAN, mean)
    store(weights, at.LAG, lag)
