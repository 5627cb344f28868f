"""The characteristic function of many small blocks with one border, compiled (see secular.py).

Block j has the matrix Δ_j(λ) = λE − slopes_j − Σ_l delayed_jl exp(−λ lag_jl). Its first `own` rows
and columns have the determinant d_j. Eliminating them leaves a small matrix, whose mean over the
blocks has the determinant g. That of the whole system is g Π d_j.
"""

import math
from typing import NamedTuple

from quorumsync.compile.jit import entry, inner
from quorumsync.core.arrays import Complexes, Floats, Ints

_SURPRISE = 0.45  # how far a log-determinant may be from its extrapolation


class Blocks(NamedTuple):
    slopes: Floats  # (block, row, column)
    delayed: Floats  # (block, row, delay)
    lags: Floats  # (block, delay)
    sources: Ints  # the column of each delay
    mass: Floats  # the diagonal of E: 1 or 0
    share: Floats  # each block's weight in the mean
    own: int
    rates: Floats  # a typical rate for each row, which keeps the determinants near 1
    work: Complexes  # (2, row, column)


@inner
def _eliminate(matrix: Complexes, first: int, last: int) -> complex:
    """Clear the columns from `first` to `last`. Gives the product of pivots, from those rows."""
    product, size = 1 + 0j, len(matrix)
    for k in range(first, last):
        best, largest = k, 0.0
        for i in range(k, last):
            if abs(matrix[i, k].real) + abs(matrix[i, k].imag) > largest:
                best, largest = i, abs(matrix[i, k].real) + abs(matrix[i, k].imag)
        if best != k:
            product = -product
            for j in range(k, size):
                matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        pivot = matrix[k, k] if largest > 1e-100 else 1e-100 + 0j
        product *= pivot
        inverse = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
        for i in range(k + 1, size):
            if matrix[i, k] != 0:
                factor = matrix[i, k] * inverse
                for j in range(k + 1, size):
                    matrix[i, j] -= factor * matrix[k, j]
    return product


@inner
def _turn(unit: complex, rate: float) -> complex:
    """(|unit| + rate) / (unit + rate), for a unit on either axis."""
    x = (unit + rate) * (1 / (abs(unit.real + unit.imag) + rate))
    return x.conjugate() * (1 / (x.real**2 + x.imag**2))


@entry
def determinants(blocks: Blocks, at: Complexes, out: Complexes) -> None:
    """Fill `out` with each d_j at `at[j]`, and then g.

    Each row of a variable is divided by its rate plus a unit, which is the last of `at`.
    """
    matrix, border, own, size = blocks.work[0], blocks.work[1], blocks.own, len(blocks.mass)
    scale, unit = 1 + 0j, at[-1]
    length = abs(unit.real + unit.imag)
    for i in range(size):
        for k in range(size):
            border[i, k] = 0
        if i < own:
            scale *= _turn(unit, blocks.rates[i])
    for j in range(len(blocks.share)):
        for i in range(size):
            by = 1 / (length * blocks.mass[i] + blocks.rates[i])
            for k in range(size):
                matrix[i, k] = -by * blocks.slopes[j, i, k]
            matrix[i, i] += at[j] * (by * blocks.mass[i])
        for delay in range(len(blocks.sources)):
            back = -at[j] * blocks.lags[j, delay]
            echo = math.exp(back.real) * complex(math.cos(back.imag), math.sin(back.imag))
            for i in range(size):
                by = blocks.delayed[j, i, delay] / (length * blocks.mass[i] + blocks.rates[i])
                matrix[i, blocks.sources[delay]] -= by * echo
        out[j] = scale * _eliminate(matrix, 0, own)
        for i in range(own, size):
            for k in range(own, size):
                border[i, k] += blocks.share[j] * matrix[i, k]
    out[-1] = _eliminate(border, own, size)
    for i in range(own, size):
        if blocks.mass[i]:
            out[-1] *= _turn(unit, blocks.rates[i])


@entry
def windings(
    blocks: Blocks, sigma: float, step: float, top: float, work: Complexes, nodes: Floats
) -> int:
    """Follow the logarithm of each determinant up the line λ = sigma + iω, from ω = 0 to `top`.

    `work` is over (5, blocks + 1), and its first row gets the logarithms' changes. The values of ω
    go into `nodes`. Their number is returned, or 0 if there was no room for them.
    """
    total, slope, old, new, at = work[0], work[1], work[2], work[3], work[4]
    for j in range(len(total)):
        total[j], slope[j], at[j] = 0, 0, sigma
    at[-1] = 0
    determinants(blocks, at, old)
    omega, count, nodes[0], least = 0.0, 1, 0.0, 1e-14 * step
    while omega < top:
        if count == len(nodes):
            return 0
        for j in range(len(total)):
            at[j] = complex(sigma, omega + step)
        at[-1] = complex(0, omega + step)
        determinants(blocks, at, new)
        worst = 0.0
        for j in range(len(total)):
            ratio = new[j] * old[j].conjugate()
            squares = (new[j].real ** 2 + new[j].imag ** 2) / (old[j].real ** 2 + old[j].imag ** 2)
            at[j] = complex(0.5 * math.log(squares), math.atan2(ratio.imag, ratio.real))
            surprise = at[j] - slope[j] * step
            size = max(abs(surprise.real), abs(surprise.imag), 0.3 * abs(at[j].imag))
            if not size <= worst:
                worst = size if size == size else math.inf
        if worst > _SURPRISE and step > 4e-16 * omega + least:
            step *= 0.4
            continue
        for j in range(len(total)):
            total[j] += at[j]
            slope[j], old[j] = at[j] * (1 / step), new[j]
        omega += step
        nodes[count] = omega
        count += 1
        step *= max(0.6, min(2.0, 0.75 * math.sqrt(_SURPRISE / (worst + 1e-9))))
    return count
