"""The dry run: what a sweep would take, from a few of its points."""

import math
import threading
import time
from collections.abc import Iterator

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Ints
from quorumsync.core.model import Simulator
from quorumsync.core.phases import Phase
from quorumsync.errors import QuorumsyncError, Stopped, warn
from quorumsync.progress import counted, duration
from quorumsync.records.sweep import bytes_per_point, pending
from quorumsync.storage.claim import find_earlier
from quorumsync.storage.files import check_writable
from quorumsync.storage.results import load_sweep
from . import runner
from .batches import Batches, chains, scattered
from .options import Options, memory_needed
from .reuse import take_reused

_SAMPLE_SECONDS = 0.2
_PATIENCE_SECONDS = 5.0
_MOST_POINTS = 1024


def plan(config: Config, options: Options) -> Iterator[str]:
    """Check all that a sweep would, and describe the work that is left. Writes nothing."""
    grid, simulator = config.grid, runner.checked_simulator(config)
    threads = options.threads_for(config)
    data = pending(config)
    if options.output is not None:
        try:
            if find_earlier(options.output, config, options.overwrite):
                data = load_sweep(options.output).data
            if (data["phase"] == Phase.PENDING).any():
                check_writable(options.output)
        except QuorumsyncError as error:
            warn(str(error))
    take_reused(config, options.reuse, data)
    wanted = np.asarray(data["phase"] == Phase.PENDING)
    shape = " × ".join(map(str, grid.shape)) + " = " if len(grid.shape) > 1 else ""
    yield f"Grid:    {shape}{counted(grid.size, 'point')}"
    for name, values in grid.axes.items():
        scale = ", log" if grid.scales.get(name) == "log" else ""
        yield f"  {name:<9} {len(values):,} values from {values[0]} to {values[-1]}{scale}"
    fixed = ", ".join(f"{name} = {value:.10g}" for name, value in grid.fixed.items())
    yield f"Fixed:   {', '.join(filter(None, (config.model.title, fixed)))}"
    if ties := [f"{k} = {config.resolved[f'parameters.{k}']}" for k in grid.ties.formulas]:
        yield f"Tied:    {', '.join(ties)}"
    if not wanted.all():
        yield f"To do:   {counted(int(wanted.sum()), 'point')}"
    if wanted.any():
        yield f"Time:    {_time(config, chains(config, wanted), simulator, threads)}"
    yield f"Memory:  about {memory_needed(config, threads) / 1e6:,.0f} MB"
    yield f"File:    about {0.1 + bytes_per_point(config) * grid.size / 1e6:,.1f} MB"


def _time(config: Config, rows: Ints, simulator: Simulator, threads: int) -> str:
    """On the threads that could be kept busy. One stands for a cluster, whose size is not known."""
    cost = Batches(rows, config.grid, simulator).cost
    lanes = simulator.lanes(int(config.grid.points(rows[0])["N"][0]))
    count = min(int(len(rows) * _SAMPLE_SECONDS / cost), _MOST_POINTS // rows.shape[1])
    sample = scattered(rows, max(count, lanes))
    points = config.grid.points(sample.reshape(-1))
    guess = float(np.sum(simulator.cost(points)))
    if guess > _PATIENCE_SECONDS:
        bound, seconds, basis = "very roughly", guess, "the number of steps"
    elif (timed := _timed(simulator, points)) is None:
        bound, seconds, basis = "more than", _PATIENCE_SECONDS, "a trial that was given up"
    else:
        bound, seconds, basis = "about", timed, f"a trial of {counted(sample.size, 'point')}"
    busy = min(max(threads, 1), math.ceil(len(rows) / lanes))
    whole = f"{'at most' if config.refine else bound} {duration(cost * seconds / guess / busy)}"
    return f"{whole} of simulation on {counted(busy, 'thread')}, from {basis}"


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
