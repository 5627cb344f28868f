"""The records through which compiled code knows a colony. Needs no Numba."""

from quorumsync.compile.memory import scalar_fields

CLOSED, PERIODIC, ABSORBING = range(3)

COLONY = scalar_fields(
    "across up"  # 1/h² along x and y; 0 for an axis that a line lacks
    " even",  # a diagonal that varies by less than this factor is taken as constant
    "nx ny sites edge"
    " signals count"  # SIGNAL records
    " reduce"  # the generated function that comes before the signals' own solve
    " pivots work",  # room for three lines of sites, and for WORK fields
)
# A variable of the medium that diffuses: its first row in the state, and the addresses of fields.
SIGNAL = scalar_fields("", "first laplacian diagonal diffusivity")
WORK = 6

# What `tasks.serve` is asked for.
STENCILS, STEP = range(2)
