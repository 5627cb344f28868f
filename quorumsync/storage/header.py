"""What every result file holds, whatever its content: versions, config and measured values."""

import os
from dataclasses import dataclass

import h5py
import numpy as np

from quorumsync.config.schema import MODEL, Config
from quorumsync.config.stored import from_toml, to_toml
from quorumsync.errors import InputError
from quorumsync.storage import hdf
from quorumsync.storage.files import PathLike
from quorumsync.version import __version__

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Header:
    content: str
    version: str
    config: Config


def write_header(file: h5py.File, content: str, config: Config) -> None:
    file.attrs["format_version"] = FORMAT_VERSION
    file.attrs["content"] = content
    file.attrs["model"] = MODEL
    file.attrs["quorumsync_version"] = __version__
    file.attrs["config"] = to_toml(config)
    if config.measured is not None:
        group = file.create_group("frequencies", track_order=True)
        hdf.add_table(group, "sample", {"angular_frequency": config.measured})


def read_header(file: h5py.File, path: PathLike) -> Header:
    _check_format(file, path)
    measured = None
    if hdf.has(file, "frequencies"):
        group = hdf.subgroup(file, "frequencies")
        measured = hdf.read_array(group, "angular_frequency", "f", (None,)).astype(float)
        if not (measured.size and np.isfinite(measured).all()):
            raise hdf.Malformed("its measured frequencies are not finite numbers")
    config = from_toml(hdf.text_attribute(file, "config"), measured, os.fspath(path))
    version = hdf.text_attribute(file, "quorumsync_version")
    return Header(hdf.text_attribute(file, "content"), version, config)


def _check_format(file: h5py.File, path: PathLike) -> None:
    if "format_version" not in file.attrs or "quorumsync_version" not in file.attrs:
        raise InputError(f"{path} is not a quorumsync result: another program wrote it.")
    found = np.asarray(file.attrs["format_version"])
    if found.size != 1 or found.dtype.kind not in "iu" or found.item() < 1:
        raise hdf.Malformed("its format_version is not a positive whole number")
    if found.item() > FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer format {found.item()}, and quorumsync {__version__} reads "
            f"format {FORMAT_VERSION}. Upgrade quorumsync."
        )
