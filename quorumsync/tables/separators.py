"""Cutting a text into rows and cells, and finding the separator that makes it a table."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from quorumsync.errors import InputError
from .cells import UNIT, plain, read_number
from .finding import turned
from .header import align_header, settle_first_row, split_off_header
from .summaries import drop_summaries

MAX_TABLE_BYTES = 50 * 10**6
MAX_TABLE_LINES = 2 * 10**6
SAMPLE = 300  # rows from which the layout is judged

ONE_COLUMN, SPACES = "\0", " "  # no text holds the first
CELLS = ""  # a workbook needs no separator
_DECORATION = re.compile(r"\s*(?:```\w*|[-=_:|+ ]*[-=_]{3}[-=_:|+ ]*)\s*")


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
    doubts: list[str] = field(default_factory=list)  # how it may have been misread
    counted: str = "line"  # what a row's number counts

    @property
    def turned(self) -> bool:
        """Whether its rows are the file's columns."""
        return self.counted == "column"

    def place(self, line: int | str) -> str:
        return f"{self.counted} {line}"


def read_rows(lines: list[str], separator: str) -> Iterator[Row]:
    """The rows that hold anything."""
    cleaned = (_cleaned(line, separator) + "\n" for line in lines)
    reader = csv.reader(cleaned, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            if reader.line_num > line and _swallows_rows(raw, reader.line_num == len(lines)):
                raise InputError(f'line {line}: a quotation mark (") is never closed. Remove it.')
            if cells := trimmed([plain(cell) for cell in raw]):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {line}: a cell is far too long. Look for a stray quote.") from None


def trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _swallows_rows(cells: list[str], at_end: bool) -> bool:
    """Whether a cell of several lines holds rows of data, and is not just a wrapped remark."""
    inner = (line for cell in cells for line in cell.split("\n")[1:])
    ends = (part for line in inner for part in re.split(r"[,;\t]", line))
    return (at_end and cells[-1].endswith("\n")) or any(read_number(p.strip()) for p in ends)


def _cleaned(line: str, separator: str) -> str:
    if _DECORATION.fullmatch(line):
        return ""
    if separator == SPACES:  # a unit in brackets stays with the name before it
        return re.sub(r"(?<=\w) (?=[(\[])", "\xa0", line.replace("\t", " "))
    return line


def usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in reversed(rows[:SAMPLE]))
    return widths.most_common(1)[0][0] if widths else 0


_SEPARATORS = (ONE_COLUMN, "\t", ";", ",", "|", SPACES)


def find_layout(text: str, header: int | None, wanted: Sequence[str]) -> Layout:
    if text.count("\n") > MAX_TABLE_LINES:
        raise InputError(f"the file is past the limit of {MAX_TABLE_LINES:,} lines. Cut it down.")
    if re.match(r"(?i)\s*<(?:\?xml|!doctype|html|table)", text):  # as some instruments' .xls are
        raise InputError("this is a web page or XML. Open it, and save it as .xlsx or CSV.")
    lines = text.split("\n")
    if declared := re.fullmatch(r'(?i)"?sep=([^\w"])"?[,;\s]*', lines[0]):  # Excel's own hint
        lines[0] = ""
    if header is not None:
        lines[: header - 1] = [""] * len(lines[: header - 1])
    separator = declared[1] if declared else _separator(lines, header)
    return arrange(list(read_rows(lines, separator)), separator, header, wanted, lines)


def arrange(
    rows: list[Row],
    separator: str,
    header: int | None,
    wanted: Sequence[str],
    lines: list[str] | None = None,
) -> Layout:
    """The table in these rows. `lines` is their text, which a workbook has not."""
    layout = split_off_header(rows, separator, header)
    drop_summaries(layout)
    if lines is not None:
        align_header(layout, lines)
        _check_widths(layout, lines)
    if header is not None:
        return layout
    on_its_side = turned(rows, layout, wanted)
    if on_its_side is None:
        settle_first_row(layout)
        return layout
    drop_summaries(on_its_side)
    return on_its_side


