"""A colony of cells that are written as equations, as a `Simulator`."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.phases import Phase
from quorumsync.formulas import names
from quorumsync.system.geometry import POSITIONS, Space
from quorumsync.system.reductions import form_at
from .colony_simulator import ColonySimulator
from .simulator import USUAL_PIECES, Engine

if TYPE_CHECKING:
    from quorumsync.measure.window import Features
    from .colony import Colony
    from .colony_runs import ColonyRuns

CYCLES = 10, 200  # of a trace by default: the fewest and the most


@dataclass(frozen=True)
class ColonyEngine(ColonySimulator, Engine):  # type: ignore[misc]  # its trace is of another type
    space: Space = field(kw_only=True)

    def _runs(self, N: int, replicate: int, stop: threading.Event | None) -> ColonyRuns:
        from .colony_runs import ColonyRuns

        return ColonyRuns(self.system, self.settings, self.space, N, replicate, stop)

    def _columns(self, outcomes: list[Features]) -> Columns:
        kinds = {"local_amplitude": float, "resolved": np.int8}
        return super()._columns(outcomes) | {
            word: np.array([getattr(outcome, word) for outcome in outcomes], kind)
            for word, kind in kinds.items()
        }

    def cost(self, points: Columns) -> Floats:
        return 2 * super().cost(points | {"N": points["N"] * self.space.count})

    def memory(self, N: int) -> float:
        return super().memory(N) + 3 * USUAL_PIECES * self._piece_bytes(N)

    def _piece_bytes(self, N: float) -> float:
        delayed = {delay.args[0].value for delay in self.system.delays}
        return 40 * (self.space.count + 8) * sum(N if x in self.system.cell else 1 for x in delayed)

    def check(self, points: Columns) -> list[str]:
        self.check_room(points)
        return super().check(points)

    def _cautions(self, table: Floats) -> list[str]:
        system, space = self.system, self.space
        starts = system.start[len(system.cell) if self.settings.initial == "in-phase" else 0 :]
        used = names(*system.dynamics, *(formula for first in starts for formula in first.formulas))
        if (
            not space.uniform
            or space.edge == "absorbing"
            or self.settings.initial == "random-phase"
            or set(used) & set(POSITIONS)
            or any(len(set(first.formulas)) > 1 for first in starts)
            or any(form_at(system, point[:-1] == 0).parting for point in table)
        ):
            return []
        return [
            "all sites are alike and start alike, so no wave can ever form, even where one would "
            "grow. To test that, give a range or a formula of pos_x in [start]."
        ]

    def prepare(self, points: Columns) -> None:
        from .colony import Colony

        small = Space(self.space.size, (1,) * len(self.space.size), density=self.space.density)
        Colony(self.system, small, 1).compile()

    def _first(self, point: Columns) -> Colony:
        runs = self._runs(int(point["N"][0]), int(point["replicate"][0]), None)
        runs.first(self._table(point))
        return runs.colony

    def extent(self, point: Columns, duration: float | None) -> tuple[float, float]:
        settings = self.settings
        if duration is None and settings.transient is not None and settings.measure is not None:
            duration = settings.transient + settings.measure
        if duration is not None:
            return duration, CYCLES[1]
        found = {word: column.item() for word, column in self.run(point).items()}
        if found["phase"] == Phase.FAILED or not found["cell_frequency"] > 0:
            return found["duration"] * (1.001 if found["phase"] == Phase.FAILED else 1) or 1.0, 0
        period = 2 * math.pi / found["cell_frequency"]
        cycles = float(np.clip(found["duration"] / period, *CYCLES))
        return cycles * period, 3 * cycles  # a pulse needs more samples than a sine

    def frames(self, point: Columns, times: Floats) -> Iterator[tuple[Colony, Columns]]:
        from .sampling import states_at

        colony, system = self._first(point), self.system
        program = colony.program
        indices = {"observed": program.observed}
        indices |= {f"mean_{x}": program.variables.index(x) for x in system.cell}
        indices |= {x: program.variables.index(x) for x in system.medium}
        for states in states_at(colony, times):
            yield (
                colony,
                {word: colony.field(states, i).mean(axis=1) for word, i in indices.items()},
            )
