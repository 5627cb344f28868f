"""The output of `boundary` and `trace`: a table, a result file or a picture."""

from pathlib import Path
from typing import Any

import click

from quorumsync.errors import InputError
from quorumsync.pictures import SUFFIXES
from quorumsync.storage.files import check_not_an_input, check_output, write_output
from .output import format_columns

_SUFFIXES = (".csv", ".h5", *SUFFIXES)
FILMS = (".gif", ".mp4")


def check_name(output: str, also: tuple[str, ...] = ()) -> None:
    if Path(output).suffix.lower() not in (known := _SUFFIXES + also):
        raise InputError(f"-o {output}: the name must end in one of {', '.join(known)}.")
    check_output(output)


def write_record(record: Any, table: Any, output: str) -> None:
    """A boundary or a trace, in the form that the name of `output` asks for."""
    check_not_an_input(output, record.config)
    suffix = Path(output).suffix.lower()
    if suffix == ".csv":
        write_output(output, format_columns(table, "csv").encode())
    elif suffix in FILMS:
        record.film(output)
    elif suffix == ".h5":
        from quorumsync.storage.results import write_result

        write_result(record, output)
    else:
        from quorumsync.api.plot import make_picture

        for note in make_picture(record, output=output).notes:
            click.echo(note, err=True)
