"""Joining the boundary points of parallel lines into curves (theory.md, section 4).

One parameter, the inner one, is solved for along lines of constant outer parameter. Lines are
added wherever two neighbours disagree, until it is plain how their points connect. Unlike
continuation, this needs no starting point and cannot miss a separate branch that a line crosses.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints
from quorumsync.core.grid import Span

_MOST_LINES = 1500  # that refinement may add: a sample's boundary can wiggle once for each cell


@dataclass(frozen=True)
class Fineness:
    """When to stop adding lines. Lengths are fractions of the picture's side."""

    lines: int  # to begin with
    step: float  # the longest segment
    sag: float  # how far the true curve may be from the middle of a segment
    gap: float  # the longest segment at a fold or at the frame
    narrowest: float  # strip
    pieces: int = 16  # the most into which one round cuts a strip


TO_DRAW = Fineness(lines=49, step=1 / 40, sag=1e-4, gap=1e-3, narrowest=1e-7)
TO_CONNECT = Fineness(lines=33, step=0.15, sag=math.inf, gap=0.1, narrowest=1e-4)


@dataclass(frozen=True)
class Crossings:
    """The changes of stability on some lines, ordered by line and then by value."""

    line: Ints
    value: Floats
    b: Floats  # a number that goes with each, such as a frequency
    unstable_above: Bools
    starts_unstable: Bools  # for each line, at the lower end of the window


Solver = Callable[[Floats], Crossings]  # of the lines at these values of the outer parameter


class _Lines:
    """The lines solved so far, in order. A row has a line's crossings, filled up with NaN."""

    def __init__(self, solve: Solver) -> None:
        self.solve = solve
        self.outer, self.starts = np.empty(0), np.empty(0, bool)
        self.found = np.empty((2, 0, 0))  # value and b, over (line, crossing)

    def add(self, outer: Floats) -> None:
        solution = self.solve(outer)
        line, known = solution.line, len(self.outer)
        slot = np.arange(len(line)) - np.searchsorted(line, line)
        depth = max(self.found.shape[2], slot.max(initial=-1) + 1)
        found = np.full((2, known + len(outer), depth), np.nan)
        found[:, :known, : self.found.shape[2]] = self.found
        found[:, known + line, slot] = solution.value, solution.b
        self.outer, order = np.unique(np.concatenate([self.outer, outer]), return_index=True)
        self.starts = np.concatenate([self.starts, solution.starts_unstable])[order]
        self.found = found[:, order]

    @property
    def counts(self) -> Ints:
        return np.isfinite(self.found[0]).sum(1)

    @property
    def regular(self) -> Bools:
        """The strips whose two lines cross the same boundaries."""
        return (np.diff(self.counts) == 0) & (self.starts[1:] == self.starts[:-1])


