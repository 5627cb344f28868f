"""The job that every solver gets, and the accuracy that it must meet."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.distributions import DISTRIBUTIONS
from quorumsync.models.stuart_landau.population import Population

N, GAMMA, J = 100, 0.6, 0.5
TRANSIENT, MEASURE = 300.0, 200.0
SIZE = 256
TOLERANCE = 1e-4
# Peers read the amplitude at these few times only, which is enough at rest and spares them work.
TIMES = TRANSIENT + MEASURE * (np.arange(10) + 0.5) / 10

_POPULATION = Population(DISTRIBUTIONS["uniform"])
OMEGA = _POPULATION.frequencies(N, GAMMA)
START = np.exp(2j * np.pi * _POPULATION.generator("phases", N).random(N))

Solver = Callable[[Floats, Floats], Floats]
"""From ρ and D of some points to |z̄| over (point, `TIMES`)."""


def keys(size: int = SIZE, **changes: Any) -> dict[str, Any]:
    """The job as config keys."""
    grid = {"rho": f"0.02:2:{size}", "D": f"0.05:3:{size}", "J": J, "gamma": GAMMA, "N": N}
    return grid | {"dist": "uniform", "transient": TRANSIENT, "measure": MEASURE} | changes


def thinned(values: Floats, stride: int) -> Floats:
    """Every `stride`-th row and column of a (ρ, D) array, flat, with like D side by side."""
    return values[stride // 2 :: stride, stride // 2 :: stride].T.ravel()


def subgrid(stride: int) -> tuple[Floats, Floats]:
    rho, D = np.meshgrid(np.linspace(0.02, 2, SIZE), np.linspace(0.05, 3, SIZE), indexing="ij")
    return thinned(rho, stride), thinned(D, stride)


@cache
def _reference(stride: int) -> Floats:
    from benchmarks.peers import taylor

    return taylor.build(tol=1e-13, compact_mode=True, batch=8)(*subgrid(stride))


def error(amplitude: Floats, stride: int) -> float:
    """The largest error at the dead and locked points: those at rest in the reference solution."""
    reference = _reference(stride)
    at_rest = np.ptp(reference, axis=1) < TOLERANCE
    return float(abs(amplitude - reference.mean(axis=1))[at_rest].max())
