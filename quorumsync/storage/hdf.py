"""HDF5 that netCDF readers accept, and a reader that treats every file as mere data."""

import errno
import io
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from quorumsync.errors import InputError
from .files import HDF5_SIGNATURE, PathLike, Unreadable

MAX_VALUES = 10**7  # in an array whose length the config does not fix
MAX_TEXT = 256  # bytes in one string of an array
_SMALL_CHUNK = 2**20
_BEST_COMPRESSION = 1032  # of deflate
# What `h5repack` and xarray may add. Any other filter would make HDF5 load a plug-in.
_BUILT_IN_FILTERS = (h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32)


class Malformed(Exception):
    """A file is not as this package writes it. `reading` adds the file's name."""


def create(buffer: io.BytesIO) -> h5py.File:
    """A file in memory. HDF5 can crash the process when a write to a real disk fails."""
    return h5py.File(buffer, "w", track_order=True)


def add_dimension(group: h5py.Group, name: str, values: ArrayLike, **attrs: Any) -> None:
    add_variable(group, name, values, (), **attrs).make_scale(name)


def add_variable(
    group: h5py.Group, name: str, values: ArrayLike, dims: tuple[str, ...], **attrs: Any
) -> h5py.Dataset:
    array = np.asarray(values)
    if array.dtype.kind in "UO":
        array = array.astype(object).astype(h5py.string_dtype())
    return describe(group.create_dataset(name, data=array, track_order=True), dims, attrs)


def describe(
    dataset: h5py.Dataset, dims: tuple[str, ...], attrs: Mapping[str, Any]
) -> h5py.Dataset:
    """Attach a dataset to the dimensions of its group, and set its attributes."""
    for axis, name in enumerate(dims):
        dataset.dims[axis].attach_scale(dataset.parent[name])
    dataset.attrs.update(attrs)
    return dataset


def add_table(group: h5py.Group, dim: str, columns: Mapping[str, ArrayLike]) -> None:
    """Columns of one length, over a dimension that counts their rows."""
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    add_dimension(group, dim, np.arange(max(map(len, arrays.values()), default=0)))
    for name, values in arrays.items():
        add_variable(group, name, values, (dim,))


@contextmanager
def reading(path: PathLike) -> Iterator[h5py.File]:
    """Open a file that may be anything. Whatever is wrong with it becomes an `InputError`."""
    if not os.path.exists(path):
        raise InputError(f"{path}: no such file.")
    if not os.path.isfile(path):
        raise InputError(f"{path} is not a file. Give the result file, such as results.h5.")
    try:
        # HDF5 refuses to open by name what this process has open with other flags, as in xarray.
        # No lock is needed: a result is never changed in place, and some disks offer none.
        with open(path, "rb") as raw:
            if (start := raw.read(len(HDF5_SIGNATURE))) != HDF5_SIGNATURE:
                fault = "it is not HDF5" if start else "it is empty"
                raise InputError(f"{path} is not a quorumsync result: {fault}.")
            with h5py.File(raw, "r") as file:
                yield file
    except InputError:
        raise
    except Malformed as error:
        raise InputError(f"{path} is not a valid quorumsync result: {error}.") from None
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:
        if getattr(error, "errno", None) not in (None, errno.EINVAL):  # that is a wild address
            raise Unreadable(f"cannot read {path}: {getattr(error, 'strerror', '')}.") from error
        fault = "truncated" if "truncated file" in str(error) else f"damaged ({error})"
        raise InputError(f"{path} is {fault}. Copy it again, or make it again.") from error


def text_attribute(file: h5py.File, name: str) -> str:
    value = file.attrs.get(name)
    if isinstance(value, bytes):
        return value.decode()
    if not isinstance(value, str):
        raise Malformed(f"it has no attribute {name!r}")
    return value


def has(group: h5py.Group, name: str) -> bool:
    """Whether a name is in use. Unlike `in`, this follows no link."""
    return group.id.links.exists(name.encode())


def subgroup(group: h5py.Group, name: str) -> h5py.Group:
    return _member(group, name, h5py.Group)


