"""`quorumsync.explain`."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from quorumsync.api.load import config_of, theory_of
from quorumsync.config.load import Source, load_point
from quorumsync.config.schema import Request
from quorumsync.errors import InputError
from quorumsync.records.explanation import Explanation, Explanations

MAX_POINTS = 10**5


def explain(config: Source | None = None, **point: Any) -> Explanation | Explanations:
    """The quiet state at a point, what keeps it quiet, and every locked rhythm.

    `config` is a TOML file, a dictionary or a result's `.config`, and keywords override it.
    Lists or ranges give `Explanations`, with one `Explanation` for each combination. The theory
    is for N = ∞, or for the measured sample, unless `N` is among the keywords.

    >>> explain(dist="delta", rho=0.05, D=1.5, J=0).mechanism
    'dynamic'
    """
    table = explain_request(load_point(config_of(config), point))
    return table if table.dims else table.points[0]


def explain_request(
    request: Request, watched: Callable[[list[int]], Iterable[int]] = iter
) -> Explanations:
    theory = theory_of(request)
    axes = {k: v for k, v in request.config.grid.axes.items() if k != "N" or k not in theory.idle}
    if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(
            f"{size:,} points are more than explain takes, which is {MAX_POINTS:,}. "
            f"Give fewer values of {' or '.join(axes)}."
        )
    return theory.explain(watched)
