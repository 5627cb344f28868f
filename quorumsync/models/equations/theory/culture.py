"""A model's very cells over a line or plane of parameters: all that a search starts from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints
from quorumsync.formulas import evaluator, names
from quorumsync.models.equations import population
from quorumsync.models.equations.system import System
from quorumsync.models.equations.theory import totals
from quorumsync.models.equations.theory.field import Field, field_of, without_tallies
from quorumsync.models.equations.theory.motion import transient
from quorumsync.models.equations.theory.words import NoTheory

Parameters = Callable[[Floats], Mapping[str, Any]]
"""From places over (place, axis), each from 0 to 1, to a number or a column for each parameter."""

MOST_KINDS = 20_000  # of cell
_NUDGE = 1e-6  # of a place, for the derivative by it
_ORDINARY = np.array([[0.382, 0.618], [0.73, 0.29], [0.17, 0.41]])  # places that are not special


@dataclass(frozen=True)
class Cells:
    """Which cells: the same as those of the simulation."""

    N: int = 1
    seed: int = 0
    replicate: int = 0
    in_phase: bool = False


class Culture:
    """Cells that obey the same equations form one kind, of which there are `copies`.

    `scale` is a typical size of each unknown, below which changes are judged against it and not
    against the value. `positive` marks the variables that cannot fall below zero.
    """

    def __init__(self, system: System, parameters: Parameters, axes: int, cells: Cells) -> None:
        self.system, self.parameters, self.cells = system, parameters, cells
        self.constants = population.constants(system, cells.N, cells.seed, cells.replicate)
        self.seen_unequally = bool(set(names(system.observe)) & set(self.constants))
        self.dense: tuple[str, ...] = ()  # the exchanged variables, if rho is infinite
        ordinary = _ORDINARY[:, :axes]
        places = np.r_[ordinary, list(product((0.001, 0.999), repeat=axes))]
        if why := obstacle(system, self._values(places)):
            raise NoTheory(why)
        self._plain = self.field = field_of(without_tallies(system))
        self._totals: list[totals.Total] = []
        self._fixed: dict[str, Any] = {}
        self._members: Ints = np.arange(cells.N)
        self._survey(places)
        random = np.random.default_rng(0)
        self._states = self.scale * 10 ** random.uniform(
            -1, 1, (24 + 2 * self.field.size, self.field.size)
        )
        self._conserve(ordinary)
        self._sort(ordinary)
        self._template = self._inputs(self.field, places)
        self._varying = np.flatnonzero((self._template != self._template[0]).any(axis=(0, 1)))

    @property
    def identical(self) -> bool:
        return len(self.copies) == 1

    def _values(self, places: Floats) -> dict[str, Any]:
        """Over (place, cell), as far as each varies."""
        values = {
            word: np.asarray(value)[..., None] for word, value in self.parameters(places).items()
        }
        return values | self.constants | {"N": float(self.cells.N)}

    def _inputs(self, field: Field, places: Floats) -> Floats:
        values = self._values(places) | self._fixed
        if field is not self._plain and not set(field.inputs) <= set(values):
            each = [self._total_inputs(place) for place in places]
            values |= {word: np.array([found[word] for found in each]) for word in each[0]}
        inputs = np.empty((len(places), len(self._members), len(field.inputs)))
        for i, word in enumerate(field.inputs):
            value = np.asarray(values[word])
            inputs[..., i] = (
                value[..., self._members] if value.ndim and value.shape[-1] > 1 else value
            )
        return inputs

    def inputs(self, places: Floats) -> Floats:
        """Those of `field`, over (place, kind, input)."""
        values, words = self.parameters(places), self.field.inputs
        if any(words[i] not in values for i in self._varying):
            return self._inputs(self.field, places)
        inputs = self._template[:1].repeat(len(places), axis=0)
        for i in self._varying:
            inputs[..., i].T[...] = values[words[i]]
        return inputs

    def starts(self, places: Floats) -> Floats:
        """Over (place, cell, unknown), for all N cells. The means are left at zero."""
        cells = self.cells
        values = {k: np.broadcast_to(v, len(places)) for k, v in self.parameters(places).items()}
        own, medium = population.start(
            self.system, values, cells.N, cells.seed, cells.replicate, cells.in_phase
        )
        found = dict(zip(self.system.cell, np.moveaxis(own, -2, 0), strict=True))
        found |= dict(zip(self.system.medium, np.moveaxis(medium, -1, 0)[..., None], strict=True))
        starts = np.zeros((len(places), cells.N, self.field.size))
        for i, word in enumerate(self.field.system.variables):
            starts[..., i] = found[word]
        return starts

    def _survey(self, places: Floats) -> None:
        """Learn sizes and signs from where the start leads."""
        field, middle = self.field, self.cells.N // 2
        inputs, starts = self._inputs(field, places)[:, middle], self.starts(places)
        starts[:, 0] = field.with_means(starts[:, :1], inputs[:, None])[:, 0]
        paths = [transient(field, u[0], row, 150) for u, row in zip(starts, inputs, strict=True)]
        kept = [i for i, path in enumerate(paths) if not path.diverges]
        seen = np.nan_to_num(np.concatenate([*starts, *(paths[i].states for i in kept)]), posinf=0)
        peak = np.abs(seen).max(axis=0)
        self.positive: Bools = (seen.min(axis=0) >= -1e-4 * peak) & (field.mass > 0)
        random = np.random.default_rng(0)
        for i in kept:  # at zero, the rate of such a variable cannot be negative
            u = paths[i].states[random.integers(len(paths[i].states), size=24)]
            u = np.where(self.positive, np.abs(u) * random.choice([1, 1, 0.1], u.shape), u)
            u = field.with_means((u[:, None] * (1 - np.eye(field.size)))[..., None, :], inputs[i])
            rates = field.rates(u[..., 0, :], inputs[i]).diagonal(axis1=1, axis2=2)
            self.positive &= ~(rates < 0).any(axis=0)
        late = [paths[i].usual for i in kept]
        sizes = np.array(late).reshape(-1, field.size)
        peaks = [np.abs(paths[i].states).max(axis=0) for i in kept] or [peak]
        scale = np.where(np.median(peaks, axis=0) > 0, np.median(peaks, axis=0), peak)
        for i in np.flatnonzero(self.positive).tolist():
            if (usual := sizes[:, i][sizes[:, i] > 1e-13 * peak[i]]).size:
                scale[i] = np.median(usual)
        known = scale[scale > 0]
        self.scale = 0.3 * np.where(
            scale > 0, scale, np.exp(np.log(known).mean()) if known.size else 1
        )
        self.peak = np.maximum(peak, self.scale)

    def _total_inputs(self, place: Floats) -> Columns:
        members, self._members = self._members, np.arange(self.cells.N)
        inputs, self._members = self._inputs(self._plain, place[None])[0], members
        start = self.starts(place[None])[0]
        return totals.total_inputs(self._plain, self._totals, self._states, inputs, start)

    def _conserve(self, places: Floats) -> None:
        field, inputs = self._plain, self._inputs(self._plain, places)
        self._totals = totals.find_totals(field, self._states, inputs)
        if not self._totals:
            return
        first, *others = (self._total_inputs(place) for place in places)
        if all(np.allclose(o[k], first[k], 1e-11, 0) for o in others for k in first):
            self._fixed |= first
        slopes = field.linear(self.scale, inputs[:, 0]).at_rest[:, field.mass > 0]
        fastest = np.nan_to_num(np.abs(slopes) @ self.scale / self.scale[field.mass > 0]).max()
        self._fixed[totals.PULL] = 100 * (fastest or 1.0)
        self.field = field_of(totals.pulled(field.system, self._totals))
        added = self.field.size - field.size  # a mean for each total of the vessel
        sums = self.field.with_means(
            np.r_[self.scale, np.zeros(added)][None], self._inputs(self.field, places[:1])[0, :1]
        )
        means = np.where(self.field.mass > 0, 0, np.abs(sums[0]))[len(field.system.variables) :]
        moving = len(field.system.variables)
        self.scale = np.r_[self.scale[:moving], np.where(means > 0, means, self.scale.max())]
        self.peak = np.r_[self.peak[:moving], self.scale[moving:]]
        self.positive = np.r_[self.positive, np.zeros(added, bool)]

    def _sort(self, places: Floats) -> None:
        """Cells are of one kind if their rates and lags agree at random states."""
        self.copies, kinds = np.array([self.cells.N]), np.zeros(self.cells.N, int)
        inputs = self._inputs(self.field, places)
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
        self.share = self.copies / self.cells.N
        if len(first) > MOST_KINDS:
            raise NoTheory(f"more than {MOST_KINDS:,} of the cells differ")

    def observed(self, u: Floats, place: Floats) -> Floats:
        """The mean over cells of what is observed, from states over (…, kind, unknown)."""
        values = self._values(place[None])
        values = {word: np.squeeze(value) for word, value in values.items()}
        u, share = (u[..., self.kinds, :], None) if self.seen_unequally else (u, self.share)

        def mean(x: Floats) -> Floats:
            x = np.broadcast_to(x, u.shape[:-1])
            return np.asarray(np.average(x, axis=-1, weights=share, keepdims=True))

        values |= {word: u[..., i] for i, word in enumerate(self.field.system.variables)}
        return mean(evaluator([self.system.observe], mean=mean)(values)[0])[..., 0]


def obstacle(system: System, values: Mapping[str, Any]) -> str | None:
    """Why there is no theory at these values of the parameters and constants, if there is none."""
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
