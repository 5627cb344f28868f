"""The incoherent state at one place: its constant medium, and how near it is to instability."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Complexes, Floats
from quorumsync.formulas import derivative, names, ordered
from quorumsync.numerics.secular import solved, without_constraints
from quorumsync.system.rewriting import without
from quorumsync.system.system import Constant
from quorumsync.theory.dynamics.culture import Culture
from quorumsync.theory.dynamics.field import Field
from quorumsync.theory.rhythms.oscillator import Conditions, Oscillator
from .population import Cohort, Lost, MeanResponse
from .spread import OneDistribution, Spread

HARMONICS, _MOST_HARMONICS = 5, 40
_MOST_FREQUENCIES = 5000


class Accuracy(NamedTuple):
    cycle: float  # the precision of each cell's cycle
    medium: float  # the last step of Newton's method
    spread: float  # the error that one node may leave in a mean
    chord: float  # of the characteristic function, where it passes 0
    detail: float  # the narrowest feature of that, against the spread of frequencies


ROUGH, PRECISE = Accuracy(1e-6, 5e-4, 2e-3, 2e-2, 3e-3), Accuracy(1e-10, 1e-8, 3e-7, 5e-4, 1e-9)


class Margin(NamedTuple):
    value: float  # how near the characteristic function comes to 0; positive if it is unstable
    frequency: float  # where it does


@dataclass
class IncoherentState:
    populations: list[Cohort]
    on: Conditions
    culture: Culture
    accuracy: Accuracy
    harmonics: int = HARMONICS

    def __post_init__(self) -> None:
        self.responses: list[MeanResponse] = []
        self._shared = slice(self.culture.field.own, self.culture.field.size)

    @property
    def cycling(self) -> float:
        """The share of cells."""
        return max((response.cycling for response in self.responses), default=0.0)

    @property
    def sizes(self) -> Floats:
        return np.hypot(self.on.held, self.culture.scale)

    def moved(self, inputs: Floats, accuracy: Accuracy, spreads: list[Cohort]) -> "IncoherentState":
        """The state at other inputs, from this one. `spreads` says which nodes to begin with."""
        populations = [
            replace(new, cells=dict(old.cells), failed=list(new.failed), pace=old.pace)
            for old, new in zip(self.populations, spreads, strict=True)
        ]
        on = self.on._replace(inputs=inputs, precision=accuracy.cycle)
        state = IncoherentState(populations, on, self.culture, accuracy, self.harmonics)
        for population, new in zip(populations, spreads, strict=True):
            wanted = list(new.cells) or new.spread.first.tolist()
            missing = [node for node in wanted if node not in population.cells]
            if not missing:
                population.cells = {node: population.cells[node] for node in wanted}
            population.move(on, 0 * on.held)
            population.add(np.array(missing), on)
            population.cells = {k: cell for k, cell in population.cells.items() if k in wanted}
        return state._settled(wake=not spreads[0].cells)

    def _settled(self, wake: bool = True) -> "IncoherentState":
        """Newton's method for the medium takes turns with the choice of the nodes."""
        self._balanced(1)
        for population in self.populations if wake else ():
            population.wake(self.on)
        for _ in range(6):
            self._respond(more=any(population.cycles for population in self.populations))
            before = self.on
            if self._balanced(0):
                return self if self.on is before else self._respond(more=False)
        if not self._balanced(0, slack=30 * self.accuracy.spread / self.accuracy.medium):
            raise Lost("no constant medium was found for the cells out of step")
        return self._respond(more=False)

    def _respond(self, more: bool) -> "IncoherentState":
        given = self.on, self.sizes, self.harmonics, more
        self.responses = [population.refined(*given) for population in self.populations]
        return self

    def _balanced(self, least: int, slack: float = 1.0) -> bool:
        """Take steps, `least` of them at least, in the medium and in every cell's cycle at once."""
        field, shared = self.culture.field, self._shared
        damping, before, shares = 1.0, 0 * self.on.held, list[Floats]()
        for count in range(12):
            if [len(w) for w in shares] != [len(p.cells) for p in self.populations]:
                shares = [population.shares(self.sizes) for population in self.populations]
            rates, slopes, miss = self._imbalance(shares)
            sizes, mass, step = self.sizes[shared], field.mass[shared], 0 * before
            slopes = slopes * sizes / sizes[:, None]
            if not np.isfinite(slopes).all():
                return False
            if mass.size:  # where the medium feeds itself, Newton's step would head the wrong way
                away = np.linalg.det(-slopes) < 0
                inertia = 2 * np.abs(np.linalg.eigvals(slopes).real.max()) * away
                step[shared] = solved(inertia * np.eye(len(mass)) - slopes, rates / sizes)
            length = np.abs(step).max()
            # Where cells begin to cycle, their means are only roughly known.
            mixed = not all(cell.shape for p in self.populations for cell in p.members)
            if count >= least and max(length, miss) < max(
                slack * self.accuracy.medium, 1e-5 * mixed
            ):
                return True
            damping /= 2 if step @ before < -0.5 * before @ before else 1
            before, held = step, self.on.held + damping * step * self.sizes / max(1, length)
            self._move(np.where(self.culture.positive, np.maximum(held, 0.1 * self.on.held), held))
        return False

    def _move(self, held: Floats, tries: int = 4) -> None:
        """To this medium, or a part of the way, if cells run away in it."""
        on, populations = self.on._replace(held=held), [p.copy() for p in self.populations]
        try:
            for population in populations:
                population.move(on, held - self.on.held)
            self.on, self.populations = on, populations
        except Lost:
            if tries == 1:
                raise
            self._move((2 * self.on.held + held) / 3, tries - 1)

    def _imbalance(self, shares: list[Floats]) -> tuple[Floats, Floats, float]:
        """The shared rows, their derivatives once the cells have followed, and the cells' miss."""
        field, miss = self.culture.field, 0.0
        rates, direct = self._direct(shares)
        slopes = sum(part.sum(axis=0) for part in direct) @ _reading(field)
        for population, weights in zip(self.populations, shares, strict=True):
            oscillator, cells = population.oscillator, population.members
            moves = np.array([cell.correction[len(cell.start) :] for cell in cells])
            moves, rows = np.tensordot(weights, moves, 1), oscillator.outputs - field.own
            rates[rows] += moves[:, 0]
            slopes[rows] += moves[:, 1:] @ _reading(field)[oscillator.columns]
            miss += np.abs(weights) @ [cell.miss for cell in cells]
        return rates, slopes, miss

    def _direct(self, shares: list[Floats]) -> tuple[Floats, list[Floats]]:
        """The mean of the shared rows, and each node's part in that of their derivatives.

        Each oscillator of a cell sees the others held, so all but one count only their change.
        """
        rates, direct = np.zeros(len(self.on.held[self._shared])), list[Floats]()
        for population, weights in zip(self.populations, shares, strict=True):
            rows = np.array([cell.shared for cell in population.members])
            slopes = np.array([cell.direct for cell in population.members])
            if direct:
                inputs = np.array(
                    [its.inputs for _, its in population.each(population.nodes, self.on)]
                )
                held = self.culture.field.linear(self.on.held, inputs)
                rows -= held.rates[:, self._shared]
                slopes -= np.concatenate([held.slopes, held.delayed], axis=-1)[:, self._shared]
            rates += weights @ rows
            direct.append(weights[:, None, None] * slopes)
        return rates, direct

    @cached_property
    def margin(self) -> Margin:
        """By Nyquist's criterion. Where it seems stable, the highest harmonic must be weak."""
        while True:
            if any(r.cycling and r.width < 1e-5 * r.pace for r in self.responses):
                raise Lost("the cells all have one period, and so never drift out of step")
            b, whole, bare = self._along_axis()
            turns = np.angle(whole[1:] * whole[:-1].conj())
            unstable = round((np.angle(whole[-1]) - turns.sum()) / np.pi)  # roots
            if unstable > 0 or not any(r.rings(b, whole) for r in self.responses):
                break
            if self.harmonics >= _MOST_HARMONICS:
                raise Lost(f"harmonics beyond the {self.harmonics}th may matter")
            self.harmonics *= 2
            self.on = self.on._replace(steps=_steps(self.harmonics))
            self._balanced(1)
            self._respond(more=False)
        chords = np.diff(whole)
        along = np.clip(np.nan_to_num(-(whole[:-1] / chords).real), 0, 1)
        gaps = np.abs(whole[:-1] + along * chords) / np.abs(bare[:-1] + along * np.diff(bare))
        if unstable > 0:  # only a chord that turns clockwise about 0 can take a root away
            gaps = np.where(turns < 0, gaps, np.inf)
        k = int(np.nanargmin(gaps))
        if unstable > 2:  # and of several loops about 0, the widest must go too
            loop = whole / bare
            widths = np.nan_to_num(-loop.real[1:]) * (loop.imag[1:] * loop.imag[:-1] <= 0)
            k, gaps = (int(widths.argmax()), widths) if widths.max() > gaps[k] else (k, gaps)
        frequency = float(b[k] + along[k] * (b[k + 1] - b[k]))
        return Margin(float(gaps[k]) * (1 if unstable > 0 else -1), frequency)

    def _along_axis(self) -> tuple[Floats, Complexes, Complexes]:
        """The characteristic function at s = ib, with the cells and without, in short chords."""
        field, shared = self.culture.field, self._shared
        mass, reading = field.mass[shared], _reading(field)
        direct = np.concatenate(self._direct([r.rule.shares for r in self.responses])[1])
        lags = np.array([cell.lags for r in self.responses for cell in r.cells])
        present = direct[..., shared].sum(axis=0)
        pace, top = (max(getattr(r, word) for r in self.responses) for word in ("pace", "top"))

        def determinants(b: Floats) -> Complexes:
            s = 1e-13 * pace + 1j * b
            past = np.einsum(
                "jil,sjl->sil", direct[..., field.size :], np.exp(-s[:, None, None] * lags)
            )
            bare = s[:, None, None] * np.diag(mass) - present - past @ reading[field.size :]
            whole = bare.copy()
            for response in self.responses:
                rows, columns = response.oscillator.outputs - field.own, response.oscillator.columns
                whole[:, rows] -= response(s, self.accuracy.chord) @ reading[columns]
            return np.asarray(np.linalg.det([whole, bare]) / (s + pace) ** mass.sum())

        own = np.linalg.eigvals(without_constraints(direct.sum(axis=0) @ reading, mass))
        marks = [np.abs(own.imag), np.geomspace(top, 1e3 * np.abs(own).max(initial=top), 12)]
        marks += [np.linspace(0, top, min(int(2 * top * lags.max(initial=0)), _MOST_FREQUENCIES))]
        b = np.unique(np.concatenate([*marks, *(r.landmarks() for r in self.responses)]))
        found, width = determinants(b), min(r.width or r.pace for r in self.responses)
        while True:
            if len(b) >= _MOST_FREQUENCIES or not np.isfinite(found).all():
                raise Lost("the response to the medium could not be resolved")
            near = np.minimum(np.abs(found[:, 1:]), np.abs(found[:, :-1]))
            long = np.abs(np.diff(found[0])) > np.maximum(
                near[0] / 2, self.accuracy.chord * near[1]
            )
            if not (k := np.flatnonzero(long & (np.diff(b) > self.accuracy.detail * width))).size:
                found[:, 0] = found[:, 0].real
                return b, found[0], found[1]
            more = (b[k, None] + np.diff(b)[k, None] * np.arange(1, 6) / 6).ravel()
            b, order = np.unique(np.r_[b, more], return_index=True)
            found = np.hstack([found, determinants(more)])[:, order]


