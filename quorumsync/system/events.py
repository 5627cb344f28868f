"""Reading `[[events]]`, and what their form says."""

from quorumsync.formulas import ZERO, Expr, name, names, ordered
from .system import Event, System


def increments(event: Event, system: System) -> list[Expr | None]:
    """For each of `sets` and `others`: what each cell that fires adds, if that is all it does."""

    def added(value: Expr, x: str) -> Expr | None:
        terms = ZERO
        while value.op in ("+", "-"):
            a, b = value.args if value.op == "-" or x in names(value.args[0]) else value.args[::-1]
            value, terms = a, terms - b if value.op == "-" else terms + b
        return terms if value is name(x) and x not in names(terms) else None

    sets = [
        added(value, x) if event.own and x not in system.cell else None for x, value in event.sets
    ]
    return sets + [added(value, x) for x, value in event.others]


def one_by_one(event: Event, system: System) -> bool:
    """Whether cells that fire at one instant read what those before them have written."""
    pairs = zip(event.sets + event.others, increments(event, system), strict=True)
    read = [step or value for (_, value), step in pairs]
    written = {x for x, _ in event.sets if x not in system.cell}
    crossed = {x for x, _ in event.others}.intersection(names(*read[len(event.sets) :]))
    return event.own and bool(
        crossed or any(x.op == "mean" or x.value in written for x in ordered(read))
    )
