"""The explanation of each point of a grid (explain.md)."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from quorumsync.core.arrays import Columns, selected
from quorumsync.core.grid import Grid
from quorumsync.core.span import Span
from quorumsync.core.theory import EVERYWHERE, Place
from quorumsync.records.explanation import Explanations
from quorumsync.stuart_landau.explanation import Explanation
from quorumsync.stuart_landau.locked import Locked
from quorumsync.stuart_landau.parameters import PARAMETERS, Point
from .boundaries import crossings
from .locked import locked_states
from .mechanisms import MECHANISMS, UNSTABLE, mechanisms
from .problem import Problem
from .space import Space
from .stability import (
    damping,
    growth_rates,
    is_incoherent,
    smoothing_bandwidth,
)

_ON_THE_LINE = (
    " At D = lambda0 exactly, what follows is for that smoothed density. Single cells there feed "
    "on their own output, and keep a small amplitude at any density above zero."
)


def explain_grid(
    grid: Grid,
    space: Space,
    given_N: bool,
    description: str,
    watched: Callable[[list[int]], Iterable[int]],
) -> Explanations:
    """A point is explained as it stands: what would change it is asked with the others held."""
    own = [
        k for k in grid.parameters if k not in PARAMETERS or (k == "N" and grid.ties.moved_by(k))
    ]
    unused = {name: grid.axes[name][0] for name in grid.axes if not space.moves(name)}
    axes = {name: values for name, values in grid.axes.items() if name not in unused}
    grid, tied, space = replace(grid, axes=axes, fixed=grid.fixed | unused), space, space.untied
    population, finite, columns = space.population, space.finite, grid.points(np.arange(grid.size))
    codes = mechanisms(columns, population, finite=finite)
    rates = growth_rates(columns, population, finite=finite)
    A, incoherent = damping(columns, finite), is_incoherent(columns, finite)
    found: dict[int, Explanation] = {}
    boundaries: dict[Point, Columns] = {}
    # Points that differ only in ρ come together: they share their boundaries and a mesh.
    for row in watched(np.lexsort([columns[name] for name in PARAMETERS]).tolist()):
        place = grid.point({name: columns[name][row] for name in grid.axes})
        point = Point.at(place)
        line = replace(point, rho=1.0)
        if line not in boundaries:
            boundaries = {line: crossings(vars(line), Problem(space, Span("rho", EVERYWHERE)))}
        stable, name = bool(codes[row] != UNSTABLE), "incoherence" if incoherent[row] else "death"
        rho, b = _nearest(boundaries[line], point, stable, space)
        bandwidth = 0 if A[row] > 0 else smoothing_bandwidth(point, population, finite=finite)
        locked = locked_states(point, population, finite=finite)
        outcome, amplitude = _outcome(point, space, name, stable, locked)
        on_the_line = bandwidth and A[row] == 0 and not point.noise
        found[row] = Explanation(
            point=point,
            names={name: place[name] for name in own},
            critical_names=_reaching(place, tied, rho) if rho and not grid.axes else {},
            finite=given_N,
            quiet_state=name,
            stable=stable,
            growth_rate=float(rates[row]),
            mechanism=MECHANISMS[codes[row]] if stable else None,
            critical_rho=rho,
            critical_frequency=None if b is None else point.omega0 + b,
            locked=tuple(locked),
            description=description + _ON_THE_LINE * bool(on_the_line),
            bandwidth=float(bandwidth) or None,
            outcome=outcome,
            expected_amplitude=amplitude,
        )
    return Explanations(tuple(found[row] for row in range(grid.size)), tuple(grid.axes))


def _reaching(at: Place, space: Space, rho: float) -> dict[str, float]:
    """For each name that moves only the density, its nearest value that gives this one."""
    values = {}
    for name in space.ties.needs("rho"):
        if name != "rho" and space.moves(name) == {"rho"} and rho < math.inf:
            line = Problem(space, Span(name, EVERYWHERE))
            found = line.roots(
                space.columns(at), lambda points: points["rho"], np.array([rho])
            ).root
            if found.size:
                values[name] = float(found[np.abs(found - at[name]).argmin()])
    return values


def _outcome(
    point: Point, space: Space, quiet: str, stable: bool, locked: list[Locked]
) -> tuple[str, float]:
    """What the cells end up doing, and the amplitude of their mean if theory knows it."""
    rhythms = [state.amplitude for state in locked if state.stable]
    if not stable:
        return "rhythm", rhythms[0] if len(rhythms) == 1 and not point.noise else math.nan
    # A rhythm that needs the quiet state to be unstable goes when noise makes that state stable.
    if rhythms and (not point.noise or space.stable(space.columns(vars(point), {"noise": 0}))):
        return "either", math.nan
    return "rest" if quiet == "death" else quiet, 0.0


def _nearest(
    found: Columns, point: Point, stable: bool, space: Space
) -> tuple[float | None, float | None]:
    """The nearest density at which `stable` changes, and b there. By ratio: ρ spans decades.

    ρ = 0 or ∞ can differ from every density beside it, and is then its own nearest, with no b.
    """
    found = selected(found, (found["rho"] > 0) & (found["rho"] < math.inf))
    place = math.log(min(max(point.rho, 1e-300), 1e300))
    nearest = np.argsort(np.abs(np.log(found["rho"]) - place), kind="stable")[:1]
    rho, b = (found[name][nearest].item() if nearest.size else None for name in ("rho", "shift"))
    if point.rho in (0, math.inf):
        if nearest.size:
            beside = found["unstable_side"][nearest] == ("above" if point.rho == 0 else "below")
        else:
            beside = space.stable(space.columns(vars(point), {"rho": 1}))
        if beside != stable:
            return float(point.rho), None
    return rho, b
