"""Recordings that Python holds: arrays, data frames and traces."""

from typing import Any

import numpy as np

from quorumsync.errors import InputError
from quorumsync.measuring.order import RESOLUTION, cycles_in
from quorumsync.records.trace import StuartLandauTrace, Trace, VesselTrace
from quorumsync.tables.selection import Selection
from quorumsync.tables.table import Table, table_of_columns
from .tracks import MAX_SLOTS, Recording

_IN_A_CYCLE, _KEPT = 200, 5000  # a trace is thinned, but not to fewer samples than either


def from_array(data: Any, time: Any, dt: float | None) -> Recording:
    """Over (time, cell), or the reverse if only that fits `time`."""
    try:
        values = np.ma.filled(np.ma.asarray(data).astype(float, casting="same_kind"), np.nan)
        if time is not None and np.asarray(time).dtype.kind in "mM":
            time = (np.asarray(time) - np.min(time)) / np.timedelta64(1, "h")
        times = None if time is None else np.asarray(time, float)
    except (TypeError, ValueError):
        values = times = np.empty(())
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(
            "give a file, named columns, a trace, or an array of real numbers over (time, cell). "
            "An array's time is an array too."
        )
    values = values.reshape(len(values), -1).T
    if times is None and dt is None:
        raise InputError("an array has no times. Give time=, or the time between rows as dt=.")
    if times is None:
        times = (dt or 1) * np.arange(values.shape[1], dtype=float)
    elif times.shape == (len(values),) != values.shape[1:]:
        values = values.T
    elif times.shape != values.shape[1:]:
        raise InputError(
            f"there are {times.size} times for {values.shape[1]} rows. Give each row one."
        )
    return Recording.wide(list(range(1, len(values) + 1)), times, values)


def from_trace(trace: Trace) -> Recording:
    """A motion that has died to a trifle of what it was is none."""
    if isinstance(trace, VesselTrace):
        time, cells, mean = trace.time, trace.cells, trace.observed
    elif isinstance(trace, StuartLandauTrace) and trace.raster.size:
        time, cells = trace.raster_time, trace.raster
        mean = np.interp(time, trace.time, trace.mean.real)
    else:
        raise InputError("this trace holds no single cells. Give a table of what to measure.")
    faintest = RESOLUTION * float(np.ptp(cells, axis=0).max())
    tracks = np.vstack([cells.T, mean])
    stride = max(
        len(time) // max(_IN_A_CYCLE * cycles_in(cells.T), _KEPT),
        -(-tracks.size // (MAX_SLOTS - 2 * len(tracks))),
    )
    found = Recording.wide(list(range(1, len(tracks) + 1)), time[::stride], tracks[:, ::stride])
    config, point = trace.config, trace.config.grid.points(np.arange(1))
    noise_free = not config.model.simulator(config).noisy(point)
    return found._replace(faintest=faintest, population=int(point["N"][0]), noise_free=noise_free)


def table_of(data: Any, times: Any, selection: Selection) -> Table:
    """A data frame's index is a column, unless it holds whole numbers, as if to count rows."""
    columns = dict((data.to_frame() if hasattr(data, "to_frame") else data).items())
    if times is not None:
        columns["time (as given)"] = times
    if hasattr(index := getattr(data, "index", data), "to_frame") and times is None:
        if any(index.names):
            columns = dict(index.to_frame().items()) | columns
        elif not np.issubdtype(np.asarray(index).dtype, np.integer):
            columns = {"time (the index)": index} | columns
    return table_of_columns(columns, "data", selection)
