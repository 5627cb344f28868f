"""The theory of a colony whose cells are written as equations."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Complexes, Floats
from quorumsync.formulas import name, names
from quorumsync.system import population
from quorumsync.system.geometry import POSITIONS, Space
from quorumsync.system.system import System
from quorumsync.theory.words import NoTheory
from .colony import ColonyTheory
from .explanation import Wave
from .leading import rightmost
from .modes import COSTLY, MODERATE, SPARING, Margins

if TYPE_CHECKING:
    from .uniform import Uniform

MOST_TRACED_UNKNOWNS = 2000  # of a colony that is not uniform
_PEAK = "#peak"
_SITES = 4  # from a colony's heart to its rim, whose own modes are guesses at the leading one


class EquationColonyTheory(ColonyTheory):
    """The searches are imported on demand: they load Numba, and a picture's words need none."""

    def __init__(self, config: Config, space: Space, system: System) -> None:
        super().__init__(config.grid, space, config.source)
        self.system, self.settings = system, config.settings
        used = names(*system.dynamics)
        self.even = space.uniform and space.edge != "absorbing" and not {*used} & {*POSITIONS}
        cheap = self.even and not system.delays and not system.constants
        self.onset_effort = MODERATE if cheap else COSTLY
        self.wave_effort = SPARING if self.even and not system.delays else None
        self.traceable = self.even or space.count * len(system.variables) <= MOST_TRACED_UNKNOWNS
        self.idle = () if "N" in used else self.idle

    def describe(self, solve_for: str | None = None, picture: bool = False) -> str:
        method = "every wave that fits" if self.even else "the leading eigenvalue"
        words = f"Theory for the colony's own grid, from {method}. It shows no saddle-node."
        if picture:
            return words
        if self.system.constants:
            words += " It takes each site to hold the whole spread of the cells."
        if self.system.constants or not self.wave_effort:
            words += " The uniform rhythm is known only for identical cells without delay that"
            words += " fill a closed or periodic space."
        return words + self.searched()

    def _uniform(self, points: Columns) -> Uniform:
        """With the colony's density, or the highest that it has."""
        from .uniform import Uniform

        density = self.space.density
        if not self.space.uniform:
            peaks = [self.space.profile(at).max() for at in _rows(points)]
            points, density = points | {_PEAK: np.array(peaks)}, name(_PEAK)
        return Uniform(self.system, self.space, self.settings, points, density)

    def onsets(self, points: Columns) -> Margins:
        if self.even:
            return self._uniform(points).onsets()
        mu = self._leading(points, exact=False)
        return Margins(mu.real, abs(mu.imag), mu.real * np.nan)

    def _leading(self, points: Columns, exact: bool) -> Complexes:
        """Of the steady state that the first uniform one leads to. NaN where there is none."""
        from .profile import Profile

        uniform, found = self._uniform(points), np.full(len(points["N"]), np.nan + 0j)
        culture, (rows, states) = uniform.rippled, uniform.states()
        if not culture.identical:
            raise NoTheory("the cells differ and the colony is not uniform")
        constants = {word: x[0] for word, x in population.constants(self.system, 1).items()}
        positive = np.resize(culture.positive, uniform.field.size) & uniform.field.singular
        starts = uniform.field.with_means(
            uniform.culture.starts(uniform.places)[:, :1, : uniform.field.size], uniform.inputs
        )
        for row, at in enumerate(_rows(points)):
            u = np.r_[states[rows == row], starts[[row]]][:1]
            modes = self.space.modes(at)
            waves = modes[[0, min(2, self.space.sites[0] // 2)]]
            guesses = uniform.exponents(np.array([row]), u, waves[None], True)[0]
            rate = float(abs(guesses).max()) or 1.0
            profile = Profile(self.system, self.space, at | constants)
            steady = profile.steady(u[0, 0], culture.scale, rate, positive)
            if steady is None:  # steps in time may be thrown off by an unstable state
                steady = profile.steady(u[0, 0], culture.scale, 1e-9 * rate, positive)
            if steady is None:
                self._remarks["At some points no steady state was found."] = None
                continue
            # A slow mode may lead in the uniform state, and a fast one grow at the colony's rim.
            gaps, empty = (abs(steady - u[0]) / culture.scale).sum(axis=1), profile.absent[:, 0]
            ranks = np.linspace(0, np.count_nonzero(~empty) - 1, _SITES).astype(int)
            sites = np.tile(np.lexsort((gaps, empty))[ranks], 2)
            beats = profile.beats(steady, sites, np.repeat(modes[[0, -1]], _SITES), 0.05 * rate)
            tries = np.r_[guesses[0], beats[beats.real > -0.5 * beats.imag], beats[:1], 0]
            tries = np.maximum(tries.real, 0.05 * rate) + 1j * abs(tries.imag)
            distinct = [x for k, x in enumerate(tries) if (abs(tries[:k] - x) > 0.3 * abs(x)).all()]
            found[row] = rightmost(
                profile.problem(steady, rate, uniform.conserving), distinct, exact
            )
        return found

    def ripples(self, points: Columns) -> Margins:
        return self._uniform(points).ripples()

    def rhythm(self, point: Columns) -> tuple[float, float] | None:
        uniform = self._uniform(point)
        (cycle,) = uniform.cycles()
        return uniform.measured(cycle) if cycle else None

    def growth(self, point: Columns, k2: Floats) -> tuple[Wave, list[Wave]]:
        """Of the steady state that is the most stable."""

        def wave(mu: complex, square: float | None) -> Wave:
            if math.isnan(mu.real):
                raise NoTheory("no steady state is found")
            wavenumber = None if square is None else math.sqrt(square)
            return Wave(wavenumber, float(mu.real), float(abs(mu.imag)))

        if not self.even:
            return wave(self._leading(point, exact=True)[0], None), []
        uniform = self._uniform(point)
        rows, u = uniform.states()
        if not len(rows):
            raise NoTheory("no steady state is found")
        mu, squares = uniform.fastest(rows, u, exact=True)
        best = mu.real.argmin()
        listed = uniform.exponents(rows[[best]], u[[best]], k2[None], exact=True)[0]
        return wave(mu[best], squares[best]), list(map(wave, listed, k2))


def _rows(points: Columns) -> list[dict[str, float]]:
    return [dict(zip(points, row, strict=True)) for row in zip(*points.values(), strict=True)]
