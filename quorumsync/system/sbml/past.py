"""A translated model at and before t = 0, where its rules and initial assignments hold."""

import math
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING

from quorumsync.config.limits import LARGEST, SMALLEST
from quorumsync.errors import InputError
from quorumsync.formulas import ZERO, Expr, evaluate, names, node, substitute
from quorumsync.system.rewriting import bottom_up
from .mathml import TIME

if TYPE_CHECKING:
    from .translation import Translation


def settle_past(out: "Translation", first: dict[str, Expr]) -> None:
    """Give `out` its parameters' values, its start and the past of its delays.

    `first` has every quantity's formula for t ≤ 0.
    """
    uses = {word: names(formula) for word, formula in first.items()}
    try:
        order = [word for word in TopologicalSorter(uses).static_order() if word in uses]
    except CycleError as error:
        circle = ", ".join(error.args[1][1:20])
        raise InputError(f"the rules for {circle} form a circle. Break it.") from None
    past: dict[str, Expr] = {}  # as formulas of the time and of parameters
    numbers: dict[str, float] = {}

    def before(tree: Expr) -> Expr:
        known = {word: past[word] for word in names(tree) if word in past}
        return bottom_up(substitute([tree], known), _worked_out)[0]

    for word in order:
        past[word] = before(first[word])
        if word not in out.parameters and word not in out.rates:
            continue
        value = _at(past[word], ZERO)
        numbers[word] = size = float(evaluate(value, numbers))
        if word in out.rates:
            if not math.isfinite(size):
                raise InputError(f"{word} has no finite starting value. Give it one.")
            out.start[word] = value
        elif size == 0 or (SMALLEST <= abs(size) <= LARGEST and size not in (math.pi, math.e)):
            out.parameters[word] = value
            if value is past[word]:
                del past[word]
        else:  # such as INF, which no parameter may be, or π, which a config would round
            del out.parameters[word]
            out.definitions[word] = value

    def with_past(part: Expr) -> Expr:
        """Our own delay takes the start for all the past."""
        if part.op != "delay" or TIME.value not in names(early := before(part.args[0])):
            return part
        lag = part.args[1]
        return node("if", node("<", TIME, lag), _at(early, TIME - lag), part)

    out.start = {word: out.start[word] for word in out.rates}
    out.rewrite(lambda tree: bottom_up([tree], with_past)[0])


def _at(tree: Expr, time: Expr) -> Expr:
    return substitute([tree], {TIME: time})[0]


def _worked_out(part: Expr) -> Expr:
    """A delay of a formula that holds no variable."""
    return _at(part.args[0], TIME - part.args[1]) if part.op == "delay" else part
