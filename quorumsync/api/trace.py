"""`quorumsync.trace`."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from quorumsync.config.schema import Config, Request
from quorumsync.errors import InputError, warn
from quorumsync.models.load import Source, load_point
from quorumsync.records.trace import Trace, Traces
from .load import one_point, request_of

MOST_RUNS = 12  # that are overlaid


def trace(
    config: Source | Request | None = None,
    *,
    duration: float | None = None,
    replicate: int = 0,
    **point: Any,
) -> Trace | Traces:
    """Follow one point in time, with the cells and the start that a sweep gives it.

    Args:
        config: A TOML file, its tables as a dictionary, a result file, or a result's `.config`.
        duration: By default, the time that a sweep would simulate there, or the longest.
        replicate: Which of a sweep's replicates to follow.
        **point: Config keys, which must leave one value of each parameter. One parameter may
            have several, and the result then has a trace for each in `runs`.
    """
    request = request_of(config, point)
    if not isinstance(replicate, Integral) or replicate < 0:
        raise InputError(f"replicate: {replicate!r} is not a replicate's number. Count from 0.")
    if duration is not None and not (isinstance(duration, Real) and 0 < duration < math.inf):
        raise InputError(f"duration: {duration!r} is not a positive time. Give one, such as 200.")
    grid = request.config.grid
    if not 1 < grid.size == max(grid.shape, default=1) <= MOST_RUNS:
        what = f"a trace overlays up to {MOST_RUNS} values of one parameter, or follows"
        return _followed(one_point(request, what), duration, replicate)
    name = max(grid.axes, key=lambda word: len(grid.axes[word]))
    configs = [load_point(request.config, {name: x}).config for x in grid.axes[name].tolist()]
    duration = duration or max(_followed(each, None, replicate).time[-1] for each in configs)
    return Traces(request.config, [_followed(each, duration, replicate) for each in configs])


def _followed(config: Config, duration: float | None, replicate: int) -> Trace:
    point = config.grid.points([0]) | {"replicate": np.array([replicate])}
    simulator = config.model.simulator(config)
    for caution in simulator.check(point):
        warn(caution)
    return simulator.trace(config, point, duration)
