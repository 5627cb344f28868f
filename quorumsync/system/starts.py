"""Reading `[start]`."""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

from quorumsync.config.values import is_list
from quorumsync.core.names import suggestion
from quorumsync.errors import InputError
from quorumsync.formulas import Expr, name, names, number
from .statements import Statement, formula
from .system import Start, bare

_FORMS = 'Give a number, a "formula", [low, high] or { each = [1, 2] }.'


def read_start(
    section: Mapping[str, Any],
    cell: tuple[str, ...],
    medium: tuple[str, ...],
    constants: Collection[str],
) -> tuple[tuple[Start, ...], list[Statement]]:
    """Each variable's start, and the formulas among them, whose names are still to be checked."""
    for word in section:
        if word not in (words := list(dict.fromkeys([*map(bare, cell), *cell, *medium]))):
            raise InputError(f"start.{word[:40]}: no such variable. {suggestion(word, words)}")
    starts, lines = [], list[Statement]()
    for x in cell + medium:
        word = x if x in section else bare(x)
        key, first = f"start.{word}", len(lines)
        kind, items = _form(key, section.get(word, 0))
        starts.append(Start(kind, tuple(_item(key, item, lines) for item in items)))
        if x in medium and kind == "each":
            raise InputError(f"{key}: the medium has one value. Give a number.")
        for line in lines[first:] if x in medium else ():
            for word in names(line.tree):
                if word in constants:
                    line.refuse(f"{word} differs between cells, and the medium is one.", name(word))
    return tuple(starts), lines


def _form(key: str, value: Any) -> tuple[str, list[Any]]:
    if isinstance(value, Mapping):
        if "stop" in value:
            raise InputError(
                f'{key}: to sweep a start, write "x0" here, and sweep x0 under [parameters].'
            )
        if list(value) != ["each"] or not is_list(value["each"]) or not len(value["each"]):
            raise InputError(f"{key}: this table is not understood. {_FORMS}")
        return "each", list(value["each"])
    if not is_list(value):
        return "value", [value]
    if len(value) != 2:
        raise InputError(f"{key}: a list is the two ends of a range. {_FORMS}")
    if all(isinstance(end, Real) for end in value) and value[0] > value[1]:
        raise InputError(f"{key}: the low end comes first. For cells in turn, use {{ each = … }}.")
    return "uniform", list(value)


def _item(key: str, item: object, lines: list[Statement]) -> Expr:
    if isinstance(item, str):
        lines.append(formula(key, item))
        return lines[-1].tree
    if isinstance(item, bool) or not isinstance(item, Real) or not _is_finite(item):
        raise InputError(f"{key}: {str(item)[:40]} is not a finite number. {_FORMS}")
    return number(float(item))


def _is_finite(item: Real) -> bool:
    try:
        return math.isfinite(item)
    except OverflowError:  # a whole number beyond the floats
        return False
