"""The points of a sweep: every combination of the axes' values, and a window on one axis."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Columns, Floats, rounded
from .parameters import Parameter

if TYPE_CHECKING:
    from quorumsync.formulas.ties import Ties

DIRECTIONS = ("up", "down")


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


@dataclass(frozen=True, eq=False)
class Grid:
    """Only the axes are stored. A point is known by its flat index, in C order."""

    parameters: Mapping[str, Parameter]  # the model's, then the user's own
    axes: Columns  # swept parameters in their order, replicate, direction
    fixed: dict[str, float]  # every other parameter that is not tied
    scales: dict[str, str]  # "linear" or "log", for each axis
    ranges: tuple[str, ...]  # the axes that were given as ranges, not lists
    ties: "Ties"
    drawn: Columns = field(default_factory=dict)  # parameters that are listed along the only axis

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

    @cached_property
    def tied(self) -> Columns:
        """Each drawn parameter, and each formula, rounded like a given value.

        An axis that one ignores has length 1.
        """
        if not self.ties:
            return self.drawn
        mesh = np.meshgrid(*self.axes.values(), indexing="ij", sparse=True)
        values = self.ties.applied(
            self.fixed | self.drawn | dict(zip(self.axes, mesh, strict=True))
        )
        return self.drawn | {
            name: np.array(self._rounded(name, values[name]), ndmin=len(self.axes))
            for name in self.ties.formulas
        }

    def dims_of(self, name: str) -> tuple[str, ...]:
        """The axes along which a parameter changes."""
        needs = self.ties.needs(name)
        return tuple(axis for axis in self.axes if axis in needs or self.drawn.keys() & needs)

    def values(self, name: str) -> NDArray[Any]:
        """A parameter or an axis over its own dimensions."""
        if name not in self.tied:
            return np.asarray(self.axes[name] if name in self.axes else self.fixed[name])
        return self.tied[name].reshape([len(self.axes[axis]) for axis in self.dims_of(name)])

    def points(self, flat_indices: ArrayLike) -> Columns:
        """Every parameter, and `replicate`, at these points."""
        flat, fixed = np.asarray(flat_indices, np.int64).ravel(), {"replicate": 0, **self.fixed}
        columns = {k: np.full(flat.size, v) for k, v in fixed.items()} | self.coordinates(flat)
        columns |= {k: np.broadcast_to(v, self.shape).flat[flat] for k, v in self.tied.items()}
        return {name: columns[name] for name in (*self.parameters, "replicate")}

    def point(self, values: Mapping[str, Any] = {}) -> dict[str, Any]:
        """The point with these values. An axis that is not named is at its first value."""
        merged = {name: axis[0] for name, axis in self.axes.items()} | self.fixed | dict(values)
        merged = self.ties.applied(merged)
        merged |= {name: self._rounded(name, merged[name]) for name in self.ties.formulas}
        return {k: (int if p.integer else float)(merged[k]) for k, p in self.parameters.items()}

    def _rounded(self, name: str, values: Any) -> NDArray[Any]:
        values = np.asarray(values, float)
        if self.parameters[name].integer:  # what is no number becomes one that is out of range
            return np.floor(np.nan_to_num(values).clip(-1e18, 1e18) + 0.5).astype(np.int64)
        flat = np.fromiter(map(rounded, values.flat), float, values.size)
        return flat.reshape(values.shape) + 0.0
