"""`quorumsync plot`."""

from pathlib import Path
from typing import Any

import click

import quorumsync
from quorumsync.progress import tell
from .flags import data_options, joined_pairs, option, output_option, repeated
from .output import show


@click.command("plot", short_help="Draw a sweep, a boundary or a trace.")
@click.argument("file")
@output_option(
    "A .png, .svg, .pdf, .eps or .tiff, or an .html page to click on.  [default: FILE as .png]"
)
@repeated("--variable NAME", "A variable of the result, period or mechanism.")
@option("--x NAME", "The parameter that runs across.  [default: D]")
@option("--y NAME", "The parameter that runs up.  [default: rho]")
@repeated(
    "--at NAME=VALUE",
    "Hold an axis at its nearest value. A list gives a panel each.",
    callback=joined_pairs,
)
@option(
    "--folds/--no-folds",
    "Draw where rhythms end that are locked, in groups, or have a delay.  "
    "[default: with hysteresis, and for equations where it is quick]",
    default=None,
)
@option("--show-skipped", "Mark the points that refine did not simulate.")
@option("--traces N", "Time courses that a page stores.  [default: 400]", type=int)
@data_options
@option("--title TEXT", "Replaces the list of fixed parameters; '' gives none.")
@option("--no-legend", "Leave out the legend, and print its caption instead.")
@option("--size WxH", "In inches, as in 7x3.5, or as in 8.6x8cm.")
@option("--font-size POINTS", "[default: 9]", type=float)
@option("--cmap NAME", "A Matplotlib colour map.  [default: viridis]")
@option("--clim LOW,HIGH", "The range of the colour bar, or of a line plot.")
@option("--dpi N", "Dots per inch.  [default: 300]", type=float)
@option("--style NAME|FILE", "A Matplotlib style sheet.")
def command(file: str, output: str | None, no_legend: bool, **options: Any) -> None:
    """Draw the result in FILE, with the curves of theory over it.

    Two swept parameters give a heat map and a phase map, one gives a line plot, and further ones
    give panels. A sweep that is still running shows the part done so far.

    \b
    Examples:
      quorumsync plot results.h5
      quorumsync plot results.h5 -o map.html
      quorumsync plot results.h5 --variable period --at J=0.5 -o period.pdf
      quorumsync plot results.h5 --at D=2 --data measured.csv --data-scale period=60
    """
    if output is None:
        output = str(Path(file).with_suffix(".png")) if Path(file).name else "results.png"
    rows = getattr(
        quorumsync.plot(file, output=output, legend=not no_legend, **options), "rows", ()
    )
    width = max((len(name) for name, _ in rows), default=0)
    for name, value in rows:
        show(f"{name:<{width}}  {value}")
    tell(f"Wrote {output}.")
