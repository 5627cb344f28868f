"""Telling a table's header from the titles above it and the data below."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, takewhile

from quorumsync.errors import InputError
from .cells import UNIT, Number, is_missing, read_number
from .names import are_a_series, is_quantity, words, words_without_unit
from .rows import SAMPLE, SPACES, Layout, Row, sampled, usual_width
from .selection import Selection

_HEADING = re.compile(
    r"(?:cell|neuron|bead|sample|well|roi|strain|replicate|zelle|cellule)s?(?:id|no|nr|number)?"
    r"|id|name|label|index|no|nr|temp|temperature|time|dose|conc|concentration|condition"
)
_SAY_SO = "give --header {0} (in a config, header = {0})"


def split_off_header(rows: list[Row], separator: str, line: int | None) -> Layout:
    """`line` is the header's, if the user gave it."""
    if line is not None:
        return under_header(rows, separator, line)
    rows = _without_comments(rows)
    numeric = [set(islice(_numeric_columns(row), SAMPLE)) for row in sampled(rows[:SAMPLE])]
    counts = Counter(column for columns in numeric for column in columns)
    if not counts:
        raise InputError("there are no numbers in it. Give a table with one column a quantity.")
    columns = {column for column, count in counts.items() if 2 * count > max(counts.values())}
    is_data = [
        2 * len(found & columns) > len(columns) and not row.cells[0].endswith(":")
        for row, found in zip(rows, numeric, strict=False)
    ]
    titles = [
        index
        for index, found in enumerate(numeric)
        if not found & columns and _names_columns(rows[index], columns) and _is_wordy(rows[index])
    ]
    first = _first_data_row(rows, is_data, titles)
    above = [index for index in titles if index < first]
    if not above:
        start = next(i for i in range(first + 1) if i == first or _is_gap(rows[i], columns))
        return Layout(separator, rows[start:], notes=_ignored(rows[:start]))
    chosen = max(above, key=lambda index: (not _is_units(rows[index]), index))
    header = rows[chosen]
    start = chosen + 1
    while start < first and _is_units(rows[start]):
        start += 1
    body = [row for row in rows[start:] if row.cells != header.cells]
    others = [rows[index] for index in above if index != chosen and index < start]
    notes = _ignored(rows[:chosen])
    if chosen - 1 in above and rows[chosen - 1].line + 1 == header.line:
        notes.append(f"took line {header.line} for the header, and what is above for a title.")
    return Layout(separator, body, header, others, notes)


def under_header(rows: list[Row], separator: str, line: int) -> Layout:
    """The table whose names are on this line. What is above it is left out."""
    rows = [row for row in rows if row.line >= line]
    if not rows or rows[0].line != line:
        raise InputError(f"line {line} is empty, so it is not the header. Count lines from 1.")
    header, *below = rows
    body = [row for row in below if row.cells != header.cells and not _is_comment(row)]
    units = list(takewhile(lambda row: _is_units(row) and not is_missing(row.cells[-1]), body))
    if not any(read_number(cell) for row in body for cell in row.cells):
        raise InputError(f"there are no numbers under line {line}. Give the header's line, from 1.")
    if _is_comment(header):
        header = _uncommented(header, usual_width(body))
    return Layout(separator, body[len(units) :], header, units)


def under_names(rows: list[Row], separator: str, selection: Selection) -> Layout | None:
    """The table under the first row that names `selection.columns`. It may hold no number."""
    for index, row in enumerate(rows[: SAMPLE + (selection.header or 0)]):
        named = set(map(words, row.cells))
        if selection.header in (None, row.line) and all(map(named.intersection, selection.columns)):
            body = [x for x in rows[index + 1 :] if x.cells != row.cells and not _is_comment(x)]
            return Layout(
                separator, body, _uncommented(row, usual_width(body)) if _is_comment(row) else row
            )
    return None


