"""SBML's events, as the keys of `[[events]]`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from quorumsync.formulas import Expr
from .mathml import Maths, with_math


@dataclass
class EventTable:
    """One `[[events]]`."""

    title: str
    formulas: dict[str, Expr]  # `when`, and perhaps `delay` and `priority`
    sets: dict[str, Expr]
    flags: dict[str, bool]  # those that differ from our defaults

    def rewrite(self, change: Callable[[Expr], Expr]) -> None:
        for formulas in self.formulas, self.sets:
            formulas |= {key: change(tree) for key, tree in formulas.items()}


def read_events(model: Any, maths: Maths) -> list[EventTable]:
    """Those that can fire and do something."""
    tables = []
    for event in model.getListOfEvents():
        title = event.getId() or event.getName() or f"line {event.getLine()}"
        what, trigger = f"the event {title}", event.getTrigger()
        items = with_math(event.getListOfEventAssignments())
        if not (items and with_math([trigger])):
            continue
        formulas = {"when": maths(trigger, what, condition=True)}
        for key, owner in ("delay", event.getDelay()), ("priority", event.getPriority()):
            if with_math([owner]):
                formulas[key] = maths(owner, what)
        flags = {"persistent": trigger.getPersistent(), "initial_value": trigger.getInitialValue()}
        flags = {key: False for key, flag in flags.items() if not flag and model.getLevel() > 2}
        if event.getUseValuesFromTriggerTime():
            flags["use_values_from_trigger_time"] = True
        sets = {item.getVariable(): maths(item, what) for item in items}
        tables.append(EventTable(title, formulas, sets, flags))
    return tables
