"""Finding the table in a text: which separator it has, and which rows to leave out or refuse."""

import re
from collections.abc import Sequence

from quorumsync.errors import InputError
from .cells import UNIT, read_number
from .finding import turned
from .header import align_header, settle_first_row, split_off_header, under_names
from .rows import (
    MAX_TABLE_LINES,
    ONE_COLUMN,
    SAMPLE,
    SPACES,
    Layout,
    Row,
    read_rows,
    sampled,
    usual_width,
)
from .selection import Selection
from .summaries import drop_summaries

_SEPARATORS = (ONE_COLUMN, "\t", ";", ",", "|", SPACES)


def find_layout(text: str, selection: Selection, wanted: Sequence[str]) -> Layout:
    header = selection.header
    if text.count("\n") > MAX_TABLE_LINES:
        raise InputError(f"the file is past the limit of {MAX_TABLE_LINES:,} lines. Cut it down.")
    if re.match(r"(?i)\s*<(?:\?xml|!doctype|html|table)", text):  # as some instruments' .xls are
        raise InputError("this is a web page or XML. Open it, and save it as .xlsx or CSV.")
    lines = text.split("\n")
    if declared := re.fullmatch(r'(?i)"?sep=([^\w"])"?[,;\s]*', lines[0]):  # Excel's own hint
        lines[0] = ""
    if header is not None:
        lines[: header - 1] = [""] * len(lines[: header - 1])
    if declared:
        separator = declared[1]
    elif selection.columns:
        sample = [line.replace('"', "") for line in lines[: SAMPLE + (header or 0)]]
        fitting = (x for x in _SEPARATORS if under_names(list(read_rows(sample, x)), x, selection))
        separator = next(fitting, ONE_COLUMN)
    else:
        separator = _separator(lines, header)
    return arrange(list(read_rows(lines, separator)), separator, selection, wanted, lines)


def arrange(
    rows: list[Row],
    separator: str,
    selection: Selection,
    wanted: Sequence[str],
    lines: list[str] | None = None,
) -> Layout:
    """The table in these rows. `lines` is their text, which a workbook has not."""
    header = selection.header
    if not selection.columns:
        drop_summaries(layout := split_off_header(rows, separator, header))
    elif named := under_names(rows, separator, selection):
        layout = named
    else:
        words = " and ".join(spellings[0] for spellings in selection.columns)
        raise InputError(f"no line names the columns {words}. Put their names above them.")
    if lines is not None:
        align_header(layout, lines)
        _check_widths(layout, lines)
    if header is not None or selection.columns:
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
                rows = list(sampled(read_rows(starts, separator)))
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
    if len(line) < 10 * SAMPLE:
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
