"""The points of a sweep: every combination of the axes' values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quorumsync.core.arrays import Columns
from quorumsync.core.parameters import Parameter
from quorumsync.core.span import Span

DIRECTIONS = ("up", "down")


@dataclass(frozen=True, eq=False)
class Grid:
    """Only the axes are stored. A point is known by its flat index, in C order."""

    parameters: Mapping[str, Parameter]
    axes: Columns  # swept parameters in their order, replicate, direction
    fixed: dict[str, float]  # every other parameter
    scales: dict[str, str]  # "linear" or "log", for each axis
    ranges: tuple[str, ...] = ()  # the axes that were given as ranges, not lists

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def swept(self) -> Columns:
        """The axes that are parameters."""
        return {name: values for name, values in self.axes.items() if name in self.parameters}

    def span(self, name: str) -> Span:
        """The finite part of an axis."""
        values = self.axes[name][np.isfinite(self.axes[name])]
        return Span(name, (float(values[0]), float(values[-1])), self.scales[name] == "log")

    def best_axis(self, axes: Columns, preferred: tuple[str, ...]) -> str | None:
        """Which of `axes` curves should run along: a range before a list, then the longest."""
        usable = (name for name in axes if name != "N" and np.isfinite(axes[name]).sum() > 1)
        return max(
            usable,
            key=lambda k: (k in self.ranges, [k == name for name in preferred], len(axes[k])),
            default=None,
        )

    def coordinates(self, flat_indices: ArrayLike) -> Columns:
        """The value of each axis at these points."""
        indices = np.asarray(flat_indices, dtype=np.int64).ravel()
        positions = np.unravel_index(indices, self.shape) if self.axes else ()
        return {name: self.axes[name][at] for name, at in zip(self.axes, positions, strict=True)}

    def points(self, flat_indices: ArrayLike) -> Columns:
        """Every parameter, and `replicate`, at these points."""
        size, fixed = np.size(flat_indices), {"replicate": 0, **self.fixed}
        columns = {k: np.full(size, v) for k, v in fixed.items()} | self.coordinates(flat_indices)
        return {name: columns[name] for name in (*self.parameters, "replicate")}

    def point(self, values: Mapping[str, Any] = {}) -> dict[str, Any]:
        """The point with these values. An axis that is not named is at its first value."""
        merged = {name: axis[0] for name, axis in self.axes.items()} | self.fixed | dict(values)
        return {k: (int if p.integer else float)(merged[k]) for k, p in self.parameters.items()}
