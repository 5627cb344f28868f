"""One cell in time, by four-stage Radau IIA collocation: of order 7, and stable however stiff.

It solves E du/dt = Φ(u) of field.py, means included, and keeps every stage, from which
`step_maps` works out how disturbances grow. Its Gaussian elimination skips zeros, which LAPACK
would not do: with an unknown's stages side by side and the medium last, most entries stay zero.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uintp
from numpy.polynomial import legendre

from quorumsync.compile.jit import entry, inner
from quorumsync.core.arrays import Floats, Ints
from .tape import carry_out

STAGES = 4
NODES = (np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1]).real) + 1) / 2
# Row k gives the coefficient of θ^(k + 1) in a step's polynomial, from the stages less the start.
POWERS = np.linalg.inv(NODES[:, None] ** np.arange(1, STAGES + 1))
SLOPES = (np.arange(1, STAGES + 1) * NODES[:, None] ** np.arange(STAGES)) @ POWERS  # at the nodes
QUADRATURE = np.linalg.inv(SLOPES)[-1]
_FILTER = 0.3  # the error is the defect at a step's start, damped by (E/(_FILTER·h) − J)⁻¹

RETURNED, TIME_UP, FULL, STUCK = range(4)


class Rates(NamedTuple):
    """A `Field` with its inputs in `registers`, which has a column for each stage."""

    code: Ints
    rate_code: Ints
    registers: Floats
    rate_places: Ints
    slope_places: Ints
    mass: Floats


class Course(NamedTuple):
    """What is asked for. An error is measured against min(span, |u| + low + share · largest |u|).

    The run ends on coming, after `earliest`, to the plane through `goal` that has this
    `normal`, nearer by `weights` than half as far as it has been.
    """

    tolerance: float
    span: Floats
    low: Floats
    share: float
    first_step: float
    longest_step: float
    earliest: float
    latest: float
    goal: Floats
    normal: Floats
    weights: Floats


@inner
def _dense(step: Floats, i: int, theta: float) -> float:
    """Unknown i at the fraction `theta` of a step, given over (start and stages, unknown)."""
    value = 0.0
    for k in range(STAGES - 1, -1, -1):
        for s in range(STAGES):
            value += POWERS[k, s] * (step[s + 1, i] - step[0, i])
        value *= theta
    return step[0, i] + value


@inner
def _stages(rates: Rates, step: Floats, h: float, scale: Floats, work: Floats, order: Ints) -> bool:
    """Newton's method on the stages, which hold a guess. It works in units of `scale`."""
    size, r, x = len(scale), rates.registers, work[-1]
    before = math.inf
    for iteration in range(10):
        for s in range(STAGES):
            for i in range(size):
                r[i, s] = step[s + 1, i]
        carry_out(rates.rate_code if iteration else rates.code, r, STAGES)
        for s in range(STAGES):
            for i in range(size):
                row, by = i * STAGES + s, (h if rates.mass[i] else 1.0) / scale[i]
                x[row] = by * r[rates.rate_places[i], s]
                for t in range(STAGES):
                    rise = step[t + 1, i] - step[0, i]
                    x[row] -= rates.mass[i] * SLOPES[s, t] * rise / scale[i]
                if iteration == 0:
                    for j in range(STAGES * size):
                        work[row, j] = 0
                    for j in range(size):
                        slope = r[rates.slope_places[i, j], s]
                        work[row, j * STAGES + s] = (
                            -by * slope * scale[j] if math.isfinite(slope) else 0
                        )
                    for t in range(STAGES):
                        work[row, i * STAGES + t] += rates.mass[i] * SLOPES[s, t]
        if iteration == 0:
            factor(work, order, STAGES * size, STAGES * size)
        solve(work, order, x, STAGES * size)
        length = 0.0
        for s in range(STAGES):
            for i in range(size):
                step[s + 1, i] += x[i * STAGES + s] * scale[i]
                length += rates.mass[i] * x[i * STAGES + s] ** 2
        length = math.sqrt(length)
        if length < 1e-3:
            return True
        if not length < before:
            return False
        before = length
    return False


@inner
def _error(rates: Rates, step: Floats, h: float, scale: Floats, work: Floats, order: Ints) -> float:
    size, r, x = len(scale), rates.registers, work[-1]
    for i in range(size):
        r[i, 0] = step[0, i]
    carry_out(rates.code, r, 1)
    for i in range(size):
        by = (h if rates.mass[i] else 1.0) / scale[i]
        x[i] = rates.mass[i] * by * r[rates.rate_places[i], 0]
        for s in range(STAGES):
            x[i] -= rates.mass[i] * POWERS[0, s] * (step[s + 1, i] - step[0, i]) / scale[i]
        for j in range(size):
            slope = r[rates.slope_places[i, j], 0]
            work[i, j] = -by * slope * scale[j] if math.isfinite(slope) else 0
        work[i, i] += rates.mass[i] / _FILTER
    factor(work, order, size, size)
    solve(work, order, x, size)
    error, flipped = 0.0, False
    for i in range(size):
        flipped ^= (work[i, i] < 0) != (order[i] != i)
    if flipped:  # a mode grows so much within this step that the method would damp it
        return 4.0
    for i in range(size):
        error += rates.mass[i] * x[i] ** 2
    return math.sqrt(error)


@inner
def _side(step: Floats, theta: float, course: Course) -> tuple[float, float]:
    """The height above the plane of return, and the squared distance from the goal."""
    height = square = 0.0
    for i in range(len(course.goal)):
        offset = _dense(step, i, theta) - course.goal[i]
        height += course.normal[i] * offset
        square += (course.weights[i] * offset) ** 2
    return height, square


