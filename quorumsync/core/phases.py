"""The names that a grid point can get. The numbers are part of the file format."""

from enum import IntEnum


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
