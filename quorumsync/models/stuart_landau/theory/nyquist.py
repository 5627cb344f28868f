"""Counting unstable modes by the argument principle (theory.md, eqs. 10 and 11)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from quorumsync.core.arrays import Complexes, Floats, Ints
from quorumsync.numerics.roots import Brackets, narrowed, scan

from .nodes import frequency_nodes
from .response import Response

# A real function of (rows, b, gain) that is linear in the gain.
Condition = Callable[[Ints, Floats, Complexes], Floats]
# Rounding in F. A mode that is neutral over a whole range must not flicker along it.
NOISE = 2e-14


@dataclass(frozen=True)
class Zeros:
    """The places on the lines μ = σ + ib where a condition vanishes, by line and then by b."""

    line: Ints
    b: Floats
    gain: Complexes
    direction: Ints  # +1 where the condition rises with b


def zeros(response: Response, rows: Ints, sigma: Floats, condition: Condition) -> Zeros:
    """Every zero of `condition`, along one line for each of `rows`.

    The gain at a zero is interpolated across its last bracket, not evaluated. So it is right
    even for a zero that is nearer to a singularity than floating point can resolve.
    """

    def gain(line: Ints, b: Floats) -> Complexes:
        return response.gain(rows[line], sigma[line] + 1j * b)

    def function(line: Ints, b: Floats) -> Floats:
        return condition(rows[line], b, gain(line, b))

    blocks = frequency_nodes(response, rows, sigma)
    wide = Brackets.joined([scan(function, k, b, function(k, b), zooms=8) for k, b in blocks])
    tolerance = np.maximum(3e-8 * (wide.right - wide.left), 4 * response.grain[rows[wide.rows]])
    found = narrowed(function, wide, tolerance)
    ends = gain(np.tile(found.rows, 2), np.concatenate([found.left, found.right])).reshape(2, -1)
    return Zeros(found.rows, found.root, found.between(*ends), np.where(found.rising, 1, -1))


def dilution(response: Response) -> Floats:
    """1/(ρD), or 0 where the cells and the medium are uncoupled and the gain is −1."""
    coupled = response.coupled
    return coupled / (np.where(coupled, response.rho, 1) * np.where(coupled, response.D, 1))


def characteristic(response: Response, rows: Ints, mu: Complexes, gain: Complexes) -> Complexes:
    """F(μ), whose zeros are the collective modes (theory.md, eq. 10)."""
    return dilution(response)[rows] * (mu + response.J[rows] + 1j * response.omega0[rows]) - gain


def real_axis_crossings(response: Response, rows: Ints, sigma: Floats) -> Zeros:
    """Where F(σ + ib) is real."""
    slope = dilution(response)

    def imaginary_part(rows: Ints, b: Floats, gain: Complexes) -> Floats:
        return slope[rows] * (b + response.omega0[rows]) - gain.imag

    return zeros(response, rows, sigma, imaginary_part)


@dataclass(frozen=True)
class Winding:
    """How F winds round zero along each line."""

    count: Ints  # the modes to the right of the line
    margin: Floats  # positive if there are any; passes through zero as a mode crosses the line
    b: Floats  # where F passes nearest to zero
    crossings: Zeros
    value: Floats  # F at each of `crossings`


def winding(response: Response, rows: Ints, sigma: Floats | None = None) -> Winding:
    """Count the modes with Re μ > σ, as signed crossings of the negative real axis by F."""
    sigma = np.zeros(len(rows)) if sigma is None else sigma
    found = real_axis_crossings(response, rows, sigma)
    line = found.line
    value = (
        characteristic(response, rows[line], sigma[line].astype(complex), found.gain).real + NOISE
    )
    count = np.bincount(line, found.direction * (value < 0), len(rows)).astype(np.int64)
    order = np.lexsort((np.abs(value), line))
    nearest = order[np.diff(line[order], prepend=-1) > 0]
    distance, b = np.ones(len(rows)), np.full(len(rows), np.nan)
    distance[line[nearest]], b[line[nearest]] = np.abs(value[nearest]), found.b[nearest]
    distance = np.maximum(distance / (1 + distance), 1e-100)
    # With more than a mirrored pair of modes unstable, the next one to cross is no boundary.
    distance[count > 2] = 1
    return Winding(count, np.where(count > 0, distance, -distance), b, found, value)
