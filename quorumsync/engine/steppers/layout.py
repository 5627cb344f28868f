"""The records that Python, the steppers and the generated code share. Needs no Numba.

An array is held as its address (`kernels.rows`), and is laid out like the state unless it says
otherwise.
"""

import numpy as np

from quorumsync.compile.memory import scalar_fields

# What generated code reads (`code.program`). `rows` is the length of a block.
FRAME: tuple[str, ...] = (
    "rows",
    "shared",
    "own",
    "past",
    "draws",
    "strength",
    "own_factors",
    "shared_factors",
)
FRAME += ("site_rows", "colony")  # with space: the length of a field, and a record of its own
DRAFT_FRAME = (*FRAME, "y", "new", "f", "new_f", "bow", "stages", "readings", "sheets", "limits")
SHIFT, SLACK = 0, 1  # rows of `shared`: of an implicit step, then one for each variable

_SPARE_ARRAYS = "trial error guess reference force earlier_strength aging slope new_slope"
STATE_ARRAYS = f"y new f new_f bow {_SPARE_ARRAYS}"
STAGES, TERMS = 6, 5  # of a method, and of a piece of history
# A draft keeps a sheet for each pair of rows of cells: their constants, and then so many rows for
# each variable. Those are five stages, the bow, and two banks of the state and its rates.
SHEET, BOWS, BANKS = 10, 5, 6
LIMITS = 3  # rows of `limits` for each variable
MOST_DELAY_BYTES = 2 * 2**30  # of history, for each thread

RUN = np.dtype(
    [(field, "i8") for field in DRAFT_FRAME]
    + scalar_fields(
        # The step in hand goes from t to `end`. h is the one that would be tried next.
        "t end h longest tolerance tightest last_error steep_until epoch_start"
        " coarse"  # the time spent in steps that had to be shorter than `longest`
        # The last time before a switch, the first after it, and the clock's readings since the last
        " switch after once again"
        " loudness noise_end noise_step shortest_lag longest_lag",
        "prepare rates kick factor solve clock"  # generated functions; 0 if there is none
        " own_method"  # with space: an implicit method
        f" {_SPARE_ARRAYS}"
        " draft bows watched_bow"  # more generated functions, once they are asked for
        " drafts resume cells constants"  # they may, from this step; blocks of cells and of `own`
        " start_slope end_slope"  # of the step in hand: f and new_f, or slope and new_slope
        " size count variables"  # the state's rows, and its VARIABLE records
        " formula"  # the variable that holds what is observed, if that is a formula; else −1
        " fixed"  # every step is `longest`, unless that would be grossly wrong
        " timed jumps fresh paced coasting steps implicit implicit_steps wait patience"
        " crowd smooth at_brink forced stalled worst"
        " waiting ticks"  # a switch is still to come; repeating ones have passed
        " noisy keys spare draw_rows drawn"
        " taps tap_count history spans pieces capacity width"  # delays
        " samples sample_times sampled wanted",  # states that a trace asks for
    ).descr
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
TAP = scalar_fields("", "variable lags cursors same")  # one delay(x, lag)

# What `advance` returns, besides what the watch reports (`measure.layout`).
GOING, FAILED, STALLED, FULL, SAMPLED, UNDRAFTED, IMPRECISE = 0, *range(10, 16)
