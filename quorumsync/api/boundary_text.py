"""What `boundary` says in words: which theory it used, and why it found nothing.

A boundary's file keeps its description as text, so whatever reads that wording stands here too.
"""

import math
import re

import numpy as np

from quorumsync.config.schema import Request
from quorumsync.core.arrays import Floats
from quorumsync.core.samples import Measured
from quorumsync.models.stuart_landau.parameters import Point
from quorumsync.models.stuart_landau.theory.solving import Problem, solve
from quorumsync.models.stuart_landau.theory.stability import columns, damping, smoothing_bandwidth

_NOISE_FREE = "The boundary is that of the noise-free model."


def describe(request: Request, problem: Problem) -> str:
    """Which population the theory is for, and wherever it is less than exact."""
    grid, shape = request.config.grid, problem.population.distribution
    sizes = grid.axes.get("N", [grid.point().N])
    source = "the measured sample" if isinstance(shape, Measured) else f"dist = {shape.name}"
    if problem.finite:
        drawn = (
            "drawn at random from"
            if problem.population.sampling == "random"
            else "at the quantiles of"
        )
        sentences = [f"Theory for N = {', '.join(map(str, sizes))} cells, {drawn} {source}."]
    elif isinstance(shape, Measured):
        sentences = [f"Theory for the measured sample of {len(shape.values)} cells."]
    else:
        sentences = [f"Theory for N = ∞, {source}."]
    if problem.sampled:
        sentences += _smoothing(request, problem, [int(N) for N in sizes])
    if max(grid.axes.get("noise", [grid.point().noise])) > 0:
        sentences.append(_NOISE_FREE)
    return " ".join(sentences)


def is_for_drawn_cells(description: str) -> bool:
    """Whether `describe` spoke of N cells, and not of infinitely many or the measured sample."""
    return re.match(r"Theory for N = \d", description) is not None


def for_a_picture(description: str) -> str:
    """What `describe` said, for a picture that has branches too, and whose title names the dist."""
    text = re.sub(r", dist = \w+\.", ".", description)
    return text.replace(_NOISE_FREE, "The curves are those of the noise-free model.")


def _smoothing(request: Request, problem: Problem, sizes: list[int]) -> list[str]:
    grid = request.config.grid
    relative = "gamma" in (*grid.axes, problem.solve_for)
    width = {"gamma": 1} if relative else {}
    bandwidths = {
        smoothing_bandwidth(grid.point(N=N, **width), problem.population, finite=problem.finite): 0
        for N in sizes
    }
    if not any(bandwidths):
        return []
    listed = ", ".join(f"{bandwidth:.3g}{' gamma' * relative}" for bandwidth in bandwidths)
    return [
        "The death boundary is exact; the incoherence boundary uses a smoothed density "
        f"(Gaussian kernel, bandwidth {listed})."
    ]


def no_boundary(point: Point, problem: Problem, axes: dict[str, Floats]) -> str:
    """Which phase fills the searched range, given that no line has a boundary."""
    name, (low, high) = problem.solve_for, problem.limits
    points = columns(point, **dict(zip(axes, np.ix_(*axes.values()), strict=True)))
    inside = problem.placed(points, np.clip(points[name], low, high))
    quiet = np.where(damping(inside) < 0, "incoherence", "death")
    states = np.where(solve(points, problem).starts_unstable, "a collective rhythm", quiet)
    if problem.window and math.isfinite(high):
        searched = f"for {name} from {low:g} to {high:g}"
    else:
        searched = f"at any {name}" + (f" > {low:g}" if math.isfinite(low) else "")
    distinct = list(dict.fromkeys(states))
    why = " (the quiet state is unstable)" * ("a collective rhythm" in distinct)
    if len(distinct) == 1:
        return f"No boundary {searched}: {distinct[0]} fills the range{why}."
    varied = [axis for axis, values in axes.items() if len(values) > 1]
    parts = []
    for state in distinct:
        where = ", ".join(_span(axis, points[axis][states == state]) for axis in varied)
        parts.append(f"{state} fills the range at {where}")
    return f"No boundary {searched}: {'; '.join(parts)}."


def _span(name: str, values: Floats) -> str:
    low, high = values.min(), values.max()
    return f"{name} = {low:g}" if low == high else f"some {name} from {low:g} to {high:g}"
