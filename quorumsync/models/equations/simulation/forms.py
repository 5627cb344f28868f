"""What is left of a model where some of its parameters are 0. Needs no Numba."""

from collections.abc import Sequence
from typing import NamedTuple

from quorumsync.formulas import ZERO, names

from ..system import System
from .code.analysis import without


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
