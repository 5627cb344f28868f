"""What theory predicts of a rhythm in which every cell turns with the medium."""

from dataclasses import dataclass

from quorumsync.core.quantities import period


@dataclass(frozen=True)
class Locked:
    amplitude: float  # |z̄|
    medium_amplitude: float  # |Z|
    cell_amplitude: float  # root mean square of |z_j|
    frequency: float  # in the laboratory frame
    stable: bool

    @property
    def period(self) -> float:
        return float(period(self.frequency))
