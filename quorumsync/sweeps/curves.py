"""The theory curves of a sweep's default picture, which its file stores."""

import math
from itertools import product

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns
from quorumsync.core.grid import Grid
from quorumsync.core.theory import Theory, numbered, one_by_one

MAX_PANELS = 12


def default_axes(grid: Grid) -> tuple[str | None, str | None]:
    """The parameters that run across and up: D and ρ where swept, else those with most values."""
    varied = [name for name, values in grid.swept.items() if len(values) > 1]
    D, rho = grid.ties.needs("D"), grid.ties.needs("rho")  # or the axes that they are tied to
    chosen = sorted(varied, key=lambda name: (name not in D + rho, -len(grid.axes[name])))[:2]
    chosen.sort(key=lambda name: (name not in D or name in rho, name in rho, varied.index(name)))
    across, up, *_ = (*chosen, None, None)
    return across, up


def spread_indices(lengths: dict[str, int], room: int = MAX_PANELS) -> dict[str, list[int]]:
    """Evenly spread places on each axis, with at most `room` combinations of them."""
    counts = {name: min(length, room) for name, length in lengths.items()}
    while math.prod(counts.values()) > room:
        counts[max(counts, key=counts.__getitem__)] -= 1
    return {
        name: np.linspace(0, lengths[name] - 1, count).round().astype(int).tolist()
        for name, count in counts.items()
    }


def default_curves(config: Config) -> Columns | None:
    """The group `boundaries` of a sweep's file: a row for each vertex, in every default panel."""
    grid, theory = config.grid, None if config.design else config.model.theory(config)
    if theory is None or not theory.stored:
        return None
    shown = [name for name in default_axes(grid) if name]
    room = MAX_PANELS // len(grid.axes.get("direction", "-"))
    panels = spread_indices({n: len(grid.axes[n]) for n in grid.swept if n not in shown}, room)
    curves: list[Columns] = []
    for values in product(*(grid.axes[name][indices] for name, indices in panels.items())):
        curves += _curves(grid, theory, dict(zip(panels, values, strict=True)), shown)
    types: dict[str, type] = {"curve": int, "kind": str, theory.mode: float, "unstable_side": str}
    table = numbered(curves, types | dict.fromkeys(grid.swept, float))
    return {f"boundary_{name}" if name in grid.swept else name: table[name] for name in table}


def _curves(grid: Grid, theory: Theory, held: dict[str, float], shown: list[str]) -> list[Columns]:
    """Curves over a plane, or single points along a line. Infinity is a line of its own."""
    curves, at = [], grid.point(held)
    for name in [name for name in shown if math.isinf(grid.axes[name][-1])]:
        others = [other for other in shown if other != name]
        curves += _curves(grid, theory, held | {name: math.inf}, others)
        if len(grid.axes[name]) == 2:
            return curves + _curves(grid, theory, held, others)
    if set(shown) <= set(theory.idle):
        return curves
    x, *y = map(grid.span, shown)
    found = theory.curves(at, x, y[0]) if y else one_by_one(theory.crossings(at, x))
    count = {} if "N" in shown else {"N": at["N"]}  # the sweep's own, even if theory is for N = ∞
    return curves + [c | {k: np.full(len(c["kind"]), v) for k, v in count.items()} for c in found]
