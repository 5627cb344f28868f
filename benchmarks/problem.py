"""A sweep as a peer gets it: the same equations, cells, start and points as ours."""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from benchmarks import models
from benchmarks.races import configured
from quorumsync.core.arrays import Floats
from quorumsync.engine.runs import Runs
from quorumsync.models.load import load_config

Solve = Callable[[], Floats]
"""Runs a peer. It gives what is observed, over (point, time)."""


@dataclass(frozen=True)
class Problem:
    equations: Any  # from `models`
    observe: Callable[[Any, Any], Any]  # from the cells' variables and the peer's functions
    axes: dict[str, Floats]
    fixed: dict[str, Any]
    cells: Floats  # the start, over (variable, cell)
    medium: Floats

    @property
    def start(self) -> Floats:
        return np.append(self.cells, self.medium)

    def parameters(self, swept: Any) -> SimpleNamespace:
        return SimpleNamespace(**self.fixed | dict(zip(self.axes, swept, strict=True)))

    def unpacked(self, state: Any) -> tuple[Any, Any]:
        """The cells over (variable, cell, …) and the medium, from a state like `start`."""
        size = self.cells.size
        return state[:size].reshape(*self.cells.shape, *state.shape[1:]), state[size:]

    def symbolic(self, state: list[Any], swept: list[Any], f: Any) -> list[Any]:
        """The rates, for a state and swept parameters that are a peer's symbols."""
        parts = self.unpacked(np.array(state, object))
        cells, medium = self.equations(*parts, self.parameters(swept), f)
        return [*np.concatenate(cells), *medium]

    def subgrid(self, size: int) -> tuple[tuple[Any, ...], Floats]:
        """Evenly spread points: their indices in a result, and their values over (point, axis)."""
        picks = [((np.arange(size) + 0.5) * len(x) / size).astype(int) for x in self.axes.values()]
        indices = tuple(index.ravel() for index in np.meshgrid(*picks))
        values = [axis[index] for axis, index in zip(self.axes.values(), indices, strict=True)]
        return indices, np.column_stack(values)


ON_NUMBERS = SimpleNamespace(mean=lambda x: x.mean(axis=0), sqrt=lambda x: x**0.5)


def stuart_landau(keys: dict[str, Any]) -> Problem:
    def amplitude(cells: Any, f: Any) -> Any:
        return f.sqrt(f.mean(cells[0]) ** 2 + f.mean(cells[1]) ** 2)

    config: Any = load_config(None, keys)
    population, N = config.model.population, keys["N"]
    fixed = {"J": keys["J"], "xi": population.frequencies(N, keys["gamma"])}
    angles = 2 * np.pi * population.generator("phases", N).random(N)
    axes, cells = dict(config.grid.axes), np.array([np.cos(angles), np.sin(angles)])
    return Problem(models.stuart_landau, amplitude, axes, fixed, cells, np.zeros(2))


def of_equations(keys: dict[str, Any]) -> Problem:
    config = configured(keys)
    system, first = config.model.system, config.grid.points([0])
    fixed = {name: column.item() for name, column in first.items()}
    runs = Runs(system, config.settings, int(fixed["N"]), 0)
    (cells, medium), _ = runs.start(np.array([fixed[x] for x in (*system.parameters, "N")], float))
    equations = getattr(models, (keys.get("name") or keys["config"].stem).replace("-", "_"), None)
    observed = system.cell.index(system.observe.value)
    return Problem(
        equations,
        lambda cells, f: f.mean(cells[observed]),
        dict(config.grid.axes),
        fixed | runs.constants,
        cells,
        medium,
    )
