"""A first rhythm to follow: where a start leads, or what is born at a Hopf point."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from quorumsync.core.arrays import Bools, Floats
from quorumsync.numerics.secular import without_constraints
from quorumsync.numerics.surfaces import Solution
from quorumsync.theory.dynamics import radau
from quorumsync.theory.dynamics.motion import Path, transient, whole_turns
from quorumsync.theory.steady.states import STATE_WEIGHT
from .cycles import IN_PHASE, Rhythms, Shape

_SMALLEST = 0.02  # of a variable's size, or of the first rhythm's
_STEPS = (250, 750, 3000)  # of each attempt to get nearer to the rhythm


def reached(
    rhythms: Rhythms, t: Floats, u: Floats, attempts: int = 3
) -> tuple[Solution | None, bool]:
    """The rhythm to which the state `u` leads at the place t, and whether the cells keep moving.

    If they reach none, it may be an unstable one that they passed.
    """
    rhythms = rhythms.suited_to(u > 0)
    culture = rhythms.where.culture
    u, inputs = (
        culture.encoded(culture.extended(u)),
        culture.inputs(rhythms.where.places(t[None]))[0, 0],
    )
    unstable = None
    for most in _STEPS[:attempts]:
        path = transient(culture.field, u, inputs, most, culture.angles, culture.low)
        if path.end != radau.FULL or path.diverges:
            return unstable, False
        u = path.states[-1]
        if rhythms.is_over(path.states[most // 2 :]):
            return unstable, False
        for point in closed(rhythms, t, path):
            if attracts(point):
                return point, True
            unstable = unstable or (point if point and not point.last else None)
        early, late = (half.max(axis=0) for half in np.array_split(path.states, 2))
        if (dying := culture.logs & (late < early - 1)).any():
            without = np.where(dying, 0, culture.decoded(u))
            if attracts(point := reached(rhythms, t, without, attempts=2)[0]):
                return point, True
    states = culture.decoded(path.states)
    pieces = np.array_split(states / culture.plain.sizes(states[-1]), 6)
    spans = [np.ptp(piece, axis=0).max() for piece in pieces]
    fading = (np.diff(spans) < 0).all() or spans[-1] < 0.01  # a spiral may take long to rest
    return unstable, not fading


def closed(rhythms: Rhythms, t: Floats, path: Path) -> Iterator[Solution | None]:
    """The rhythm near each of a path's `laps`."""
    culture, u = rhythms.where.culture, path.states[-1]
    for lap in laps(path, culture.field.mass / culture.sizes(u), culture.angles):
        shape = Shape.of(culture, lap, 0)
        start = lap.states[-1] - whole_turns(u, culture.angles)
        yield rhythms.through(start, t, replace(shape, smallest=_SMALLEST * shape.size))


def from_the_start(rhythms: Rhythms, t: Floats, rests: Iterable[Floats]) -> Solution | None:
    """The attracting rhythm that the config's start leads to, or else one of these `rests`."""
    start = rhythms.where.culture.starts(rhythms.where.places(t[None]))[0, 0]
    tries = (start, *(beside(rhythms, t, u) for u in rests))
    return next(filter(attracts, (reached(rhythms, t, u)[0] for u in tries if u is not None)), None)


def attracts(point: Solution | None) -> bool:
    return bool(point and not point.last and point.tests[IN_PHASE] <= 0)


def is_one_of_many(rhythms: Rhythms, point: Solution) -> bool:
    """Whether it is neutral as far as can be told, as in a continuous family of rhythms."""
    return abs(point.tests[IN_PHASE]) <= max(1e-6, 30 * rhythms.precision)


