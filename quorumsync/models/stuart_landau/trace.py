"""One point, followed in time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Complexes, Floats
from quorumsync.records import trace
from quorumsync.records.trace import Dimensions

# The arrays and their dimensions. netCDF has no complex type, so those are stored in two parts.
_REAL = {"cell_frequencies": ("shown_cell",), "final_frequencies": ("cell",)}
_COMPLEX = {
    "mean": ("time",),
    "medium": ("time",),
    "cells": ("time", "shown_cell"),
    "final_cells": ("cell",),
}


@dataclass(frozen=True, eq=False)
class Trace(trace.Trace):
    """Every complex value is in the laboratory frame."""

    mean: Complexes  # z̄, over time
    medium: Complexes  # Z, over time
    cells: Complexes  # a few z_j, over (time, cell)
    cell_frequencies: Floats  # their natural frequencies, ω0 + ω_j
    final_cells: Complexes  # every z_j at the last time
    final_frequencies: Floats  # their natural frequencies

    def table(self) -> Columns:
        """Single cells are numbered by their natural frequency."""
        series = {"mean": self.mean, "medium": self.medium}
        series |= {f"cell{index + 1}": cell for index, cell in enumerate(self.cells.T)}
        columns: Columns = {"time": self.time, "amplitude": abs(self.mean)}
        for name, values in series.items():
            columns |= {f"{name}_real": values.real, f"{name}_imag": values.imag}
        return columns

    def draw(self, canvas: Any) -> None:
        from .trace_picture import draw_trace

        draw_trace(canvas, self)

    def arrays(self) -> dict[str, tuple[Dimensions, Floats]]:
        return {name: (dims, getattr(self, name)) for name, dims in _REAL.items()} | {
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
