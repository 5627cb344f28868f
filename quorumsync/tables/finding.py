"""Which column a user means."""

from quorumsync.errors import InputError
from .cells import is_missing, read_number
from .names import likely, listed, words, words_without_unit
from .rows import SAMPLE, Layout, Row

Positions = dict[str, int]  # by name; a column without one is named for its number, from 1


def name_columns(layout: Layout) -> Positions:
    header = layout.header or Row(0, [])
    used = {i for row in (header, *layout.rows) for i, cell in enumerate(row.cells) if cell}
    positions: Positions = {}
    for position in sorted(used):
        name = " ".join(header.cell(position).split()) or str(position + 1)
        positions[f"{name} (column {position + 1})" if name in positions else name] = position
    return positions


def is_numeric(layout: Layout, position: int) -> bool:
    cells = (row.cell(position) for row in layout.rows[:SAMPLE])
    read = [bool(read_number(cell)) for cell in cells if not is_missing(cell)]
    return 2 * sum(read) >= len(read) > 0


def find_named(layout: Layout, positions: Positions, wanted: str) -> str | None:
    """By the name as it is written, or else whatever its case and unit."""
    for form in (str, words, words_without_unit):
        sought = form(wanted)
        for header in filter(None, [layout.header, *layout.other_headers[::-1]]):
            matches = [
                name for name, i in positions.items() if form(header.cell(i)) == sought != ""
            ]
            if len(matches) > 1:
                numbers = " or ".join(str(positions[name] + 1) for name in matches[:5])
                raise InputError(
                    f'"{wanted}" fits the columns {listed(matches)}. Give one\'s number: {numbers}.'
                )
            if matches:
                return matches[0]
    return None


def find_unnamed(layout: Layout, positions: Positions, wanted: str) -> str:
    """By its number, or as the only one that it can be."""
    names = list(positions)
    if layout.turned and len(names) > 1:
        raise InputError(
            f'there is no row "{wanted}", and this table has a quantity in each row, so a column '
            f"of it would mix them. Give a row's name as the column: {listed(names)}. If its "
            "columns are meant, give their names' line with --header (in a config, header)."
        )
    for name, position in positions.items():
        if wanted == str(position + 1):
            return name
    if layout.header is None:
        measured = names if len(names) == 1 else _measured_columns(layout, positions)
        if len(measured) == 1 and not wanted.isdigit():
            return measured[0]
        fix = f"The file has no header: give a number, one of {listed(names)}."
        if wanted in (first := layout.rows[0]).cells:
            fix += f" If line {first.line} is one, give --header {first.line}."
    else:
        fix = f"{likely(wanted, names)}Choose from: {listed(names)}."
    raise InputError(f'there is no column "{wanted}". {fix}')


def only_column(layout: Layout, positions: Positions) -> str:
    names = [name for name, i in positions.items() if is_numeric(layout, i)] or list(positions)
    measured = _measured_columns(layout, positions)
    if len(names) == 1 and not measured:  # the rows' numbers, perhaps beside durations or formulas
        measured = [n for n, i in positions.items() if [n] != names and _has_no_words(layout, i)]
        names += measured
    if len(names) == 1:
        return names[0]
    likely = min(  # whole numbers are more often labels than measurements
        measured or names,
        key=lambda name: "".join(row.cell(positions[name]) for row in layout.rows).isdigit(),
    )
    raise InputError(
        f"several {'rows' if layout.turned else 'columns'} hold numbers: {listed(names)}. "
        f'Choose one with --column (in a config, column = "{likely}").'
    )


def _has_no_words(layout: Layout, position: int) -> bool:
    cells = (row.cell(position) for row in layout.rows[:SAMPLE])
    return all(is_missing(cell) or cell[0].isdigit() for cell in cells)


def _measured_columns(layout: Layout, positions: Positions) -> list[str]:
    """The columns of numbers that do not just count the rows."""
    rows = layout.rows[:SAMPLE]
    counts = [[str(start + row) for row in range(len(rows))] for start in (0, 1)]
    return [
        name
        for name, position in positions.items()
        if is_numeric(layout, position) and [row.cell(position) for row in rows] not in counts
    ]
