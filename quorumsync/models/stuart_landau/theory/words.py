"""What theory says in words: which it is, why it found nothing, and the facts of a point."""

import math

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.grid import Grid
from quorumsync.core.samples import Measured

from ..parameters import Point
from ..population import Population
from .locked import locked_states
from .mechanisms import MECHANISMS, mechanisms
from .solving import Problem, solve
from .stability import columns, damping, quiet_state, smoothing_bandwidth

KINDS = {
    "death": "death boundary",
    "incoherence": "incoherence boundary",
    "hopf": r"death | incoherence ($D = \lambda_0$)",
    "fold": "fold of locked states",
    "tricritical": "tricritical point",
}


def describe(grid: Grid, problem: Problem, picture: bool) -> str:
    """A picture has branches too, and its title names the distribution."""
    shape, point = problem.population.distribution, Point.at(grid.point())
    sizes = grid.axes.get("N", [point.N])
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
        sentences = ["Theory for N = ∞." if picture else f"Theory for N = ∞, {source}."]
    if problem.sampled:
        sentences += _smoothing(grid, problem, [int(N) for N in sizes])
    if max(grid.axes.get("noise", [point.noise])) > 0:
        subject = "curves are those" if picture else "boundary is that"
        sentences.append(f"The {subject} of the noise-free model.")
    return " ".join(sentences)


def _smoothing(grid: Grid, problem: Problem, sizes: list[int]) -> list[str]:
    relative = "gamma" in (*grid.axes, problem.solve_for)
    width = {"gamma": 1} if relative else {}
    bandwidths = {
        smoothing_bandwidth(
            Point.at(grid.point({"N": N} | width)), problem.population, finite=problem.finite
        ): 0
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


def facts(point: Point, population: Population) -> dict[str, str]:
    quiet = quiet_state(point, population)
    facts = {"quiet state (theory)": f"{quiet.name}, {'stable' if quiet.stable else 'unstable'}"}
    if quiet.stable:
        facts["mechanism (theory)"] = MECHANISMS[mechanisms(columns(point), population)[0]]
    stable = [state for state in locked_states(point, population) if state.stable]
    for count, state in enumerate(stable, 1):
        name = f"stable rhythm {count} (theory)" if len(stable) > 1 else "stable rhythm (theory)"
        facts[name] = f"amplitude {state.amplitude:.6g}, frequency {state.frequency:.6g}"
    return facts
