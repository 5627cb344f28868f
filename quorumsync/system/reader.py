"""From the strings of `[model]`, `[cells]` and `[start]` to a checked `System`."""

import itertools
import re
from collections.abc import Collection, Mapping
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import Any

from quorumsync.core.names import suggestion
from quorumsync.errors import InputError
from quorumsync.formulas import ONE, ZERO, Expr, derivative, name, names, node, ordered
from . import identifiers as naming
from .events import written_events
from .population import read_constants
from .rewriting import FormError, Holds, Rewriter, without
from .starts import read_start
from .statements import Statement, statements
from .strains import Mixture
from .system import POSITIONS, Noise, Strain, System, bare, qualified, weighted

MAX_VARIABLES = 200
MAX_NOISES = 200
EXCHANGE = ("rho", "D", "J")
_PARAMETER = "a parameter"


def read_system(
    model: Mapping[str, Any],
    cells: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | None = None,
    *,
    known: Collection[str] | None = None,
    dimensions: int = 0,
    events: object = (),
    strains: Mapping[str, Mapping[str, Any]] | None = None,
) -> System:
    """The model of these sections, in a space of so many `dimensions`.

    `known` are the parameters that have values. Without it, any free name is a parameter.
    """
    constants, sampling = read_constants(cells or {})
    fields = (*POSITIONS[:dimensions], "density") if dimensions else ()
    counter = itertools.count()
    mixture = Mixture(model, strains or {}, counter, known)
    in_medium = statements("model.medium", model.get("medium", ""), counter)
    cell = tuple(qualified(s, x) for s, own in mixture.variables.items() for x in own)
    pooled = tuple(dict.fromkeys(map(bare, cell)))
    exchanged = _exchanged(model.get("exchange", ()), pooled)
    medium = tuple(line.name for line in in_medium if line.is_rate)
    medium += tuple(f"{x}_medium" for x in exchanged)
    if len(cell + medium) > MAX_VARIABLES:
        raise InputError(f"model: there may be {MAX_VARIABLES} variables. Simplify the model.")

    taken = dict.fromkeys(known or (), _PARAMETER) | dict.fromkeys(fields, "a field of [space]")
    if exchanged:
        brought = (*EXCHANGE, "kappa") if dimensions else EXCHANGE
        taken |= dict.fromkeys(brought, "a parameter of model.exchange")
        taken |= {f"{x}_medium": "a variable of model.exchange" for x in exchanged}
    per_cell = [constant.name for constant in constants]
    for own_lines in mixture.lines.values():
        _check_left_sides(own_lines + in_medium, per_cell, taken, naming.derived(pooled, medium))
    lines = [mixture.placed(line, s) for s, some in mixture.lines.items() for line in some]
    lines += [mixture.placed(line, None) for line in in_medium]
    observed = [mixture.observed(strain) for strain in mixture.lines]
    own = {line.name for line in lines} | {*medium, *per_cell, *fields, "t", "N"}
    starts, start_lines = read_start(start or {}, cell, medium, per_cell)
    moving = {*map(bare, own)} - {*per_cell, *fields, "N"}
    for line in start_lines:
        _refuse_names(line, moving, "a start cannot use {}. Write it with parameters and [cells].")
    for line in mixture.fraction_lines:
        _refuse_names(
            line, {*map(bare, own)}, "a fraction cannot use {}. Write it with parameters."
        )
    everything = [*lines, *start_lines, *mixture.fraction_lines]
    for line in [*everything, *observed]:
        _check_names(line, own, None if known is None else taken)

    rewriter = Rewriter(cell, medium, per_cell, fields)
    keyed = [(part, line.key) for line in lines for part in line.places]
    noises = {part: key == "model.medium" for part, key in keyed if part.op == "noise"}
    if len(noises) > MAX_NOISES:
        raise InputError(f"model: there may be {MAX_NOISES} noises. Merge those of one rate.")
    for noise, common in noises.items():
        rewriter.add_noise(noise, common)
    if dimensions:
        rewriter.define("rho", node("*", name("rho"), name("density")))
    rates = _rates(lines, rewriter)
    rewrite = partial(_rewritten, rewriter=rewriter)
    written = [
        placed
        for event in written_events(events)
        for placed in event.in_strains(mixture, lambda x: Holds.CELL in rewriter.holds(rewrite(x)))
    ]
    for line in (line for event in written for line in event.lines):
        _check_names(line, own, None if known is None else taken)
        everything.append(line)
    for word, line in mixture.borrowed.items():
        if len({rewriter.rewrite(name(qualified(s, word))) for s in mixture.lines}) > 1:
            line.refuse(f"{word} differs between strains, and the medium is one. Use mean({word}).")
    for x in exchanged:
        _exchange(x, mixture, bool(dimensions), rates, rewriter)
    measured = [_observed(line, rewriter, pooled[0]) for line in observed]
    in_use = [*taken, *medium, *naming.derived(pooled, medium)]
    parts = tuple(
        Strain(
            word,
            share,
            tree,
            word in mixture.averaged,
            tuple(x for x in in_use if word and f"_{word}" in x),
        )
        for (word, share), tree in zip(mixture.fractions.items(), measured, strict=True)
    )

    full = [rates[x] for x in cell + medium]
    used = names(*full, *measured, *(line.tree for line in everything))
    used = tuple(dict.fromkeys([*(EXCHANGE if exchanged else ()), *used]))
    full = full if dimensions else list(without(full, ["laplacian"]))
    sources = (Noise(common, derivative(full, noise)) for noise, common in noises.items())
    parameters = tuple(word for word in used if word not in own)
    shared = medium + parameters
    results = [*naming.derived(pooled, medium), *(part.result("observed") for part in parts)]
    return System(
        cell=cell,
        medium=medium,
        rates=without(full, ["noise"]),
        observe=weighted((part.fraction, part.observe) for part in parts),
        start=starts,
        parameters=parameters,
        noises=tuple(noise for noise in sources if set(noise.coefficients) != {ZERO}),
        constants=constants,
        sampling=sampling,
        exchanged=exchanged,
        fields=fields,
        events=tuple(event.event(rewrite, rewriter.holds, cell, shared) for event in written),
        strains=parts if strains else (),
        definitions=_definitions(in_medium, rewriter, results),
    )


