"""Whether the quiet state is stable, and how fast it is left (theory.md, section 3).

Throughout, `finite=True` asks about the point's N cells of the population, and not about the
distribution that they are drawn from.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from quorumsync.core.arrays import Bools, Columns, Floats, Ints
from quorumsync.core.samples import Sample

from ..parameters import PARAMETERS, Point
from ..population import Population, growth_range
from .growth import leading_modes
from .humps import finite_bandwidth, finite_humps, infinite_humps
from .nyquist import winding
from .response import Response

_BLOCK = 4096  # points in one `Response`
_SHORTCUTS = (1 / 16, 1 / 256)  # values of σ, as shares of a sample's width


@dataclass(frozen=True)
class Quiet:
    """The state with no collective rhythm, at one point.

    Stable incoherence is neutral, with a growth rate of 0. `b` is NaN where the slowest
    perturbation is that of single cells, which has no one frequency.
    """

    name: str  # death or incoherence
    stable: bool
    growth_rate: float
    b: float
    unstable_roots: int


def quiet_state(point: Point, population: Population, *, finite: bool = False) -> Quiet:
    ((rows, response),) = responses(columns(point), population, finite)
    count, mu = int(winding(response, rows).count[0]), leading_modes(response)[0]
    name = "incoherence" if response.A[0] < 0 else "death"
    return Quiet(name, count <= 0, float(mu.real), float(mu.imag), count)


def quiet_is_stable(points: Columns, population: Population, *, finite: bool = False) -> Bools:
    return margins(points, population, finite)[0] <= 0


def growth_rates(points: Columns, population: Population, *, finite: bool = False) -> Floats:
    """Re μ of the leading perturbation at each point."""
    rates = np.empty(len(points["D"]))
    for rows, response in responses(points, population, finite):
        rates[rows] = leading_modes(response).real
    return rates


def margins(points: Columns, population: Population, finite: bool) -> tuple[Floats, Floats]:
    """A number that is positive where the quiet state is unstable and zero on a boundary, and b."""
    margin, b = np.empty((2, len(points["D"])))
    for rows, response in responses(points, population, finite):
        undecided = np.ones(len(rows), bool)
        for sigma, worth_trying in _lines_to_count_on(response):
            k = np.flatnonzero(undecided & worth_trying)
            if k.size:
                wound = winding(response, k, sigma[k])
                margin[rows[k]], b[rows[k]] = wound.margin, wound.b
                undecided[k] = wound.count <= 0
    return margin, b


def _lines_to_count_on(response: Response) -> Iterator[tuple[Floats, Bools]]:
    """Lines Re μ = σ, ending with the axis, and the points at which each is worth a count.

    A line that passes close to a sample's poles has a turn for each cell. One further right is
    far cheaper, and a mode beyond it already proves the point unstable.
    """
    least, width = np.full(response.size, np.inf), np.zeros(response.size)
    for term in response.terms:
        if isinstance(term.shape, Sample):
            least = np.where(term.weight != 0, np.minimum(least, term.damping), least)
            width = np.maximum(width, term.width)
    for share in _SHORTCUTS:
        yield share * width, share * width > 4 * least
    yield np.zeros(response.size), np.ones(response.size, bool)


def fastest_growth(points: Columns, finite: bool) -> Floats:
    """The largest λ_j among the cells."""
    return growth_range(points, finite)[1]


def damping(points: Columns, finite: bool = False) -> Floats:
    """A = D − λ of the cells that oscillate most readily: negative in incoherence."""
    return points["D"] - fastest_growth(points, finite)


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


def selected(table: Columns, rows: Ints | Bools) -> Columns:
    return {name: column[rows] for name, column in table.items()}


def responses(
    points: Columns, population: Population, finite: bool
) -> Iterator[tuple[Ints, Response]]:
    """The response of every point, in batches, each with the rows of `points` that it covers."""
    points = {name: np.asarray(column, float) for name, column in points.items()}
    size = len(points["D"])
    for start in range(0, size, _BLOCK):
        rows = np.arange(start, min(start + _BLOCK, size))
        block = selected(points, rows)
        if finite:
            block["N"] = np.round(block["N"])
            for alike, humps in finite_humps(block, population):
                yield rows[alike], Response(selected(block, alike), humps)
        else:
            yield rows, Response(block, infinite_humps(block, population.distribution))
