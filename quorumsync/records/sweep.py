"""A grid of simulated points."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.phases import Phase
from quorumsync.core.quantities import QUANTITIES
from quorumsync.version import __version__

Variables = dict[str, NDArray[Any]]
"""An array for each of `QUANTITIES`, all of one shape."""

BYTES_PER_POINT = sum(np.dtype(q.dtype).itemsize for q in QUANTITIES.values())


def period(frequency: Floats) -> Floats:
    """2π over an angular frequency. A standstill has an infinite period."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(2 * np.pi / frequency)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """`result["amplitude"]` gives a variable, `period`, an axis or a fixed parameter."""

    config: Config
    data: Variables  # over `dims`
    boundaries: Columns | None = None  # None while unfinished, or if theory failed
    version: str = __version__  # of the package that simulated it

    @property
    def coords(self) -> dict[str, NDArray[Any]]:
        """The values along each axis."""
        return dict(self.config.grid.axes)

    @property
    def dims(self) -> tuple[str, ...]:
        """The names of the axes, in the arrays' order."""
        return tuple(self.config.grid.axes)

    @property
    def done(self) -> int:
        """The number of points that are not pending."""
        return int(np.count_nonzero(self.data["phase"] != Phase.PENDING))

    @property
    def finished(self) -> bool:
        return self.done == self.config.grid.size

    def __getitem__(self, name: str) -> NDArray[Any]:
        grid = self.config.grid
        if name == "period":
            return period(self.data["frequency"])
        known: dict[str, Any] = {**self.data, **grid.axes, **grid.fixed}
        if name not in known:
            raise KeyError(f"{name!r} is not one of {', '.join(['period', *known])}")
        return np.asarray(known[name])

    def __contains__(self, name: object) -> bool:
        return name in {"period", *self.data, *self.config.grid.axes, *self.config.grid.fixed}

    def __repr__(self) -> str:
        axes = "".join(f"{name}: {len(values)}, " for name, values in self.coords.items())
        return f"<Sweep {axes}{self.done} of {self.config.grid.size} points done>"


def pending(shape: tuple[int, ...]) -> Variables:
    """The variables of a grid of which nothing has been simulated."""
    return {name: np.full(shape, q.missing, q.dtype) for name, q in QUANTITIES.items()}
