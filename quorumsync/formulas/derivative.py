"""Exact derivatives. At a corner they are those of one side, and a jump counts for nothing."""

from collections.abc import Iterable, Mapping

from .functions import FUNCTIONS, JUMPS, choice
from .tree import CONDITIONS, ONE, SPECIAL, ZERO, Expr, name, node, ordered

FLAT = (*JUMPS, *CONDITIONS, *SPECIAL)
Gradient = dict[int, Expr]  # derivatives by the number of an unknown, less those that are `ZERO`


def derivative(roots: Iterable[Expr], by: str | Expr) -> tuple[Expr, ...]:
    """∂root/∂`by` for each root: `ZERO` itself where it does not depend on `by`.

    `by` is a name or a `SPECIAL` form. These forms count as independent variables, so the chain
    rule through `mean(x)` or `delay(x, tau)` is left to the caller.
    """
    return differential(roots, {name(by) if isinstance(by, str) else by: ONE})


def differential(roots: Iterable[Expr], changes: Mapping[Expr, Expr]) -> tuple[Expr, ...]:
    """The change of each root, to first order in these changes of names and `SPECIAL` forms."""
    roots, slope = list(roots), dict(changes)
    for part in ordered(roots, lambda part: part in changes or part.op in FLAT):
        if part not in changes:
            slopes = [] if part.op in FLAT else [slope[arg] for arg in part.args]
            slope[part] = ZERO if all(s is ZERO for s in slopes) else _chain(part, *slopes)
    return tuple(slope[root] for root in roots)


def gradient(part: Expr, known: Mapping[Expr, Gradient]) -> Gradient:
    """All derivatives of one operation at once, from those of its arguments."""
    if part.op in FLAT or not part.args:
        return {}
    rows = [known[arg] for arg in part.args]
    found = dict(rows[0]) if part.op in ("+", "-") else {}  # a long sum changes few at a time
    for j in rows[1] if found else sorted(set().union(*rows)):
        found[j] = _chain(part, *(row.get(j, ZERO) for row in rows))
    return {j: slope for j, slope in found.items() if slope is not ZERO}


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
            return by_base + choice(node("==", a, ZERO), ZERO, f * node("log", a)) * db
        case "min":
            return choice(node("<=", a, b), da, db)
        case "max":
            return choice(node(">=", a, b), da, db)
        case "if":
            return choice(a, db, dc)
    return FUNCTIONS[f.op].slope(a, f, da)
