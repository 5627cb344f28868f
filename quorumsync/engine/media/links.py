"""A network's Laplacian, and the linear system of an implicit step (colonies.md, "Networks").

The system is factorised where `ordering` has found a pattern for that. Elsewhere it is solved by
BiCGSTAB, which needs no symmetry, and so serves directed links too.
"""

import math

from quorumsync.compile import LANES
from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import most, splat, total
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import peek, poke, read, table_of
from .ordering import ENTRY, MATRIX_ROW

CONVERGED, MOST_ITERATIONS = 1e-12, 300  # of the squared residual

entry_at, row_at = table_of(ENTRY), table_of(MATRIX_ROW)


@inner
def laplacian(grid: Record, field: int, target: int) -> None:
    for i in range(grid.sites):
        row = row_at(grid.rows, i)
        here, summed = peek(field, row.site), 0.0
        for k in range(row.first, row.last):
            link = entry_at(grid.links, k)
            summed += link.weight * (peek(field, link.other) - here)
        poke(target, row.site, summed)


@inner
def _factor(grid: Record, sigma: int, pivots: int) -> None:
    """Those of σ − L: the inverse pivots, and then the other entries without their minus sign.

    A pivot is found from its row's sum, its `excess`. Rounding would swallow that beside fast
    diffusion, if anything were subtracted.
    """
    excess, scattered, pattern = grid.work, sigma + 8 * grid.sites, grid.pattern
    factors = pivots + 8 * grid.sites
    for i in range(grid.sites):
        row = row_at(grid.order, i)
        for k in range(row.first, row.last):
            poke(scattered, entry_at(pattern, k).other, entry_at(pattern, k).weight)
        summed = peek(sigma, row.site)
        for k in range(row.first, row.middle):
            j = entry_at(pattern, k).other
            above, share = row_at(grid.order, j), peek(scattered, j) * peek(pivots, j)
            poke(factors, k, share)
            summed += share * peek(excess, j)
            for m in range(above.middle, above.last):
                other = entry_at(pattern, m).other
                poke(scattered, other, peek(scattered, other) + share * peek(factors, m))
        poke(excess, i, summed)
        for k in range(row.middle, row.last):
            poke(factors, k, peek(scattered, entry_at(pattern, k).other))
            summed += peek(factors, k)
        poke(pivots, i, 1 / summed)


@inner
def _substitute(grid: Record, sigma: int, pivots: int, x: int) -> None:
    n, ranked, pattern, factors = grid.sites, grid.work, grid.pattern, pivots + 8 * grid.sites
    for i in range(n):
        row = row_at(grid.order, i)
        summed = peek(sigma, row.site) * peek(x, row.site)
        for k in range(row.first, row.middle):
            summed += peek(factors, k) * peek(ranked, entry_at(pattern, k).other)
        poke(ranked, i, summed)
    for i in range(n - 1, -1, -1):
        row, summed = row_at(grid.order, i), peek(ranked, i)
        for k in range(row.middle, row.last):
            summed += peek(factors, k) * peek(ranked, entry_at(pattern, k).other)
        poke(ranked, i, summed * peek(pivots, i))
        poke(x, row.site, summed * peek(pivots, i))


@inner
def dot(a: int, b: int, n: int) -> float:
    lanes, rest = splat(0.0), 0.0
    for row in range(n // LANES):
        lanes += read(a, row) * read(b, row)
    for i in range(n - n % LANES, n):
        rest += peek(a, i) * peek(b, i)
    return total(lanes) + rest


@inner
def _iterate(grid: Record, sigma: int, x: int) -> None:
    """NaN if it takes too long.

    The preconditioner is the diagonal, but leaves the mean as it is. In a well-linked network that
    is the only slow mode.
    """
    n, size, degrees = grid.sites, 8 * grid.sites, grid.degrees
    r, shadow, p = sigma + size, sigma + 2 * size, sigma + 3 * size
    v, y, t = sigma + 4 * size, sigma + 5 * size, sigma + 6 * size
    largest, capacity = 1e-300, 0.0
    for i in range(n):
        largest, capacity = most(largest, abs(peek(x, i))), capacity + peek(sigma, i)
    for i in range(n):
        for field in r, shadow, p:
            poke(field, i, peek(x, i) / largest)
        poke(x, i, 0.0)
    rho = first = dot(r, r, n)
    done = not first > 0
    for half in range(0 if done else 2 * MOST_ITERATIONS):
        odd = half % 2 == 1
        source, image = (r, t) if odd else (p, v)
        mean = dot(sigma, source, n) / capacity
        for i in range(n):
            share = peek(sigma, i) / (peek(sigma, i) + peek(degrees, i))
            poke(y, i, mean + share * (peek(source, i) - mean))
        laplacian(grid, y, image)
        for i in range(n):
            poke(image, i, peek(y, i) - peek(image, i) / peek(sigma, i))
        step = dot(t, r, n) / dot(t, t, n) if odd else rho / dot(shadow, v, n)
        for i in range(n):
            poke(x, i, peek(x, i) + step * largest * peek(y, i))
            poke(r, i, peek(r, i) - step * peek(image, i))
        done = dot(r, r, n) <= CONVERGED * first
        if done:
            break
        if odd:
            rho = dot(shadow, r, n)
            beta = rho / dot(shadow, v, n) / step
            for i in range(n):
                poke(p, i, peek(r, i) + beta * (peek(p, i) - step * peek(v, i)))
    if not (done and first >= 0):
        poke(x, 0, math.nan)


@inner
def solve(grid: Record, sigma: int, pivots: int, x: int, anew: bool) -> None:
    """Invert 1 − L/σ in place. After a NaN the step is tried shorter."""
    if not grid.pattern:
        _iterate(grid, sigma, x)
        return
    if anew:
        _factor(grid, sigma, pivots)
    _substitute(grid, sigma, pivots, x)
