"""The one reader of people's CSV files and workbooks (docs/tables.md)."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.text import decoded, read_bytes
from quorumsync.errors import InputError, prefixed, warn
from . import finding
from .cells import UNCALCULATED, Marks, Number, groups_thousands, is_missing, marks_in, read_number
from .finding import doubt_on_named_rows
from .names import listed
from .outliers import warn_of_far_values
from .rows import CELLS, MAX_TABLE_BYTES, SAMPLE, Layout, Row, trimmed
from .selection import Selection, matching_rows
from .separators import arrange, find_layout
from .summaries import refuse_appendices
from .workbook import as_text, is_workbook, read_sheet

_WHOLE = Selection()
_NOT_PLAIN, _DECIMAL_POINT = re.compile(r"[^-+.0-9eEnNaA\n]"), re.compile(r"\.(?!\d{3}\b)")
_COMMAS = {Marks.COMMA, Marks.GROUPED_COMMA}
_CALCULATE = "Open the workbook in a spreadsheet program, and save it again."


@dataclass(frozen=True)
class Table:
    """Columns are read on request, so that one that nobody needs can cause no refusal."""

    source: str
    layout: Layout
    positions: finding.Positions
    whole: Layout  # with the rows that `where` left out
    _read: dict[str, list[Number | None]] = field(default_factory=dict, init=False, repr=False)
    _quick: dict[str, Floats | None] = field(default_factory=dict, init=False, repr=False)

    @property
    def names(self) -> list[str]:
        return list(self.positions)

    def __len__(self) -> int:
        return len(self.layout.rows)

    def place(self, row: int) -> str:
        """Where the row is in the file, such as `line 7`."""
        return self.layout.place(self.layout.rows[row].line)

    def text(self, name: str) -> list[str]:
        return [row.cell(self.positions[name]) for row in self.layout.rows]

    def is_numeric(self, name: str) -> bool:
        plain = self._plain_numbers(name)
        return plain is not None or finding.is_numeric(self.layout, self.positions[name])

    def numbers(self, name: str) -> Floats:
        """One value a row; NaN where a cell holds no number."""
        if (plain := self._plain_numbers(name)) is not None:
            return plain.copy()
        cells = self.text(name)
        numbers = self._cells_as_numbers(name)
        with prefixed(self.source):
            self._check_readable(name, cells, numbers)
            values = np.array([number.value if number else np.nan for number in numbers])
            seen = marks_in(numbers)
            for doubt in seen & {Marks.DOUBTFUL_COMMA, Marks.DOUBTFUL_POINT}:
                rows = [i for i, number in enumerate(numbers) if number and number.marks is doubt]
                thousands = groups_thousands(doubt, seen, self._marks)
                if thousands is None:
                    raise _two_readings(self.place(rows[0]), cells[rows[0]], values[rows[0]])
                if thousands:
                    values[rows] = np.round(1000 * values[rows])
        return values

    def notes_on(self, *names: str) -> list[str]:
        """What was left out of the table and of these columns. Doubts are raised as warnings."""
        doubts = list(self.layout.doubts)
        for name in names[:1]:
            doubts += doubt_on_named_rows(self.layout, name)
            cells = (read_number(row.cell(self.positions[name])) for row in self.whole.rows)
            column = self._cells_as_numbers(name) if self.whole is self.layout else list(cells)
            with prefixed(self.source):
                refuse_appendices(self.whole, column, {row.line for row in self.layout.rows})
        for doubt in doubts:
            warn(f"{self.source}: {doubt}")
        skipped = [note for name in names for note in self._note_on_skipped(name)]
        return [f"{self.source}: {note}" for note in self.layout.notes + skipped]

    def warn_of_far_values(self, name: str) -> None:
        """For a column that is a sample of one thing."""
        warn_of_far_values(self.numbers(name), self.source, self.place)

    def find(self, wanted: str) -> str:
        """The column that a user means: by name, whatever its case and unit, or by number."""
        with prefixed(self.source):
            name = finding.find_named(self.layout, self.positions, wanted)
            if name is None or (self.layout.turned and wanted.isdigit()):
                return finding.find_unnamed(self.layout, self.positions, wanted)
        number = self.positions[name] + 1
        if wanted != str(number) and wanted in (str(i + 1) for i in self.positions.values()):
            self.layout.doubts.append(f"took {wanted} for a name: that of column number {number}.")
        return name

    def named(self, *spellings: str) -> str | None:
        """The column with one of these names, if there is one."""
        with prefixed(self.source):
            found = (finding.find_named(self.layout, self.positions, word) for word in spellings)
            return next(filter(None, found), None)

    def only_column(self) -> str:
        with prefixed(self.source):
            return finding.only_column(self.layout, self.positions)

    def _plain_numbers(self, name: str) -> Floats | None:
        """The column if it is as a program writes it, which `float` reads ten times as fast."""
        if name not in self._quick:
            self._quick[name], cells = None, [cell or "nan" for cell in self.text(name)]
            text = "\n".join(cells)
            # Unless some point is plainly a decimal one, those in 1.234 may group thousands.
            if not _NOT_PLAIN.search(text) and (
                "." not in text or _DECIMAL_POINT.search(text) or not self._marks & _COMMAS
            ):
                with suppress(ValueError):
                    values = np.array(list(map(float, cells)))
                    self._quick[name] = None if np.isnan(values).all() else values
        return self._quick[name]

    def _cells_as_numbers(self, name: str) -> list[Number | None]:
        if name not in self._read:
            self._read[name] = list(map(read_number, self.text(name)))
        return self._read[name]

    def _note_on_skipped(self, name: str) -> list[str]:
        cells = self.text(name)
        skipped = [row for row, number in enumerate(self._cells_as_numbers(name)) if not number]
        if not skipped:
            return []
        places = [f"{self.place(row)}: {cells[row][:20] or 'empty'}" for row in skipped[:3]]
        dated = any(re.match(r"\d{4}-\d\d-\d\d", cells[row]) for row in skipped)
        return [
            f"skipped {len(skipped)} of {len(self)} cells in column {name}, for want "
            f"of a number ({'; '.join(places)}{'; ...' * (len(skipped) > 3)})."
            + " A spreadsheet may have made a date of a number such as 24.5."
            * dated
        ]

    @cached_property
    def _marks(self) -> set[Marks]:
        """What the table as a whole says about its locale. Semicolons go with decimal commas."""
        seen = marks_in(read_number(cell) for row in self.whole.rows[:SAMPLE] for cell in row.cells)
        if self.layout.separator == ";" and not seen & {Marks.POINT, Marks.DOUBTFUL_POINT}:
            seen.add(Marks.COMMA)
        return seen

    def _check_readable(self, name: str, cells: list[str], numbers: list[Number | None]) -> None:
        """Skipping a few cells is fair; skipping most, or every negative one, would mislead."""
        if UNCALCULATED in cells:
            raise InputError(
                f"{self.place(cells.index(UNCALCULATED))}: the formula in column {name} was saved "
                f"without its value. {_CALCULATE}"
            )
        unread = [i for i, number in enumerate(numbers) if not (number or is_missing(cells[i]))]
        negative = [i for i in unread if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", cells[i])]
        if negative or len(unread) > sum(map(bool, numbers)):
            row = (negative or unread)[0]
            raise InputError(
                f'{self.place(row)}: "{cells[row][:40]}" in column {name} is not a number. '
                "Write plain numbers such as -0.5, or choose another column."
            )
        units = {number.unit: row for row, number in enumerate(numbers) if number and number.unit}
        if len(units) > 1:
            places = [f"{cells[row]} ({self.place(row)})" for row in units.values()]
            raise InputError(f"column {name} mixes units: {listed(places)}. Convert them to one.")


def read_table(
    path: str | os.PathLike[str], selection: Selection = _WHOLE, wanted: Sequence[str] = ()
) -> Table:
    """The table in a text file or a workbook.

    `wanted` are the columns that the user asked for. If they name rows, the table is turned.
    """
    data, source = read_bytes(path, MAX_TABLE_BYTES), os.fspath(path)
    if not is_workbook(data):
        return parse_table(decoded(data, path), source, selection, wanted)
    with prefixed(source):
        sheet = read_sheet(data, selection.sheet)
    source += f', sheet "{sheet.name}"' * (sheet.name is not None)
    with prefixed(source):
        cells = [cell for row in sheet.rows[:SAMPLE] for cell in row.cells]
        if UNCALCULATED in cells and not any(map(read_number, cells)):
            raise InputError(f"its formulas were saved without their values. {_CALCULATE}")
        layout = arrange(sheet.rows, CELLS, selection, [*wanted, *selection.where])
    table = _selected(source, layout, selection.where)
    hidden = sorted({row.line for row in table.layout.rows}.intersection(sheet.hidden_lines))
    if hidden and not layout.turned:
        table.layout.notes.append(
            f"hidden rows are read too (line {listed(list(map(str, hidden)))}). "
            "Delete them, or choose rows with --where."
        )
    return table


def parse_table(
    text: str, source: str, selection: Selection = _WHOLE, wanted: Sequence[str] = ()
) -> Table:
    with prefixed(source):
        if selection.sheet is not None:
            raise InputError(f'a text file has no sheet "{selection.sheet}". Leave the sheet out.')
        layout = find_layout(text, selection, [*wanted, *selection.where])
    return _selected(source, layout, selection.where)


def table_of_columns(given: Mapping[Any, Any], source: str, selection: Selection) -> Table:
    """From Python's columns, by name. One that is a single value holds for every row."""
    if selection.sheet is not None or selection.header is not None:
        raise InputError(f"{source}: only a file has a sheet or a header's line. Leave it out.")
    columns = [np.ravel(np.array(values, dtype=object)) for values in given.values()]
    if len({len(values) for values in columns} - {1}) > 1:
        lengths = ", ".join(f"{n} {len(v)}" for n, v in zip(given, columns, strict=True))
        raise InputError(f"{source}: the columns differ in length: {lengths}.")
    cells = zip(*np.broadcast_arrays(*columns), strict=True)
    rows = [Row(i, trimmed(list(map(as_text, row)))) for i, row in enumerate(cells)]
    layout = Layout(CELLS, rows, Row(-1, list(map(str, given))), counted="index")
    return _selected(source, layout, selection.where)


def _selected(source: str, layout: Layout, where: Mapping[str, str]) -> Table:
    table = Table(source, layout, finding.name_columns(layout), layout)
    if not where:
        return table
    values = {table.find(column): value for column, value in where.items()}
    conditions = " and ".join(f"{name} = {value}" for name, value in values.items())
    with prefixed(source):
        matches = [matching_rows(n, table.text(n), v, layout.notes) for n, v in values.items()]
        rows = list(compress(layout.rows, map(all, zip(*matches, strict=True))))
        if not rows:
            raise InputError(f"no row has {conditions} at once. Drop or change a condition.")
    layout.notes.append(f"kept {len(rows)} of {len(table)} rows, those with {conditions}.")
    return replace(table, layout=replace(layout, rows=rows))


def _two_readings(place: str, cell: str, value: float) -> InputError:
    return InputError(
        f"{place}: {cell} has two readings: {value:g} with a decimal mark, or "
        f"{1000 * value:g} with a thousands mark. Save the numbers with decimal points and no "
        "thousands marks."
    )
