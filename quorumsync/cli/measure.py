"""`quorumsync measure`."""

from typing import Any

import click

from quorumsync.pictures import SUFFIXES
from quorumsync.storage.files import check_name, check_not_an_input, write_output
from .flags import applied, format_option, outputs_option, overwrite_option, table_options
from .output import format_columns, printable, tell


@click.command("measure", short_help="Measure periods and synchrony in a recording.")
@click.argument("file")
@click.option("--time", metavar="COLUMN", help="The column of times.  [default: found]")
@click.option("--dt", metavar="T", help="The time between rows, in place of --time.")
@click.option("--cell", metavar="COLUMN", help="In a long table, the column that names the cells.")
@click.option(
    "--value",
    multiple=True,
    metavar="COLUMN",
    help="The column of values. In a wide table, repeat it to choose cells.",
)
@click.option(
    "--by", multiple=True, metavar="COLUMN", help="Tells cultures apart. May be repeated."
)
@click.option("--ignore", multiple=True, metavar="COLUMN", help="Is no cell. May be repeated.")
@click.option("--period", metavar="18:32", help="The range to search.  [default: found]")
@click.option(
    "--segment",
    multiple=True,
    metavar="NAME=START:STOP",
    help="A stretch of time to measure by itself. May be repeated.",
)
@click.option(
    "--per",
    type=click.Choice(["culture", "cell", "time"], False),
    default="culture",
    help="What a row is (default culture).",
)
@applied(table_options("FILE"))
@format_option("How to print (default table).")
@outputs_option("The table (.csv, .json), or a picture (.png, .svg, .pdf, .eps, .tiff).")
@overwrite_option
def command(
    file: str, style: str | None, outputs: tuple[str, ...], overwrite: bool, **options: Any
) -> None:
    """Find each cell's period and amplitude, and the culture's phase, in light against time.

    FILE is CSV or a workbook, with a column for each cell or well, or with a row for each sample.
    It may also be a trace's .h5 file.

    \b
    Examples:
      quorumsync measure plate.xlsx -o plate.png
      quorumsync measure traces.csv --dt 1 --segment before=0:90 --segment ttx=90:234
      quorumsync measure tracks.csv --cell track --value intensity --by density -o measured.csv
    """
    from quorumsync.api.measure import measure

    for output in outputs:
        check_not_an_input(output, None, file)
        check_name(output, (".csv", ".json", *SUFFIXES), overwrite)
    found = measure(file, **options)
    tell(*map(printable, found.notes))
    table, kinds = found.table(), [output.lower().rpartition(".")[2] for output in outputs]
    if style or not {"csv", "json"} & set(kinds):
        click.echo(format_columns(table, style or "table"), nl=False)
    for output, kind in zip(outputs, kinds, strict=True):
        if kind in ("csv", "json"):
            write_output(output, format_columns(table, kind).encode())
        else:
            from quorumsync.api.plot import make_picture

            tell(*make_picture(found, output=output).notes)
        tell(f"Wrote {output}.")
