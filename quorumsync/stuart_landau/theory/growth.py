"""How fast the quiet state is left or regained (theory.md, section 3)."""

import numpy as np

from quorumsync.core.arrays import Floats, Ints
from quorumsync.numerics.roots import Brackets, narrowed
from .nyquist import winding
from .response import Response

_TOLERANCE = 1e-13  # of the point's scale of rates
# A line nearer than this share of Γ to the poles of a huge sample would need a node for each.
_HUGE, _NEAREST = 20_000, 1e-4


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
