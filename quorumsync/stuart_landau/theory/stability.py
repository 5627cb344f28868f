"""Whether the quiet state is stable, and how fast it is left (theory.md, section 3).

Throughout, `finite=True` asks about the point's N cells of the population, and not about the
distribution that they are drawn from.
"""

from collections.abc import Iterator

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints, selected
from quorumsync.core.samples import Sample
from quorumsync.stuart_landau.parameters import PARAMETERS, Point
from quorumsync.stuart_landau.population import Population, growth_range
from .growth import leading_rates
from .humps import finite_bandwidth, humps_of
from .nyquist import winding
from .response import Response

_BLOCK = 4096  # points in one `Response`
_SHORTCUTS = (1 / 16, 1 / 256)  # values of σ, as shares of a sample's width


def quiet_is_stable(points: Columns, population: Population, *, finite: bool = False) -> Bools:
    return margins(points, population, finite)[0] <= 0


def growth_rates(points: Columns, population: Population, *, finite: bool = False) -> Floats:
    """Re μ of the leading perturbation at each point. Stable incoherence is neutral, with 0."""
    rates = np.empty(len(points["D"]))
    for rows, response in responses(points, population, finite):
        rates[rows] = leading_rates(response)
    for row in np.flatnonzero(is_alone(points, finite)):
        rates[row] = _lone_rate(selected(points, np.array([row])), population)
    return rates


def _lone_rate(point: Columns, population: Population) -> float:
    """That at which one cell leaves its rest: the arrow matrix (theory.md, eq. 9) is 2 × 2."""
    ((_, (cell,)),) = humps_of(point, population, True)
    rho, D, J, omega0 = (point[name].item() for name in ("rho", "D", "J", "omega0"))
    growth = (cell.sign * point["lambda0"] + 1j * cell.centre).item()
    if rho == np.inf:
        return growth.real
    matrix = np.array([[growth - D, D], [rho * D, -rho * D - J - 1j * omega0]])
    return float(np.linalg.eigvals(matrix).real.max())


def margins(points: Columns, population: Population, finite: bool) -> tuple[Floats, Floats]:
    """A number that is positive where the quiet state is unstable and zero on a boundary, and b.

    A line that passes close to a sample's poles has a turn for each cell. One further right is
    far cheaper, and a mode beyond it already proves the point unstable.
    """
    margin, b = np.empty((2, len(points["D"])))
    for rows, response in responses(points, population, finite):
        undecided = np.ones(len(rows), bool)
        _, width, least = response.exact_samples()
        for share in (*_SHORTCUTS, 0):
            k = np.flatnonzero(undecided & ((share * width > 4 * least) | (share == 0)))
            if k.size:
                wound = winding(response, (k, share * width[k]))
                margin[rows[k]], b[rows[k]] = wound.margin, wound.b
                undecided[k] = wound.count <= 0
    return margin, b


def damping(points: Columns, finite: bool = False) -> Floats:
    """A = D − λ of the cells that oscillate most readily: negative in incoherence."""
    return points["D"] - growth_range(points, finite)[1]


def is_alone(points: Columns, finite: bool) -> Bools:
    """Whether there is one cell, which oscillates. Its only quiet state is an unstable rest."""
    return (np.round(points["N"]) == 1) & finite & (damping(points, finite) < 0)


def is_incoherent(points: Columns, finite: bool) -> Bools:
    """Whether the quiet state is incoherence, and not death."""
    return (damping(points, finite) < 0) & ~is_alone(points, finite)


def smoothing_bandwidth(point: Point, population: Population, *, finite: bool = False) -> float:
    """The standard deviation of the kernel behind this point's incoherence; 0 if there is none."""
    if finite:
        return finite_bandwidth(population, point.N, point.gamma)
    shape = population.distribution
    return point.gamma * shape.bandwidth if isinstance(shape, Sample) else 0.0


def responses(
    points: Columns, population: Population, finite: bool
) -> Iterator[tuple[Ints, Response]]:
    """The response of every point, in batches, each with the rows of `points` that it covers."""
    points = {k: np.asarray(points[k], float) for k in (*PARAMETERS, "replicate") if k in points}
    size = len(points["D"])
    for start in range(0, size, _BLOCK):
        rows = np.arange(start, min(start + _BLOCK, size))
        block = selected(points, rows)
        alone = is_alone(block, finite)
        for alike, humps in humps_of(block, population, finite):
            yield rows[alike], Response(selected(block, alike), humps, alone[alike])
