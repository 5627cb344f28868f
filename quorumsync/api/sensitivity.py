"""`quorumsync.sensitivity`: which of many parameters matter (docs/sensitivity.md)."""

import os
import sys
from collections.abc import Sequence
from typing import Any

from quorumsync.config.design import SECTION, check_samples, sampled
from quorumsync.config.schema import Config
from quorumsync.errors import InputError
from quorumsync.models.load import Overrides, Source, load_config
from quorumsync.pictures import SUFFIXES
from quorumsync.progress import shown_on
from quorumsync.records.sensitivity import Sensitivity
from quorumsync.storage.files import PathLike, checked_outputs, suffix_of
from quorumsync.storage.results import load_sweep
from quorumsync.sweeps import runner
from quorumsync.sweeps.options import Options
from quorumsync.sweeps.sensitivity import analysed, quantities
from .load import config_of


def sensitivity(
    config: Source | None = None,
    *,
    vary: str | Sequence[str] | None = None,
    fold: float | None = None,
    samples: int | None = None,
    of: str | Sequence[str] | None = None,
    output: PathLike | Sequence[PathLike] = (),
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: PathLike | None = None,
    progress: bool = False,
    **overrides: Any,
) -> Sensitivity:
    """Elasticities, Sobol's indices, and the share of samples with a rhythm.

    Read the result's `notes`: they say why a number is NaN.

    Args:
        config: A TOML file, its tables as a dictionary, a result file, or a result's `.config`.
        vary: The parameters, as a list or as "a,b,c". By default all but N and formulas.
        fold: Each stays within this factor (default 2), unless the config gives it a range.
        samples: Sobol's n, a power of two (default 512). d parameters take n(d + 2) runs.
        of: The quantities besides `rhythm`. By default "period,amplitude".
        output: Files to write: a picture, or a .h5 for the samples, with which an interrupted
            call goes on where it was.
        overwrite: Replace a .h5 that is finished, or that holds something else.
        threads: By default, one for each CPU that the process may use.
        scheduler: The address of a Dask scheduler, or its scheduler file.
        progress: Show notes and progress on stderr.
        **overrides: Config keys, which override `config`.
    """
    outputs = [output] if isinstance(output, str | os.PathLike) else list(output or ())
    design = {"vary": vary, "fold": fold, "samples": samples}
    with shown_on(sys.stderr if progress else None, "sensitivity"):
        found = find_sensitivity(
            config, overrides, outputs, SUFFIXES, of, overwrite, threads, scheduler, **design
        )
    for path in outputs:
        if suffix_of(path) != ".h5":
            from .plot import plot

            plot(found, output=path)
    return found


def find_sensitivity(
    source: Source | None,
    overrides: Overrides,
    outputs: Sequence[PathLike],
    suffixes: Sequence[str],
    of: Any,
    overwrite: bool,
    threads: int | None,
    scheduler: PathLike | None,
    **design: Any,
) -> Sensitivity:
    """Checks all `outputs`, and writes the samples. A file of samples brings its own design."""
    earlier = config_of(source)
    stored = earlier.tables.get(SECTION, {}) if isinstance(earlier, Config) else {}
    given = {key: value for key, value in design.items() if value is not None}
    config = sampled(load_config(earlier, overrides), stored | given)
    names = quantities(config, of)
    if len(kept := [path for path in outputs if suffix_of(path) == ".h5"]) > 1:
        raise InputError(f"{kept[0]} and {kept[1]} would hold the same samples. Give one.")
    others = [path for path in outputs if path not in kept]
    checked_outputs(others, (".h5", *suffixes), overwrite, config)
    options = Options(kept[0] if kept else None, overwrite, threads, (), scheduler)
    check_samples(config)
    if stored and isinstance(source, str | os.PathLike) and not kept:
        old = load_sweep(source)
        if old.finished and not old.config.differences(config):
            return analysed(old, names)
    return analysed(runner.run(config, options)[0], names)
