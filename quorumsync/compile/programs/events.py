"""A model's events as formulas, which `engine.events` reads as blocks of cells."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from quorumsync.formulas import ZERO, Expr, derivative, name, names, node, number, ordered
from quorumsync.formulas.tree import substitute
from quorumsync.system.events import increments, one_by_one
from quorumsync.system.system import Event, System
from .noise import VARIANCE
from .switches import Switches

# A noisy path crosses a threshold between the ends of steps too. To the order of the step, that is
# as if it were nearer by so many of a step's standard deviations (Broadie, Glasserman and Kou).
UNSEEN = number(0.5826)


class RunnableEvent(NamedTuple):
    """An event in the form in which it is run."""

    event: Event
    details: list[Expr]  # whether its condition holds, its delay, its priority, and its values
    adds: list[bool]  # for each value: it is added, once for each cell that fires
    one_by_one: bool
    local: bool  # a firing reads only its cell, and sets only that or adds to the medium


def rule(event: Event, system: System, switches: Switches) -> RunnableEvent:
    steps, in_turn = increments(event, system), one_by_one(event, system)
    if event.when and system.noises:
        event = _under_noise(event, event.when, system)
    pairs = list(zip(event.sets + event.others, steps, strict=True))
    values = [step or value for (_, value), step in pairs]
    (truth,) = switches.latched([event.when or ZERO], (*system.variables, "t"), slides=False)
    simple = event.own and not (event.others or event.delay or event.priority or in_turn)
    slight = all(x in system.cell or (step and x in system.medium) for (x, _), step in pairs)
    local = simple and slight and is_local(values, system)
    details = [truth, event.delay or ZERO, event.priority or ZERO, *values]
    return RunnableEvent(event, details, [step is not None for step in steps], in_turn, local)


def is_local(formulas: list[Expr], system: System) -> bool:
    """Whether they read nothing that moves but one cell."""
    forms = any(part.op in ("mean", "delay") for part in ordered(formulas))
    return not forms and {"t", *system.medium}.isdisjoint(names(*formulas))


def _under_noise(event: Event, when: Expr, system: System) -> Event:
    """It fires a little early. The cell is reset as from the threshold, and keeps its distance."""
    shifts: dict[Expr, tuple[Expr, Expr, dict[str, Expr]]] = {}
    by_noise = [noise.coefficients for noise in system.noises]
    by_variable = dict(zip(system.variables, zip(*by_noise, strict=True), strict=True))

    def dot(a: Iterable[Expr], b: Iterable[Expr]) -> Expr:
        return sum(map(Expr.__mul__, a, b), ZERO)

    def nearer(part: Expr, sign: int) -> Expr:
        if part.op in ("and", "or", "not"):
            sign *= -1 if part.op == "not" else 1
            return node(part.op, *(nearer(x, sign) for x in part.args))
        a, b = part.args if ">" in part.op else part.args[::-1]
        slopes = [derivative([a - b], x)[0] for x in system.variables]
        pushes = [dot(slopes, coefficients) for coefficients in by_noise]
        if part.op == "==" or (power := dot(pushes, pushes)) is ZERO:
            return part
        ways = {x: node("finite", dot(pushes, own) / power) for x, own in by_variable.items()}
        shifts[part] = a - b, UNSEEN * node("sqrt", VARIANCE * power), ways
        return node(">=" if "=" in part.op else ">", a + number(sign) * shifts[part][1], b)

    event = replace(event, when=nearer(when, 1))
    if when not in shifts or event.delay:
        return event
    level, shift, ways = shifts[when]
    short = node("min", node("max", -level, ZERO), shift)
    ways = {x: ways[x] * short for x in (system.cell if event.own else system.medium)}
    moved = {x: name(x) + way for x, way in ways.items()}
    sets = ((x, substitute([value], moved)[0] - ways.get(x, ZERO)) for x, value in event.sets)
    return replace(event, sets=tuple(sets))
