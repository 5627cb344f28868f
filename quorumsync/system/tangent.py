"""Tangent equations: a system, joined by the equations of a small disturbance of it."""

from collections.abc import Collection
from dataclasses import replace

from quorumsync.errors import InputError
from quorumsync.formulas import ZERO, name, names, node
from quorumsync.formulas.derivative import differential
from .structure import roughness
from .system import Assignments, Start, System


def delta(variable: str) -> str:
    """The name of its disturbance, which no user can write."""
    return f"#delta {variable}"


def tangent(system: System, frozen: Collection[str] = ()) -> System:
    """Without noise. The `frozen` variables stand still, and no constant is disturbed.

    A cell's disturbance reads the others' through means, so the cost still grows as N.
    """
    pairs = zip(system.variables, system.rates, strict=True)
    rates = {x: ZERO if x in frozen else rate for x, rate in pairs}
    mapped = {x for event in system.events if event.every for x, _ in event.sets}
    moving = [x for x in rates if x not in frozen and (rates[x] is not ZERO or x in mapped)]
    changes = {name(x): name(delta(x)) for x in moving}
    for form in (*system.delays, *system.laplacians):
        if form.args[0] in changes:
            changes[form] = node(form.op, changes[form.args[0]], *form.args[1:])
    held = differential([mean.args[0] for mean in system.means], changes)
    changes |= {
        m: node("mean", x) for m, x in zip(system.means, held, strict=True) if x is not ZERO
    }
    rates |= zip(map(delta, moving), differential([rates[x] for x in moving], changes), strict=True)

    def joined(variables: tuple[str, ...]) -> tuple[str, ...]:
        return (*variables, *(delta(x) for x in variables if x in moving))

    def extended(sets: Assignments) -> Assignments:
        kept = tuple((x, value) for x, value in sets if x not in frozen)
        return kept + tuple(
            (delta(x), differential([f], changes)[0]) for x, f in sets if x in moving
        )

    cell, medium = joined(system.cell), joined(system.medium)
    return System(
        cell,
        medium,
        rates=tuple(rates[x] for x in cell + medium),
        observe=name(cell[0]),
        start=(Start("value", (ZERO,)),) * len(rates),
        parameters=system.parameters,
        constants=system.constants,
        fields=system.fields,
        events=tuple(replace(event, sets=extended(event.sets)) for event in system.events),
    )


def check_differentiable(system: System, noisy: bool) -> None:
    """Refuse what tangent equations would get wrong."""
    sets = [(x, value) for event in system.events for x, value in event.sets]
    tuning = [value for x, value in sets if x in system.parameters]
    tuning += [event.priority for event in system.events if event.priority]
    if noisy:
        cause = "the exponent is for models without noise. Set the noise to 0"
    elif any(e.when or e.delay for e in system.events) or {*names(*tuning)} & {*system.variables}:
        cause = (
            "an event has `when` or `delay`, or lets the state set a parameter or a priority. "
            "Give it a time with `at` or `every`, and let the state set only variables"
        )
    elif roughness([*system.rates, *(value for _, value in sets)], system.variables) == 2:
        cause = (
            "a rate can jump with the state, by step, if or floor, and the exponent would miss "
            "what the jump does. Write it with tanh, a Hill term, min or max"
        )
    else:
        return
    raise InputError(f"simulation.lyapunov: {cause}, or leave this key out.")
