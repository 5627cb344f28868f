"""Taking points from earlier sweeps, where they are exactly what a fresh one would give."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Ints
from quorumsync.core.grid import Grid
from quorumsync.core.phases import Phase
from quorumsync.errors import InputError, warn
from quorumsync.progress import tell
from quorumsync.records.sweep import Sweep, Variables
from quorumsync.storage.results import load_sweep
from .options import Reusable

# These choose the points. Every other key decides what is simulated at each.
_KEYS_OF_THE_GRID = ("parameters", "simulation.replicates", "simulation.refine")


def take_reused(config: Config, sources: Sequence[Reusable], data: Variables) -> set[str]:
    """Fill pending points of `data` from these sweeps. Returns the versions that simulated them."""
    versions: set[str] = set()
    for source in sources:
        name = "the sweep given" if isinstance(source, Sweep) else os.fspath(source)
        old = source if isinstance(source, Sweep) else load_sweep(source)
        _check_reusable(old, config, name)
        if _take_shared(old, config, data, name):
            versions |= {old.version, *old.earlier_versions}
    return versions


def _check_reusable(old: Sweep, config: Config, name: str) -> None:
    keys = [key for key in old.config.differences(config) if not key.startswith(_KEYS_OF_THE_GRID)]
    ours, theirs = config.grid.ties.formulas, old.config.grid.ties.formulas
    keys += [f"the formula of {k}" for k in ours | theirs if ours.get(k) is not theirs.get(k)]
    if keys:
        raise InputError(
            f"{name} cannot be reused: it differs in {', '.join(keys)}. "
            "Use the same settings, or leave it out of --reuse."
        )


def _take_shared(old: Sweep, config: Config, data: Variables, name: str) -> int:
    """With hysteresis a point depends on the path to it, so only whole chains are shared."""
    ours, theirs = _all_axes(config.grid), _all_axes(old.config.grid)
    shared = {k: np.intersect1d(ours[k], theirs[k], return_indices=True)[1:] for k in ours}
    apart = ", ".join(k for k, places in shared.items() if not places[0].size)
    reason = apart and f"it shares no value of {apart}"
    if (along := config.hysteresis) and not np.array_equal(ours[along], theirs[along]):
        reason = f"its state was carried along other values of {along}"
    if reason:
        warn(f"nothing of {name} can be reused: {reason}.")
        return 0
    target = _flat({k: places[0] for k, places in shared.items()}, config.grid)
    source = _flat({k: places[1] for k, places in shared.items()}, old.config.grid)
    phase = old.data["phase"].reshape(-1)[source]
    useful = (phase != Phase.PENDING) & (phase != Phase.SKIPPED)
    useful &= data["phase"].reshape(-1)[target] == Phase.PENDING
    target, source = target[useful], source[useful]
    for k, values in data.items():
        values.reshape(-1)[target] = old.data[k].reshape(-1)[source]
    tell(f"Reusing {len(target):,} of {config.grid.size:,} points from {name}.")
    return len(target)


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
