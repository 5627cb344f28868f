"""Points in, named columns out."""

import threading
from collections.abc import Iterator

import numpy as np

from quorumsync.compile import LANES
from quorumsync.compile.memory import Records, vector_fields, vectors
from quorumsync.compile.stored import bind
from quorumsync.core.arrays import Columns, Complexes, Floats, Ints
from quorumsync.core.phases import Phase
from quorumsync.core.settings import Settings
from quorumsync.errors import Stopped
from quorumsync.measuring.naming import fanning_out, name_phase
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.quantities import QUANTITIES
from . import drafts, layout
from .facts import cut_short, facts_of, mean_order, state_of
from .jobs import fast_rows, groups, make_jobs
from .layout import Draws, NonidealCells

KERNEL = f"{__package__}.kernel:run_slice"
SLICE = 10**8  # cell-steps between looks at the stop flag: about a tenth of a second
STANDSTILL = 1e-3  # radians in a whole run


class Machine:
    """The kernel's memory, loaded with jobs that can share vectors."""

    def __init__(self, jobs: Records, cells: Draws, N: int, fast: int, nonideal: bool) -> None:
        rows = layout.rows_for(N)
        self.jobs, self.cells, self.N = jobs, cells, N
        self.state = layout.new_state(N, rows - fast, bool(jobs["draft"][0]))
        noise = np.zeros(LANES, np.int64), bool(jobs["noise"].any())
        options = (
            layout.new_weights(self.state) if fast else None,
            NonidealCells(vectors(rows, of=vector_fields("growth")), *noise) if nonideal else None,
            N >= layout.HUGE_N or None,
        )
        self.outcomes = np.zeros(len(jobs), layout.OUTCOME)
        self.runs = np.zeros(LANES // self.state.width, layout.RUN)
        self.runs["job"], self.runs["lane"] = -1, np.arange(0, LANES, self.state.width)
        spans = np.zeros((len(self.runs), layout.QUARTERS + 4), layout.SPAN)
        work = cells, jobs, self.outcomes, self.runs, spans, np.zeros(1, layout.QUEUE)
        self._run = bind(KERNEL, self.state, *options, *work)

    def advance(self, steps: int) -> bool:
        """Take up to `steps` steps. True once every job is done."""
        return bool(self._run(steps))

    def z(self, places: Ints, kept: tuple[np.ndarray, np.ndarray] | None = None) -> Complexes:
        """These cells of the first point: now, or over time in copies of its rows and pairs."""
        doubles, singles = kept or (self.state.rows["z"], self.state.pairs["z"])
        rows, lanes = np.divmod(places, self.state.width)
        paired = rows < 2 * len(self.state.pairs)
        pairs, halves = np.divmod(rows[paired], 2)
        parts = [doubles[..., rows, part, lanes] for part in range(2)]
        for part, values in enumerate(parts):
            values[..., paired] = singles[..., pairs, part, lanes[paired] + LANES * halves]
        return parts[0] + 1j * parts[1]

    @property
    def slice_steps(self) -> int:
        return max(SLICE // (LANES * (len(self.state.rows) + 4)), 1)


def machines(
    points: Columns, population: Population, settings: Settings, chain: int = 1, draft: bool = False
) -> Iterator[tuple[Ints, Machine]]:
    """Machines that between them run every point, each with the indices of its own.

    A chain alone decides which kernel it gets, so that its company cannot change its result.
    """

    def most(column: np.ndarray) -> np.ndarray:
        return np.repeat(column.reshape(-1, chain).max(axis=1), chain)

    for same_size in groups([points["N"]]):
        part = {name: column[same_size] for name, column in points.items()}
        jobs, cells = make_jobs(part, population, settings, chain, draft)
        fast, noisy = most(fast_rows(part, jobs, cells)), most(part["noise"] > 0)
        nonideal = noisy | most((part["shear"] != 0) | (part["inactive"] > 0))
        for group in groups([fast, nonideal, noisy]):
            kind = int(part["N"][0]), int(fast[group[0]]), bool(nonideal[group[0]])
            yield same_size[group], Machine(jobs[group], cells, *kind)


def as_floats(points: Columns) -> Columns:
    return {name: np.asarray(column, float) for name, column in points.items()}


def _rounds(
    points: Columns, population: Population, settings: Settings, chain: int
) -> Iterator[tuple[Ints, Machine]]:
    """The machines of the drafts and then, once those have run, of all points that remain."""
    done = np.zeros(len(points["N"]), bool)
    for draft in (True, False) if chain == 1 else (False,):
        left = np.flatnonzero(drafts.worth_trying(points, population, settings) if draft else ~done)
        part = {name: column[left] for name, column in points.items()}
        for indices, machine in machines(part, population, settings, chain, draft):
            yield left[indices], machine
            done[left[indices]] = drafts.restless(machine.outcomes)


def prepare(points: Columns, population: Population, settings: Settings, chain: int = 1) -> None:
    """Compile or load the kernels that `points` need, on this thread, where Ctrl-C is seen."""
    points = as_floats(points)
    points["N"] = np.minimum(points["N"], layout.HUGE_N)
    for _, machine in _rounds(points, population, settings, chain):
        machine.advance(0)


def run_jobs(
    points: Columns,
    population: Population,
    settings: Settings,
    chain: int = 1,
    stop: threading.Event | None = None,
) -> tuple[Records, Records]:
    """For each point, the job that gave its result, and that job's outcome."""
    jobs, outcomes = (np.zeros(len(points["N"]), kind) for kind in (layout.JOB, layout.OUTCOME))
    for indices, machine in _rounds(points, population, settings, chain):
        while not machine.advance(machine.slice_steps):
            if stop is not None and stop.is_set():
                raise Stopped
        jobs[indices], outcomes[indices] = machine.jobs, machine.outcomes
    return jobs, outcomes


def _frequency(points: Columns, outcomes: Records, duration: Floats) -> Floats:
    """At ω0 = 0 a symmetric population stands still. Its jitter must not give it a period."""
    jitter = np.maximum(outcomes["amplitude_std"], STANDSTILL * outcomes["amplitude"])
    turned = abs(outcomes["shift"]) * duration * outcomes["amplitude"]
    still = (points["omega0"] == 0) & (turned < jitter)
    return np.where(still, 0.0, points["omega0"] + outcomes["shift"])


def simulate(
    points: Columns,
    population: Population,
    settings: Settings,
    *,
    chain: int = 1,
    stop: threading.Event | None = None,
) -> Columns:
    """Each of `QUANTITIES` at each point. Each run of `chain` points carries its state."""
    points = as_floats(points)
    jobs, outcomes = run_jobs(points, population, settings, chain, stop)
    duration = jobs["dt"] * outcomes["steps"]
    locked = outcomes["state"] == layout.LOCKED
    phase = name_phase(facts_of(points, outcomes, np.where(locked, jobs["horizon"], duration)))
    rhythmic = (phase == Phase.SYNCHRONIZED) | (phase == Phase.UNSTEADY)
    settled = outcomes["settled"] & ~cut_short(jobs, outcomes)
    if settings.initial == "in-phase":
        synchrony = (outcomes["amplitude"] / (outcomes["cell_amplitude"] + layout.GONE)) ** 2
        early = fanning_out(points["N"], synchrony, points["gamma"] * duration)
        settled &= ~(early & (phase == Phase.INCOHERENCE) & (outcomes["state"] == layout.MOVING))
    derived = {
        "frequency": np.where(rhythmic, _frequency(points, outcomes, duration), np.nan),
        "phase": phase,
        "settled": settled,
        "order": np.where(phase == Phase.DEATH, np.nan, mean_order(outcomes)),
        "dt": jobs["dt"],
        "duration": duration,
    }
    derived |= state_of(points, outcomes, derived, population.distribution.name == "delta")
    columns = {}
    for name, quantity in QUANTITIES.items():
        column = derived[name] if name in derived else outcomes[name]
        columns[name] = column.astype(quantity.dtype)
        if name != "phase":
            columns[name][phase == Phase.FAILED] = quantity.missing
    return columns
