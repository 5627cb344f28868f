"""Whether the quiet state is stable, why, and how fast it is left (theory.md, section 3).

Throughout, `finite=True` asks about the point's N cells of the population, and not about the
distribution that they are drawn from.
"""

from collections.abc import Iterator

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints, selected
from quorumsync.core.samples import Sample
from quorumsync.numerics.roots import Brackets, narrowed
from quorumsync.stuart_landau.parameters import PARAMETERS, Case
from quorumsync.stuart_landau.population import Population, growth_range
from .nyquist import winding
from .response import Response, finite_bandwidth, humps_of

_BLOCK = 4096  # points in one `Response`
_SHORTCUTS = (1 / 16, 1 / 256)  # values of σ, as shares of a sample's width
_TOLERANCE = 1e-13  # of the point's scale of rates
# A line nearer than this share of Γ to the poles of a huge sample would need a node for each.
_HUGE, _NEAREST = 20_000, 1e-4
# The paper's four, `passive` for cells that would not oscillate even alone, and `noise`.
MECHANISMS = ("incoherence", "heterogeneity", "degradation", "dynamic", "passive", "noise")
UNSTABLE = -1


def quiet_is_stable(points: Columns, population: Population, *, finite: bool = False) -> Bools:
    return margins(points, population, finite)[0] <= 0


def growth_rates(points: Columns, population: Population, *, finite: bool = False) -> Floats:
    """Re μ of the leading perturbation at each point. Stable incoherence is neutral, with 0."""
    rates = np.empty(len(points["D"]))
    for rows, response in responses(points, population, finite):
        rates[rows] = leading_rates(response)
    for row in np.flatnonzero(is_alone(points, finite)):
        point = selected(points, np.array([row]))  # its arrow matrix (theory.md, eq. 9) is 2 × 2
        ((_, (cell,)),) = humps_of(point, population, True)
        rho, D, J, omega0 = (point[name].item() for name in ("rho", "D", "J", "omega0"))
        growth = (cell.sign * point["lambda0"] + 1j * cell.centre).item()
        matrix = [[growth - D, D], [rho * D, -rho * D - J - 1j * omega0]]
        rates[row] = growth.real if rho == np.inf else np.linalg.eigvals(matrix).real.max()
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


def is_alone(points: Columns, finite: bool) -> Bools:
    """Whether there is one cell, which oscillates. Its only quiet state is an unstable rest."""
    return (np.round(points["N"]) == 1) & finite & (damping(points, finite) < 0)


def is_incoherent(points: Columns, finite: bool) -> Bools:
    """Whether the quiet state is incoherence, and not death."""
    return (damping(points, finite) < 0) & ~is_alone(points, finite)


def smoothing_bandwidth(point: Case, population: Population, *, finite: bool = False) -> float:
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


def leading_rates(response: Response) -> Floats:
    """Re μ of the fastest-growing perturbation at each point.

    It is the σ at which the last mode leaves the right of the line Re μ = σ, or else the rate at
    which the cells or the medium decay alone.
    """

    def margin(rows: Ints, sigma: Floats) -> Floats:
        return winding(response, (rows, sigma)).margin

    cell_decay = response.decay
    medium_decay = np.where(response.coupled, response.rho, 0) * response.D + response.J
    # With noise and shear, cells can damp the medium's mode beyond its own rate.
    medium_decay[response.noisy & response.coupled] = np.inf
    rate = 0 - np.minimum(cell_decay, medium_decay)
    tolerance = _TOLERANCE * response.scale
    cells, width, _ = response.exact_samples()
    cells = cells * (cell_decay <= medium_decay)
    resolution = np.maximum(10 * tolerance, _NEAREST * width * (cells > _HUGE))
    high = np.maximum(response.reach - cell_decay, 0) + 10 * tolerance
    at_high = np.full(response.size, -1.0)
    rows = np.flatnonzero(response.coupled & ~response.alone)
    sigma, brackets = np.zeros(len(rows)), []
    while rows.size:
        value = margin(rows, sigma)
        beyond = value > 0
        k = rows[beyond]
        brackets.append(Brackets(k, sigma[beyond], high[k], value[beyond], at_high[k]))
        high[rows], at_high[rows] = sigma, value
        rows = rows[~beyond & (high - rate > resolution)[rows]]
        # Lines close to a sample's poles are dear, so they are approached step by step.
        sigma = (rate + (high - rate) / 8 * (cells > 0))[rows]
    if brackets:
        wide = Brackets.joined(brackets)
        rate[wide.rows] = narrowed(margin, wide, tolerance[wide.rows]).root
    return rate


def mechanisms(points: Columns, population: Population, *, finite: bool = False) -> Ints:
    """For each point an index into `MECHANISMS`, or `UNSTABLE` where the quiet state is."""
    growth = growth_range(points, finite)[1]
    found = np.where(points["D"] < growth, *map(MECHANISMS.index, ("incoherence", "dynamic")))
    found[~quiet_is_stable(points, population, finite=finite)] = UNSTABLE
    found[growth <= 0] = MECHANISMS.index("passive")
    noisy, points = points["noise"] > 0, points | {"noise": np.zeros(len(found))}
    questions: tuple[tuple[str, dict[str, float], bool], ...] = (
        ("noise", {}, False),
        ("heterogeneity", {"rho": np.inf}, True),
        ("degradation", {"omega0": 0.0}, True),
    )
    for mechanism, changes, if_stable in questions:
        rows = np.flatnonzero((found == MECHANISMS.index("dynamic")) & (noisy | if_stable))
        changed = selected(points, rows) | {k: np.full(rows.size, changes[k]) for k in changes}
        answer = quiet_is_stable(changed, population, finite=finite) == if_stable
        found[rows[answer]] = MECHANISMS.index(mechanism)
    return found
