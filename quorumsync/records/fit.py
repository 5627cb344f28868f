"""What a fit found."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Bools, Columns, Floats, rounded
from .tabular import Tabular

MISFIT = "The model does not fit"


class Estimate(NamedTuple):
    """A value and its 95% interval. An end that the data leave open is None."""

    value: float
    low: float | None
    high: float | None

    def interval(self) -> str:
        """With as many digits as tell its ends from the value."""
        gaps = [abs(end - self.value) for end in (self.low, self.high) if end is not None]
        share = min(gaps, default=np.inf) / (abs(self.value) or 1)
        digits = int(np.clip(2 - np.floor(np.log10(np.clip(share, 1e-9, 1))), 3, 9))
        ends = ("open" if end is None else f"{end:.{digits}g}" for end in (self.low, self.high))
        return " to ".join(ends)


class Interrupted(KeyboardInterrupt):
    """`fit` is the best so far, with no intervals."""

    def __init__(self, fit: "Fit") -> None:
        values = " ".join(f"--set {k}={found.value:.5g}" for k, found in fit.parameters.items())
        super().__init__(f"Interrupted. To go on from the best fit so far, add: {values}")
        self.fit = fit


class FittedCurve(NamedTuple):
    """One quantity of one group of rows, along the picture's axis."""

    places: Floats  # of the rows
    measured: Floats
    errors: Floats
    residuals: Floats  # measured less fitted, over the error
    along: Floats
    fitted: Floats  # over (along, the model's states), with NaN where one is absent
    low: Floats  # the band around each of these
    high: Floats


class Group(NamedTuple):
    """The rows that differ only along the picture's axis."""

    held: dict[str, float]
    curves: dict[str, FittedCurve]
    seen: Floats  # the places of rows that say whether there is a rhythm
    quiet: Bools  # which of these had none


class Drawing(NamedTuple):
    axis: str
    label: str  # of the data
    groups: list[Group]
    values: dict[str, float]  # of the free parameters
    held: dict[str, float]  # where the critical value is


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Tabular):
    """The best fit, with what the data do and do not determine (docs/fit.md)."""

    parameters: dict[str, Estimate]
    critical: Estimate | None
    solve_for: str | None  # the parameter of which `critical` is a value
    chi2: float
    dof: int
    warnings: list[str]
    description: str  # what was fitted to what, and how
    start: Config
    checked: Callable[[Config], Config]  # works out the grid from the keys
    drawing: Callable[[], Drawing] | None = None  # its curves take time, and wait for a request

    @property
    def misses(self) -> bool:
        """Whether a warning says that the model does not fit."""
        return any(text.startswith(MISFIT) for text in self.warnings)

    @cached_property
    def config(self) -> Config:
        """The config with the fitted values, for any other function."""
        return self.checked(self._fitted())

    def to_toml(self, folder: str | os.PathLike[str] = ".") -> str:
        """The same as text, for a file in this folder, from which it must find its tables."""
        paths = {path.name: os.path.relpath(path, folder) for path in self.start.inputs}

        def moved(key: str, value: Any) -> Any:
            if isinstance(value, dict):
                return {inner: moved(inner, item) for inner, item in value.items()}
            is_path = key.rpartition(".")[2] == "file" and isinstance(value, str)
            return paths.get(Path(value.replace("\\", "/")).name, value) if is_path else value

        config = self._fitted()
        return replace(config, resolved=moved("", config.resolved)).to_toml()

    def _fitted(self) -> Config:
        """Its keys are up to date, and its grid is not."""
        start, resolved = self.start, dict(self.start.resolved)
        for name, estimate in self.parameters.items():
            section = "parameters" if name in start.grid.parameters else "fit"
            resolved[f"{section}.{name}"] = rounded(estimate.value)
        if start.hysteresis in self.parameters:
            del resolved["simulation.hysteresis"]
        if all(name in self.parameters or len(v) == 1 for name, v in start.grid.swept.items()):
            resolved.pop("simulation.refine", None)
        return replace(start, resolved=resolved)

    def table(self) -> Columns:
        """A row for each parameter and one for the critical value. An open end is NaN."""
        critical = {f"critical {self.solve_for}": self.critical} if self.critical else {}
        rows = self.parameters | critical
        numbers = np.array(list(rows.values()), float).T
        return {"name": np.array(list(rows)), **dict(zip(Estimate._fields, numbers, strict=True))}

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {found.value:.4g}" for name, found in self.parameters.items())
        return f"<Fit: {values}; {len(self.warnings)} warnings>"