def _definitions(
    lines: list[Statement], rewriter: Rewriter, results: list[str]
) -> tuple[tuple[str, Expr], ...]:
    """Those that have a value at each moment. One that is named like a result gains a `_`."""
    trees = {line.name: rewriter.rewrite(name(line.name)) for line in lines if not line.is_rate}
    return tuple(
        (word + "_" * bool(word in results or naming.objection(word)), tree)
        for word, tree in trees.items()
        if not rewriter.holds(tree) & (Holds.NOISE | Holds.DELAY | Holds.LAPLACIAN)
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


def _exchange(
    x: str, mixture: Mixture, space: bool, rates: dict[str, Expr], rewriter: Rewriter
) -> None:
    """Add to `rates` what the cells lose, and the rate of the medium."""
    outside, (rho, D, J) = name(f"{x}_medium"), map(name, EXCHANGE)
    shares = {qualified(strain, x): share for strain, share in mixture.having(x).items()}
    for word in shares:
        rates[word] = node("-", rates[word], D * (name(word) - outside))
    inside = sum((share * name(word) for word, share in shares.items()), ZERO)
    total = ONE if len(shares) == len(mixture.fractions) else sum(shares.values(), ZERO)
    rate = rho * D * (node("mean", inside) - total * outside) - J * outside
    spread = name("kappa") * node("laplacian", outside) if space else ZERO
    rates[outside.value] = rewriter.rewrite(rate + spread)


def _observed(line: Statement, rewriter: Rewriter, example: str) -> Expr:
    tree = _rewritten(line, rewriter)
    if rewriter.holds(tree) & (Holds.NOISE | Holds.DELAY | Holds.LAPLACIAN):
        line.refuse("noise, a delay or a Laplacian cannot be observed. Observe a variable.")
    if Holds.STATE not in rewriter.holds(tree):
        line.refuse(f"this never changes. Observe a variable, such as {example}.")
    return tree


def _check_left_sides(
    lines: list[Statement], constants: list[str], taken: dict[str, str], derived: dict[str, str]
) -> None:
    for word in constants:
        if word in taken:
            raise InputError(f"cells.{word}: {word} is also {taken[word]}. Rename one of them.")
    taken = taken | dict.fromkeys(constants, "in [cells]")
    for line in lines:
        word = line.name
        if cause := naming.objection(word, stored=line.is_rate):
            line.refuse(cause)
        if line.is_rate and word in derived:
            line.refuse(f"{word} is reserved for the mean of {derived[word]}. Use another name.")
        hides = line.key.startswith("strains.") and not line.is_rate
        if word in taken and not (hides and taken[word] == _PARAMETER):
            start = " A starting value goes under [start]." if line.is_rate else ""
            fix = f"Rename or remove one.{start}"
            line.refuse(f"{word} is defined twice: it is also {taken[word]}. {fix}")
        taken[word] = f"on line {line.line} of {line.key}"


def _check_names(line: Statement, own: set[str], known: Collection[str] | None) -> None:
    for word in names(line.tree):
        if word not in own and (naming.objection(word) if known is None else word not in known):
            reserved = word not in (*POSITIONS, "time", "dt") and naming.objection(word)
            cause = reserved or naming.unknown(word, sorted({*map(bare, own), *(known or ())}), own)
            line.refuse(cause, name(word))


def _refuse_names(line: Statement, words: set[str], cause: str) -> None:
    for word in names(line.tree):
        if word in words:
            line.refuse(cause.format(word), name(word))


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
            f"these definitions form a circle: {' needs '.join(map(bare, circle[:20]))}. "
            f"Break it, or give one a rate: d{bare(circle[0])}/dt = ...",
            name(circle[1]),
        )
    rates = {}
    for line in order + [line for line in lines if line.is_rate]:
        tree = _rewritten(line, rewriter)
        if line.key == "model.medium" and Holds.CELL in rewriter.holds(tree):
            _refuse_cell_in_medium(line, rewriter)
        if not line.is_rate:
            rewriter.define(line.name, tree)
        elif line.key != "model.medium" and Holds.LAPLACIAN in rewriter.holds(tree):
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
            word = bare(part.value)
            cause = f"{word} differs between cells, and the medium is one. Write mean({word})."
            line.refuse(cause, part)
