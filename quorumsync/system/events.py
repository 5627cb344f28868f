"""Reading `[[events]]`, and what their form says."""

from collections.abc import Callable, Collection, Mapping
from copy import copy
from dataclasses import replace
from numbers import Real
from typing import Any

from quorumsync.config.scalars import shown, truth
from quorumsync.config.values import is_list
from quorumsync.core.names import suggestion
from quorumsync.errors import InputError, prefixed
from quorumsync.formulas import ONE, ZERO, Expr, name, names, node, ordered, substitute
from .rewriting import Holds
from .statements import Statement, formula, statements
from .strains import Mixture
from .system import Assignments, Event, System, bare

MAX_EVENTS, MAX_TIMES = 1000, 10_000
_TRIGGERS, _TIMES = ("when", "at", "every"), ("at", "every", "from", "until")
_FLAGS = {"persistent": True, "initial_value": True, "use_values_from_trigger_time": False}
_ONLY_ADDS = "a strain weighs as its fraction, so it may only add to {}."
_KEYS = (*_TRIGGERS, "from", "until", "set", "others", "delay", "priority", "strain", *_FLAGS)


def written_events(tables: object) -> list["Written"]:
    if not isinstance(tables, list | tuple) or not all(isinstance(x, Mapping) for x in tables):
        raise InputError("events: give each event a section of its own, headed [[events]].")
    if len(tables) > MAX_EVENTS:
        raise InputError(f"events: there may be {MAX_EVENTS}. One event can have a list in `at`.")
    return [Written(i, table) for i, table in enumerate(tables, 1)]


def plain_events(tables: list[Mapping[str, Any]]) -> list[dict[str, Any]] | None:
    """Events that have been read, as data that TOML can hold."""
    return [{k: _plain(x) for k, x in table.items()} for table in tables] or None


def _plain(given: Any) -> Any:
    if is_list(given):
        return [_plain(item) for item in given]
    return given if isinstance(given, str | bool) else float(given)


