"""What generated code and the steppers that call it agree on."""

# The first fields of the record that a generated function gets. `rows` is the length of a block of
# cells, and `site_rows` that of a field of the medium. The others are addresses.
_FACTORS = "own_factors", "shared_factors"
FRAME = ("rows", "site_rows", "shared", "own", "delayed", "modes", *_FACTORS)
# A fused step also reads these.
STEP_FRAME: tuple[str, ...] = (
    *FRAME,
    "y",
    "new",
    "f",
    "new_f",
    "quartic",
    "stages",
    "error",
    "force",
)
STEP_FRAME += "readings", "tiles", "limits", "normals"
# Rows of `shared`: of an implicit step, five of the noise's step, and then one for each variable.
SHIFT, STEP, VARIANCE, MISSED, SALT, PEPPER, SLACK = range(7)
ABOVE, AT_LEAST, FLOOR = range(3)  # kinds of switch: level > 0, level ≥ 0, floor(level)
# Single precision keeps a tile for each pair of rows of cells: their constants, and then TILE rows
# for each variable. Those are five stages, the quartic term, and two banks of the state and its
# rates. Noise needs fewer stages, and has its force and bridge in place of the last two.
TILE, FORCES, QUARTICS, BANKS = 10, 3, 5, 6
DRAWN = 4  # rows of `normals` are made at once, so that no operation need wait for the last
LIMITS = 3  # rows of `limits` for each variable
