"""Whether the quiet state is stable, and how fast it is left (theory.md, section 3).

Throughout, `finite=True` asks about the point's N cells of the population, and not about the
distribution that they are drawn from.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from quorumsync.core.arrays import Bools, Columns, Floats, Ints, selected
from quorumsync.core.samples import Sample

from ..parameters import PARAMETERS, Point
from ..population import Population, growth_range
from .growth import leading_rates
from .humps import finite_bandwidth, humps_of
from .nyquist import winding
from .response import Response

_BLOCK = 4096  # points in one `Response`
_SHORTCUTS = (1 / 16, 1 / 256)  # values of σ, as shares of a sample's width


class Quiet(NamedTuple):
    """The state with no collective rhythm, at one point."""

    name: str  # death or incoherence
    stable: bool


def quiet_state(point: Point, population: Population, *, finite: bool = False) -> Quiet:
    name = "incoherence" if damping(columns(point), finite)[0] < 0 else "death"
    return Quiet(name, bool(quiet_is_stable(columns(point), population, finite=finite)[0]))


def quiet_is_stable(points: Columns, population: Population, *, finite: bool = False) -> Bools:
    return margins(points, population, finite)[0] <= 0


def growth_rates(points: Columns, population: Population, *, finite: bool = False) -> Floats:
    """Re μ of the leading perturbation at each point. Stable incoherence is neutral, with 0."""
    rates = np.empty(len(points["D"]))
    for rows, response in responses(points, population, finite):
        rates[rows] = leading_rates(response)
    return rates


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


def smoothing_bandwidth(point: Point, population: Population, *, finite: bool = False) -> float:
    """The standard deviation of the kernel behind this point's incoherence; 0 if there is none."""
    if finite:
        return finite_bandwidth(population, point.N, point.gamma)
    shape = population.distribution
    return point.gamma * shape.bandwidth if isinstance(shape, Sample) else 0.0


def columns(point: Point, **varying: ArrayLike) -> Columns:
    """Copies of `point`, one for each value of the parameters in `varying`."""
    values = [np.asarray(varying.get(name, getattr(point, name)), float) for name in PARAMETERS]
    return dict(zip(PARAMETERS, map(np.ravel, np.broadcast_arrays(*values)), strict=True))


def responses(
    points: Columns, population: Population, finite: bool
) -> Iterator[tuple[Ints, Response]]:
    """The response of every point, in batches, each with the rows of `points` that it covers."""
    points = {name: np.asarray(column, float) for name, column in points.items()}
    size = len(points["D"])
    for start in range(0, size, _BLOCK):
        rows = np.arange(start, min(start + _BLOCK, size))
        block = selected(points, rows)
        for alike, humps in humps_of(block, population, finite):
            yield rows[alike], Response(selected(block, alike), humps)