def read_array(
    group: h5py.Group,
    name: str,
    kinds: str,
    shape: tuple[int | None, ...],
    dims: tuple[str, ...] = (),
) -> NDArray[Any]:
    """Read an array after checking all that it declares.

    `kinds` are NumPy's letters, with U for text. None in `shape` allows any length.
    """
    dataset = _member(group, name, h5py.Dataset)
    _check_storage(dataset, name)
    _check_shape(dataset, name, shape)
    if dims and _dimensions(dataset) != dims:
        raise Malformed(f"{name} does not have the dimensions {', '.join(dims)}, in that order")
    is_text = h5py.check_string_dtype(dataset.dtype) is not None
    if ("U" if is_text else dataset.dtype.kind) not in kinds or dataset.dtype.itemsize > MAX_TEXT:
        raise Malformed(f"{name} holds values of the wrong type")
    if not is_text:
        return np.asarray(dataset[()])
    if dataset.size > dataset.file.id.get_filesize():
        raise Malformed(f"{name} declares more texts than the file can hold")
    texts = np.asarray(dataset.asstr("utf-8")[()], dtype=object)
    if max(map(len, texts.flat), default=0) > MAX_TEXT:
        raise Malformed(f"{name} holds a text of more than {MAX_TEXT} characters")
    return texts.astype(str)


def variables(group: h5py.Group) -> dict[str, tuple[str, ...]]:
    """The dimensions of each of its arrays, but for those that are dimensions themselves."""
    own = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
    found = {name: _dimensions(group[name]) for name in own}
    return {name: dims for name, dims in found.items() if dims}


def read_table(group: h5py.Group, dim: str, names: list[str]) -> dict[str, NDArray[Any]]:
    """Columns that `add_table` wrote."""
    rows = len(read_array(group, dim, "i", (None,)))
    check_backed(group, 8 * rows * len(names))
    return {name: read_array(group, name, "fiU", (rows,)) for name in names}


def check_backed(group: h5py.Group, size: int) -> None:
    """A dataset that was never written takes no room, so a tiny file could fill the memory."""
    if size > _BEST_COMPRESSION * group.file.id.get_filesize():
        raise Malformed(f"it declares {size / 1e6:,.0f} MB of values, more than it can hold")


def _member(group: h5py.Group, name: str, kind: type) -> Any:
    if "/" in name or not has(group, name):
        raise Malformed(f"{name} is missing")
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise Malformed(f"{name} is a link, and links are not followed")
    member = group[name]
    if not isinstance(member, kind):
        raise Malformed(f"{name} is not a {kind.__name__.lower()}")
    return member


def _check_storage(dataset: h5py.Dataset, name: str) -> None:
    """First of all checks: even asking a virtual dataset for its shape can open other files."""
    layout = dataset.id.get_create_plist()
    if layout.get_layout() == h5py.h5d.VIRTUAL or layout.get_external_count():
        raise Malformed(f"{name} keeps its values in other files, which are not opened")
    for position in range(layout.get_nfilters()):
        if layout.get_filter(position)[0] not in _BUILT_IN_FILTERS:
            raise Malformed(f"{name} needs a compression plug-in, and none is loaded")


def _check_shape(dataset: h5py.Dataset, name: str, shape: tuple[int | None, ...]) -> None:
    found = dataset.shape
    if found is None or len(found) != len(shape):
        raise Malformed(f"{name} does not have {len(shape)} dimensions")
    if any(wanted not in (None, length) for wanted, length in zip(shape, found, strict=True)):
        raise Malformed(f"{name} has the shape {found}, which does not fit the rest")
    if None in shape:
        check_size(name, found)
    if math.prod(dataset.chunks or ()) > max(math.prod(found), _SMALL_CHUNK):
        raise Malformed(f"{name} declares chunks that are larger than itself")


def check_size(name: str, shape: tuple[int, ...]) -> None:
    if (size := math.prod(shape)) > MAX_VALUES:
        raise Malformed(f"{name} declares {size:,} values, and the limit is {MAX_VALUES:,}")


def _dimensions(dataset: h5py.Dataset) -> tuple[str, ...]:
    scales = dataset.attrs.get("DIMENSION_LIST", ())
    names = (h5py.h5r.get_name(refs[0], dataset.id) for refs in scales if len(refs))
    return tuple((name or b"").decode().rpartition("/")[2] for name in names)
