"""The table of an ensemble, with a column for each point. Needs no Numba."""

from quorumsync.compile.memory import scalar_fields

# The rows that the time loop reads and writes. It takes at most `left` steps, until the time `stop`
# or until what is observed has made so many `marks`: it rises past `fire`, having been below `arm`.
# `h` is the step that it would try next. `square` is the integral of the squared distance from
# where what is observed began.
OF_A_POINT = ["t", "h", "stop", "left", "marks", "fire", "arm", "armed", "tolerance", "square"]
T, H, STOP, LEFT, MARKS, FIRE, ARM, ARMED, TOLERANCE, SQUARE = range(len(OF_A_POINT))
# Then these, for one variable after another. An error is weighed against the `swing` and the move
# since, or against the value and its `floor`. The loop sets the last four afresh.
OF_A_VARIABLE = ["y", "swing", "floor", "low", "high", "integral", "rate"]
Y, SWING, FLOOR, LOW, HIGH, INTEGRAL, RATE = range(len(OF_A_VARIABLE))
FIRST, EACH = len(OF_A_POINT), len(OF_A_VARIABLE)

# One call of the loop: the table's address and its columns; which of them are to run, and how many;
# the rows of one vector of points; the model's parameters, which come next in the table.
CALL = scalar_fields("", "table columns chosen count lanes parameters observed")
