"""Stuart–Landau cells in space or with events, as a `Simulator` on the engine of equations."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from quorumsync.core.arrays import Columns, Floats, selected
from quorumsync.core.model import Simulator
from quorumsync.core.settings import Settings
from quorumsync.engine import colonies
from quorumsync.formulas import ONE
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.simulation import steps
from quorumsync.system.geometry import Space
from quorumsync.system.system import System

if TYPE_CHECKING:
    from quorumsync.config.schema import Config
    from quorumsync.engine.integrator import Integrator
    from quorumsync.records.sweep import Sweep
    from quorumsync.records.trace import Trace
    from .turning import Turning

SECONDS_PER_STEP, SECONDS_PER_POINT = 4e-8, 0.02  # for each cell; rough
TRACED = 1e-6  # the tolerance of a trace with events
FASTEST_TURN = 300  # radians of the fastest cell in a usual step, beyond which a run is slow


@dataclass(frozen=True)
class Colonies(Simulator):
    population: Population
    settings: Settings
    chain: int
    space: Space | None  # None is one vessel, with events
    system: System

    @property
    def sites(self) -> Space:
        return self.space or Space((ONE,), (1,))

    def _as_one(self, points: Columns) -> Columns:
        """The points with N as the cells of the whole colony."""
        points = {word: np.asarray(column, float) for word, column in points.items()}
        return points | {"N": points["N"] * self.sites.count}

    def run(self, points: Columns, stop: threading.Event | None = None) -> Columns:
        from .runs import Chain

        rows = []
        for first in range(0, len(points["N"]), self.chain):
            chain = self._as_one(selected(points, np.arange(first, first + self.chain)))
            rows += Chain(self, chain, stop).results()
        kinds = dict.fromkeys(("phase", "settled", "resolved", "motion", "doubt"), np.int8)
        words = [k for k in rows[0] if self.space or k not in ("local_amplitude", "resolved")]
        return {k: np.array([row[k] for row in rows], kinds.get(k, float)) for k in words}

    def prepare(self, points: Columns) -> None:
        from .runs import compile_all

        compile_all(self.system, self.space and self.space.one_site)

    def cost(self, points: Columns) -> Floats:
        work = steps.cost(self._as_one(points), self.population, self.settings)
        return SECONDS_PER_POINT + SECONDS_PER_STEP * work * np.where(points["noise"] > 0, 1, 2)

    def check(self, points: Columns) -> list[str]:
        colonies.check_room(self.memory(int(points["N"].max())))
        points, space = self._as_one(points), self.sites
        cautions = steps.check_steps(points, self.population, self.settings)
        tails = self.population.distribution.quantile(np.array([0.5, -0.5]) / points["N"].max() % 1)
        turn = abs(tails).max() * points["gamma"] * steps.automatic_step(points, self.population)
        if turn.max() > FASTEST_TURN:
            cautions.append(
                f"the fastest of the cells turns at {abs(tails).max():.3g} gamma, which "
                "makes the steps short. Use a distribution with lighter tails, or fewer cells."
            )
        alike = space.uniform and space.edge != "absorbing" and self.settings.initial == "in-phase"
        differing = points["gamma"] * tails.any() + points["split"] + points["inactive"]
        if self.space and alike and not (differing + points["noise"]).any():
            cautions.append(
                "all sites are alike and start alike, so no wave can ever form, even where one "
                'would grow. To test that, use simulation.initial = "random".'
            )
        return cautions

    def memory(self, N: int) -> float:
        return colonies.memory(self.system, self.sites, N)

    def cautions(self, result: Sweep) -> list[str]:
        return colonies.cautions(result) if self.space else []

    def trace(self, config: Config, point: Columns, duration: float | None) -> Trace:
        plan = steps.schedule(self._as_one(point), self.population, self.settings)
        if not duration:
            events = self._turning(point).lead_time() if self.system.events else 0
            duration = events + float(((plan.transient + plan.measure) * plan.dt)[0])
        rate = abs(point["omega0"]) + abs(point["shear"] * point["lambda0"]) + point["gamma"]
        cycles = duration * float(rate[0]) / (2 * math.pi)
        if not self.space:
            return self._turning(point).in_a_vessel(config, duration, cycles)
        return colonies.trace(config, point, partial(self.frames, point), duration, cycles)

    def _turning(self, point: Columns) -> Turning:
        """Loaded with the point."""
        from .turning import Turning

        (chain := Turning(self, self._as_one(point))).load(0, carried=False)
        chain.colony.log_events()
        if self.system.events:  # they move the rhythm out of the frame that makes long steps exact
            chain.colony.aim_at(TRACED)
        return chain

    def frames(self, point: Columns, times: Floats) -> Iterator[tuple[Integrator, Columns]]:
        chain = self._turning(point)
        for _, z, Z in chain.in_the_laboratory(times):
            parts = {"mean": z, "medium": Z}
            fields = {f"{k}_{p}": getattr(x, p) for k, x in parts.items() for p in ("real", "imag")}
            yield chain.colony, fields
