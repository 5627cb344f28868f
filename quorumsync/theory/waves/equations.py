"""The theory of a colony whose cells are written as equations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Bools, Columns, Complexes, Floats, Ints
from quorumsync.core.theory import NoTheory
from quorumsync.formulas import name, names
from quorumsync.numerics.arnoldi import rightmost
from quorumsync.system import population
from quorumsync.system.geometry import POSITIONS, Space
from quorumsync.system.system import System
from .colony import ColonyTheory, each_place
from .explanation import Wave
from .modes import COSTLY, MODERATE, SPARING, Margins, nearest_to_neutral

if TYPE_CHECKING:
    from .uniform import UniformColony

MOST_TRACED_UNKNOWNS = 2000  # of a colony that is not uniform
_SPREAD = " It takes each site to hold the whole spread of the cells."
_PEAK = "#peak"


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

    def _uniform(self, points: Columns) -> UniformColony:
        """With the colony's density, or the highest that it has."""
        from .uniform import UniformColony

        density = self.space.density
        if not self.space.uniform:
            peaks = [self.space.profile(at).max() for at in each_place(points)]
            points, density = points | {_PEAK: np.array(peaks)}, name(_PEAK)
        return UniformColony(self.system, self.space, self.settings, points, density)

    def onsets(self, points: Columns) -> Margins:
        if self.even:
            return self._uniform(points).onsets()
        rows, mu, extinct = self._profiles(points, exact=False)
        return nearest_to_neutral(len(points["N"]), rows, mu, mu.real * np.nan, extinct)

    def _profiles(self, points: Columns, exact: bool) -> tuple[Ints, Complexes, Bools]:
        """Each steady state's point, its leading exponent, and whether something has died out.

        They are the states that the extinct uniform ones lead to, and the first of the others.
        """
        from .profile import Profile

        uniform, found = self._uniform(points), []
        culture, (rows, states) = uniform.rippled, uniform.states()
        if not culture.identical:
            raise NoTheory("the cells differ and the colony is not uniform")
        constants = {word: x[0] for word, x in population.constants(self.system, 1).items()}
        amounts = np.resize(culture.amounts, uniform.field.size) & (uniform.field.mass > 0)
        starts = uniform.field.with_means(
            uniform.culture.starts(uniform.places)[:, :1, : uniform.field.size], uniform.inputs
        )
        for row, at in enumerate(each_place(points)):
            profile, known = Profile(self.system, self.space, at | constants), list[Floats]()
            tries, modes = np.r_[states[rows == row], starts[[row]]], self.space.modes(at)
            extinct = uniform.extinct(tries) & (np.arange(len(tries)) < len(tries) - 1)
            for k in *np.flatnonzero(extinct), extinct.argmin():
                waves = modes[None, [0, min(2, self.space.sites[0] // 2)]]
                guesses = uniform.exponents(np.array([row]), tries[[k]], waves, True)[0]
                rate = float(abs(guesses).max()) or 1.0
                u = profile.steady(tries[k, 0], culture.scale, rate, amounts)
                if u is not None and all((abs(u - v) > 1e-6 * culture.scale).any() for v in known):
                    known.append(u)
                    gaps = (abs(u - tries[k]) / culture.scale).sum(axis=1)
                    likely = profile.guesses(u, gaps, modes, guesses[0], rate)
                    mu = rightmost(profile.problem(u, rate, uniform.conserving), likely, exact)
                    found.append((row, mu, extinct[k]))
            if not known:
                self.noted["none"] = "At some points no steady state was found."
        table = np.array(found, complex).reshape(-1, 3).T
        return table[0].real.astype(int), table[1], table[2] != 0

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
        if self.even or not len(mu := self._profiles(point, exact=True)[1]):
            raise NoTheory("no steady state is found")
        return [Wave.of(complex(mu.real.min(), abs(mu[mu.real.argmin()].imag)))]
