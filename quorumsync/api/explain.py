"""`quorumsync.explain`."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from quorumsync.api.boundary_text import describe
from quorumsync.config.grid import Grid
from quorumsync.config.load import Source, load_point
from quorumsync.config.schema import Request
from quorumsync.errors import InputError
from quorumsync.model.parameters import PARAMETERS, Point
from quorumsync.records.explanation import Explanation, Explanations
from quorumsync.theory.boundaries import Crossing, crossings
from quorumsync.theory.locked import locked_states
from quorumsync.theory.mechanisms import MECHANISMS, UNSTABLE, fastest_growth, mechanisms
from quorumsync.theory.solving import Problem
from quorumsync.theory.stability import growth_rates, smoothing_bandwidth

MAX_POINTS = 10**5


def explain(config: Source | None = None, **point: Any) -> Explanation | Explanations:
    """The quiet state at a point, what keeps it quiet, and every locked rhythm.

    `config` is a TOML file, a dictionary or a result's `.config`, and keywords override it.
    Lists or ranges give `Explanations`, with one `Explanation` for each combination. The theory
    is for N = ∞, or for the measured sample, unless `N` is among the keywords.

    >>> explain(dist="delta", rho=0.05, D=1.5, J=0).mechanism
    'dynamic'
    """
    table = explain_request(load_point(config, point))
    return table if table.dims else table.points[0]


def explain_request(
    request: Request, watched: Callable[[list[int]], Iterable[int]] = iter
) -> Explanations:
    """`watched` wraps the loop over the points, as a progress bar does."""
    grid, population, finite = _theory_grid(request), request.config.population, request.finite_N
    columns = grid.points(np.arange(grid.size))
    codes = mechanisms(columns, population, finite=finite)
    rates = growth_rates(columns, population, finite=finite)
    incoherent = columns["D"] < fastest_growth(columns, finite)
    description = describe(request, Problem(population, "rho", None, finite))
    found: dict[int, Explanation] = {}
    boundaries: dict[Point, list[Crossing]] = {}
    # Points that differ only in ρ come together: they share their boundaries and a mesh.
    for row in watched(np.lexsort([columns[name] for name in PARAMETERS]).tolist()):
        point = grid.point(**{name: columns[name][row] for name in grid.axes})
        line = replace(point, rho=1.0)
        if line not in boundaries:
            boundaries = {line: crossings(line, population, finite=finite)}
        nearest = _nearest(boundaries[line], point.rho)
        bandwidth = smoothing_bandwidth(point, population, finite=finite) if incoherent[row] else 0
        found[row] = Explanation(
            point=point,
            finite=finite,
            quiet_state="incoherence" if incoherent[row] else "death",
            stable=bool(codes[row] != UNSTABLE),
            growth_rate=float(rates[row]),
            mechanism=None if codes[row] == UNSTABLE else MECHANISMS[codes[row]],
            critical_rho=float(nearest.value) if nearest else None,
            critical_frequency=float(point.omega0 + nearest.b) if nearest else None,
            locked=tuple(locked_states(point, population, finite=finite)),
            description=description,
            bandwidth=float(bandwidth) or None,
        )
    return Explanations(tuple(found[row] for row in range(grid.size)), tuple(grid.axes))


def _theory_grid(request: Request) -> Grid:
    """The grid without a config's values of N, which theory does not use."""
    grid = request.config.grid
    if "N" in grid.axes and not request.finite_N:
        axes = {name: values for name, values in grid.axes.items() if name != "N"}
        grid = replace(grid, axes=axes, fixed=grid.fixed | {"N": grid.axes["N"][0]})
    if grid.size > MAX_POINTS:
        raise InputError(
            f"{grid.size:,} points are more than explain takes, which is {MAX_POINTS:,}. "
            f"Give fewer values of {' or '.join(grid.axes)}."
        )
    return grid


def _nearest(found: list[Crossing], rho: float) -> Crossing | None:
    """By ratio, because densities span decades."""
    changes = [c for c in found if c.kind in ("death", "incoherence") and 0 < c.value < math.inf]
    place = math.log(min(max(rho, 1e-300), 1e300))
    return min(changes, key=lambda crossing: abs(math.log(crossing.value) - place), default=None)
