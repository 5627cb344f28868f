"""Formulas at the edges of arithmetic: 0/0, inf/inf, and sums that cancel."""

from collections.abc import Collection, Iterable, Sequence

from quorumsync.formulas import ONE, ZERO, Expr, derivative, name, names, node, number, ordered
from quorumsync.formulas.functions import choice
from quorumsync.formulas.tree import substitute
from .rewriting import bottom_up

NEAR = 1e-7  # to 0, where the rounding of 1 − exp(u) is as large as the error of its limit
_INFINITY, _TWO = number(float("inf")), number(2)


def _size(x: Expr) -> Expr:
    return node("abs", x)


def _below(x: Expr, limit: Expr) -> Expr:
    return node("<", _size(x), limit)


def _beside_one(part: Expr, op: str) -> Expr | None:
    """u, if this is 1 − op(u), op(u) − 1 or −1 + op(u)."""
    one = {"-": (ONE,), "+": (-ONE, node("neg", ONE))}.get(part.op, ())
    pairs = (part.args, part.args[::-1]) if one else ()
    return next((b.args[0] for a, b in pairs if a in one and b.op == op), None)


def without_cancelling(roots: Iterable[Expr], variables: Collection[str]) -> list[Expr]:
    """With 1 − cos(u) as a square, and with their limit for quotients like u/(1 − exp(−u))."""

    def rule(part: Expr) -> Expr:
        if u := _beside_one(part, "cos"):
            square = _TWO * node("sin", u / _TWO) ** _TWO
            return square if part.args[0] is ONE else -square
        factors = ordered(part.args, lambda x: x.op not in ("*", "neg")) if part.op == "/" else []
        for u in filter(None, (_beside_one(x, "exp") for x in factors)):
            both = [x for x in names(u) if all(x in names(side) for side in part.args)]
            if both:
                by = min(both, key=lambda x: x not in variables)
                (top, bottom), (d_top, d_bottom, du) = part.args, derivative([*part.args, u], by)
                # By Newton's method, top and bottom vanish at the same place.
                apart = (top * d_bottom - bottom * d_top) * du
                same = _below(apart, number(10 * NEAR**2) * _size(d_top * d_bottom))
                near = node("and", _below(u, number(NEAR)), same)
                return node("if", near, d_top / d_bottom, part)
        return part

    return bottom_up(roots, rule, ["delay"])


def with_limits(roots: Sequence[Expr], variables: Collection[str]) -> list[Expr]:
    """The same values, and their limits where they overflow or are 0/0. This is slow.

    Each part is also worked out as m·exp(e), which cannot overflow.
    """
    new: dict[Expr, Expr] = {}
    scaled: dict[Expr, tuple[Expr, Expr]] = {}
    for part in ordered(roots, lambda part: part.op == "delay"):
        args = [] if part.op == "delay" else [new[arg] for arg in part.args]
        value = node(part.op, *args) if args else part
        m, e = _scaled(value, [scaled[arg] for arg in part.args]) if args else (value, ZERO)
        if part.op == "log" and scaled[part.args[0]][1] is not ZERO:
            value = node("log", scaled[part.args[0]][0]) + scaled[part.args[0]][1]
            value = m = node("if", _below(args[0], _INFINITY), node("log", *args), value)
        elif part.op in ("*", "/") and e is not ZERO:
            sound = node("and", _below(value, _INFINITY), _below(args[1], _INFINITY))
            value = node("if", sound, value, m * node("exp", e))
        if part.op == "/":
            used = names(part.args[1])
            moving = [x for x in used if x in (*variables, "t")]
            if by := (moving if moving else used)[: len(moving) < 2]:  # else it has no one limit
                d_top, d_bottom = derivative(part.args, name(by[0]))
                zeros = node("and", *(node("==", side, ZERO) for side in args))
                undefined = node("and", zeros, node("not", node("==", value, value)))
                value = node("if", undefined, node("/", d_top, d_bottom), value)
        new[part], scaled[part] = value, (value if e is ZERO else m, e)
    return [new[root] for root in roots]


def _scaled(part: Expr, args: list[tuple[Expr, Expr]]) -> tuple[Expr, Expr]:
    (a, p), (b, q) = args[0], args[-1]
    if part.op == "exp":
        return ONE, part.args[0]
    if part.op == "^" and not (b.op == "number" and abs(b.value) < 10 and p is ZERO):
        base = node("if", node(">", a, ZERO), a, ONE)
        return (a / base) ** part.args[1], part.args[1] * (p + node("log", base))
    if p is q is ZERO or part.op not in ("+", "-", "*", "/", "neg"):
        return part, ZERO
    if part.op in ("+", "-"):
        e = node("max", p, q)
        return node(part.op, a * node("exp", p - e), b * node("exp", q - e)), e
    return {"*": (a * b, p + q), "/": (a / b, p - q), "neg": (-a, p)}[part.op]


def rounding(roots: Sequence[Expr]) -> list[Expr]:
    """About how far the rounding of their sums may move these formulas."""
    bound: dict[Expr, Expr] = {}
    for part in ordered(roots):
        bound[part], slack = ZERO, [bound[arg] for arg in part.args]
        if part.op in ("+", "-"):
            bound[part] = slack[0] + slack[1] + number(2**-53) * _size(part.args[0])
        elif part.op in ("neg", "abs", "mean"):
            bound[part] = node("mean", *slack) if part.op == "mean" else slack[0]
        elif part.op == "if":
            bound[part] = choice(part.args[0], *slack[1:])
        elif part.op in ("*", "/", "^"):
            for arg in (arg for arg in part.args if bound[arg] is not ZERO):
                sides = [name("#side") if x is arg else x for x in part.args]
                (slope,) = substitute(derivative([node(part.op, *sides)], "#side"), {"#side": arg})
                bound[part] += node("finite", _size(slope) * bound[arg])
    return [bound[root] for root in roots]
