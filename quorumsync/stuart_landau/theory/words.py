"""What theory says in words: which it is, why it found nothing, and the facts of a point."""

import math
from dataclasses import replace

import numpy as np

from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.grid import Grid
from quorumsync.core.samples import Measured
from quorumsync.core.theory import Place
from quorumsync.stuart_landau.population import Population
from .locked import locked_states
from .mechanisms import MECHANISMS, UNSTABLE, mechanisms
from .problem import Problem
from .solving import solve
from .space import Space
from .stability import is_incoherent, smoothing_bandwidth

KINDS = {
    "death": "death boundary",
    "incoherence": "incoherence boundary",
    "hopf": r"death | incoherence ($D = \lambda_0$)",
    "fold": "fold of locked states",
    "tricritical": "tricritical point",
}


def is_the_sample(grid: Grid, population: Population) -> bool:
    """Whether a sweep simulates the measured cells themselves, and not others drawn from them."""
    shape = population.distribution
    if not isinstance(shape, Measured) or "N" in {*grid.axes, *grid.ties.formulas}:
        return False
    return population.sampling == "quantile" and grid.fixed["N"] == len(shape.values)


def describe(grid: Grid, space: Space, given_N: bool, solve_for: str | None, picture: bool) -> str:
    """A picture has little room, and its title names the distribution."""
    shape, sizes = space.population.distribution, np.unique(grid.values("N")).tolist()
    moved = space.moves(solve_for) if solve_for else set()
    source = "the measured sample" if isinstance(shape, Measured) else f"dist = {shape.name}"
    if given_N:
        random = space.population.sampling == "random"
        drawn = "drawn at random from" if random else "at the quantiles of"
        sentences = [f"Theory for N = {', '.join(map(str, sizes))} cells, {drawn} {source}."]
    elif isinstance(shape, Measured):
        sentences = [f"Theory for the measured sample of {len(shape.values)} cells."]
        if not is_the_sample(grid, space.population):
            dealt = any(grid.values(name).any() for name in ("inactive", "split"))
            sentences += ["Each stands for many, which inactive and split divide evenly."] * dealt
            sentences += ["A sweep simulates other cells, drawn from these."] * (not picture)
    else:
        sentences = ["Theory for N = ∞." if picture else f"Theory for N = ∞, {source}."]
    if space.sampled:
        relative = "gamma" in {*grid.axes, *grid.ties.formulas, *moved}
        sentences += _smoothing(grid, space, sizes, relative, picture)
    if "noise" in moved or grid.values("noise").any():
        many = "infinitely many noisy cells" + " with these frequencies" * space.sampled
        onset = "The onset includes noise" if picture else f"The onset is that of {many}"
        sentences.append(f"{onset}; locked states are noise-free.")
    return " ".join(sentences)


def _smoothing(
    grid: Grid, space: Space, sizes: list[int], relative: bool, picture: bool
) -> list[str]:
    points = (space.untied.point(grid.point(), {"N": N}) for N in sizes)
    points = (replace(point, gamma=1) if relative else point for point in points)
    bandwidths = [smoothing_bandwidth(p, space.population, finite=space.finite) for p in points]
    if not any(bandwidths):
        return []
    listed = ", ".join(f"{h:.3g}{' gamma' * relative}" for h in dict.fromkeys(bandwidths))
    if picture:
        return [f"Incoherence boundary: smoothed, bandwidth {listed}."]
    return [
        "The death boundary is exact; the incoherence boundary uses a smoothed density "
        f"(fourth-order kernel, bandwidth {listed})."
    ]


def no_boundary(at: Place, problem: Problem, axes: Columns) -> str:
    """Which phase fills the searched range, given that no line has a boundary."""
    name, (low, high), space = problem.name, problem.limits, problem.space
    points = space.columns(at, dict(zip(axes, np.ix_(*axes.values()), strict=True)))
    inside = problem.placed(points, problem.inside(points))
    quiet = np.where(is_incoherent(inside, space.finite), "incoherence", "death")
    states = np.where(solve(points, problem).starts_unstable, "a collective rhythm", quiet)
    if math.isfinite(high):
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


def facts(at: Place, space: Space) -> dict[str, str]:
    point, population, finite = space.columns(at), space.population, space.finite
    (code,) = mechanisms(point, population, finite=finite)
    name = "incoherence" if is_incoherent(point, finite) else "death"
    facts = {"quiet state (theory)": f"{name}, {'unstable' if code == UNSTABLE else 'stable'}"}
    if code != UNSTABLE:
        facts["mechanism (theory)"] = MECHANISMS[code]
    stable = [s for s in locked_states(space.point(at), population, finite=finite) if s.stable]
    kind = "noise-free theory" if point["noise"] else "theory"
    for count, state in enumerate(stable, 1):
        name = f"stable rhythm {count} ({kind})" if len(stable) > 1 else f"stable rhythm ({kind})"
        facts[name] = f"amplitude {state.amplitude:.6g}, frequency {state.frequency:.6g}"
    return facts
