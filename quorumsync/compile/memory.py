"""NumPy arrays in the layouts that compiled code reads. Needs no Numba."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import LANES

Record = Any  # in annotations: one element of a structured array
Records = NDArray[np.void]
_structure = cache(np.ctypeslib.as_ctypes_type)


def scalar_fields(floats: str, integers: str = "") -> np.dtype[np.void]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


def vector_fields(
    reals: str, complexes: str = "", single: bool = False, lanes: int = LANES
) -> np.dtype[np.void]:
    """A record of named vectors, for `vectors.all_lanes` and `vectors.one_lane`."""
    kind = "f4" if single else "f8"
    shapes = dict.fromkeys(reals.split(), (lanes,)) | dict.fromkeys(complexes.split(), (2, lanes))
    return np.dtype([(name, kind, shape) for name, shape in shapes.items()], align=True)


def vectors(*shape: int, of: Any = ("f8", LANES)) -> NDArray[Any]:
    """Zeroed vectors, or records `of` them, each on a cache line of its own."""
    memory = np.zeros(math.prod(shape) * np.dtype(of).itemsize + 64, np.uint8)
    return np.ndarray(shape, of, memory, -memory.ctypes.data % 64)


def attributes(records: Any) -> Record:
    """The first record, whose fields Python can then read and set as compiled code does."""
    return _structure(records.dtype).from_buffer(records)


def restorer(*arrays: NDArray[Any]) -> Callable[[], None]:
    """A function that puts back what these hold now. NumPy copies records field by field."""
    saved = [(raw := array.reshape(-1).view(np.uint8), raw.copy()) for array in arrays]

    def restore() -> None:
        for target, content in saved:
            target[:] = content

    return restore
