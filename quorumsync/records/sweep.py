"""A grid of simulated points."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Ints
from quorumsync.core.phases import NAMED_PHASES, Phase, phases_of
from quorumsync.core.quantities import period
from quorumsync.version import __version__
from .tabular import Tabular

Variables = dict[str, NDArray[Any]]
"""An array for each quantity of the model, all of one shape."""

LABELS = np.array([phase.label for phase in Phase])


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Tabular):
    """`result["amplitude"]` gives a variable, `period`, an axis or a parameter."""

    config: Config
    data: Variables  # over `dims`
    boundaries: Columns | None = None  # None while unfinished, or if theory failed
    version: str = __version__  # of the package that simulated it
    earlier_versions: tuple[str, ...] = ()  # those that simulated some of its points before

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

    def counts(self, word: str, among: Any = ...) -> dict[str, int]:
        """How many simulated points have each value of `motion` or `doubt`, if any has it."""
        name, named = self.config.model.named(word), np.isin(self["phase"], NAMED_PHASES)
        if name not in self.data:
            return {}
        flags = self.config.model.quantities[name].flags
        counts = np.bincount(self.data[name][among][named[among]].clip(0))
        return {flag: int(count) for flag, count in zip(flags, counts, strict=False) if count}

    def at(self, flat: Ints) -> Columns:
        """The parameters, the results and the `flat` index of these points."""
        measured = {name: values.ravel()[flat] for name, values in self.data.items()}
        return self.config.grid.points(flat) | measured | {"flat": flat}

    def table(self) -> Columns:
        """A row for each point. Fixed parameters have columns, so that tables can be stacked."""
        grid = self.config.grid
        places = np.meshgrid(*grid.axes.values(), indexing="ij", copy=False)
        columns = {name: place.ravel() for name, place in zip(grid.axes, places, strict=True)}
        columns |= {name: np.broadcast_to(value, grid.size) for name, value in grid.fixed.items()}
        columns |= {name: np.broadcast_to(v, grid.shape).ravel() for name, v in grid.tied.items()}
        columns = {name: columns[name] for name in (*grid.parameters, *grid.axes)}
        for name, values in self.data.items():
            columns[name] = values.ravel()
            if name == "frequency":
                columns["period"] = self["period"].ravel()
            if flags := self.config.model.quantities[name].flags:
                columns[name] = np.array(flags).take(columns[name], mode="clip")
        return columns | {"phase": LABELS[columns["phase"]]}

    def _dataset(self) -> tuple[dict[str, Any], dict[str, Any]]:
        grid = self.config.grid
        over = dict.fromkeys([*self.data, "period"], self.dims)
        over |= {name: grid.dims_of(name) for name in (*grid.axes, *grid.parameters)}
        arrays = {k: (dims, self[k], attributes(k, self.config)) for k, dims in over.items()}
        return {name: arrays.pop(name) for name in (*self.data, "period")}, arrays

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self:
            raise KeyError(f"{name!r} is not one of {', '.join(self._names)}")
        if name == "period":
            return np.asarray(period(self.data["frequency"]))
        return self.data[name] if name in self.data else self.config.grid.values(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    @property
    def _names(self) -> list[str]:
        grid = self.config.grid
        return list(dict.fromkeys(["period", *self.data, *grid.axes, *grid.parameters]))

    def __repr__(self) -> str:
        axes = "".join(f"{name}: {len(values)}, " for name, values in self.coords.items())
        return f"<Sweep {axes}{self.done} of {self.config.grid.size} points done>"


def pending(config: Config) -> Variables:
    """The variables of a grid of which nothing has been simulated."""
    shape = config.grid.shape
    return {name: np.full(shape, q.missing, q.dtype) for name, q in config.model.quantities.items()}


def bytes_per_point(config: Config) -> int:
    return sum(np.dtype(q.dtype).itemsize for q in config.model.quantities.values())


def attributes(name: str, config: Config) -> dict[str, Any]:
    """What a file or xarray says of a variable, a parameter or an axis."""
    named = config.model.quantities.get(name) or config.grid.parameters.get(name)
    attrs: dict[str, Any] = {
        "long_name": config.labels.get(name) or (named and named.meaning) or name
    }
    if name in config.grid.ties.formulas:
        attrs["formula"] = config.resolved[f"parameters.{name}"]
    if name == "phase":
        phases = phases_of(config.model.quantities)
        attrs["flag_values"] = np.array(phases, np.int8)
        attrs["flag_meanings"] = " ".join(LABELS[phases])
    elif flags := getattr(named, "flags", ()):
        attrs["flag_values"] = np.arange(len(flags), dtype=np.int8)
        attrs["flag_meanings"] = " ".join(flags)
    return attrs
