"""What every result file holds, whatever its content: versions, config and measured values."""

import os
import re
from typing import NamedTuple

import h5py
import numpy as np

from quorumsync.config.schema import Config
from quorumsync.errors import InputError
from quorumsync.models import model_for
from quorumsync.models.load import load_stored
from quorumsync.version import __version__
from . import hdf
from .files import PathLike

FORMAT_VERSION = 3  # the newest


class Header(NamedTuple):
    content: str
    version: str
    config: Config
    earlier_versions: tuple[str, ...]  # that simulated some of a sweep's points
    journal: str | None  # which one holds the points of an unfinished sweep


def write_header(file: h5py.File, content: str, config: Config) -> None:
    file.attrs["format_version"] = config.format_version
    file.attrs["content"] = content
    file.attrs["model"] = config.model.name
    file.attrs["quorumsync_version"] = __version__
    file.attrs["config"] = config.to_toml()
    if config.model.samples:
        group = file.create_group(config.model.samples_group, track_order=True)
        hdf.add_table(group, "sample", config.model.samples)


def read_header(file: h5py.File, path: PathLike) -> Header:
    _check_format(file, path)
    samples = {}
    place = model_for({"name": hdf.text_attribute(file, "model")}).samples_group
    if hdf.has(file, place):
        group = hdf.subgroup(file, place)
        for name in set(group) - {"sample"}:
            samples[name] = hdf.read_array(group, name, "f", (None,)).astype(float)
            if not (samples[name].size and np.isfinite(samples[name]).all()):
                raise hdf.Malformed(f"its measured {place} are not finite numbers")
    config = load_stored(hdf.text_attribute(file, "config"), samples, os.fspath(path))
    content, version = (hdf.text_attribute(file, x) for x in ("content", "quorumsync_version"))
    mixed = "earlier_versions" in file.attrs
    earlier = hdf.text_attribute(file, "earlier_versions") if mixed else ""
    journal = hdf.text_attribute(file, "journal") if "journal" in file.attrs else None
    if journal is not None and not re.fullmatch("[A-Za-z0-9]{1,64}", journal):  # it names a file
        raise hdf.Malformed("its attribute 'journal' is not a journal's name")
    return Header(content, version, config, tuple(earlier.split()), journal)


def _check_format(file: h5py.File, path: PathLike) -> None:
    if "format_version" not in file.attrs or "quorumsync_version" not in file.attrs:
        raise InputError(f"{path} is not a quorumsync result: another program wrote it.")
    found = np.asarray(file.attrs["format_version"])
    if found.size != 1 or found.dtype.kind not in "iu" or found.item() < 1:
        raise hdf.Malformed("its format_version is not a positive whole number")
    if found.item() > FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer format {found.item()}, and quorumsync {__version__} reads "
            f"formats up to {FORMAT_VERSION}. Upgrade quorumsync."
        )
