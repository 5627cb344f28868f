"""The one reader of people's CSV files (config.md, "Which files are read")."""

import os
import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.names import folded, nearest
from quorumsync.core.text import read_text
from quorumsync.errors import InputError, prefixed
from quorumsync.tables.cells import (
    Marks,
    Number,
    groups_thousands,
    is_missing,
    marks_in,
    read_number,
)
from quorumsync.tables.layout import find_layout
from quorumsync.tables.rows import MAX_TABLE_BYTES, SAMPLE, Layout, Row


@dataclass(frozen=True)
class Table:
    """Columns are read on request, so that one that nobody needs can cause no refusal."""

    source: str
    layout: Layout
    positions: dict[str, int]  # by name; a column without one is named for its number, from 1
    _read: dict[str, list[Number | None]] = field(default_factory=dict, repr=False, compare=False)

    @property
    def names(self) -> list[str]:
        return list(self.positions)

    @cached_property
    def lines(self) -> list[int]:
        """Each row's line in the file."""
        return [row.line for row in self.layout.rows]

    def text(self, name: str) -> list[str]:
        return [row.cell(self.positions[name]) for row in self.layout.rows]

    def is_numeric(self, name: str) -> bool:
        cells = (row.cell(self.positions[name]) for row in self.layout.rows[:SAMPLE])
        read = [bool(read_number(cell)) for cell in cells if not is_missing(cell)]
        return 2 * sum(read) >= len(read) > 0

    def numbers(self, name: str) -> Floats:
        """One value a row; NaN where a cell holds no number."""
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
                    raise _two_readings(self.lines[rows[0]], cells[rows[0]], values[rows[0]])
                if thousands:
                    values[rows] = np.round(1000 * values[rows])
        return values

    def notes_on(self, *names: str) -> list[str]:
        """What was left out of the table, and of these columns."""
        notes = list(self.layout.notes)
        for name in names:
            cells = zip(self.lines, self.text(name), self._cells_as_numbers(name), strict=True)
            skipped = [(line, cell) for line, cell, number in cells if not number]
            if skipped:
                places = [f"line {line}: {cell[:20] or 'empty'}" for line, cell in skipped[:3]]
                notes.append(
                    f"skipped {len(skipped)} of {len(self.lines)} cells in column {name}, for want "
                    f"of a number ({'; '.join(places)}{'; ...' * (len(skipped) > 3)})."
                )
        return [f"{self.source}: {note}" for note in notes]

    def find(self, wanted: str) -> str:
        """The column that a user means: by number, or by name, whatever its case and unit."""
        for form in (str, _words, _words_without_unit):
            for header in filter(None, [self.layout.header, *self.layout.other_headers[::-1]]):
                matches = [
                    name
                    for name, position in self.positions.items()
                    if form(header.cell(position)) == form(wanted) != ""
                ]
                if len(matches) > 1:
                    numbers = " or ".join(str(self.positions[name] + 1) for name in matches[:5])
                    raise InputError(
                        f'{self.source}: column = "{wanted}" fits {_listed(matches)}. '
                        f"Give the number of one: {numbers}."
                    )
                if matches:
                    return matches[0]
        return self._find_unnamed(wanted)

    def only_column(self) -> str:
        names = list(filter(self.is_numeric, self.names)) or self.names
        if len(names) == 1:
            return names[0]
        likely = min(  # whole numbers are more often labels than measurements
            self._measured_columns() or names, key=lambda name: "".join(self.text(name)).isdigit()
        )
        raise InputError(
            f"{self.source}: several columns hold numbers: {_listed(names)}. "
            f'Choose one with frequencies.column, such as column = "{likely}".'
        )

    def _cells_as_numbers(self, name: str) -> list[Number | None]:
        if name not in self._read:
            self._read[name] = list(map(read_number, self.text(name)))
        return self._read[name]

    def _find_unnamed(self, wanted: str) -> str:
        for name, position in self.positions.items():
            if wanted == str(position + 1):
                return name
        if self.layout.header is None:
            names = self.names if len(self.names) == 1 else self._measured_columns()
            if len(names) == 1 and not wanted.isdigit():
                return names[0]
            fix = f"The file has no header: give a number, one of {_listed(self.names)}."
        else:
            match = nearest(wanted, self.names)
            fix = f'Did you mean "{match}"? ' * bool(match) + f"Choose from: {_listed(self.names)}."
        raise InputError(f'{self.source}: there is no column "{wanted}". {fix}')

    def _measured_columns(self) -> list[str]:
        """The columns of numbers that do not just count the rows."""
        rows = min(len(self.lines), SAMPLE)
        counts = [[str(start + row) for row in range(rows)] for start in (0, 1)]
        return [
            name
            for name, position in self.positions.items()
            if self.is_numeric(name)
            and [row.cell(position) for row in self.layout.rows[:rows]] not in counts
        ]

    @cached_property
    def _marks(self) -> set[Marks]:
        """What the table as a whole says about its locale. Semicolons go with decimal commas."""
        cells = (cell for row in self.layout.rows[:SAMPLE] for cell in row.cells)
        seen = marks_in(map(read_number, cells))
        if self.layout.separator == ";" and not seen & {Marks.POINT, Marks.DOUBTFUL_POINT}:
            seen.add(Marks.COMMA)
        return seen

    def _check_readable(self, name: str, cells: list[str], numbers: list[Number | None]) -> None:
        """Skipping a few cells is fair; skipping most, or every negative one, would mislead."""
        unread = [i for i, number in enumerate(numbers) if not (number or is_missing(cells[i]))]
        negative = [i for i in unread if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", cells[i])]
        if negative or len(unread) > sum(map(bool, numbers)):
            row = (negative or unread)[0]
            raise InputError(
                f'line {self.lines[row]}: "{cells[row][:40]}" in column {name} is not a number. '
                "Write plain numbers such as -0.5, or choose another column."
            )
        units = {number.unit: row for row, number in enumerate(numbers) if number and number.unit}
        if len(units) > 1:
            places = [f"{cells[row]} (line {self.lines[row]})" for row in units.values()]
            raise InputError(f"column {name} mixes units: {_listed(places)}. Convert them to one.")


def read_table(path: str | os.PathLike[str]) -> Table:
    return parse_table(read_text(path, MAX_TABLE_BYTES), os.fspath(path))


def parse_table(text: str, source: str) -> Table:
    with prefixed(source):
        layout = find_layout(text)
    header = layout.header or Row(0, [])
    used = {i for row in (header, *layout.rows) for i, cell in enumerate(row.cells) if cell}
    positions: dict[str, int] = {}
    for position in sorted(used):
        name = " ".join(header.cell(position).split()) or str(position + 1)
        positions[f"{name} (column {position + 1})" if name in positions else name] = position
    return Table(source, layout, positions)


def _words(name: str) -> str:
    return "".join(re.findall(r"[^\W_]+", folded(name)))


def _words_without_unit(name: str) -> str:
    return _words(re.split(r"[(\[/,]", folded(name))[0])


def _listed(names: list[str]) -> str:
    return ", ".join(names[:12]) + ", ..." * (len(names) > 12)


def _two_readings(line: int, cell: str, value: float) -> InputError:
    return InputError(
        f"line {line}: {cell} has two readings: {value:g} with a decimal mark, or "
        f"{1000 * value:g} with a thousands mark. Save the numbers with decimal points and no "
        "thousands marks."
    )
