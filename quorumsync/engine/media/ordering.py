"""A network's links as `links.py` reads them, and the order in which its sites are eliminated.

Chains, trees and sheets fill in little, and are factorised exactly. A random network would fill in
completely, and is not.
"""

import math
from functools import lru_cache
from heapq import heapify, heappop, heappush
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quorumsync.compile.memory import Records, scalar_fields
from quorumsync.core.arrays import Floats, Ints
from quorumsync.system.network import Network

# A matrix by rows. The entries of a row are from `first` to `last`; from `middle` on they lie right
# of the diagonal.
ENTRY, MATRIX_ROW = scalar_fields("weight", "other"), scalar_fields("", "site first middle last")
# Products in an exact factorisation: for each link and over √sites, which is twice what a square
# grid needs; and in all.
AFFORDABLE, MOST_PRODUCTS = 10, 10**8
DENSER = 2  # times the links: what is left of a sheet never has so many


def _by_least_degree(neighbours: list[set[int]], allowed: float) -> list[int] | None:
    """An order, if it takes no more products than are `allowed`.

    Each site is left with the neighbours that it had when it was eliminated.
    """
    heap, order = [(len(some), i) for i, some in enumerate(neighbours)], dict[int, None]()
    ends = sum(degree for degree, _ in heap)
    heapify(heap)
    while heap:
        degree, i = heappop(heap)
        if i in order or degree != len(neighbours[i]):
            continue
        left = (len(neighbours) - len(order)) * degree
        if left > DENSER * ends or left * degree / 3 > allowed:
            return None
        order[i], allowed = None, allowed - degree**2
        for j in neighbours[i]:
            neighbours[j] |= neighbours[i]
            neighbours[j] -= {i, j}
            heappush(heap, (len(neighbours[j]), j))
    return list(order)


def _matrix(sites: Ints, rows: Ints, columns: Ints, weights: Floats) -> tuple[Records, Records]:
    """With a row for each of the `sites`. Weights in one place add up."""
    count = len(sites)
    places, which = np.unique(rows * count + columns, return_inverse=True)
    starts = np.arange(count) * count
    spans = np.searchsorted(places, [starts, starts + np.arange(count), starts + count])
    entries = np.rec.fromarrays([np.bincount(which, weights), places % count], ENTRY)
    return np.rec.fromarrays([sites, *spans], MATRIX_ROW), entries


@lru_cache(maxsize=2)
def matrices(network: Network) -> dict[str, NDArray[Any]]:
    """The `links` by `rows`; and if it is to be factorised, their `pattern` in its `order`."""
    (sites, others, weights), count = network.inflows, network.count
    # Rows of one length stand together, so that the processor foresees where each ends.
    by_length = np.argsort(np.bincount(sites, minlength=count), kind="stable")
    rows, links = _matrix(by_length, np.argsort(by_length)[sites], others, weights)
    found = {"rows": rows, "links": links, "degrees": np.bincount(sites, weights, count)}
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for i, j in zip(sites.tolist(), others.tolist(), strict=True):
        neighbours[i].add(j)
        neighbours[j].add(i)
    allowed = min(AFFORDABLE * len(network.links) * math.sqrt(count), MOST_PRODUCTS)
    if order := _by_least_degree(neighbours, allowed):
        early, late = np.repeat(range(count), [*map(len, neighbours)]), [*chain(*neighbours)]
        rank, weights = np.argsort(order), np.pad(weights, (0, 2 * len(late)))
        places = rank[np.r_[sites, early, late]], rank[np.r_[others, late, early]]
        found["order"], found["pattern"] = _matrix(np.array(order), *places, weights)
    return found