class Written:
    """One table of `[[events]]`, parsed. `parts` has the statements under each key."""

    strain, share = "", ONE  # whose cells meet it by themselves, and their fraction

    def __init__(self, number: int, table: Mapping[str, Any]) -> None:
        self.number, self.table, self.parts = number, table, dict[str, list[Statement]]()
        self.key = key = f"events: number {number}"
        for word in table:
            if word not in _KEYS:
                raise InputError(f"{key}: unknown key {str(word)[:40]}. {suggestion(word, _KEYS)}")
        if sum(word in table for word in _TRIGGERS) != 1:
            raise InputError(f'{key}: give one of when = "x >= 1", at = [90, 234] and every = 12.')
        for word in (word for word in table if word not in (*_FLAGS, "strain")):
            self.parts[word] = self._parsed(word, table[word])
        if not (self.parts.get("set") or self.parts.get("others")):
            raise InputError(f'{key}: it changes nothing. Add a line such as set = "x = 0".')

    def _parsed(self, word: str, given: Any) -> list[Statement]:
        key = f"{self.key}, {word}"
        if word in ("set", "others"):
            if not isinstance(given, str):
                raise InputError(f'{key}: write the new values as text, such as "x = 0; y = y/2".')
            return statements(key, given, iter(range(10**6)))
        items = list(given) if word == "at" and is_list(given) else [given]
        if not 0 < len(items) <= MAX_TIMES:
            raise InputError(f"{key}: give from 1 to {MAX_TIMES:,} times, or use `every`.")
        for item in items:
            if isinstance(item, bool) or not isinstance(item, str | Real):
                raise InputError(
                    f"{key}: {shown(item)} is no number or formula. To sweep it, write a name such "
                    'as "T" here, and give that its values under [parameters].'
                )
        return [formula(key, str(item), ("mean", "delay"), word == "when") for item in items]

    @property
    def lines(self) -> list[Statement]:
        return [line for lines in self.parts.values() for line in lines]

    def in_strains(self, mixture: Mixture, own: Callable[[Statement], bool]) -> list["Written"]:
        """As it stands in the larger cell: once a strain, if cells meet it on their `own`."""
        chosen = list(mixture.lines)
        if "strain" in self.table:
            if (word := self.table["strain"]) not in chosen or not word:
                hint = (
                    "The model has no [strains]." if "" in chosen else suggestion(str(word), chosen)
                )
                raise InputError(f"{self.key}, strain: there is no strain {shown(word)}. {hint}")
            chosen = [word]
        for when in self.parts.get("when", ()):
            able = [strain for strain in chosen if mixture.can_read(when, strain)] or chosen
            if any(own(mixture.placed(when, strain)) for strain in able):
                found = [self._placed(mixture, strain, [strain], strain) for strain in able]
                for placed in found:  # the first gives all strains the pulses
                    lines = self.parts.get("others", []) * (placed is found[0])
                    placed.parts["others"] = _placed(mixture, lines, able[0], chosen)
                return found
        for line in self.parts.get("set", ()) if "strain" in self.table else ():
            if not mixture.having(line.name):
                line.refuse(f"all strains share {line.name}. Remove `strain`, or set a variable.")
        return [self._placed(mixture, chosen[0] if len(chosen) == 1 else None, chosen, "")]

    def _placed(
        self, mixture: Mixture, scope: str | None, some: list[str], strain: str
    ) -> "Written":
        new = copy(self)
        parts = self.parts | {"others": []} if strain else self.parts
        new.parts = {key: _placed(mixture, lines, scope, some) for key, lines in parts.items()}
        new.strain, new.share = strain, mixture.fractions.get(strain, ONE)
        return new

    def event(
        self,
        rewrite: Callable[[Statement], Expr],
        holds: Callable[[Expr], Holds],
        cell: Collection[str],
        shared: Collection[str],
    ) -> Event:
        """`shared` are the medium's variables and the parameters. `rewrite` puts definitions in."""
        trees = {word: [rewrite(line) for line in lines] for word, lines in self.parts.items()}
        share = ONE if "strain" in self.table else self.share
        own = "when" in trees and Holds.CELL in holds(trees["when"][0])
        for word, lines in self.parts.items():
            for line, tree in zip(lines, trees[word], strict=True):
                if holds(tree) & (Holds.NOISE | Holds.LAPLACIAN):
                    line.refuse("an event cannot hold noise() or laplacian(). Use a variable.")
                if word in _TIMES and holds(tree):
                    line.refuse("a time may depend only on parameters. Use `when` for the rest.")

        def assignments(word: str, allowed: Collection[str]) -> Assignments:
            found: dict[str, Expr] = {}
            for line, tree in zip(self.parts.get(word, []), trees.get(word, []), strict=True):
                x = line.name
                if line.is_rate:
                    line.refuse(f"an event sets a value, and no rate. Write {x} = ...")
                if x not in allowed:
                    kind = "a cell's variable" if word == "others" else "a variable or a parameter"
                    line.refuse(
                        f"{x} cannot be set. Set {kind}. {suggestion(x, [*map(bare, allowed)])}"
                    )
                if x in found:
                    line.refuse(f"{x} is set twice. All right sides are read first, so merge them.")
                if word == "others" and not own:
                    line.refuse("no cell fires by itself here, so there are no others. Use `set`.")
                if x not in cell and not own and Holds.CELL in holds(tree):
                    line.refuse(f"this differs between cells, and {x} is one. Use mean().")
                if word == "others" and share is not ONE and _added(tree, x) is None:
                    line.refuse(_ONLY_ADDS.format(bare(x)))
                if x not in cell and self.share is not ONE and x in names(tree):
                    if (step := _added(tree, x)) is None:
                        line.refuse(_ONLY_ADDS.format(x))
                    tree = name(x) + self.share * step
                # In space, rho is read as a site's own.
                plain = {node("*", name("rho"), name("density")): name("rho")}
                found[x] = substitute([tree], plain)[0] if x == "rho" else tree
            return tuple(found.items())

        with prefixed(self.key):
            flags = (truth(self.table.get(word, usual)) for word, usual in _FLAGS.items())
            found: dict[str, Any] = dict(
                zip(("persistent", "initial_value", "early"), flags, strict=True)
            )
        for word in {"when", "every", "from", "until", "delay", "priority"}.intersection(trees):
            found["since" if word == "from" else word] = trees[word][0]
        sets, others = assignments("set", [*cell, *shared]), assignments("others", cell)
        found |= {"strain": self.strain, "number": self.number, "share": share}
        return Event(sets, others, own=own, at=tuple(trees.get("at", ())), **found)


def _placed(
    mixture: Mixture, lines: list[Statement], scope: str | None, some: list[str]
) -> list[Statement]:
    """They read the names of the strain `scope`, and set the variables of `some` strains."""
    found = []
    for line in lines:
        own = [mixture.placed(line, word) for word in some if word in mixture.having(line.name)]
        found += own or [replace(mixture.placed(line, scope), name=line.name)]
    return found


def _added(value: Expr, x: str) -> Expr | None:
    terms = ZERO
    while value.op in ("+", "-"):
        a, b = value.args if value.op == "-" or x in names(value.args[0]) else value.args[::-1]
        value, terms = a, terms - b if value.op == "-" else terms + b
    return terms if value is name(x) and x not in names(terms) else None


def increments(event: Event, system: System) -> list[Expr | None]:
    """For each of `sets` and `others`: what each cell that fires adds, if that is all it does."""
    sets = [
        _added(value, x) if event.own and x not in system.cell else None for x, value in event.sets
    ]
    return sets + [_added(value, x) for x, value in event.others]


def one_by_one(event: Event, system: System) -> bool:
    """Whether cells that fire at one instant read what those before them have written."""
    pairs = zip(event.sets + event.others, increments(event, system), strict=True)
    read = [step or value for (_, value), step in pairs]
    written = {x for x, _ in event.sets if x not in system.cell}
    crossed = {x for x, _ in event.others}.intersection(names(*read[len(event.sets) :]))
    return event.own and bool(
        crossed or any(x.op == "mean" or x.value in written for x in ordered(read))
    )
