"""`quorumsync.sweep`."""

import sys
from collections.abc import Iterable
from typing import Any

from quorumsync.config.schema import Config
from quorumsync.models.load import Source, load_config
from quorumsync.progress import shown_on
from quorumsync.records.sweep import Sweep
from quorumsync.storage.files import PathLike
from quorumsync.sweeps import runner
from quorumsync.sweeps.options import Options, Reusable
from .load import config_of


def sweep(
    config: Source | None = None,
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    reuse: Reusable | Iterable[Reusable] = (),
    scheduler: PathLike | None = None,
    progress: bool = False,
    **overrides: Any,
) -> Sweep:
    """Simulate every point of a grid (docs/running.md).

    Args:
        config: A TOML file, its tables as a dictionary, a result file, or a result's `.config`.
        output: The HDF5 file to write. With one, an interrupted call goes on where it was, and
            a finished one is only loaded. Without, nothing is written.
        overwrite: Replace an output that is finished, or that holds something else.
        threads: By default, one for each CPU that the process may use.
        reuse: Earlier sweeps, or their files, from which to take the points that they share.
        scheduler: The address of a Dask scheduler, or its scheduler file.
        progress: Show notes and progress on stderr.
        **overrides: Config keys, such as `rho=[0.1, 1]` or `dist="gauss"`.
    """
    several = isinstance(reuse, Iterable | None) and not isinstance(reuse, str)
    earlier: Any = tuple(reuse or ()) if several else (reuse,)  # type: ignore[arg-type]
    options = Options(output, overwrite, threads, earlier, scheduler, foresee_plot)
    with shown_on(sys.stderr if progress else None, "sweep"):
        return runner.run(load_config(config_of(config), overrides), options)[0]


def foresee_plot(config: Config) -> None:
    """Compile theory and find the curves of the default picture, which `plot` will then recall."""
    from quorumsync.pictures.sweep import rehearse

    rehearse(config)
