"""Cells in time, by four-stage Radau IIA collocation: of order 7, and stable however stiff.

It solves E du/dt = Φ(u) of field.py, means included, and keeps every stage, from which
`step_maps` works out how disturbances grow. With an unknown's stages side by side and the medium
last, most entries stay zero in the elimination. Unequal cells are eliminated one by one, which
leaves the equations of what they share.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from quorumsync.compile.jit import entry, inner
from quorumsync.core.arrays import Floats, Ints
from quorumsync.numerics.elimination import PIVOT, factor, solve, substitute_back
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
    """A `Field` with its inputs in `registers`, which has a column for each stage and cell."""

    code: Ints
    rate_code: Ints
    registers: Floats
    rate_places: Ints
    slope_places: Ints
    mass: Floats  # of one cell's unknowns
    layout: Ints  # over (cell, unknown): its place in the whole state
    share: Floats
    own: int  # how many of the unknowns are eliminated with each cell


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
def _factor_all(rates: Rates, work: Floats, plans: Ints, stages: int) -> None:
    """`work` has a matrix for each cell, and then gets that of the shared unknowns."""
    own, size, border = stages * rates.own, stages * len(rates.mass), work[-1]
    for c in range(len(rates.share)):
        block, share = work[c], rates.share[c]
        factor(block, plans[c], own, size)
        if own < size:
            substitute_back(block, plans[c], own, size)
        for i in range(own, size):
            for j in range(own, size):
                left = block[i, j]
                for k in range(own):
                    left -= block[i, k] * block[k, j]
                border[i - own, j - own] = share * left + (border[i - own, j - own] if c else 0)
    factor(border, plans[-1], size - own, size - own)


@inner
def _solve_all(rates: Rates, work: Floats, plans: Ints, stages: int) -> float:
    """In place, for the last row of each cell's matrix. Gives the longest of the solutions."""
    own, size, shared = stages * rates.own, stages * len(rates.mass), work[-1, -1]
    for c in range(len(rates.share)):
        block, x, share = work[c], work[c, -1], rates.share[c]
        solve(block, plans[c], x, own)
        for i in range(own, size):
            for k in range(own):
                x[i] -= block[i, k] * x[k]
            shared[i - own] = share * x[i] + (shared[i - own] if c else 0)
    solve(work[-1], plans[-1], shared, size - own)
    longest = 0.0
    for c in range(len(rates.share)):
        block, x, square = work[c], work[c, -1], 0.0
        for j in range(own, size):
            x[j] = shared[j - own]
            for k in range(own):
                x[k] -= block[k, j] * x[j]
        for i in range(len(rates.mass)):
            for s in range(stages):
                square += rates.mass[i] * x[i * stages + s] ** 2
        longest = max(longest, square) if square == square else math.inf
    return math.sqrt(longest)


@inner
def _stages(rates: Rates, step: Floats, h: float, scale: Floats, work: Floats, plans: Ints) -> bool:
    """Newton's method on the stages, which hold a guess. It works in units of `scale`."""
    (cells, size), r = rates.layout.shape, rates.registers
    before = math.inf
    for iteration in range(10):
        for s in range(STAGES):
            for i in range(size):
                for c in range(cells):
                    r[i, s * cells + c] = step[s + 1, rates.layout[c, i]]
        carry_out(rates.rate_code if iteration else rates.code, r, STAGES * cells)
        for c in range(cells):
            block, x, index = work[c], work[c, -1], rates.layout[c]
            for i in range(size):
                k = index[i]
                by, inertia = (h if rates.mass[i] else 1.0) / scale[k], rates.mass[i] / scale[k]
                for s in range(STAGES):
                    row, column = i * STAGES + s, s * cells + c
                    x[row] = by * r[rates.rate_places[i], column]
                    for t in range(STAGES):
                        x[row] -= inertia * SLOPES[s, t] * (step[t + 1, k] - step[0, k])
                    if iteration:
                        continue
                    for j in range(STAGES * size):
                        block[row, j] = 0
                    for j in range(size):
                        slope = r[rates.slope_places[i, j], column]
                        if slope != 0 and math.isfinite(slope):
                            block[row, j * STAGES + s] = -by * slope * scale[index[j]]
                    for t in range(STAGES):
                        block[row, i * STAGES + t] += rates.mass[i] * SLOPES[s, t]
        if iteration == 0:
            _factor_all(rates, work, plans, STAGES)
        length = _solve_all(rates, work, plans, STAGES)
        for c in range(cells):
            for i in range(rates.own if c else size):
                k = rates.layout[c, i]
                for s in range(STAGES):
                    step[s + 1, k] += work[c, -1, i * STAGES + s] * scale[k]
        if length < 1e-3:
            return True
        if not length < before:
            return False
        before = length
    return False


@inner
def _error(rates: Rates, step: Floats, h: float, scale: Floats, work: Floats, plans: Ints) -> float:
    (cells, size), r = rates.layout.shape, rates.registers
    for i in range(size):
        for c in range(cells):
            r[i, c] = step[0, rates.layout[c, i]]
    carry_out(rates.code, r, cells)
    for c in range(cells):
        block, x, index = work[c], work[c, -1], rates.layout[c]
        for i in range(size):
            k = index[i]
            by = (h if rates.mass[i] else 1.0) / scale[k]
            x[i] = rates.mass[i] * by * r[rates.rate_places[i], c]
            for s in range(STAGES):
                x[i] -= rates.mass[i] * POWERS[0, s] * (step[s + 1, k] - step[0, k]) / scale[k]
            for j in range(size):
                slope = r[rates.slope_places[i, j], c]
                block[i, j] = -by * slope * scale[index[j]] if math.isfinite(slope) else 0
            block[i, i] += rates.mass[i] / _FILTER
    _factor_all(rates, work, plans, 1)
    for c in range(cells + 1):
        flipped = False
        for i in range(rates.own if c < cells else size - rates.own):
            flipped ^= (work[c, i, i] < 0) != (plans[c, i, PIVOT] != i)
        if flipped:  # a mode grows so much within this step that the method would damp it
            return 4.0
    return _solve_all(rates, work, plans, 1)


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
    rates: Rates, course: Course, steps: Floats, lengths: Floats, room: tuple[Floats, Ints, Floats]
) -> tuple[int, int]:
    """Fill `steps` and `lengths`, from the state `steps[0, 0]`. Gives their number, and the end."""
    start, size, (work, plans, sizes) = steps[0, 0], steps.shape[2], room
    scale, peak = sizes[0], sizes[1]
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
        if _stages(rates, step, h, scale, work, plans):
            error = _error(rates, step, h, scale, work, plans)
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
def linearised(slopes: Floats, lengths: Floats, maps: Floats, work: Floats, plan: Ints) -> None:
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
        factor(work, plan, size, size + columns)
        substitute_back(work, plan, size, size + columns)
        for i in range(n):
            for s in range(STAGES):
                for j in range(columns):
                    maps[k, s, i, j] = work[i * STAGES + s, size + j]
