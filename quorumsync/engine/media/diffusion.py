"""The stencil, and the linear system (σ − ∇²) X = r of an implicit step (colonies.md, "Method").

On a line that is tridiagonal. On a plane, a constant σ takes a few alternating sweeps along x and y
(Peaceman and Rachford), whose number grows as the logarithm of the stiffness. They were measured
against SciPy's cosine transform, which needs Python in the time loop and was not faster. Where σ
varies much, or the edges drain the signal within a step, they precondition conjugate gradients.
"""

import math

from quorumsync.compile import LANES
from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import least, most
from quorumsync.compile.memory import Record
from quorumsync.compile.rows import peek, poke
from . import links
from .lattice import ABSORBING, PERIODIC
from .links import dot

# The sweeps' shifts are at most this factor apart, which solves each wave to within 7%. The method
# keeps its order with any matrix, so more would only cost time.
SHIFTS_APART = 9.0
CONVERGED, MOST_ITERATIONS = 1e-6, 60  # of the squared residual
# Edges that drain even the longest wave by this share of σ leave the signal no motion of its own.
# The sweeps' 7% would then be an error that no shorter step reduces, short of an explicit one.
DRAINED = 0.3


@inner
def pad(grid: Record, field: int) -> None:
    """Spare lanes are copies of the last site, and must stay so."""
    for i in range(grid.sites, grid.sites + -grid.sites % LANES):
        poke(field, i, peek(field, grid.sites - 1))


@inner
def laplacian(grid: Record, field: int, target: int) -> None:
    if grid.links:
        links.laplacian(grid, field, target)
        return
    nx, ny, across, up = grid.nx, grid.ny, grid.across, grid.up
    wraps, ghost = grid.edge == PERIODIC, -1.0 if grid.edge == ABSORBING else 1.0
    for j in range(ny):
        row, out = field + 8 * nx * j, target + 8 * nx * j
        below = row - 8 * nx if j > 0 else row + 8 * nx * (ny - 1) * wraps
        above = row + 8 * nx if j < ny - 1 else row - 8 * nx * (ny - 1) * wraps
        low, high = ghost if j == 0 else 1.0, ghost if j == ny - 1 else 1.0
        for i in range(nx):
            here = peek(row, i)
            poke(out, i, up * ((low * peek(below, i) - here) + (high * peek(above, i) - here)))
        for i in range(1, nx - 1):
            here = peek(row, i)
            bend = (peek(row, i - 1) - here) + (peek(row, i + 1) - here)
            poke(out, i, peek(out, i) + across * bend)
        first, last = peek(row, 0), peek(row, nx - 1)
        left = (last if wraps else ghost * first) - first + (peek(row, 1 % nx) - first)
        right = (first if wraps else ghost * last) - last + (peek(row, (nx - 2) % nx) - last)
        poke(out, 0, peek(out, 0) + across * left)
        poke(out, nx - 1, peek(out, nx - 1) + across * right)


@inner
def _along_rows(pivots: int, n: int, c: float, x: int, rows: int) -> None:
    """Substitute forth and back, in place. Four rows at once, lest each wait for its last sum."""
    last = x + 8 * n * (rows - 1)
    for p in range(x, last + 1, 32 * n):
        q = p + 8 * n * (p < last)
        r = q + 8 * n * (q < last)
        s = r + 8 * n * (r < last)
        for first, end, way in (0, n, 1), (n - 1, -1, -1):
            u = v = w = z = 0.0
            for i in range(first, end, way):
                # Forth it leaves the solution of each leading part, which going back corrects.
                link = c * peek(pivots, i)
                own = peek(pivots, i) if way > 0 else 1.0
                u, v = own * peek(p, i) + link * u, own * peek(q, i) + link * v
                w, z = own * peek(r, i) + link * w, own * peek(s, i) + link * z
                poke(p, i, u)
                poke(q, i, v)
                poke(r, i, w)
                poke(s, i, z)


@inner
def _along_columns(pivots: int, n: int, c: float, x: int, columns: int) -> None:
    for first, end, way in (0, n, 1), (n - 2, -1, -1):
        for j in range(first, end, way):
            row, own = x + 8 * columns * j, peek(pivots, j) if way > 0 else 1.0
            before, link = row - 8 * columns * way, c * peek(pivots, j)
            if j == 0 and way > 0:
                before, link = row, 0.0
            for i in range(columns):
                poke(row, i, own * peek(row, i) + link * peek(before, i))


