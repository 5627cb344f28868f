"""Kuramoto's order parameter, from samples of the measuring window (numerics.md, "Order")."""

import math

from quorumsync.compile.jit import inner
from quorumsync.compile.memory import Record
from quorumsync.compile.vectors import (
    all_lanes,
    inverse_root,
    join,
    root,
    square,
    to_double,
    to_single,
)
from .layout import GONE, State
from .passes import cell_mean
from .weights import abs2


@inner
def measure_order(state: State) -> None:
    """|mean of z_j/|z_j|| in every lane. A cell that has died out has no phase, and adds 0."""
    total = direction = join(0.0, 0.0)
    for row in range(2 * len(state.pairs), len(state.rows)):
        z = all_lanes(state.rows, row).z
        direction = z * inverse_root(square(z) + GONE * GONE)
        total += direction
    if len(state.pairs):
        more = to_single(join(0.0, 0.0))
        for row in range(len(state.pairs)):
            pair = all_lanes(state.pairs, row).z
            more += pair * inverse_root(square(pair) + 1e-36)
        total += to_double(more)
    all_lanes(state.points, 0).order = root(square(cell_mean(state, total, direction)))


@inner
def add_sample(point: Record, outcome: Record) -> None:
    """Welford's running moments of the order and the amplitude. `samples = 0` starts them anew."""
    outcome.samples += 1
    share, gap = 1 / outcome.samples, math.sqrt(abs2(point.mean)) - outcome.sampled_amplitude
    rise = point.order - outcome.sampled_order
    outcome.sampled_amplitude += share * gap
    outcome.sampled_order += share * rise
    outcome.variance = (1 - share) * (outcome.variance + share * gap * gap)
    outcome.covariance = (1 - share) * (outcome.covariance + share * gap * rise)
