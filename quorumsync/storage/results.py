"""Reading any result file, and writing those of `boundary` and `trace` (docs/results.md)."""

import io

import h5py
import numpy as np

from quorumsync.core.arrays import Complexes
from quorumsync.errors import InputError
from quorumsync.models.stuart_landau.parameters import PARAMETERS
from quorumsync.records.boundary import Boundary
from quorumsync.records.sweep import Sweep
from quorumsync.records.trace import Trace
from quorumsync.storage import hdf, sweep_file
from quorumsync.storage.files import PathLike, write_output
from quorumsync.storage.header import Header, read_header, write_header
from quorumsync.storage.journal import journal_file, journal_folder, replay

Result = Sweep | Boundary | Trace

# The columns that every boundary has, and NumPy's letters for their types.
_BOUNDARY_KINDS = {
    **dict.fromkeys(("kind", "unstable_side"), "U"),
    **dict.fromkeys(("curve", "rho", "D", "J", "gamma", "lambda0", "omega0", "N"), "fi"),
    **dict.fromkeys(("split", "shear", "inactive", "b", "frequency"), "fi"),
}

# A trace's arrays and their dimensions. netCDF has no complex type, so those come in two parts.
_REAL_TRACE: dict[str, tuple[str, ...]] = {
    "cell_frequencies": ("shown_cell",),
    "final_frequencies": ("cell",),
}
_COMPLEX_TRACE: dict[str, tuple[str, ...]] = {
    "mean": ("time",),
    "medium": ("time",),
    "cells": ("time", "shown_cell"),
    "final_cells": ("cell",),
}


def load(path: PathLike) -> Result:
    """What a file holds. An unfinished sweep comes with the points of its journal."""
    try:
        return _load(path)
    except FileNotFoundError:
        pass  # the sweep may have finished between our reading the file and its journal
    try:
        return _load(path)
    except FileNotFoundError:
        raise InputError(
            f"{path} is an unfinished sweep, and its journal is missing from "
            f"{journal_folder(path)}. Put that folder beside it, or run the sweep again."
        ) from None


def _load(path: PathLike) -> Result:
    with hdf.reading(path) as file:
        header = read_header(file, path)
        if header.content == "boundary":
            return _read_boundary(file, header)
        if header.content == "trace":
            return _read_trace(file, header)
        if header.content != "sweep":
            raise hdf.Malformed(f"its content is {header.content[:40]!r}, which is unknown")
        result = sweep_file.read_sweep(file, header)
        journal_id = sweep_file.journal_id(file)
    if journal_id:
        replay(journal_file(path, journal_id), result.data)
    return result


def write_boundary(record: Boundary, path: PathLike) -> None:
    buffer = io.BytesIO()
    with hdf.create(buffer) as file:
        write_header(file, "boundary", record.config)
        file.attrs["solve_for"] = record.solve_for
        file.attrs["description"] = record.description
        file.attrs["columns"] = " ".join(record.columns)
        hdf.add_table(file, "vertex", record.columns)
    write_output(path, buffer.getbuffer())


def _read_boundary(file: h5py.File, header: Header) -> Boundary:
    columns = hdf.read_table(file, "vertex", hdf.text_attribute(file, "columns").split())
    for name, kinds in _BOUNDARY_KINDS.items():
        if name not in columns or columns[name].dtype.kind not in kinds:
            raise hdf.Malformed(f"the column {name} is missing, or holds values of the wrong type")
    solve_for = hdf.text_attribute(file, "solve_for")
    if solve_for not in PARAMETERS.keys() & _BOUNDARY_KINDS.keys():
        raise hdf.Malformed(f"its solve_for is {solve_for[:40]!r}, which is no parameter")
    return Boundary(header.config, solve_for, columns, hdf.text_attribute(file, "description"))


def write_trace(record: Trace, path: PathLike) -> None:
    buffer = io.BytesIO()
    with hdf.create(buffer) as file:
        write_header(file, "trace", record.config)
        hdf.add_dimension(file, "time", record.time)
        hdf.add_dimension(file, "shown_cell", np.arange(len(record.cell_frequencies)))
        hdf.add_dimension(file, "cell", np.arange(len(record.final_frequencies)))
        for name, dims in _REAL_TRACE.items():
            hdf.add_variable(file, name, getattr(record, name), dims)
        for name, dims in _COMPLEX_TRACE.items():
            hdf.add_variable(file, f"{name}_real", getattr(record, name).real, dims)
            hdf.add_variable(file, f"{name}_imag", getattr(record, name).imag, dims)
    write_output(path, buffer.getbuffer())


def _read_trace(file: h5py.File, header: Header) -> Trace:
    arrays = {"time": hdf.read_array(file, "time", "f", (None,))}
    lengths = {"time": len(arrays["time"])}
    for name, (dim,) in _REAL_TRACE.items():
        arrays[name] = hdf.read_array(file, name, "f", (None,))
        lengths[dim] = len(arrays[name])
    if empty := [dim for dim, length in lengths.items() if not length]:
        raise hdf.Malformed(f"its dimension {empty[0]} is empty")
    for name, dims in _COMPLEX_TRACE.items():
        arrays[name] = _read_complex(file, name, tuple(lengths[dim] for dim in dims))
    return Trace(header.config, **arrays)


def _read_complex(file: h5py.File, name: str, shape: tuple[int, ...]) -> Complexes:
    hdf.check_size(name, shape)
    values = hdf.read_array(file, f"{name}_real", "f", shape).astype(complex)
    values.imag = hdf.read_array(file, f"{name}_imag", "f", shape)
    return values
