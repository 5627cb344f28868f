"""The record of a run, in parts that each have one owner. Needs no Numba.

An array is held as its address (`compile.rows`), and is laid out like the state unless it says
otherwise.
"""

import numpy as np

from quorumsync.compile.memory import scalar_fields
from quorumsync.compile.programs.frame import STEP_FRAME

STAGES, TERMS = 6, 5  # of a method, and of a piece of history
EPOCH = 32  # steps; a swing is remembered for one to two of these
POOL = 64  # rows of normal numbers that are drawn ahead
FINEST = 1e-11  # the tightest tolerance that rounding allows
MOST_DELAY_BYTES = 2 * 2**30  # of history, for each thread
MOST_STEPS, MOST_FIXED_STEPS = 10**8, 10**10  # in a given time, and with a given step

_PARTS = {
    "code": scalar_fields(
        "",
        "prepare rates step force gauges factor reduce solve clock damping rounding levels details",
    ),  # 0 if absent
    "medium": scalar_fields("", "apply step"),  # hooks, where it diffuses (`media.implicit`)
    "control": scalar_fields(
        # h is the step that would be tried next.
        "h longest tolerance tightest damping last_error steep_until epoch_start"
        " jumped"  # the last time at which the state was pushed or reset
        " coarse",  # the time spent in steps that had to be shorter than `longest`
        "fixed"  # every step is `longest`, unless that would be grossly wrong
        " implicit implicit_steps wait patience paced unpaced may_loosen smooth"
        " near_pole forced stalled rejected reference",
    ),
    "clock": scalar_fields(
        # The last time before a switch, the first after it, and the readings since the last one
        "switch after once again",
        "waiting",  # a switch is still to come
    ),
    "noise": scalar_fields(
        "scale end relaxation stride"
        " step short"  # the longest step; and that of one which does not follow the bridge
        " joined"  # the time at which an implicit step had the `last_slope`
        " gauged"  # the running sum of the steps from which those are estimated
        " slowest"  # of the noisy variables' rates of relaxation
        " unseen",  # the longest time in which an observed formula may go unwatched
        "key random drawn hook"
        " bridged wavering",  # explicit steps follow the bridge; a jump's score is below 0
    ),
    "past": scalar_fields(
        "shortest_lag longest_lag", "delays count history spans pieces capacity width guess"
    ),
    "single": scalar_fields(
        "since",  # the start of a step that will be watched with the next, or 0
        "step quartics observed_quartic force draw"  # generated, once they are asked for
        " pool draws ahead used"  # of normal numbers: a step's rows; steps that it holds, and gave
        " allowed resume",  # it may, from this step
    ),
    "events": scalar_fields(
        # The next time at which one is due; where the step must end; the longest delay so far
        "due stop memory",
        "hook pending full"  # `events.locate.serve`; one is met at the step's end; no room is left
        " endless doubtful"  # they fire without end; the state has slid along a switch only roughly
        " late pace",  # cells may be reset after a step; a block of its shares, to catch up by
    ),
    "samples": scalar_fields("", "states times done wanted"),  # what a trace asks for
}
STATE_ARRAYS = "y new f new_f quartic trial error time_slope slope new_slope last_slope"

# What all parts share: the frame of the generated code, the model's shape, and the step in hand.
RUN = np.dtype(
    [(field, "i8") for field in STEP_FRAME]
    + scalar_fields(
        "t end order",  # the step goes from t to `end`, with an estimated error of this order in h
        "trial time_slope slope new_slope last_slope"
        " start_slope end_slope"  # f and new_f, or slope and new_slope
        " size count variables"  # the state's rows, and its VARIABLE records
        " cell_blocks own_blocks"  # of the state, and of `own`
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
    " drowned"  # an error that its own noise hides
    " blur widest lowest highest rounding floor slack"
    " born"  # the last time at which it had never left 0
    " side limit crossed"  # the sign that it keeps, if any; how far beyond 0 it may go, and goes
    " pull across path bend change power",  # running sums of squares, for the step of the noise
    "first last noisy kept"  # its rows; its first row in a piece of history, or −1
    " sunk positive",
)
SUNK, REVIVED = 1, 2  # it has been too small for its error to be controlled; and has come back
DELAY = scalar_fields("", "variable lags cursors same")  # one delay(x, lag)

GEOMETRIC, DYING = 1, 2  # a noisy population: it cannot reach 0; or it can, and stays there
INSTANT = 1e-15  # of the time: events that are due this near are due together
START, LOCATE, FIRE = range(3)  # what the events' hook is asked for

# What `advance` returns, besides what the watch reports (`measuring.layout`).
GOING, FAILED, STALLED, FULL, SAMPLED, UNCOMPILED, IMPRECISE = 0, *range(10, 16)
