"""What a worker does with a batch: points in, named columns out."""

import threading
from dataclasses import dataclass
from typing import Self

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.settings import Settings
from quorumsync.models.stuart_landau.population import Population
from quorumsync.models.stuart_landau.simulation import layout, steps

_CELLS_IN_CACHE = 10**5


@dataclass(frozen=True)
class Job:
    """The only part of `sweeps` that runs the simulation. It is pickled for a cluster.

    Numba is imported by the methods that need it, so a cluster's coordinator never loads it.
    """

    population: Population
    settings: Settings
    chain: int = 1  # consecutive points that carry their state along

    @classmethod
    def of(cls, config: Config) -> Self:
        chain = 2 * len(config.grid.axes[config.hysteresis]) if config.hysteresis else 1
        return cls(config.population, config.settings, chain)

    def cost(self, points: Columns) -> Floats:
        """Rough seconds that each point takes on one core."""
        rate = np.where(points["N"] > _CELLS_IN_CACHE, 3e8, 1e9)  # cell-steps a second
        # Noisy points draw random numbers in every step, and hardly ever stop early.
        rate = np.where(points["noise"] > 0, 2.5e8, rate * (3 if self.settings.early_stop else 1))
        return steps.cost(points, self.population, self.settings) / rate

    def lanes(self, N: int) -> int:
        """How many chains a core runs in the time of one."""
        return layout.LANES // layout.width_for(N)

    def prepare(self, points: Columns) -> None:
        """Compile on this thread what `run` will need, so that Ctrl-C is seen meanwhile."""
        from quorumsync.models.stuart_landau.simulation.run import prepare

        prepare(points, self.population, self.settings, chain=self.chain)

    def run(self, points: Columns, stop: threading.Event | None = None) -> Columns:
        from quorumsync.models.stuart_landau.simulation.run import simulate

        return simulate(points, self.population, self.settings, chain=self.chain, stop=stop)
