"""The model's parameters (theory.md, section 1). Imports no NumPy, because `--help` lists them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from quorumsync.core.parameters import CELL_COUNT, EXCHANGE, Parameter

# In the order of a result's dimensions.
PARAMETERS = {
    **EXCHANGE,
    "gamma": Parameter("frequency spread", r"\Gamma", minimum=0),
    "lambda0": Parameter("cell growth rate", r"\lambda_0", default=1),
    "omega0": Parameter("mean frequency", r"\omega_0", default=1),
    "N": CELL_COUNT,
    "split": Parameter("hump offset", r"\delta", default=0, minimum=0),
    "shear": Parameter("shear", "c", default=0),
    "inactive": Parameter("inactive fraction", "p", default=0, minimum=0, maximum=1),
    "noise": Parameter("noise strength", r"\sigma", default=0, minimum=0),
}


@dataclass(frozen=True)
class Case:
    """One value of every parameter."""

    rho: float
    D: float
    J: float
    gamma: float = 0.0
    lambda0: float = 1.0
    omega0: float = 1.0
    N: int = 100
    split: float = 0.0
    shear: float = 0.0
    inactive: float = 0.0
    noise: float = 0.0

    @classmethod
    def at(cls, place: Mapping[str, Any]) -> Self:
        return cls(**{name: place[name] for name in PARAMETERS})