def trace(
    solve: Solver, outer: Span, inner: Span, through: Floats, fineness: Fineness
) -> tuple[Columns, Ints]:
    """The boundary's vertices, some on each line `through`, and the pairs of them that are linked.

    The columns are `outer`, `inner`, `height` (the inner from 0 to 1), `b`, `on_frame` (where it
    leaves the inner window too steeply for a line to catch it; b is NaN there) and
    `unstable_above` (in the inner parameter, or on the frame in the outer one).
    """
    lines, evenly = _Lines(solve), outer.from_unit(np.linspace(0, 1, fineness.lines)[1:-1])
    lines.add(np.unique(np.clip([*through, *evenly, *outer.window], *outer.window)))
    height, budget = _height(inner, lines.found[0]), len(lines.outer) + _MOST_LINES
    while len(lines.outer) < budget:
        t = outer.to_unit(lines.outer)
        pieces = _pieces(lines, t, height(lines.found[0]), fineness)
        if (pieces == 1).all():
            break
        pieces = np.minimum(pieces, max(2, (budget - len(t)) // int(np.sum(pieces > 1))))
        strip = np.repeat(np.arange(len(pieces)), pieces - 1)
        fraction = (np.arange(len(strip)) - np.searchsorted(strip, strip) + 1) / pieces[strip]
        lines.add(outer.from_unit(t[strip] + np.diff(t)[strip] * fraction))
        if len(lines.outer) == len(t):  # the window is only a few floats wide
            break
    vertices, links = _linked(lines, outer.to_unit(lines.outer), height(lines.found[0]), fineness)
    table = _table(lines, vertices, inner)
    return table | {"height": height(table["inner"])}, links


def _height(inner: Span, values: Floats) -> Callable[[Floats], Floats]:
    """The inner parameter mapped to 0…1. An endless window is squeezed about the typical value."""
    low, high = inner.window
    if math.isfinite(high - low):
        return inner.to_unit
    sizes = np.sort(np.abs(values[np.isfinite(values)]))
    typical = (sizes[len(sizes) // 2] if sizes.size else 0) or 1
    squeezed = Span(inner.name, (math.atan(low / typical), math.atan(high / typical)))
    return lambda values: squeezed.to_unit(np.arctan(values / typical))


def _pieces(lines: _Lines, t: Floats, u: Floats, fineness: Fineness) -> Ints:
    """Into how many pieces to cut each strip between two lines."""
    width, regular = np.diff(t), lines.regular
    rise = np.where(regular[:, None], np.diff(u, axis=0), np.nan)
    length, angle = np.hypot(width[:, None], rise), np.arctan2(rise, width[:, None])
    turn = np.zeros((len(t), u.shape[1]))
    turn[1:-1] = np.abs(np.diff(angle, axis=0))
    sag = length * np.fmax(turn[1:], turn[:-1]) / 8
    needed = np.fmax(length / fineness.step, np.sqrt(sag / fineness.sag))
    pieces = np.fmax.reduce(needed, axis=1, initial=1)
    pieces[pieces > 1] *= 1.3  # overshooting saves a round, which costs more than a few lines
    for strip in np.flatnonzero(~regular & (width > fineness.narrowest)).tolist():
        if max(size for *_, size in _links(lines, t, u, strip)) > fineness.gap:
            pieces[strip] = fineness.pieces
    pieces[width <= fineness.narrowest] = 1
    return np.minimum(np.ceil(pieces), fineness.pieces).astype(np.int64)


_End = tuple[int, int]  # (line, crossing), or (strip, _BOTTOM or _TOP)
_BOTTOM, _TOP = -1, -2


def _links(lines: _Lines, t: Floats, u: Floats, strip: int) -> list[tuple[_End, _End, float]]:
    """The shortest segments, none crossing another, that pair the boundary points round a strip."""
    left, right = np.isfinite(u[strip : strip + 2]).sum(1).tolist()
    bottom = lines.starts[strip] != lines.starts[strip + 1]
    middle = (t[strip] + t[strip + 1]) / 2
    around = [((strip, k), (t[strip], u[strip, k])) for k in range(left)]
    around += [((strip, _TOP), (middle, 1.0))] * int((left + right + bottom) % 2)
    around += [((strip + 1, k), (t[strip + 1], u[strip + 1, k])) for k in reversed(range(right))]
    around += [((strip, _BOTTOM), (middle, 0.0))] * int(bottom)

    @cache
    def pairing(start: int, stop: int) -> tuple[float, list[tuple[_End, _End, float]]]:
        options = []
        for partner in range(start + 1, stop, 2):
            (a, here), (b, there) = around[start], around[partner]
            size = math.dist(here, there)
            within, beyond = pairing(start + 1, partner), pairing(partner + 1, stop)
            options.append((size + within[0] + beyond[0], [(a, b, size), *within[1], *beyond[1]]))
        return min(options, default=(0.0, []))

    return pairing(0, len(around))[1]


def _linked(lines: _Lines, t: Floats, u: Floats, fineness: Fineness) -> tuple[list[_End], Ints]:
    counts, regular = lines.counts.tolist(), lines.regular.tolist()
    vertices = [(line, k) for line, count in enumerate(counts) for k in range(count)]
    pairs = [
        ((line, k), (line + 1, k)) for line, k in vertices if regular[line : line + 1] == [True]
    ]
    for strip in np.flatnonzero(~lines.regular).tolist():
        for a, b, size in _links(lines, t, u, strip):
            if min(a[1], b[1]) >= 0 or size > fineness.gap:
                pairs.append((a, b))
                vertices += [end for end in (a, b) if end[1] < 0]
    number = {vertex: index for index, vertex in enumerate(vertices)}
    return vertices, np.array([(number[a], number[b]) for a, b in pairs], int).reshape(-1, 2)


def _table(lines: _Lines, vertices: list[_End], side: Span) -> Columns:
    line, slot = np.array(vertices, int).reshape(-1, 2).T
    on_frame = slot < 0
    inner, b = np.full((2, len(line)), np.nan)
    inner[~on_frame], b[~on_frame] = lines.found[:, line[~on_frame], slot[~on_frame]]
    inner[slot == _BOTTOM], inner[slot == _TOP] = side.window
    line_after = line + on_frame
    passed = np.where(slot == _TOP, lines.counts[line_after], slot + 1)
    between = (lines.outer[line] + lines.outer[line_after]) / 2
    outer = np.where(on_frame, between, lines.outer[line])
    above = lines.starts[line_after] != passed % 2
    return {"outer": outer, "inner": inner, "b": b, "on_frame": on_frame, "unstable_above": above}


def chains(vertices: Columns, links: Ints) -> Iterator[Columns]:
    """Each connected run of vertices, in order. A loop ends with its first one, `repeated`."""
    starts = np.lexsort((vertices["inner"], vertices["outer"])).tolist()
    neighbours = defaultdict(list)
    for a, b in links.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    seen: set[int] = set()
    for start in sorted(starts, key=lambda vertex: len(neighbours[vertex]) == 2):
        path, ahead = [], [start]
        while ahead := [vertex for vertex in ahead if vertex not in seen]:
            path.append(ahead[0])
            seen.add(ahead[0])
            ahead = neighbours[ahead[0]]
        if path:
            rows = path + path[:1] * (len(neighbours[start]) == 2)
            table = {name: column[rows] for name, column in vertices.items()}
            yield table | {"repeated": np.arange(len(rows)) == len(path)}
