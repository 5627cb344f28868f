"""Why a simulated point differs from theory (comparing.md)."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints, sampled, selected
from quorumsync.core.phases import QUIET, RHYTHMS, Phase, agrees
from quorumsync.core.theory import AMPLITUDES, VISIBLE_GROWTH, Comparison
from quorumsync.records.sweep import Sweep
from quorumsync.stuart_landau.locking.states import locked_states
from quorumsync.stuart_landau.parameters import PARAMETERS, Case
from quorumsync.stuart_landau.quiet import stability
from quorumsync.stuart_landau.quiet.problem import ParameterSpace

_WORK = 3000  # in locked states of identical cells, about a millisecond each
_BLUR = 10  # of the onset of noisy cells, relative and in units of N^(−1/2)

REASONS = {
    "unsettled": "still drifting when the time ran out",
    "noise": "the noise of N cells blurs the onset",
    "finite N": "N cells have their boundary elsewhere, or blur it",
    "slow": "growth or decay too slow to tell in the time simulated",
    "coexisting": "a stable rhythm coexists with the stable quiet state",
    "carried": "a rhythm kept from the previous value of the hysteresis axis",
    "not examined": "too many differ to find the locked states of each",
    "unexplained": "none of the usual reasons",
}


@dataclass(frozen=True)
class StuartLandauComparison(Comparison):
    space: ParameterSpace

    def expected(self, points: Columns, finite: bool = False, **changes: Any) -> Ints:
        """With noise, the two quiet phases are one state."""
        finite, simulated = finite or self.space.finite, points["phase"]
        points = {name: points[name] for name in (*PARAMETERS, "replicate")} | changes
        stable = stability.quiet_is_stable(points, self.space.population, finite=finite)
        quiet = np.where(stability.is_incoherent(points, finite), Phase.INCOHERENCE, Phase.DEATH)
        quiet = np.where((points["noise"] > 0) & np.isin(simulated, QUIET), simulated, quiet)
        return np.where(stable, quiet, Phase.SYNCHRONIZED)

    def reasons(self, result: Sweep, points: Columns) -> Ints:
        tests: list[tuple[str, Callable[[Columns], Bools]]] = [
            ("unsettled", lambda some: some["settled"] == 0),
            ("noise", self._blurred_by_noise),
            ("finite N", self._own_cells_agree),
            ("not examined", self._beyond_the_budget),
            ("coexisting", self._on_a_locked_state),
            ("slow", self._too_slow),
            ("finite N", self._within_fluctuations),
        ]
        if result.config.hysteresis:  # `direction` is the last axis, so ^ 1 gives the other way
            quiet = np.isin(result["phase"].ravel(), QUIET)
            tests.append(("carried", lambda some: _rhythmic(some) & quiet[some["flat"] ^ 1]))
        found = np.full(len(points["flat"]), unexplained := len(REASONS) - 1)
        for reason, holds in tests:
            if (rows := np.flatnonzero(found == unexplained)).size:
                found[rows[holds(selected(points, rows))]] = list(REASONS).index(reason)
        return found

    def amplitude_errors(self, points: Columns) -> Floats:
        """Steady rhythms against the nearest stable locked state of the same N cells."""
        steady = (points["phase"] == Phase.SYNCHRONIZED) & (points["settled"] == 1)
        steady &= (points["noise"] == 0) & (points["amplitude_std"] < 1e-3 * points["amplitude"])
        if self.space.population.sampling == "random":
            steady &= points["replicate"] == 0
        some = selected(points, sampled(np.flatnonzero(steady), AMPLITUDES))
        return np.array([self._error(some, row) for row in range(self._within_budget(some))])

    def _agree(self, points: Columns, finite: bool = False, **changes: Any) -> Bools:
        """Whether theory, with these parameters changed, gives the simulated phase."""
        return agrees(points["phase"], self.expected(points, finite, **changes))

    def _error(self, points: Columns, row: int) -> float:
        """Against the stable rhythms of this point's own N frequencies, or of replicate 0."""
        point = Case.at({name: column[row].item() for name, column in points.items()})
        states = locked_states(point, self.space.population, finite=True)
        errors = (abs(s.amplitude - points["amplitude"][row]) for s in states if s.stable)
        return float(min(errors, default=np.nan))

    def _within_budget(self, points: Columns) -> int:
        """For how many of these points there is time to find the locked states."""
        identical = self.space.population.distribution.name == "delta"
        work = (0 if identical else 3) + 1 + points["N"] / 500
        return int(np.count_nonzero(np.cumsum(work) <= _WORK))

    def _beyond_the_budget(self, points: Columns) -> Bools:
        rhythmic = _rhythmic(points)
        return rhythmic & (np.cumsum(rhythmic) > self._within_budget(selected(points, rhythmic)))

    def _blurred_by_noise(self, points: Columns) -> Bools:
        """The mean of N noisy cells fluctuates by N^(−1/2), and their onset by several times it."""
        blur, near = 1 + _BLUR / np.sqrt(points["N"]), np.zeros(len(points["N"]), bool)
        for name, factor in product(("rho", "noise"), (blur, 1 / blur)):
            near |= self._agree(points, False, **{name: points[name] * factor})
        return (points["noise"] > 0) & near

    def _own_cells_agree(self, points: Columns) -> Bools:
        """Within about λ0/N of D = λ0, cells leave death one by one, much as in incoherence."""
        beyond = stability.damping(points, finite=True)
        singly = (beyond >= 0) & (beyond < 3 * points["D"] / points["N"])
        return self._agree(points, finite=True) | (singly & (points["phase"] == Phase.INCOHERENCE))

    def _too_slow(self, points: Columns) -> Bools:
        parameters = {name: points[name] for name in PARAMETERS}
        rate = stability.growth_rates(parameters, self.space.population, finite=self.space.finite)
        neutral = self.expected(points) == Phase.INCOHERENCE  # its rate is zero however stable
        return (np.abs(rate) * points["duration"] < VISIBLE_GROWTH) & ~neutral

    def _on_a_locked_state(self, points: Columns) -> Bools:
        found = _rhythmic(points)
        for row in np.flatnonzero(found).tolist():
            size, other_draw = points["cell_amplitude"][row], points["replicate"][row] > 0
            share = 0.02 + other_draw * 2 / np.sqrt(points["N"][row])
            found[row] = self._error(points, row) < share * size + points["noise"][row] / size
        return found

    def _within_fluctuations(self, points: Columns) -> Bools:
        """Where cells oscillate alone, z̄ fluctuates by N^(−1/2), and blurs the boundary as much.

        A weak rhythm can also lift z̄ above those fluctuations, yet too little to be named one.
        """
        blur = 1 + 3 / np.sqrt(points["N"])
        lifted = points["amplitude"] * np.sqrt(points["N"]) > 1.5 * points["cell_amplitude"]
        near = lifted & (points["phase"] == Phase.INCOHERENCE)
        for factor in (blur, 1 / blur):
            near |= self._agree(points, rho=points["rho"] * factor)
            near |= self._agree(points, gamma=points["gamma"] * factor)
            near |= self._agree(points, D=points["D"] * factor) & _rhythmic(points)
        return near & (stability.damping(points, finite=True) <= 0)


def _rhythmic(points: Columns) -> Bools:
    return np.isin(points["phase"], RHYTHMS)
