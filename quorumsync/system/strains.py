"""Reading `[strains]`. One cell of each strain is written into one larger cell.

Its names are qualified, as in `activator.x`, and its means weigh the strains by their fractions.
The strains of a larger cell meet only through those means, so the engine and the theory need know
little of them. A model without strains has one, whose name is empty.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from quorumsync.core.names import suggestion
from quorumsync.errors import InputError
from quorumsync.formulas import ONE, ZERO, Expr, name, node, ordered
from . import identifiers as naming
from .statements import Statement, formula, statements
from .system import qualified, weighted

MAX_STRAINS = 20
_KEYS = ("fraction", "cell", "observe")


def tables_of(section: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """From keys such as `activator.cell` to a table for each strain."""
    tables: dict[str, dict[str, Any]] = {}
    for key, value in section.items():
        strain, _, word = key.rpartition(".")
        if not strain:
            raise InputError(f"strains.{key}: give each strain a section, as [strains.activator].")
        if cause := naming.objection(strain, stored=False):
            raise InputError(f"strains.{key}: {cause}")
        if strain == "err":
            raise InputError(f"strains.{key}: amplitude_err is a result. Rename the strain.")
        if word not in _KEYS:
            raise InputError(f"strains.{key}: unknown key. {suggestion(word, _KEYS)}")
        tables.setdefault(strain, {})[word] = value
    if len(tables) > MAX_STRAINS:
        raise InputError(f"strains: there may be {MAX_STRAINS}. Let cells differ by [cells].")
    return tables


class Mixture:
    """`lines` are each strain's, as they were written. `known` is as for `read_system`."""

    def __init__(
        self,
        model: Mapping[str, Any],
        tables: Mapping[str, Mapping[str, Any]],
        noises: Iterator[int],
        known: Collection[str] | None,
    ) -> None:
        self.model, self.tables, self.known = model, tables or {"": {}}, known
        self.lines = {strain: self._lines(strain, noises) for strain in self.tables}
        self.names = {s: {line.name for line in lines} for s, lines in self.lines.items()}
        self.variables = {s: [x.name for x in self.lines[s] if x.is_rate] for s in self.lines}
        self.fraction_lines, self.fractions = _fractions(self.tables)
        # What the medium reads of definitions that every strain has. They must come out the same.
        self.borrowed: dict[str, Statement] = {}
        self.averaged: set[str] = set()  # the strains that a mean names
        self._written: dict[str | None, dict[Expr, Expr]] = {s: {} for s in (*self.lines, None)}
        for strain, variables in self.variables.items():
            if not variables:
                key = f"strains.{strain}.cell" if strain else "model.cell"
                raise InputError(f'{key}: a cell needs a rate, such as cell = "dx/dt = 1 - x".')

    def _lines(self, strain: str, noises: Iterator[int]) -> list[Statement]:
        """What is shared is read again for each strain, which so gets noises of its own."""
        shared = statements("model.cell", self.model.get("cell", ""), noises)
        own = statements(f"strains.{strain}.cell", self.tables[strain].get("cell", ""), noises)
        replaced, order = {line.name for line in own}, {x.name: i for i, x in enumerate(shared)}
        lines = [line for line in shared if line.name not in replaced] + own
        return sorted(lines, key=lambda line: order.get(line.name, len(order))) if own else shared

    def observed(self, strain: str) -> Statement:
        table, first = self.tables[strain], self.variables[strain][0]
        key = f"strains.{strain}.observe" if "observe" in table else "model.observe"
        text = table.get("observe", self.model.get("observe", first))
        if not isinstance(text, str):
            raise InputError(f'{key}: give one formula as text, such as "{first}".')
        return self.placed(formula(key, text, ("mean",)), strain)

    def having(self, variable: str) -> dict[str, Expr]:
        """The fractions of the strains that have it."""
        return {s: f for s, f in self.fractions.items() if variable in self.variables[s]}

    def can_read(self, line: Statement, strain: str) -> bool:
        """Whether the strain has all the variables that `line` reads outside its means."""
        parts = ordered([line.tree], lambda part: part.op == "mean")
        return all(strain in (self.having(x.value) or [strain]) for x in parts if x.op == "name")

    def placed(self, line: Statement, strain: str | None) -> Statement:
        """`line` as it stands in the larger cell. The strain None is the medium."""
        tree, places = self._tree(line.tree, strain, line), dict[Expr, int]()
        for written in (*self._written.values(), self._written[strain]):
            places |= {written[part]: at for part, at in line.places.items() if part in written}
        word = qualified(strain or "", line.name) if line.name else ""
        return replace(line, tree=tree, places=places, name=word)

    def _tree(self, root: Expr, strain: str | None, line: Statement) -> Expr:
        written = self._written[strain]
        for part in ordered([root], lambda part: part.op == "mean" or part in written):
            if part in written:
                continue
            if part.op == "name":
                written[part] = name(self._name(part.value, strain, line))
            elif part.op == "mean":
                written[part] = self._mean(part, line)
            else:
                written[part] = part.holding(written)
        return written[root]

    def _mean(self, mean: Expr, line: Statement) -> Expr:
        if mean.value and mean.value not in self.fractions:
            hint = "Write mean(x)." if "" in self.lines else suggestion(mean.value, self.fractions)
            line.refuse(f"there is no strain {mean.value[:40]}. {hint}", mean)
        self.averaged |= {mean.value} - {None}
        shares = {mean.value: ONE} if mean.value else self.fractions
        terms = [(share, self._tree(mean.args[0], s, line)) for s, share in shares.items()]
        return node("mean", weighted(terms))

    def _name(self, word: str, strain: str | None, line: Statement) -> str:
        """A strain's definition hides a parameter of the same name, in that strain alone."""
        owners = [s for s, names in self.names.items() if word in names]
        if strain is None and len(owners) == len(self.names):
            self.borrowed[word], strain = line, owners[0]
        if strain in owners:
            return qualified(strain or "", word)
        if owners and (self.having(word) or (self.known is not None and word not in self.known)):
            where = f"the strain {strain} has no {word}" if strain else f"{word} is a strain's"
            line.refuse(f"{where}. Write mean({word}, {owners[0]}) for that strain's.", name(word))
        return word


def _fractions(tables: Mapping[str, Mapping[str, Any]]) -> tuple[list[Statement], dict[str, Expr]]:
    lines, rest = {}, [strain for strain, table in tables.items() if "fraction" not in table]
    if len(rest) > 1:
        raise InputError(
            f"strains.{rest[0]}.fraction: missing, and so is that of {rest[1]}. Only one strain "
            "may take the rest. Give a share of the cells, such as fraction = 0.5."
        )
    for strain in (strain for strain in tables if strain not in rest):
        key, given = f"strains.{strain}.fraction", tables[strain]["fraction"]
        if isinstance(given, bool) or not isinstance(given, str | Real):
            raise InputError(
                f'{key}: give a number or a formula. To sweep it, write a name such as "share" '
                "here, and give that its values under [parameters]."
            )
        lines[strain] = formula(key, str(given))
    left = ONE - sum((line.tree for line in lines.values()), ZERO)
    return list(lines.values()), {s: lines[s].tree if s in lines else left for s in tables}
