"""The hot loop: fourth-order steps of all lanes at once (numerics.md, eqs. 2 to 4).

`tests/twin.py` does the same in plain NumPy. Each stage is one pass over the cells, because the
next needs their mean.
"""

from typing import cast

import numpy as np

from quorumsync.compile.fields import all_lanes
from quorumsync.compile.jit import inner
from quorumsync.compile.vectors import conjugate, fma, join, root, square
from .layout import FLOOR, FastCells, Huge, Nonideal, State
from .passes import add_noise, stage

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
