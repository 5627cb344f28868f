"""What a parameter is, and those that models share. Imports no NumPy, for `--help`."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Parameter:
    """What configs, flags, files and figures need to know about one. A user's own has no words."""

    meaning: str = ""
    symbol: str = ""  # Matplotlib mathtext, without the dollar signs
    default: float | None = None  # None: a sweep must give it
    minimum: float = -math.inf
    maximum: float = math.inf
    infinite: bool = False  # whether inf is a value
    integer: bool = False


# Those of cells that exchange a signal with a medium.
EXCHANGE = {
    "rho": Parameter("density", r"\rho", minimum=0, infinite=True),
    "D": Parameter("exchange rate", "D", minimum=0),
    "J": Parameter("degradation rate", "J", minimum=0),
}
# Every model has this one, as `N`.
CELL_COUNT = Parameter("number of cells", "N", default=100, minimum=1, maximum=10**7, integer=True)
