"""Figure 2, which is the job of the first race and of most other rows."""

from typing import Any

import numpy as np

from quorumsync.core.distributions import DISTRIBUTIONS
from quorumsync.stuart_landau.population import Population

N, GAMMA, J = 100, 0.6, 0.5
TRANSIENT, MEASURE = 300.0, 200.0
SIZE = 256

_POPULATION = Population(DISTRIBUTIONS["uniform"])
OMEGA = _POPULATION.frequencies(N, GAMMA)
START = np.exp(2j * np.pi * _POPULATION.generator("phases", N).random(N))


def keys(size: int = SIZE, **changes: Any) -> dict[str, Any]:
    """The job as config keys."""
    grid = {"rho": f"0.02:2:{size}", "D": f"0.05:3:{size}", "J": J, "gamma": GAMMA, "N": N}
    return grid | {"dist": "uniform", "transient": TRANSIENT, "measure": MEASURE} | changes


# A second job, which was chosen after the kernel had been tuned to the first.
GAUSS = {"dist": "gauss", "gamma": 0.4, "N": 80, "J": 0.2, "transient": 400.0, "measure": 200.0}


def gauss_keys(size: int = SIZE) -> dict[str, Any]:
    return keys(rho=f"0.05:4:{size}", D=f"0.1:4:{size}", **GAUSS)
