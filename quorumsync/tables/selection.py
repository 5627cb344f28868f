"""Which part of a file is the table: the sheet, the header's line, and the rows to keep."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from numbers import Integral, Real
from typing import Any

from quorumsync.core.names import folded
from quorumsync.errors import InputError
from .cells import plain, read_number
from .names import likely, listed

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")


@dataclass(frozen=True)
class Selection:
    sheet: str | None = None  # its name, or its number from 1
    header: int | None = None  # the line that holds the columns' names, from 1
    where: Mapping[str, str] = field(default_factory=dict)  # by column, the value of a kept row
    # For a table that may hold only words: the columns that its header must name, in any spelling.
    columns: tuple[tuple[str, ...], ...] = ()

    @classmethod
    def of(
        cls, sheet: Any = None, header: Any = None, where: Any = None, columns: Any = ()
    ) -> "Selection":
        """From values as a user gives them, in a config, a flag or a keyword."""
        return cls(
            None if sheet is None else sheet_name(sheet),
            None if header is None else header_line(header),
            conditions(where or {}),
            columns,
        )


def sheet_name(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Integral) or value == "":
        raise InputError(f"{value!r:.60} is not a sheet. Give its name, or its number from 1.")
    return str(value)


def header_line(value: Any) -> int:
    text = str(value).strip()
    if not (text.isdecimal() and len(text) < 10 and int(text) > 0):
        raise InputError(f"{value!r:.60} is not the header's line. Give its number, from 1.")
    return int(text)


def conditions(value: Any) -> dict[str, str]:
    return pairs(value, "strain=WT")


def pairs(given: Any, example: str) -> dict[str, str]:
    """What is said of each column: by a dictionary, by `COLUMN=VALUE`, or by a list of those."""
    if isinstance(given, str) and given.lstrip().startswith("{"):  # as in a config, for --set
        try:
            given = tomllib.loads(f"pairs = {given[:1000]}")["pairs"]
        except (tomllib.TOMLDecodeError, RecursionError):
            raise InputError(f"{given!r:.60} cannot be read. Write it as in {example}.") from None
    if isinstance(given, Mapping):
        items = list(given.items())
    else:
        texts = given if isinstance(given, list | tuple) else [given]
        items = [_pair(text, example) for text in texts]
    found: dict[str, str] = {}
    for column, value in items:
        if not isinstance(value, str | Real):
            raise InputError(f"{column} is given {value!r:.60}. Give it one word or number.")
        if found.setdefault(str(column).strip(), str(value).strip()) != str(value).strip():
            raise InputError(f"{column} is given twice. Give it one value.")
    return found


def _pair(text: Any, example: str) -> tuple[str, str]:
    column, _, value = text.rpartition("=") if isinstance(text, str) else ("", "", "")
    if not column.strip():
        raise InputError(f"{text!r:.60} names no column. Write it as in {example}.")
    return column, value


def matching_rows(name: str, cells: list[str], wanted: str, notes: list[str]) -> list[bool]:
    """Which of a column's cells hold the value. Case counts only where it tells labels apart."""
    wanted = plain(wanted)
    if wanted and _heads_blocks(cells):
        notes.append(f"took each {name} to hold for the empty cells that follow it.")
        cells = list(accumulate(cells, _or_above))
    labels = list(dict.fromkeys(cells))
    fitting = [label for label in labels if _same_label(label, wanted)]
    if not fitting:
        raise InputError(
            f'no row has {name} = "{wanted}". {likely(wanted, labels)}'
            f"That column holds: {listed(list(filter(None, labels)))}."
        )
    if len(fitting) > 1 and not read_number(wanted):  # the genotypes Aa and aa
        if wanted not in fitting:
            raise InputError(f'{name} = "{wanted}" fits {listed(fitting)}. Give one of them.')
        fitting = [wanted]
    others = [f'"{label}"' for label in labels if label and label not in fitting]
    if others:  # named, so that a mistyped label is seen
        notes.append(f"left out the rows with {name} = {listed(others)}.")
    if wanted and "" in labels:
        notes.append(f"left out the rows that have no {name}: {cells.count('')} of {len(cells)}.")
    return [cell in fitting for cell in cells]


def _same_label(label: str, wanted: str) -> bool:
    one, other = read_number(label), read_number(wanted)
    if one and other:
        return one.value == other.value and other.unit in ("", one.unit)
    return folded(label) == folded(wanted)


def _heads_blocks(cells: list[str]) -> bool:
    """Whether a label is written once for a block of rows, as merged cells are saved."""
    repeated = any(cell and cell == after for cell, after in pairwise(cells))
    return "" in cells and bool(cells[0]) and not repeated


def _or_above(above: str, cell: str) -> str:
    return cell or above
