"""A checked model, as simulation and theory both see it. `reader.read_system` makes one."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from quorumsync.core.arrays import Floats
from quorumsync.formulas import Expr, names, ordered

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
        return "t" in names(*self.dynamics, self.observe)

    def mapped(self, change: Callable[[tuple[Expr, ...]], Iterable[Expr]]) -> "System":
        """With every formula rewritten. `change` gets several at a time, which share parts."""
        return replace(
            self,
            rates=tuple(change(self.rates)),
            observe=next(iter(change((self.observe,)))),
            start=tuple(Start(s.kind, tuple(change(s.formulas))) for s in self.start),
            noises=tuple(Noise(n.shared, tuple(change(n.coefficients))) for n in self.noises),
        )

    def taking(self, words: Iterable[str]) -> "System":
        """With these parameters too, which no formula need hold."""
        own = (word for word in words if word not in (*self.parameters, "N"))
        return replace(self, parameters=(*self.parameters, *own))

    def _parts(self, op: str) -> tuple[Expr, ...]:
        return tuple(part for part in ordered([*self.dynamics, self.observe]) if part.op == op)
