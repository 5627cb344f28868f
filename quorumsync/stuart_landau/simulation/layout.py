"""The memory of the kernel: what it is told, what it works on, and what it reports.

Up to `SMALL_N` cells, each lane of a vector holds another grid point, and a row is one cell
of each. Above that, one point fills all the lanes, and a row is so many of its cells. A draft's
vectors have twice the lanes, and its cells are in single precision.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from quorumsync.compile.memory import Records, scalar_fields, vector_fields, vectors
from quorumsync.compile.stored import register_lanes
from quorumsync.core.arrays import Complexes, Floats, Ints
from quorumsync.measuring.thresholds import KERNEL_BLOCK

LANES, WIDEST = register_lanes(), 16  # the second is the most that a draft has on any processor
SMALL_N = 128  # beyond it, a vector's points no longer fit the fastest cache
HUGE_N = 400_000  # from here on the stages fit no cache, and are quicker worked out again than read
# Added to the forcing and the medium, so that a dead state never becomes subnormal, and slow.
FLOOR, DRAFT_FLOOR = 1e-60, 1e-17  # the second is in a lane's own unit
GONE = 1e10 * FLOOR
STRIDE = 8  # steps between samples of the order, each of which costs half a step; a power of two
MIN_BLOCK = 16  # steps; shorter blocks spend their time on judging
BLOCKS_PER_AGE = round(1 / KERNEL_BLOCK)
ROUNDING = 1e-13  # a relative change that is no drift, whatever the horizon

# One grid point, ready to run. Times are in steps, except `horizon`.
JOB = scalar_fields(
    "D J lambda0 omega0 shear noise dt"
    " exchange"  # ρD
    " radius"  # the scale of |z|
    " rest_frame"  # the frame's frequency while there is no rhythm to follow
    " horizon"  # a drift is harmless if it would add up to nothing over this time
    " stretch start kick"  # factors on the `Draws` columns omega, start and kick
    " first_dt"  # the step of the first block: `dt`, or half of it
    " medium_start",  # Z / z̄ at the start
    "transient measure limit"
    " stride"  # between samples of the order
    " cells"  # the row of `Draws`
    " key"  # of the noise
    " carried"  # starts from the state of the job before
    " end"  # its row of `ends`, or −1 if its last state is not wanted
    " resumed first_step"  # whether it starts from that row and from its outcome, and at which step
    " shortest_block calm_from"  # blocks grow with the steps since the second
    " early_stop"
    " short_window short_limit"  # see `steps.Schedule`
    " draft handover"  # see drafts.py
    " endless"  # never judged finished: the caller decides when to stop
    " longer_transient longer_measure",  # which of the two may be extended
)

# The first job that no lane has taken, and the steps that the lanes have made.
QUEUE = scalar_fields("", "next_job clock")

# Time averages over a stretch of steps.
SPAN = scalar_fields(
    "steps amplitude"
    " scatter"  # the sum of squared deviations of the amplitude
    " medium power"  # |Z| and mean |z_j|²
    " shift weight"  # b, and the weight of this span in an average of b
    " move"  # the furthest that a cell has gone in one block, besides turning with all
)
BLOCK, PREVIOUS, WINDOW, QUARTERS = range(4)  # a run's spans; the last is the first of four

# A job in progress.
RUN = scalar_fields(
    "frame angle"  # the frequency of the rotating frame, and how far it has turned
    " weighed_power",  # mean |z_j|² when the weights were made
    "job"  # −1 when idle
    " lane"  # the first of those that it holds
    " following"  # whether the frame is that of a rhythm
    " step block_start block_end window_start window_steps",
)

MOVING, LOCKED, DEAD, FADED, DIVERGED, HANDED_OVER = range(6)  # what the last block shows
RESTING = LOCKED, DEAD, FADED
_OUTCOME = scalar_fields(
    "amplitude amplitude_std medium_amplitude cell_amplitude shift"
    " amplitude_change shift_change"  # from the block before the last
    " start_power peak_amplitude peak_medium frame"  # these and `following` serve to resume it
    " sampled_amplitude sampled_order variance covariance",  # see `facts._mean_order`
    "following samples steps state settled"
    " blind"  # in so short a block, a drift that matters is lost in rounding
    " unsure"  # more time might have changed the result
    " drifting",  # the amplitude's spread comes from a trend, not from swings
)
# With the means in each quarter of the window, if that was judged.
OUTCOME = np.dtype(_OUTCOME.descr + [(x, "f8", 4) for x in ("powers", "amplitudes", "shifts")])

# What the cells of a point share: a vector for each name, with the point in its lanes.
POINT = (
    "dt unit"  # the step, and the unit of z. All the rest are in the lane's units (passes.py).
    " D shear one_over_N order floor"
    " growth"  # λ0 − D
    " noise"  # the size of half a step's kick
    " padding"  # 1 in the lanes of the last row that hold no cell
    " first_amplitude sum_excess sum_excess_squared"  # |z̄| over a block, less its first value
    " sum_medium sum_power",  # |Z| and mean |z_j|² over a block
    "mean lag gain"  # z̄, W and g in Z = W + g z̄ (numerics.md, eq. 2)
    " noise_gain half_decay decay w22 w32 w33 w42 w44 w52 w53 w54 w55"  # W's weights (eq. 3)
    " sum_turns",  # z̄ times its conjugate of a step before, over a block
)
# A row of cells: z_j, and ω_j less the frame's frequency. Apart from these, as a huge population
# needs none: z_j at the step's latest stage, and what the earlier stages add to the step.
ROW = "detuning", "z"
STAGES = "", "stage partial"
# A row of cells that turn too far in a step: the |z_j|² that their weights allow for, and those.
WEIGHTS = "power", "half_turn f21 f32 f43 f52 f54"


class Draws(NamedTuple):
    """The distinct populations of a batch, one to a row, slowest cells first."""

    omega: Floats
    activity: Floats  # λ_j / λ0
    start: Complexes
    kick: Complexes


class State(NamedTuple):
    """The points that are being run side by side."""

    rows: Records
    stages: Records
    seen: Records  # z_j at the end of the last block
    points: Records  # one `POINT`
    slow_rows: int  # those that take plain Runge-Kutta steps; the others are fast
    width: int  # lanes to a point
    N: int


class NonidealCells(NamedTuple):
    """What shear, inactive cells and noise need."""

    rows: Records  # of `growth`, which is λ_j − D
    counters: Ints  # of the noise
    noisy: bool


# In annotations: the kernel's options. None compiles a kernel that does not pay for one.
FastCells = Any  # `WEIGHTS` for each row, or None. Those of slow cells take no memory.
Nonideal = Any  # `NonidealCells`, or None
Huge = bool | None  # True from `HUGE_N` cells on


def lanes_for(draft: bool) -> int:
    return 2 * LANES if draft else LANES


def width_for(N: int, draft: bool = False) -> int:
    return 1 if N <= SMALL_N else lanes_for(draft)


def rows_for(N: int, draft: bool = False) -> int:
    return -(-N // width_for(N, draft))


_fields = cache(vector_fields)


def new_rows(N: int, draft: bool, reals: str, complexes: str = "") -> Records:
    return vectors(rows_for(N, draft), of=_fields(reals, complexes, draft, lanes_for(draft)))


def new_state(N: int, fast_rows: int, draft: bool) -> State:
    rows, stages = new_rows(N, draft, *ROW), new_rows(N, draft, *STAGES)
    lanes, width = lanes_for(draft), width_for(N, draft)
    points = vectors(1, of=_fields(*POINT, lanes=lanes))
    points["one_over_N"] = 1 / N
    points["padding"][0, lanes - (len(rows) * width - N) :] = 1
    return State(rows, stages, new_rows(N, draft, "", "z"), points, len(rows) - fast_rows, width, N)
