"""`quorumsync export`."""

import io

import click

from quorumsync.progress import counting, tell
from quorumsync.storage.files import TABLES, checked_outputs, write_output
from .flags import output_option, overwrite_option
from .output import csv_chunks, show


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
    checked_outputs(output, TABLES, overwrite, result.config, file)
    if isinstance(result, Sweep) and not result.finished:
        pending = result.config.grid.size - result.done
        tell(f"{file} is unfinished: {pending:,} rows have the phase pending.")
    table, buffer = result.table(), io.BytesIO()
    with counting(len(next(iter(table.values()))) + 1, "rows") as step:
        for chunk in csv_chunks(table):
            if output:
                buffer.write(chunk.encode())
            else:
                show(chunk)
            step(chunk.count("\n"))
    if output:
        write_output(output, buffer.getvalue())
        tell(f"Wrote {output}.")
