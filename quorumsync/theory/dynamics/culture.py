"""A model's very cells over a line or plane of parameters: all that a search starts from."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints
from quorumsync.core.theory import NoTheory
from quorumsync.formulas import Expr, evaluator, names
from quorumsync.system import population
from quorumsync.system.system import System
from . import totals
from .field import Field, field_of, without_tallies
from .motion import Path
from .sizes import angles, mirrored, poles, sizes, vanishing

Parameters = Callable[[Floats], Mapping[str, Any]]
"""From places over (place, axis), each from 0 to 1, to a number or a column for each parameter."""

MOST_CELLS = 20_000  # unless they are identical
_NUDGE = 1e-6  # of a place, for the derivative by it
_ORDINARY = np.array([[0.382, 0.618], [0.73, 0.29], [0.17, 0.41]])  # places that are not special


@dataclass(frozen=True)
class Draw:
    """Which cells: the same as those of the simulation."""

    N: int = 1
    seed: int = 0
    replicate: int = 0
    in_phase: bool = False


class Culture:
    """Cells that obey the same equations form one kind, of which there are `copies`.

    `scale` is a typical size of each unknown, below which changes are judged against it and not
    against the value. `floor` is the same for steady states, some of which may be far smaller.
    `positive` marks the variables that cannot fall below zero, `amounts` those for which that
    would have no meaning, `vanishing` those that can die out, and `angles` those that count only
    up to whole turns.
    """

    is_divided = False  # see `divided`
    logs: Bools | bool = False  # see `Logarithmic`
    low: Floats | float = 0.0  # see `transient`
    strained: Sequence[Floats] = ()  # see `Delayed`

    @np.errstate(all="ignore")  # a start may lead to infinity
    def __init__(self, system: System, parameters: Parameters, axes: int, cells: Draw) -> None:
        self.system, self.parameters, self.cells = system, parameters, cells
        self.groups: tuple[int, ...] = (cells.N,)  # the sizes of those that `field` moves as one
        self._count = cells.N if cells.N <= MOST_CELLS else 100  # enough to tell if they differ
        self.constants = population.constants(system, self._count, cells.seed, cells.replicate)
        self.seen_unequally = bool(set(names(system.observe)) & set(self.constants))
        self.dense: tuple[str, ...] = ()  # the exchanged variables, if rho is infinite
        ordinary = _ORDINARY[:, :axes]
        places = np.r_[ordinary, list(product((0.001, 0.999), repeat=axes))]
        if why := obstacle(system, self._values(places)):
            raise NoTheory(why)
        self._plain = self.field = field_of(without_tallies(system))
        self._totals: list[totals.Total] = []
        self._fixed: dict[str, Any] = {}  # the inputs of totals that are the same at all places
        self._members: Ints = np.arange(self._count)  # a cell of each kind
        middle = self._gathered(self.field, self._values(places), [self._count // 2], len(places))
        self.scale, self.peak, self.positive = sizes(self.field, self.starts(places), middle[:, 0])
        self._conserve(ordinary)
        self.angles = angles(self.field, self.scale, self._inputs(ordinary)[:, 0])
        self.scale[self.angles] = 1
        self.peak[self.angles] = np.pi
        self.positive[self.angles] = False
        self._sort(ordinary)
        self._try_signs(self._inputs(ordinary)[:, 0])
        self.anchors: Ints = np.arange(self.field.size)  # see `Delayed`
        self.turns = self.anchors[None]  # see `Grouped`
        self._template = self._inputs(places)
        self._varying = np.flatnonzero((self._template != self._template[0]).any(axis=(0, 1)))

    @property
    def identical(self) -> bool:
        return len(self.copies) == 1

    @property
    def conserved(self) -> set[str]:
        """The variables that are part of a total."""
        return {self._plain.unknowns[i] for total in self._totals for i in total.variables}

    @property
    def plain(self) -> "Culture":
        """The same cells, in their own variables. `encoded` and `decoded` convert a state."""
        return self

    def extended(self, u: Floats) -> Floats:
        """One cell's state with what these unknowns have more. A full state stays as it is."""
        return u

    def encoded(self, u: Floats) -> Floats:
        return u

    def decoded(self, u: Floats) -> Floats:
        return u

    def parted(self, u: Floats) -> Floats:
        """A state of these unknowns, over (…, kind or group, unknown of one cell)."""
        return u[..., self.field.index]

    def sizes(self, u: Floats) -> Floats:
        """Against which a change of each unknown is measured, near this state."""
        return np.where(self.angles, 1, np.hypot(u[self.anchors], self.scale))

    def resolves(self, path: Path, place: Floats, kind: int = 0) -> bool:
        """Whether the equations hold for this rhythm of one kind of cell. See `Delayed`."""
        return True

    def divided(self, size: int) -> "Culture":
        """Identical cells as two kinds: a group of this `size`, and the others."""
        two = copy(self)
        two.is_divided, two.copies = True, np.array([size, self.cells.N - size])
        two.share, two._members = two.copies / self.cells.N, self._members.repeat(2)
        two.kinds = (np.arange(self._count) >= two.share[0] * self._count).astype(int)
        two._template = self._template.repeat(2, axis=1)
        return two

    def resolve(self, states: list[Floats]) -> None:
        """Lower the `floor` to these steady states. Across a wide window they span decades."""
        sizes = np.abs([self.share @ u for u in states]).reshape(-1, self.field.size)
        for i, (size, positive) in enumerate(zip(sizes.T, self.positive, strict=True)):
            if size.any():
                least = 0.3 * np.quantile(size[size > 0], 0 if positive else 0.5)
                lowest = self.scale[i] * (1e-6 if positive else 0.01)
                self.floor[i] = np.clip(least, lowest, self.floor[i])

    def sides(self, u: Floats, inputs: Floats) -> Floats:
        """The side of each pole. No motion leads from one to the other."""
        return np.asarray(self.field.sides(u, inputs)[..., ~self._harmless])

    def _try_signs(self, inputs: Floats) -> None:
        field, random, self.floor = self.field, np.random.default_rng(0), self.scale.copy()
        u = self.scale * 10 ** random.uniform(-0.5, 0.5, (len(inputs), field.size))
        self.vanishing = vanishing(field, u, inputs, self.positive)
        populations = self.vanishing & ~mirrored(field, u, inputs, self.vanishing)
        self.amounts = (self.positive & field.singular) | populations
        shares = random.random((64, field.size))
        u = (0.1 * self.scale) ** shares * (30 * self.peak) ** (1 - shares)
        u *= np.where(self.positive, 1, random.choice([-1, 1], u.shape))
        found, self._harmless = poles(field, u, inputs[0])
        self.has_poles = bool((found & ~self._harmless).any())  # within the variables' reach

    def _values(self, places: Floats) -> dict[str, Any]:
        """Over (place, cell), as far as each varies."""
        values = {
            word: np.asarray(value)[..., None] for word, value in self.parameters(places).items()
        }
        return values | self.constants | {"N": float(self.cells.N)}

    @staticmethod
    def _gathered(field: Field, values: Mapping[str, Any], cells: Any, places: int) -> Floats:
        inputs = np.empty((places, len(cells), len(field.inputs)))
        for i, word in enumerate(field.inputs):
            value = np.asarray(values[word])
            inputs[..., i] = value[..., cells] if value.ndim and value.shape[-1] > 1 else value
        return inputs

    def _inputs(self, places: Floats) -> Floats:
        values = self._values(places) | self._fixed
        if not set(self.field.inputs) <= set(values):
            values |= self._total_inputs(places, values)
        return self._gathered(self.field, values, self._members, len(places))

    def inputs(self, places: Floats) -> Floats:
        """Those of `field`, over (place, kind, input)."""
        values, words = self.parameters(places), self.field.inputs
        if any(words[i] not in values for i in self._varying):
            return self._inputs(places)
        inputs = self._template[:1].repeat(len(places), axis=0)
        for i in self._varying:
            inputs[..., i].T[...] = values[words[i]]
        return inputs

    def starts(self, places: Floats) -> Floats:
        """Over (place, cell, unknown), for every cell. The means are left at zero."""
        cells = self.cells
        values = {k: np.broadcast_to(v, len(places)) for k, v in self.parameters(places).items()}
        own, medium = population.start(
            self.system, values, self._count, cells.seed, cells.replicate, cells.in_phase
        )
        found = dict(zip(self.system.cell, np.moveaxis(own, -2, 0), strict=True))
        found |= dict(zip(self.system.medium, np.moveaxis(medium, -1, 0)[..., None], strict=True))
        starts = np.zeros((len(places), self._count, self.field.size))
        for i, word in enumerate(self.field.system.variables):
            starts[..., i] = found[word]
        return starts

    def _total_inputs(self, places: Floats, values: Mapping[str, Any]) -> Columns:
        inputs = self._gathered(self._plain, values, np.arange(self._count), len(places))
        given = self._plain, self._totals, self._states, inputs
        return totals.total_inputs(*given, self.starts(places), self._fixed)

    def _conserve(self, places: Floats) -> None:
        field, inputs, moving = self.field, self._inputs(places), self.field.mass > 0
        shape = (24 + 2 * field.size, field.size)
        self._states = self.scale * 10 ** np.random.default_rng(0).uniform(-1, 1, shape)
        self._totals = totals.find_totals(field, self._states, inputs)
        if not self._totals:
            return
        for word, value in self._total_inputs(places, self._values(places)).items():
            if np.allclose(value, value[0], rtol=1e-11, atol=0):
                self._fixed[word] = value[0]
        slopes = field.linear(self.scale, inputs[:, 0]).at_rest[:, moving]
        fastest = np.nan_to_num(np.abs(slopes) @ self.scale / self.scale[moving]).max()
        self._fixed[totals.PULL] = 100 * (fastest or 1.0)

        self.field = field_of(totals.pulled(field.system, self._totals))
        count = self.field.size - moving.sum()  # each total of the vessel has brought a mean
        u = np.r_[self.scale[moving], np.zeros(count)]
        means = np.abs(
            self.field.with_means(u[None], self._inputs(places)[0, :1])[0, moving.sum() :]
        )
        means = np.where(means > 0, means, self.scale.max())
        self.scale, self.peak = np.r_[self.scale[moving], means], np.r_[self.peak[moving], means]
        self.positive = np.r_[self.positive[moving], np.zeros(count, bool)]

    def _sort(self, places: Floats) -> None:
        """Cells are of one kind if their rates and lags agree at random states."""
        kinds = np.zeros(self._count, int)
        inputs = self._inputs(places)
        if (inputs != inputs[:, :1]).any():
            shape = (len(places), 1, self.field.size)
            for u in self.scale * 10 ** np.random.default_rng(1).uniform(-1, 1, (3, *shape)):
                linear = self.field.linear(u, inputs)
                marks = np.nan_to_num(np.concatenate([*linear.rates, *linear.lags], axis=1))
                marks = np.rint(1e11 * (marks - marks[0]) / (np.abs(marks).max(axis=0) + 1e-300))
                kinds = np.unique(np.c_[kinds, marks], axis=0, return_inverse=True)[1].ravel()
        _, first, counts = np.unique(kinds, return_index=True, return_counts=True)
        self._members, self.copies = np.sort(first), counts[np.argsort(first)]
        self.kinds: Ints = np.argsort(np.argsort(first))[kinds]  # of each cell
        self.share = self.copies / self._count
        drawn = self._totals and any(start.kind != "value" for start in self.system.start)
        if self._count < self.cells.N and (len(first) > 1 or drawn or self.seen_unequally):
            raise NoTheory(f"more than {MOST_CELLS:,} cells differ")

    def values(self, place: Floats) -> dict[str, Any]:
        """The parameters at one place, and the cells' constants."""
        return {word: np.squeeze(value) for word, value in self._values(place[None]).items()}

    def observed(self, u: Floats, place: Floats, formula: Expr | None = None) -> Floats:
        """The mean over cells of what is observed, from states over (…, kind, unknown).

        With several places, the states are over (…, place, kind, unknown).
        """
        u, share = (u[..., self.kinds, :], None) if self.seen_unequally else (u, self.share)
        return np.asarray(np.average(self.seen(u, place, share, formula), axis=-1, weights=share))

    def seen(
        self, u: Floats, place: Floats, share: Floats | None, formula: Expr | None = None
    ) -> Floats:
        """What is observed of each cell, from states over (…, cell, unknown) with these shares."""
        values = self.values(place) if place.ndim == 1 else self._values(place)

        def mean(x: Floats) -> Floats:
            x = np.broadcast_to(x, u.shape[:-1])
            return np.asarray(np.average(x, axis=-1, weights=share, keepdims=True))

        values |= {word: u[..., i] for i, word in enumerate(self.field.system.variables)}
        (found,) = evaluator([formula or self.system.observe], mean=mean)(values)
        return np.broadcast_to(found, u.shape[:-1])


