"""Which columns of a table are cells, and whose. Each choice is told, or asked for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from quorumsync.core.arrays import Floats, Ints
from quorumsync.errors import InputError
from quorumsync.tables.cells import is_missing
from quorumsync.tables.names import listed
from quorumsync.tables.table import Table
from .times import COUNTER, TIME, TRACK, stem, times_by_row, times_in, with_times_down
from .tracks import Recording

_NO_CELL = re.compile(
    r"(?:temp(?:erature?)?|humidity|co2|o2|blank|background|bg|date|unnamed|mean|average|avg"
    r"|median|sum|total|sd|std|stdev|sem)(?: [a-z]+| 0)*"
)
_REPEATED = 0.05  # the share of samples that may have another's time, as by rounding


@dataclass(frozen=True)
class Roles:
    """What the user has said of the columns."""

    time: str | None = None
    dt: float | None = None
    cell: str | None = None
    value: Sequence[str] = ()
    by: Sequence[str] = ()
    ignore: Sequence[str] = ()
    where: Sequence[str] = ()  # these have chosen the rows, and may have another role too


def recordings_in(table: Table, roles: Roles, notes: list[str]) -> list[Recording]:
    """One for each culture."""
    choosing = set(map(table.find, roles.where))
    if not roles.cell and (turned := with_times_down(table)):
        notes += [
            *table.notes_on(),
            f"{table.source}: took the rows for cells, and the header for times.",
        ]
        table = turned
    by, values, ignored = (list(map(table.find, x)) for x in (roles.by, roles.value, roles.ignore))
    named, clock = (None if x is None else table.find(x) for x in (roles.cell, roles.time))
    given = [*by, *values, *ignored, *filter(None, [named, clock])]
    if twice := [name for name in given if given.count(name) > 1]:
        raise InputError(f"{table.source}: column {twice[0]} is given twice. Give it one role.")
    free, said = [name for name in table.names if name not in given], list[str]()
    if not named:
        _check_wide(table, free)
    cultures, labels = _groups(table, by)
    cells, names = _groups(table, [named] if named else [])
    nameless = (cultures < 0) | (cells < 0)
    tracks = np.where(nameless, -1, cultures * len(names) + cells)
    if roles.dt is None:
        time = times_in(table, clock, free, tracks, said)
    else:
        time = times_by_row(table, roles.dt, free, tracks, said)
    for rows, what in (
        (np.isnan(time), "time"),
        (nameless, " or no ".join(filter(None, [named, *by]))),
    ):
        if rows.any():
            first = table.place(int(rows.argmax()))
            said.append(f"left out {rows.sum():,} rows with no {what}, such as {first}.")
    order = np.lexsort((time, tracks))
    order = order[~(nameless | np.isnan(time))[order]]
    _check_repeats(table, order, tracks, time, bool(named))
    values = values or _cell_columns(table, [x for x in free if x not in choosing], time, said)
    numbers = _numbers(table, values, named, said)
    # Where rows are samples only by their place, one that is a summary must be caught.
    notes += table.notes_on(*values[: roles.dt is not None])
    notes += [f"{table.source}: {text}" for text in said]
    found, starts = [], np.searchsorted(cultures[order], np.arange(1, len(labels)))
    for label, rows in zip(labels, np.split(order, starts), strict=False):
        if named:
            rows = rows[np.isfinite(numbers[0, rows])]
            present, cell = np.unique(cells[rows], return_inverse=True)
            own = [names[i][named] for i in present]
            found.append(Recording(own, cell, time[rows], numbers[0, rows], label))
        else:
            found.append(
                Recording.wide(values, time[rows], numbers[:, rows])._replace(labels=label)
            )
    return found


def _check_wide(table: Table, free: list[str]) -> None:
    for header in filter(None, [table.layout.header, *table.layout.other_headers]):
        for name in free:
            word = header.cell(table.positions[name])
            if TRACK.fullmatch(stem(word)) and 1 < len(set(table.text(name))) < len(table) / 2:
                raise InputError(
                    f"{table.source}: column {word} seems to say whose sample each row is. If so, "
                    f'give --cell "{word}" and --value COLUMN. If not, give --ignore "{word}". '
                    f"The columns are: {listed(table.names)}."
                )


def _groups(table: Table, columns: list[str]) -> tuple[Ints, list[dict[str, Any]]]:
    """Each row's group, or -1, and the groups' labels. Numbers are in order, and words as met."""
    groups, kinds = np.zeros(len(table), int), [dict[str, Any]()]
    for name in columns:
        labels = _labels(table, name)
        distinct = [label for label in dict.fromkeys(labels) if label is not None]
        distinct = distinct if str in map(type, distinct) else sorted(distinct)
        index = {label: i for i, label in enumerate(distinct)}
        codes = np.array([index.get(label, -1) for label in labels])
        whole = (groups >= 0) & (codes >= 0)
        met, inverse = np.unique((groups * len(distinct) + codes)[whole], return_inverse=True)
        groups[whole], groups[~whole] = inverse, -1
        kinds = [kinds[k // len(distinct)] | {name: distinct[k % len(distinct)]} for k in met]
    return groups, kinds


def _labels(table: Table, name: str) -> list[Any]:
    """Numbers, if all are such and differ where their text does: 1.1 and 1.10 are two tracks."""
    texts = table.text(name)
    words: dict[str, Any] = {x: x for x in set(texts) if not is_missing(x) or x.lower() == "none"}
    if table.is_numeric(name):
        numbers = dict(zip(texts, table.numbers(name).tolist(), strict=True))
        if len({numbers[text] for text in words if abs(numbers[text]) < 1e15}) == len(words):
            whole = all(numbers[text].is_integer() for text in words)
            words = {text: int(numbers[text]) if whole else numbers[text] for text in words}
    return list(map(words.get, texts))


def _check_repeats(table: Table, order: Ints, tracks: Ints, time: Floats, long: bool) -> None:
    again = np.flatnonzero((np.diff(tracks[order]) == 0) & (np.diff(time[order]) == 0))
    if len(again) > max(_REPEATED * len(time), 1):
        first, second = (table.place(int(row)) for row in order[again[0] :][:2])
        wide = "If a row is one sample of one cell, give --cell and --value. " * (not long)
        raise InputError(
            f"{table.source}: {len(again):,} rows repeat the time{' and the cell' * long} of "
            f"another, as {second} does {first}. {wide}Tell cultures apart with --by, or choose "
            f"rows with --where. The columns are: {listed(table.names)}."
        )


def _cell_columns(table: Table, free: list[str], time: Floats, said: list[str]) -> list[str]:
    def is_cell(name: str) -> bool:
        if "°" in name or any(kind.fullmatch(stem(name)) for kind in (TIME, COUNTER, _NO_CELL)):
            return False
        if not table.is_numeric(name):
            return False
        values = table.numbers(name)
        known = np.isfinite(values) & np.isfinite(time)
        counts = known.sum() > 2 and (np.diff(values[known]) == 1).all()
        return not (counts or (values == time)[known].all())

    # The other columns of a trace are the model's other variables.
    cells = ["observed"] if "observed" in free else list(filter(is_cell, free))
    if not cells:
        raise InputError(
            f"{table.source}: no column holds a cell's values. Name one with --value. The columns "
            f"are: {listed(table.names)}."
        )
    if others := sorted(set(free) - set(cells), key=table.positions.__getitem__):
        said.append(f"left out the columns {listed(others)}, as no cells.")
    return cells


def _numbers(table: Table, values: list[str], named: str | None, said: list[str]) -> Floats:
    """Over (column, row)."""
    if named and len(values) > 1:
        raise InputError(
            f"{table.source}: several columns could be what was measured: {listed(values)}. "
            f'Choose one, as in --value "{values[0]}".'
        )
    numbers = np.array([table.numbers(name) for name in values])
    if named:
        said.append(f"took column {named} for the cells, and {values[0]} for their values.")
    else:
        said.append(f"took these columns for cells, {len(values):,} in all: {listed(values)}.")
    if gaps := np.sum(~np.isfinite(numbers)):
        said.append(f"{gaps:,} of {numbers.size:,} values are empty or no number, and are gaps.")
    return numbers
