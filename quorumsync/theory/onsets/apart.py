"""Identical cells that rest in two groups, as in oscillation death.

Each size of the groups has branches of its own. A few cells have all of them followed. Of many,
only those are that it takes to find where the last such state ends.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.theory.dynamics.culture import Culture
from quorumsync.theory.steady.seeds import distinct, guesses, relaxed
from quorumsync.theory.steady.states import are_merged, holds
from .line import Bifurcation, Line

Divided = tuple[int, Floats]  # the size of the smaller group, and a state over (group, unknown)
EVERY_SIZE = 16  # up to this many cells
_MOST_SIZES = 128
_TRIES, _ROUNDS = 8, 10


def can_rest_apart(culture: Culture) -> bool:
    """Cells that do not feel each other rest wherever a single one can."""
    return culture.identical and culture.cells.N > 1 and culture.field.coupled


def sizes_of(N: int, most: int = _MOST_SIZES) -> list[int]:
    """Of the first group: all, or else one cell, evenly spread shares, and all but one."""
    sizes = np.linspace(0, N, min(N, most) + 1).round().clip(1, N - 1)
    return [int(size) for size in np.unique(sizes)]


def pairs(culture: Culture, places: Floats) -> list[list[Floats]]:
    """For each place, some states of two groups, from the start and from random ones."""
    u = guesses(culture, culture.starts(places), 2 * _TRIES)
    u = u[:, np.r_[0, 1, 2:4, 6:16, 4:6]].reshape(len(places), _TRIES, 2, -1)
    u[..., culture.field.own :] = u[:, :, :1, culture.field.own :]
    sizes = [k for k in sizes_of(culture.cells.N, 4) if k > 1 or culture.cells.N < 5]
    found = _relaxed(culture, places, u, sizes, newton=False)
    return [distinct(culture, some.reshape(-1, *u.shape[2:]))[:4] for some in found]


def stable_groups(
    culture: Culture, place: Floats, near: list[Floats], sizes: list[int]
) -> list[Divided]:
    """The stable states of these sizes that some states of any size lead to, in order of size."""
    if not near:
        return []
    found, N = _relaxed(culture, place[None], np.array([near]), sizes, True)[0], culture.cells.N
    return [
        (k, u) if 2 * k <= N else (N - k, u[::-1])
        for k, some in zip(sizes, found, strict=True)
        for u in distinct(culture, some)
        if holds(culture.divided(k), u, place)
    ]


def _relaxed(culture: Culture, places: Floats, u: Floats, sizes: list[int], newton: bool) -> Floats:
    """From (place, try, group, unknown) to (place, size, try, group, unknown); NaN if merged."""
    shape = len(places), len(sizes), u.shape[1]
    at, size, each = np.indices(shape).reshape(3, -1)
    share, inputs = np.array(sizes)[size] / culture.cells.N, culture.inputs(places)[at]
    u = culture.field.with_means(u[at, each], inputs)
    found = relaxed(culture, u, inputs, np.full(len(u), newton), np.c_[share, 1 - share])
    found[are_merged(culture, found)] = np.nan
    return found.reshape(*shape, *u.shape[1:])


def follow_apart(
    line: Line, places: Floats, near: list[list[Floats]], most: int = _MOST_SIZES
) -> None:
    """Fill `line.apart`, from places with some `pairs` there, and then from beyond each end."""
    culture, where = line.where.culture, line.where
    sizes, lines = sizes_of(culture.cells.N, most), dict[int, Line]()
    probes, passed = list(zip(places, near, strict=True)), set[Bifurcation]()
    for hidden in (b.beyond for b in line.boundaries if b.kind == "symmetry"):
        probes.append((hidden, pairs(culture, where.places(hidden[None]))[0]))
    for _ in range(_ROUNDS):
        for t, some in probes:
            if culture.cells.N > EVERY_SIZE and any(each.resting(t[0]) for each in line.apart):
                continue
            found = stable_groups(culture, where.places(t), some, sizes)
            for k, u in found if culture.cells.N <= EVERY_SIZE else found[len(found) // 2 :][:1]:
                if k not in lines:
                    rest = replace(line.rest, where=replace(where, culture=culture.divided(k)))
                    line.apart.append(lines.setdefault(k, Line(rest, line.rhythms)))
                lines[k].follow_steady([(t, u)])
        ends = [(each, end) for each, end in outermost(line) if end not in passed]
        probes = [(end.beyond, [each.rest.state(end.point)]) for each, end in ends]
        passed.update(end for _, end in ends)
    for each in line.apart:
        for place in each.doubts.get("steady", ()):
            line.doubts.setdefault("steady", []).append(place)


def outermost(line: Line) -> Iterator[tuple[Line, Bifurcation]]:
    """The boundaries beyond which no two groups can rest, each with its line."""
    for each in line.apart:
        for end in each.boundaries:
            if not any(other.resting(end.beyond[0]) for other in line.apart):
                yield each, end


def boundaries_apart(line: Line) -> list[Bifurcation]:
    if line.where.culture.cells.N > EVERY_SIZE:
        return [end for _, end in outermost(line)]
    return [end for each in line.apart for end in each.boundaries]
