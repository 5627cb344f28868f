"""One cell with all that it shares, as equations with exact derivatives.

The unknowns u are the cell's variables, then the medium's, then the means. Cell j obeys

    E du/dt = Φ(u; the constants of cell j)

in its own rows, and the shared rows hold on average over the cells. E is 1 for a variable. For a
mean m of the formula h it is 0, and the row is h − m. So identical cells in phase are one cell.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from quorumsync.core.arrays import Floats, Ints
from quorumsync.formulas import ZERO, Expr, derivative, name, names, ordered, substitute
from quorumsync.formulas.functions import CORNERS, JUMPS, SMOOTH
from quorumsync.system.system import System
from .tape import Tape, carry_out

_JUMPS = (*JUMPS, "if")
_DEFINED_EVERYWHERE = ("number", "name", "+", "-", "*", "neg", *SMOOTH)
_MOST_COLUMNS = 4096  # evaluated at once, so that the registers stay in the cache


@dataclass(frozen=True)
class Linear:
    """Φ and its derivatives. The leading axes are those of the points, the cells' being the last.

    `slopes` is over (…, row, unknown), with the past held fixed. `delayed` is over (…, row, delay),
    where delay l reads the unknown `Field.sources[l]` a time `lags[…, l]` ago.
    """

    rates: Floats
    slopes: Floats
    delayed: Floats
    lags: Floats
    sources: Ints

    @property
    def at_rest(self) -> Floats:
        """The derivative when the past changes with the present."""
        if not self.sources.size:
            return self.slopes
        return self.slopes + self.delayed @ np.eye(self.slopes.shape[-1])[self.sources]


class Field:
    """`inputs` names what Φ reads besides u: parameters and constants.

    `ripple`, if given, names an input k²: each Laplacian then has the derivative −k².
    """

    def __init__(self, system: System, ripple: str | None = None) -> None:
        means = [part for part in ordered(system.rates) if part.op == "mean"]
        shared = {mean: name(f"mean {i}") for i, mean in enumerate(means)}
        rows = (*substitute(system.rates, shared), *(m.args[0] - shared[m] for m in means))
        self.system, self.own = system, len(system.cell)
        self.unknowns = (*system.variables, *(symbol.value for symbol in shared.values()))
        self.size = len(self.unknowns)
        self.mass = (np.arange(self.size) < len(system.variables)).astype(float)
        self.cell, self.index, self.share = self, np.arange(self.size)[None], np.ones(1)  # `Crowd`

        delays = [part for part in ordered(rows) if part.op == "delay"]
        stencils = [part for part in ordered(rows) if part.op == "laplacian"]
        slopes = {word: derivative(rows, word) for word in self.unknowns}
        for stencil in stencils if ripple else ():
            word, k2 = stencil.args[0].value, name(str(ripple))
            by_stencil = zip(slopes[word], derivative(rows, stencil), strict=True)
            slopes[word] = tuple(slope - k2 * more for slope, more in by_stencil)
        columns = [*slopes.values(), *(derivative(rows, delay) for delay in delays)]
        at_rest = {delay: delay.args[0] for delay in delays} | dict.fromkeys(stencils, ZERO)
        lags = [delay.args[1] for delay in delays]
        self.rows = substitute(rows, at_rest)
        by_row = substitute([column[i] for i in range(self.size) for column in columns], at_rest)

        read = names(*self.rows, *by_row, *lags)
        self.inputs = tuple(word for word in read if word not in self.unknowns)
        self.sources = np.array([self.unknowns.index(d.args[0].value) for d in delays], np.int64)
        formulas = [*self.rows, *by_row, *lags]
        self.tape = Tape(self.unknowns + self.inputs, formulas, _sigmoids(self.rows))
        self.rate_places, self._lag_places = self.tape.places(self.rows), self.tape.places(lags)
        self.slope_places = self.tape.places(by_row).reshape(self.size, -1)
        self.rate_code = self.tape.code[self.tape.code[:, 1] <= self.rate_places.max()]
        self._places = np.r_[self.rate_places, self._lag_places, self.slope_places.ravel()]
        self._live = np.flatnonzero([part != ZERO for part in (*self.rows, *lags, *by_row)])

        moving = self._moving()
        divisors = [p.args[1] for p in moving if p.op == "/" and p.args[1] in moving]
        powers = [part.args for part in moving if part.op == "^" and part.args[0] in moving]
        divisors += [base for base, by in powers if by.op == "number" and by.value < 0]
        self._divisor_places = self.tape.places(divisors)
        self.jumps = any(part.op in _JUMPS for part in moving)
        self.corners = self.jumps or any(part.op in CORNERS for part in moving)
        self.singular = any(_can_be_undefined(part, moving) for part in moving)
        self.coupled = bool(set(names(*self.rows[: self.own])) & set(self.unknowns[self.own :]))

    def _moving(self) -> dict[Expr, None]:
        """The parts of Φ that depend on u."""
        found = dict.fromkeys(map(name, self.unknowns))
        for part in ordered(self.rows):
            if any(arg in found for arg in part.args):
                found[part] = None
        return found

    def rates(self, u: Floats, inputs: Floats) -> Floats:
        """Φ over (…, row), from `u` over (…, unknown) and `inputs` over (…, input)."""
        return self._evaluated(self.rate_code, self.rate_places, u, inputs)

    def linear(self, u: Floats, inputs: Floats) -> Linear:
        live = self._evaluated(self.tape.code, self._places[self._live], u, inputs)
        values = np.zeros((*live.shape[:-1], len(self._places)))
        values[..., self._live] = live
        size, first = self.size, self.size + self.sources.size
        slopes = values[..., first:].reshape(*values.shape[:-1], size, first)
        lags = values[..., size:first]
        own, delayed = slopes[..., :size], slopes[..., size:]
        return Linear(values[..., :size], own, delayed, lags, self.sources)

    def sides(self, u: Floats, inputs: Floats) -> Floats:
        """The sign of each divisor. No motion leads from one side of a pole to the other."""
        divisors = self._evaluated(self.rate_code, self._divisor_places, u, inputs)
        return np.sign(np.nan_to_num(divisors))

    def _evaluated(self, code: Ints, places: Ints, u: Floats, inputs: Floats) -> Floats:
        shape = u.shape[:-1]
        if shape != inputs.shape[:-1]:
            shape = np.broadcast_shapes(shape, inputs.shape[:-1])
        given = np.empty((*shape, self.size + len(self.inputs)))
        given[..., : self.size], given[..., self.size :] = u, inputs
        given = given.reshape(-1, given.shape[-1])
        values = np.empty((len(given), len(places)))
        registers = self.tape.registers(min(len(given), _MOST_COLUMNS))
        for first in range(0, len(given), _MOST_COLUMNS):
            some = given[first : first + _MOST_COLUMNS]
            registers[: some.shape[1], : len(some)] = some.T
            carry_out(code, registers, len(some))
            values[first : first + len(some)] = registers[places, : len(some)].T
        return values.reshape(*shape, len(places))

    def with_means(self, u: Floats, inputs: Floats) -> Floats:
        """`u`, over (…, cell, unknown), with each mean made that of the cells."""
        u = np.where(self.mass > 0, u, 0)
        return np.where(self.mass > 0, u, self.rates(u, inputs).mean(axis=-2, keepdims=True))


class Crowd(Field):
    """Unequal cells as one state, for following them in time: each cell's own unknowns in turn,
    and then what is shared. `index` is over (cell, unknown). Inputs come cell after cell too."""

    def __init__(self, cell: Field, share: Floats) -> None:
        vars(self).update(vars(cell))
        self.share, self.own = share, len(share) * cell.own
        self.size = self.own + cell.size - cell.own
        self.mass = np.r_[np.ones(self.own), cell.mass[cell.own :]]
        shared = np.tile(np.arange(self.own, self.size), (len(share), 1))
        self.index = np.c_[np.arange(self.own).reshape(len(share), -1), shared]

    def sides(self, u: Floats, inputs: Floats) -> Floats:
        return self.cell.sides(u[..., self.index], inputs.reshape(len(self.share), -1))

    def with_means(self, u: Floats, inputs: Floats) -> Floats:
        u, inputs = u * self.mass, inputs.reshape(len(self.share), -1)
        rates = self.share @ self.cell.rates(u[..., self.index], inputs)
        u[..., self.mass == 0] = rates[..., self.cell.mass == 0]
        return u


def _sigmoids(rows: tuple[Expr, ...]) -> set[Expr]:
    """Each exponential that is the only one in a divisor. Its size soon ceases to matter."""
    divisors = {part.args[1] for part in ordered(rows) if part.op == "/"}
    found = ([part for part in ordered([divisor]) if part.op == "exp"] for divisor in divisors)
    return {some[0] for some in found if len(some) == 1}


def _can_be_undefined(part: Expr, moving: dict[Expr, None]) -> bool:
    if part.op == "/":
        return part.args[1] in moving
    if part.op == "^":
        return not (part.args[1].op == "number" and part.args[1].value in range(100))
    return part.op not in _DEFINED_EVERYWHERE


@lru_cache(maxsize=16)
def field_of(system: System, ripple: str | None = None) -> Field:
    return Field(system, ripple)


def without_tallies(system: System) -> System:
    """Less the variables that nothing reads. A waste product grows for ever, and stops nothing."""
    while True:
        read = set(names(*system.rates, system.observe))
        kept = [i for i, word in enumerate(system.variables) if word in read]
        cell = tuple(system.cell[i] for i in kept if i < len(system.cell))
        if len(kept) == len(system.variables) or not cell:
            return system
        system = replace(
            system,
            cell=cell,
            medium=tuple(system.variables[i] for i in kept[len(cell) :]),
            rates=tuple(system.rates[i] for i in kept),
            start=tuple(system.start[i] for i in kept),
            noises=(),
        )
