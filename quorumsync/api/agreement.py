"""How far a sweep agrees with theory, and why each cell that differs does (explain.md)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Ints
from quorumsync.core.phases import Phase
from quorumsync.models.stuart_landau.locked import Locked
from quorumsync.models.stuart_landau.parameters import PARAMETERS
from quorumsync.models.stuart_landau.theory.locked import locked_states
from quorumsync.models.stuart_landau.theory.stability import (
    damping,
    growth_rates,
    quiet_is_stable,
    selected,
)
from quorumsync.records.sweep import Sweep

_MOST_COMPARED = 2**16  # a larger sweep is judged from a sample of this many cells
_LISTED = 1000
_AMPLITUDES = 32  # cells whose amplitude is compared
_WORK = 3000  # in locked states of identical cells, about a millisecond each
_VISIBLE_GROWTH = 10  # e-foldings within a run, short of which either result is fair
_QUIET = (Phase.DEATH, Phase.INCOHERENCE)
_RHYTHMS = (Phase.SYNCHRONIZED, Phase.UNSTEADY)

REASONS = {
    "unsettled": "still drifting when the time ran out",
    "noise": "theory leaves noise out",
    "finite N": "N cells have their boundary elsewhere, or blur it",
    "slow": "growth or decay too slow to tell in the time simulated",
    "coexisting": "a stable rhythm coexists with the stable quiet state",
    "carried": "a rhythm kept from the previous value of the hysteresis axis",
    "not examined": "too many differ to find the locked states of each",
    "unexplained": "none of the usual reasons",
}


@dataclass(frozen=True)
class _Cells:
    """Some cells of a sweep, with their parameters and measurements in one table."""

    result: Sweep
    table: Columns

    @classmethod
    def at(cls, result: Sweep, flat: Ints) -> "_Cells":
        measured = {name: values.ravel()[flat] for name, values in result.data.items()}
        return cls(result, result.config.grid.points(flat) | measured | {"flat": flat})

    def where(self, rows: Ints | Bools) -> "_Cells":
        return _Cells(self.result, selected(self.table, rows))

    def __len__(self) -> int:
        return len(self.table["flat"])

    @property
    def rhythmic(self) -> Bools:
        return np.isin(self.table["phase"], _RHYTHMS)

    def agree(self, *, finite: bool = False, **changes: Any) -> Bools:
        """Whether theory, with these parameters changed, gives the simulated phase."""
        expected = self.expected(finite, **changes)
        return np.where(
            self.rhythmic, expected == Phase.SYNCHRONIZED, expected == self.table["phase"]
        )

    def expected(self, finite: bool = False, **changes: Any) -> Ints:
        """`SYNCHRONIZED` stands for any rhythm."""
        points = {name: self.table[name] for name in (*PARAMETERS, "replicate")} | changes
        stable = quiet_is_stable(points, self.result.config.population, finite=finite)
        quiet = np.where(damping(points, finite) < 0, Phase.INCOHERENCE, Phase.DEATH)
        return np.where(stable, quiet, Phase.SYNCHRONIZED)

    def stable_rhythms(self, row: int) -> list[Locked]:
        """Those of this cell's own N frequencies, or of replicate 0."""
        config = self.result.config
        point = config.grid.point(**{name: self.table[name][row] for name in PARAMETERS})
        return [s for s in locked_states(point, config.population, finite=True) if s.stable]

    def affordable(self) -> int:
        """For how many of these cells there is time to find the locked states."""
        table = self.table
        identical = self.result.config.population.distribution.name == "delta"
        work = (0 if identical else 3) + 1 + table["N"] / 500
        return int(np.count_nonzero(np.cumsum(work) <= _WORK))


def agreement(result: Sweep) -> dict[str, Any]:
    """Plain data: counts, the cells that differ with a reason each, and the amplitudes' error."""
    phases = result["phase"].ravel()
    simulated = np.flatnonzero(np.isin(phases, (*_QUIET, *_RHYTHMS)))
    cells = _Cells.at(result, _sample(simulated, _MOST_COMPARED))
    agrees = cells.agree()
    differing = cells.where(~agrees)
    reasons = _reasons(differing)
    counts = {reason: int(np.count_nonzero(reasons == i)) for i, reason in enumerate(REASONS)}
    return {
        "simulated": simulated.size,
        "compared": len(cells),
        "agree": int(agrees.sum()),
        "differ": len(differing),
        "reasons": {reason: count for reason, count in counts.items() if count},
        "differing": _listing(differing, reasons),
        **_amplitudes(cells),
    }


def _sample(rows: Ints, most: int) -> Ints:
    if rows.size <= most:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


