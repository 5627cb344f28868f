"""Why a simulated cell differs from theory (comparing.md)."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints, sampled, selected
from quorumsync.core.phases import QUIET, RHYTHMS, Phase, agrees
from quorumsync.records.sweep import Sweep
from quorumsync.stuart_landau.locking.states import Locked, locked_states
from quorumsync.stuart_landau.parameters import PARAMETERS, Point
from quorumsync.stuart_landau.quiet.problem import ParameterSpace
from quorumsync.stuart_landau.quiet.stability import (
    damping,
    growth_rates,
    is_incoherent,
    quiet_is_stable,
)

_AMPLITUDES = 32  # cells whose amplitude is compared
_WORK = 3000  # in locked states of identical cells, about a millisecond each
_VISIBLE_GROWTH = 10  # e-foldings within a run, short of which either result is fair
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
class SweptPoints:
    """Some cells of a sweep, with their parameters and measurements in one table."""

    space: ParameterSpace
    table: Columns

    def where(self, rows: Ints | Bools) -> "SweptPoints":
        return SweptPoints(self.space, selected(self.table, rows))

    def __len__(self) -> int:
        return len(self.table["flat"])

    @property
    def rhythmic(self) -> Bools:
        return np.isin(self.table["phase"], RHYTHMS)

    def agree(self, *, finite: bool = False, **changes: Any) -> Bools:
        """Whether theory, with these parameters changed, gives the simulated phase."""
        return agrees(self.table["phase"], self.expected(finite, **changes))

    def expected(self, finite: bool = False, **changes: Any) -> Ints:
        """`SYNCHRONIZED` stands for any rhythm. With noise, the two quiet phases are one state."""
        finite, simulated = finite or self.space.finite, self.table["phase"]
        points = {name: self.table[name] for name in (*PARAMETERS, "replicate")} | changes
        stable = quiet_is_stable(points, self.space.population, finite=finite)
        quiet = np.where(is_incoherent(points, finite), Phase.INCOHERENCE, Phase.DEATH)
        quiet = np.where((points["noise"] > 0) & np.isin(simulated, QUIET), simulated, quiet)
        return np.where(stable, quiet, Phase.SYNCHRONIZED)

    def stable_rhythms(self, row: int) -> list[Locked]:
        """Those of this cell's own N frequencies, or of replicate 0."""
        point = Point.at({name: column[row].item() for name, column in self.table.items()})
        return [s for s in locked_states(point, self.space.population, finite=True) if s.stable]

    def affordable(self) -> int:
        """For how many of these cells there is time to find the locked states."""
        table = self.table
        identical = self.space.population.distribution.name == "delta"
        work = (0 if identical else 3) + 1 + table["N"] / 500
        return int(np.count_nonzero(np.cumsum(work) <= _WORK))


def reasons(cells: SweptPoints, result: Sweep) -> Ints:
    """For each cell, the index of the first of `REASONS` that holds."""
    names = list(REASONS)
    reasons = np.full(len(cells), names.index("unexplained"))

    def assign(reason: str, test: Callable[[SweptPoints], Bools]) -> None:
        rows = np.flatnonzero(reasons == names.index("unexplained"))
        if rows.size:
            reasons[rows[test(cells.where(rows))]] = names.index(reason)

    assign("unsettled", lambda some: some.table["settled"] == 0)
    assign("noise", _blurred_by_noise)
    assign("finite N", _own_cells_agree)
    assign("not examined", _beyond_the_budget)
    assign("coexisting", _on_a_locked_state)
    assign("slow", _too_slow)
    assign("finite N", _within_fluctuations)
    if result.config.hysteresis:  # `direction` is the last axis, so ^ 1 gives the other way
        quiet = np.isin(result["phase"].ravel(), QUIET)
        assign("carried", lambda some: some.rhythmic & quiet[some.table["flat"] ^ 1])
    return reasons


def _blurred_by_noise(cells: SweptPoints) -> Bools:
    """The mean of N noisy cells fluctuates by N^(−1/2), and their onset by several times that."""
    table = cells.table
    blur, near = 1 + _BLUR / np.sqrt(table["N"]), np.zeros(len(cells), bool)
    for name, factor in product(("rho", "noise"), (blur, 1 / blur)):
        near |= cells.agree(finite=False, **{name: table[name] * factor})
    return (table["noise"] > 0) & near


def _own_cells_agree(cells: SweptPoints) -> Bools:
    """Within about λ0/N of D = λ0, cells leave death one by one, which looks like incoherence."""
    table = cells.table
    beyond = damping(table, finite=True)
    singly = (beyond >= 0) & (beyond < 3 * table["D"] / table["N"])
    return cells.agree(finite=True) | (singly & (table["phase"] == Phase.INCOHERENCE))


def _too_slow(cells: SweptPoints) -> Bools:
    table = cells.table
    points = {name: table[name] for name in PARAMETERS}
    rate = growth_rates(points, cells.space.population, finite=cells.space.finite)
    neutral = cells.expected() == Phase.INCOHERENCE  # its rate is zero however stable it is
    return (np.abs(rate) * table["duration"] < _VISIBLE_GROWTH) & ~neutral


def _on_a_locked_state(cells: SweptPoints) -> Bools:
    found = np.zeros(len(cells), dtype=bool)
    for row in np.flatnonzero(cells.rhythmic).tolist():
        other_draw = cells.table["replicate"][row] > 0
        tolerance = 0.02 + other_draw * 2 / np.sqrt(cells.table["N"][row])
        tolerance += cells.table["noise"][row] / cells.table["cell_amplitude"][row] ** 2
        errors = [s.amplitude - cells.table["amplitude"][row] for s in cells.stable_rhythms(row)]
        found[row] = np.any(np.abs(errors) < tolerance * cells.table["cell_amplitude"][row])
    return found


def _beyond_the_budget(cells: SweptPoints) -> Bools:
    return cells.rhythmic & (np.cumsum(cells.rhythmic) > cells.where(cells.rhythmic).affordable())


def _within_fluctuations(cells: SweptPoints) -> Bools:
    """Where cells oscillate alone, z̄ fluctuates by N^(−1/2), and blurs the boundary as much.

    A weak rhythm can also lift z̄ above those fluctuations, yet too little to be named one.
    """
    table = cells.table
    blur = 1 + 3 / np.sqrt(table["N"])
    lifted = table["amplitude"] * np.sqrt(table["N"]) > 1.5 * table["cell_amplitude"]
    near = lifted & (table["phase"] == Phase.INCOHERENCE)
    for factor in (blur, 1 / blur):
        near |= cells.agree(rho=table["rho"] * factor) | cells.agree(gamma=table["gamma"] * factor)
        near |= cells.agree(D=table["D"] * factor) & cells.rhythmic
    return near & (damping(table, finite=True) <= 0)


def amplitude_errors(cells: SweptPoints) -> Floats:
    """Steady rhythms against the nearest stable locked state of the same N cells."""
    table = cells.table
    steady = (table["phase"] == Phase.SYNCHRONIZED) & (table["settled"] == 1)
    steady &= (table["noise"] == 0) & (table["amplitude_std"] < 1e-3 * table["amplitude"])
    if cells.space.population.sampling == "random":
        steady &= table["replicate"] == 0
    sample = cells.where(sampled(np.flatnonzero(steady), _AMPLITUDES))
    errors = [
        min(
            (abs(state.amplitude - amplitude) for state in sample.stable_rhythms(row)),
            default=np.nan,
        )
        for row, amplitude in enumerate(sample.table["amplitude"][: sample.affordable()])
    ]
    return np.array(errors)
