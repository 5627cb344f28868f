"""`quorumsync export`."""

import io

import click

from quorumsync.progress import counting
from quorumsync.storage.files import TABLES, check_name, check_not_an_input, write_output
from .flags import output_option, overwrite_option
from .output import csv_chunks, tell


@click.command(short_help="Write a result as a tidy CSV.")
@click.argument("file")
@output_option("A .csv.  [default: standard output]")
@overwrite_option
def command(file: str, output: str | None, overwrite: bool) -> None:
    """Write the result in FILE as CSV, one row a point, at full precision.

    \b
    Example:
      quorumsync export results.h5 -o results.csv
    """
    from quorumsync.api.load import load
    from quorumsync.records.sweep import Sweep

    result, output = load(file), None if output == "-" else output
    if output is not None:
        check_not_an_input(output, result.config, file)
        check_name(output, TABLES, overwrite)
    if isinstance(result, Sweep) and not result.finished:
        pending = result.config.grid.size - result.done
        tell(f"{file} is unfinished: {pending:,} rows have the phase pending.")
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
    tell(f"Wrote {output}.")
