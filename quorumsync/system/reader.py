"""From the strings of `[model]`, `[cells]` and `[start]` to a checked `System`."""

import itertools
import re
from collections.abc import Collection, Mapping
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import Any

from quorumsync.core.names import suggestion
from quorumsync.errors import InputError
from quorumsync.formulas import ZERO, Expr, derivative, name, names, node, ordered
from . import identifiers as naming
from .events import written_events
from .population import read_constants
from .rewriting import FormError, Holds, Rewriter, without
from .starts import read_start
from .statements import Statement, formula, statements
from .system import POSITIONS, Noise, System

MAX_VARIABLES = 200
MAX_NOISES = 200
EXCHANGE = ("rho", "D", "J")


def read_system(
    model: Mapping[str, Any],
    cells: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | None = None,
    *,
    known: Collection[str] | None = None,
    dimensions: int = 0,
    events: object = (),
) -> System:
    """The model of these sections, in a space of so many `dimensions`.

    `known` are the parameters that have values. Without it, any free name is a parameter.
    """
    constants, sampling = read_constants(cells or {})
    fields = (*POSITIONS[:dimensions], "density") if dimensions else ()
    counter = itertools.count()
    in_cell = statements("model.cell", model.get("cell", ""), counter)
    in_medium = statements("model.medium", model.get("medium", ""), counter)
    lines = in_cell + in_medium
    for line in lines:
        if cause := naming.objection(line.name, stored=line.is_rate):
            line.refuse(cause)
    cell = tuple(line.name for line in in_cell if line.is_rate)
    if not cell:
        raise InputError('model.cell: a cell needs a rate, such as cell = "dx/dt = 1 - x".')
    exchanged = _exchanged(model.get("exchange", ()), cell)
    medium = tuple(line.name for line in in_medium if line.is_rate)
    medium += tuple(f"{x}_medium" for x in exchanged)
    if len(cell + medium) > MAX_VARIABLES:
        raise InputError(f"model: there may be {MAX_VARIABLES} variables. Simplify the model.")
    observed = model.get("observe", cell[0])
    if not isinstance(observed, str):
        raise InputError(f'model.observe: give one formula as text, such as "{cell[0]}".')
    observe = formula("model.observe", observed, ("mean",))

    taken = dict.fromkeys(known or (), "a parameter") | dict.fromkeys(fields, "a field of [space]")
    if exchanged:
        brought = (*EXCHANGE, "kappa") if dimensions else EXCHANGE
        taken |= dict.fromkeys(brought, "a parameter of model.exchange")
        taken |= {f"{x}_medium": "a variable of model.exchange" for x in exchanged}
    per_cell = [constant.name for constant in constants]
    _check_left_sides(lines, per_cell, taken, naming.derived(cell, medium))
    own = {line.name for line in lines} | {*medium, *per_cell, *fields, "t", "N"}
    starts, start_lines = read_start(start or {}, cell, medium, per_cell)
    written = written_events(events)
    event_lines = [line for event in written for line in event.lines]
    for line in [*lines, observe, *start_lines, *event_lines]:
        _check_names(line, own, None if known is None else taken)
    for line in start_lines:
        _check_start(line, own - {*per_cell, *fields, "N"})

    rewriter = Rewriter(cell, medium, per_cell, fields)
    placed = [(part, line.key) for line in lines for part in line.places]
    noises = {part: key == "model.medium" for part, key in placed if part.op == "noise"}
    if len(noises) > MAX_NOISES:
        raise InputError(f"model: there may be {MAX_NOISES} noises. Merge those of one rate.")
    for noise, common in noises.items():
        rewriter.add_noise(noise, common)
    if dimensions:
        rewriter.define("rho", node("*", name("rho"), name("density")))
    rates = _rates(lines, rewriter)
    for x in exchanged:
        inside, outside = _exchange(x, bool(dimensions))
        rates[x], rates[f"{x}_medium"] = node("-", rates[x], inside), rewriter.rewrite(outside)
    measured = _rewritten(observe, rewriter)
    if rewriter.holds(measured) & (Holds.NOISE | Holds.DELAY | Holds.LAPLACIAN):
        observe.refuse("noise, a delay or a Laplacian cannot be observed. Observe a variable.")
    if Holds.STATE not in rewriter.holds(measured):
        observe.refuse(f"this never changes. Observe a variable, such as {cell[0]}.")

    full = [rates[x] for x in cell + medium]
    used = names(*full, measured, *(line.tree for line in [*lines, *start_lines, *event_lines]))
    used = tuple(dict.fromkeys([*(EXCHANGE if exchanged else ()), *used]))
    full = full if dimensions else list(without(full, ["laplacian"]))
    sources = (Noise(common, derivative(full, noise)) for noise, common in noises.items())
    parameters = tuple(word for word in used if word not in own)
    rewrite, shared = partial(_rewritten, rewriter=rewriter), medium + parameters
    return System(
        cell=cell,
        medium=medium,
        rates=without(full, ["noise"]),
        observe=measured,
        start=starts,
        parameters=parameters,
        noises=tuple(noise for noise in sources if set(noise.coefficients) != {ZERO}),
        constants=constants,
        sampling=sampling,
        exchanged=exchanged,
        fields=fields,
        events=tuple(event.event(rewrite, rewriter.holds, cell, shared) for event in written),
    )


