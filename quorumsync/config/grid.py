"""The points of a sweep: every combination of the axes' values."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quorumsync.core.arrays import Columns
from quorumsync.models.stuart_landau.parameters import PARAMETERS, Point

DIRECTIONS = ("up", "down")


@dataclass(frozen=True, eq=False)
class Grid:
    """Only the axes are stored. A point is known by its flat index, in C order."""

    axes: dict[str, NDArray[Any]]  # swept parameters in PARAMETERS order, replicate, direction
    fixed: dict[str, float]  # every other parameter
    scales: dict[str, str]  # "linear" or "log", for each axis

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def points(self, flat_indices: ArrayLike) -> Columns:
        """Every parameter, and `replicate`, at these points."""
        indices = np.asarray(flat_indices, dtype=np.int64).ravel()
        positions = np.unravel_index(indices, self.shape) if self.axes else ()
        along = dict(zip(self.axes, positions, strict=True))
        fixed = {"replicate": 0, **self.fixed}
        return {
            name: self.axes[name][along[name]]
            if name in along
            else np.full(len(indices), fixed[name])
            for name in (*PARAMETERS, "replicate")
        }

    def point(self, **values: Any) -> Point:
        """The point with these values. An axis that is not named is at its first value."""
        first = {name: axis[0] for name, axis in self.axes.items()}
        merged = first | self.fixed | values
        fields: dict[str, Any] = {
            name: (int if name == "N" else float)(value)
            for name, value in merged.items()
            if name not in ("replicate", "direction")
        }
        return Point(**fields)
