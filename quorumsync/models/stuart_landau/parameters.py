"""The model's parameters (theory.md, section 1). Imports no NumPy, because `--help` lists them."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Parameter:
    """What configs, flags, files and figures need to know about one parameter."""

    meaning: str
    symbol: str  # Matplotlib mathtext, without the dollar signs
    default: float | None = None  # None: a sweep must give it
    minimum: float = -math.inf
    maximum: float = math.inf
    infinite: bool = False  # whether inf is a value
    integer: bool = False


# In the order of a result's dimensions.
PARAMETERS = {
    "rho": Parameter("density", r"\rho", minimum=0, infinite=True),
    "D": Parameter("exchange rate", "D", minimum=0),
    "J": Parameter("degradation rate", "J", minimum=0),
    "gamma": Parameter("frequency spread", r"\Gamma", minimum=0),
    "lambda0": Parameter("cell growth rate", r"\lambda_0", default=1),
    "omega0": Parameter("mean frequency", r"\omega_0", default=1),
    "N": Parameter("number of cells", "N", default=100, minimum=1, maximum=10**7, integer=True),
    "split": Parameter("hump offset", r"\delta", default=0, minimum=0),
    "shear": Parameter("shear", "c", default=0),
    "inactive": Parameter("inactive fraction", "p", default=0, minimum=0, maximum=1),
    "noise": Parameter("noise strength", r"\sigma", default=0, minimum=0),
}


@dataclass(frozen=True)
class Point:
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


def is_switched_off(name: str, value: float) -> bool:
    """Whether this is an extension of the model at its default of zero, and needs no mention."""
    return bool(value == PARAMETERS[name].default == 0)
