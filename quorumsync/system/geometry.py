"""The sites of a line or a plane, the cells' density on them, and the waves that fit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from quorumsync.core.arrays import Floats, Ints
from quorumsync.formulas import ONE, Expr, evaluator, names
from .system import POSITIONS

EDGES = ("closed", "periodic", "absorbing")
ZOOM = "#zoom"  # among the values: a factor on every side
_MOST_SHOWN = 1024
Values = Mapping[str, Any]


@dataclass(frozen=True)
class Space:
    """`size` and `sites` list x first. A field is an array over (y, x), and a line has one y."""

    size: tuple[Expr, ...]
    sites: tuple[int, ...]
    edge: str = "closed"
    density: Expr = ONE

    @property
    def count(self) -> int:
        return math.prod(self.sites)

    @property
    def shape(self) -> tuple[int, int]:
        return self.count // self.sites[0], self.sites[0]

    @property
    def one_site(self) -> "Space":
        """The least that needs the same compiled code."""
        return Space(self.size, (1,) * len(self.sites), self.edge, self.density)

    @property
    def middle(self) -> Ints:
        """The sites of a flat field that lie along y = 0; of very many, evenly spaced ones."""
        ny, nx = self.shape
        return ny // 2 * nx + np.arange(0, nx, -(-nx // _MOST_SHOWN))

    @cached_property
    def uniform(self) -> bool:
        """Whether all sites have one density."""
        return not set(names(self.density)) & set(POSITIONS)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return tuple(word for word in names(*self.size, self.density) if word not in POSITIONS)

    def lengths(self, values: Values) -> list[Floats]:
        return [side * values.get(ZOOM, 1) for side in evaluator(self.size)(values)]

    def spacings(self, values: Values) -> list[Floats]:
        return [length / n for length, n in zip(self.lengths(values), self.sites, strict=True)]

    def positions(self, values: Values, parts: int = 1) -> dict[str, Floats]:
        """The centres of the boxes, each cut into so many `parts` a side, ready to broadcast."""
        found = {}
        for axis, (length, n) in enumerate(zip(self.lengths(values), self.sites, strict=True)):
            centres = length * ((2 * np.arange(n * parts) + 1 - n * parts) / (2 * n * parts))
            found[POSITIONS[axis]] = centres[:, None] if axis else centres[None]
        return found

    def profile(self, values: Values) -> Floats:
        """The density's mean over each box."""
        fewest = 16 if len(self.sites) == 1 else 4  # more where sites are few, lest a strip hide
        parts = (
            1 if self.uniform else max(fewest, int((2**14 / self.count) ** (1 / len(self.sites))))
        )
        rows, tall = self.shape[0], parts if len(self.sites) == 2 else 1
        (fine,) = evaluator([self.density], **_BLURRED)({**values, **self.positions(values, parts)})
        fine = np.broadcast_to(fine, (rows * tall, self.sites[0] * parts))
        return np.asarray(fine.reshape(rows, tall, -1, parts).mean(axis=(1, 3)))

    def fields(self, values: Values) -> dict[str, Floats]:
        """What formulas may read of a site, as flat arrays."""
        found = self.positions(values) | {"density": self.profile(values)}
        return {word: np.broadcast_to(field, self.shape).ravel() for word, field in found.items()}

    def modes(self, values: Values) -> Floats:
        """The distinct eigenvalues k² of minus the stencil, ascending."""
        found = np.zeros(1)
        for h, n in zip(self.spacings(values), self.sites, strict=True):
            ranges = {"closed": (n,), "absorbing": (1, n + 1), "periodic": (0, n + 1, 2)}
            halves = np.arange(*ranges[self.edge])  # of a wave, along the side
            found = np.add.outer(found, (2 / h * np.sin(halves * np.pi / (2 * n))) ** 2)
        return np.unique(found)

    def stencil(self, values: Values) -> Any:
        """The Laplacian of a flat field, as a sparse matrix."""
        from scipy import sparse

        parts = []
        for h, n in zip(self.spacings(values), self.sites, strict=True):
            before, after = np.arange(n) - 1, np.arange(n) + 1
            columns, entries = np.r_[before, np.arange(n), after], np.repeat([1.0, -2, 1], n)
            if self.edge == "absorbing":
                entries[[0, -1]] = -1
            columns = columns % n if self.edge == "periodic" else columns.clip(0, n - 1)
            parts.append(sparse.csc_array((entries / h**2, (np.tile(np.arange(n), 3), columns))))
        return sparse.csc_array(sparse.kronsum(*parts)) if parts[1:] else parts[0]


def _share_above(level: Any, tie: bool = False) -> Floats:
    """How much of each small box has `level` > 0, if that is linear within it."""
    level = np.atleast_2d(level)
    slopes = [abs(np.gradient(level, axis=k)) for k in range(2) if level.shape[k] > 1]
    rise = np.maximum.reduce([np.zeros(level.shape), *slopes])
    sharp = (level >= 0) if tie else (level > 0)
    return np.where((rise > 0) & (rise < np.inf), np.clip(0.5 + level / rise, 0, 1), sharp)


def _blend(share: Any, yes: Any, no: Any) -> Floats:
    mixed = np.where(share > 0, share * yes, 0) + np.where(share < 1, (1 - share) * no, 0)
    return np.where(np.isnan(mixed), np.where(share > 0.5, yes, no), mixed)


# A colony's edge cuts through boxes. Judged by their centres, it would grow with a radius in jumps.
_BLURRED: dict[str, Any] = {
    "step": _share_above,
    ">": lambda a, b: _share_above(a - b),
    "<": lambda a, b: _share_above(b - a),
    ">=": lambda a, b: _share_above(a - b, tie=True),
    "<=": lambda a, b: _share_above(b - a, tie=True),
    "and": np.multiply,
    "or": lambda a, b: np.minimum(1.0 * a + b, 1),
    "not": lambda a: 1.0 - a,
    "if": _blend,
}