def _numeric_columns(row: Row) -> Iterator[int]:
    return (i for i, cell in enumerate(row.cells) if read_number(cell))


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    return first[:1] == "#" and not is_missing(first) and not re.fullmatch(r"#\d+", first)


def _uncommented(row: Row, width: int) -> Row:
    name = row.cells[0].lstrip("# ")
    bare = not name and len(row.cells) > width
    return Row(row.line, row.cells[1:] if bare else [name or "#", *row.cells[1:]])


def _without_comments(rows: list[Row]) -> list[Row]:
    """Drop the `#` lines, but for the last one above the data: `numpy.savetxt` puts names there."""
    kept: list[Row] = []
    comment, width = None, usual_width(rows)
    for row in rows:
        if not _is_comment(row):
            if not kept and comment and any(map(read_number, row.cells)):
                kept.append(comment)
            kept.append(row)
        elif not kept:
            cells = _uncommented(row, width).cells
            comment = Row(row.line, cells) if cells and not any(map(read_number, cells)) else None
    return kept


def _first_data_row(rows: list[Row], is_data: list[bool], titles: list[int]) -> int:
    """Export details such as `Cells,368` look like data, but a header follows them."""
    first = is_data.index(True) if any(is_data) else 0
    for index in titles:
        set_apart = index == titles[0] or rows[index].line > rows[index - 1].line + 1
        repeated = any(rows[index].cells == row.cells for row in rows[:index])
        labelled = all(len(r.cells) > 1 and not read_number(r.cells[0]) for r in rows[first:index])
        few = 0 < sum(is_data[:index]) <= min(20, sum(is_data[index:]))
        if set_apart and labelled and few and not repeated:
            return is_data.index(True, index)
    return first


def _names_columns(row: Row, columns: set[int]) -> bool:
    """pandas leaves the first column, its index, without a name."""
    named = {i for i, cell in enumerate(row.cells) if not is_missing(cell)}
    shared = named & columns
    return bool(shared) and (2 * len(shared) > len(columns) or columns - named == {0})


def _is_gap(row: Row, columns: set[int]) -> bool:
    """Whether a row above the first full one is data with values missing, not a title."""
    cells = [row.cell(column) for column in columns]
    return any(cells) and all(is_missing(cell) or read_number(cell) for cell in cells)


def _is_units(row: Row) -> bool:
    return all(
        is_missing(cell) or UNIT.fullmatch(cell) or re.fullmatch(r"(?i)[(\[].*[)\]]|units?", cell)
        for cell in row.cells
    )


def _is_wordy(row: Row) -> bool:
    """False for a garbled value such as `about 24.5`, which is no header."""
    return not all(re.search(r"\d[.,]\d|^\W*\d+\W*$", cell) for cell in row.cells)


def _ignored(rows: list[Row]) -> list[str]:
    """A note on the rows above the table that could be taken for data."""
    lines = [str(r.line) for r in rows if any(map(read_number, r.cells)) or not _is_wordy(r)]
    return [f"left out what is above the table (line {', '.join(lines[:9])})."] if lines else []


def align_header(layout: Layout, lines: list[str]) -> None:
    """R writes no name over its row names, so its header starts at the second column."""
    header, rows, width = layout.header, layout.rows[:SAMPLE], usual_width(layout.rows)
    if header is None or len(header.cells) == width:
        return
    shifted = Row(header.line, ["", *header.cells]) if len(header.cells) == width - 1 else None
    if layout.separator == SPACES:
        layout.header = shifted
        return
    labels = {row.cells[0] for row in rows}
    are_names = len(labels) == len(rows) and all(c.isdigit() or not read_number(c) for c in labels)
    last_is_blank = lines[header.line - 1].rstrip(" \r").endswith(layout.separator)
    if last_is_blank or not (shifted and are_names):
        return
    if all(lines[row.line - 1].startswith('"') for row in rows):
        layout.header = shifted
    elif layout.separator != "," or not rows[0].cell(width - 1).isdigit():  # or a decimal comma
        raise InputError(
            f"line {header.line}: the header has two readings, with {width - 1} names for {width} "
            "columns: the first column has no name, or the last has none. Name every column."
        )


