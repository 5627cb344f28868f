"""Exact derivatives. At a corner they are those of one side, and a jump counts for nothing."""

import math
from collections.abc import Iterable

from .tree import (
    CONDITIONS,
    ONE,
    SPECIAL,
    ZERO,
    Expr,
    name,
    node,
    number,
    ordered,
)

_FLAT = ("step", "floor", *CONDITIONS, *SPECIAL)


def derivative(roots: Iterable[Expr], by: str | Expr) -> tuple[Expr, ...]:
    """∂root/∂`by` for each root: `ZERO` itself where it does not depend on `by`.

    `by` is a name or a `SPECIAL` form. These forms count as independent variables, so the chain
    rule through `mean(x)` or `delay(x, tau)` is left to the caller.
    """
    roots, target = list(roots), name(by) if isinstance(by, str) else by
    slope = {target: ONE}
    for part in ordered(roots, lambda part: part is target or part.op in _FLAT):
        if part is not target:
            slopes = [] if part.op in _FLAT else [slope[arg] for arg in part.args]
            slope[part] = ZERO if all(s is ZERO for s in slopes) else _chain(part, *slopes)
    return tuple(slope[root] for root in roots)


def _chain(f: Expr, da: Expr, db: Expr = ZERO, dc: Expr = ZERO) -> Expr:
    """The derivative of f(a, b, c), from those of its arguments."""
    a, b = f.args[0], f.args[-1]
    match f.op:
        case "+":
            return da + db
        case "-":
            return da - db
        case "neg":
            return -da
        case "*":
            return da * b + a * db
        case "/":
            return (da - f * db) / b
        case "^":
            by_base = b * a ** (b - ONE) * da
            # a^b·log(a) tends to 0 with a, as a Hill term does whose exponent is varied.
            return by_base + _choice(node("==", a, ZERO), ZERO, f * node("log", a)) * db
        case "exp":
            return f * da
        case "log":
            return da / a
        case "log10":
            return da / (number(math.log(10)) * a)
        case "sqrt":
            return da / (number(2) * f)
        case "sin":
            return node("cos", a) * da
        case "cos":
            return -(node("sin", a) * da)
        case "tan":
            return (ONE + f * f) * da
        case "tanh":
            return (ONE - f * f) * da
        case "abs":
            return _choice(node("<", a, ZERO), -da, da)
        case "min":
            return _choice(node("<=", a, b), da, db)
        case "max":
            return _choice(node(">=", a, b), da, db)
        case "if":
            return _choice(a, db, dc)
    raise ValueError(f"no derivative of {f.op}")


def _choice(condition: Expr, x: Expr, y: Expr) -> Expr:
    return x if x is y else node("if", condition, x, y)
