"""A checked model, as simulation and theory both see it. `reader.read_system` makes one."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from quorumsync.core.arrays import Floats
from quorumsync.formulas import ONE, ZERO, Expr, evaluator, name, names, node, ordered

POSITIONS = ("pos_x", "pos_y")


@dataclass(frozen=True)
class Noise:
    """One unit white noise (Itô). Variable i gains `coefficients[i]` dW."""

    shared: bool  # one process for all cells, and not one for each
    coefficients: tuple[Expr, ...]  # over `System.variables`; most are ZERO


@dataclass(frozen=True)
class Constant:
    """A number of `[cells]`: drawn from a distribution, or a column of a table."""

    name: str
    quantile: Callable[[Floats], Floats] | None = None
    values: tuple[float, ...] = ()
    table: int = 0  # the columns of one table stay paired


@dataclass(frozen=True)
class Start:
    """A variable's first value: "value" has one formula, "uniform" two, "each" any number."""

    kind: str
    formulas: tuple[Expr, ...]


Assignments = tuple[tuple[str, Expr], ...]  # each a variable or a parameter, and its new value


@dataclass(frozen=True)
class Event:
    """An entry of `[[events]]`. It has one of `when`, `at` and `every`."""

    sets: Assignments
    others: Assignments = ()
    when: Expr | None = None  # a condition
    own: bool = False  # each cell meets it by itself
    at: tuple[Expr, ...] = ()  # these four are formulas of parameters
    every: Expr | None = None
    since: Expr | None = None
    until: Expr | None = None
    delay: Expr | None = None
    priority: Expr | None = None
    persistent: bool = True
    initial_value: bool = True
    early: bool = False  # its values are those from the time of the trigger
    strain: str = ""  # whose cells meet it by themselves
    number: int = 0  # of its table. Of the events of one table, the first has all the `others`.
    share: Expr = ONE  # of a pulse to the others, which one of its firings gives

    @property
    def times(self) -> tuple[Expr, ...]:
        return tuple(x for x in (*self.at, self.every, self.since, self.until) if x)

    @property
    def formulas(self) -> tuple[Expr, ...]:
        values = (value for _, value in self.sets + self.others)
        return tuple(x for x in (self.when, self.delay, self.priority, *values, *self.times) if x)

    def mapped(self, change: Callable[[tuple[Expr, ...]], Iterable[Expr]]) -> "Event":
        new = dict(zip(self.formulas, change(self.formulas), strict=True))
        single = {word: new.get(x, x) for word, x in vars(self).items() if isinstance(x, Expr)}
        sets, others = (tuple((x, new[f]) for x, f in some) for some in (self.sets, self.others))
        return replace(self, sets=sets, others=others, at=tuple(new[x] for x in self.at), **single)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Strain:
    name: str
    fraction: Expr  # of all cells: a formula of parameters
    observe: Expr
    averaged: bool = False  # some mean is over it alone, so it acts even at the fraction 0
    hidden: tuple[str, ...] = ()  # names of its results that are the user's own

    @property
    def weight(self) -> str:
        """The engine's parameter for its share in what is observed."""
        return f"#weight {self.name}"

    def result(self, quantity: str) -> str:
        """Its name in results for `amplitude`, `lag` and the like."""
        word = f"{quantity}_{self.name}"
        while word in self.hidden:
            word += "_"
        return word


def qualified(strain: str, word: str) -> str:
    """What a system calls a strain's variable or definition."""
    return f"{strain}.{word}" if strain else word


def bare(word: str) -> str:
    """The other way: what the user calls it."""
    return word.rpartition(".")[2]


def weighted(terms: Iterable[tuple[Expr, Expr]]) -> Expr:
    """The sum of share × value, for shares that add up to 1."""
    terms = list(terms)
    if len({value for _, value in terms}) == 1:
        return terms[0][1]
    return sum((node("*", share, value) for share, value in terms), ZERO)


