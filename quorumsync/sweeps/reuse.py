"""Taking points from earlier sweeps, where they are exactly what a fresh one would give."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Ints
from quorumsync.core.grid import Grid
from quorumsync.core.phases import Phase
from quorumsync.errors import InputError
from quorumsync.records.sweep import Sweep, Variables

# These choose the points. Every other key decides what is simulated at each.
_KEYS_OF_THE_GRID = ("parameters", "simulation.replicates", "simulation.refine")


def check_reusable(old: Sweep, config: Config, name: str) -> None:
    keys = [key for key in old.config.differences(config) if not key.startswith(_KEYS_OF_THE_GRID)]
    ours, theirs = config.grid.ties.formulas, old.config.grid.ties.formulas
    keys += [f"the formula of {k}" for k in ours | theirs if ours.get(k) is not theirs.get(k)]
    if keys:
        raise InputError(
            f"{name} cannot be reused: it differs in {', '.join(keys)}. "
            "Use the same settings, or leave it out of --reuse."
        )


def take_shared(old: Sweep, config: Config, data: Variables) -> Ints:
    """Copy the simulated points of `old` into the pending ones of `data`; return their indices."""
    if why_nothing_is_shared(old, config):
        return np.empty(0, np.int64)
    ours, theirs = _all_axes(config.grid), _all_axes(old.config.grid)
    shared = {k: np.intersect1d(ours[k], theirs[k], return_indices=True)[1:] for k in ours}
    target = _flat({name: places[0] for name, places in shared.items()}, config.grid)
    source = _flat({name: places[1] for name, places in shared.items()}, old.config.grid)
    phase = old.data["phase"].reshape(-1)[source]
    useful = (phase != Phase.PENDING) & (phase != Phase.SKIPPED)
    useful &= data["phase"].reshape(-1)[target] == Phase.PENDING
    target, source = target[useful], source[useful]
    for name, values in data.items():
        values.reshape(-1)[target] = old.data[name].reshape(-1)[source]
    return target


def why_nothing_is_shared(old: Sweep, config: Config) -> str | None:
    """The reason, if the two grids have no point in common.

    With hysteresis a point depends on the path that led to it, so only whole chains are shared.
    """
    ours, theirs = _all_axes(config.grid), _all_axes(old.config.grid)
    if (along := config.hysteresis) and not np.array_equal(ours[along], theirs[along]):
        return f"its state was carried along other values of {along}"
    apart = [name for name in ours if not np.intersect1d(ours[name], theirs[name]).size]
    return f"it shares no value of {', '.join(apart)}" if apart else None


def _all_axes(grid: Grid) -> dict[str, NDArray[Any]]:
    """As if a fixed parameter were an axis of one value. A plain sweep is replicate 0."""
    values: dict[str, Any] = {"replicate": 0, "direction": "up", **grid.fixed, **grid.axes}
    return {name: np.atleast_1d(value) for name, value in values.items()}


def _flat(positions: dict[str, Ints], grid: Grid) -> Ints:
    """The flat index of each combination of `positions`, in their order and not in the grid's."""
    strides = {name: math.prod(grid.shape[k + 1 :]) for k, name in enumerate(grid.axes)}
    flat = np.zeros(1, np.int64)
    for name, places in positions.items():
        flat = np.add.outer(flat, places * strides.get(name, 0)).reshape(-1)
    return flat
