"""`quorumsync.measure`: periods, amplitudes and synchrony from a recording (docs/recordings.md)."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from quorumsync.config.scalars import choice, number
from quorumsync.errors import InputError, prefixed, warn
from quorumsync.recordings.arrays import from_array, from_trace, table_of
from quorumsync.recordings.columns import Roles, recordings_in
from quorumsync.recordings.segments import measure_all, periods_of, segments_of
from quorumsync.records.measurement import PER, Measurement
from quorumsync.records.trace import Trace
from quorumsync.storage.files import is_hdf
from quorumsync.tables.selection import Selection
from quorumsync.tables.table import read_table

_MOST_WARNINGS = 12


def measure(
    data: Any,
    *,
    time: Any = None,
    dt: float | None = None,
    cell: str | None = None,
    value: str | Sequence[str] = (),
    by: str | Sequence[str] = (),
    ignore: str | Sequence[str] = (),
    period: str | Sequence[float] | None = None,
    segment: Any = None,
    per: str = "culture",
    sheet: str | int | None = None,
    header: int | None = None,
    where: Mapping[str, Any] | None = None,
) -> Measurement:
    """Measure each cell's rhythm, and name the culture's phase as a sweep would.

    The result has `table()`, `to_dataframe()` and `notes`, which say what was taken for what.
    `plot` draws it, and `plot` and `fit` take it as `data`.

    Args:
        data: A CSV file or a workbook, a data frame or a mapping of columns, an array over
            (time, cell), or a trace or its file.
        time: The column of times, or the times themselves.
        dt: The time between rows, in place of `time`.
        cell: In a long table, the column that names the cells.
        value: The column of values in a long table, or the cells' columns in a wide one.
        by: The columns that tell cultures apart.
        ignore: Columns that are no cells.
        period: The range to search, as in (18, 32). By default, all that the samples can show.
        segment: Stretches to measure apart, as in {"ttx": (90, 234)}. By default the whole
            recording, or the second half of a trace.
        per: What a row of its table is: "culture", "cell" or "time".
        sheet: The sheet of a workbook.
        header: The line that holds the columns' names.
        where: Keeps the matching rows, as in {"strain": "WT"}.
    """
    with prefixed("per"):
        per = choice(per, PER)
    periods, segments, notes = periods_of(period), segments_of(segment), list[str]()
    if dt is not None:
        with prefixed("dt"):
            if not 0 < (dt := number(dt)) < math.inf:
                raise InputError(f"{dt:g} is not a time between samples. Give one above 0.")
        if time is not None:
            raise InputError("--time and --dt both give the times. Leave one out.")
    files = (Path(data),) if isinstance(data, str | os.PathLike) else ()
    source, selection = str(files[0]) if files else "data", Selection.of(sheet, header, where)
    if files and is_hdf(data):
        from .load import load

        if not isinstance(data := load(data), Trace):
            raise InputError(f"{source} holds no time course. Give a table, or a trace's file.")
    times = None if np.ndim(time) == 0 else time
    names = [None if x is None or x is times else str(x) for x in (time, cell)]
    roles = Roles(
        names[0], dt, names[1], _names(value), _names(by), _names(ignore), (*selection.where,)
    )
    if isinstance(data, Trace):
        if roles != Roles() or times is not None or selection != Selection():
            raise InputError("a trace has its own times and cells. Give only periods and segments.")
        recordings = [from_trace(data)]
        if not segments:
            segments = {"late": (max(data.time[-1] / 2, recordings[0].time[0]), math.inf)}
            notes.append(f"Measured from time {segments['late'][0]:g} on, after the transient.")
    elif files and times is not None:
        raise InputError("time: for a file, give the name of its column of times.")
    elif files or hasattr(data, "items"):
        wanted = [roles.time or "time"]
        table = read_table(data, selection, wanted) if files else table_of(data, times, selection)
        recordings = recordings_in(table, roles, notes)
    elif roles != Roles(dt=dt) or selection != Selection():
        raise InputError("an array has no named columns. Give it only time= or dt=.")
    else:
        recordings = [from_array(data, time, dt)]
    with prefixed(source):
        found = measure_all(recordings, segments or {"all": (-math.inf, math.inf)}, periods, notes)
    doubts = [f"{each.title}: " * (len(found) > 1) + text for each in found for text in each.doubts]
    for text in doubts[:_MOST_WARNINGS]:
        warn(text)
    if len(doubts) > _MOST_WARNINGS:
        warn(f"there are {len(doubts) - _MOST_WARNINGS:,} more warnings of these kinds.")
    return Measurement(found, per, notes, files)


def _names(given: Any) -> tuple[str, ...]:
    many = isinstance(given, Sequence) and not isinstance(given, str)
    return tuple(map(str, given if many else [] if given is None else [given]))