def _reasons(cells: _Cells) -> Ints:
    """For each cell, the index of the first of `REASONS` that holds."""
    names = list(REASONS)
    reasons = np.full(len(cells), names.index("unexplained"))

    def assign(reason: str, test: Callable[[_Cells], Bools]) -> None:
        rows = np.flatnonzero(reasons == names.index("unexplained"))
        if rows.size:
            reasons[rows[test(cells.where(rows))]] = names.index(reason)

    assign("unsettled", lambda some: some.table["settled"] == 0)
    assign("noise", lambda some: some.table["noise"] > 0)
    assign("finite N", _own_cells_agree)
    assign("not examined", _beyond_the_budget)
    assign("coexisting", _on_a_locked_state)
    assign("slow", _too_slow)
    assign("finite N", _within_fluctuations)
    assign("carried", _carried)
    return reasons


def _own_cells_agree(cells: _Cells) -> Bools:
    """Within about λ0/N of D = λ0, cells leave death one by one, which looks like incoherence."""
    table = cells.table
    beyond = damping(table, finite=True)
    singly = (beyond >= 0) & (beyond < 3 * table["D"] / table["N"])
    return cells.agree(finite=True) | (singly & (table["phase"] == Phase.INCOHERENCE))


def _too_slow(cells: _Cells) -> Bools:
    table = cells.table
    points = {name: table[name] for name in PARAMETERS}
    rate = growth_rates(points, cells.result.config.population)
    neutral = cells.expected() == Phase.INCOHERENCE  # its rate is zero however stable it is
    return (np.abs(rate) * table["duration"] < _VISIBLE_GROWTH) & ~neutral


def _on_a_locked_state(cells: _Cells) -> Bools:
    found = np.zeros(len(cells), dtype=bool)
    for row in np.flatnonzero(cells.rhythmic).tolist():
        other_draw = cells.table["replicate"][row] > 0
        tolerance = 0.02 + other_draw * 2 / np.sqrt(cells.table["N"][row])
        errors = [s.amplitude - cells.table["amplitude"][row] for s in cells.stable_rhythms(row)]
        found[row] = np.any(np.abs(errors) < tolerance * cells.table["cell_amplitude"][row])
    return found


def _beyond_the_budget(cells: _Cells) -> Bools:
    return cells.rhythmic & (np.cumsum(cells.rhythmic) > cells.where(cells.rhythmic).affordable())


def _within_fluctuations(cells: _Cells) -> Bools:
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


def _carried(cells: _Cells) -> Bools:
    """A rhythm that theory does not find as a locked state, seen in one direction only."""
    if not cells.result.config.hysteresis:
        return np.zeros(len(cells), dtype=bool)
    other_way = _Cells.at(cells.result, cells.table["flat"] ^ 1)  # direction is the last axis
    return cells.rhythmic & np.isin(other_way.table["phase"], _QUIET)


def _listing(cells: _Cells, reasons: Ints) -> list[dict[str, Any]]:
    """The least explained first."""
    rows = np.argsort(-reasons, kind="stable")[:_LISTED]
    shown, grid = cells.where(rows), cells.result.config.grid
    if not rows.size:
        return []
    places = np.unravel_index(shown.table["flat"], grid.shape) if grid.axes else ()
    columns = {name: grid.axes[name][place] for name, place in zip(grid.axes, places, strict=True)}
    labels = np.array([phase.label for phase in Phase])
    expected = shown.expected()
    columns["phase"] = labels[shown.table["phase"]]
    columns["theory"] = np.where(expected == Phase.SYNCHRONIZED, "rhythm", labels[expected])
    columns["amplitude"] = shown.table["amplitude"]
    columns["reason"] = np.array(list(REASONS))[reasons[rows]]
    return [{name: column[i].item() for name, column in columns.items()} for i in range(rows.size)]


def _amplitudes(cells: _Cells) -> dict[str, Any]:
    """Steady rhythms against the nearest stable locked state of the same N cells."""
    table = cells.table
    steady = (table["phase"] == Phase.SYNCHRONIZED) & (table["settled"] == 1)
    steady &= (table["noise"] == 0) & (table["amplitude_std"] < 1e-3 * table["amplitude"])
    if cells.result.config.population.sampling == "random":
        steady &= table["replicate"] == 0
    sample = cells.where(_sample(np.flatnonzero(steady), _AMPLITUDES))
    errors, unlocked = [], 0
    for row in range(sample.affordable()):
        amplitude = sample.table["amplitude"][row]
        if states := sample.stable_rhythms(row):
            errors.append(min(abs(state.amplitude - amplitude) for state in states))
        else:
            unlocked += 1
    return {
        "amplitudes_compared": len(errors),
        "amplitude_error": max(errors, default=None),
        "without_locked_state": unlocked,
    }
