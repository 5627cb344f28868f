"""The names that a grid point can get. The numbers are part of the file format."""

from collections.abc import Container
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
    WAVES = 7

    @property
    def label(self) -> str:
        return self.name.lower()


class Motion(IntEnum):
    """Of the whole state."""

    UNKNOWN = 0
    REST = 1
    APART = 2  # identical cells or sites rest at different levels
    JITTER = 3  # rest, but for noise
    PERIODIC = 4
    IRREGULAR = 5
    QUASIPERIODIC = 6
    CHAOTIC = 7


class Doubt(IntEnum):
    """Why a point is unsettled."""

    NONE = 0
    DRIFT = 1
    SHORT = 2
    FORCING = 3
    UNSTABLE = 4
    BORDER = 5
    STEPS = 6


QUIET = (Phase.DEATH, Phase.INCOHERENCE)
RHYTHMS = (Phase.SYNCHRONIZED, Phase.UNSTEADY, Phase.WAVES)
NAMED_PHASES = (*QUIET, *RHYTHMS)  # those of a point that was simulated to its end


def phases_of(quantities: Container[str]) -> list[Phase]:
    """Those that a model with these results can have. Only a colony has waves."""
    return [phase for phase in Phase if phase != Phase.WAVES or "local_amplitude" in quantities]


def agrees(simulated: Any, expected: Any) -> Any:
    """For arrays of phases. Theory says `SYNCHRONIZED` for any rhythm."""
    rhythmic = sum(simulated == phase for phase in RHYTHMS) > 0
    return (simulated == expected) | (rhythmic & (expected == Phase.SYNCHRONIZED))
