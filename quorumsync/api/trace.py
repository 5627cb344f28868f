"""`quorumsync.trace`."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from quorumsync.api.source import config_of
from quorumsync.config.load import Source, load_point
from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns
from quorumsync.errors import InputError, QuorumsyncError, warn
from quorumsync.models.stuart_landau.simulation.steps import check_steps
from quorumsync.records.trace import Trace

SHOWN_CELLS = 5


def trace(
    config: Source | None = None,
    *,
    duration: float | None = None,
    replicate: int = 0,
    **point: Any,
) -> Trace:
    """Follow one point in time, with the cells and the start that a sweep gives it.

    Args:
        config: A TOML file, its tables as a dictionary, a result file, or a result's `.config`.
        duration: By default, the time that a sweep would simulate there.
        replicate: Which of a sweep's replicates to follow.
        **point: Config keys, which must leave one value of each parameter.
    """
    checked = load_point(config_of(config), point).config
    points = _one_point(checked, replicate)
    if duration is not None and not (isinstance(duration, Real) and 0 < duration < math.inf):
        raise InputError(f"duration: {duration!r} is not a positive time. Give one, such as 200.")
    population, settings = checked.population, checked.settings
    for caution in check_steps(points, population, settings):
        warn(caution)

    from quorumsync.models.stuart_landau.simulation.record import record
    from quorumsync.models.stuart_landau.simulation.run import simulate

    if duration is None:
        duration = float(simulate(points, population, settings)["duration"][0])
    at = checked.grid.point()
    shown = np.unique(((np.arange(SHOWN_CELLS) + 0.5) * at.N / SHOWN_CELLS).astype(int))
    run = record(points, population, settings, duration, shown) if duration > 0 else None
    if run is None or not np.isfinite(run.mean).all():
        raise QuorumsyncError('the integration diverged. Use a smaller simulation.dt, or "auto".')
    frequencies = at.omega0 + population.frequencies(at.N, at.gamma, at.split, replicate)
    return Trace(
        config=checked,
        cell_frequencies=frequencies[shown],
        final_frequencies=frequencies,
        **run._asdict(),
    )


def _one_point(config: Config, replicate: int) -> Columns:
    several = {name: axis for name, axis in config.grid.axes.items() if len(axis) > 1}
    if several:
        choice = " ".join(f"--{name} {axis[len(axis) // 2]:.3g}" for name, axis in several.items())
        raise InputError(
            f"a trace follows one point, but there are several values of {' and '.join(several)}. "
            f"Choose one, as with {choice}."
        )
    if not isinstance(replicate, Integral) or replicate < 0:
        raise InputError(f"replicate: {replicate!r} is not a replicate's number. Count from 0.")
    return config.grid.points([0]) | {"replicate": np.array([replicate])}


def trace_columns(result: Trace) -> Columns:
    """The time series as real columns. Single cells are numbered by their natural frequency."""
    series = {"mean": result.mean, "medium": result.medium}
    series |= {f"cell{index + 1}": cell for index, cell in enumerate(result.cells.T)}
    columns: Columns = {"time": result.time, "amplitude": abs(result.mean)}
    for name, values in series.items():
        columns |= {f"{name}_real": values.real, f"{name}_imag": values.imag}
    return columns
