"""Formulas as a list of operations on registers, which one compiled loop carries out.

Theory asks for a few values at a time, where NumPy's cost for each operation would dominate, and
it meets each model briefly, where compiling would. A register is a row, with a column for each
point at which the formulas are wanted.
"""

import math
from collections.abc import Sequence

import numpy as np

from quorumsync.compile.jit import c_functions, entry, inner
from quorumsync.core.arrays import Floats, Ints
from quorumsync.formulas import Expr, name, number, ordered
from quorumsync.formulas.functions import FUNCTIONS

# The operation's code is its place here.
_OPERATIONS = (
    *("+", "-", "*", "/", "neg", "^"),
    *("step", "min", "max", "if", "<", "<=", ">", ">=", "==", "and", "or", "not"),
    *(word for word, function in FUNCTIONS.items() if function.in_c),
)
_CAP = number(1e290)
_function = c_functions([function.in_c for function in FUNCTIONS.values() if function.in_c])


class Tape:
    """The first registers hold `inputs`. `code` has a row (operation, result, arguments) each.

    Parts that are `capped` stop short of overflowing.
    """

    def __init__(self, inputs: Sequence[str], formulas: Sequence[Expr], capped: set[Expr]) -> None:
        parts = ordered([*map(name, inputs), _CAP, *formulas])
        self._place = {part: i for i, part in enumerate(parts)}
        self._blank = np.array([part.value if part.op == "number" else 0.0 for part in parts])
        rows = []
        for i, part in enumerate(parts):
            if part.args:
                rows.append([_OPERATIONS.index(part.op), i, *self.places((part.args * 3)[:3])])
            if part in capped:
                rows.append([_OPERATIONS.index("min"), i, i, self._place[_CAP], i])
        self.code = np.array(rows, dtype=np.int64).reshape(-1, 5)

    def places(self, formulas: Sequence[Expr]) -> Ints:
        """The registers that hold these of the formulas."""
        return np.array([self._place[formula] for formula in formulas], dtype=np.int64)

    def registers(self, columns: int) -> Floats:
        return np.repeat(self._blank[:, None], columns, axis=1)


@entry
def carry_out(code: Ints, registers: Floats, columns: int) -> None:
    r = registers
    for i in range(len(code)):
        operation, to, a, b, c = code[i, 0], code[i, 1], code[i, 2], code[i, 3], code[i, 4]
        if operation == 0:
            for j in range(columns):
                r[to, j] = r[a, j] + r[b, j]
        elif operation == 1:
            for j in range(columns):
                r[to, j] = r[a, j] - r[b, j]
        elif operation == 2:
            for j in range(columns):
                r[to, j] = r[a, j] * r[b, j]
        elif operation == 3:
            for j in range(columns):
                r[to, j] = r[a, j] / r[b, j]
        elif operation == 4:
            for j in range(columns):
                r[to, j] = -r[a, j]
        elif operation == 5:
            for j in range(columns):
                r[to, j] = _power(r[a, j], r[b, j])
        elif operation >= 18:
            for j in range(columns):
                r[to, j] = _function(operation - 18, r[a, j])
        else:
            for j in range(columns):
                r[to, j] = _choice(operation, r[a, j], r[b, j], r[c, j])


@inner
def _power(x: float, y: float) -> float:
    if y == 1:
        return x
    if y == 2:
        return x * x
    if y == 3:
        return x * x * x
    if y == 4:
        return (x * x) * (x * x)
    return math.pow(x, y)


@inner
def _choice(operation: int, x: float, y: float, z: float) -> float:
    if operation == 6:
        return 1.0 if x > 0 else 0.0
    if operation == 7:
        return x if x <= y or x != x else y
    if operation == 8:
        return x if x >= y or x != x else y
    if operation == 9:
        return y if x != 0 else z
    truths = (x < y, x <= y, x > y, x >= y, x == y, x != 0 and y != 0, x != 0 or y != 0, x == 0)
    return 1.0 if truths[operation - 10] else 0.0
