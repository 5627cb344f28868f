"""The language's functions of one value. A row of `FUNCTIONS` is all that a new one needs.

Parsing, evaluation, derivatives, both kinds of compiled code and the analysis of a model's form
read this table. Compiled code calls the C library, unless `programs.emit` has a vector version.
"""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from .tree import ONE, ZERO, Expr, node, number


class Function(NamedTuple):
    """`slope(x, f, dx)` is the derivative of f = function(x), where that of x is dx.

    A `shape` is "smooth" on the whole real line, or "singular" if it has a pole or is undefined
    somewhere, or has a "corner" or a "jump".
    """

    value: Callable[[Any], Any]
    in_c: str | None  # its name in the C library
    slope: Callable[[Expr, Expr, Expr], Expr]
    shape: Literal["smooth", "singular", "corner", "jump"]
    periodic: bool = False


def choice(condition: Expr, x: Expr, y: Expr) -> Expr:
    return x if x is y else node("if", condition, x, y)


FUNCTIONS = {
    "exp": Function(np.exp, "exp", lambda x, f, dx: f * dx, "smooth"),
    "log": Function(np.log, "log", lambda x, f, dx: dx / x, "singular"),
    "log10": Function(
        np.log10, "log10", lambda x, f, dx: dx / (number(math.log(10)) * x), "singular"
    ),
    "sqrt": Function(np.sqrt, "sqrt", lambda x, f, dx: dx / (number(2) * f), "singular"),
    "sin": Function(np.sin, "sin", lambda x, f, dx: node("cos", x) * dx, "smooth", True),
    "cos": Function(np.cos, "cos", lambda x, f, dx: -(node("sin", x) * dx), "smooth", True),
    "tan": Function(np.tan, "tan", lambda x, f, dx: (ONE + f * f) * dx, "singular", True),
    "tanh": Function(np.tanh, "tanh", lambda x, f, dx: (ONE - f * f) * dx, "smooth"),
    "asin": Function(np.arcsin, "asin", lambda x, f, dx: dx / node("cos", f), "singular"),
    "acos": Function(np.arccos, "acos", lambda x, f, dx: -(dx / node("sin", f)), "singular"),
    "atan": Function(np.arctan, "atan", lambda x, f, dx: dx / (ONE + x * x), "smooth"),
    "abs": Function(np.abs, "fabs", lambda x, f, dx: choice(node("<", x, ZERO), -dx, dx), "corner"),
    "floor": Function(np.floor, "floor", lambda x, f, dx: ZERO, "jump"),
    "step": Function(lambda x: np.greater(x, 0) * 1.0, None, lambda x, f, dx: ZERO, "jump"),
}


def _shaped(shape: str) -> tuple[str, ...]:
    return tuple(word for word, function in FUNCTIONS.items() if function.shape == shape)


SMOOTH, JUMPS, CORNERS = _shaped("smooth"), _shaped("jump"), (*_shaped("corner"), "min", "max")
PERIODIC = tuple(word for word, function in FUNCTIONS.items() if function.periodic)
with np.errstate(all="ignore"):
    # Those that tend to 0 with their argument.
    VANISHING = tuple(w for w, f in FUNCTIONS.items() if w not in JUMPS and f.value(0.0) == 0)
