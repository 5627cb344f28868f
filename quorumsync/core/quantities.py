"""What a simulation reports for each point: the variables of a result."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Quantity:
    meaning: str
    symbol: str = ""  # Matplotlib mathtext, without the dollar signs
    dtype: str = "float64"
    missing: float = math.nan  # what a pending, failed or skipped point holds


# Every model reports these: what it measured, and how the run went.
MEASURED = {
    "amplitude": Quantity("collective amplitude"),
    "cell_amplitude": Quantity("cell amplitude"),
    "frequency": Quantity("collective frequency"),
}
OF_THE_RUN = {
    "phase": Quantity("phase", dtype="int8", missing=0),
    "settled": Quantity("settled", dtype="int8", missing=0),
    "dt": Quantity("time step"),
    "duration": Quantity("time simulated"),
}


def period(frequency: Any) -> Any:
    """2π over an angular frequency, or the reverse. A standstill has an infinite period."""
    with np.errstate(divide="ignore", over="ignore"):
        return 2 * np.pi / np.asarray(frequency)