def _reading(field: Field) -> Floats:
    """From the unknowns and then the delays, to the shared unknowns that they stand for."""
    return np.eye(field.size)[np.r_[: field.size, field.sources], field.own :]


def first_state(
    culture: Culture, place: Floats, inputs: Floats, cells: list[Cohort]
) -> IncoherentState:
    """From the config's start, with the angles spread evenly round the circle."""
    starts, own = culture.starts(place[None])[0], culture.field.own
    turns = np.outer(np.arange(24) * np.pi / 12, culture.angles)
    around = (starts[:, None] + turns).reshape(-1, starts.shape[1])
    held = np.nan_to_num(culture.field.with_means(around, inputs)[0])
    held[:own] = culture.scale[:own]
    start = starts[len(starts) // 2]

    def begun(held: Floats) -> IncoherentState:
        on = Conditions(held, inputs, ROUGH.cycle)
        populations = [replace(p.copy(), start=start[p.oscillator.own]) for p in cells]
        for population in populations:
            population.add(population.spread.first, on)
        harmonics = max(HARMONICS, *(p.strongest_harmonic + 2 for p in populations))
        on = on._replace(steps=_steps(harmonics))
        return IncoherentState(populations, on, culture, ROUGH, harmonics)._settled()

    try:
        return begun(held)
    except Lost:  # the start's own medium may be one that no cell can bear for long
        return begun(np.concatenate([held[:own], 1e-3 * held[own:]]))


def _steps(harmonics: int) -> int:
    return 2 * harmonics + 6


def populations_of(culture: Culture, zeros: list[str], accuracy: Accuracy) -> list[Cohort]:
    """One without cells for each oscillator of a cell. `zeros` are parameters that stay 0."""
    field, found = culture.field, []
    for own in oscillators(field):
        oscillator = Oscillator(field, own, culture.scale, culture.positive, culture.angles)
        rows = [field.rows[i] for i in (*own, *range(field.own, field.size))]
        read = names(*without([*rows, *field.system.delays], zeros))
        constants = [c for c in culture.system.constants if c.name in field.inputs]
        constants = [c for c in constants if c.name in read] or constants[:1]
        columns = np.array([field.inputs.index(constant.name) for constant in constants])
        spread = _spread(constants, accuracy.spread)
        found.append(Cohort(oscillator, spread, columns, oscillator.scale))
    return found


def _spread(constants: list[Constant], tolerance: float) -> Spread:
    if len(constants) == 1 and constants[0].quantile:
        return OneDistribution(constants[0], tolerance)
    from .sample import SampledSpread  # which loads SciPy

    return SampledSpread(constants, tolerance)


def oscillators(field: Field) -> list[np.ndarray]:
    """The groups of a cell's variables that meet only in the medium, and so drift apart."""
    cell, groups = field.system.cell, list[set[str]]()
    for i, x in enumerate(cell):
        tied = {x, *names(field.rows[i], *derivative(field.rows[field.own :], x))} & set(cell)
        joined = tied.union(*(group for group in groups if group & tied))
        groups = [group for group in groups if not group & tied] + [joined]
    return [np.array(sorted(map(cell.index, group))) for group in groups]


def obstacle(culture: Culture, most: int) -> str | None:
    """Why the incoherent state is out of reach, if it is."""
    field, cell = culture.field, culture.field.system.cell

    def lags(formulas: tuple) -> set[object]:  # type: ignore[type-arg]
        parts = ordered(formulas, lambda part: part.op in ("mean", "delay"))
        past = {p.args[1] for p in parts if p.op == "delay" and p.args[0].value in cell}
        return past | {None for p in parts if p.op == "name" and p.value in cell}

    means = [part for part in ordered(field.system.rates) if part.op == "mean"]
    reasons = {
        "a cell reads its own past": lags(field.system.cell_rates) - {None},
        "a mean mixes times": any(len(lags(mean.args)) > 1 for mean in means),
        "a rate jumps": field.jumps,
        f"a cell has more than {most} variables": max(map(len, oscillators(field))) > most,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)
