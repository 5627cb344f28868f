"""One point, followed in time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Complexes, Floats
from quorumsync.core.quantities import period
from . import trace
from .trace import Dimensions

# The arrays and their dimensions. netCDF has no complex type, so those are stored in two parts.
_REAL = {
    "cell_frequencies": ("shown_cell",),
    "final_frequencies": ("cell",),
    "actual_frequencies": ("cell",),
    "raster_time": ("raster_step",),
    "raster": ("raster_step", "raster_cell"),
}
_PERIODS = {
    "cell_periods": ("shown_cell",),
    "final_periods": ("cell",),
    "actual_periods": ("cell",),
}
_COMPLEX = {
    "mean": ("time",),
    "medium": ("time",),
    "cells": ("time", "shown_cell"),
    "final_cells": ("cell",),
}


def _nothing() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Trace(trace.Trace):
    """Every complex value is in the laboratory frame."""

    mean: Complexes  # z̄, over time
    medium: Complexes  # Z, over time
    cells: Complexes  # a few z_j, over (time, cell)
    cell_frequencies: Floats  # their natural frequencies, ω0 + ω_j
    final_cells: Complexes  # every z_j at the last time
    final_frequencies: Floats  # their natural frequencies
    actual_frequencies: Floats = field(default_factory=_nothing)  # over the run's second half
    raster_time: Floats = field(default_factory=_nothing)  # the last steps
    raster: Floats = field(default_factory=_nothing)  # Re z_j, over (raster_time, cell)

    optional = ("actual_frequencies", "raster_time", "raster")

    @property
    def cell_periods(self) -> Floats:
        return period(self.cell_frequencies)

    @property
    def final_periods(self) -> Floats:
        return period(self.final_frequencies)

    @property
    def actual_periods(self) -> Floats:
        return period(self.actual_frequencies)

    def table(self) -> Columns:
        """Single cells are numbered by their natural frequency."""
        series = {"mean": self.mean, "medium": self.medium}
        series |= {f"cell{index + 1}": cell for index, cell in enumerate(self.cells.T)}
        columns: Columns = {"time": self.time, "amplitude": abs(self.mean)}
        for name, values in series.items():
            columns |= {f"{name}_real": values.real, f"{name}_imag": values.imag}
        return columns

    def draw(self, canvas: Any) -> None:
        from quorumsync.pictures.traces.stuart_landau import draw_trace

        draw_trace(canvas, self)

    def arrays(self) -> dict[str, tuple[Dimensions, Floats]]:
        real = {name: (dims, getattr(self, name)) for name, dims in (_REAL | _PERIODS).items()}
        return {name: array for name, array in real.items() if array[1].size} | {
            f"{name}_{part}": (dims, getattr(getattr(self, name), part))
            for name, dims in _COMPLEX.items()
            for part in ("real", "imag")
        }

    @classmethod
    def restored(cls, config: Config, read: Callable[[str, Dimensions], Floats]) -> Self:
        arrays: Columns = {name: read(name, dims) for name, dims in _REAL.items()}
        for name, dims in _COMPLEX.items():
            arrays[name] = read(f"{name}_real", dims).astype(complex)
            arrays[name].imag = read(f"{name}_imag", dims)
        return cls(config, read("time", ("time",)), **arrays)
