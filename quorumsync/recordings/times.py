"""Which column of a table is the time. A column that is taken leaves `free`; `said` tells of it."""

import re

import numpy as np

from quorumsync.core.arrays import Floats, Ints
from quorumsync.core.names import folded
from quorumsync.errors import InputError, prefixed, warn
from quorumsync.tables.cells import is_missing, read_number
from quorumsync.tables.names import listed
from quorumsync.tables.rows import SAMPLE
from quorumsync.tables.selection import Selection
from quorumsync.tables.table import Table, table_of_columns
from .clocks import in_hours, is_clock

TIME = re.compile(
    r"(?:elapsed |position |kinetic )?(?:time(?:s?[hs]|stamp|point)?|zeit|temps|date ?time|elapsed)"
    r"(?: [a-z]+)*|(?:position )?t|h|hrs?|hours?|min|minutes?|s|sec|seconds?|days?|[zc]t"
)
COUNTER = re.compile(r"(?:spot )?(?:frame|cycle|slice|index|row|step|read(?:ing)?)s?(?: [a-z]+)?")
TRACK = re.compile(r"(?:spot )?(?:track|cell|well|roi|object) ?(?:id|n[or]|number|name|label)?")
_LABEL = re.compile(rf"{TRACK.pattern}|(?:spot )?(?:id|label|name)")


def stem(name: str) -> str:
    """That of `Time_[h]` is `time`."""
    return " ".join(re.findall(r"[^\W_]+|°", re.split(r"[(\[/]", folded(name))[0]))


def with_times_down(table: Table) -> Table | None:
    """The table turned, if its first column names the rows and its header holds times."""
    first, *others = table.names
    labels, header = table.text(first), table.layout.header
    if not header or table.is_numeric(first) or _holds_clocks(table, first):
        return None
    times = [header.cell(table.positions[name]) for name in others]
    if len(set(labels) - {""}) < len(labels) or not all(
        read_number(x) or is_clock(x) for x in times
    ):
        return None
    rows = zip(*map(table.text, others), strict=True)
    columns = {first: times, **dict(zip(labels, rows, strict=False))}
    return table_of_columns(columns, table.source, Selection()) if len(times) > 2 else None


def times_in(
    table: Table, name: str | None, free: list[str], tracks: Ints, said: list[str]
) -> Floats:
    """From the column `name`, or else from the one that is plainly the time."""
    found = [name] if name else _candidates(table, free)
    if not found:
        raise InputError(
            f"{table.source}: no column is plainly the time. Name it with --time, or give the time "
            f"between rows, as in --dt 0.5. The columns are: {listed(table.names)}."
        )
    if any(table.text(other) != table.text(found[0]) for other in found[1:]):
        raise InputError(
            f"{table.source}: the time could be {' or '.join(found[:6])}. Choose one, as in "
            f'--time "{found[0]}".'
        )
    free[:] = [other for other in free if other != found[0]]
    if _holds_clocks(table, found[0]):
        with prefixed(table.source):
            time, how = in_hours(cells := table.text(found[0]), tracks, table.place)
            dates = [x for x in free if stem(x) == "date" and _holds_clocks(table, x)]
            if dates and "midnight" in how:  # a time of day, whose day is known
                cells = list(map("{} {}".format, table.text(dates[0]), cells))
                time, how = in_hours(cells, tracks, table.place)
    else:
        time, how = table.numbers(found[0]), "in its own unit"
        first, last = np.fmin.reduce(time), np.fmax.reduce(time)
        if 30_000 < first < 60_000 and last < first + 366:
            warn(f"{table.source}: the times look like a spreadsheet's dates, and so are days.")
    said.append(f"took column {found[0]} for the time, {how}.")
    return np.where(np.isfinite(time), time, np.nan)


def times_by_row(table: Table, dt: float, free: list[str], tracks: Ints, said: list[str]) -> Floats:
    """From a column that counts the samples, or else from each track's order of rows."""
    found = _candidates(table, free)
    for name in [*_counters(table, free), *filter(table.is_numeric, found)]:
        frames = table.numbers(name)
        if np.nanmin(np.diff(np.unique(frames)), initial=2) == 1:
            free.remove(name)
            said.append(f"took column {name} to count samples, which are {dt:g} apart.")
            return frames * dt
    free[:] = [name for name in free if name not in found]
    unused = f", and left out {listed(found)}" * bool(found)
    said.append(f"took the rows to be {dt:g} apart{unused}.")
    steps = np.diff([row.line for row in table.layout.rows])
    if table.layout is table.whole and steps.size and np.ptp(steps):
        warn(
            f"{table.source}: --dt does not count the empty rows after "
            f"{table.place(int(steps.argmax()))}. If they are gaps, add a column of times."
        )
    order = np.argsort(tracks, kind="stable")
    return dt * (np.argsort(order) - np.searchsorted(tracks[order], tracks)).astype(float)


def _candidates(table: Table, free: list[str]) -> list[str]:
    """Those named as times, or else as counters, or else the first, if it runs like a clock."""
    named = [name for name in free if TIME.fullmatch(stem(name)) and "°" not in name]
    first = [name for name in free[:1] if not _LABEL.fullmatch(stem(name))]
    return (
        [name for name in named if table.is_numeric(name) or _holds_clocks(table, name)]
        or _counters(table, free)
        or [name for name in first if _holds_clocks(table, name) or _rises(table, name)]
    )


def _counters(table: Table, free: list[str]) -> list[str]:
    return [name for name in free if COUNTER.fullmatch(stem(name)) and table.is_numeric(name)]


def _holds_clocks(table: Table, name: str) -> bool:
    """Numbers with one unit, such as `30 min`, stay in it."""
    cells = [cell for cell in table.text(name)[:SAMPLE] if not is_missing(cell)]
    one_unit = table.is_numeric(name) and len({re.sub(r"[\d.,\s]", "", x) for x in cells}) == 1
    return 2 * sum(map(is_clock, cells)) > len(cells) and not one_unit


def _rises(table: Table, name: str) -> bool:
    """In every row, or in equal steps once the rows are sorted."""
    values = table.numbers(name) if table.is_numeric(name) else np.empty(0)
    values = values[np.isfinite(values)]
    steps = np.diff(np.sort(values))
    even = len(steps) > 1 and np.ptp(steps) < 0.1 * steps.min()
    return bool(even or (len(steps) > 1 and (np.diff(values) > 0).all()))
