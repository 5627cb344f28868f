"""Parameter space as the user spans it, where one parameter may be a formula of others."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quorumsync.config.limits import LARGEST
from quorumsync.core.arrays import Bools, Columns, Floats
from quorumsync.core.samples import Sample
from quorumsync.core.theory import EVERYWHERE, Place
from quorumsync.formulas.ties import Ties
from quorumsync.stuart_landau.parameters import PARAMETERS, Point
from quorumsync.stuart_landau.population import Population
from .humps import has_spread
from .stability import margins

Window = tuple[float, float]


def limits(name: str, window: Window = EVERYWHERE) -> Window:
    """The part of a window that the parameter's own range allows. A user's name has no range."""
    low, high = sorted(window)
    if parameter := PARAMETERS.get(name):
        low, high = max(low, parameter.minimum), min(high, parameter.maximum)
    return float(low), float(high)


@dataclass(frozen=True)
class Space:
    """Which cells theory is for, and how their parameters hang together."""

    population: Population
    finite: bool = False  # whether they are a point's N cells, and not their distribution
    ties: Ties = field(default_factory=Ties)

    @property
    def untied(self) -> "Space":
        return Space(self.population, self.finite)

    @property
    def sampled(self) -> bool:
        """Whether theory jumps at D = λ0, from a smoothed density to an exact sample."""
        shape = self.population.distribution
        return has_spread(shape) and (self.finite or isinstance(shape, Sample))

    def moves(self, name: str) -> set[str]:
        """The parameters that change with `name`, of those on which theory depends."""
        moved = {name, *self.ties.moved_by(name)} & PARAMETERS.keys()
        return moved if self.finite else moved - {"N"}

    def columns(self, at: Place, varying: Mapping[str, ArrayLike] = {}) -> Columns:
        """Copies of a place, one for each value of the names in `varying`."""
        given = {**at, **varying}
        values = np.broadcast_arrays(*(np.asarray(value, float) for value in given.values()))
        return self.tied(dict(zip(given, map(np.ravel, values), strict=True)))

    def tied(self, points: Columns) -> Columns:
        """With the formulas worked out. A search may stray to where one gives no possible value.

        The nearest possible one then stands in, and `allowed` tells such points from the rest.
        """
        if not self.ties:
            return points
        worked, shape = self.ties.applied(points), points["D"].shape
        for name in self.ties.formulas:
            points = points | {name: _possible(name, np.broadcast_to(worked[name], shape))}
        # Theory changes at D = ±λ0, which a formula meets only to rounding.
        D, lambda0 = points["D"], points["lambda0"]
        meets = np.abs(D - np.abs(lambda0)) < 1e-14 * D
        return points | {"lambda0": np.where(meets, np.sign(lambda0) * D, lambda0)}

    def allowed(self, points: Columns, along: str | None = None) -> Bools:
        """Whether every formula gives a possible value, or every one that a name moves."""
        worked, found = self.ties.applied(points), np.ones(len(points["D"]), bool)
        for name in self.ties.moved_by(along) if along else self.ties.formulas:
            found &= _possible(name, worked[name]) == worked[name]
        return found

    def point(self, at: Place, values: Mapping[str, Any] = {}) -> Point:
        place = self.ties.applied({**at, **values})
        place |= {name: float(_possible(name, place[name])) for name in self.ties.formulas}
        return Point.at(place | {"N": round(place["N"])})

    def margins(self, points: Columns) -> tuple[Floats, Floats]:
        return margins(points, self.population, self.finite)

    def stable(self, points: Columns) -> Bools:
        return self.margins(points)[0] <= 0


def _possible(name: str, values: Floats) -> Floats:
    largest = math.inf if name == "rho" else LARGEST
    low, high = limits(name, (-largest, largest))
    return np.minimum(np.maximum(np.where(np.isnan(values), 1, values), low), high)