class Rewritten(Culture):
    """The cells of a `whole` culture in other unknowns, which obey the equations of `system`."""

    def __init__(self, whole: Culture, system: System) -> None:
        vars(self).update(vars(whole))
        self.whole, self.field = whole, field_of(system)
        self.anchors = np.arange(self.field.size)
        self.turns = self.anchors[None]
        self._order = [whole.field.inputs.index(word) for word in self.field.inputs]

    def inputs(self, places: Floats) -> Floats:
        return self.whole.inputs(places)[..., self._order]


def obstacle(system: System, values: Mapping[str, Any]) -> str | None:
    """Why there is no theory at these values of the parameters and constants, if there is none."""
    if system.events:
        return "the model has events"
    if "t" in names(*system.rates, system.observe):
        return "the equations depend on the time"
    strengths = [strength for noise in system.noises for strength in noise.coefficients]
    random = np.random.default_rng(0)
    state = {word: random.uniform(0.1, 2, (8, 1, 1)) for word in (*system.variables, "t")}
    forms: dict[str, Any] = {"mean": np.asarray, "delay": lambda x, lag: x, "laplacian": np.asarray}
    if any(np.nan_to_num(s).any() for s in evaluator(strengths, **forms)(state | dict(values))):
        return "the equations have noise"
    return None


@dataclass(frozen=True)
class Slice:
    """The places of a culture that `origin + t @ axes` reaches, for t from 0 to 1."""

    culture: Culture
    origin: Floats
    axes: Floats

    def places(self, t: Floats) -> Floats:
        return np.asarray(self.origin + t @ self.axes)

    def nudged(self, t: Floats) -> tuple[Floats, Floats]:
        """The inputs at t, and a little along each axis from it; and how far that is."""
        nudges = np.where(t > 0.5, -_NUDGE, _NUDGE)
        moved = t + np.eye(len(t) + 1, len(t), -1) * nudges
        return self.culture.inputs(self.places(moved)), nudges
