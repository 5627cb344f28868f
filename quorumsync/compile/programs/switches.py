"""Where the rates jump with the state, or could hide something within a step.

A *switch* is a comparison, a `step` or a `floor`. Its value is data, which stays fixed through a
step and changes where its *level* crosses a bound (`engine.events.locate`). That value is
`#value + #slope × level`, whose slope is 0 unless the state slides along the switch.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from quorumsync.formulas import ONE, ZERO, Expr, derivative, name, names, node, number, ordered
from quorumsync.formulas.functions import FUNCTIONS, PERIODIC
from quorumsync.formulas.tree import CONDITIONS, substitute
from quorumsync.system.structure import depending
from .frame import ABOVE, AT_LEAST, FLOOR

_SINGULAR = {word for word, function in FUNCTIONS.items() if function.shape == "singular"} | {"^"}
_FAR = number(1e100)
_STEEP = 8  # an exponent beyond which a Hill term is a gate


class Switch(NamedTuple):
    level: Expr
    kind: int
    slides: bool  # it stands in a rate

    @property
    def terms(self) -> Expr:
        """The size of what cancels where the level is 0."""
        sides = (node("abs", x) for x in self.level.args)
        return node("min", *sides) if self.level.op in ("+", "-") else ZERO

    def held(self, variables: tuple[str, ...]) -> int:
        """The place of the variable that the level is, but for a sign and a constant; else −1."""
        used = [x for x in names(self.level) if x in variables]
        plain = len(used) == 1 and derivative([self.level], used[0])[0] in (ONE, -ONE)
        return variables.index(used[0]) if plain else -1


class Switches(dict[Switch, int]):
    """Each with its number."""

    def latched(self, roots: Iterable[Expr], moving: Collection[str], slides: bool) -> list[Expr]:
        """With switches for all jumps that hold a `moving` name. A condition becomes 0 or 1."""
        moves, new = depending(roots := list(roots), moving), dict[Expr, Expr]()

        def share(x: Expr) -> Expr:
            return new[x] if moves[x] else node("if", x, ONE, ZERO)

        def value(level: Expr, kind: int) -> Expr:
            for part in ordered([level], lambda part: part.op == "delay"):
                if (turn := _turn(part)) and set(names(turn)).intersection(moving):
                    self.setdefault(Switch(turn, ABOVE, False), len(self))  # monotonic in between
            if any(part.op == "/" and part.args[1] is ZERO for part in ordered([level])):
                level = node("max", node("min", level, _FAR), -_FAR)  # as in x < 1/0, SBML's INF
            k = self.setdefault(Switch(level, kind, slides), len(self))
            return name(f"#value {k}") + (name(f"#slope {k}") * level if slides else ZERO)

        for part in ordered(roots, lambda part: part.op == "delay" or not moves[part]):
            if part.op in ("delay", "name") or not moves[part]:
                new[part] = part
                continue
            op, args = part.op, [new[arg] for arg in part.args]
            if op in ("step", "floor"):
                new[part] = value(args[0], FLOOR if op == "floor" else ABOVE)
            elif op == "==" and slides:
                new[part] = node("if", node(op, *args), ONE, ZERO)
            elif op == "==":
                new[part] = value(args[0] - args[1], AT_LEAST) * value(args[1] - args[0], AT_LEAST)
            elif op in ("and", "or", "not"):
                a, b = share(part.args[0]), share(part.args[-1])
                new[part] = {"and": a * b, "or": a + b - a * b, "not": ONE - a}[op]
            elif op in CONDITIONS:
                a, b = args if ">" in op else args[::-1]
                new[part] = value(a - b, AT_LEAST if "=" in op else ABOVE)
            elif op == "if" and moves[part.args[0]]:
                new[part] = _blend(part.args[0], *args)
            else:
                new[part] = node(op, *args)
        return [share(root) if root.op in CONDITIONS else new[root] for root in roots]


def _blend(condition: Expr, share: Expr, yes: Expr, no: Expr) -> Expr:
    """A step looks a little beyond a switch, where its own branch may be undefined."""

    def extended(own: Expr, other: Expr, holds: Expr) -> Expr:
        if _SINGULAR.isdisjoint(part.op for part in ordered([own])):
            return own
        return node("if", node("or", holds, node("==", own, own)), own, other)

    yes, no = extended(yes, no, condition), extended(no, yes, node("not", condition))
    between = node("if", node("==", share, ONE), yes, no + share * (yes - no))
    return node("if", node("==", share, ZERO), no, between)


def _turn(part: Expr) -> Expr | None:
    """What changes its sign where `part` has a corner, or turns as the square of a sum."""
    a, b = (*part.args, ZERO, ZERO)[:2]
    if part.op in ("abs", "min", "max"):
        return a - b
    return a if _squares(part) and a.op not in ("name", *PERIODIC) else None


def _squares(part: Expr) -> bool:
    a, b = (*part.args, ZERO, ONE)[:2]
    even = part.op == "^" and b.op == "number" and b.value % 2 == 0
    return even or (part.op == "*" and a is b)


def guards(rates: list[Expr], levels: list[Expr], variables: Collection[str]) -> list[Expr]:
    """Numbers that no step may change by more than 1, lest it pass a pole or a narrow pulse."""
    moves, found = depending(rates + levels, variables), list[Expr]()
    parts, gates = [part for part in ordered(rates) if moves[part] and part.args], {}
    for last in dict.fromkeys(x.args[1] for x in parts if x.op == "/" and moves[x.args[1]]):
        found += [number(0.6) * _sign(x) for x in _poles(last, moves)]
        found += _peaks(last, moves, sums_only=True)
        if last.op == "+" and any(_is_steep(x, moves) for x in last.args):
            gates[last] = number(1.1) * min(last.args, key=moves.__getitem__) / last
    gates |= {part: number(0.55) * part for part in parts if part.op == "tanh"}
    for part in (part for part in parts if _is_steep(part, moves)):
        found += _peaks(part, moves, sums_only=False) if part.op == "exp" else []
        found += _angles([part], moves, 2)
    # One gate changes a rate for good, which a step's error shows. Two can make a pulse.
    for own in ([x for x in ordered([rate]) if x in gates] for rate in rates if len(gates) > 1):
        uses = Counter(x for gate in own for x in names(gate) if x in variables)
        found += [gates[gate] for gate in own if any(uses[word] > 1 for word in names(gate))]
    return list(dict.fromkeys(found + _angles(levels, moves, 1)))


def _sign(x: Expr) -> Expr:
    return node("step", x) - node("step", -x)


def _is_steep(part: Expr, moves: dict[Expr, bool]) -> bool:
    last = part.args[-1] if part.args else ZERO
    high = part.op == "^" and (last.op != "number" or last.value > _STEEP)
    return moves[part] and (part.op == "exp" or high)


def _poles(divisor: Expr, moves: dict[Expr, bool]) -> Iterator[Expr]:
    """Its factors that are differences. A pole at 0 is the concern of the step's error."""
    for factor in ordered([divisor], lambda x: x.op not in ("*", "^")):
        parts = ordered([factor], lambda x: x.op not in ("+", "-", "neg", "*"))
        minus = any(x.op in ("-", "neg") or (x.op == "number" and x.value < 0) for x in parts)
        smooth = any(moves[x] and x.op in FUNCTIONS for x in parts)  # as in u/(1 − exp(−u))
        if factor.op in ("+", "-") and moves[factor] and minus and not smooth:
            yield factor


def _peaks(whole: Expr, moves: dict[Expr, bool], sums_only: bool) -> Iterator[Expr]:
    """For a pulse like exp(−u²) or 1/(w² + u²): ±0.6 in its two tails."""
    for part in ordered([whole], lambda x: x.op == "/" and moves[x.args[1]]):
        u = part.args[0] if part.op == "abs" or _squares(part) else ZERO
        if moves.get(u) and (not sums_only or any(x.op == "-" and moves[x] for x in ordered([u]))):
            now, top = (node("abs", x) for x in (whole, *substitute([whole], {part: ZERO})))
            far = ONE - node("min", now, top) / node("max", now, top)
            yield number(0.6) * _sign(u) * far


def _angles(roots: list[Expr], moves: dict[Expr, bool], per_radian: float) -> list[Expr]:
    turning = [x.args[0] for x in ordered(roots) if x.op in PERIODIC and moves[x]]
    return [number(per_radian) * angle for angle in turning]
