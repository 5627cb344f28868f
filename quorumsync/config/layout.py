"""Finding the table in a text: its separator, its header, and the rows that are data."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from quorumsync.config.cells import UNIT, is_missing, plain, read_number
from quorumsync.config.limits import MAX_TABLE_LINES
from quorumsync.errors import InputError

SAMPLE = 300  # rows from which the layout is judged
_ONE_COLUMN, _SPACES = "\0", " "  # no text holds the first
_SEPARATORS = (_ONE_COLUMN, "\t", ";", ",", "|", _SPACES)
_DECORATION = re.compile(r"\s*(?:```\w*|[-=_:|+ ]*[-=_]{3}[-=_:|+ ]*)\s*")
_SUMMARY = re.compile(
    r"(?i)(?:grand )?(?:totals?|sum|mean|average|avg|median|s\.?d\.?|std|stdev|std\.? ?dev\.?|sem"
    r"|standard deviation|variance|count|n|min|max|summe|gesamt|mittelwert|moyenne|somme|media)"
    r"\s*[:=]?"
)


class Row(NamedTuple):
    line: int
    cells: list[str]  # without empty ones at the end

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Layout:
    separator: str
    rows: list[Row]
    header: Row | None = None
    other_headers: list[Row] = field(default_factory=list)  # titles, groups and units
    notes: list[str] = field(default_factory=list)


def find_layout(text: str) -> Layout:
    if text.count("\n") > MAX_TABLE_LINES:
        raise InputError(f"the file is past the limit of {MAX_TABLE_LINES:,} lines. Cut it down.")
    lines = text.split("\n")
    if declared := re.fullmatch(r'(?i)"?sep=([^\w"])"?[,;\s]*', lines[0]):  # Excel's own hint
        lines[0] = ""
    separator = declared[1] if declared else _separator(lines)
    layout = _split_off_header(list(_rows(lines, separator)), separator)
    _drop_summaries(layout)
    _align_header(layout, lines)
    _check_widths(layout)
    return layout


def _rows(lines: list[str], separator: str) -> Iterator[Row]:
    """The rows that hold anything."""
    cleaned = (_cleaned(line, separator) + "\n" for line in lines)
    reader = csv.reader(cleaned, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            if reader.line_num > line and _swallows_rows(raw, reader.line_num == len(lines)):
                raise InputError(f'line {line}: a quotation mark (") is never closed. Remove it.')
            cells = [plain(cell) for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {line}: a cell is far too long. Look for a stray quote.") from None


def _swallows_rows(cells: list[str], at_end: bool) -> bool:
    """Whether a cell of several lines holds rows of data, and is not just a wrapped remark."""
    inner = (line for cell in cells for line in cell.split("\n")[1:])
    ends = (part for line in inner for part in re.split(r"[,;\t]", line))
    return (at_end and cells[-1].endswith("\n")) or any(read_number(p.strip()) for p in ends)


def _cleaned(line: str, separator: str) -> str:
    if _DECORATION.fullmatch(line):
        return ""
    if separator == _SPACES:  # a unit in brackets stays with the name before it
        return re.sub(r"(?<=\w) (?=[(\[])", "\xa0", line.replace("\t", " "))
    return line


def _separator(lines: list[str]) -> str:
    """The separator under which the header fits the rows, and the most text reads as numbers."""
    # Quotes that span lines are left to the reading of the whole text.
    sample = [
        line.replace('"', "") if line.count('"') % 2 else line for line in lines[: 3 * SAMPLE]
    ]
    readings = {}
    for separator in _SEPARATORS:
        if separator == _ONE_COLUMN or any(separator in line for line in sample):
            try:
                readings[separator] = _split_off_header(list(_rows(sample, separator)), separator)
            except InputError:
                continue
    if _SPACES in readings and _usual_width(readings[_SPACES].rows) == 1:
        del readings[_SPACES]
    if not readings:
        return _ONE_COLUMN  # reading the whole text will say what is wrong
    best = max(readings.values(), key=_plausibility)
    if best.separator in (_ONE_COLUMN, ",") and {_ONE_COLUMN, ","} <= readings.keys():
        return _comma_or_decimal(readings[","], readings[_ONE_COLUMN], sample) or best.separator
    return best.separator


def _plausibility(layout: Layout) -> tuple[bool, int]:
    # A space is likelier to part two cells than to group thousands.
    numbers = (c for row in layout.rows for c in row.cells if not re.search(r"\d \d", c))
    score = sum(len(cell) for cell in numbers if read_number(cell))
    width = _usual_width(layout.rows)
    fits = layout.header is not None and len(layout.header.cells) >= width > 1
    return fits and layout.separator != _SPACES, score


def _comma_or_decimal(split: Layout, whole: Layout, lines: list[str]) -> str | None:
    """Decide rows like `24,51`, which are two whole numbers or one decimal. None for other rows."""
    cells = [row.cells[0] for row in whole.rows if re.fullmatch(r"[-+\d][-+\d.,eE]*", row.cells[0])]
    pairs = [cell for cell in cells if re.fullmatch(r"[-+]?\d+,\d+", cell)]
    if not pairs or any("." in cell for cell in cells):
        return None if whole.header else ","  # 1,245.5 is two cells unless one header says not
    padded = any(re.search(r",0\d", cell) for cell in pairs)
    header = split.header
    if header and len(header.cells) > 1:
        second = header.cells[1]
        if not padded and not (UNIT.fullmatch(second) and ", " in lines[header.line - 1]):
            return ","
        return _ONE_COLUMN if padded else _refuse_pair(whole, pairs[0])
    if whole.header or padded or len(pairs) < len(cells):
        return _ONE_COLUMN
    return _refuse_pair(whole, pairs[0])


def _refuse_pair(layout: Layout, pair: str) -> str:
    line = next(row.line for row in layout.rows if row.cells[0] == pair)
    first, second = pair.split(",")
    raise InputError(
        f"line {line}: {pair} has two readings: the number {first}.{second} with a decimal comma, "
        f"or two columns, {first} and {second}. Make the first line a header with one plain name "
        "for each column."
    )


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in reversed(rows[:SAMPLE]))
    return widths.most_common(1)[0][0] if widths else 0


def _split_off_header(rows: list[Row], separator: str) -> Layout:
    rows = _without_comments(rows)
    numeric = [
        {i for i, cell in enumerate(row.cells) if read_number(cell)} for row in rows[:SAMPLE]
    ]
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


def _without_comments(rows: list[Row]) -> list[Row]:
    """Drop the `#` lines, but for the last one above the data: `numpy.savetxt` puts names there."""
    kept: list[Row] = []
    comment = None
    for row in rows:
        first = row.cells[0]
        if first[:1] != "#" or is_missing(first) or re.fullmatch(r"#\d+", first):
            if not kept and comment and any(map(read_number, row.cells)):
                kept.append(comment)
            kept.append(row)
        elif not kept:
            name = first.lstrip("# ")
            bare = not name and len(row.cells) > _usual_width(rows)
            cells = row.cells[1:] if bare else [name or "#", *row.cells[1:]]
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
    return bool(named & columns) and (
        2 * len(named & columns) > len(columns) or columns - named == {0}
    )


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
    """False for a spoilt value such as `about 24.5`, which is no header."""
    return not all(re.search(r"\d[.,]\d|^\W*\d+\W*$", cell) for cell in row.cells)


def _ignored(rows: list[Row]) -> list[str]:
    """A note on the rows above the table that could be taken for data."""
    lines = [str(r.line) for r in rows if any(map(read_number, r.cells)) or not _is_wordy(r)]
    return [f"left out what is above the table (line {', '.join(lines[:9])})."] if lines else []


def _drop_summaries(layout: Layout) -> None:
    """A closing row of totals or means is no measurement."""
    while len(layout.rows) > 1:
        last = layout.rows[-1]
        label = next((cell for cell in last.cells if _SUMMARY.fullmatch(cell)), None)
        if label is None or len(last.cells) < 2:
            return
        column = last.cells.index(label)
        if any(row.cell(column) == label for row in layout.rows[:-1]) or any(last.cells[:column]):
            return
        layout.rows.pop()
        layout.notes.append(f'left out the row "{label}" (line {last.line}).')


def _align_header(layout: Layout, lines: list[str]) -> None:
    """R writes no name over its row names, so its header starts at the second column."""
    header, rows, width = layout.header, layout.rows[:SAMPLE], _usual_width(layout.rows)
    if header is None or len(header.cells) == width:
        return
    shifted = Row(header.line, ["", *header.cells]) if len(header.cells) == width - 1 else None
    if layout.separator == _SPACES:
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


def _check_widths(layout: Layout) -> None:
    """Refuse a row whose cells may have slipped into the wrong columns."""
    width = _usual_width(layout.rows)
    if layout.separator == ",":
        width = len(layout.header.cells) if layout.header else width
        for row in layout.rows:
            if len(row.cells) > width and row.cells[width].isdigit():
                raise InputError(
                    f"line {row.line}: {','.join(row.cells)[:80]} has two readings: "
                    f"{len(row.cells)} columns where the table has {width}, or a comma inside a "
                    "number. Write decimals with a point, and name every column."
                )
    if layout.separator == _SPACES:
        for row in layout.rows:
            if len(row.cells) != width and any(map(read_number, row.cells)):
                raise InputError(
                    f"line {row.line}: {len(row.cells)} cells where the table has {width}, and "
                    "spaces do not show which column each is in. Separate them with commas."
                )
