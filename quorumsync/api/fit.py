"""`quorumsync.fit`: parameters and the critical density from measurements (docs/fit.md)."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from quorumsync.config.scalars import whole, words_in
from quorumsync.errors import InputError, prefixed, warn
from quorumsync.fitting.columns import evidence_of
from quorumsync.fitting.critical import solved_name
from quorumsync.fitting.run import fit_evidence
from quorumsync.fitting.unknowns import Unknowns
from quorumsync.models.load import Overrides, Source, load_config
from quorumsync.pictures import SUFFIXES
from quorumsync.progress import tell
from quorumsync.records.data import Data, DataSource, data_source, read_data
from quorumsync.records.fit import Fit
from quorumsync.storage.files import PathLike, checked_outputs, signed, write_output
from .load import config_of


def fit(
    config: Source | None = None,
    *,
    data: Data,
    free: str | Sequence[str],
    solve_for: str | None = None,
    output: PathLike | Sequence[PathLike] = (),
    overwrite: bool = False,
    threads: int | None = None,
    data_column: Mapping[str, str] | None = None,
    data_scale: Mapping[str, float] | None = None,
    sheet: str | None = None,
    header: int | None = None,
    where: Mapping[str, Any] | None = None,
    **overrides: Any,
) -> Fit:
    """Estimate parameters and the critical value, each with a 95% interval (docs/fit.md).

    Read the result's `warnings`: they say what the data leave open, and if the model misses them.

    Args:
        config: A TOML file, its tables as a dictionary, a result file, or a result's `.config`.
            A free parameter's number there is its start, and a range is its bounds.
        data: The measurements: a CSV file, a workbook, or a mapping of columns.
        free: The parameters to estimate, as a list or as "D,J,scale".
        solve_for: The parameter whose critical value is wanted. By default, the one that the
            data vary.
        output: Files to write: a picture, or a .toml for the fitted config.
        overwrite: Replace a config that quorumsync did not write, or that was edited since.
        threads: For a fit that simulates. By default all cores are used.
        data_column: What columns of `data` are, as in {"dry weight": "rho"}.
        data_scale: A factor for each column of `data` that is not in the model's units.
        sheet: The sheet of a workbook.
        header: The line that holds the columns' names.
        where: Keeps the matching rows, as in {"strain": "WT"}.
        **overrides: Config keys, which override `config`.
    """
    source = data_source(data, data_column, data_scale, sheet=sheet, header=header, where=where)
    outputs = [output] if isinstance(output, str | os.PathLike) else list(output or ())
    found = find_fit(config, overrides, source, free, solve_for, outputs, overwrite, threads)
    for path in outputs:
        write_fit(found, path)
    if found.misses:
        warn(found.warnings[0])
    return found


def find_fit(
    source: Source | None,
    overrides: Overrides,
    data: DataSource | None,
    free: str | Sequence[str],
    solve_for: str | None,
    outputs: Sequence[PathLike],
    overwrite: bool,
    threads: int | None,
) -> Fit:
    """Everything is checked before the search."""
    if data is None:
        raise InputError("data: give the measurements, as in --data measured.csv.")
    with prefixed("threads"):
        threads = None if threads is None else whole(threads, 1, 10**4)
    config = load_config(config_of(source), overrides)
    tell(*config.notes)
    checked_outputs(outputs, (".toml", *SUFFIXES), overwrite, config, data.data)
    unknowns = Unknowns(config, words_in(free))
    name = None if solve_for is None else solved_name(config, str(solve_for))
    evidence = evidence_of(config, read_data(config, data, courses=True), unknowns)
    return fit_evidence(config, unknowns, evidence, name, threads)


def write_fit(found: Fit, path: PathLike) -> None:
    if Path(path).suffix.lower() == ".toml":
        write_output(path, signed(found.to_toml(Path(path).parent)))
    else:
        from .plot import plot

        plot(found, output=path)
