"""`quorumsync.explain`."""

import math
from itertools import product
from typing import Any

import numpy as np

from quorumsync.config.schema import Request
from quorumsync.core.theory import required
from quorumsync.errors import InputError
from quorumsync.models.load import Source
from quorumsync.progress import counting
from quorumsync.records.explanation import Explanation, Explanations
from .load import request_of, theory_of

MAX_POINTS = 10**5


def explain(
    config: Source | Request | None = None,
    *,
    solve_for: str | None = None,
    ordered: bool = False,
    **point: Any,
) -> Explanation | Explanations:
    """The quiet state at a point, what keeps it quiet, and every locked rhythm.

    `config` is a TOML file, a dictionary or a result's `.config`, and keywords override it.
    Lists or ranges give `Explanations`, with one `Explanation` for each combination. The theory
    is for N = ∞, or for the measured sample, unless `N` is among the keywords. For a model of
    equations, `solve_for` is the parameter whose nearest boundary is given. With `ordered`, each
    list keeps its order and its repeats.

    >>> explain(dist="delta", rho=0.05, D=1.5, J=0).mechanism
    'dynamic'
    """
    request = request_of(config, point, ordered=ordered)
    config, theory = request.config, theory_of(request)
    grid, varied = config.grid, theory.varied(solve_for and config.keys.name(str(solve_for)))
    axes = {name: values for name, values in grid.axes.items() if name not in theory.idle}
    if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(
            f"{size:,} points are more than explain takes, which is {MAX_POINTS:,}. "
            f"Give fewer values of {' or '.join(axes)}."
        )
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    # Points that differ only in what is varied share a search, so they come together.
    held = [name for name in axes if name not in grid.ties.needs(str(varied))]
    rows, found = sorted(range(size), key=lambda row: [points[row][name] for name in held]), {}
    with counting(size, "points") as step, required(config.source):
        explained = theory.explanations([grid.point(points[row]) for row in rows], varied)
        for row, explanation in zip(rows, explained, strict=True):
            found[row] = explanation
            step()
    if not axes:
        return found[0]
    places = [request.orders.get(name, range(len(values))) for name, values in axes.items()]
    listed = np.arange(size).reshape([len(values) for values in axes.values()])[np.ix_(*places)]
    return Explanations(tuple(found[row] for row in listed.ravel().tolist()), tuple(axes))
