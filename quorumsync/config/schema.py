"""What a checked config is, and the text of it that lets a result file repeat its sweep."""

from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import tomli_w

from quorumsync.core.grid import Grid
from quorumsync.core.model import Model
from quorumsync.core.phases import Phase
from quorumsync.core.settings import Settings
from quorumsync.errors import InputError
from .keys import Keys

if TYPE_CHECKING:
    from .design import Design

_FOR_PICTURES = ("labels.", "fit.")


@dataclass(frozen=True, eq=False)
class Config:
    """Everything that decides a sweep's result."""

    source: str  # the file's name, for messages; "config" if there was no file
    model: Model
    keys: Keys = field(repr=False)
    grid: Grid
    settings: Settings
    replicates: int | None
    hysteresis: str | None
    refine: int
    notes: tuple[str, ...]  # remarks on the input, for the command to print
    inputs: tuple[Path, ...]  # the files that were read, which no output may replace
    resolved: dict[str, Any] = field(repr=False)  # each dotted key, as plain data
    design: "Design | None" = None  # of a sweep over samples

    @property
    def chain(self) -> int:
        """How many consecutive points carry their state along."""
        return 2 * len(self.grid.axes[self.hysteresis]) if self.hysteresis else 1

    @property
    def tables(self) -> dict[str, dict[str, Any]]:
        """`resolved` by section: the defaults are filled in, and the samples are not."""
        tables: dict[str, dict[str, Any]] = {section: {} for section in self.keys.sections}
        for key, value in self.resolved.items():
            section, _, name = key.partition(".")
            tables.setdefault(section, {})[name] = value
        return {section: table for section, table in tables.items() if table}

    @property
    def labels(self) -> dict[str, str]:
        return self.tables.get("labels", {})

    @property
    def scale(self) -> float:
        """A measured amplitude or level over the model's, as `fit` found it."""
        return self.resolved.get("fit.scale", 1.0)

    @property
    def time_scale(self) -> float:
        """A measured time over the model's, likewise."""
        return self.resolved.get("fit.time_scale", 1.0)

    @property
    def for_pictures(self) -> dict[str, Any]:
        """The keys that change no number."""
        return {key: value for key, value in self.resolved.items() if key.startswith(_FOR_PICTURES)}

    @property
    def format_version(self) -> int:
        """The oldest format that can hold it."""
        phases = {phase.label for phase in Phase}
        renamed = any(x.rstrip("_") in phases for x in self.labels.keys() - self.grid.parameters)
        if self.design or self.settings.lyapunov or renamed:
            return 3
        return max(2 if self.grid.ties or self.for_pictures else 1, self.model.format_version)

    @property
    def table_names(self) -> set[str]:
        """The names, without their folders, of the tables that it was first made from."""
        given = [
            v.get("file") if isinstance(v, dict) else k.endswith(".file") and v
            for k, v in self.resolved.items()
        ]
        return {PureWindowsPath(path).name for path in given if isinstance(path, str)}

    def to_toml(self) -> str:
        try:
            text = "\n".join(
                f"[{section}]\n" + "".join(f"{_line(*item)}\n" for item in table.items())
                for section, table in self.tables.items()
            )
        except TypeError:
            raise InputError(
                "dist: a distribution that scipy.stats does not name cannot be stored in a file. "
                "Give its quantiles as an array: dist.ppf((np.arange(N) + 0.5) / N)."
            ) from None
        # A file name that is not UTF-8 reaches Python with surrogates, which TOML cannot hold.
        return text.encode(errors="replace").decode()

    def differences(self, other: "Config") -> list[str]:
        """The dotted keys in which two configs differ in meaning; spelling does not count."""
        ours, theirs = self._meaning(), other._meaning()
        keys = [key for key in ours | theirs if not key.startswith(_FOR_PICTURES)]
        keys = [key for key in keys if not np.array_equal(ours.get(key, ()), theirs.get(key, ()))]
        reordered = list(self.grid.axes) != list(other.grid.axes)
        return keys or ["parameters (their order)"] * reordered

    def _meaning(self) -> dict[str, Any]:
        values = {f"parameters.{k}": v for k, v in (self.grid.fixed | self.grid.swept).items()}
        return self.resolved | values | dict(self.model.identity)


def _line(key: str, value: Any) -> str:
    """A table stays in its line. As a section of its own it would move, and reorder the axes."""
    if isinstance(value, dict):
        items = ", ".join(_line(*item) for item in value.items())
        return f"{_line(key, 0).removesuffix('0')}{{ {items} }}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        items = "".join(f"    {_line('x', table).removeprefix('x = ')},\n" for table in value)
        return f"{key} = [\n{items}]"
    return tomli_w.dumps({key: value}).removesuffix("\n")


class Request(NamedTuple):
    """What `boundary`, `explain` or `trace` was asked about."""

    config: Config
    assumed: dict[str, Any]  # the command's defaults that were needed
    finite_N: bool  # whether N was given directly, not by a config
    orders: dict[str, list[int]]  # if asked for: where on its axis each item of a list is
