"""What a simulation reports for each point: the variables of a result."""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .phases import Doubt, Motion


@dataclass(frozen=True)
class Quantity:
    meaning: str
    symbol: str = ""  # Matplotlib mathtext, without the dollar signs
    dtype: str = "float64"
    missing: float = math.nan  # what a pending, failed or skipped point holds
    flags: tuple[str, ...] = ()  # the names of its values, from 0, if it is a category
    # A quantity that gives way to a user's name has this, which is its simulator's word for it.
    word: str = ""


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
_CONFIRMED = (
    Quantity("motion", "", "int8", 0, tuple(x.name.lower() for x in Motion), "motion"),
    Quantity("groups of identical cells", word="groups"),
    Quantity("cycles for each period of the drive", word="rotation"),
    Quantity("error of the amplitude", word="amplitude_err"),
    Quantity("error of the frequency", word="frequency_err"),
    Quantity("error of the level", word="level_err"),
    Quantity("why unsettled", "", "int8", 0, tuple(x.name.lower() for x in Doubt), "doubt"),
)
OF_THE_STATE = {quantity.word: quantity for quantity in _CONFIRMED}
LYAPUNOV = {
    "lyapunov": Quantity("largest Lyapunov exponent", word="lyapunov"),
    "lyapunov_err": Quantity("error of the Lyapunov exponent", word="lyapunov_err"),
}


def giving_way(quantities: Mapping[str, Quantity], taken: Container[str]) -> dict[str, Quantity]:
    """By their names in a result: one that would take a user's name gains a trailing `_`."""
    named: dict[str, Quantity] = {}
    for name, quantity in quantities.items():
        while quantity.word and (name in taken or name in named):
            name += "_"
        named[name] = quantity
    return named


def period(frequency: Any) -> Any:
    """2π over an angular frequency, or the reverse. A standstill has an infinite period."""
    with np.errstate(divide="ignore", over="ignore"):
        return 2 * np.pi / np.asarray(frequency)
