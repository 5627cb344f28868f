"""The theory of a colony whose cells are written as equations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Complexes, Floats
from quorumsync.core.theory import NoTheory
from quorumsync.formulas import name, names
from quorumsync.system import population
from quorumsync.system.geometry import POSITIONS, Space
from quorumsync.system.system import System
from .colony import ColonyTheory, each_place
from .explanation import Wave
from .modes import COSTLY, MODERATE, SPARING, Margins, rightmost

if TYPE_CHECKING:
    from .uniform import Uniform

MOST_TRACED_UNKNOWNS = 2000  # of a colony that is not uniform
_SPREAD = " It takes each site to hold the whole spread of the cells."
_PEAK = "#peak"
_SITES = 4  # from a colony's heart to its rim, whose own modes are guesses at the leading one


class EquationColonyTheory(ColonyTheory):
    """The searches are imported on demand: they load Numba, and a picture's words need none."""

    scope = ". It shows no saddle-node."

    def __init__(self, config: Config, space: Space, system: System) -> None:
        super().__init__(config.grid, space)
        self.system, self.settings = system, config.settings
        used = names(*system.dynamics)
        self.even = space.uniform and space.edge != "absorbing" and not {*used} & {*POSITIONS}
        cheap = self.even and not system.delays and not system.constants
        self.onset_effort = MODERATE if cheap else COSTLY
        self.wave_effort = SPARING if self.even and not system.delays else None
        self.traceable = self.even or space.count * len(system.variables) <= MOST_TRACED_UNKNOWNS
        self.idle = () if "N" in used else self.idle

    def limits(self) -> str:
        words = _SPREAD * bool(self.system.constants)
        if self.system.constants or not self.wave_effort:
            words += " The uniform rhythm is known only for identical cells without delay that"
            words += " fill a closed or periodic space."
        return words

    def _uniform(self, points: Columns) -> Uniform:
        """With the colony's density, or the highest that it has."""
        from .uniform import Uniform

        density = self.space.density
        if not self.space.uniform:
            peaks = [self.space.profile(at).max() for at in each_place(points)]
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
        for row, at in enumerate(each_place(points)):
            u = np.r_[states[rows == row], starts[[row]]][:1]
            modes = self.space.modes(at)
            waves = modes[[0, min(2, self.space.sites[0] // 2)]]
            guesses = uniform.exponents(np.array([row]), u, waves[None], True)[0]
            rate = float(abs(guesses).max()) or 1.0
            profile = Profile(self.system, self.space, at | constants)
            steady = profile.steady(u[0, 0], culture.scale, rate, positive)
            if steady is None:
                self.noted["none"] = "At some points no steady state was found."
                continue
            # A slow mode may lead in the uniform state, and a fast one grow at the colony's rim.
            gaps, empty = (abs(steady - u[0]) / culture.scale).sum(axis=1), profile.absent[:, 0]
            ranks = np.linspace(0, np.count_nonzero(~empty) - 1, _SITES).astype(int)
            sites = np.tile(np.lexsort((gaps, empty))[ranks], 2)
            beats = profile.beats(steady, sites, np.repeat(modes[[0, -1]], _SITES), 0.05 * rate)
            tries = np.r_[guesses[0], beats[beats.real > -0.5 * beats.imag], beats[:1], 0]
            tries = np.maximum(tries.real, 0.05 * rate) + 1j * abs(tries.imag)
            distinct = [x for k, x in enumerate(tries) if (abs(tries[:k] - x) > 0.3 * abs(x)).all()]
            problem = profile.problem(steady, rate, uniform.conserving)
            found[row] = rightmost(problem, distinct, exact)
        return found

    def ripples(self, points: Columns) -> Margins:
        return self._uniform(points).ripples()

    def rhythm(self, point: Columns) -> tuple[float, float] | None:
        uniform = self._uniform(point)
        (cycle,) = uniform.cycles()
        return uniform.measured(cycle) if cycle else None

    def growth(self, point: Columns, k2: Floats) -> list[Wave]:
        """Of the steady state that is the most stable."""
        uniform = self._uniform(point)
        if self.even and len((states := uniform.states())[0]):
            mu, squares = uniform.fastest(*states, exact=True)
            best = mu.real.argsort()[:1]
            listed = uniform.exponents(states[0][best], states[1][best], k2[None], exact=True)[0]
            mu = np.r_[mu[best], listed]
            return list(map(Wave.of, mu.real + 1j * abs(mu.imag), np.r_[squares[best], k2]))
        if self.even or np.isnan(leading := self._leading(point, exact=True)[0]):
            raise NoTheory("no steady state is found")
        return [Wave.of(complex(leading.real, abs(leading.imag)))]
