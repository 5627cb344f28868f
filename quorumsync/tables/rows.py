"""The rows and cells of a text, once its separator is given."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from quorumsync.errors import InputError
from .cells import plain, read_number

MAX_TABLE_BYTES = 50 * 10**6
MAX_TABLE_LINES = 2 * 10**6
SAMPLE = 300  # rows, and cells of each, from which the layout is judged
_SAMPLED_CELLS = 10_000  # in all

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
            if cells := trimmed(list(map(plain, raw))):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {line}: a cell is far too long. Look for a stray quote.") from None


def sampled(rows: Iterable[Row]) -> Iterator[Row]:
    """The first ones, which are fewer if they are wide."""
    cells = 0
    for row in rows:
        yield row
        if (cells := cells + min(len(row.cells), SAMPLE)) > _SAMPLED_CELLS:
            return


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
