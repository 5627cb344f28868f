"""Counting unstable modes by the argument principle (theory.md, eqs. 10 and 11)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from quorumsync.core.arrays import Bools, Complexes, Floats, Ints
from quorumsync.numerics.roots import Brackets, narrowed, scan
from .nodes import frequency_nodes
from .response import Response

# A real function of (rows, b, gain) that is linear in the gain.
Condition = Callable[[Ints, Floats, Complexes], Floats]
Lines = tuple[Ints, Floats]  # the point's row and σ, for each line μ = σ + ib
# Rounding in F. A mode that is neutral over a whole range must not flicker along it.
NOISE = 2e-14


@dataclass(frozen=True)
class Zeros:
    """The places on the lines μ = σ + ib where a condition vanishes, by line and then by b."""

    line: Ints
    b: Floats
    gain: Complexes
    direction: Ints  # +1 where the condition rises with b

    def regular(self, response: Response) -> Bools:
        """False on the detour round a singularity, which stands for ρ = 0 or for J or ω0 = ∞."""
        return ~response.on_detour(self.line, self.b, self.gain)


def zeros(response: Response, condition: Condition, lines: Lines | None = None) -> Zeros:
    """Every zero of `condition` along `lines`, or else along the axis for every point.

    The gain at a zero is interpolated across its last bracket, not evaluated. So it is right
    even for a zero that is nearer to a singularity than floating point can resolve.
    """
    rows, sigma = lines or _axes(response)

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


def _axes(response: Response) -> Lines:
    return np.arange(response.size), np.zeros(response.size)


def dilution(response: Response) -> Floats:
    """1/(ρD), or 0 where the cells and the medium are uncoupled and the gain is −1."""
    coupled = response.coupled
    return coupled / (np.where(coupled, response.rho, 1) * np.where(coupled, response.D, 1))


def real_axis_crossings(response: Response, lines: Lines | None = None) -> Zeros:
    """Where F(σ + ib) is real. The zeros of F are the collective modes (theory.md, eq. 10)."""
    slope = dilution(response)

    def imaginary_part(rows: Ints, b: Floats, gain: Complexes) -> Floats:
        return slope[rows] * (b + response.omega0[rows]) - gain.imag

    return zeros(response, imaginary_part, lines)


@dataclass(frozen=True)
class Winding:
    """How F winds round zero along each line."""

    count: Ints  # the modes to the right of the line
    margin: Floats  # positive if there are any; passes through zero as a mode crosses the line
    b: Floats  # where F passes nearest to zero


def winding(response: Response, lines: Lines | None = None) -> Winding:
    """Count the modes with Re μ > σ, as signed crossings of the negative real axis by F."""
    rows, sigma = lines or _axes(response)
    found = real_axis_crossings(response, lines)
    line = found.line
    value = (dilution(response)[rows] * (sigma + response.J[rows]))[line] - found.gain.real
    value += NOISE * (sigma[line] == 0)
    count = np.bincount(line, found.direction * (value < 0), len(rows)).astype(np.int64)
    order = np.lexsort((np.abs(value), line))
    nearest = order[np.diff(line[order], prepend=-1) > 0]
    distance, b = np.ones(len(rows)), np.full(len(rows), np.nan)
    distance[line[nearest]], b[line[nearest]] = np.abs(value[nearest]), found.b[nearest]
    distance = np.maximum(distance / (1 + distance), 1e-100)
    # With more than a mirrored pair of modes unstable, the next one to cross is no boundary.
    count += response.alone[rows]
    distance[(count > 2) | response.alone[rows]] = 1
    return Winding(count, np.where(count > 0, distance, -distance), b)
