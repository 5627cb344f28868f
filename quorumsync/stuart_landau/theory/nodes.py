"""Where to sample the line μ = σ + ib, so that no turn of χ falls between two samples."""

from collections.abc import Iterator

import numpy as np

from quorumsync.core.arrays import Floats, Ints
from quorumsync.core.distributions import Delta
from quorumsync.core.samples import Sample, Smoothed
from quorumsync.numerics.roots import flattened
from .response import Response, Term

_BLOCK = 8000  # nodes in one pass: what stays in the cache
_BROAD, _SHARP = 1, 2
_TOWARDS_MEDIUM = np.array([0.25, 0.5, 0.75])


def frequency_nodes(response: Response, rows: Ints, sigma: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Blocks of ascending nodes b, each with its place in `rows` and `sigma`."""
    terms = [term for term in response.terms if term.sharpest]
    details = [_detail(term, response, rows, sigma) for term in terms]
    plan = np.zeros(len(rows), np.int64)
    for detail in details:
        plan = plan * 131 + detail
    for alike in _groups(plan):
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


def _groups(keys: Ints) -> list[Ints]:
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if keys.size else []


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
