"""Every threshold by which a run stops or is named (verdicts.md says what each one trades).

None depends on the units of time or of a variable. Needs neither NumPy nor Numba.
"""

# Cycles
SECTION = 0.25
CELL_SECTION = 0.3
NARROWEST = 1e-3
SHRUNK = 0.6

# Blocks, and the limits of a run
BLOCK = 0.5
CYCLES = 48
FEWEST_CYCLES = 12
MANY_STEPS = 7000
MOST_BLOCKS = 10
MOST_STEPS = 2 * 10**6
LATEST = 1e40
RUNAWAY = 12.0

# Confirming a rest or a cycle
REST = 3e-5
SMALL = 1e-2
LONG_STEPS = 16
ALIKE = 3e-3
ACCURACY = 1e-4
UNSEEN = 1e-6
TIGHTER = 10.0

# Statistics
TREND = 5.0
CORRELATED = 0.6

# Names
INDEPENDENT = 4.0
CRITICAL_FROM = 100
CLEARLY = 1.2
RESTLESS = 1 / 6
LONGEST_PATTERN = 4
AS_ONE = 0.99
MARGINAL = 0.02

# Noise
QUIETER = 0.25
IN_PROPORTION = 2.0
COMPACT = 4.3

# Colonies
COHERENT = 0.3
BY_CHANCE = 2.0
IN_STEP = 0.9

# Stuart–Landau's kernel, which measures |z̄| where the others measure pulses
KERNEL_BLOCK = 0.1
MEDIUM_SHRUNK = 1e-3
STEADY = 0.25
ECHO = 1.2
NOISE_RHYTHM = 1.2
HALVES = 0.6
