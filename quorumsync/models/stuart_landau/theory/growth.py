"""The leading mode of the quiet state (theory.md, section 3)."""

import numpy as np

from quorumsync.core.arrays import Bools, Complexes, Floats, Ints
from quorumsync.core.samples import Sample

from .nyquist import characteristic, dilution, winding
from .response import Response

_TOLERANCE = 1e-12  # of the point's scale of rates
# A line nearer than this share of Γ to the poles of a huge sample would need a node for each.
_HUGE, _NEAREST = 20_000, 1e-4


def leading_modes(response: Response) -> Complexes:
    """μ of the fastest-growing perturbation at each point. Im μ is NaN if it is not collective.

    Modes are found by the secant method, from where F crosses the real axis along a line
    Re μ = σ. The argument principle then shows whether any lies further right. Where the secant
    method fails, that count alone brackets the growth rate.
    """
    rho = np.where(response.coupled, response.rho, 0)
    cell_decay, medium_decay = np.maximum(response.A, 0), rho * response.D + response.J
    floor = 0 - np.minimum(cell_decay, medium_decay)
    tolerance = _TOLERANCE * response.scale
    huge, samples = _sampled(response, _HUGE), _sampled(response, 0) & (floor == -cell_decay)
    resolution = np.maximum(tolerance, _NEAREST * huge * (floor == -cell_decay) * _width(response))
    low, high = floor.copy(), response.reach + tolerance
    b = np.where(medium_decay < cell_decay, -response.omega0, np.nan)
    rows = np.flatnonzero(response.coupled)
    sigma = np.zeros(len(rows))
    while rows.size:
        wound = winding(response, rows, sigma)
        below, line = wound.count > 0, wound.crossings.line
        low[rows[below]], b[rows[below]] = (
            sigma[below] + 1e-3 * tolerance[rows[below]],
            wound.b[below],
        )
        high[rows[~below]] = sigma[~below]
        useful = np.where(below[line], wound.value < 0, wound.crossings.b == wound.b[line])
        useful &= (high - low > 2 * tolerance)[rows[line]]
        line, guesses = line[useful], wound.crossings.b[useful]
        found, modes = _modes(response, rows[line], sigma[line] + 1j * guesses, floor)
        better = (modes.real > low[found] - 2e-3 * tolerance[found]) & (modes.real <= high[found])
        found, modes = found[better], modes[better]
        low[found], b[found] = modes.real, modes.imag
        rows = rows[(high - low > 2 * tolerance)[rows] & (high - floor > resolution)[rows]]
        near, far = (low - floor)[rows], (high - floor)[rows]
        # Lines close to a sample's poles are dear, so they are approached step by step.
        descent = np.where((near > 0) | samples[rows] | (floor[rows] == 0), far / 8, 0)
        sigma = floor[rows] + np.maximum(np.sqrt(near * far), descent)
        sigma = np.where(np.isin(rows, found), (low + tolerance)[rows], sigma)
    mu = low.astype(complex)
    mu.imag = b
    return mu


def _sampled(response: Response, more_than: int) -> Bools:
    """Where χ is that of an exact sample of more than so many cells."""
    sampled = np.zeros(response.size, bool)
    for term in response.terms:
        if isinstance(term.shape, Sample) and len(term.shape.omega) > more_than:
            sampled |= term.weight != 0
    return sampled


def _width(response: Response) -> Floats:
    return np.max([term.width for term in response.terms], axis=0)


def _modes(
    response: Response, rows: Ints, guesses: Complexes, floor: Floats
) -> tuple[Ints, Complexes]:
    """For each row with a guess that converges, the rightmost zero of F that one leads to."""

    def F(k: Ints, mu: Complexes) -> Complexes:
        return characteristic(response, rows[k], mu, response.gain(rows[k], mu))

    floor, scale = floor[rows], response.scale[rows]
    small = 1e-7 + 1e-13 * dilution(response)[rows] * (scale + np.abs(response.omega0[rows]))
    k = np.arange(len(rows))
    before, mu = guesses + 1e-3 * (guesses.real - floor) + 1e-8 * scale, guesses.copy()
    at_before, converged = F(k, before), np.zeros(len(rows), bool)
    for _ in range(20):
        value = F(k, mu[k])
        change = value - at_before[k]
        step = value * (mu[k] - before[k]) / np.where(change == 0, np.inf, change)
        before[k], at_before[k] = mu[k], value
        mu[k] -= step
        escaped = mu[k].real <= floor[k]
        mu.real[k[escaped]] = (floor + (before.real - floor) / 4)[k[escaped]]
        arrived = np.abs(step) <= 1e-13 * scale[k]
        converged[k] = arrived & ~escaped & (np.abs(value) < small[k])
        k = k[~arrived & (np.abs(step) < 1e9 * scale[k])]
        if not k.size:
            break
    rows, mu = rows[converged], mu[converged]
    order = np.lexsort((-mu.real, rows))
    rightmost = order[np.diff(rows[order], prepend=-1) > 0]
    return rows[rightmost], mu[rightmost]
