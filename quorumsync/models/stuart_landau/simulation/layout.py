"""The memory of the kernel: what it is told, what it works on, and what it reports.

Up to `MAX_PACKED_N` cells, each lane of a vector holds another grid point, and a row is one cell
of each. Above that, one point fills all the lanes, and a row is `LANES` of its cells.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quorumsync.core.arrays import Complexes, Floats
from quorumsync.kernels import LANES

MAX_PACKED_N = 128  # beyond it, eight points no longer fit the fastest cache
MIN_LEAN_N = 400_000  # from here on, the stages no longer fit any cache
# Added to the forcing and the medium, so that a dead state never becomes subnormal, and slow.
FLOOR = 1e-60

Record = Any  # in annotations: one element of a structured array
Records = NDArray[np.void]


def _record(floats: str, integers: str = "") -> np.dtype[np.void]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


# One grid point, ready to run. Times are in steps, except `horizon`.
JOB = _record(
    "D J lambda0 omega0 shear noise dt"
    " exchange"  # ρD
    " radius"  # the scale of |z|
    " rest_frame"  # the frame's frequency while there is no rhythm to follow
    " horizon"  # a drift is harmless if it would add up to nothing over this time
    " stretch start kick"  # factors on the `Cells` columns omega, start and kick
    " medium_start",  # Z / z̄ at the start
    "transient measure limit"
    " cells"  # the row of `Cells`
    " key"  # of the noise
    " carried"  # starts from the state of the job before
    " early_stop"
    " endless"  # never judged finished: the caller decides when to stop
    " longer_transient longer_measure",  # which of the two may be extended
)

# Time averages over a stretch of steps.
SPAN = _record(
    "steps amplitude"
    " scatter"  # the sum of squared deviations of the amplitude
    " medium power"  # |Z| and mean |z_j|²
    " shift weight"  # b, and the weight of this span in an average of b
)
BLOCK, PREVIOUS, WINDOW, QUARTERS = range(4)  # a run's spans; the last is the first of four

# A job in progress.
RUN = _record(
    "frame angle"  # the frequency of the rotating frame, and how far it has turned
    " weighed_power"  # mean |z_j|² when the weights were made
    " start_power peak_amplitude peak_medium",
    "job"  # −1 when idle
    " following"  # whether the frame is that of a rhythm
    " step block_start block_end window_start window_steps",
)

MOVING, LOCKED, DEAD, FADED, DIVERGED = range(5)  # what the last block shows
OUTCOME = _record(
    "amplitude amplitude_std medium_amplitude cell_amplitude shift",
    "steps state settled"
    " drifting"  # the amplitude's spread comes from a trend, not from swings
    " dying",  # the cells shrink, with no sign of levelling off
)

# Rows of `Pack.reals`: coefficients, then sums over the block.
STEP, COUPLING, GROWTH, SHEAR, NOISE, SHARE, PADDING = range(7)
REFERENCE, AMPLITUDES, SQUARES, MEDIA, POWERS = range(7, 12)
# Rows of `Pack.complexes`. The lag is W = Z − c z̄, with c the gain (numerics.md, eq. 2).
MEAN, LAG, TURNS, GAIN, KICK_GAIN, HALF_DECAY, DECAY = range(7)
W22, W32, W33, W42, W44, W52, W53, W54, W55 = range(7, 16)
# The weights of one row of fast cells, in `Fast.weights`.
HALF_TURN, F21, F32, F43, F52, F54 = range(6)
FAST_WEIGHTS = 6


class Cells(NamedTuple):
    """The distinct populations of a batch, one to a row, slowest cells first."""

    omega: Floats
    activity: Floats  # λ_j / λ0
    start: Complexes
    kick: Complexes


class Pack(NamedTuple):
    """The state of the points that share the vectors."""

    z: Floats
    stage: Floats
    spare: Floats  # the third register that a fourth-order step needs
    detuning: Floats  # ω_j less the frame's frequency
    reals: Floats
    complexes: Floats
    slow_rows: int  # those that take plain Runge-Kutta steps; the others are fast
    width: int  # lanes to a point


class Fast(NamedTuple):
    """For cells that turn too far in a step. None in its place compiles a kernel without them."""

    weights: Floats
    power: Floats  # the |z_j|² that the weights allow for


class Extras(NamedTuple):
    """For shear, inactive cells and noise. None in its place compiles a kernel without them."""

    growth: Floats  # λ_j − D
    counters: NDArray[np.int64]
    noisy: bool


def width_for(N: int) -> int:
    return 1 if N <= MAX_PACKED_N else LANES


def rows_for(N: int) -> int:
    return -(-N // width_for(N))


def vectors(*shape: int) -> Floats:
    """Zeroed vectors, each on a cache line of its own."""
    size = int(np.prod(shape)) * LANES
    memory = np.zeros(size + LANES)
    first = -memory.ctypes.data // 8 % LANES
    return memory[first : first + size].reshape(*shape, LANES)


def new_pack(N: int, slow_rows: int) -> Pack:
    rows, width = rows_for(N), width_for(N)
    z, stage, spare = vectors(3, rows, 2)
    reals = vectors(POWERS + 1)
    reals[SHARE] = 1 / N
    reals[PADDING, LANES - (rows * width - N) :] = 1  # the lanes of the last row that hold no cell
    return Pack(z, stage, spare, vectors(rows), reals, vectors(W55 + 1, 2), slow_rows, width)