def settle_first_row(layout: Layout) -> None:
    """Make the first row the header where it plainly is one; say so, or refuse, where it may be.

    Names that are numbers, such as temperatures, look like data. The signs are a label that is
    unlike those under it, and numbers unlike those under them.
    """
    if len(layout.rows) < 2:
        return
    first, below = layout.rows[0], layout.rows[1:SAMPLE]
    start = min(next(i for i, cell in enumerate(row.cells) if cell) for row in (first, *below))
    corner, labels = first.cell(start), [row.cell(start) for row in below]
    heading = bool(_HEADING.fullmatch(words_without_unit(corner))) and corner not in labels
    if layout.header:  # which may be a title over the numbers
        if heading and not layout.header.cell(start):
            _take_header(layout)
        return
    columns = range(start, min(len(first.cells), start + SAMPLE))
    tops = {i: number for i in columns if (number := read_number(first.cells[i]))}
    under = {i: [n for row in below if (n := read_number(row.cell(i)))] for i in tops}
    if not tops or not all(under.values()):
        return
    if _are_default_names(first, start, under):
        return _take_header(layout)
    labelled = start not in tops
    counted = len(tops) > 1 and all(label.isdigit() for label in (corner, *labels))
    if are_a_series([corner, *labels]) and (labelled or counted):
        return
    odd_label = labelled and (are_a_series(labels) or is_missing(corner))
    chance = math.prod(_chance(tops[i], under[i]) for i in tops)
    values = [number.value for number in tops.values()]
    distinct = len(values) > 1 and values in (sorted(set(values)), sorted(set(values))[::-1])
    rounded = all(map(float.is_integer, values)) or labels[0].isdigit() or not corner
    if heading or (odd_label and (is_quantity(corner) or (distinct and rounded and chance < 0.7))):
        return _take_header(layout)
    shown = ", ".join(first.cells[start : start + 6])
    if distinct and chance < 0.005:
        raise InputError(
            f"line {first.line} ({shown}) has two readings: the columns' names, or values. If "
            f"names, {_SAY_SO.format(first.line)}. If values, put a line of names above it."
        )
    if odd_label or chance < 0.3:
        layout.doubts.append(
            f"read line {first.line} ({shown}) as data, but it may be the header. If so, "
            f"{_SAY_SO.format(first.line)}."
        )


def _take_header(layout: Layout) -> None:
    layout.other_headers += filter(None, [layout.header])
    header = layout.header = layout.rows[0]
    layout.rows = [row for row in layout.rows if row.cells != header.cells] or layout.rows[1:]
    layout.notes.append(f"took line {header.line} for the header, though it holds numbers.")


def _are_default_names(first: Row, start: int, under: dict[int, list[Number]]) -> bool:
    """pandas numbers unnamed columns from 0, and leaves its index without a name."""
    indexed = not first.cells[start]
    names = first.cells[start + indexed :]
    if names != [str(i) for i in range(len(names))]:
        return False
    values = [number.value for number in under[start + indexed]]
    if indexed or len(names) > 2:
        return True
    return not all(map(float.is_integer, values)) and _is_apart(0, values)


def _is_apart(value: float, others: list[float]) -> bool:
    low, high = min(others), max(others)
    return not low - (high - low) <= value <= high + (high - low)


def _chance(top: Number, under: list[Number]) -> float:
    """Roughly how often a column's first value would be as unlike the rest as this one is."""
    values = [number.value for number in under]
    rare = 1 / (len(under) + 2)
    if top.unit and not any(number.unit for number in under):
        return rare
    if len(under) > 2 and _is_apart(top.value, values):
        return rare
    whole = sum(map(float.is_integer, values))
    if top.value.is_integer() and whole < len(under):
        return max(0.1, (whole + 1) * rare)  # one in ten, if written to one decimal
    return 1.0
