"""A model's events as formulas, which `engine.events` reads as blocks of cells."""

from dataclasses import replace
from typing import NamedTuple

from quorumsync.formulas import (
    ZERO,
    Expr,
    derivative,
    name,
    names,
    node,
    number,
    ordered,
    substitute,
)
from quorumsync.system.events import increments, one_by_one
from quorumsync.system.system import Event, System
from .noise import VARIANCE
from .switches import Switches

# A noisy path crosses a threshold between the ends of steps too. To the order of the step, that is
# as if it were nearer by so many of a step's standard deviations (Broadie, Glasserman and Kou).
UNSEEN = number(0.5826)


class Rule(NamedTuple):
    """An event in the form in which it is run."""

    event: Event
    details: list[Expr]  # whether its condition holds, its delay, its priority, and its values
    adds: list[bool]  # for each value: it is added, once for each cell that fires
    one_by_one: bool
    local: bool  # a firing reads only its cell, and sets only that or adds to the medium


def rule(event: Event, system: System, switches: Switches) -> Rule:
    steps = increments(event, system)
    in_turn = one_by_one(event, system)
    shared = [
        x
        for (x, _), step in zip(event.sets, steps, strict=False)
        if x not in system.cell and not step
    ]
    if event.when and system.noises:
        event = _under_noise(event, event.when, system)
    values = [step or x for (_, x), step in zip(event.sets + event.others, steps, strict=True)]
    (truth,) = switches.latched([event.when or ZERO], (*system.variables, "t"), slides=False)
    simple = not (event.others or event.delay or event.priority or in_turn or shared)
    local = event.own and simple and is_local(values, system)
    local &= {x for x, _ in event.sets} <= set(system.variables)
    details = [truth, event.delay or ZERO, event.priority or ZERO, *values]
    return Rule(event, details, [step is not None for step in steps], in_turn, local)


def is_local(formulas: list[Expr], system: System) -> bool:
    """Whether they read nothing that moves but one cell."""
    forms = any(part.op in ("mean", "delay") for part in ordered(formulas))
    return not forms and {"t", *system.medium}.isdisjoint(names(*formulas))


def _under_noise(event: Event, when: Expr, system: System) -> Event:
    """It fires a little early. The cell is reset as from the threshold, and keeps its distance."""
    shifts: dict[Expr, tuple[Expr, Expr, dict[str, Expr]]] = {}

    def nearer(part: Expr, sign: int) -> Expr:
        if part.op in ("and", "or", "not"):
            return node(
                part.op, *(nearer(x, -sign if part.op == "not" else sign) for x in part.args)
            )
        a, b = part.args if ">" in part.op else part.args[::-1]
        slopes = [derivative([a - b], x)[0] for x in system.variables]
        pushes = [
            sum(map(Expr.__mul__, slopes, noise.coefficients), ZERO) for noise in system.noises
        ]
        if part.op == "==" or (power := sum((x * x for x in pushes), ZERO)) is ZERO:
            return part
        columns = zip(
            system.variables, *(noise.coefficients for noise in system.noises), strict=True
        )
        ways = {
            x: node("finite", sum(map(Expr.__mul__, pushes, b), ZERO) / power) for x, *b in columns
        }
        shifts[part] = a - b, UNSEEN * node("sqrt", VARIANCE * power), ways
        return node(">=" if "=" in part.op else ">", a + number(sign) * shifts[part][1], b)

    event = replace(event, when=nearer(when, 1))
    if when not in shifts or event.delay:
        return event
    level, shift, ways = shifts[when]
    short = node("min", node("max", -level, ZERO), shift)
    ways = {x: ways[x] * short for x in (system.cell if event.own else system.medium)}
    values = substitute([x for _, x in event.sets], {x: name(x) + way for x, way in ways.items()})
    sets = (
        (x, value - ways.get(x, ZERO)) for (x, _), value in zip(event.sets, values, strict=True)
    )
    return replace(event, sets=tuple(sets))
