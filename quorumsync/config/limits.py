"""The largest inputs that we accept (docs/limits.md). The limit on N is in `CELL_COUNT`."""

MAX_POINTS = 10**8
MAX_AXIS_VALUES = 2 * 10**6
MAX_REPLICATES = 10**5
MAX_REFINE = 10
MAX_SEED = 2**63 - 1  # TOML's largest integer
MAX_MEASURED_VALUES = 10**6
MAX_CONFIG_BYTES = 4 * 10**6
# Between these sizes, products and quotients of a few parameters stay within float64.
SMALLEST, LARGEST = 1e-30, 1e30
