"""Which column a user means, also in a table that lies on its side."""

import re
from collections.abc import Sequence
from itertools import pairwise, zip_longest

from quorumsync.errors import InputError
from .cells import is_missing, read_number
from .header import under_header
from .names import are_a_series, is_quantity, likely, listed, words, words_without_unit
from .rows import SAMPLE, Layout, Row, trimmed

Positions = dict[str, int]  # by name; a column without one is named for its number, from 1


def name_columns(layout: Layout) -> Positions:
    header = layout.header or Row(0, [])
    used = {i for row in (header, *layout.rows) for i, cell in enumerate(row.cells) if cell}
    # Under a row of groups, only the columns of a group may have names of their own.
    groups = [row for row in layout.other_headers if row.line == header.line - 1]
    positions: Positions = {}
    for position in sorted(used):
        written = header.cell(position) or "".join(row.cell(position) for row in groups)
        name = " ".join(written.split()) or str(position + 1)
        positions[f"{name} (column {position + 1})" if name in positions else name] = position
    return positions


def is_numeric(layout: Layout, position: int) -> bool:
    cells = (row.cell(position) for row in layout.rows[:SAMPLE])
    read = [bool(read_number(cell)) for cell in cells if not is_missing(cell)]
    return 2 * sum(read) >= len(read) > 0


def find_named(layout: Layout, positions: Positions, wanted: str) -> str | None:
    """By the name as it is written, or else whatever its case and unit."""
    for form in (str, words, words_without_unit):
        sought = form(wanted)
        for header in filter(None, [layout.header, *layout.other_headers[::-1]]):
            matches = [
                name for name, i in positions.items() if form(header.cell(i)) == sought != ""
            ]
            if len(matches) > 1:
                numbers = " or ".join(str(positions[name] + 1) for name in matches[:5])
                raise InputError(
                    f'"{wanted}" fits the columns {listed(matches)}. Give one\'s number: {numbers}.'
                )
            if matches:
                return matches[0]
    return None


def find_unnamed(layout: Layout, positions: Positions, wanted: str) -> str:
    """By its number, or as the only one that it can be."""
    names = list(positions)
    if layout.turned and len(names) > 1:
        raise InputError(
            f'there is no row "{wanted}", and this table has a quantity in each row, so a column '
            f"of it would mix them. Give a row's name as the column: {listed(names)}. If its "
            "columns are meant, give their names' line with --header (in a config, header)."
        )
    for name, position in positions.items():
        if wanted == str(position + 1):
            return name
    if layout.header is None:
        measured = names if len(names) == 1 else _measured_columns(layout, positions)
        if len(measured) == 1 and not wanted.isdigit():
            return measured[0]
        fix = f"The file has no header: give a number, one of {listed(names)}."
        if wanted in (first := layout.rows[0]).cells:
            fix += f" If line {first.line} is one, give --header {first.line}."
    else:
        fix = f"{likely(wanted, names)}Choose from: {listed(names)}."
    raise InputError(f'there is no column "{wanted}". {fix}')


def only_column(layout: Layout, positions: Positions) -> str:
    names = [name for name, i in positions.items() if is_numeric(layout, i)] or list(positions)
    measured = _measured_columns(layout, positions)
    if len(names) == 1 and not measured:  # the rows' numbers, perhaps beside durations or formulas
        measured = [n for n, i in positions.items() if [n] != names and _has_no_words(layout, i)]
        names += measured
    if len(names) == 1:
        return names[0]
    likely = min(  # whole numbers are more often labels than measurements
        measured or names,
        key=lambda name: "".join(row.cell(positions[name]) for row in layout.rows).isdigit(),
    )
    raise InputError(
        f"several {'rows' if layout.turned else 'columns'} hold numbers: {listed(names)}. "
        f'Choose one with --column (in a config, column = "{likely}").'
    )


def _has_no_words(layout: Layout, position: int) -> bool:
    cells = (row.cell(position) for row in layout.rows[:SAMPLE])
    return all(is_missing(cell) or cell[0].isdigit() for cell in cells)


def _measured_columns(layout: Layout, positions: Positions) -> list[str]:
    """The columns of numbers that do not just count the rows."""
    rows = layout.rows[:SAMPLE]
    counts = [[str(start + row) for row in range(len(rows))] for start in (0, 1)]
    return [
        name
        for name, position in positions.items()
        if is_numeric(layout, position) and [row.cell(position) for row in rows] not in counts
    ]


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

    tests = is_wanted, is_quantity
    return any(any(map(fits, labels)) and not any(map(fits, others)) for fits in tests)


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
