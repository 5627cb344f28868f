"""A header whose names are numbers, such as temperatures, looks like a row of data."""

import math
import re

from quorumsync.errors import InputError
from .cells import Number, is_missing, read_number
from .names import are_a_series, is_quantity, words_without_unit
from .rows import SAMPLE, Layout, Row

_HEADING = re.compile(
    r"(?:cell|neuron|bead|sample|well|roi|strain|replicate|zelle|cellule)s?(?:id|no|nr|number)?"
    r"|id|name|label|index|no|nr|temp|temperature|time|dose|conc|concentration|condition"
)
_SAY_SO = "give --header {0} (in a config, header = {0})"


def settle_first_row(layout: Layout) -> None:
    """Make the first row the header where it plainly is one; say so, or refuse, where it may be.

    The signs are a label that is unlike those under it, and numbers unlike those under them.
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
