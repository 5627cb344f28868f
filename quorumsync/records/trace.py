"""One point, followed in time."""

from dataclasses import dataclass

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Trace:
    """Every complex value is in the laboratory frame."""

    config: Config
    time: Floats
    mean: Complexes  # z̄, over time
    medium: Complexes  # Z, over time
    cells: Complexes  # a few z_j, over (time, cell)
    cell_frequencies: Floats  # their natural frequencies, ω0 + ω_j
    final_cells: Complexes  # every z_j at the last time
    final_frequencies: Floats  # their natural frequencies
