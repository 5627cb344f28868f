"""The hot loop: fourth-order steps of all lanes at once (numerics.md, eqs. 2 to 4).

`twin.py` does the same in plain NumPy. Each stage is one pass over the cells, because the next
needs their mean.
"""

from quorumsync.kernels.jit import inline, inner
from quorumsync.kernels.vectors import (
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

from . import layout as at
from .layout import Extras, Fast, Pack
from .passes import fast_pass, lean_pass, slow_pass


@inline
def _mean(pack: Pack, total: Vector, last_row: Vector) -> Vector:
    if pack.width > 1:
        total = across(total - load(pack.reals, at.PADDING) * last_row)
    return total * load(pack.reals, at.SHARE)


@inline
def _stage(
    pack: Pack, fast: Fast | None, extras: Extras | None, lean: bool | None, n: int, forces: Vector
) -> tuple[Vector, Vector]:
    """Take every cell through stage `n`. Returns the new z̄ and, at stage 1, mean |z_j|²."""
    if lean is None:
        sums = slow_pass(pack, extras, n, forces)
    else:
        sums = lean_pass(pack, extras, n, forces)
    if fast is not None:
        sums = fast_pass(pack, fast, extras, n, forces, sums)
    total, last, power, last_power = sums
    return _mean(pack, total, last), _mean(pack, power, last_power)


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
    lag = fma(load(pack.complexes, at.KICK_GAIN), mean - kicked, lag)
    return kicked, lag, _mean(pack, power, u)


@inline
def _add(sums: Vector, row: int, value: Vector) -> None:
    store(sums, row, load(sums, row) + value)


@inner
def advance(
    pack: Pack, fast: Fast | None, extras: Extras | None, lean: bool | None, steps: int
) -> None:
    """Take `steps` steps, and add the state at the start of each to the block's sums."""
    reals, weights = pack.reals, pack.complexes
    mean, lag = load(weights, at.MEAN), load(weights, at.LAG)
    D, gain, floor = load(reals, at.COUPLING), load(weights, at.GAIN), join(at.FLOOR, at.FLOOR)
    drive = D * gain

    for _ in range(steps):
        first = mean
        excess = root(square(mean)) - load(reals, at.REFERENCE)
        _add(reals, at.AMPLITUDES, excess)
        _add(reals, at.SQUARES, excess * excess)
        _add(reals, at.MEDIA, root(square(fma(gain, mean, lag))))
        if extras is not None and extras.noisy:
            mean, lag, power = _kick(pack, extras, mean, lag)
            _add(reals, at.POWERS, power)

        f1 = fma(drive, mean, fma(D, lag, floor))
        mean2, power = _stage(pack, fast, extras, lean, 1, (f1, f1, f1, f1))
        if extras is None or not extras.noisy:
            _add(reals, at.POWERS, power)

        rise2, half_lag = mean2 - mean, load(weights, at.HALF_DECAY) * lag
        lag2 = fma(load(weights, at.W22), rise2, half_lag)
        f2 = fma(drive, mean2, fma(D, lag2, floor))
        mean3 = _stage(pack, fast, extras, lean, 2, (f1, f2, f2, f2))[0]

        rise3 = mean3 - mean
        lag3 = fma(load(weights, at.W33), rise3, fma(load(weights, at.W32), rise2, half_lag))
        f3 = fma(drive, mean3, fma(D, lag3, floor))
        mean4 = _stage(pack, fast, extras, lean, 3, (f1, f2, f3, f3))[0]

        rise4, lag = mean4 - mean, fma(load(weights, at.DECAY), lag, floor)
        lag4 = fma(load(weights, at.W44), rise4, fma(load(weights, at.W42), rise2, lag))
        f4 = fma(drive, mean4, fma(D, lag4, floor))
        mean5 = _stage(pack, fast, extras, lean, 4, (f1, f2, f3, f4))[0]

        lag = fma(load(weights, at.W53), rise3, fma(load(weights, at.W52), rise2, lag))
        lag = fma(load(weights, at.W55), mean5 - mean, fma(load(weights, at.W54), rise4, lag))
        mean = mean5
        if extras is not None and extras.noisy:
            mean, lag, power = _kick(pack, extras, mean, lag)
        _add(weights, at.TURNS, mean * conjugate(first))

    store(weights, at.MEAN, mean)
    store(weights, at.LAG, lag)
