"""What is left of a model where parameters are 0, or whole exponents. Needs no Numba."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from quorumsync.formulas import ZERO, names, number, ordered, substitute
from .structure import without
from .system import System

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
    gone = [word for word, zero in zip(system.parameters, zeros, strict=True) if zero]
    acting = [
        noise.shared
        for noise in system.noises
        if any(coefficient is not ZERO for coefficient in without(noise.coefficients, gone))
    ]
    used = names(*without([*system.dynamics, system.observe], gone))
    differing = any(constant.name in used for constant in system.constants)
    return Form(dense, bool(acting), differing, differing or not all(acting))


def exponents(system: System) -> list[int]:
    """The places of the parameters that something is raised to."""
    raised = {part.args[1].value for part in ordered(system.rates) if part.op == "^"}
    return [index for index, word in enumerate(system.parameters) if word in raised]


def with_powers(system: System, powers: Powers) -> System:
    whole = {word: number(value) for word, value in powers}
    return replace(system, rates=substitute(system.rates, whole))
