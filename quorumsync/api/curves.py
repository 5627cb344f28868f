"""The theory curves of a sweep's default picture, which its file stores."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from quorumsync.config.grid import Grid
from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats
from quorumsync.models.stuart_landau.parameters import PARAMETERS, Point
from quorumsync.models.stuart_landau.theory.boundaries import crossings
from quorumsync.models.stuart_landau.theory.curves import plane_curves
from quorumsync.models.stuart_landau.theory.listing import as_table, numbered
from quorumsync.models.stuart_landau.theory.solving import NOT_IN_THEORY
from quorumsync.models.stuart_landau.theory.stability import columns

MAX_PANELS = 12


def default_axes(grid: Grid) -> tuple[str | None, str | None]:
    """The parameters that run across and up: D and ρ where swept, else those with most values."""
    varied = [name for name in PARAMETERS if len(grid.axes.get(name, ())) > 1]
    chosen = sorted(varied, key=lambda name: (name not in ("D", "rho"), -len(grid.axes[name])))[:2]
    chosen.sort(key=lambda name: (name != "D", name == "rho", varied.index(name)))
    across, up, *_ = (*chosen, None, None)
    return across, up


def spread_indices(lengths: dict[str, int], room: int = MAX_PANELS) -> dict[str, list[int]]:
    """Evenly spread places on each axis, with at most `room` combinations of them."""
    counts = {name: min(length, MAX_PANELS) for name, length in lengths.items()}
    while math.prod(counts.values()) > room:
        counts[max(counts, key=counts.__getitem__)] -= 1
    return {
        name: np.linspace(0, lengths[name] - 1, count).round().astype(int).tolist()
        for name, count in counts.items()
    }


def default_curves(config: Config) -> Columns:
    """The group `boundaries` of a sweep's file: a row for each vertex, in every default panel."""
    grid = config.grid
    swept = [name for name in grid.axes if name in PARAMETERS]
    shown = [name for name in default_axes(grid) if name]
    room = MAX_PANELS // len(grid.axes.get("direction", "-"))
    panels = spread_indices({n: len(grid.axes[n]) for n in swept if n not in shown}, room)
    curves: list[Columns] = []
    for values in product(*(grid.axes[name][indices] for name, indices in panels.items())):
        curves += _curves(config, grid.point(**dict(zip(panels, values, strict=True))), shown)
    types: dict[str, type] = {"curve": int, "kind": str, "b": float, "unstable_side": str}
    table = numbered(curves, types | dict.fromkeys(swept, float))
    return {f"boundary_{name}" if name in swept else name: table[name] for name in table}


def _curves(config: Config, point: Point, shown: list[str]) -> Iterator[Columns]:
    """Curves over a plane, or single points along a line. ρ = ∞ is a line of its own."""
    grid = config.grid
    if "rho" in shown and math.isinf(grid.axes["rho"][-1]):
        others = [name for name in shown if name != "rho"]
        yield from _curves(config, replace(point, rho=math.inf), others)
        if len(grid.axes["rho"]) == 2:
            yield from _curves(config, point, others)
            return
    if set(shown) <= set(NOT_IN_THEORY):
        return
    limits = [_limits(grid.axes[name]) for name in shown]
    if len(shown) == 1:
        for crossing in crossings(point, config.population, shown[0], limits[0]):
            yield as_table(point, shown[0], [crossing])
        return
    x, y = shown
    xlog, ylog = (grid.scales[name] == "log" for name in shown)
    for curve in plane_curves(point, config.population, x, y, *limits, xlog=xlog, ylog=ylog):
        yield columns(point, **{x: curve.x, y: curve.y}) | {
            "kind": np.full(len(curve.b), curve.kind),
            "b": curve.b,
            "unstable_side": curve.unstable_side,
        }


def _limits(values: Floats) -> tuple[float, float]:
    return float(values[0]), float(values[np.isfinite(values)][-1])
