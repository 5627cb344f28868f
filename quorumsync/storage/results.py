"""Reading any result file, and writing those of `boundary` and `trace` (file-format.md)."""

import io
from contextlib import suppress

import h5py
import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.errors import InputError
from quorumsync.records.boundary import Boundary
from quorumsync.records.sweep import Sweep
from quorumsync.records.trace import Trace
from . import hdf, sweep_file
from .files import PathLike, write_output
from .header import Header, read_header, write_header
from .journal import journal_file, journal_folder, replay

Result = Sweep | Boundary | Trace


def load(path: PathLike) -> Result:
    """What a file holds. An unfinished sweep comes with the points of its journal."""
    for _ in range(2):  # a sweep may finish, or resume, between our reading file and journal
        with suppress(FileNotFoundError):
            return _load(path)
    raise InputError(
        f"{path} is an unfinished sweep, and its journal is missing from "
        f"{journal_folder(path)}. Put that folder beside it, or run the sweep again."
    )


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
    if header.journal:
        replay(journal_file(path, header.journal), result.data)
    return result


def load_sweep(path: PathLike) -> Sweep:
    result = load(path)
    if not isinstance(result, Sweep):
        raise InputError(f"{path} holds a {type(result).__name__.lower()}, not a sweep.")
    return result


def write_result(record: Boundary | Trace, path: PathLike) -> None:
    buffer = io.BytesIO()
    with hdf.create(buffer) as file:
        if isinstance(record, Boundary):
            write_header(file, "boundary", record.config)
            file.attrs.update(solve_for=record.solve_for, description=record.description)
            file.attrs["columns"] = " ".join(record.columns)
            hdf.add_table(file, "vertex", record.columns)
        else:
            _write_trace(file, record)
    write_output(path, buffer.getvalue())


def _read_boundary(file: h5py.File, header: Header) -> Boundary:
    columns = hdf.read_table(file, "vertex", hdf.text_attribute(file, "columns").split())
    parameters = header.config.grid.parameters.keys() & columns.keys()
    for name in ("kind", "unstable_side", "curve", "frequency", *parameters):
        is_text = name in ("kind", "unstable_side")
        if name not in columns or (columns[name].dtype.kind == "U") != is_text:
            raise hdf.Malformed(f"the column {name} is missing, or holds values of the wrong type")
    solve_for = hdf.text_attribute(file, "solve_for")
    if solve_for not in parameters:
        raise hdf.Malformed(f"its solve_for is {solve_for[:40]!r}, which is no parameter")
    return Boundary(header.config, solve_for, columns, hdf.text_attribute(file, "description"))


def _write_trace(file: h5py.File, record: Trace) -> None:
    write_header(file, "trace", record.config)
    hdf.add_dimension(file, "time", record.time)
    for name, (dims, values) in record.arrays().items():
        if dims == (name,):
            hdf.add_dimension(file, name, values)
            continue
        for dim, length in zip(dims, values.shape, strict=True):
            if dim not in file:
                hdf.add_dimension(file, dim, np.arange(length))
        hdf.add_variable(file, name, values, dims)


def _read_trace(file: h5py.File, header: Header) -> Trace:
    def read(name: str, dims: tuple[str, ...]) -> Floats:
        shape = tuple(len(hdf.read_array(file, dim, "fi", (None,))) for dim in dims)
        if 0 in shape:
            raise hdf.Malformed(f"its dimension {dims[shape.index(0)]} is empty")
        hdf.check_size(name, shape)
        return hdf.read_array(file, name, "f", shape)

    return header.config.model.trace_type.restored(header.config, read, hdf.variables(file))
