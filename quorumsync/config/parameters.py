"""The section `[parameters]`: the model's own, and the names that their formulas bring."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from graphlib import CycleError
from typing import Any

import numpy as np

from quorumsync.core.grid import Grid
from quorumsync.core.model import Model
from quorumsync.core.names import nearest
from quorumsync.core.parameters import Parameter
from quorumsync.errors import InputError, prefixed
from quorumsync.formulas import WORDS, Expr, names, parse
from quorumsync.formulas.ties import Ties
from .entries import Entries, Layer
from .limits import LARGEST, SMALLEST
from .values import Value, is_formula, parse_value

MAX_NAME = 100
_LANGUAGE = (*WORDS, "inf", "t", "time", "pos_x", "pos_y")
# What results call their axes, groups and columns, besides the model's quantities.
RESULTS = {
    *("period", "replicate", "direction", "flat", "boundaries", "vertex", "kind", "curve"),
    *("unstable_side", "low", "high", "stable", "growth_rate", "mechanism", "outcome", "theory"),
    *("reason", "description", "expected_amplitude"),
}


def in_use(entries: Entries, parameters: Collection[str]) -> list[str]:
    """These `parameters`, then the names that their formulas use, in the order written.

    A name that an override has left unused is dropped. Any other that is unused is refused.
    """
    if entries.solved and is_formula(
        entries.values.get(key := entries.keys.parameter(entries.solved))
    ):
        entries.drop(key)
    used = _reached(entries, parameters)
    once_used = _reached(entries, (word for raw in entries.replaced for word in _names_in(raw)))
    for name in entries.own("parameters"):
        key = f"parameters.{name}"
        if name in used:
            continue
        if name not in once_used and entries.layer(key) != Layer.MODEL:
            _refuse_unused(entries, name, used)
        entries.notes.append(f"{name} is left out: no formula uses it now.")
        entries.drop(key, f"labels.{name}")
    own = [name for name in entries.own("parameters") if name not in parameters]
    solved = [entries.solved] if entries.solved in used else []
    return list(dict.fromkeys([*parameters, *own, *solved]))


def _names_in(raw: Any) -> tuple[str, ...]:
    with suppress(InputError):  # it is reported where the value is read
        return names(parse(raw)) if is_formula(raw) else ()
    return ()


def _reached(entries: Entries, start: Iterable[str]) -> list[str]:
    found = dict.fromkeys(start)
    waiting = list(found)
    while waiting:
        raw = entries.values.get(entries.keys.parameter(waiting.pop()))
        waiting += [name for name in _names_in(raw) if name not in found]
        found |= dict.fromkeys(waiting)
    return list(found)


def _refuse_unused(entries: Entries, name: str, used: list[str]) -> None:
    """A fault in a formula comes first, since it may be why nothing uses this name."""
    given = [word for word in used if entries.keys.parameter(word) in entries]
    for word in given:
        if is_formula(entries.values[key := entries.keys.parameter(word)]):
            formula = entries.get(key, parse, None)
            _check_names(entries, word, formula, [*given, *entries.own("parameters")], name)
    in_file = entries.file and entries.layer(f"parameters.{name}") == Layer.CONFIG
    section = "parameters" if in_file or entries.keys.known(name) else None
    error = entries.keys.unknown(name, section, used)
    if "cell" in entries and entries.layer(f"parameters.{name}") == Layer.CONFIG:
        spellings = [*used, *(key for keys in entries.keys.sections.values() for key in keys)]
        if not (entries.keys.known(name) or nearest(name, spellings)):
            fix = "Use it in one, or remove it. A variable's first value goes under [start]."
            raise entries.error(f"parameters.{name}", f"no equation uses it. {fix}")
    hint = "" if entries.keys.known(name) else " A name of your own must be used by a formula."
    raise InputError(f"{entries.file}: " * bool(in_file) + f"{error}{hint}")


def read_parameters(
    entries: Entries, model: Model
) -> tuple[dict[str, Parameter], dict[str, Value]]:
    """Every parameter and its value: as given, else as the model's keys imply, else its default."""
    own = Parameter(infinite=True)
    parameters = {
        name: model.parameters.get(name, own) for name in in_use(entries, model.parameters)
    }
    values: dict[str, Value] = {}
    missing = []
    for name, parameter in parameters.items():
        key, value = entries.keys.parameter(name), model.implied.get(name, parameter.default)
        if key != name:  # a name that the user chose
            _check_free(entries, model, name)
        if value is not None and abs(value) < SMALLEST:
            value = 0
        if name == entries.solved and entries.layer(key) <= Layer.ASSUMED:
            value = 1 if value is None else value
            entries.drop(key)
        value = entries.values.get(key, value)
        if value is None:
            missing.append(name)
            continue
        with prefixed(entries.where(key)):
            values[name] = parse_value(name, parameter, value, entries.notes)
        _check_names(entries, name, values[name], parameters)
    if missing:
        name, *others = missing
        why = f"The {parameters[name].meaning or 'parameter'} has no default"
        why += f" (also missing: {', '.join(others)})." if others else "."
        raise entries.missing(entries.keys.parameter(name), why, "0.5")
    return parameters, values


