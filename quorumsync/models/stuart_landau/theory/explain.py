"""The explanation of each point of a grid (explain.md)."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from quorumsync.core.grid import Grid
from quorumsync.records.explanation import Explanations

from ..explanation import Explanation
from ..parameters import PARAMETERS, Point
from ..population import Population
from .boundaries import Crossing, crossings
from .locked import locked_states
from .mechanisms import MECHANISMS, UNSTABLE, mechanisms
from .stability import damping, growth_rates, quiet_state, smoothing_bandwidth

_ON_THE_LINE = (
    " At D = lambda0 exactly, what follows is for that smoothed density. Single cells there feed "
    "on their own output, and keep a small amplitude at any density above zero."
)


def explain_grid(
    grid: Grid,
    population: Population,
    finite: bool,
    description: str,
    watched: Callable[[list[int]], Iterable[int]],
) -> Explanations:
    if "N" in grid.axes and not finite:  # theory does not use a config's values of it
        axes = {name: values for name, values in grid.axes.items() if name != "N"}
        grid = replace(grid, axes=axes, fixed=grid.fixed | {"N": grid.axes["N"][0]})
    columns = grid.points(np.arange(grid.size))
    codes = mechanisms(columns, population, finite=finite)
    rates = growth_rates(columns, population, finite=finite)
    A = damping(columns, finite)
    found: dict[int, Explanation] = {}
    boundaries: dict[Point, list[Crossing]] = {}
    # Points that differ only in ρ come together: they share their boundaries and a mesh.
    for row in watched(np.lexsort([columns[name] for name in PARAMETERS]).tolist()):
        point = Point.at(grid.point({name: columns[name][row] for name in grid.axes}))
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
