"""Phase diagrams of dynamical quorum sensing. Whatever `__all__` does not name is private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from quorumsync.errors import InputError, QuorumsyncError
from quorumsync.version import __version__

if TYPE_CHECKING:
    from quorumsync.api.boundary import boundary
    from quorumsync.api.explain import explain
    from quorumsync.api.fit import fit
    from quorumsync.api.load import load
    from quorumsync.api.measure import measure
    from quorumsync.api.plot import plot
    from quorumsync.api.response import response
    from quorumsync.api.sensitivity import sensitivity
    from quorumsync.api.sweep import sweep
    from quorumsync.api.trace import trace

__all__ = [
    "InputError",
    "QuorumsyncError",
    "__version__",
    "boundary",
    "explain",
    "fit",
    "load",
    "measure",
    "plot",
    "response",
    "sensitivity",
    "sweep",
    "trace",
]


def __getattr__(name: str) -> Any:
    """Import a public function on first use, so that `--help` loads neither NumPy nor Numba."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"quorumsync.api.{name}"), name)


def __dir__() -> list[str]:
    return list(__all__)
