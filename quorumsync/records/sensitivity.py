"""Which parameters matter."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from quorumsync.config.design import Design
from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns
from .sweep import Sweep
from .tabular import Listing


class Share(NamedTuple):
    """A share of the samples, and its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Listing):
    """One row for each parameter and quantity."""

    columns: Columns
    robustness: Share  # of the samples with a rhythm
    unsettled: int  # of Sobol's runs
    failed: int
    notes: list[str]  # why a number is missing, or what it leaves out
    samples: Sweep
    design: Design

    @property
    def config(self) -> Config:
        return self.design.base

    @property
    def runs(self) -> int:
        """Those for Sobol's indices."""
        return self.design.n * (len(self.design.spans) + 2)

    @property
    def rows(self) -> list[dict[str, Any]]:
        rows = zip(*(column.tolist() for column in self.columns.values()), strict=True)
        return [dict(zip(self.columns, row, strict=True)) for row in rows]

    def summary(self) -> str:
        value, low, high = self.robustness
        return (
            f"{value:.1%} of the samples have a rhythm (95% interval: {low:.1%} to {high:.1%}). "
            f"Of {self.runs:,} runs, {self.unsettled:,} were unsettled and {self.failed:,} failed."
        )

    def __repr__(self) -> str:
        return f"<Sensitivity to {', '.join(self.design.listed)}: {self.summary()}>"