@dataclass(frozen=True)
class System:
    """Rates with their definitions written in, as shared parts, and `exchange` expanded.

    A name in a formula is a variable, a parameter, a constant, `t`, `N` or one of `fields`.

    - No formula holds `noise()`: it is moved into `noises`.
    - No `mean` holds another, and what it holds differs between cells. The medium's rates read
      cells only through means. A cell's rates, and `observe`, may read means too.
    - A `delay` holds a variable's name, and a lag of parameters, constants and `N`. It may stand
      inside a mean.
    - A `laplacian` holds a variable of the medium, and stands in the medium's rates. Without
      space there is none.
    - With `strains`, a cell is one cell of each, side by side (`strains.py`), and `observe` is
      their weighted mean.
    """

    cell: tuple[str, ...]  # the variables of each cell: at least one
    medium: tuple[str, ...]
    rates: tuple[Expr, ...]  # over `variables`, without noise
    observe: Expr  # a formula of a cell, without noise, delay or Laplacian
    start: tuple[Start, ...]  # over `variables`
    parameters: tuple[str, ...]  # all that the text names, but for N
    noises: tuple[Noise, ...] = ()
    constants: tuple[Constant, ...] = ()
    sampling: str = "quantile"
    exchanged: tuple[str, ...] = ()  # each x here has the variable x_medium
    fields: tuple[str, ...] = ()  # with space: the positions and `density`, one value to a site
    events: tuple[Event, ...] = ()
    strains: tuple[Strain, ...] = ()
    definitions: tuple[tuple[str, Expr], ...] = ()  # the medium's, by their names in a trace

    @property
    def variables(self) -> tuple[str, ...]:
        return self.cell + self.medium

    @property
    def cell_rates(self) -> tuple[Expr, ...]:
        return self.rates[: len(self.cell)]

    @property
    def medium_rates(self) -> tuple[Expr, ...]:
        return self.rates[len(self.cell) :]

    @property
    def dynamics(self) -> tuple[Expr, ...]:
        """Every formula that moves the state."""
        return self.rates + tuple(c for noise in self.noises for c in noise.coefficients)

    @property
    def formulas(self) -> tuple[Expr, ...]:
        """Those, what is observed, and those of the events."""
        return *self.dynamics, self.observe, *(x for event in self.events for x in event.formulas)

    @cached_property
    def changed(self) -> frozenset[str]:
        """The variables and parameters that events set."""
        return frozenset(x for event in self.events for x, _ in event.sets + event.others)

    @cached_property
    def means(self) -> tuple[Expr, ...]:
        """The distinct `mean` nodes of the dynamics, then those that only `observe` has."""
        return self._parts("mean")

    @cached_property
    def delays(self) -> tuple[Expr, ...]:
        return self._parts("delay")

    @cached_property
    def laplacians(self) -> tuple[Expr, ...]:
        return self._parts("laplacian")

    @cached_property
    def uses_time(self) -> bool:
        return "t" in names(*self.formulas) or any(event.times for event in self.events)

    @property
    def observed(self) -> dict[str, Expr]:
        """What is observed of the culture and of each strain, by its name in a trace."""
        return {"observed": self.observe} | {s.result("observed"): s.observe for s in self.strains}

    @property
    def defined(self) -> dict[str, Expr]:
        """The `definitions` that the state tells. It holds no parameter that an event has set."""
        retuned = self.changed.intersection(self.parameters)
        return {word: x for word, x in self.definitions if retuned.isdisjoint(names(x))}

    @cached_property
    def strain_of_each(self) -> list[int]:
        """For each variable of a cell, the place of its strain among `strains`; else 0."""
        places = {strain.name: i for i, strain in enumerate(self.strains)}
        return [places.get(x.partition(".")[0], 0) for x in self.cell]

    @cached_property
    def pooled(self) -> dict[str, Expr]:
        """A cell's variables as results have them: each a mean over the strains that have it."""
        found = {}
        for x in dict.fromkeys(map(bare, self.cell)):
            pairs = ((strain.fraction, qualified(strain.name, x)) for strain in self.strains)
            terms = [(share, name(word)) for share, word in pairs if word in self.cell]
            found[x] = weighted(terms or [(ONE, name(x))])
            if 1 < len(terms) < len(self.strains):
                found[x] /= sum((share for share, _ in terms), ZERO)
        return found

    def pool(self, levels: Mapping[str, Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
        """`levels`, with the strains' variables among them pooled."""
        if not self.strains:
            return dict(levels)
        known = {x: tree for x, tree in self.pooled.items() if x in map(bare, levels)}
        values = dict.fromkeys(self.cell, math.nan) | dict(parameters) | dict(levels)
        pooled = dict(zip(known, evaluator(known.values())(values), strict=True))
        return pooled | {word: level for word, level in levels.items() if word not in self.cell}

    def mapped(self, change: Callable[[tuple[Expr, ...]], Iterable[Expr]]) -> "System":
        """With every formula rewritten. `change` gets several at a time, which share parts."""

        def one(formula: Expr) -> Expr:
            return next(iter(change((formula,))))

        return replace(
            self,
            rates=tuple(change(self.rates)),
            observe=one(self.observe),
            start=tuple(Start(s.kind, tuple(change(s.formulas))) for s in self.start),
            noises=tuple(Noise(n.shared, tuple(change(n.coefficients))) for n in self.noises),
            events=tuple(event.mapped(change) for event in self.events),
            strains=tuple(replace(s, observe=one(s.observe)) for s in self.strains),
            definitions=tuple((word, one(x)) for word, x in self.definitions),
        )

    def taking(self, words: Iterable[str]) -> "System":
        """With these parameters too, which no formula need hold."""
        own = (word for word in words if word not in (*self.parameters, "N"))
        return replace(self, parameters=(*self.parameters, *own))

    def _parts(self, op: str) -> tuple[Expr, ...]:
        return tuple(part for part in ordered(self.formulas) if part.op == op)
