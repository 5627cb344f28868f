"""The theory that goes with a view. A failure of theory costs a curve, never the picture."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from quorumsync.api.boundary_text import for_a_picture
from quorumsync.core.arrays import Columns, Floats, Ints
from quorumsync.models.stuart_landau.parameters import Point
from quorumsync.models.stuart_landau.population import Population
from quorumsync.models.stuart_landau.theory.boundaries import crossings
from quorumsync.models.stuart_landau.theory.curves import plane_curves
from quorumsync.models.stuart_landau.theory.folds import fold_curves
from quorumsync.models.stuart_landau.theory.folds import folds as find_folds
from quorumsync.models.stuart_landau.theory.locked import locked_branches, locked_states
from quorumsync.models.stuart_landau.theory.mechanisms import MECHANISMS, mechanisms
from quorumsync.models.stuart_landau.theory.solving import NOT_IN_THEORY
from quorumsync.models.stuart_landau.theory.stability import (
    columns,
    damping,
    quiet_is_stable,
    quiet_state,
)
from quorumsync.pictures.drawing import words
from quorumsync.pictures.drawing.axis import Axis
from quorumsync.pictures.drawing.cells import reciprocal
from quorumsync.pictures.drawing.families import Span
from quorumsync.pictures.drawing.scene import Outline, Regions, Scene, Theory
from quorumsync.records.sweep import Sweep

_PREDICTED = ("amplitude", "medium_amplitude", "cell_amplitude", "frequency")
_REGION_CELLS, _BLOCK = 600, 5  # cells along a side of the regions, and along a side of a block


@dataclass
class Failures:
    """What theory could not give, and why."""

    reasons: dict[str, str] = field(default_factory=dict)

    @contextmanager
    def tolerated(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # whatever went wrong, the simulation is still worth seeing
            self.reasons.setdefault(what, str(error).rstrip(".") or type(error).__name__)

    @property
    def notes(self) -> list[str]:
        return [f"Theory could not give the {what}: {why}." for what, why in self.reasons.items()]

    @property
    def caption(self) -> str:
        return f"Not drawn, because theory failed: {', '.join(self.reasons)}."


def theory_caption(description: str) -> str:
    return words.plain(for_a_picture(description)).replace("N = ", "$N$ = ")


def add_theory(scene: Scene, result: Sweep, folds: bool) -> Failures:
    """Fill in the theory of every panel."""
    failures = Failures()
    x, y, population = scene.x, scene.y, result.config.population
    for panel in scene.panels:
        point = result.config.grid.point(**scene.fixed, **panel.where)
        theory = panel.theory
        if x is None:
            with failures.tolerated("prediction"):
                theory.facts = _facts(point, population)
            continue
        if y is None:
            _line(theory, point, population, x, scene.variables, folds, failures)
        else:
            with failures.tolerated("boundaries"):
                theory.outlines += _outlines(point, population, x, y, plane_curves, crossings)
            if folds:
                with failures.tolerated("folds"):
                    theory.outlines += _outlines(point, population, x, y, fold_curves, find_folds)
        if "mechanism" in scene.variables:
            with failures.tolerated("mechanisms"):
                theory.mechanisms = _regions(point, population, x, y)
    return failures


def _outlines(
    point: Point,
    population: Population,
    x: Axis,
    y: Axis,
    in_plane: Callable[..., Any],
    on_line: Callable[..., Any],
) -> list[Outline]:
    """Curves over the plane, and a straight stroke across each strip where theory is constant."""
    outlines = []
    if x.name not in NOT_IN_THEORY and y.name not in NOT_IN_THEORY:
        curves = in_plane(
            point, population, x.name, y.name, x.window, y.window, xlog=x.log, ylog=y.log
        )
        outlines += [Outline(curve.kind, curve.x, curve.y) for curve in curves]
    for across, along in ((x, y), (y, x)):
        if along.name in NOT_IN_THEORY:
            continue
        for held, edges in _strips(point, across):
            for found in on_line(held, population, along.name, along.window):
                stroke = np.array(edges), np.full(2, found.value)
                if found.kind != "tricritical":
                    outlines.append(Outline(found.kind, *stroke[:: 1 if across is x else -1]))
    return outlines


def _strips(point: Point, axis: Axis) -> list[tuple[Point, tuple[float, float]]]:
    """The parts of an axis that stand for one point of theory each, and their edges."""
    if axis.name in NOT_IN_THEORY:
        return [(point, (axis.edges[0], axis.edges[-1]))]
    changes: dict[float, Any] = {value: {axis.name: value} for value in axis.detached}
    return [(replace(point, **changes[value]), edges) for value, edges in axis.detached.items()]


def _line(
    theory: Theory,
    point: Point,
    population: Population,
    x: Axis,
    variables: tuple[str, ...],
    folds: bool,
    failures: Failures,
) -> None:
    if x.name not in NOT_IN_THEORY:
        with failures.tolerated("boundaries"):
            found = crossings(point, population, x.name, x.window)
            theory.crossings += [(c.kind, c.value) for c in found if c.kind != "tricritical"]
            theory.branches += _quiet_branches(point, population, x, theory.crossings)
        if folds:
            with failures.tolerated("folds"):
                found = find_folds(point, population, x.name, x.window)
                theory.crossings += [(fold.kind, fold.value) for fold in found]
    if not set(variables) & {*_PREDICTED, "period"}:
        return
    with failures.tolerated("locked states"):
        for held, edges in _strips(point, x):
            theory.branches += _level_branches(held, population, x.name, edges)
        if x.name not in NOT_IN_THEORY:
            theory.branches += locked_branches(point, population, x.name, x.window, log=x.log)
    for branch in theory.branches:
        if "frequency" in branch:
            branch["period"] = reciprocal(branch["frequency"])


def _quiet_branches(
    point: Point, population: Population, x: Axis, changes: list[tuple[str, float]]
) -> list[Columns]:
    """Zero amplitude, in a piece between each two boundaries."""
    ends = np.unique([*x.window, *(value for _, value in changes)])
    middles = (ends[1:] + ends[:-1]) / 2
    stable = quiet_is_stable(columns(point, **{x.name: middles}), population)
    return [
        _level(x.name, (low, high), flag, amplitude=0, medium_amplitude=0)
        for low, high, flag in zip(ends[:-1], ends[1:], stable, strict=True)
    ]


def _level_branches(
    point: Point, population: Population, along: str, edges: tuple[float, float]
) -> list[Columns]:
    stable = quiet_state(point, population).stable
    return [_level(along, edges, stable, amplitude=0, medium_amplitude=0)] + [
        _level(along, edges, state.stable, **{name: getattr(state, name) for name in _PREDICTED})
        for state in locked_states(point, population)
    ]


def _level(along: str, edges: tuple[float, float], stable: bool, **values: float) -> Columns:
    levels = {name: np.full(2, float(value)) for name, value in values.items()}
    return {along: np.array(edges), "stable": np.full(2, stable), **levels}


def _regions(point: Point, population: Population, x: Axis, y: Axis | None) -> Regions:
    """The mechanisms on a grid of their own, so that the regions are smooth like the curves."""
    across, x_edges = x.resampled(_REGION_CELLS)
    up, y_edges = y.resampled(_REGION_CELLS) if y else (np.zeros(1), np.array([0.0, 1.0]))

    def code(xs: Floats, ys: Floats) -> Ints:
        varied = {x.name: xs} | ({y.name: ys} if y else {})
        return mechanisms(columns(point, **varied), population) + 1

    return Regions(x_edges, y_edges, _classified(code, across, up), ("unstable", *MECHANISMS))


def quiet_regions(point: Point, population: Population, x: Span, y: Span) -> Regions:
    """Where death is stable, where incoherence is, and where neither is."""
    x_edges, y_edges = (
        (np.geomspace if side.log else np.linspace)(side.low, side.high, _REGION_CELLS + 1)
        for side in (x, y)
    )

    def code(xs: Floats, ys: Floats) -> Ints:
        points = columns(point, **{x.name: xs, y.name: ys})
        return np.where(quiet_is_stable(points, population), damping(points) < 0, 2)

    codes = _classified(code, *((edges[1:] + edges[:-1]) / 2 for edges in (x_edges, y_edges)))
    return Regions(x_edges, y_edges, codes, ("death", "incoherence", "unstable"))


def _classified(code: Callable[[Floats, Floats], Ints], across: Floats, up: Floats) -> Ints:
    """`code` over (up, across). A block whose four corners agree is filled without asking."""

    def corners(length: int) -> tuple[Ints, Ints, Ints]:
        """The coarse indices, and for each fine index the places of those on either side."""
        fine = np.arange(length)
        coarse = np.union1d(fine[::_BLOCK], [*fine[:2], *fine[-2:]])  # an end may be detached
        return coarse, np.searchsorted(coarse, fine, "right") - 1, np.searchsorted(coarse, fine)

    (xs, left, right), (ys, below, above) = corners(len(across)), corners(len(up))
    coarse = code(np.tile(across[xs], len(ys)), np.repeat(up[ys], len(xs))).reshape(len(ys), -1)
    around = np.array([coarse[np.ix_(j, i)] for j in (below, above) for i in (left, right)])
    codes = around[0]
    rows, places = np.nonzero(np.ptp(around, axis=0))
    if len(rows):
        codes[rows, places] = code(across[places], up[rows])
    return np.asarray(codes)


def _facts(point: Point, population: Population) -> dict[str, str]:
    quiet = quiet_state(point, population)
    facts = {"quiet state (theory)": f"{quiet.name}, {'stable' if quiet.stable else 'unstable'}"}
    if quiet.stable:
        code = mechanisms(columns(point), population)[0]
        facts["mechanism (theory)"] = MECHANISMS[code]
    stable = [state for state in locked_states(point, population) if state.stable]
    for count, state in enumerate(stable, 1):
        name = f"stable rhythm {count} (theory)" if len(stable) > 1 else "stable rhythm (theory)"
        facts[name] = f"amplitude {state.amplitude:.6g}, frequency {state.frequency:.6g}"
    return facts
