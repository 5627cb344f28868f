"""Theory for a colony whose sites are all alike: the well-mixed states, disturbed by waves."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Complexes, Floats, Ints, selected
from quorumsync.core.settings import Settings
from quorumsync.formulas import Expr, name, substitute
from quorumsync.numerics.secular import without_constraints
from quorumsync.numerics.surfaces import Solution
from quorumsync.system.geometry import Space
from quorumsync.system.reductions import at_the_origin
from quorumsync.system.system import System
from quorumsync.theory.dynamics.culture import Culture, Draw, Slice
from quorumsync.theory.dynamics.field import field_of, without_tallies
from quorumsync.theory.onsets.measures import in_rhythm
from quorumsync.theory.onsets.search import has_rhythms
from quorumsync.theory.rhythms.cycles import Rhythms, largest, product, step_maps
from quorumsync.theory.rhythms.seeds import attracts, from_the_start
from quorumsync.theory.steady.seeds import steady_states
from quorumsync.theory.steady.states import leading, noise, spectrum
from .modes import Margins, fastest, nearest_to_neutral

MOST_CELLS = 64  # that stand for a colony's differing cells
_RIPPLE, _IN_A_SITE = "#k2", "#N"
_STATE_TRIES, _CHEAP_WAVES, _COSTLY_WAVES = 8, 24, 8


class UniformColony:
    """Some points, as one line of a `Culture`. Each site holds the whole spread of the cells."""

    def __init__(
        self, system: System, space: Space, settings: Settings, points: Columns, density: Expr
    ) -> None:
        system = at_the_origin(system, density, diffusing=True)
        system = replace(system, rates=substitute(system.rates, {"N": name(_IN_A_SITE)}))
        self.space, self.points, count = space, points, len(points["N"])
        values = points | {_IN_A_SITE: points["N"], _RIPPLE: 0 * points["N"]}
        self.places = ((np.arange(count) + 0.5) / count)[:, None]
        N = int(points["N"].max())
        cells = Draw(min(N * space.count, MOST_CELLS) if system.constants else N, settings.seed)

        def parameters(places: Floats) -> Columns:
            return selected(values, (places[:, 0] * count).astype(int).clip(0, count - 1))

        self.culture = culture = Culture(system, parameters, 1, cells)
        culture._varying = np.arange(len(culture.field.inputs))  # a list is no smooth line
        # The search for states pins conserved totals, but a wave moves them about.
        self.rippled = copy(culture)
        self.rippled.field = self.field = field_of(without_tallies(system), _RIPPLE)
        self.rippled.scale = np.resize(culture.scale, self.field.size)
        self.conserving = culture.field.system != self.field.system
        known = culture._values(self.places)
        self.inputs = culture._gathered(self.field, known, culture._members, count)

    def states(self) -> tuple[Ints, Floats]:
        """Each steady state's point, and the states over (state, kind, unknown)."""
        found = steady_states(self.culture, self.places, _STATE_TRIES)
        rows = np.repeat(np.arange(len(found)), [len(some) for some in found])
        u = np.array([u for some in found for u in some])
        u = u.reshape(-1, len(self.culture.copies), self.culture.field.size)
        return rows, self._completed(u, self.inputs[rows])

    def _completed(self, u: Floats, inputs: Floats) -> Floats:
        same = self.field.size == self.culture.field.size
        return u if same else self.field.with_means(u[..., : self.field.size], inputs)

    def _with(self, inputs: Floats, k2: Floats) -> Floats:
        """From (…, kind, input) to (…, wave, kind, input)."""
        inputs = np.repeat(inputs[..., None, :, :], k2.shape[-1], axis=-3)
        if _RIPPLE in self.field.inputs:
            inputs[..., self.field.inputs.index(_RIPPLE)] = k2[..., None]
        return inputs

    def _slopes(self, u: Floats, inputs: Floats, k2: Any) -> Any:
        """Over (…, wave, kind, row, unknown). They are linear in k², which may be complex."""

        def at(squares: Floats) -> Floats:
            return np.nan_to_num(self.field.linear(u, self._with(inputs, squares)).slopes, posinf=0)

        return at(k2) if np.isrealobj(k2) else at(k2.real) + 1j * (at(k2.imag) - at(0 * k2.imag))

    @property
    def cheap(self) -> bool:
        return self.culture.identical and not self.field.sources.size

    def exponents(self, rows: Ints, u: Floats, k2: Floats, exact: bool) -> Complexes:
        """The leading one of each of these states, at k² over (state, wave)."""
        field = self.field
        if self.cheap:
            slopes = self._slopes(u[:, None], self.inputs[rows], k2)[..., 0, :, :]
            values = np.linalg.eigvals(without_constraints(slopes, field.mass)) + 0j
            if self.culture.cells.N > 1:  # a site's cells may also move against each other
                apart = np.linalg.eigvals(slopes[..., : field.own, : field.own])
                values = np.concatenate([values, apart], axis=-1)
            best = np.take_along_axis(values, values.real.argmax(axis=-1)[..., None], -1)[..., 0]
            return np.asarray(best - 1e-14 * abs(values).max(axis=-1))
        found, hint = np.empty(k2.shape, complex), None
        inputs = self._with(self.inputs[rows], k2.real)
        for state, wave in np.ndindex(k2.shape):
            linear = field.linear(u[state], inputs[state, wave])
            if k2[state, wave].imag:  # it goes round a loop of directed links
                slopes = self._slopes(u[state], self.inputs[rows[state]], k2[state, [wave]])[0]
                turning = spectrum(self.rippled, replace(linear, slopes=slopes), u[state])
                hint = turning.rightmost(hint, exact)
            else:
                hint = leading(self.rippled, linear, u[state], hint, exact)
            found[state, wave] = hint.value - noise(self.rippled, linear)
        return found

    def fastest(self, rows: Ints, u: Floats, exact: bool) -> tuple[Complexes, Floats]:
        def rates(some: Ints, k2: Floats) -> Complexes:
            return self.exponents(rows[some], u[some], k2, exact)

        tries = _CHEAP_WAVES if self.cheap else _COSTLY_WAVES
        return fastest(self.space, selected(self.points, rows), rates, tries)

    def onsets(self) -> Margins:
        """Saddles do not count: one comes with each new state, and is never seen.

        An extinct state does, since a population invades where that turns into a saddle.
        """
        rows, u = self.states()
        mixed = self.exponents(rows, u, np.zeros((len(rows), 1)), False)[:, 0]
        count = len(self.places)
        several = np.bincount(rows, minlength=count)[rows] > 1
        extinct = self.extinct(u)
        kept = extinct | ~(several & (mixed.real > 0) & (mixed.imag == 0))
        mu, k2 = self.fastest(rows[kept], u[kept], False)
        return nearest_to_neutral(count, rows[kept], mu, k2, extinct[kept])

    def extinct(self, u: Floats) -> Bools:
        """Whether something has died out in each of these states."""
        vanishing = np.resize(self.culture.vanishing, self.field.size) & (self.field.mass > 0)
        return np.asarray((vanishing & (u == 0)).any(axis=(1, 2)))

    def cycles(self) -> list[Solution | None]:
        """The in-phase rhythm that each point's start, or else its unstable rest, leads to."""
        culture, cycles = self.culture, list[Solution | None]()
        if not has_rhythms(culture):
            return [None] * len(self.places)
        rhythms = self._rhythms = Rhythms(Slice(culture, np.zeros(1), np.eye(1)), 1e-8)
        states = steady_states(culture, self.places, _STATE_TRIES)
        for place, some in zip(self.places, states, strict=True):
            last = cycles[-1] if cycles else None
            found = last and rhythms.through(last.detail.path.states[-1], place, last.detail.shape)
            rests = (u[0] for u in some)
            cycles.append(found if attracts(found) else from_the_start(rhythms, place, rests))
        return cycles

    def measured(self, cycle: Solution) -> tuple[float, float]:
        found = in_rhythm(self._rhythms, cycle)
        return found["amplitude"], found["frequency"]

    def ripples(self) -> Margins:
        """From the Floquet multipliers of each wave."""
        cycles = self.cycles()
        some = np.flatnonzero([cycle is not None for cycle in cycles])
        details = [cycle.detail for cycle in cycles if cycle]

        def rates(rows: Ints, squares: Floats) -> Complexes:
            found = np.empty(squares.shape, complex)
            for k, wave in np.ndindex(squares.shape):
                path, row = details[rows[k]].path, some[rows[k]]
                u = self._completed(path.steps[:, 1:, None], self.inputs[row])
                slopes = self._slopes(u, self.inputs[row], squares[k, [wave]])[:, :, 0]
                slopes = without_constraints(slopes, self.field.mass)
                if np.iscomplexobj(slopes):
                    slopes = np.block([[slopes.real, -slopes.imag], [slopes.imag, slopes.real]])
                maps = step_maps(slopes, path.lengths)
                size = abs(largest(product(maps)))
                found[k, wave] = (np.log(size + 1e-300) - 1e-7) / path.lengths.sum()
            return found

        found = np.tile([[-1.0], [np.nan], [np.nan]], len(cycles))
        mu, found[2, some] = fastest(
            self.space, selected(self.points, some), rates, _COSTLY_WAVES, 1
        )
        found[0, some] = np.maximum(mu.real, -1e100)
        found[1, some] = [2 * np.pi / detail.shape.period for detail in details]
        return Margins(found[0], found[1], found[2])
