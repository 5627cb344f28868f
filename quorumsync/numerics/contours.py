"""Where a function of two parameters is zero, from as few of its values as will do.

A spline through the known values has contours, and the next value is taken on one of them. The
nearer that is to zero, the longer is the stretch of the contour that it vouches for.
"""

from bisect import bisect_left
from collections.abc import Callable
from itertools import compress, pairwise
from typing import NamedTuple, cast

import numpy as np
from contourpy import contour_generator

from quorumsync.core.arrays import Floats

Test = Callable[[Floats], bool]

_MESH = np.linspace(0, 1, 121)
_TOLERANCE = 4e-3  # of the window: a miss that leaves no doubt of the contour nearby
_SHORTEST, _LONGEST = 0.01, 0.13  # stretches, each way
_BEND = 0.35  # radians, beyond which no stretch goes
_MOST_VALUES = 160


class Contour(NamedTuple):
    places: Floats  # over (vertex, axis), each from 0 to 1
    rising: Floats  # the same: the way in which the function grows


def contours(
    function: Callable[[Floats], Floats],
    first: Floats,
    matters: Test = lambda place: True,
    holds: Test = lambda place: True,
) -> tuple[list[Contour], list[Floats]]:
    """The pieces on which `holds`, and a place on them that was left unchecked, if there is one.

    The function takes rows of places, and is NaN where it is unknown. It is `first` asked at
    places across the window. Far from any place that `matters`, a contour does not hold, and is
    followed only roughly.
    """
    places, values, reaches = first, function(first), np.full(len(first), 1e-9)
    while lines := _of_spline(places, values):
        vertices, slopes = (np.concatenate(part) for part in zip(*lines, strict=True))
        gaps, normals = _distances(vertices, places), slopes @ [1, 1j]
        bends = np.abs(np.angle(np.outer(normals, normals[gaps.argmin(axis=0)].conj())))
        rough = _distances(places, places[[*map(matters, places)]]).min(axis=1, initial=1) / 3
        rough[: len(first)] = 0
        doubt = np.maximum(
            gaps / np.maximum(reaches, rough), np.minimum(bends / _BEND, gaps / _SHORTEST / 2)
        ).min(1)
        if doubt[k := doubt.argmax()] <= 1 or len(places) == _MOST_VALUES:
            crossed = _crossed(lines, gaps, values)
            pieces = [x for line in crossed for x in _held(line, places[len(first) :], holds)]
            return pieces, [vertices[k]] * bool(doubt[k] > 1)
        places, values = np.r_[places, vertices[[k]]], np.r_[values, function(vertices[[k]])]
        miss = np.nan_to_num(abs(values[-1]) / np.hypot(*slopes[k]), nan=2 * _TOLERANCE)
        reaches = np.r_[reaches, max(_SHORTEST, _LONGEST * _TOLERANCE / max(miss, _TOLERANCE))]
    return [], []


def _crossed(lines: list[Contour], gaps: Floats, values: Floats) -> list[Contour]:
    """Those with values of both signs beside them. At the others the function only comes near 0.

    `gaps` is over (vertex of any line, place of a value).
    """
    gaps = np.minimum.reduceat(gaps, np.cumsum([0, *(len(line.places) for line in lines[:-1])]))
    near = gaps <= gaps.min(axis=0) + _LONGEST
    return list(compress(lines, (near & (values > 0)).any(1) & (near & (values <= 0)).any(1)))


def _distances(places: Floats, others: Floats) -> Floats:
    return np.abs(np.subtract.outer(places @ [1, 1j], others @ [1, 1j]))


def _of_spline(places: Floats, values: Floats) -> list[Contour]:
    """The contours of the cubic polyharmonic spline through the values that are known."""
    places, values = places[np.isfinite(values)], values[np.isfinite(values)]
    if not ((values > 0).any() and (values <= 0).any()):
        return []
    terms = np.c_[np.ones(len(places)), places]
    matrix = np.block([[_distances(places, places) ** 3, terms], [terms.T, np.zeros((3, 3))]])
    *weights, level, across, up = np.linalg.lstsq(matrix, np.r_[values, 0, 0, 0])[0]
    x, y = (np.subtract.outer(_MESH, axis) ** 2 for axis in places.T)
    squares = x + y[:, None]
    heights = squares * np.sqrt(squares) @ weights + level + across * _MESH + up * _MESH[:, None]
    slopes = np.stack(np.gradient(heights, _MESH[1])[::-1], axis=-1)
    lines = cast(list[Floats], contour_generator(_MESH, _MESH, heights).lines(0))
    return [Contour(line, slopes[*np.rint(line.T[::-1] / _MESH[1]).astype(int)]) for line in lines]


def _held(contour: Contour, checked: Floats, holds: Test) -> list[Contour]:
    """A vertex is like the nearest place that was checked. Where that changes, bisection tells."""
    line, rising = contour
    distances = _distances(line, checked)
    owners = distances.argmin(axis=1)
    verdicts = {owner: holds(checked[owner]) for owner in set(owners.tolist())}
    marks = sorted((int(distances[:, owner].argmin()), kept) for owner, kept in verdicts.items())
    held = np.full(len(line), marks[0][1])
    for (a, before), (b, after) in pairwise(marks):
        if before != after:
            held[bisect_left(line, True, a, b, key=lambda place: holds(place) == after) :] = after
    ends = np.flatnonzero(np.diff(np.r_[False, held, False])).reshape(-1, 2)
    return [Contour(line[a:b], rising[a:b]) for a, b in ends if b - a > 1]