def _exchanged(given: object, cell: tuple[str, ...]) -> tuple[str, ...]:
    words = re.findall(r"[^\s,]+", given) or [""] if isinstance(given, str) else given
    if not isinstance(words, list | tuple) or not all(isinstance(x, str) for x in words):
        raise InputError(
            f'model.exchange: give a variable, such as "{cell[0]}", or a list of them.'
        )
    for x in words:
        if x not in cell:
            raise InputError(
                f"model.exchange: {x[:40]!r} is not a variable of the cell. {suggestion(x, cell)}"
            )
    return tuple(dict.fromkeys(words))


def _exchange(x: str, space: bool) -> tuple[Expr, Expr]:
    """What a cell loses, and the rate of the medium."""
    inside, outside, (rho, D, J) = name(x), name(f"{x}_medium"), map(name, EXCHANGE)
    rate = rho * D * (node("mean", inside) - outside) - J * outside
    spread = name("kappa") * node("laplacian", outside) if space else ZERO
    return D * (inside - outside), rate + spread


def _check_left_sides(
    lines: list[Statement], constants: list[str], taken: dict[str, str], derived: dict[str, str]
) -> None:
    for word in constants:
        if word in taken:
            raise InputError(f"cells.{word}: {word} is also {taken[word]}. Rename one of them.")
    taken = taken | dict.fromkeys(constants, "in [cells]")
    for line in lines:
        word = line.name
        if line.is_rate and word in derived:
            line.refuse(f"{word} is reserved for the mean of {derived[word]}. Use another name.")
        if word in taken:
            start = " A starting value goes under [start]." if line.is_rate else ""
            fix = f"Rename or remove one.{start}"
            line.refuse(f"{word} is defined twice: it is also {taken[word]}. {fix}")
        taken[word] = f"on line {line.line} of {line.key}"


def _check_names(line: Statement, own: set[str], known: Collection[str] | None) -> None:
    for word in names(line.tree):
        if word not in own and (naming.objection(word) if known is None else word not in known):
            reserved = word not in (*POSITIONS, "time", "dt") and naming.objection(word)
            cause = reserved or naming.unknown(word, sorted({*own, *(known or ())}), own)
            line.refuse(cause, name(word))


def _check_start(line: Statement, moving: set[str]) -> None:
    for word in names(line.tree):
        if word in moving:
            cause = f"a start cannot use {word}. Write it with parameters and [cells]."
            line.refuse(cause, name(word))


def _rates(lines: list[Statement], rewriter: Rewriter) -> dict[str, Expr]:
    """Each variable's rate, with the definitions written in."""
    definitions = {line.name: line for line in lines if not line.is_rate}
    uses = {
        word: [other for other in names(line.tree) if other in definitions]
        for word, line in definitions.items()
    }
    try:
        order = [definitions[word] for word in TopologicalSorter(uses).static_order()]
    except CycleError as error:
        circle = error.args[1][::-1]
        definitions[circle[0]].refuse(
            f"these definitions form a circle: {' needs '.join(circle[:20])}. "
            f"Break it, or give one a rate: d{circle[0]}/dt = ...",
            name(circle[1]),
        )
    rates = {}
    for line in order + [line for line in lines if line.is_rate]:
        tree = _rewritten(line, rewriter)
        if line.key == "model.medium" and Holds.CELL in rewriter.holds(tree):
            _refuse_cell_in_medium(line, rewriter)
        if not line.is_rate:
            rewriter.define(line.name, tree)
        elif line.key == "model.cell" and Holds.LAPLACIAN in rewriter.holds(tree):
            line.refuse("cells do not diffuse. Use laplacian() in a rate of the medium.")
        else:
            rates[line.name] = tree
    return rates


def _rewritten(line: Statement, rewriter: Rewriter) -> Expr:
    try:
        return rewriter.rewrite(line.tree)
    except FormError as error:
        parts = ordered([error.part]) if error.part else []
        noisy = [p for p in parts if p in line.places and p in rewriter.written]
        noisy = [p for p in noisy if Holds.NOISE in rewriter.holds(rewriter.written[p])]
        line.refuse(str(error), error.part if error.part in line.places or not noisy else noisy[0])


def _refuse_cell_in_medium(line: Statement, rewriter: Rewriter) -> None:
    for part in ordered([line.tree], lambda part: part.op == "mean"):
        if part.op == "name" and Holds.CELL in rewriter.holds(rewriter.written[part]):
            word = part.value
            cause = f"{word} differs between cells, and the medium is one. Write mean({word})."
            line.refuse(cause, part)
