"""A network's Laplacian, and the linear system of an implicit step (colonies.md, "Networks").

The system is solved by BiCGSTAB, which needs no symmetry, and so serves directed links too. An
exact factorisation would fill in on a random network, and cost far more than its links.
"""

import math

from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import most
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import peek, poke

# `grid.links` has these for each way along a link. `grid.firsts` says where each site's begin.
OTHER, WEIGHT, BOTH_WAYS, PER_LINK = range(4)
CONVERGED, MOST_ITERATIONS = 1e-12, 100  # of the squared residual


@inner
def _span(grid: Record, site: int) -> tuple[int, int]:
    return PER_LINK * int(peek(grid.firsts, site)), PER_LINK * int(peek(grid.firsts, site + 1))


@inner
def laplacian(grid: Record, field: int, target: int) -> None:
    links = grid.links
    for i in range(grid.sites):
        (first, last), here, total = _span(grid, i), peek(field, i), 0.0
        for k in range(first, last, PER_LINK):
            total += peek(links, k + WEIGHT) * (peek(field, int(peek(links, k + OTHER))) - here)
        poke(target, i, total)


@inner
def _factor(grid: Record, sigma: int, pivots: int) -> None:
    """The inverse pivots of an incomplete factorisation of σ − L, which is exact for a chain."""
    links = grid.links
    for i in range(grid.sites):
        (first, last), excess = _span(grid, i), 0.0
        for k in range(first, last, PER_LINK):
            j = int(peek(links, k + OTHER))
            excess += peek(links, k + WEIGHT)
            excess -= peek(links, k + BOTH_WAYS) * peek(pivots, j) if j < i else 0.0
        poke(pivots, i, 1 / (peek(sigma, i) + most(excess, 0.0)))


@inner
def _advance(grid: Record, sigma: int, pivots: int, r: int, y: int, image: int) -> None:
    """y, which nearly solves (1 − L/σ) y = r, and its `image` under that matrix."""
    n, links = grid.sites, grid.links
    for start, end, way in (0, n, 1), (n - 1, -1, -1):
        for i in range(start, end, way):
            (first, last), total = _span(grid, i), 0.0
            for k in range(first, last, PER_LINK):
                j = int(peek(links, k + OTHER))
                total += peek(links, k + WEIGHT) * peek(y, j) if (i - j) * way > 0 else 0.0
            own = peek(sigma, i) * peek(r, i) * peek(pivots, i) if way > 0 else peek(y, i)
            poke(y, i, own + total * peek(pivots, i))
    laplacian(grid, y, image)
    for i in range(n):
        poke(image, i, peek(y, i) - peek(image, i) / peek(sigma, i))


@inner
def _dot(a: int, b: int, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += peek(a, i) * peek(b, i)
    return total


@inner
def solve(grid: Record, sigma: int, x: int) -> None:
    """Invert 1 − L/σ in place. NaN if that takes too long: the step is then tried shorter."""
    n, size = grid.sites, 8 * grid.sites
    pivots, r, shadow, p = grid.work, sigma + size, sigma + 2 * size, sigma + 3 * size
    v, y, t = sigma + 4 * size, sigma + 5 * size, sigma + 6 * size
    _factor(grid, sigma, pivots)
    largest = 1e-300
    for i in range(n):
        largest = most(largest, abs(peek(x, i)))
    for i in range(n):
        for field in r, shadow, p:
            poke(field, i, peek(x, i) / largest)
        poke(x, i, 0.0)
    rho = first = _dot(r, r, n)
    done = not first > 0
    for half in range(0 if done else 2 * MOST_ITERATIONS):
        odd = half % 2 == 1
        _advance(grid, sigma, pivots, r if odd else p, y, t if odd else v)
        step = _dot(t, r, n) / _dot(t, t, n) if odd else rho / _dot(shadow, v, n)
        for i in range(n):
            poke(x, i, peek(x, i) + step * largest * peek(y, i))
            poke(r, i, peek(r, i) - step * peek(t if odd else v, i))
        done = _dot(r, r, n) <= CONVERGED * first
        if done:
            break
        if odd:
            rho = _dot(shadow, r, n)
            beta = rho / _dot(shadow, v, n) / step
            for i in range(n):
                poke(p, i, peek(r, i) + beta * (peek(p, i) - step * peek(v, i)))
    if not (done and first >= 0):
        poke(x, 0, math.nan)
