"""What was measured in a recording: its cultures, their cells, and their courses in time."""

from collections.abc import ItemsView
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from quorumsync.config.scalars import choice
from quorumsync.core.arrays import Columns, Floats
from quorumsync.errors import prefixed
from .tabular import Tabular

PER = ("culture", "cell", "time")


def named(labels: dict[str, Any]) -> list[str]:
    return [f"{name} = {value}" for name, value in labels.items()]


@dataclass(frozen=True, eq=False)
class Segment:
    """One culture, over one stretch of time."""

    labels: dict[str, Any]  # what tells the culture from others
    name: str
    culture: dict[str, Any]  # its row
    cells: Columns
    time: Floats
    observed: Floats  # the cells' mean, with its level for a baseline
    order: Floats
    raw: Floats  # the mean as it was recorded
    raster: Floats  # each cell without its baseline, over (cell, time)
    doubts: list[str]

    @property
    def title(self) -> str:
        return ", ".join([*named(self.labels), f"segment {self.name}"])

    def table(self, per: str, several: bool) -> Columns:
        segment = {"segment": self.name}
        own: Any = {
            "culture": segment | self.culture,
            "cell": {"cell": None} | segment | self.cells,
            "time": {"time": self.time, "observed": self.observed, "order": self.order}
            | (segment if several else {}),
        }[per]
        columns = self.labels | {name + "_" * (name in self.labels): x for name, x in own.items()}
        arrays = np.broadcast_arrays(*map(np.atleast_1d, columns.values()))
        return dict(zip(columns, arrays, strict=True))


@dataclass(frozen=True, eq=False)
class Measurement(Tabular):
    """It serves as `data` for `plot` and `fit`, and `measured["period"]` is a column."""

    segments: list[Segment]
    per: str
    notes: list[str]  # what was taken for what
    inputs: tuple[Path, ...] = ()

    def table(self, per: str | None = None) -> Columns:
        """A row for each culture and segment, each cell and segment, or each time."""
        with prefixed("per"):
            per = choice(per or self.per, PER)
        several = len({segment.name for segment in self.segments}) > 1
        parts = [segment.table(per, several) for segment in self.segments]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def items(self) -> ItemsView[str, Any]:
        return self.table().items()

    def __getitem__(self, column: str) -> Any:
        return self.table()[column]
