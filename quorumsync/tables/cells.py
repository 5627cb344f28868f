"""Numbers as they stand in a spreadsheet's cells, in any locale."""

import math
import re
import unicodedata
from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

_TIME = r"ms|s|secs?|seconds?|min|mins|minutes?|h|hrs?|hours?|d|days?"
UNIT = re.compile(rf"(?:rad|1|cycles)?/(?:{_TIME})|(?:{_TIME})(?:\^?-1)?|[mk]?Hz|a\.u\.")
_NUMBER = re.compile(
    r"([-+]?)([0-9.,]+|[1-9][0-9]{0,2}(?:[ '’][0-9]{3})+(?:[.,][0-9]*)?)([eE][-+]?[0-9]+)?"
    rf"\s*({UNIT.pattern})?"
)
_DECIMAL = re.compile(r"-?(?![1-9][0-9]{0,2}\.[0-9]{3}$)[0-9]+\.[0-9]+")
_MISSING = re.compile(
    r"(?i)|[-?.*]+|n/?a|n\.[ad]\.|nd|nan|<na>|null|none|missing|#[\w/]+[!?]|#n/a|#nv"
)
UNCALCULATED = "=?"  # stands for a workbook's formula that was saved without its value


class StoredNumber(str):
    """A workbook's numeric cell, as Python writes it. It has no locale."""

    __slots__ = ()


class Marks(Enum):
    """What the points and commas in a number say about its locale."""

    NONE = auto()  # 12
    POINT = auto()  # 12.5
    COMMA = auto()  # 12,5
    DOUBTFUL_POINT = auto()  # 1.234
    DOUBTFUL_COMMA = auto()  # 1,234
    GROUPED_POINT = auto()  # 1,234.5
    GROUPED_COMMA = auto()  # 1.234,5


_FORMS = [
    (Marks.NONE, re.compile(r"\d+")),
    (Marks.DOUBTFUL_POINT, re.compile(r"[1-9]\d{0,2}\.\d{3}")),
    (Marks.POINT, re.compile(r"\d+\.\d*|\.\d+")),
    (Marks.DOUBTFUL_COMMA, re.compile(r"[1-9]\d{0,2},\d{3}")),
    (Marks.COMMA, re.compile(r"\d*,\d+")),
    (Marks.GROUPED_POINT, re.compile(r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")),
    (Marks.GROUPED_COMMA, re.compile(r"[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?")),
]
_CERTAIN = {Marks.DOUBTFUL_POINT: Marks.POINT, Marks.DOUBTFUL_COMMA: Marks.COMMA}


class Number(NamedTuple):
    value: float  # a doubtful mark is taken as decimal
    marks: Marks
    unit: str = ""


def plain(cell: str) -> str:
    """Without padding, full-width forms, no-break spaces and typographic dashes."""
    if not cell.isascii():
        cell = re.sub("[−–—]", "-", unicodedata.normalize("NFKC", cell)).replace("\u200b", "")
    return cell.strip()


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or holds a mark for "no value" such as n/a or #DIV/0!."""
    return cell == UNCALCULATED or bool(_MISSING.fullmatch(cell))


def read_number(cell: str) -> Number | None:
    if isinstance(cell, StoredNumber):
        return Number(float(cell), Marks.NONE)
    if _DECIMAL.fullmatch(cell):  # as most are
        return Number(float(cell), Marks.POINT)
    match = _NUMBER.fullmatch(cell)
    if match is None:
        infinite = re.fullmatch(r"(?i)([-+]?)(?:inf|infinity|∞)", cell)
        return (
            Number(-math.inf if infinite[1] == "-" else math.inf, Marks.NONE) if infinite else None
        )
    sign, written, exponent, unit = match.groups("")
    digits = written.replace(" ", "").replace("'", "").replace("’", "")
    marks = next((marks for marks, form in _FORMS if form.fullmatch(digits)), None)
    if marks is None:
        return None
    if exponent:
        marks = _CERTAIN.get(marks, marks)
    thousands = {Marks.GROUPED_POINT: ",", Marks.GROUPED_COMMA: "."}.get(marks, " ")
    value = float(sign + digits.replace(thousands, "").replace(",", ".") + exponent)
    return Number(value, marks, unit)


def marks_in(numbers: Iterable[Number | None]) -> set[Marks]:
    return {number.marks for number in numbers if number}


def groups_thousands(doubt: Marks, column: set[Marks], table: set[Marks]) -> bool | None:
    """Whether the mark in 1,234 or 1.234 groups thousands; None if the other cells do not tell.

    The evidence of the cell's own column outweighs that of the rest of the table.
    """
    comma = doubt is Marks.DOUBTFUL_COMMA
    for seen in (column, table):
        if (Marks.GROUPED_POINT if comma else Marks.GROUPED_COMMA) in seen:
            return True
        points = bool(seen & {Marks.POINT, Marks.GROUPED_POINT})
        commas = bool(seen & {Marks.COMMA, Marks.GROUPED_COMMA})
        if points or commas:
            return False if (commas, points) == (comma, not comma) else None
    return None if comma else False