def laps(path: Path, weights: Floats, angles: Bools | bool = False) -> list[Path]:
    """Late pieces of a path that nearly close, the shortest first. They end at a high speed.

    `angles` close after any number of whole turns.
    """
    states = path.states * weights
    velocities = path.velocities * weights
    half = len(path.states) // 2
    speeds = np.linalg.norm(velocities, axis=1)
    end = half + int(
        np.flatnonzero(speeds[half:] > 0.9 * speeds[3 * half // 2 :].max(initial=0))[-1:].sum()
    )
    offsets = states - states[end] - whole_turns(path.states - path.states[end], angles) * weights
    heights = offsets[:end] @ velocities[end]
    found, best = [], 0.3
    for i in np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))[::-1][:12]:
        share = heights[i] / (heights[i] - heights[i + 1])
        gap = np.linalg.norm(offsets[i] + share * (offsets[i + 1] - offsets[i]))
        gap /= np.linalg.norm(np.ptp(states[i : end + 1], axis=0))
        if gap < best:
            lengths = path.lengths[i + 1 : end + 1].copy()
            lengths[0] *= 1 - share
            found.append(Path(path.steps[i + 1 : end + 1], lengths, path.end))
            best = gap / 4 if gap > 0.02 else 0
    return found


def _leading_pair(rhythms: Rhythms, t: Floats, u: Floats) -> tuple[complex, np.ndarray]:
    """The rightmost in-phase eigenvalue, and its vector, with the long axis as its real part."""
    culture = rhythms.where.culture
    field, inputs = culture.field, culture.inputs(rhythms.where.places(t[None]))[0, 0]
    slopes = np.nan_to_num(field.linear(u, inputs).slopes, posinf=0, neginf=0)
    values, vectors = np.linalg.eig(without_constraints(slopes, field.mass))
    best = np.lexsort((values.imag, values.real))[-1]
    size = np.where(culture.logs, 1, culture.sizes(u))
    vector = np.r_[vectors[:, best], np.zeros(field.size - len(values))] / size
    vector = vector * np.exp(-0.5j * np.angle(vector @ vector))
    return complex(values[best]), vector / np.abs(vector).max() * size


def beside(rhythms: Rhythms, t: Floats, u: Floats) -> Floats | None:
    """A state a little way out from the steady state `u`, if cells in phase leave that."""
    culture = rhythms.where.culture
    value, vector = _leading_pair(rhythms, t, u := culture.extended(u))
    u = u + 0.05 * vector.real
    alive = np.maximum(np.abs(u), 1e-3 * culture.floor)  # what is extinct may invade
    return np.where(culture.vanishing, alive, u) if value.real > 0 else None


def born(rhythms: Rhythms, t: Floats, u: Floats) -> Solution | None:
    """A small rhythm beside the Hopf point at t, whose steady state is `u`.

    It must be large enough for its stability to show, which in a linear model none is.
    """
    rhythms = rhythms.suited_to(u > 0)
    culture = rhythms.where.culture
    value, vector = _leading_pair(rhythms, t, u := culture.encoded(culture.extended(u)))
    moving, typical = culture.field.mass > 0, np.where(culture.logs, 1, culture.sizes(u))
    size = 1.5 * _SMALLEST
    for _ in range(4 if value.imag > 0 else 0):
        swing = size / 2 * vector
        span = np.maximum(2 * np.abs(swing), 1e-3 * size * typical)
        period = 2 * np.pi / value.imag
        shape = Shape(period, -value.imag * swing.imag, span, span, size / 1.5, size)
        guess = np.r_[(u + swing.real)[moving], t]
        outward, weights = np.r_[swing.real[moving], 0], rhythms.weights(guess)
        normals = outward * weights**2 / np.linalg.norm(outward * weights)
        point = rhythms.shaped(guess, normals[None], shape, STATE_WEIGHT * np.sqrt(size))
        if point and not is_one_of_many(rhythms, point):
            return point
        size *= 5 if point else 0.1
    return None


def doubled(rhythms: Rhythms, point: Solution) -> Solution | None:
    """A rhythm of twice the period, beside one that has the multiplier −1."""
    shape, (values, vectors) = point.detail.shape, np.linalg.eig(point.detail.monodromy)
    way = np.r_[vectors[:, np.abs(values + 1).argmin()].real * shape.span[: len(values)], 0]
    normals = way * point.weights**2 / np.linalg.norm(way * point.weights)
    twice = replace(shape, period=2 * shape.period, earliest=(1 + shape.earliest) / 2)
    rhythms = rhythms.suited_to(shape.logs)
    for share in 0.025, 0.01, 0.004:
        found = rhythms.shaped(point.v + share * way, normals[None], twice, rhythms.step)
        if found and not found.last:
            return found
    return None
