"""One point, followed in time: Stuart–Landau cells, a vessel of equations, or a colony."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Complexes, Floats
from quorumsync.core.quantities import period
from quorumsync.system.geometry import POSITIONS, Space
from quorumsync.system.network import Network
from .tabular import Tabular

Dimensions = tuple[str, ...]
Arrays = dict[str, tuple[Dimensions, Floats]]

MOST_CYCLES, LAST_CYCLES = 40, 20  # a kymograph or a film of more shows only the last ones
SHOWN_CELLS = 100
TIME = ("time",)
_EVENTS, _EVENT_ROWS = "logged_events", ("logged_event", "time_and_number")
_empty = partial(np.empty, 0)


class Stored(NamedTuple):
    """An array of a trace's file, and the attribute that holds it."""

    attribute: str
    dims: Dimensions
    key: str | None = None  # in a dictionary, or the part of a complex array: netCDF has none
    optional: bool = False  # older files lack it, and it is then empty


@dataclass(frozen=True, eq=False)
class Trace(Tabular):
    """`extra` has any further columns over time, which the table and the file take as they are.

    `events` has a row for each time that an event ran: that time, and the event's number from 1.
    """

    config: Config
    time: Floats
    extra: Columns = field(default_factory=dict, kw_only=True)
    events: Floats = field(default_factory=partial(np.empty, (0, 2)), kw_only=True)

    @classmethod
    @abstractmethod
    def layout(cls, model: Any) -> dict[str, Stored]:
        """What its file must hold, by name."""

    def table(self) -> Columns:
        over_time = {name: x for name, (dims, x) in self.arrays().items() if dims == TIME}
        return {"time": self.time, **over_time}

    def at(self, times: Floats, names: Iterable[str]) -> Columns:
        """Those of these columns that it has, interpolated, and NaN past its end."""
        from scipy.interpolate import Akima1DInterpolator

        table = self.table()
        table = {"observed": table["mean_real"]} | table if "mean_real" in table else table
        known = {name: np.nan_to_num(table[name]) for name in names if name in table}
        return {name: Akima1DInterpolator(self.time, y)(times) for name, y in known.items()}

    def arrays(self) -> Arrays:
        """What its file holds besides `time`. An array that is its own dimension comes first."""
        found: Arrays = {}
        for name, (attribute, dims, key, _) in self.layout(self.config.model).items():
            whole = getattr(self, attribute)
            part = whole[key] if isinstance(whole, dict) else getattr(whole, key or "real")
            found |= {name: (dims, part)} if part.size else {}
        found |= {_EVENTS: (_EVENT_ROWS, self.events)} if self.events.size else {}
        return found | {name: (TIME, values) for name, values in self.extra.items()}

    @classmethod
    def restored(
        cls, config: Config, read: Callable[[str, Dimensions], Floats], held: dict[str, Dimensions]
    ) -> Self:
        """The inverse of `arrays`, from a file that has the variables `held`."""
        layout, kinds = cls.layout(config.model), cls.__annotations__
        found: dict[str, Any] = {name: {} for name in kinds if kinds[name] is Columns}
        for name, (attribute, dims, key, optional) in layout.items():
            values = _empty() if optional and name not in held else read(name, dims)
            if key is None:
                found[attribute] = values
            else:
                found.setdefault(attribute, {})[key] = values
        for attribute in (a for a in found if kinds.get(a) is Complexes):
            parts = np.stack([found[attribute]["real"], found[attribute]["imag"]], -1, dtype=float)
            found[attribute] = parts.view(complex)[..., 0]
        extra = {k: read(k, TIME) for k, dims in held.items() if dims == TIME and k not in layout}
        if held.get(_EVENTS) == _EVENT_ROWS:
            found["events"] = read(_EVENTS, _EVENT_ROWS)
        return cls(config, read("time", TIME), extra=extra, **found)

    def _dataset(self) -> tuple[dict[str, Any], dict[str, Any]]:
        arrays = self.arrays()
        own = {name: arrays.pop(name)[1] for name in list(arrays) if arrays[name][0] == (name,)}
        return arrays, {"time": self.time, **own}


@dataclass(frozen=True, eq=False)
class Traces(Tabular):
    """Traces that differ in one parameter, which is the last column of their table."""

    config: Config
    runs: list[Trace]

    def table(self) -> Columns:
        tables, swept = [run.table() for run in self.runs], self.config.grid.swept
        shared = (name for name in tables[0] if all(name in table for table in tables))
        rows = [len(run.time) for run in self.runs]
        varied = {name: values.repeat(rows) for name, values in swept.items() if len(values) > 1}
        return {name: np.concatenate([table[name] for table in tables]) for name in shared} | varied


def _each(attribute: str, dims: Dimensions, keys: Iterable[str], name: str) -> dict[str, Stored]:
    return {name.format(key): Stored(attribute, dims, key) for key in keys}


@dataclass(frozen=True, eq=False)
class VesselTrace(Trace):
    """Of a model of equations."""

    observed: Floats  # ō, over time
    means: Columns  # for each variable of the cells, its mean over them
    medium: Columns
    cells: Floats  # what is observed in up to `SHOWN_CELLS` evenly spaced cells, over (time, cell)

    # Kuramoto's, of those cells. Older files lack it, and it is then empty.
    order = property(lambda self: self.extra.get("order_", self.extra.get("order", _empty())))

    @classmethod
    def layout(cls, model: Any) -> dict[str, Stored]:
        return {
            "observed": Stored("observed", TIME),
            **_each("means", TIME, model.system.pooled, "mean_{}"),
            **_each("medium", TIME, model.system.medium, "{}"),
            "cell_observed": Stored("cells", ("time", "shown_cell")),
        }


