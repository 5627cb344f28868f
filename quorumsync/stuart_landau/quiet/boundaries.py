"""Where stability changes as one parameter varies, along one line or many (theory.md).

Death turns into incoherence on the hopf line λ0 = ±D: + for active cells, and − for inactive ones.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Complexes, Floats, Ints, selected
from quorumsync.core.grid import Span
from quorumsync.core.theory import EVERYWHERE, Place
from quorumsync.numerics.roots import narrowed, scan
from quorumsync.numerics.tracing import Crossings
from .nyquist import NOISE, dilution, real_axis_crossings, winding, zeros
from .problem import HOPF_AXES, ParameterSpace, Problem, limits
from .response import Response
from .stability import damping, responses

LINEAR = ("rho", "J", "omega0")  # the characteristic equation can be solved for these


def solve(points: Columns, problem: Problem) -> Crossings:
    """Each of `points` gives one line. Its own value of the solved-for name is ignored."""
    if len(problem.moved) != 1 or problem.follow:
        return _solve_by_scan(points, problem)
    if problem.name not in problem.moved:
        return _solve_through(points, problem)
    return (_solve_linear if problem.name in LINEAR else _solve_by_scan)(points, problem)


def underlying(points: Columns, problem: Problem) -> Problem:
    """The search in the one parameter that a name moves, over all the values that it gives it."""
    (name,), window = problem.moved, EVERYWHERE
    if name not in LINEAR and math.isfinite(problem.limits[1] - problem.limits[0]):
        line, values = np.ix_(np.arange(len(points["D"])), problem.tabulated())
        parts = (np.broadcast_arrays(k, values) for k in np.array_split(line, line.size // 512 + 1))
        images = (problem.placed(selected(points, k.ravel()), v.ravel())[name] for k, v in parts)
        ends = np.array([(image.min(), image.max()) for image in images])
        # A formula's extreme may lie between two nodes.
        window = (ends - 0.01 * np.abs(ends)).min(), (ends + 0.01 * np.abs(ends)).max()
    return replace(problem, space=problem.space.untied, span=Span(name, window))


def _solve_through(points: Columns, problem: Problem) -> Crossings:
    """Solve for the one parameter that the name moves, and then invert its formula."""
    inner = underlying(points, problem)
    known, size = solve(points, inner), len(points["D"])

    def unstable(line: Ints, values: Floats) -> Bools:
        image = problem.placed(selected(points, line), values)[inner.name]
        # Complex numbers sort by line and then by value.
        passed = np.searchsorted(known.line + 1j * known.value, line + 1j * image.clip(max=1e300))
        return known.starts_unstable[line] != (passed - np.searchsorted(known.line, line)) % 2

    found = problem.roots(selected(points, known.line), lambda at: at[inner.name], known.value)
    line, b = known.line[found.rows], known.b[found.rows]
    # A formula with a step can pass several boundaries at once, and end on the side that it left.
    above = unstable(line, found.right)
    kept = np.flatnonzero(above != unstable(line, found.left))
    kept = kept[np.lexsort((found.root[kept], line[kept]))]
    starts = unstable(np.arange(size), problem.inside(points))
    return _alternating(line[kept], found.root[kept], b[kept], above[kept], starts)


def _alternating(line: Ints, value: Floats, b: Floats, above: Bools, unstable: Bools) -> Crossings:
    """The changes that undo the one before. `unstable` is the state of a line that has none."""
    kept = (np.diff(line, prepend=-1) > 0) | np.diff(above, prepend=False)
    crossed, first = np.unique(line, return_index=True)
    unstable[crossed] = ~above[first]
    return Crossings(line[kept], value[kept], b[kept], above[kept], unstable)


def _solve_linear(points: Columns, problem: Problem) -> Crossings:
    """Each neutral mode adds or removes one unstable root, so one count gives all the others."""
    size = len(points["D"])
    parts, count_far = [], np.empty(size, np.int64)
    lines, space = problem.placed(points, np.ones(size)), problem.space
    for rows, response in responses(lines, space.population, space.finite):
        line, value, b, change = _NEUTRAL_MODES[problem.name](response)
        parts.append((rows[line], value, b, change))
        far = np.ones(len(rows)) if problem.name == "rho" else response.scale.copy()
        np.maximum.at(far, line, 2 * value)
        beyond = response.with_medium(problem.name, far)
        count_far[rows] = winding(beyond).count
    line, value, b, change = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((value, line))
    line, value, b, change = line[order], value[order], b[order], change[order]
    total = np.cumsum(change)
    above = count_far[line] - (total[np.searchsorted(line, line, "right") - 1] - total)
    low, high = problem.limits
    passed = value >= low - 1e-12 * abs(low)
    kept = ((above > 0) != (above - change > 0)) & passed & (value <= high + 1e-12 * abs(high))
    at_start = count_far - np.bincount(line, change * passed, size)
    return Crossings(line[kept], value[kept], b[kept], above[kept] > 0, at_start > 0)


Neutral = tuple[Ints, Floats, Floats, Ints]  # line, value, b, and unstable roots gained upwards


def _neutral_densities(response: Response) -> Neutral:
    """ρ = [J + i(b + ω0)] / (D · gain), where that is real and positive (theory.md, eq. 12)."""
    J, omega0 = response.J, response.omega0

    def imaginary_part(rows: Ints, b: Floats, gain: Complexes) -> Floats:
        # With J = 0 the factor b + ω0 is left out: its root is the trivial one, ρ = 0.
        return np.where(J[rows] > 0, b + omega0[rows], 1) * gain.real - J[rows] * gain.imag

    found = zeros(response, imaginary_part)
    line, b, gain = found.line, found.b, found.gain
    medium = J[line] + 1j * (b + omega0[line])
    kept = found.regular(response) & ((medium * gain.conj()).real > 0)
    change = found.direction * np.where((J[line] == 0) & (medium.imag < 0), -1, 1)
    rho = np.abs(medium[kept] / gain[kept]) / response.D[line[kept]]
    return line[kept], rho, b[kept], change[kept]


def _neutral_degradations(response: Response) -> Neutral:
    """J = ρD Re gain, where F is real (theory.md, eq. 13)."""
    found = real_axis_crossings(response)
    slope = dilution(response)[found.line]
    kept = found.regular(response) & (slope > 0) & (found.gain.real > 0)
    J = found.gain.real[kept] / slope[kept]
    return found.line[kept], J, found.b[kept], -found.direction[kept]


def _neutral_frequencies(response: Response) -> Neutral:
    """ω0 = ρD Im gain − b, where F is imaginary (theory.md, eq. 13)."""
    slope = dilution(response)

    def real_part(rows: Ints, b: Floats, gain: Complexes) -> Floats:
        return slope[rows] * response.J[rows] - gain.real + NOISE

    found = zeros(response, real_part)
    kept = found.regular(response) & (slope[found.line] > 0)
    line, b = found.line[kept], found.b[kept]
    return line, found.gain.imag[kept] / slope[line] - b, b, found.direction[kept]


_NEUTRAL_MODES = {
    "rho": _neutral_densities,
    "J": _neutral_degradations,
    "omega0": _neutral_frequencies,
}


def _solve_by_scan(points: Columns, problem: Problem) -> Crossings:
    """Bracket the sign changes of the margin of stability, which is zero on a boundary."""

    def evaluate(line: Ints, values: Floats) -> tuple[Floats, Floats]:
        return problem.space.margins(problem.placed(selected(points, line), values))

    def margin(line: Ints, values: Floats) -> Floats:
        return evaluate(line, values)[0]

    line, nodes = problem.sampled(points, np.arange(len(points["D"])), problem.nodes(points))
    at_nodes = margin(line, nodes)
    wide = scan(margin, line, nodes, at_nodes, zooms=3)
    size = np.maximum(np.abs(wide.left), np.abs(wide.right))
    # A sample's jump at D = λ0 is no root, and is dear to look into.
    lines = selected(points, wide.rows)
    jump = problem.at_jump(lines, wide.left) & problem.at_jump(lines, wide.right)
    found = narrowed(margin, wide, np.where(jump, size, 1e-13 * size))
    b = evaluate(found.rows, np.where(found.rising, found.right, found.left))[1]
    unit = problem.unit(points)[0][found.rows, 0]
    value = np.where(np.abs(found.root) < 1e-12 * unit * (problem.limits[0] < 0), 0, found.root)

    # A mode that only touches the axis, or nears it for ever, changes sign by rounding alone.
    step = np.where(found.rising, 1, -1) * (1e-3 * np.abs(value) + 1e-9 * unit * (value == 0))
    beside = np.clip(value + step, *limits(problem.name))
    kept = (np.abs(margin(found.rows, beside)) > NOISE) & problem.allowed(points, found)

    if problem.space.ties:
        places = problem.placed(selected(points, line), nodes)
        at_nodes[~problem.space.allowed(places, problem.name)] = -1
    unstable = np.maximum.reduceat(at_nodes, np.unique(line, return_index=True)[1]) > 0
    return _alternating(found.rows[kept], value[kept], b[kept], found.rising[kept], unstable)


_SAMPLES = 200  # along a line that bends


def crossings(at: Place, problem: Problem) -> Columns:
    """Every place on a line at which the quiet state changes, in ascending order.

    `kind` is death, incoherence, tricritical or hopf. The rhythm is born with the frequency
    ω0 + `shift`. `unstable_side` is above or below; for hopf, it is the side on which death is.
    """
    line = problem.space.columns(at)
    found = solve(line, problem)
    lines = selected(line, found.line)
    table = labelled(problem.placed(lines, found.value), found.b, found.unstable_above)
    tables = [selected(table, ~problem.at_jump(lines, found.value)), *hopf_rows(line, problem)]
    table = {name: np.concatenate([part[name] for part in tables]) for name in table}
    return selected(table, np.argsort(table[problem.name], kind="stable"))


def labelled(points: Columns, b: Floats, unstable_above: Bools) -> Columns:
    """These points as rows of a boundary. With noise, death and incoherence differ only in name."""
    side = np.sign(damping(points)).astype(int)
    side[(side == 0) & (points["noise"] > 0)] = 1
    kind = np.array(["incoherence", "tricritical", "death"])[side + 1]
    return points | {
        "kind": kind,
        "shift": b,
        "unstable_side": np.where(unstable_above, "above", "below"),
    }


def hopf_signs(at: Place, moved: set[str]) -> list[int]:
    """Those of the cells that there are, while the parameters `moved` vary."""
    present = {1: at["inactive"] < 1, -1: at["inactive"] > 0}
    return [sign for sign in present if present[sign] or "inactive" in moved]


def hopf_side(points: Columns, problem: Problem, sign: int) -> np.ndarray:
    """The side of these points on which death is unstable."""
    value = points[problem.name]
    step = 1e-6 * np.where(value == 0, problem.unit(points)[0][:, 0], np.abs(value))
    lower, upper = (problem.placed(points, value + move) for move in (-step, step))
    falling = upper["D"] - lower["D"] < sign * (upper["lambda0"] - lower["lambda0"])
    return np.where(falling, "above", "below")


def hopf_rows(points: Columns, problem: Problem) -> Iterator[Columns]:
    """Where lines meet the hopf line with the quiet state stable: a table for each run of them."""
    for sign in (1, -1):
        for values in problem.hopf_values(points, sign).T:
            rows = np.flatnonzero(np.isfinite(values))
            table = replace(problem, hopf=sign).placed(selected(points, rows), values[rows])
            present = table["inactive"] < 1 if sign > 0 else table["inactive"] > 0
            present &= table["noise"] == 0
            present[present] = problem.space.stable(selected(table, present))
            table["unstable_side"] = hopf_side(table, problem, sign)
            table |= {"kind": np.full(rows.size, "hopf"), "shift": np.full(rows.size, np.nan)}
            kept = np.flatnonzero(present)
            runs = np.split(kept, np.flatnonzero(np.diff(rows[kept]) > 1) + 1)
            yield from (selected(table, run) for run in runs if run.size)


@dataclass(frozen=True)
class HopfLine:
    """A part of the hopf line in a plane, ascending in the name that `problem` solves for."""

    start: Place
    problem: Problem
    values: Floats  # at its two ends, and at the tricritical points between them
    b: Floats  # at each tricritical point
    stable: Bools  # between each two of `values`

    def places(self, values: Floats) -> Columns:
        points = self.problem.space.columns(self.start, {self.problem.name: values})
        return self.problem.placed(points, values)

    def piece(self, k: int) -> Columns:
        """The vertices from one of `values` to the next."""
        span = replace(self.problem.span, window=(self.values[k], self.values[k + 1]))
        between = span.from_unit(np.linspace(0, 1, _SAMPLES if self.problem.follow else 2)[1:-1])
        return self.places(np.concatenate([span.window[:1], between, span.window[1:]]))


def hopf_lines(at: Place, space: ParameterSpace, inner: Span, outer: Span) -> list[HopfLine]:
    """Those in a plane. The outer window is finite."""
    lines = []
    for sign in hopf_signs(at, space.moves(inner.name) | space.moves(outer.name)):
        for start, problem in _along_hopf(at, space, inner, outer, sign):
            found = solve(space.columns(start), problem)
            values = np.concatenate([problem.limits[:1], found.value, problem.limits[1:]])
            stable = ~np.concatenate([found.starts_unstable, found.unstable_above])
            lines.append(HopfLine(start, problem, values, found.b, stable))
    return lines


def _along_hopf(
    at: Place, space: ParameterSpace, inner: Span, outer: Span, sign: int
) -> Iterator[tuple[Place, Problem]]:
    """A search along each part. It is straight unless both sides move D or λ0."""
    for held, free in ((inner, outer), (outer, inner)):
        if not space.moves(free.name) & HOPF_AXES:
            values = Problem(space, held).hopf_values(space.columns(at), sign)
            for value in values[np.isfinite(values)].tolist():
                yield {**at, held.name: value}, Problem(space, free, sign)
            return
    edges = [end for end in inner.window if np.isfinite(end)]
    ends = Problem(space, outer).hopf_values(space.columns(at, {inner.name: edges}), sign)
    xs = np.union1d(outer.from_unit(np.linspace(0, 1, _SAMPLES)), ends[np.isfinite(ends)])
    low, high = inner.window  # widened, so that rounding does not put those ends outside
    across = Problem(space, Span(inner.name, (low - 1e-12 * abs(low), high + 1e-12 * abs(high))))
    ys = across.hopf_values(space.columns(at, {outer.name: xs}), sign)
    counts = np.isfinite(ys).sum(1)
    for run in np.split(np.arange(len(xs)), np.flatnonzero(np.diff(counts)) + 1):
        for k in range(counts[run[0]] if len(run) > 1 else 0):
            follow = partial(_followed, across, sign, outer.name, xs[run], ys[run, k])
            span = replace(outer, window=(xs[run[0]], xs[run[-1]]))
            yield at, Problem(space, span, sign, follow)


def _followed(
    across: Problem, sign: int, name: str, xs: Floats, ys: Floats, points: Columns
) -> Columns:
    """With the inner name moved onto the part that runs through (`xs`, `ys`)."""
    guess = np.interp(points[name], xs, ys)[:, None]
    found = np.hstack([across.hopf_values(across.space.tied(points), sign), guess])
    distance = np.nan_to_num(np.abs(found - guess), nan=np.inf)
    distance[:, -1] = 1e300  # the guess itself serves only where there is nothing else
    return points | {across.name: found[np.arange(len(found)), distance.argmin(1)]}
