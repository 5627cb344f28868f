"""A sweep as an HDF5 file (file-format.md)."""

import io
from collections.abc import Iterable
from typing import Any

import h5py
import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns
from quorumsync.core.grid import Grid
from quorumsync.core.phases import Phase
from quorumsync.core.quantities import MEASURED, OF_THE_RUN
from quorumsync.records.sweep import Sweep, attributes, bytes_per_point, pending
from . import hdf
from .header import Header, write_header

_CURVE_COLUMNS = ("curve", "kind", "b", "shift", "frequency", "period", "unstable_side")


def finished_bytes(result: Sweep) -> bytes:
    """The file of a finished sweep. Equal results give equal bytes."""
    buffer = io.BytesIO()
    with hdf.create(buffer) as file:
        _write_grid(file, result.config, result.earlier_versions)
        file.attrs["quorumsync_version"] = result.version
        for name, values in result.data.items():
            hdf.add_variable(file, name, values, result.dims, **_attributes(name, result.config))
        if result.boundaries is not None:
            group = file.create_group("boundaries", track_order=True)
            hdf.add_table(group, "vertex", result.boundaries)
    return buffer.getvalue()


def unfinished_bytes(config: Config, journal_id: str, earlier: Iterable[str] = ()) -> bytes:
    """The file that stands in while a sweep runs. Its pending variables take no room."""
    buffer = io.BytesIO()
    grid = config.grid
    with hdf.create(buffer) as file:
        _write_grid(file, config, earlier)
        file.attrs["journal"] = journal_id
        for name, quantity in config.model.quantities.items():
            options = {"fillvalue": quantity.missing, "track_order": True}
            dataset = file.create_dataset(name, grid.shape, quantity.dtype, **options)
            hdf.describe(dataset, tuple(grid.axes), _attributes(name, config))
    return buffer.getvalue()


def _write_grid(file: h5py.File, config: Config, earlier: Iterable[str]) -> None:
    write_header(file, "sweep", config)
    if versions := " ".join(earlier):
        file.attrs["earlier_versions"] = versions
    file.attrs["variables"] = " ".join(config.model.quantities)
    grid = config.grid
    for name in (*grid.axes, *grid.fixed, *grid.tied):
        dims = grid.dims_of(name) if name in grid.tied else ()
        dataset = hdf.add_variable(file, name, grid.values(name), dims, **attributes(name, config))
        if name in grid.axes:
            dataset.make_scale(name)


def _attributes(name: str, config: Config) -> dict[str, Any]:
    others = " ".join([*config.grid.fixed, *config.grid.tied])
    return attributes(name, config) | ({"coordinates": others} if others else {})


def read_sweep(file: h5py.File, header: Header) -> Sweep:
    """What the file itself holds, without its journal."""
    grid = header.config.grid
    _check_axes(file, grid)
    if header.journal is None:
        hdf.check_backed(file, bytes_per_point(header.config) * grid.size)
    held = hdf.text_attribute(file, "variables") if "variables" in file.attrs else " ".join(file)
    data = pending(header.config)  # a variable that came after the file was written stays missing
    for name in (name for name in data if name in (*MEASURED, *OF_THE_RUN, *held.split())):
        values = hdf.read_array(file, name, data[name].dtype.kind, grid.shape, tuple(grid.axes))
        if name == "phase" and not min(Phase) <= values.min() <= values.max() <= max(Phase):
            raise hdf.Malformed("phase holds a number that names no phase")
        data[name][...] = values
    curves = _read_boundaries(file)
    return Sweep(header.config, data, curves, header.version, header.earlier_versions)


def _check_axes(file: h5py.File, grid: Grid) -> None:
    for name, expected in grid.axes.items():
        is_text = expected.dtype.kind in "UO"
        found = hdf.read_array(file, name, "U" if is_text else "fi", expected.shape)
        # Another processor may round the last digit of a log range differently.
        equal = found == expected if is_text else np.isclose(found, expected, 1e-10, 0)
        if not equal.all():
            raise hdf.Malformed(f"the values of {name} are not those of the stored config")


def _read_boundaries(file: h5py.File) -> Columns | None:
    if not hdf.has(file, "boundaries"):
        return None
    group = hdf.subgroup(file, "boundaries")
    names = [name for name in group if name in _CURVE_COLUMNS or name.startswith("boundary_")]
    return hdf.read_table(group, "vertex", names)
