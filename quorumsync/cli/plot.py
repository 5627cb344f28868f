"""`quorumsync plot`."""

from pathlib import Path
from typing import Any

import click

from .flags import data_options, joined_pairs, output_option
from .output import tell


@click.command("plot", short_help="Draw a sweep, a boundary or a trace.")
@click.argument("file")
@output_option(
    "A .png, .svg, .pdf, .eps or .tiff, or an .html page to click on.  [default: FILE as .png]"
)
@click.option(
    "--variable",
    multiple=True,
    metavar="NAME",
    help="A variable of the result, period or mechanism. May be repeated.",
)
@click.option("--x", metavar="NAME", help="The parameter that runs across.  [default: D]")
@click.option("--y", metavar="NAME", help="The parameter that runs up.  [default: rho]")
@click.option(
    "--at",
    multiple=True,
    metavar="NAME=VALUE",
    callback=joined_pairs,
    help="Hold an axis at its nearest value. A list gives a panel each. May be repeated.",
)
@click.option(
    "--folds/--no-folds",
    default=None,
    help="Draw where rhythms end that are locked, in groups, or have a delay.  "
    "[default: with hysteresis, and for equations where it is quick]",
)
@click.option("--show-skipped", is_flag=True, help="Mark the points that refine did not simulate.")
@click.option(
    "--traces", type=int, metavar="N", help="Time courses that a page stores.  [default: 400]"
)
@data_options
@click.option("--title", help="Replaces the list of fixed parameters; '' gives none.")
@click.option(
    "--no-legend",
    "legend",
    flag_value=False,
    default=True,
    help="Leave out the legend, and print its caption instead.",
)
@click.option("--size", metavar="WxH", help="In inches, as in 7x3.5, or as in 8.6x8cm.")
@click.option("--font-size", type=float, metavar="POINTS", help="[default: 9]")
@click.option("--cmap", metavar="NAME", help="A Matplotlib colour map.  [default: viridis]")
@click.option("--clim", metavar="LOW,HIGH", help="The range of the colour bar, or of a line plot.")
@click.option("--dpi", type=float, metavar="N", help="Dots per inch.  [default: 300]")
@click.option("--style", metavar="NAME|FILE", help="A Matplotlib style sheet.")
def command(file: str, output: str | None, **options: Any) -> None:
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
    from quorumsync.api.plot import make_picture

    if output is None:
        output = str(Path(file).with_suffix(".png")) if Path(file).name else "results.png"
    picture = make_picture(file, output=output, **options)
    width = max((len(name) for name, _ in picture.summary), default=0)
    for name, value in picture.summary:
        click.echo(f"{name:<{width}}  {value}")
    tell(*picture.notes, f"Wrote {output}.")
