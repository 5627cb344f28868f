"""The names that a grid point can get. The numbers are part of the file format."""

from enum import IntEnum
from typing import Any


class Phase(IntEnum):
    PENDING = 0
    DEATH = 1
    INCOHERENCE = 2
    SYNCHRONIZED = 3
    UNSTEADY = 4
    FAILED = 5
    SKIPPED = 6

    @property
    def label(self) -> str:
        return self.name.lower()


QUIET = (Phase.DEATH, Phase.INCOHERENCE)
RHYTHMS = (Phase.SYNCHRONIZED, Phase.UNSTEADY)
NAMED_PHASES = (*QUIET, *RHYTHMS)  # those of a point that was simulated to its end


def agrees(simulated: Any, expected: Any) -> Any:
    """For arrays of phases. Theory says `SYNCHRONIZED` for any rhythm."""
    rhythmic = sum(simulated == phase for phase in RHYTHMS) > 0
    return (simulated == expected) | (rhythmic & (expected == Phase.SYNCHRONIZED))
