"""`quorumsync.explain`."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from quorumsync.api.boundary_text import describe
from quorumsync.api.source import config_of
from quorumsync.config.grid import Grid
from quorumsync.config.load import Source, load_point
from quorumsync.config.schema import Request
from quorumsync.errors import InputError
from quorumsync.models.stuart_landau.parameters import PARAMETERS, Point
from quorumsync.models.stuart_landau.population import Population
from quorumsync.models.stuart_landau.theory.boundaries import Crossing, crossings
from quorumsync.models.stuart_landau.theory.locked import locked_states
from quorumsync.models.stuart_landau.theory.mechanisms import MECHANISMS, UNSTABLE, mechanisms
from quorumsync.models.stuart_landau.theory.solving import Problem
from quorumsync.models.stuart_landau.theory.stability import (
    damping,
    growth_rates,
    quiet_state,
    smoothing_bandwidth,
)
from quorumsync.records.explanation import Explanation, Explanations

MAX_POINTS = 10**5
_ON_THE_LINE = (
    " At D = lambda0 exactly, what follows is for that smoothed density. Single cells there feed "
    "on their own output, and keep a small amplitude at any density above zero."
)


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
    """`watched` wraps the loop over the points, as a progress bar does."""
    grid, population, finite = _theory_grid(request), request.config.population, request.finite_N
    columns = grid.points(np.arange(grid.size))
    codes = mechanisms(columns, population, finite=finite)
    rates = growth_rates(columns, population, finite=finite)
    A = damping(columns, finite)
    description = describe(request, Problem(population, "rho", None, finite))
    found: dict[int, Explanation] = {}
    boundaries: dict[Point, list[Crossing]] = {}
    # Points that differ only in ρ come together: they share their boundaries and a mesh.
    for row in watched(np.lexsort([columns[name] for name in PARAMETERS]).tolist()):
        point = grid.point(**{name: columns[name][row] for name in grid.axes})
        line = replace(point, rho=1.0)
        if line not in boundaries:
            boundaries = {line: crossings(line, population, finite=finite)}
        stable = bool(codes[row] != UNSTABLE)
        rho, b = _nearest(boundaries[line], point, stable, population, finite)
        exact = A[row] > 0
        bandwidth = 0 if exact else smoothing_bandwidth(point, population, finite=finite)
        found[row] = Explanation(
            point=point,
            finite=finite,
            quiet_state="incoherence" if A[row] < 0 else "death",
            stable=stable,
            growth_rate=float(rates[row]),
            mechanism=MECHANISMS[codes[row]] if stable else None,
            critical_rho=rho,
            critical_frequency=None if b is None else point.omega0 + b,
            locked=tuple(locked_states(point, population, finite=finite)),
            description=description + _ON_THE_LINE * bool(bandwidth and A[row] == 0),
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


def _nearest(
    found: list[Crossing], point: Point, stable: bool, population: Population, finite: bool
) -> tuple[float | None, float | None]:
    """The nearest density at which `stable` changes, and b there. By ratio: ρ spans decades.

    ρ = 0 or ∞ can differ from every density beside it, and is then its own nearest, with no b.
    """
    changes = [crossing for crossing in found if 0 < crossing.value < math.inf]
    place = math.log(min(max(point.rho, 1e-300), 1e300))
    nearest = min(changes, key=lambda c: abs(math.log(c.value) - place), default=None)
    if point.rho in (0, math.inf):
        if nearest:
            beside = nearest.unstable_side == ("above" if point.rho == 0 else "below")
        else:
            beside = quiet_state(replace(point, rho=1.0), population, finite=finite).stable
        if beside != stable:
            return float(point.rho), None
    return (float(nearest.value), float(nearest.b)) if nearest else (None, None)
