"""Points in, named columns out."""

import threading
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from quorumsync.compile.memory import Records
from quorumsync.compile.stored import bind
from quorumsync.core.arrays import Columns, Complexes, Ints, selected
from quorumsync.core.settings import Settings
from quorumsync.errors import Stopped
from quorumsync.stuart_landau.population import Population
from . import drafts, layout
from .facts import is_confirmed, results_of
from .jobs import fast_rows, groups, make_jobs, pushed_jobs, with_cells

KERNEL = f"{__package__}.kernel:run_slice"
SLICE = 10**8  # cell-steps between looks at the stop flag: about a tenth of a second


class Machine:
    """The kernel's memory, loaded with those of a batch's `jobs` that can share vectors."""

    def __init__(
        self, batch: "Batch", jobs: Records, rows: Ints, fast: int, nonideal: bool
    ) -> None:
        self.rows, self.jobs, self.outcomes = rows, jobs.take(rows), batch.outcomes.take(rows)
        self.cells, self.N, draft = batch.cells, batch.N, bool(self.jobs["draft"][0])
        self.state, self.lanes = layout.new_state(self.N, fast, draft), layout.lanes_for(draft)
        new_rows = partial(layout.new_rows, self.N, draft)
        noise = np.zeros(self.lanes, np.int64), bool(self.jobs["noise"].any())
        options = (
            new_rows(*layout.WEIGHTS) if fast else None,
            layout.NonidealCells(new_rows("growth"), *noise) if nonideal else None,
            self.N >= layout.HUGE_N or None,
        )
        self.runs = np.zeros(self.lanes // self.state.width, layout.RUN)
        self.runs["job"], self.runs["lane"] = -1, np.arange(0, self.lanes, self.state.width)
        spans = np.zeros((len(self.runs), layout.QUARTERS + 4), layout.SPAN)
        work = self.jobs, self.outcomes, self.runs, spans, np.zeros(1, layout.QUEUE)
        self._arguments = self.state, *options, self.cells, batch.ends, *work

    @cached_property
    def _run(self) -> Callable[[int], bool]:
        return bind(KERNEL, *self._arguments)

    def advance(self, steps: int) -> bool:
        """Take up to `steps` steps. True once every job is done."""
        return bool(self._run(steps))

    def finish(self, stop: threading.Event | None = None) -> None:
        while not self.advance(self.slice_steps):
            if stop is not None and stop.is_set():
                raise Stopped

    def z(self, places: Ints, copies: np.ndarray | None = None) -> Complexes:
        """These cells of the first point: now, or over time in copies of its rows."""
        z = self.state.rows["z"] if copies is None else copies
        rows, lanes = np.divmod(places, self.state.width)
        return (z[..., rows, 0, lanes] + 1j * z[..., rows, 1, lanes]) * self.unit

    @property
    def unit(self) -> np.float64:
        """Of z in the first point's lanes."""
        return np.float64(self.state.points["unit"][0, 0])

    @property
    def slice_steps(self) -> int:
        return max(SLICE // (self.lanes * (len(self.state.rows) + 4)), 1)


class Batch:
    """Points of one N. Each run of `chain` of them carries its state.

    After `run`, each point has the job that gave its result, and that job's outcome.
    """

    def __init__(
        self, points: Columns, population: Population, settings: Settings, chain: int = 1
    ) -> None:
        self.points, self.cells = with_cells(points, population, settings.initial)
        self.population, self.settings, self.chain = population, settings, chain
        self.jobs = make_jobs(self.points, population, settings, chain)
        self.outcomes, self.N = np.zeros(len(self.jobs), layout.OUTCOME), int(points["N"][0])
        self.ends = np.empty((len(self.jobs), self.N + 1), complex)  # rows take memory once used

    def machines(self, jobs: Records, rows: Ints) -> Iterator[Machine]:
        """A chain alone decides which kernel it gets, so its company cannot change its result."""
        chain = np.cumsum(jobs["carried"][rows] == 0) - 1

        def most(column: np.ndarray) -> np.ndarray:
            return np.maximum.reduceat(column[rows], np.unique(chain, return_index=True)[1])[chain]

        points = self.points
        if len(rows):
            fast = most(fast_rows(points, jobs, self.cells, bool(jobs["draft"][rows[0]])))
            noisy = most(points["noise"] > 0)
            nonideal = noisy | most((points["shear"] != 0) | (points["inactive"] > 0))
            for group in groups([fast, nonideal, noisy, jobs["first_dt"][rows] < jobs["dt"][rows]]):
                yield Machine(self, jobs, rows[group], int(fast[group[0]]), nonideal[group[0]])

    def run(self, drive: Callable[[Machine], object] = Machine.finish) -> None:
        def run_round(jobs: Records, rows: Ints) -> None:
            for machine in self.machines(jobs, rows):
                drive(machine)
                self.outcomes.put(machine.rows, machine.outcomes)

        points, settings, jobs = self.points, self.settings, self.jobs
        every, left = np.arange(len(jobs)), np.ones(len(jobs), bool)
        if settings.dt is None and self.chain == 1:
            first = make_jobs(points, self.population, settings, draft=True)
            first["end"] = every
            run_round(first, drafts.worth_trying(points, first, settings))
            drafts.take_over(jobs, first, self.outcomes)
            left = ~drafts.restless(self.outcomes)
            jobs.put(every[~left], first.compress(~left))
        # Cells that set out in phase may seem to rest, where the least difference would part them.
        merged = (settings.initial == "in-phase" and self.N > 1) & (every % self.chain == 0)
        jobs["end"] = np.where(merged | (jobs["resumed"] == 1) | settings.lyapunov, every, -1)
        run_round(jobs, every[left])

        rests = np.isin(self.outcomes["state"], layout.RESTING) & (self.outcomes["settled"] == 1)
        if len(rows := every[merged & rests]):
            before, second = self.outcomes.copy(), pushed_jobs(points, self.population, settings)
            run_round(second, rows)
            false = merged & rests & ~is_confirmed(second, before, self.outcomes)
            before["settled"][false] = False
            new = false & (self.chain == 1 and settings.transient is settings.measure is None)
            jobs[new], self.outcomes[~new] = second[new], before[~new]


def machine_for(
    points: Columns, population: Population, settings: Settings, draft: bool = False
) -> Machine:
    """With points that can all share vectors, at their start."""
    batch = Batch(points, population, settings)
    jobs = make_jobs(batch.points, population, settings, draft=draft)
    (machine,) = batch.machines(jobs, np.arange(len(jobs)))
    return machine


def prepare(
    points: Columns,
    population: Population,
    settings: Settings,
    chain: int,
    kinds: tuple[bool, ...],
) -> None:
    """Compile or load the kernels that `points` need, of these `kinds`: true is a draft's."""

    def load(machine: Machine) -> None:
        if machine.jobs["draft"][0] in kinds:
            machine.advance(0)

    points = points | {"N": np.minimum(points["N"], layout.HUGE_N)}
    for rows in groups([points["N"]]):
        Batch(selected(points, rows), population, settings, chain).run(load)


def simulate(
    points: Columns,
    population: Population,
    settings: Settings,
    *,
    chain: int = 1,
    stop: threading.Event | None = None,
) -> Columns:
    """Each of `QUANTITIES` at each point. Each run of `chain` points carries its state."""
    found: Columns = {}
    for rows in groups([points["N"]]):
        batch = Batch(selected(points, rows), population, settings, chain)
        batch.run(partial(Machine.finish, stop=stop))
        results = results_of(batch.points, population, settings, batch.jobs, batch.outcomes)
        if settings.lyapunov:
            from .lyapunov import exponents

            results |= exponents(batch, results, stop)
        for name, column in results.items():
            found.setdefault(name, np.empty(len(points["N"]), column.dtype))[rows] = column
    return found
