"""The engine as a `Simulator`. Numba loads only where points are run."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, cast

import numpy as np

from quorumsync.compile import LANES
from quorumsync.core.arrays import Columns, Floats, Ints
from quorumsync.core.model import Simulator
from quorumsync.core.phases import Phase
from quorumsync.core.quantities import LYAPUNOV
from quorumsync.core.settings import Settings
from quorumsync.errors import InputError
from quorumsync.formulas import ZERO, evaluate, names, ordered
from quorumsync.measuring.naming import Facts, name_phase
from quorumsync.measuring.quantities import quantities
from quorumsync.system import population
from quorumsync.system.geometry import Space
from quorumsync.system.reductions import form_at
from quorumsync.system.system import POSITIONS, System, bare
from . import colonies, strains
from .steppers.state import MOST_DELAY_BYTES, MOST_FIXED_STEPS, TERMS

if TYPE_CHECKING:
    from quorumsync.config.schema import Config
    from quorumsync.measuring.window import Features
    from quorumsync.records.sweep import Sweep
    from quorumsync.records.trace import Trace
    from .integrator import Integrator
    from .runs import Runs

# For rough estimates. Nothing tells a model's time scale but a run.
USUAL_STEPS, SECONDS_PER_POINT, SECONDS_PER_OPERATION = 5000, 3e-4, 3e-10
SCATTER, NOISY_SCATTER = 0.3, 0.03  # of the amplitude of N free cells, and of any under noise
ARRAYS, SINGLE_ARRAYS = 28, 7  # of the size of the state; the second for single precision
ENDLESS = "Let each reset move the state well away from its condition."
FEW_CELLS, _KEPT = 1000, threading.local()
USUAL_PIECES = 256  # steps within a delay


@dataclass(frozen=True)
class Engine(Simulator):
    system: System
    settings: Settings
    chain: int = 1
    space: Space | None = None
    interpreted = True

    def _table(self, points: Columns, traced: bool = False) -> Floats:
        """The parameters of `strains.with_weights`, and N. A trace follows even absent strains."""
        columns = [points[word] for word in self.system.parameters]
        columns += [
            np.maximum(f, strains.FAINT * traced) for f in strains.fractions(self.system, points)
        ]
        return np.column_stack([*columns, points["N"]]).astype(float)

    def _runs(self, N: int, replicate: int, stop: threading.Event | None) -> Runs:
        from .runs import Runs

        return Runs(
            strains.with_weights(self.system), self.settings, N, replicate, stop, self.space
        )

    def _kept_runs(self, N: int, replicate: int, stop: threading.Event | None) -> Runs:
        """A thread keeps those of a small culture for its next batch."""
        key = self.system, self.settings, N, replicate, stop
        if self.space or self.system.delays or N > FEW_CELLS:
            return self._runs(N, replicate, stop)
        if getattr(_KEPT, "key", None) != key:
            _KEPT.runs, _KEPT.key = self._runs(N, replicate, stop), key
        return cast("Runs", _KEPT.runs)

    def run(self, points: Columns, stop: threading.Event | None = None) -> Columns:
        from .lone import screened

        table, chain = self._table(points), self.chain
        replicates = np.broadcast_to(points.get("replicate", 0), len(table))
        together, outcomes = [], dict[int, "Features"]()
        kinds = zip(table[::chain, -1].tolist(), replicates[::chain].tolist(), strict=True)
        for N, replicate in dict.fromkeys(kinds):
            runs = self._kept_runs(int(N), int(replicate), stop)
            firsts = np.flatnonzero(((table[:, -1] == N) & (replicates == replicate))[::chain])
            if self._in_lanes:
                found, left = screened(runs, table[firsts])
                together += [(firsts[places], features) for places, features in found]
                firsts = firsts[left]
            for first in (firsts * chain).tolist():
                outcomes |= dict(enumerate(runs.chain(table[first : first + chain]), first))
        return self._columns(points, together, outcomes)

    def _columns(
        self, points: Columns, together: list[tuple[Ints, Features]], outcomes: dict[int, Features]
    ) -> Columns:
        """Of points that were run `together`, unless they have `outcomes` of their own.

        A failed point keeps its `duration`, and the level of the variable at fault is inf.
        """

        def column(word: str, *shape: int) -> Floats:
            values = np.empty((len(points["N"]), *shape))
            for places, features in together:
                values[places] = getattr(features, word)
            if outcomes:
                values[list(outcomes)] = [getattr(x, word) for x in outcomes.values()]
            return values

        levels = column("levels", len(self.system.variables))
        phases = name_phase(Facts(*(column(word) for word in Facts._fields)))
        pooled = self.system.pool(dict(zip(self.system.variables, levels.T, strict=True)), points)
        for x, level in zip(self.system.variables, levels.T, strict=True):
            pooled[bare(x)] = np.where(np.isinf(level), level, pooled[bare(x)])
        derived = {
            "phase": phases,
            "amplitude": np.sqrt(2 * column("variance")),
            "cell_amplitude": np.sqrt(2 * column("cell_variance")),
            "synchrony": np.where(phases == Phase.DEATH, np.nan, column("synchrony")),
            **{f"level_{x}": level for x, level in pooled.items()},
        }
        if self.system.strains:
            derived |= strains.columns(self.system, points, [outcomes[k] for k in sorted(outcomes)])
        local = {"local_amplitude": float, "resolved": np.int8} if self.space else {}
        local |= dict.fromkeys(LYAPUNOV, float) if self.settings.lyapunov else {}
        return {word: column(word).astype(kind) for word, kind in local.items()} | {
            word: (derived[word] if word in derived else column(x.word or word)).astype(x.dtype)
            for word, x in quantities(self.system).items()
        }

    def scatter(self, points: Columns) -> Floats:
        """Cells out of step give the mean an amplitude by chance, and noise adds to that."""
        apart = np.maximum(points["cell_amplitude"] ** 2 - points["amplitude"] ** 2, 0)
        chance = SCATTER * np.sqrt(apart / points["N"]) * (points["cell_frequency_std"] > 0)
        return chance + (NOISY_SCATTER * points["amplitude"] if self.system.noises else 0)

    def advice(self, failed: Columns) -> str:
        first = int(np.argmin(failed["duration"]))
        found = [
            x for x in map(bare, self.system.variables) if np.isinf(failed[f"level_{x}"][first])
        ]
        at_zero = any(start.formulas == (ZERO,) for start in self.system.start)
        cure = "a smaller simulation.dt" if self.settings.dt else "its rate and its start"
        if not found and self.system.events:
            when = f"t = {failed['duration'][first]:.4g}"
            cause = "events fired without end, or what is observed blew up,"
            return f"At the earliest, {cause} at {when}. {ENDLESS}"
        return (
            f"At the earliest, {found[0] if found else 'what is observed'} blew up or became "
            f"undefined at t = {failed['duration'][first]:.4g}. "
            f"{'Try' if self.settings.dt else 'Check'} {cure}."
            + " If a formula cancels at a start of 0, start a little off it."
            * at_zero
        )

    def cost(self, points: Columns) -> Floats:
        system, settings = self.system, self.settings
        steps: float = USUAL_STEPS
        if settings.dt and settings.measure:
            steps = ((settings.transient or 0) + settings.measure) / settings.dt
        operations = len(ordered(system.dynamics)) + 8 * len(system.variables)
        cells = np.asarray(points["N"], float) * (2 * self.space.count if self.space else 1) + 40
        steps *= 1 + len(system.strains)
        seconds = SECONDS_PER_POINT + SECONDS_PER_OPERATION * steps * operations * cells
        together = (points["N"] == 1) & (self._in_lanes and not system.noises)
        return seconds / np.where(together, LANES, 1)

    @property
    def _in_lanes(self) -> bool:
        """Whether lone cells are run in an ensemble first."""
        from .lone import suits

        return self.chain == 1 and not self.space and suits(self.system, self.settings)

    def memory(self, N: int) -> float:
        system, past = self.system, 3 * USUAL_PIECES * self._piece_bytes(N)
        if self.space:
            return colonies.memory(system, self.space, N) + past
        arrays = ARRAYS + SINGLE_ARRAYS * bool(system.constants)
        blocks = (arrays + min(len(system.cell), 8)) * (len(system.cell) + 1)
        blocks += len(system.constants) + 2 * len(system.noises) + 3 * len(system.delays)
        return 2**20 + 8 * (N + 8) * blocks + past

    def _piece_bytes(self, N: float) -> float:
        delayed = {delay.args[0].value for delay in self.system.delays}
        sites = self.space.count + 8 if self.space else 1
        return 8 * TERMS * sum(8 + sites * (N if x in self.system.cell else 1) for x in delayed)

    def check(self, points: Columns) -> list[str]:
        system, settings = self.system, self.settings
        if self.space:
            colonies.check_room(self.memory(int(points["N"].max())))
        if settings.dt:
            steps = ((settings.transient or 0) + (settings.measure or 0)) / settings.dt
            if steps > MOST_FIXED_STEPS:
                raise InputError(
                    f"simulation.dt: {settings.dt:g} means {steps:.2g} steps for each point, and "
                    f'the limit is {MOST_FIXED_STEPS:.0e}. Use a longer step, or dt = "auto".'
                )
        for point in self._table(points):
            values, N = dict(zip(system.parameters, point, strict=False)), int(point[-1])
            self._check_delays(values, N)
        table = self._table(points)
        alike = self._alike_sites(table, self.space) if self.space else self._alike_cells(table)
        return alike + self._standstill(table)

    def cautions(self, result: Sweep) -> list[str]:
        return colonies.cautions(result) if self.space else []

    def _check_delays(self, values: dict[str, float], N: int) -> None:
        if not (self.settings.dt and self.system.delays):
            return
        known = values | population.constants(self.system, N, self.settings.seed) | {"N": N}
        lag = max(float(evaluate(delay.args[1], known).max()) for delay in self.system.delays)
        needed = 2.5 * lag / self.settings.dt * self._piece_bytes(N)
        if needed > MOST_DELAY_BYTES:
            raise InputError(
                f"a delay of {lag:g} at dt = {self.settings.dt:g} needs {needed / 2**30:.3g} GB "
                f"for {N} cells, and the limit is {MOST_DELAY_BYTES / 2**30:g} GB. Use a longer "
                'step, dt = "auto", or fewer cells.'
            )

    def _alike_sites(self, table: Floats, space: Space) -> list[str]:
        system = self.system
        starts = system.start[len(system.cell) if self.settings.initial == "in-phase" else 0 :]
        used = names(*system.formulas, *(formula for first in starts for formula in first.formulas))
        if (
            not space.uniform
            or space.edge == "absorbing"
            or self.settings.initial == "random-phase"
            or set(used) & set(POSITIONS)
            or any(len(set(first.formulas)) > 1 for first in starts)
            or any(form_at(system, point[: len(system.parameters)] == 0).parting for point in table)
        ):
            return []
        return [
            "all sites are alike and start alike, so no wave can ever form, even where one would "
            "grow. To test that, give a range in [start], or on a grid a formula of pos_x."
        ]

    def _alike_cells(self, table: Floats) -> list[str]:
        system, initial = self.system, self.settings.initial
        constants = {constant.name for constant in system.constants}
        varied = any(
            len(set(start.formulas)) > 1 or constants.intersection(names(*start.formulas))
            for start in system.start[: len(system.cell)]
        )
        if initial == "random-phase" or (varied and initial == "start"):
            return []
        if not any(
            p[-1] > 1 and not form_at(system, p[: len(system.parameters)] == 0).parting
            for p in table
        ):
            return []
        return [
            "the cells are identical and start alike, so they can never part, even where their "
            "common state is unstable. To test that, give a range in [start], or set "
            'simulation.initial = "random-phase". Otherwise set N = 1.'
        ]

    def _standstill(self, table: Floats) -> list[str]:
        system = self.system
        if system.noises or system.uses_time or system.events or system.fields or system.laplacians:
            return []
        for point in table:
            values = dict(zip(system.parameters, point, strict=False))
            if not population.starts_at_rest(system, values, int(point[-1]), self.settings.seed):
                return []
        return ["the start is a steady state, so nothing will move. Give another in [start]."]

    def prepare(self, points: Columns) -> None:
        from .lone import groups
        from .runs import Runs

        table = self._table(points)
        if self._in_lanes and table[:, -1].max() == 1 and [*groups(self._runs(1, 0, None), table)]:
            return  # the general engine may never be needed
        site = self.space and self.space.one_site
        for point in table[[0, -1]]:
            few = min(int(point[-1]), 2)  # they need the same code as many
            runs = Runs(strains.with_weights(self.system), self.settings, few, 0, space=site)
            runs.first(point[None]).integrator.compile()

    def frames(self, point: Columns, times: Floats) -> Iterator[tuple[Integrator, Columns]]:
        """Those of `colonies.Frames`."""
        from .sampling import states_at

        runs, system = self._runs(int(point["N"][0]), int(point["replicate"][0]), None), self.system
        colony = runs.first(self._table(point, traced=True)).integrator
        colony.log_events()
        rows = {x: colony.program.variables.index(x) for x in system.variables}
        values, done = {word: column[0] for word, column in point.items()}, 0
        for states in states_at(colony, times):
            seen = [colony.field(states, colony.program.observed)]
            seen += strains.in_cells(colony, times[done:], states) if system.strains else []
            fields = {word: x.mean(axis=1) for word, x in zip(system.observed, seen, strict=True)}
            levels = {x: colony.field(states, row).mean(axis=1) for x, row in rows.items()}
            for x, field in system.pool(levels, values).items():
                fields[x if x in system.medium else f"mean_{x}"] = field
            done += len(states)
            yield colony, fields

    def noisy(self, points: Columns) -> bool:
        zeros = self._table(points)[:, : len(self.system.parameters)] == 0
        return any(form_at(self.system, some).noisy for some in zeros)

    def follower(
        self, config: Config, names: Sequence[str]
    ) -> Callable[[Columns, Floats], Columns]:
        """Without a whole trace, where only means are wanted."""
        from .course import sampled

        if self.space or any(name.rstrip("_") == "order" for name in names):
            return super().follower(config, names)
        runs = cache(lambda N: self._runs(N, 0, None))
        return lambda at, times: sampled(runs(int(at["N"][0])), self._table(at, traced=True), times)

    def trace(self, config: Config, point: Columns, duration: float | None) -> Trace:
        from quorumsync.measuring.order import order_in_time
        from quorumsync.records.trace import SHOWN_CELLS, VesselTrace
        from .course import colony_extent, record

        if self.space:
            runs = self._runs(int(point["N"][0]), int(point["replicate"][0]), None)
            extent = colony_extent(runs, self._table(point)[0], duration)
            return colonies.trace(config, point, partial(self.frames, point), *extent)
        values, replicate = self._table(point, traced=True)[0], int(point["replicate"][0])
        found = record(
            strains.with_weights(self.system),
            self.settings,
            values,
            replicate,
            duration,
            SHOWN_CELLS,
        )
        series = self.system.pool(
            dict(zip(self.system.variables, found.levels, strict=True)), point
        )
        shares = np.ravel(strains.fractions(self.system, point) or 1.0)
        order = order_in_time(found.cells.T, shares.repeat(found.cells.shape[1] // len(shares)))
        taken = "order" in (*self.system.medium, *found.derived)
        return VesselTrace(
            config,
            time=found.time,
            observed=found.observed,
            means={x: series[x] for x in self.system.pooled},
            medium={x: series[x] for x in self.system.medium},
            cells=found.cells,
            events=found.events,
            extra=found.derived | {"order" + "_" * taken: order},
        )
