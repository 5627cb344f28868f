"""Counting unstable modes by the argument principle (theory.md, eqs. 10 and 11)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from quorumsync.core.arrays import Bools, Complexes, Floats, Ints
from quorumsync.core.distributions import Delta
from quorumsync.core.samples import Sample, Smoothed
from quorumsync.numerics.roots import Brackets, flattened, narrowed, scan
from .response import Response, Term

# A real function of (rows, b, gain) that is linear in the gain.
Condition = Callable[[Ints, Floats, Complexes], Floats]
Lines = tuple[Ints, Floats]  # the point's row and σ, for each line μ = σ + ib
# Rounding in F. A mode that is neutral over a whole range must not flicker along it.
NOISE = 2e-14
_BLOCK = 8000  # nodes in one pass: what stays in the cache
_BROAD, _SHARP = 1, 2
_TOWARDS_MEDIUM = np.array([0.25, 0.5, 0.75])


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
    rows, sigma = lines or (np.arange(response.size), np.zeros(response.size))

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
    rows, sigma = lines or (np.arange(response.size), np.zeros(response.size))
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


def frequency_nodes(response: Response, rows: Ints, sigma: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Blocks of ascending nodes b, each with its place in `rows` and `sigma`.

    No turn of χ along the line μ = σ + ib falls between two of them.
    """
    terms = [term for term in response.terms if term.sharpest]
    details = [_detail(term, response, rows, sigma) for term in terms]
    plan = np.zeros(len(rows), np.int64)
    for detail in details:
        plan = plan * 131 + detail
    for alike in (np.flatnonzero(plan == key) for key in np.unique(plan)):
        first = alike[0]
        needed = [
            (term, detail[first], term.shape.landmarks(_resolution(term, detail[first])))
            for term, detail in zip(terms, details, strict=True)
            if detail[first]
        ]
        step = 1 + _BLOCK // sum(len(landmarks) + 30 for *_, landmarks in needed)
        for start in range(0, len(alike), step):
            k = alike[start : start + step]
            nodes = np.hstack([_around(*need, response, rows[k], sigma[k]) for need in needed])
            yield flattened(k, np.hstack([nodes, _for_medium(nodes, response, rows[k])]))


def _finest(term: Term, response: Response, rows: Ints, sigma: Floats) -> Floats:
    """The width of the term's narrowest feature."""
    damping = np.maximum(term.damping[rows] + sigma, 8 * response.grain[rows])
    singular = isinstance(term.shape, Delta | Sample) or term.shape.steps or term.shape.peaks
    smoothness = term.shape.sample.bandwidth if isinstance(term.shape, Smoothed) else 1
    return damping if singular else np.maximum(damping, smoothness * term.width[rows])


def _detail(term: Term, response: Response, rows: Ints, sigma: Floats) -> Ints:
    """0 where the term is absent. Points with the same number can share a layout of nodes."""
    finest, width = _finest(term, response, rows, sigma), term.width[rows]
    if isinstance(term.shape, Sample):
        detail = _SHARP + np.maximum(np.ceil(np.log2(np.maximum(width / finest, 1 / 8))), -3) + 3
    else:
        detail = np.where(finest < np.maximum(response.reach[rows] / 20, width / 5), _SHARP, _BROAD)
    return (detail * (term.weight[rows] != 0)).astype(np.int64)


def _resolution(term: Term, detail: int) -> float:
    """The least damping, in units of the term's width, that gets this `detail`."""
    return 2.0 ** (_SHARP + 3 - detail) if isinstance(term.shape, Sample) else 0.0


def _around(
    term: Term, detail: int, landmarks: Floats, response: Response, rows: Ints, sigma: Floats
) -> Floats:
    """The term's landmarks, then ladders out to the reach and away from each step and peak."""
    centre, width = term.centre[rows, None], term.width[rows, None]
    nearest = _finest(term, response, rows, sigma)[:, None] / 4
    furthest = np.maximum(1.5 * response.reach[rows, None], 8 * nearest)
    inside = centre + width * landmarks
    outward = _ladder(nearest, furthest, 10 if detail == _BROAD else 28)
    nodes = [inside, inside[:, :1] - outward, inside[:, -1:] + outward]
    for omega, up in term.shape.steps if detail == _SHARP else ():
        nodes.append(centre + width * omega + up * _ladder(nearest, width / 20, 8))
    for peak in term.shape.peaks if detail == _SHARP else ():
        nodes.append(centre + width * peak.omega + peak.up * _ladder(nearest, width / 20, 28))
    return np.hstack(nodes)


def _ladder(nearest: Floats, furthest: Floats, rungs: int) -> Floats:
    """Distances over many decades. They are densest, on a log scale, at the far end."""
    depth = np.linspace(0, 1, rungs)
    return furthest * np.exp(np.log(nearest / furthest) * (0.1 * depth + 0.9 * depth**2))


def _for_medium(nodes: Floats, response: Response, rows: Ints) -> Floats:
    """Nodes from the cells' mean frequency to the medium's, and one beyond all on each side.

    Roots often sit exactly at b = 0 or b = −ω0, where they would hide a neighbour.
    """
    omega0 = response.omega0[rows, None]
    beside = 1e-7 * response.scale[rows, None] * np.array([-1, 1])
    beyond = 2 * (np.abs(nodes).max(1, keepdims=True) + np.abs(omega0))
    return np.hstack([beside, beside - omega0, -omega0 * _TOWARDS_MEDIUM, -beyond, beyond])
