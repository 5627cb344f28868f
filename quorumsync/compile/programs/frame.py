"""What generated code and the steppers that call it agree on."""

# The first fields of the record that a generated function gets. `rows` is the length of a block of
# cells, and `site_rows` that of a field of the medium. The others are addresses.
_FACTORS = "own_factors", "shared_factors"
FRAME = ("rows", "site_rows", "shared", "own", "delayed", "draws", "strength", "modes", *_FACTORS)
# A whole step in single precision also reads these.
STEP_FRAME = (*FRAME, "y", "new", "f", "new_f", "quartic", "stages", "readings", "tiles", "limits")
# Rows of `shared`: of an implicit step, two of the noise's step, and then one for each variable.
SHIFT, STEP, VARIANCE, SLACK = range(4)
ABOVE, AT_LEAST, FLOOR = range(3)  # kinds of switch: level > 0, level ≥ 0, floor(level)
# Such a step keeps a tile for each pair of rows of cells: their constants, and then TILE rows for
# each variable. Those are five stages, the quartic term, and two banks of the state and its rates.
TILE, QUARTICS, BANKS = 10, 5, 6
LIMITS = 3  # rows of `limits` for each variable
