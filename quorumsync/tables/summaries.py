"""Rows of totals and means, which are no measurements."""

import re
from collections.abc import Container, Iterator

import numpy as np

from quorumsync.errors import InputError
from .cells import Number, is_missing, read_number
from .names import are_a_series, listed
from .rows import Layout, Row

_SUMMARY = re.compile(
    r"(?i)(?:grand )?(?:totals?|sum|mean|average|avg|median|s\.?d\.?|std|stdev(?:\.[sp])?"
    r"|s\.?e\.?m\.?|std\.? ?(?:dev|err|error)\.?|standard (?:deviation|error)|variance|count|n"
    r"|min(?:imum)?|max(?:imum)?|summe|gesamt|mittelwert|moyenne|somme|media)"
    r"\s*(?:\([^()]*\)\s*)?[:=]?"
)
_LONGEST_BLOCK = 16  # rows; Excel's descriptive statistics have 14
Summaries = Iterator[tuple[int, str]]  # each one's line and label


def drop_summaries(layout: Layout) -> None:
    """Leave out those that are labelled as such."""
    for find in (_closing_block, _closing_summaries, _among_the_cells):
        if found := dict(sorted(find(layout.rows))):
            layout.rows = [row for row in layout.rows if row.line not in found]
            labels, lines = list(dict.fromkeys(found.values())), listed(list(map(str, found)))
            layout.notes.append(f"left out the summaries {listed(labels)} ({layout.place(lines)}).")


def _label(row: Row) -> tuple[int, str]:
    """Its first cell that holds anything, with that one's column."""
    return next(((i, cell) for i, cell in enumerate(row.cells) if cell), (0, ""))


def _closing_block(rows: list[Row]) -> Summaries:
    """Under numbered cells, a summary that we know is followed by others, such as CV or range."""
    for first in range(max(2, len(rows) - _LONGEST_BLOCK), len(rows) - 1):
        column, label = _label(rows[first])
        if _SUMMARY.fullmatch(label):
            above = {re.sub(r"\d+", "0", row.cell(column)) for row in rows[:first]}
            block = {row.line: row.cell(column) for row in rows[first:]}
            if all("0" in form or not form for form in above) and all(
                name and not name[-1].isdigit() and re.sub(r"\d+", "0", name) not in above
                for name in block.values()
            ):
                yield from block.items()
            return


def _closing_summaries(rows: list[Row]) -> Summaries:
    for last in range(len(rows) - 1, 0, -1):
        column, label = _label(rows[last])
        named = _SUMMARY.fullmatch(label) and len(rows[last].cells) > 1
        if not named or any(row.cell(column) == label for row in rows[:last]):
            return
        yield rows[last].line, label


def _among_the_cells(rows: list[Row]) -> Summaries:
    """Those of each group stand among the cells' numbers or names."""
    for column in range(3):
        labels = {row.cell(column) for row in rows}
        found = {x for x in labels if len(x) > 1 and x[0].isalpha() and _SUMMARY.fullmatch(x)}
        if found and are_a_series(others := labels - found - {""}) and len(others) > 1:
            yield from ((row.line, row.cell(column)) for row in rows if row.cell(column) in found)


def refuse_appendices(layout: Layout, column: list[Number | None], kept: Container[int]) -> None:
    """Refuse unlabelled statistics or a second table under a column, if their lines are `kept`."""
    rows = layout.rows
    for i in range(2, len(rows)):
        apart, place = rows[i].line > rows[i - 1].line + 1, layout.place(rows[i].line)
        if (number := column[i]) and i >= max(3, len(rows) - 5) and rows[i].line in kept:
            above, below = ([n.value for n in part if n] for part in (column[:i], column[i + 1 :]))
            mean = len(above) > 1 and _is_rounded(number.value, sum(above) / len(above))
            if mean and (apart or (below and _is_spread(below[0], above))):
                raise InputError(
                    f"{number.value:g} ({place}) has two readings: a value, or the mean of those "
                    "above. Remove such statistics, or label their rows. If it is a value, move it "
                    "to the top."
                )
        elif apart and not number and any(column[i + 1 : i + 3]):
            words = [cell for cell in rows[i].cells if cell]
            heading = not any(read_number(word) or is_missing(word) for word in words)
            if heading and any(row.line in kept for row in rows[i + 1 :]):
                raise InputError(
                    f"{place} ({listed(words)}) may start another table. Move that to a sheet or "
                    "file of its own, or remove this line if its values belong with those above."
                )


def _is_rounded(value: float, exact: float) -> bool:
    return any(round(exact, digits) == round(value, 9) for digits in range(1, 10))


def _is_spread(value: float, sample: list[float]) -> bool:
    """Whether it is their standard deviation or error. A whole number may be so by chance."""
    n, deviation = len(sample), float(np.std(sample))
    spreads = deviation * np.sqrt([1, n / (n - 1), 1 / (n - 1)])
    return not value.is_integer() and any(_is_rounded(value, float(s)) for s in spreads)
