"""The value of a formula, in NumPy. This is what each operation means, everywhere."""

import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from quorumsync.core.arrays import Floats
from .functions import FUNCTIONS
from .tree import SPECIAL, Expr, ordered

Values = Mapping[Any, Any]
"""Numbers or arrays, by name. A `SPECIAL` form is its own key."""

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    "if": np.where,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
}
OPERATIONS |= {word: function.value for word, function in FUNCTIONS.items()}
# The same for NumPy's own numbers, and ten times as quick for single ones.
_QUICKER = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def evaluator(
    roots: Iterable[Expr], **forms: Callable[..., Any]
) -> Callable[[Values], list[Floats]]:
    """A function from values to those of `roots`, which works out each shared part once.

    Arrays broadcast, and what is undefined is NaN or infinite, with no warning. `forms` says how
    to work out a special form from its arguments, as in `mean=np.mean`; others are looked up.
    """
    roots, operations = list(roots), OPERATIONS | _QUICKER | forms
    parts = ordered(roots, lambda part: part.op in SPECIAL and part.op not in forms)
    place = {part: i for i, part in enumerate(parts)}
    numbers = [np.float64(part.value) if part.op == "number" else None for part in parts]
    inputs, steps = [], []
    for i, part in enumerate(parts):
        if part.op in operations:
            steps.append((i, operations[part.op], [place[arg] for arg in part.args]))
        elif part.op != "number":
            inputs.append((i, part.value if part.op == "name" else part))
    outputs = [place[root] for root in roots]

    def run(values: Values) -> list[Floats]:
        slots: list[Any] = numbers.copy()
        for i, key in inputs:
            slots[i] = np.asarray(values[key], float)[()]
        with np.errstate(all="ignore"):
            for i, operation, args in steps:
                slots[i] = operation(*[slots[j] for j in args])
        return [np.asarray(slots[i]) for i in outputs]

    return run


def evaluate(root: Expr, values: Values) -> Floats:
    """The value of one formula. Its shape is that of the values which it uses, broadcast."""
    return evaluator([root])(values)[0]