def _separator(lines: list[str], header: int | None) -> str:
    """The separator under which the header fits the rows, and the most text reads as numbers."""
    # Quotes that span lines are left to the reading of the whole text.
    sample = lines[: 3 * SAMPLE + (header or 0)]
    sample = [line.replace('"', "") if line.count('"') % 2 else line for line in sample]
    readings = {}
    for separator in _SEPARATORS:
        if separator == ONE_COLUMN or any(separator in line for line in sample):
            starts = [_start_of(line, separator) for line in sample]
            try:
                rows = list(read_rows(starts, separator))
                readings[separator] = split_off_header(rows, separator, header)
            except InputError:
                continue
    if SPACES in readings and usual_width(readings[SPACES].rows) == 1:
        del readings[SPACES]
    if not readings:
        return ONE_COLUMN  # reading the whole text will say what is wrong
    best = max(readings.values(), key=_plausibility)
    if best.separator in (ONE_COLUMN, ",") and {ONE_COLUMN, ","} <= readings.keys():
        return _comma_or_decimal(readings[","], readings[ONE_COLUMN], sample) or best.separator
    return best.separator


def _start_of(line: str, separator: str) -> str:
    """Enough cells of a long line to judge it by."""
    if len(line) < 30 * SAMPLE:
        return line
    return separator.join(line.replace('"', "").split(separator, SAMPLE)[:SAMPLE])


def _plausibility(layout: Layout) -> tuple[bool, int]:
    # A space is likelier to part two cells than to group thousands.
    numbers = (c for row in layout.rows for c in row.cells if not re.search(r"\d \d", c))
    score = sum(len(cell) for cell in numbers if read_number(cell))
    width = usual_width(layout.rows)
    fits = layout.header is not None and len(layout.header.cells) >= width > 1
    return fits and layout.separator != SPACES, score


def _comma_or_decimal(parted: Layout, whole: Layout, lines: list[str]) -> str | None:
    """Decide rows like `24,51`, which are two whole numbers or one decimal. None for other rows."""
    cells = [row.cells[0] for row in whole.rows if re.fullmatch(r"[-+\d][-+\d.,eE]*", row.cells[0])]
    pairs = [cell for cell in cells if re.fullmatch(r"[-+]?\d+,\d+", cell)]
    if not pairs or any("." in cell for cell in cells):
        return None if whole.header else ","  # 1,245.5 is two cells unless one header says not
    padded = any(re.search(r",0\d", cell) for cell in pairs)
    header = parted.header
    if header and len(header.cells) > 1:
        second = header.cells[1]
        if not padded and not (UNIT.fullmatch(second) and ", " in lines[header.line - 1]):
            return ","
        return ONE_COLUMN if padded else _refuse_pair(whole, pairs[0])
    if whole.header or padded or len(pairs) < len(cells):
        return ONE_COLUMN
    return _refuse_pair(whole, pairs[0])


def _refuse_pair(layout: Layout, pair: str) -> str:
    line = next(row.line for row in layout.rows if row.cells[0] == pair)
    first, second = pair.split(",")
    raise InputError(
        f"line {line}: {pair} has two readings: the number {first}.{second} with a decimal comma, "
        f"or two columns, {first} and {second}. Make the first line a header with one plain name "
        "for each column."
    )


def _check_widths(layout: Layout, lines: list[str]) -> None:
    """Refuse a row whose cells may have slipped into the wrong columns."""
    width = usual_width(layout.rows)
    if layout.separator == ",":
        only = layout.rows[0].line if len(layout.rows) == 1 else None
        if only and (pair := re.search(r"(?<![\d.])(\d+),(\d+), \d+,\d", lines[only - 1])):
            raise InputError(
                f"line {only}: {pair[1]},{pair[2]} has two readings: one number with a decimal "
                "comma, or two. Write decimals with a point."
            )
        width = len(layout.header.cells) if layout.header else width
        for row in layout.rows:
            if len(row.cells) > width and row.cells[width].isdigit():
                raise InputError(
                    f"line {row.line}: {','.join(row.cells)[:80]} has two readings: "
                    f"{len(row.cells)} columns where the table has {width}, or a comma inside a "
                    "number. Write decimals with a point, and name every column."
                )
    if layout.separator == SPACES:
        for row in layout.rows:
            if len(row.cells) != width and any(map(read_number, row.cells)):
                raise InputError(
                    f"line {row.line}: {len(row.cells)} cells where the table has {width}, and "
                    "spaces do not show which column each is in. Separate them with commas."
                )
