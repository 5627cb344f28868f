"""The records and tables of a watch. Needs no Numba.

A run is watched in blocks, each half as long as the run before it. A *mark* is a moment at which
the cells' mean ō rises through a threshold, having been below a lower one. Integrals are kept at
every mark, so that any statistic can be had over whole cycles.
"""

from quorumsync.compile.memory import scalar_fields

WATCH = scalar_fields(
    "start now until edge"  # of the block: it is planned to end at `until`, and must at `edge`
    " earliest"  # no rest or return is reported before
    " wake"  # when the next block is to open, while there is none; else 0
    " memory"  # the longest delay: a shorter rest or repetition proves nothing
    " drive longest_drive"  # `system.forcing.Drive`
    " centre sum square cell_square"  # ō at the start; integrals of ō, ō² and o_j², from there
    " low high top bottom"  # extremes of ō in the block, and since the last mark
    " arm fire span cell_span counted_from"  # the sections, and the ranges they were set for
    " last_time last_square first_length first_power"  # the last mark; the pulse before the first
    " nearest unrest"  # the least distance from the first mark: in this block, or in the last too
    " miss late regrowth"  # of a block that is `compared`: see `returns`
    " relaxation"  # the time in which a slow approach to a cycle was seen to end, or 0
    " cycles period",  # the most that a cell made in the last block, and their length
    "size count observed"  # rows of the state; TRACK records, and which of them is o_j
    " rows weights cell_rows cell_weights"  # of o_j, which may be the medium's, and of the cells
    " sites"  # a SITES record, or 0
    " tracks cells lanes origin anchor cut cut_slope gap quartic table width"
    " noisy"  # 0, or the steps of a block that can be judged under noise
    " fresh fixed compared waiting"
    " window sampled"  # a fixed block is the given window; this block is summed in batches
    " decisive"  # this block's last quarter is to be reported
    " firing fired"  # cells fire by an event: when the counts began, and since
    " jumped"  # cells were reset within the step in hand, so only its ends are a sample
    " hidden primed"  # the state is not all: there is a past, a clock or an angle
    " steps turns batches armed marks returns lag"
    " resting still",  # all variables rest; what is observed does
)
TRACK = scalar_fields(
    # How far any cell has gone from the start of: this block, the last, and any block.
    "reach last_reach largest"
    " slack scale",  # a move that the stepper's own errors could make; the unit of its `gap`
    "first last weights judged population",
)

# In a colony. `sums` holds integrals in time of what is observed: these fields of the sites, two
# blocks over all cells, and a row with the time. Their copies at the first and last mark follow.
SITES = scalar_fields("", "sums marks rows width count partners")  # the last is a network's
SITE_NOW, SITE_SQUARE, ACROSS, UP, SITE_FIELDS = range(5)

# What a watch reports of a step.
GOING, RESTED, REPEATED, BLOCK_ENDED, LAST_QUARTER = range(5)

# The vectors of `lanes`, for each variable. POWER is the integral of its square, measured from the
# value that the first cell had at the start of the block. What is observed needs none of them.
LEVEL, REACH, POWER, PER_TRACK = range(4)

# The vectors of `cells`, for each row of cells. SQUARES are those of the cycles' lengths.
INTEGRAL, LOW, HIGH, ARM, FIRE, ARMED, COUNT, FIRST, LAST, SQUARES = range(10)
AT_MARK, AT_QUARTER, NOTHING, WAS_ARMED, PER_ROW = range(10, 15)

# The columns of `table`: integrals from the block's start, but for the extremes since the last
# mark, and the mean square of the cells' integrals since the first mark or the last quarter.
# SPREAD is of the variance between the cells. The variables' LEVELS are followed by their powers.
TIME, CELL_SQUARE, CELL_SUMS, TOP, BOTTOM, DISTANCE, SUM, SQUARE, SPREAD, LEVELS = range(10)
# Its rows: the ends of the batches, the block's end, and the marks. Further marks share the last.
BATCHES = WHOLE = 16
MARKS, TABLE_ROWS = WHOLE + 1, 4096
