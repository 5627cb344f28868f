"""What a simulation reports for each point: the variables of a result."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    meaning: str
    symbol: str = ""  # Matplotlib mathtext, without the dollar signs
    dtype: str = "float64"
    missing: float = math.nan  # what a pending, failed or skipped cell holds


QUANTITIES = {
    "amplitude": Quantity("collective amplitude", r"\langle|\bar z|\rangle"),
    "amplitude_std": Quantity("amplitude fluctuation", r"\mathrm{std}\,|\bar z|"),
    "medium_amplitude": Quantity("medium amplitude", r"\langle|Z|\rangle"),
    "cell_amplitude": Quantity("cell amplitude", r"\langle|z_j|^2\rangle^{1/2}"),
    "frequency": Quantity("collective frequency", r"\omega_0 + b"),
    "phase": Quantity("phase", dtype="int8", missing=0),
    "settled": Quantity("settled", dtype="int8", missing=0),
    "dt": Quantity("time step"),
    "duration": Quantity("time simulated"),
}
