"""The record of a run, in parts that each have one owner. Needs no Numba.

An array is held as its address (`compile.rows`), and is laid out like the state unless it says
otherwise.
"""

import numpy as np

from quorumsync.compile.memory import scalar_fields
from quorumsync.compile.programs.frame import STEP_FRAME

STAGES, TERMS = 6, 5  # of a method, and of a piece of history
MOST_DELAY_BYTES = 2 * 2**30  # of history, for each thread
MOST_STEPS, MOST_FIXED_STEPS = 10**8, 10**10  # in a given time, and with a given step

_PARTS = {
    "code": scalar_fields("", "prepare rates force factor reduce solve clock"),  # 0 if absent
    "medium": scalar_fields("", "apply step"),  # hooks, where it diffuses (`media.implicit`)
    "control": scalar_fields(
        # h is the step that would be tried next.
        "h longest tolerance tightest last_error steep_until epoch_start"
        " coarse",  # the time spent in steps that had to be shorter than `longest`
        "fixed"  # every step is `longest`, unless that would be grossly wrong
        " implicit implicit_steps wait patience paced unpaced may_loosen smooth"
        " near_pole forced stalled reference",
    ),
    "clock": scalar_fields(
        # The last time before a switch, the first after it, and the readings since the last one
        "switch after once again",
        "waiting ticks",  # a switch is still to come; repeating ones have passed
    ),
    "noise": scalar_fields("scale end step", "keys spare rows drawn earlier_strength"),
    "past": scalar_fields(
        "shortest_lag longest_lag", "delays count history spans pieces capacity width guess"
    ),
    "single": scalar_fields(
        "",
        "step quartics observed_quartic"  # generated functions, once they are asked for
        " allowed resume cells constants",  # it may, from this step; blocks of cells and of `own`
    ),
    "samples": scalar_fields("", "states times done wanted"),  # what a trace asks for
}
STATE_ARRAYS = "y new f new_f quartic trial error force time_slope slope new_slope strength"

# What all parts share: the frame of the generated code, the model's shape, and the step in hand.
RUN = np.dtype(
    [(field, "i8") for field in STEP_FRAME]
    + scalar_fields(
        "t end order",  # the step goes from t to `end`, with an estimated error of this order in h
        "trial error force time_slope slope new_slope"
        " start_slope end_slope"  # f and new_f, or slope and new_slope
        " size count variables"  # the state's rows, and its VARIABLE records
        " formula"  # the variable that holds what is observed, if that is a formula; else −1
        " timed jumps noisy fresh steps worst",
    ).descr
    + list(_PARTS.items())
)

VARIABLE = scalar_fields(
    # How far any cell has gone from `reference`: by the step in hand, in this epoch, in the last
    "moved swing last_swing"
    " stride last_stride"  # how far any goes in the step in hand, and in the last
    " allowed"  # its error in the step in hand
    " blur widest lowest highest rounding floor slack"
    " side limit crossed"  # the sign that it keeps, if any; how far beyond 0 it may go, and goes
    " pull path change power",  # running sums of squares, for the step of the noise
    "first last noisy kept"  # its rows; its first row in a piece of history, or −1
    " sunk",
)
SUNK, REVIVED = 1, 2  # it has been too small for its error to be controlled; and has come back
DELAY = scalar_fields("", "variable lags cursors same")  # one delay(x, lag)

# What `advance` returns, besides what the watch reports (`measure.layout`).
GOING, FAILED, STALLED, FULL, SAMPLED, UNCOMPILED, IMPRECISE = 0, *range(10, 16)