@entry
def advance(
    rates: Rates, course: Course, steps: Floats, lengths: Floats, work: Floats, order: Ints
) -> tuple[int, int]:
    """Fill `steps` and `lengths`, from the state `steps[0, 0]`. Gives their number, and the end."""
    start, size = steps[0, 0], steps.shape[2]
    scale, peak = work[-2, :size], work[-3, :size]
    for i in range(size):
        peak[i] = abs(start[i])
    count, failures, t, h, farthest, landing = 0, 0, 0.0, course.first_step, 0.0, False
    while count < len(steps):
        step, previous = steps[count], steps[max(count - 1, 0)]
        for i in range(size):
            step[0, i] = previous[STAGES, i] if count else start[i]
            for s in range(STAGES):
                theta = 1 + NODES[s] * h / lengths[count - 1]
                carried = count and failures < 2
                step[s + 1, i] = _dense(previous, i, theta) if carried else step[0, i]
            size_now = abs(step[0, i]) + course.low[i] + course.share * peak[i]
            scale[i] = course.tolerance * min(course.span[i], size_now)
            if scale[i] < 1e-100:  # it has yet to leave zero
                scale[i] = 1.0 if count == 0 or peak[i] == 0 else 1e-100
        error = math.inf
        if _stages(rates, step, h, scale, work, order):
            error = _error(rates, step, h, scale, work, order)
        growth = max(0.3, min(4.0, 0.85 * (error + 1e-30) ** (-1 / (STAGES + 1))))
        if not error < (10 if landing else 1):
            h, failures, landing = h * (growth if growth < 1 else 0.3), failures + 1, False
            if failures > 40 or h < 1e-16 * t:
                return count, STUCK
            continue
        lengths[count] = h
        if landing:
            return count + 1, RETURNED
        height, square = _side(step, 1.0, course)
        if height > 0 and t + h > course.earliest and _side(step, 0.0, course)[0] < 0:
            early, late = 0.0, 1.0
            for _ in range(40):
                middle = (early + late) / 2
                above, gap = _side(step, middle, course)
                early, late = (early, middle) if above > 0 else (middle, late)
            if gap < farthest / 4:
                h, landing = h * late, True
                continue
        for i in range(size):
            peak[i] = max(peak[i], abs(step[STAGES, i]))
        count, t, farthest = count + 1, t + h, max(farthest, square)
        h, failures = min(h * (min(growth, 1.0) if failures else growth), course.longest_step), 0
        if t > course.latest:
            return count, TIME_UP
    return count, FULL


@entry
def linearised(slopes: Floats, lengths: Floats, maps: Floats, work: Floats, order: Ints) -> None:
    """Fill `maps`: see `cycles.stage_maps`."""
    n, columns = slopes.shape[2:]
    size = STAGES * n
    for k in range(len(lengths)):
        for i in range(n):
            for s in range(STAGES):
                row = work[i * STAGES + s]
                for j in range(len(row)):
                    row[j] = 0
                for j in range(n):
                    row[j * STAGES + s] = -lengths[k] * slopes[k, s, i, j]
                for j in range(n, columns):
                    row[size + j] = lengths[k] * slopes[k, s, i, j]
                for t in range(STAGES):
                    row[i * STAGES + t] += SLOPES[s, t]
                    row[size + i] += SLOPES[s, t]
        factor(work, order, size, size + columns)
        substitute_back(work, size, size + columns)
        for i in range(n):
            for s in range(STAGES):
                for j in range(columns):
                    maps[k, s, i, j] = work[i * STAGES + s, size + j]


@inner
def factor(matrix: Floats, order: Ints, size: int, width: int) -> None:
    """LU in place, with the pivots inverted. Columns from `size` to `width` are carried along.

    Indices are unsigned, or each would be tested for being negative.
    """
    for k in range(size):
        best, largest = k, abs(matrix[k, k])
        for i in range(k + 1, size):
            if abs(matrix[uintp(i), k]) > largest:
                best, largest = i, abs(matrix[uintp(i), k])
        order[k] = best
        for j in range(width if best != k else 0):
            matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        inverse = matrix[k, k] = 1 / matrix[k, k]
        for i in range(k + 1, size):
            if matrix[uintp(i), k] != 0:
                times = matrix[uintp(i), k] = matrix[uintp(i), k] * inverse
                for j in range(k + 1, width):
                    matrix[uintp(i), uintp(j)] -= times * matrix[k, uintp(j)]


@inner
def substitute_back(matrix: Floats, size: int, width: int) -> None:
    """Turn the right-hand sides that `factor` carried along into their solutions."""
    for k in range(size - 1, -1, -1):
        inverse = matrix[k, k]
        for j in range(size, width):
            matrix[uintp(k), uintp(j)] *= inverse
        for i in range(k):
            times = matrix[i, uintp(k)]
            if times != 0:
                for j in range(size, width):
                    matrix[i, uintp(j)] -= times * matrix[uintp(k), uintp(j)]


@inner
def solve(matrix: Floats, order: Ints, x: Floats, size: int) -> None:
    """For a later right-hand side `x`, in place."""
    for i in range(size):
        x[i], x[order[i]] = x[order[i]], x[i]
    for j in range(size):
        known = x[j]
        for i in range(j + 1, size):
            x[uintp(i)] -= matrix[uintp(i), j] * known
    for j in range(size - 1, -1, -1):
        known = x[j] = x[j] * matrix[j, j]
        for i in range(j):
            x[i] -= matrix[i, uintp(j)] * known
