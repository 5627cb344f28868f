"""`quorumsync export`."""

import io
import os
from dataclasses import replace
from pathlib import Path

import click

from quorumsync.errors import InputError
from quorumsync.progress import counting
from .output import csv_chunks, one_output


@click.command(short_help="Write a result as a tidy CSV.")
@click.argument("file")
@click.option(
    "-o",
    "--output",
    multiple=True,
    callback=one_output,
    metavar="FILE.csv",
    help="Default: standard output.",
)
def command(file: str, output: str | None) -> None:
    """Write the result in FILE as CSV, one row a point, at full precision.

    \b
    Example:
      quorumsync export results.h5 -o results.csv
    """
    from quorumsync.api.load import load
    from quorumsync.records.sweep import Sweep
    from quorumsync.storage.files import check_not_an_input, check_output, write_output

    if output == "-":
        output = None
    if output is not None:
        check_output(output)
        if os.path.splitext(output)[1].lower() not in (".csv", ".txt", ".dat", ""):
            raise InputError(f"-o {output}: export writes CSV. Give a name that ends in .csv.")
    result = load(file)
    if output is not None:
        check_not_an_input(output, replace(result.config, inputs=(Path(file),)))
    if isinstance(result, Sweep) and not result.finished:
        pending = result.config.grid.size - result.done
        click.echo(f"{file} is unfinished: {pending:,} rows have the phase pending.", err=True)
    table = result.table()
    if output is None:
        for chunk in csv_chunks(table):
            click.echo(chunk, nl=False)
        return
    buffer = io.BytesIO()
    with counting(len(next(iter(table.values()))) + 1, "rows") as step:
        for chunk in csv_chunks(table):
            buffer.write(chunk.encode())
            step(chunk.count("\n"))
    write_output(output, buffer.getbuffer())
    click.echo(f"Wrote {output}.", err=True)
