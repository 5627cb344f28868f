"""Tables that lie on their side: a cell to a column, and a quantity to a row."""

import re
from collections.abc import Sequence
from itertools import pairwise, zip_longest

from .cells import read_number
from .header import under_header
from .names import are_a_series, is_quantity, listed, words, words_without_unit
from .rows import SAMPLE, Layout, Row, trimmed


def turned(rows: list[Row], upright: Layout, wanted: Sequence[str]) -> Layout | None:
    """The table with its rows as columns, if that is how it is meant. `rows` are all the file's."""
    if len(rows) > SAMPLE:
        return None
    rows = [row for row in rows if sum(map(bool, row.cells)) > 1 and row.cells[0][:2] != "# "]
    if not rows:
        return None
    start = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    if _has_named_rows(rows, start, wanted):
        layout = under_header(_transposed(rows), upright.separator, start + 1)
    elif _is_one_row(upright, wanted):
        columns = _transposed(upright.rows[-1:])
        if read_number(columns[0].cells[0]):
            layout = Layout(upright.separator, columns)
        else:
            layout = under_header(columns, upright.separator, columns[0].line)
    else:
        return None
    layout.counted = "column"
    return layout


def _transposed(rows: list[Row]) -> list[Row]:
    columns = zip_longest(*(row.cells for row in rows), fillvalue="")
    return [Row(i, trimmed(list(cells))) for i, cells in enumerate(columns, 1) if any(cells)]


def _count_numbers(row: Row) -> int:
    return sum(bool(read_number(cell)) for cell in row.cells[:SAMPLE])


def _has_named_rows(rows: list[Row], start: int, wanted: Sequence[str]) -> bool:
    """Whether a row of numbers, and no column, has the name that is asked for or a quantity's."""
    if any(read_number(row.cell(start)) for row in rows):
        return False
    labels = [row.cell(start) for row in rows if _count_numbers(row) > 1]
    if len(labels) > 2 and are_a_series(labels[1:]) and not are_a_series(labels):
        labels = labels[1:]  # the first is the corner of a header of numbers
    labels = [label for label in labels if labels.count(label) == 1]
    others = [cell for row in rows for cell in row.cells[start + 1 : SAMPLE]]
    names = {words(name) for name in wanted if not read_number(name)} - {""}

    def is_wanted(cell: str) -> bool:
        return bool({words(cell), words_without_unit(cell)} & names)

    return any(
        any(map(fits, labels)) and not any(map(fits, others)) for fits in (is_wanted, is_quantity)
    )


def _is_one_row(layout: Layout, wanted: Sequence[str]) -> bool:
    """A single row under names of their own is one record, not a list of values."""
    *above, last = filter(None, [layout.header, *layout.rows])
    if len(above) > 1 or _count_numbers(last) < 3:
        return False
    if not above:
        return not any(name.isdigit() and name != "1" for name in wanted)
    names = above[0].cells[1:SAMPLE]
    numbers = [int(match[1]) for name in names if (match := re.fullmatch(r"\D*(\d{1,9})", name))]
    counted = len(numbers) == len(names) > 1 and all(b == a + 1 for a, b in pairwise(numbers))
    return counted and not wanted


def doubt_on_named_rows(layout: Layout, name: str) -> list[str]:
    """A warning if the column runs across rows that seem to hold different quantities."""
    rows = layout.rows[:SAMPLE]
    if layout.counted != "line":
        return []
    start = next(i for i, cell in enumerate(rows[0].cells) if cell)
    labels = list(dict.fromkeys(row.cell(start) for row in rows))
    if any(map(read_number, labels)) or are_a_series(labels):
        return []
    names = layout.header.cells[start + 1 : SAMPLE] if layout.header else []
    unnamed = all(map(read_number, names)) or (len(names) > 1 and are_a_series(names))
    if any(map(is_quantity, labels)) or (unnamed and _count_numbers(rows[0]) >= len(rows)):
        return [
            f"column {name} runs across the rows {listed(labels)}. If those are different "
            "quantities, give a row's name as the column, or choose rows with --where."
        ]
    return []
