"""What a checked config is."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from quorumsync.config.grid import Grid
from quorumsync.core.arrays import Floats
from quorumsync.core.settings import Settings
from quorumsync.models.stuart_landau.population import Population

MODEL = "stuart-landau"


@dataclass(frozen=True, eq=False)
class Config:
    """Everything that decides a sweep's result. Compare two with `stored.differences`."""

    source: str  # the file's name, for messages; "config" if there was no file
    grid: Grid
    population: Population
    settings: Settings
    replicates: int | None = None
    hysteresis: str | None = None
    refine: int = 0
    measured: Floats | None = field(default=None, repr=False)  # angular frequencies, as read
    notes: tuple[str, ...] = ()  # remarks on the input, for the command to print
    inputs: tuple[Path, ...] = ()  # the tables that were read, which no output may replace
    resolved: dict[str, Any] = field(default_factory=dict, repr=False)  # each key, as plain data


@dataclass(frozen=True, eq=False)
class Request:
    """What `boundary`, `explain` or `trace` was asked about."""

    config: Config
    assumed: dict[str, Any]  # the command's defaults that were needed
    finite_N: bool  # whether N was given directly, not by a config
    ranges: set[str]  # the parameters that were given as ranges
