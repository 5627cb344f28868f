"""How long a sweep would take, from a few of its points."""

import threading
import time

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.model.arrays import Bools, Columns
from quorumsync.sweeps import order
from quorumsync.sweeps.batches import Batches
from quorumsync.sweeps.job import Job

_SAMPLE_SECONDS = 0.5
_PATIENCE_SECONDS = 5.0
_MOST_POINTS = 1024


def core_seconds(config: Config, wanted: Bools, job: Job) -> tuple[float, int]:
    """The time for the `wanted` points on one core, and how many were simulated to find it.

    None are if that would itself take long. The time then follows from the number of steps.
    """
    rows = order.chains(config, wanted)
    if not rows.size:
        return 0.0, 0
    cost = Batches(rows, config.grid, job).cost
    fewest = job.lanes(int(config.grid.points(rows[0])["N"][0]))
    count = min(int(len(rows) * _SAMPLE_SECONDS / cost), _MOST_POINTS // rows.shape[1])
    sample = order.scattered(rows, max(count, fewest))
    points = config.grid.points(sample.reshape(-1))
    sample_cost = float(np.sum(job.cost(points)))
    if sample_cost < _PATIENCE_SECONDS and (seconds := _timed(job, points)) is not None:
        return cost * seconds / sample_cost, sample.size
    return cost, 0


def _timed(job: Job, points: Columns) -> float | None:
    from quorumsync.simulation.run import Stopped

    job.prepare(points)
    stop = threading.Event()
    timer = threading.Timer(_PATIENCE_SECONDS, stop.set)
    timer.start()
    started = time.perf_counter()
    try:
        job.run(points, stop)
    except Stopped:
        return None
    finally:
        timer.cancel()
    return time.perf_counter() - started