@dataclass(frozen=True, eq=False)
class StuartLandauTrace(Trace):
    """Every complex value is in the laboratory frame."""

    mean: Complexes  # z̄, over time
    medium: Complexes  # Z, over time
    cells: Complexes  # a few z_j, over (time, cell)
    cell_frequencies: Floats  # their natural frequencies, ω0 + ω_j
    final_cells: Complexes  # every z_j at the last time
    final_frequencies: Floats  # their natural frequencies
    actual_frequencies: Floats = field(default_factory=_empty)  # over the run's second half
    raster_time: Floats = field(default_factory=_empty)  # the last steps
    raster: Floats = field(default_factory=_empty)  # Re z_j, over (raster_time, cell)

    cell_periods = property(lambda self: period(self.cell_frequencies))
    final_periods = property(lambda self: period(self.final_frequencies))
    actual_periods = property(lambda self: period(self.actual_frequencies))

    @classmethod
    def layout(cls, model: Any) -> dict[str, Stored]:
        some, every = ("shown_cell",), ("cell",)
        real = {"cell_frequencies": some, "final_frequencies": every}
        newer = {"actual_frequencies": every, "raster_time": ("raster_step",)}
        optional = newer | {"raster": ("raster_step", "raster_cell")}
        layout = {k: Stored(k, dims, None, k in optional) for k, dims in (real | optional).items()}
        parted = {"mean": TIME, "medium": TIME, "cells": (*TIME, *some), "final_cells": every}
        for name, dims in parted.items():
            layout |= _each(name, dims, ("real", "imag"), name + "_{}")
        return layout

    def arrays(self) -> Arrays:
        found = super().arrays()
        rates = {name: found[name] for name in found if name.endswith("frequencies")}
        return found | {
            name.replace("frequencies", "periods"): (dims, period(values))
            for name, (dims, values) in rates.items()
        }

    def table(self) -> Columns:
        """Single cells are numbered by their natural frequency."""
        columns = {"time": self.time, "amplitude": abs(self.mean)} | super().table()
        for number, cell in enumerate(self.cells.T, 1):
            columns |= {f"cell{number}_real": cell.real, f"cell{number}_imag": cell.imag}
        return columns


@dataclass(frozen=True, eq=False)
class ColonyTrace(Trace):
    """A field is a site's mean over its cells, or a variable of its medium."""

    means: Columns  # of each field over the colony, weighted by density, over time
    snapshot_time: Floats
    snapshots: Columns  # each field over (snapshot, y, x); a line has one y
    kymograph: Columns  # the fields that are drawn, over (time, x), along the middle of a plane
    replicate: int = 0

    @classmethod
    def layout(cls, model: Any) -> dict[str, Stored]:
        return {
            "snapshot": Stored("snapshot_time", ("snapshot",)),
            **_each("means", TIME, model.fields, "{}"),
            **_each("snapshots", ("snapshot", "pos_y", "pos_x"), model.fields, "snapshot_{}"),
            **_each("kymograph", ("time", "kymograph"), model.shown, "kymograph_{}"),
        }

    def arrays(self) -> Arrays:
        places = {"pos_y": np.zeros(1)} | self.space.positions(self.config.grid.point())
        places["kymograph"] = places["pos_x"][0, self.space.middle % self.space.sites[0]]
        return {
            **{word: ((word,), places[word].ravel()) for word in (*POSITIONS, "kymograph")},
            "density": (("pos_y", "pos_x"), self.density),
        } | super().arrays()

    def table(self) -> Columns:
        mean = self.drawn(self.means)
        size = {"amplitude": abs(mean)} if np.iscomplexobj(mean) else {}
        columns = {"time": self.time, **size} | super().table()
        if isinstance(self.space, Network) and self.space.count <= SHOWN_CELLS:
            for word, sites in self.kymograph.items():
                columns |= zip((f"{word} at {x}" for x in self.space.names), sites.T, strict=True)
        return columns

    @property
    def space(self) -> Space:
        return self.config.model.space  # type: ignore

    @cached_property
    def density(self) -> Floats:
        return self.space.profile(self.config.grid.point())

    def drawn(self, fields: Columns) -> Any:
        """The field that pictures show. A complex one is kept as two."""
        real, *imaginary = (fields[word] for word in self.kymograph)
        return real + 1j * imaginary[0] if imaginary else real

    @cached_property
    def last_cycles(self) -> tuple[int, int]:
        """From which time on the cycles are few enough to be seen, and how many those are."""
        late = self.drawn(self.kymograph).real[len(self.time) // 2 :]
        power = abs(np.fft.rfft(late - late.mean(axis=0), axis=0)) ** 2
        cycles = 2 * int(power.sum(axis=1).argmax())
        shown = cycles if cycles <= MOST_CYCLES else LAST_CYCLES
        return int(len(self.time) * (1 - shown / cycles)) if cycles else 0, shown
