"""A measured culture in the recording's own units, with what is doubtful about it."""

import math
from typing import Any

import numpy as np

from quorumsync.core.arrays import Columns
from quorumsync.records.measurement import Segment
from quorumsync.tables.names import listed
from .cells import MeasuredCells
from .culture import MeasuredCulture
from .search import Verdict
from .tracks import Recording, Tracks, in_slots


def measure_segment(recording: Recording, name: str, periods: tuple[float, float]) -> Segment:
    tracks, origin, step = in_slots(recording)
    limits = step / periods[1], step / periods[0] if periods[0] else math.inf
    culture = MeasuredCulture(tracks, recording, limits)
    row, shown, given = culture.row(), culture.shown, tracks[culture.rows]
    names = [recording.names[i] for i in culture.rows]
    raw = given.values.sum(axis=0)[shown] / np.maximum(given.seen.sum(axis=0)[shown], 1)
    return Segment(
        recording.labels,
        name,
        row | {column: step * row[column] for column in ("period", "period_err")},
        {"cell": np.array(names), **_cell_columns(culture.cells, origin, step)},
        time=origin + step * tracks.slots[shown],
        observed=culture.mean[shown] + culture.level if row["phase"] else raw,
        order=culture.order[shown],
        raw=raw,
        raster=np.where(culture.present, culture.courses, np.nan)[:, shown],
        doubts=_doubts(culture.cells, names, given),
    )


def _cell_columns(cells: MeasuredCells, origin: float, step: float) -> Columns:
    found, rhythmic = cells.rhythms, cells.verdict == Verdict.RHYTHMIC
    columns = {
        "period": step / found.frequency,
        "period_err": step * found.frequency_err / found.frequency**2,
        "amplitude": found.amplitude,
        "amplitude_err": found.amplitude_err,
        "peak_time": origin + step * found.peak,
        "peak_time_err": step * found.peak_err,
        "damping": found.damping / step,
        "damping_err": found.damping_err / step,
    }
    columns = {name: np.where(rhythmic, values, np.nan) for name, values in columns.items()}
    return {"rhythmic": rhythmic, **columns, "level": found.level, "level_err": found.level_err}


def _doubts(cells: MeasuredCells, names: list[Any], given: Tracks) -> list[str]:
    verdict, doubts = cells.verdict, []
    for which, text in (
        (verdict == Verdict.FEW_SAMPLES, "too few samples, in all or in a cycle, to be measured"),
        (verdict == Verdict.FEW_CYCLES, "too few cycles to tell a rhythm from a drift"),
        (verdict == Verdict.OUT_OF_RANGE, "a rhythm outside --period, which does not count"),
        (cells.aliased, "too few samples in a cycle, or too regular gaps, to rule out an alias"),
    ):
        if which.any():
            some = listed([str(names[i]) for i in np.flatnonzero(which)])
            doubts.append(f"{which.sum():,} of {len(names):,} cells have {text} ({some}).")
    if dropped := given.seen.sum() - cells.tracks.seen.sum():
        doubts.append(
            f"left out {dropped:,} of {given.seen.sum():,} samples, as lone spikes or a flash at "
            "the start. If the spikes are pulses, there are too few samples in each."
        )
    return doubts