def _check_free(entries: Entries, model: Model, name: str) -> None:
    released = (word for word, quantity in model.quantities.items() if not quantity.word)
    taken = name in (*RESULTS, *released, *model.reserved, model.samples_group)
    if taken or name in _LANGUAGE:
        why = "results use it" if taken else "the formula language uses it"
        fix = f"Use another name, such as {name}_1."
        raise entries.error(f"parameters.{name}", f"{name} is reserved: {why}. {fix}")
    if len(name) > MAX_NAME:
        raise InputError(f"{name[:40]}...: a name may have {MAX_NAME} characters. Shorten it.")


def _check_names(
    entries: Entries, name: str, value: Any, known: Collection[str], meant: str | None = None
) -> None:
    """With `meant`, only a name that could be a misspelling of it is a fault."""
    for word in names(value) if isinstance(value, Expr) else ():
        if (proper := entries.keys.name(word)) != word:
            fault = f"{word} is another spelling of {proper} here. Write {proper}, or rename it."
        elif word in known or (meant and not nearest(word, [meant])):
            continue
        elif word in _LANGUAGE:
            fault = f"a parameter cannot depend on {word}. That needs a model written as equations."
        else:
            match = nearest(word, [other for other in known if other != name])
            fault = f"{word[:MAX_NAME]} is not defined. " + f"Did you mean {match}? " * bool(match)
            fault += "Write a number such as 0.5, or give that name a value under [parameters]."
        raise entries.error(entries.keys.parameter(name), fault)


def ties_of(entries: Entries, values: Mapping[str, Value]) -> Ties:
    try:
        return Ties({name: value for name, value in values.items() if isinstance(value, Expr)})
    except CycleError as error:
        circle = error.args[1][::-1]
        raise entries.error(
            entries.keys.parameter(circle[0]),
            f"the formulas run in a circle: {' needs '.join(circle[:12])}. Give one a value.",
        ) from None


def check_tied(entries: Entries, grid: Grid) -> None:
    """Refuse a formula that leaves its parameter's range anywhere in the grid.

    The value that a solved-for name has there is not used, and so is not held against it.
    """
    for name, values in grid.tied.items():
        needs, allowed, size = grid.ties.needs(name), grid.parameters[name], np.abs(values)
        if entries.solved in needs and entries.solved not in grid.axes:
            continue
        usable = (size == 0) | ((size >= SMALLEST) & (size <= LARGEST))
        usable |= np.isinf(values) & allowed.infinite
        usable &= (values >= allowed.minimum) & (values <= allowed.maximum)
        if usable.all():
            continue
        index = np.unravel_index(np.argmin(usable), usable.shape)
        at = grid.fixed | {k: v[i] for (k, v), i in zip(grid.axes.items(), index, strict=True)}
        key, place = entries.keys.parameter(name), ", ".join(f"{k} = {at[k]:g}" for k in needs)
        with prefixed(f'{entries.where(key)}: "{entries.values[key]}" at {place}'):
            parse_value(name, allowed, values[index].item(), [])
