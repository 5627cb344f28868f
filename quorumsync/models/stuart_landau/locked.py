"""What theory predicts of a rhythm in which every cell turns with the medium."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Locked:
    amplitude: float  # |z̄|
    medium_amplitude: float  # |Z|
    cell_amplitude: float  # root mean square of |z_j|
    frequency: float  # in the laboratory frame
    stable: bool