@inner
def _solve_lines(grid: Record, along_x: bool, shift: float, varying: int, x: int) -> None:
    """Invert shift − ∂² along one axis. A line may add a field that is `varying` to the shift."""
    n, c = (grid.nx, grid.across) if along_x else (grid.ny, grid.up)
    stride, gap = (1, grid.nx) if along_x else (grid.nx, 1)
    lines, pivots, ring = grid.sites // n, grid.pivots, grid.pivots + 8 * n
    # A pivot is kept as its excess over c, which rounding would swallow when diffusion is fast.
    end = 2 * c if grid.edge == ABSORBING else 0.0
    excess = end
    for i in range(n):
        excess += shift + (peek(varying, i) if varying else 0.0)
        poke(pivots, i, 1 / (excess + (c if i < n - 1 else end)))
        excess *= c * peek(pivots, i)
    if along_x:
        _along_rows(pivots, n, c, x, lines)
    else:
        _along_columns(pivots, n, c, x, lines)
    if grid.edge != PERIODIC or n == 1:
        return
    for i in range(n):  # a ring is a closed line with one more link (Sherman and Morrison)
        poke(ring, i, 1.0 if i == 0 else -1.0 if i == n - 1 else 0.0)
    _along_rows(pivots, n, c, ring, 1)
    scale = c / (1 + c * (peek(ring, 0) - peek(ring, n - 1)))
    flows = ring + 8 * n
    for k in range(lines):
        poke(flows, k, scale * (peek(x, gap * k) - peek(x, gap * k + (n - 1) * stride)))
    sideways, upwards = (ring, flows) if along_x else (flows, ring)
    for j in range(grid.ny):
        row, factor = x + 8 * grid.nx * j, peek(upwards, j)
        for i in range(grid.nx):
            poke(row, i, peek(row, i) - factor * peek(sideways, i))


@inner
def _alternate(grid: Record, sigma: float, r: int, x: int) -> None:
    """x for a constant σ. The first shift is exact for waves along an axis, and for the total."""
    w, half = grid.work, sigma / 2
    lowest = half + least(9 * grid.across / grid.nx**2, 9 * grid.up / grid.ny**2)
    highest = (half + 4 * most(grid.across, grid.up)) / 1.7
    start = most(half, lowest / SHIFTS_APART)
    more = math.ceil(math.log(highest / start) / math.log(SHIFTS_APART)) if highest > start else 0
    for i in range(grid.sites):
        poke(w, i, peek(r, i))
        poke(x, i, peek(r, i))
    shift = half
    for sweep in range(2 * more + 2):
        _solve_lines(grid, sweep % 2 == 0, half + shift, 0, x)
        if sweep > 2 * more:
            break
        following = start * (highest / start) ** ((sweep + 1) // 2 / more) if sweep else half
        for i in range(grid.sites):
            side = peek(r, i) - peek(w, i) + (shift + following) * peek(x, i)
            poke(w, i, side)
            poke(x, i, side)
        shift = following


@inner
def _gradients(grid: Record, sigma: int, typical: float, r: int, x: int) -> None:
    """Conjugate gradients, which use up r."""
    size, n = 8 * grid.sites, grid.sites
    z, p, q = grid.work + 3 * size, grid.work + 4 * size, grid.work + 5 * size
    for i in range(n):
        poke(x, i, 0.0)
        poke(p, i, 0.0)
    first = before = math.inf
    for _ in range(MOST_ITERATIONS):
        _alternate(grid, typical, r, z)
        left = dot(r, z, n)
        first = left if first == math.inf else first
        if not left > CONVERGED * first:
            break
        for i in range(n):
            poke(p, i, peek(z, i) + left / before * peek(p, i))
        laplacian(grid, p, q)
        for i in range(n):
            poke(q, i, peek(sigma, i) * peek(p, i) - peek(q, i))
        step, before = left / dot(p, q, n), left
        for i in range(n):
            poke(x, i, peek(x, i) + step * peek(p, i))
            poke(r, i, peek(r, i) - step * peek(q, i))


@inner
def solve(grid: Record, signal: Record, shift: float, x: int, anew: bool) -> None:
    """Spread x, which is a signal's solution without diffusion: (σ − ∇²) new = σ x.

    σ is the diagonal over the diffusivity. The signals' couplings to each other are then exact for
    long waves. Dropping them made a spiral's steps ten times shorter. σ is the same
    as at the last call, unless `anew`.
    """
    n, plane = grid.sites, grid.up > 0
    sigma, r = grid.work + 8 * n, grid.work + 16 * n if plane else x
    faintest = 1e-18 * shift / (grid.across + grid.up)
    floor = 0.1 * shift if plane or grid.links else -math.inf  # these need σ > 0
    for i in range(n):
        per = 1 / most(faintest, peek(signal.diffusivity, i))
        poke(sigma, i, most(floor, peek(signal.diagonal, i)) * per)
    if grid.links:
        links.solve(grid, sigma, signal.factors, x, anew)
        pad(grid, x)
        return
    low, high, capacity = math.inf, 0.0, 0.0
    for i in range(n if plane else 0):
        low, high = least(low, peek(sigma, i)), most(high, peek(sigma, i))
        capacity += peek(sigma, i)
    held = dot(sigma, x, n) if plane else 0.0
    even = plane and high <= grid.even * low
    if grid.edge == ABSORBING:
        longest = 9 * (grid.across / grid.nx**2 + grid.up / grid.ny**2)  # about its k²
        even = even and longest < DRAINED * low
    for i in range(n):
        poke(r, i, peek(x, i) * ((low + high) / 2 if even else peek(sigma, i)))
    if not plane:
        _solve_lines(grid, True, 0.0, sigma, x)
    elif even:
        _alternate(grid, (low + high) / 2, r, x)
    else:
        _gradients(grid, sigma, math.sqrt(low * high), r, x)
    if plane and grid.edge != ABSORBING:  # what the sweeps have lost of a total is spread evenly
        missing = (held - dot(sigma, x, n)) / capacity
        for i in range(n):
            poke(x, i, peek(x, i) + missing)
    pad(grid, x)
