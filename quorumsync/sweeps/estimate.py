"""How long a sweep would take, from a few of its points."""

import math
import threading
import time
from typing import NamedTuple

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Bools, Columns
from quorumsync.sweeps import order
from quorumsync.sweeps.batches import Batches
from quorumsync.sweeps.job import Job

_SAMPLE_SECONDS = 0.2
_PATIENCE_SECONDS = 5.0
_MOST_POINTS = 1024


class Estimate(NamedTuple):
    core_seconds: float
    sampled: int  # points that were simulated to find the time
    most_threads: int  # that the work can keep busy


def estimate(config: Config, wanted: Bools, job: Job) -> Estimate:
    """The time for the `wanted` points on one core.

    No point is simulated if that would itself take long. The time then follows from their steps.
    """
    rows = order.chains(config, wanted)
    if not rows.size:
        return Estimate(0.0, 0, 1)
    cost = Batches(rows, config.grid, job).cost
    lanes = job.lanes(int(config.grid.points(rows[0])["N"][0]))
    most_threads = math.ceil(len(rows) / lanes)
    count = min(int(len(rows) * _SAMPLE_SECONDS / cost), _MOST_POINTS // rows.shape[1])
    sample = order.scattered(rows, max(count, lanes))
    points = config.grid.points(sample.reshape(-1))
    sample_cost = float(np.sum(job.cost(points)))
    if sample_cost > _PATIENCE_SECONDS:
        return Estimate(cost, 0, most_threads)
    if (seconds := _timed(job, points)) is None:  # so the sample takes at least our patience
        return Estimate(cost * _PATIENCE_SECONDS / sample_cost, 0, most_threads)
    return Estimate(cost * seconds / sample_cost, sample.size, most_threads)


def _timed(job: Job, points: Columns) -> float | None:
    from quorumsync.models.stuart_landau.simulation.run import Stopped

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
