"""The boundaries that one line through parameter space crosses (theory.md, section 4).

Death turns into incoherence on the hopf line λ0 = ±D: + for active cells, and − for inactive ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, selected
from quorumsync.core.span import Span
from quorumsync.core.theory import Place
from .problem import HOPF_AXES, ParameterSpace, Problem
from .solving import solve
from .stability import damping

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
