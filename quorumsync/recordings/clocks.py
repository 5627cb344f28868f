"""Times as instruments write them: 26:30:00, 1 d 2 h 30 min, or a date with a time of day."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

import numpy as np
from dateutil import parser

from quorumsync.core.arrays import Floats, Ints
from quorumsync.errors import InputError
from quorumsync.tables.cells import is_missing

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_CLOCK = re.compile(
    rf"(?i)(?:(\d+)(?:\.|\s*d(?:ays?)?,?\s*))?(\d+):([0-5]\d)(?::{_NUMBER})?\s*(?:([ap])\.?m\.?)?"
)
_SPELLED = re.compile(
    "(?i)"
    + "".join(
        rf"(?:{_NUMBER}\s*(?:{unit})\s*)?"
        for unit in ("d|days?", "h|hrs?|hours?", "m|mins?|minutes?", "s|secs?|seconds?")
    )
)
_DATED = re.compile(r"(?i)(?:\d{1,4}|[a-z]{3,9})[-./ ]+(?:\d\d?|[a-z]{3,9})[-./, ]+\d.*")
_DAY_ZERO = datetime(1899, 12, 31, tzinfo=UTC)  # a workbook writes 25 hours as a date after it


def is_clock(cell: str) -> bool:
    return not (is_missing(cell) or np.isnan([_hours(cell, True), _hours(cell, False)]).all())


def in_hours(cells: Sequence[str], tracks: Ints, place: Callable[[int], str]) -> tuple[Floats, str]:
    """The times, and how they were read. `tracks` says which rows follow one another."""
    distinct = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
    readings = []
    for day_first in (True, False):
        hours = {cell: _hours(cell, day_first) for cell in distinct}
        readings.append(np.array([hours.get(cell, np.nan) for cell in cells]))
    # Under the wrong order of day and month, a date is impossible or the days are months apart.
    time = min(readings, key=lambda x: (np.isnan(x).sum(), np.fmax.reduce(x) - np.fmin.reduce(x)))
    for row in np.flatnonzero(np.isnan(time)).tolist():
        if not is_missing(cells[row]):
            raise InputError(
                f'{place(row)}: "{cells[row][:40]}" is not a time. Write a number, 26:30:00 '
                "or 2024-05-17 14:30."
            )
    if np.nanmin(time) > 24 * 365:
        return time - np.nanmin(time), f"in hours since {cells[int(np.nanargmin(time))]}"
    short = all(cell.count(":") == 1 for cell in distinct)
    how = "read as hours:minutes, in hours" if short else "in hours"
    order = np.argsort(tracks, kind="stable")
    order = order[~np.isnan(time[order])]
    steps = np.diff(time[order], prepend=time[order[0]])
    steps[starts := np.flatnonzero(np.diff(tracks[order], prepend=-2))] = 0
    if np.nanmax(time) < 24 and (steps < 0).any() and (steps[steps < 0] <= -12).all():
        days = np.cumsum(steps < 0)
        time[order] += 24 * (days - np.repeat(days[starts], np.diff(starts, append=len(days))))
        how += " since the midnight before each cell's first row"
    return time, how


def _hours(cell: str, day_first: bool) -> float:
    if match := _CLOCK.fullmatch(cell) or _SPELLED.fullmatch(cell):
        days, hours, minutes, seconds = (float(x.replace(",", ".")) for x in match.groups("0")[:4])
        if match.re is _CLOCK and match[5]:
            hours = hours % 12 + 12 * (match[5] in "pP")
        return 24 * days + hours + minutes / 60 + seconds / 3600
    if not _DATED.fullmatch(cell):  # dateutil would make a date of any number
        return np.nan
    try:
        moment = parser.parse(cell, dayfirst=day_first and not cell[:4].isdigit(), tzinfos=_in_utc)
    except (ValueError, OverflowError):
        return np.nan
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _DAY_ZERO).total_seconds() / 3600


def _in_utc(zone: str | None, offset: int | None) -> int | None:
    """A zone counts by its offset alone, so that no reading depends on this computer's own."""
    return offset
