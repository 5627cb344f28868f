"""Parameters that are formulas of others (config.md, "Tied parameters")."""

from collections.abc import Mapping
from graphlib import TopologicalSorter
from typing import Any

from .evaluation import evaluator
from .tree import Expr, names, node, number, substitute


class Ties:
    """Raises `graphlib.CycleError` for a circle of formulas."""

    def __init__(self, formulas: Mapping[str, Expr] = {}) -> None:
        self.formulas = dict(formulas)
        uses = {name: names(formula) for name, formula in formulas.items()}
        inlined: dict[str, Expr] = {}
        for name in TopologicalSorter(uses).static_order():
            if name in formulas:
                known = {word: inlined[word] for word in uses[name] if word in inlined}
                (inlined[name],) = substitute([formulas[name]], known)
                if name == "N":  # other formulas see the whole number of cells that is simulated
                    inlined[name] = node("floor", inlined[name] + number(0.5))
        self._inlined = {name: inlined[name] for name in formulas}
        self._evaluate = evaluator(self._inlined.values())

    def __bool__(self) -> bool:
        return bool(self.formulas)

    def __reduce__(self) -> tuple[Any, ...]:
        return Ties, (self.formulas,)

    def applied(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """`values`, with each tied one worked out from the free ones. Nothing is checked."""
        if not self:
            return dict(values)
        return {**values, **dict(zip(self.formulas, self._evaluate(values), strict=True))}

    def needs(self, name: str) -> tuple[str, ...]:
        """The free parameters that decide this one: itself, if it is free."""
        return names(self._inlined[name]) if name in self.formulas else (name,)

    def moved_by(self, name: str) -> set[str]:
        """The tied parameters that change with a free one."""
        return {tied for tied in self.formulas if name in self.needs(tied)}

    def without(self, name: str) -> "Ties":
        """With `name` free."""
        return Ties({tied: formula for tied, formula in self.formulas.items() if tied != name})
