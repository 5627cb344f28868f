"""The kernel as a `Simulator`. Numba loads only where points are run."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.model import Simulator
from quorumsync.core.phases import Phase
from quorumsync.core.settings import Settings
from quorumsync.records.trace import StuartLandauTrace
from quorumsync.stuart_landau.population import Population, shown_cells
from . import layout, steps

_CELLS_IN_CACHE = 10**5
# A time mean scatters by some share of the amplitude's swing in time, which is of order N^(−1/2)
# in incoherence. A bend within that share is chance: refining it would simulate the whole phase.
INCOHERENT_SCATTER = 0.15
NOISY_SCATTER = 1.0


@dataclass(frozen=True)
class Kernel(Simulator):
    population: Population
    settings: Settings
    chain: int = 1

    def run(self, points: Columns, stop: threading.Event | None = None) -> Columns:
        from .run import simulate

        return simulate(points, self.population, self.settings, chain=self.chain, stop=stop)

    def prepare(self, points: Columns, drafts: tuple[bool, ...] = (True, False)) -> None:
        from .run import prepare

        prepare(points, self.population, self.settings, self.chain, drafts)

    def preparations(self) -> Sequence[Callable[[Columns], None]]:
        return [partial(self.prepare, drafts=(draft,)) for draft in (False, True)]

    def cost(self, points: Columns) -> Floats:
        rate = np.where(points["N"] > _CELLS_IN_CACHE, 3e8, 1e9)  # cell-steps a second
        # Noisy points draw random numbers in every step, and hardly ever stop early.
        rate = np.where(points["noise"] > 0, 2.5e8, rate * (3 if self.settings.early_stop else 1))
        return steps.cost(points, self.population, self.settings) / rate

    def lanes(self, N: int) -> int:
        return layout.lanes_for(draft=True) // layout.width_for(N, draft=True)

    def memory(self, N: int) -> float:
        return steps.working_memory(N)

    def check(self, points: Columns) -> list[str]:
        return steps.check_steps(points, self.population, self.settings)

    def scatter(self, points: Columns) -> Floats:
        share = np.where(points["phase"] == Phase.INCOHERENCE, INCOHERENT_SCATTER, 0)
        return np.where(points["noise"] > 0, NOISY_SCATTER, share) * points["amplitude_std"]

    def advice(self, failed: Columns) -> str:
        if self.settings.dt is None:
            return super().advice(failed)
        return f'The step {self.settings.dt:g} is too long there: leave simulation.dt at "auto".'

    def trace(self, config: Config, point: Columns, duration: float | None) -> StuartLandauTrace:
        from .record import record

        shown = shown_cells(int(point["N"][0]))
        return record(config, point, self.population, self.settings, duration, shown)
