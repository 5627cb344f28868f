"""A parameter's window: what theory searches, and what a picture shows."""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Floats


@dataclass(frozen=True)
class Span:
    """One parameter's range, mapped to 0…1 as a picture shows it."""

    name: str
    window: tuple[float, float]
    log: bool = False

    def to_unit(self, values: Floats | float) -> Floats:
        low, high = self.window
        if self.log:
            values = np.log(math.copysign(1, low) * values)  # the whole window may be negative
            low, high = math.log(abs(low)), math.log(abs(high))
        return np.subtract(values, low) / ((high - low) or 1)

    def from_unit(self, t: Floats | float) -> Floats:
        low, high = self.window
        values = low * (high / low) ** t if self.log else low + (high - low) * t
        return np.clip(values, low, high)
