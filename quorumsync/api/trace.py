"""`quorumsync.trace`."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from quorumsync.config.schema import Request
from quorumsync.errors import InputError, warn
from quorumsync.models.load import Source
from quorumsync.records.trace import Trace
from .load import one_point, request_of


def trace(
    config: Source | Request | None = None,
    *,
    duration: float | None = None,
    replicate: int = 0,
    **point: Any,
) -> Trace:
    """Follow one point in time, with the cells and the start that a sweep gives it.

    Args:
        config: A TOML file, its tables as a dictionary, a result file, or a result's `.config`.
        duration: By default, the time that a sweep would simulate there.
        replicate: Which of a sweep's replicates to follow.
        **point: Config keys, which must leave one value of each parameter.
    """
    config = one_point(request_of(config, point), "a trace follows")
    if not isinstance(replicate, Integral) or replicate < 0:
        raise InputError(f"replicate: {replicate!r} is not a replicate's number. Count from 0.")
    if duration is not None and not (isinstance(duration, Real) and 0 < duration < math.inf):
        raise InputError(f"duration: {duration!r} is not a positive time. Give one, such as 200.")
    point = config.grid.points([0]) | {"replicate": np.array([replicate])}
    simulator = config.model.simulator(config)
    for caution in simulator.check(point):
        warn(caution)
    return simulator.trace(config, point, duration)
