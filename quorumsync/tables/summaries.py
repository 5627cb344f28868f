"""Rows of totals and means, which are no measurements."""

import re

from .cells import Number, is_missing, read_number
from .names import are_a_series, listed
from .rows import Layout

_SUMMARY = re.compile(
    r"(?i)(?:grand )?(?:totals?|sum|mean|average|avg|median|s\.?d\.?|std|stdev(?:\.[sp])?"
    r"|s\.?e\.?m\.?|std\.? ?(?:dev|err|error)\.?|standard (?:deviation|error)|variance|count|n"
    r"|min(?:imum)?|max(?:imum)?|summe|gesamt|mittelwert|moyenne|somme|media)"
    r"\s*(?:\([^()]*\)\s*)?[:=]?"
)
_LONGEST_BLOCK = 16  # rows; Excel's descriptive statistics have 14


def drop_summaries(layout: Layout) -> None:
    """Leave out those that are labelled as such."""
    _drop_closing_block(layout)
    _drop_closing_summaries(layout)
    for column in range(3):  # those of each group stand among the cells' numbers or names
        labels = {row.cell(column) for row in layout.rows}
        found = {x for x in labels if len(x) > 1 and x[0].isalpha() and _SUMMARY.fullmatch(x)}
        if found and are_a_series(others := labels - found - {""}) and len(others) > 1:
            lines = [str(row.line) for row in layout.rows if row.cell(column) in found]
            layout.rows = [row for row in layout.rows if row.cell(column) not in found]
            layout.notes.append(
                f"left out the summaries {listed(sorted(found))} ({layout.place(listed(lines))})."
            )


def _drop_closing_block(layout: Layout) -> None:
    """Under numbered cells, a summary that we know is followed by others, such as CV or range."""
    rows = layout.rows
    for first in range(max(2, len(rows) - _LONGEST_BLOCK), len(rows) - 1):
        column, label = next(((i, c) for i, c in enumerate(rows[first].cells) if c), (0, ""))
        if not _SUMMARY.fullmatch(label):
            continue
        above = {re.sub(r"\d+", "0", row.cell(column)) for row in rows[:first]}
        block = [row.cell(column) for row in rows[first:]]
        if (
            all("0" in form or not form for form in above)
            and all(name and not name[-1].isdigit() for name in block)
            and above.isdisjoint(re.sub(r"\d+", "0", name) for name in block)
            and not all(map(_SUMMARY.fullmatch, block))
        ):
            lines = listed([str(row.line) for row in rows[first:]])
            layout.notes.append(f"left out the summaries {listed(block)} ({layout.place(lines)}).")
            del rows[first:]
        return


def _drop_closing_summaries(layout: Layout) -> None:
    while len(layout.rows) > 1:
        last = layout.rows[-1]
        label = next((cell for cell in last.cells if _SUMMARY.fullmatch(cell)), None)
        if label is None or len(last.cells) < 2:
            return
        column = last.cells.index(label)
        if any(row.cell(column) == label for row in layout.rows[:-1]) or any(last.cells[:column]):
            return
        layout.rows.pop()
        layout.notes.append(f'left out the row "{label}" ({layout.place(last.line)}).')


def doubt_on_last_rows(layout: Layout, column: list[Number | None]) -> list[str]:
    """A warning if a value that stands apart under the column is the mean of those above."""
    rows = layout.rows
    for last in range(max(3, len(rows) - 4), len(rows)):
        number = column[last]
        if number and rows[last].line > rows[last - 1].line + 1:
            above = [n.value for n in column[:last] if n]
            mean = sum(above) / max(len(above), 1)
            if any(round(mean, digits) == round(number.value, 9) for digits in range(1, 10)):
                return [
                    f"{number.value:g} ({layout.place(rows[last].line)}) is read as a value, but "
                    "is the mean of those above. Remove such summaries, or label their rows."
                ]
    return []


def doubt_on_second_table(layout: Layout, column: list[Number | None]) -> list[str]:
    """A warning if, after an empty line, a row of words has more values under it."""
    rows = layout.rows
    for i in range(2, len(rows) - 1):
        if column[i] or not column[i + 1] or rows[i].line == rows[i - 1].line + 1:
            continue
        words = [cell for cell in rows[i].cells if cell]
        if not any(read_number(word) or is_missing(word) for word in words):
            return [
                f"{layout.place(rows[i].line)} ({listed(words)}) may start another table, but "
                "the values under it are read with those above. If they do not belong, move "
                "them to a sheet or file of their own."
            ]
    return []
