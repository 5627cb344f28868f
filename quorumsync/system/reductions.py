"""What is left of a system in a limit, at one site, or at special values of its parameters."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from quorumsync.errors import InputError
from quorumsync.formulas import ZERO, Expr, names, node, number, ordered, substitute
from .events import one_by_one
from .rewriting import FormError, Rewriter, without
from .system import POSITIONS, Noise, System

# A parameter that is one of these exponents is written into the code, which then only multiplies.
WHOLE = range(1, 9)

Powers = tuple[tuple[str, float], ...]


class Form(NamedTuple):
    dense: bool  # rho = inf
    noisy: bool
    differing: bool  # the cells' constants act
    parting: bool  # cells that start alike do not stay so


def form_at(system: System, zeros: Sequence[bool], dense: bool = False) -> Form:
    """`zeros` tells which of the system's parameters are 0."""
    gone = {
        word for word, zero in zip(system.parameters, zeros, strict=True) if zero
    } - system.changed
    acting = [
        noise.shared
        for noise in system.noises
        if any(coefficient is not ZERO for coefficient in without(noise.coefficients, gone))
    ]
    used = names(*without(system.formulas, gone))
    differing = any(constant.name in used for constant in system.constants)
    in_turn = any(one_by_one(event, system) for event in system.events)
    return Form(dense, bool(acting), differing, differing or in_turn or not all(acting))


def exponents(system: System) -> list[int]:
    """The places of the parameters that something is raised to."""
    raised = {part.args[1].value for part in ordered(system.rates) if part.op == "^"}
    return [
        index for index, word in enumerate(system.parameters) if word in raised - system.changed
    ]


def with_powers(system: System, powers: Powers) -> System:
    whole = {word: number(value) for word, value in powers}
    return replace(system, rates=substitute(system.rates, whole))


def dense_limit(system: System) -> System:
    """The system at rho = inf, where each exchanged x_medium is mean(x), and no variable."""
    gone = [f"{x}_medium" for x in system.exchanged]
    kept = [i for i, x in enumerate(system.variables) if x not in gone]
    system = replace(
        system,
        medium=tuple(x for x in system.medium if x not in gone),
        rates=tuple(system.rates[i] for i in kept),
        start=tuple(system.start[i] for i in kept),
        noises=tuple(
            Noise(n.shared, tuple(n.coefficients[i] for i in kept)) for n in system.noises
        ),
        exchanged=(),
        events=tuple(
            replace(e, sets=tuple(x for x in e.sets if x[0] not in gone)) for e in system.events
        ),
    )
    constants = [constant.name for constant in system.constants]
    rewriter = Rewriter(system.cell, system.medium, constants, system.fields)
    for outside in gone:
        rewriter.define(outside, node("mean", system.pooled[outside.removesuffix("_medium")]))
    try:
        return system.mapped(lambda formulas: map(rewriter.rewrite, formulas))
    except FormError as error:
        raise InputError(
            f"parameters.rho: at inf, {gone[0]} is a mean, and then {error} Or use a large rho."
        ) from None


def at_the_origin(system: System, density: Expr, diffusing: bool) -> System:
    """A colony's equations at an ordinary site of this density, with or without the Laplacians."""
    changes = dict.fromkeys(POSITIONS, ZERO) | {"density": density}
    gone = [] if diffusing else ["laplacian"]
    mixed = system.mapped(lambda trees: substitute(without(trees, gone), changes))
    return replace(mixed, fields=())
