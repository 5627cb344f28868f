"""`quorumsync measure`."""

from typing import Any

import click

from quorumsync.pictures import SUFFIXES
from quorumsync.progress import tell
from quorumsync.storage.files import checked_outputs, suffix_of
from .flags import format_option, option, outputs_options, repeated, table_options
from .output import format_columns, printable, show, write_record


@click.command("measure", short_help="Measure periods and synchrony in a recording.")
@click.argument("file")
@option("--time COLUMN", "The column of times.  [default: found]")
@option("--dt T", "The time between rows, in place of --time.")
@option("--cell COLUMN", "In a long table, the column that names the cells.")
@option(
    "--value COLUMN",
    "The column of values. In a wide table, repeat it to choose cells.",
    multiple=True,
)
@repeated("--by COLUMN", "Tells cultures apart.")
@repeated("--ignore COLUMN", "Is no cell.")
@option("--period 18:32", "The range to search.  [default: found]")
@repeated("--segment NAME=START:STOP", "A stretch of time to measure by itself.")
@click.option(
    "--per",
    type=click.Choice(["culture", "cell", "time"], False),
    default="culture",
    help="What a row is (default culture).",
)
@table_options("FILE")
@format_option()
@outputs_options("The table (.csv, .json), or a picture (.png, .svg, .pdf, .eps, .tiff).")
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

    checked_outputs(outputs, (".csv", ".json", *SUFFIXES), overwrite, None, file)
    found = measure(file, **options)
    tell(*map(printable, found.notes))
    if style or not {".csv", ".json"} & set(map(suffix_of, outputs)):
        show(format_columns(found.table(), style or "table"))
    for output in outputs:
        write_record(found, output)
        tell(f"Wrote {output}.")
