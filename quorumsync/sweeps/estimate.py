"""The dry run: what a sweep would take, from a few of its points."""

import math
import threading
import time
from typing import NamedTuple

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Bools, Columns
from quorumsync.core.model import Simulator
from quorumsync.core.phases import Phase
from quorumsync.errors import QuorumsyncError, Stopped
from quorumsync.records.sweep import pending
from quorumsync.storage.claim import find_earlier
from quorumsync.storage.files import check_writable
from quorumsync.storage.results import load_sweep
from . import runner
from .batches import Batches, chains, scattered
from .options import Options, memory_needed
from .reporter import Reporter

_SAMPLE_SECONDS = 0.2
_PATIENCE_SECONDS = 5.0
_MOST_POINTS = 1024


class Plan(NamedTuple):
    """What a sweep would take."""

    to_simulate: int  # with refinement, at most
    seconds: float  # of simulation, on `threads`
    sampled: int  # points that were simulated to find the time
    threads: int  # that would be busy; 1 stands for a cluster, whose size is not known
    memory: float  # bytes
    at_least: bool  # whether the trial was given up, so that `seconds` is too few


def plan(config: Config, options: Options, reporter: Reporter) -> Plan:
    """Check all that a sweep would, and estimate the work that is left. Writes nothing."""
    simulator = runner.checked_simulator(config, reporter)
    threads = options.threads_for(config)
    data = pending(config)
    if options.output is not None:
        try:
            if find_earlier(options.output, config, options.overwrite):
                data = load_sweep(options.output).data
            if (data["phase"] == Phase.PENDING).any():
                check_writable(options.output)
        except QuorumsyncError as error:
            reporter.warn(str(error))
    runner.take_reused(config, options, data, reporter, set())
    wanted = np.asarray(data["phase"] == Phase.PENDING)
    core_seconds, sampled, most_threads = _estimate(config, wanted, simulator)
    busy = min(max(threads, 1), most_threads)
    count, memory = int(np.count_nonzero(wanted)), memory_needed(config, threads)
    return Plan(count, core_seconds / busy, sampled or 0, busy, memory, sampled is None)


def _estimate(config: Config, wanted: Bools, simulator: Simulator) -> tuple[float, int | None, int]:
    """The time on one core, the points tried for it, and the threads that could be kept busy.

    No point is simulated if that would itself take long. The time then follows from their steps.
    If the trial is given up, its count is None, and the time is a lower bound.
    """
    rows = chains(config, wanted)
    if not rows.size:
        return 0.0, 0, 1
    cost = Batches(rows, config.grid, simulator).cost
    lanes = simulator.lanes(int(config.grid.points(rows[0])["N"][0]))
    most_threads = math.ceil(len(rows) / lanes)
    count = min(int(len(rows) * _SAMPLE_SECONDS / cost), _MOST_POINTS // rows.shape[1])
    sample = scattered(rows, max(count, lanes))
    points = config.grid.points(sample.reshape(-1))
    sample_cost = float(np.sum(simulator.cost(points)))
    if sample_cost > _PATIENCE_SECONDS:
        return cost, 0, most_threads
    if (seconds := _timed(simulator, points)) is None:  # so the sample takes at least our patience
        return cost * _PATIENCE_SECONDS / sample_cost, None, most_threads
    return cost * seconds / sample_cost, sample.size, most_threads


def _timed(simulator: Simulator, points: Columns) -> float | None:
    simulator.prepare(points)
    stop = threading.Event()
    timer = threading.Timer(_PATIENCE_SECONDS, stop.set)
    timer.start()
    started = time.perf_counter()
    try:
        simulator.run(points, stop)
    except Stopped:
        return None
    finally:
        timer.cancel()
    return time.perf_counter() - started
