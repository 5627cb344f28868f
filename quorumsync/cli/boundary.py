"""`quorumsync boundary`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from quorumsync.cli.output import FORMATS, format_columns
from quorumsync.cli.point import point_options
from quorumsync.errors import InputError
from quorumsync.models.stuart_landau.parameters import is_switched_off

if TYPE_CHECKING:
    from quorumsync.api.boundary import Answer
    from quorumsync.records.boundary import Boundary

_SUFFIXES = (".csv", ".h5", ".png", ".svg", ".pdf")


@click.command("boundary")
@point_options
@click.option(
    "--solve-for",
    default="rho",
    metavar="NAME",
    help="rho (default), D, J, gamma, lambda0 or omega0. A range on it is the search window.",
)
@click.option("--folds", is_flag=True, help="Also list where two locked states meet.")
@click.option(
    "--format",
    "style",
    type=click.Choice(FORMATS, case_sensitive=False),
    help="How to print (default table).",
)
@click.option("-o", "--output", metavar="FILE", help="Write a .csv, .h5, .png, .svg or .pdf file.")
def command(
    config: str | None,
    point: dict[str, str],
    solve_for: str,
    folds: bool,
    style: str | None,
    output: str | None,
) -> None:
    """Find where death and incoherence lose stability, from theory.

    A value is a number, a list (0.05,0.5) or a range (START:STOP:NUM[:log]). Unless told, it
    assumes J = 0.5, gamma = 0.5, D = 0.25:3:12 and rho = 1. Theory is for infinitely many cells,
    or for the measured sample, unless --N is given.

    \b
    Examples:
      quorumsync boundary --dist lorentz
      quorumsync boundary --dist uniform --gamma 0.6 --J 0.05,0.5 -o family.png
      quorumsync boundary --dist gauss --rho inf --solve-for gamma --format csv
    """
    from quorumsync.api.boundary import find_boundary
    from quorumsync.storage.files import check_not_an_input

    if output is not None:
        _check_output(output)
    answer = find_boundary(config, point, solve_for, folds)
    if output is not None:
        check_not_an_input(output, answer.record.config.inputs)
    as_table = style == "table" or (style is None and output is None)
    for line in _heading(answer):
        click.echo(line, err=not as_table)
    if as_table:
        click.echo("\n" + _table(answer), nl=False)
    elif style:
        click.echo(format_columns(answer.record.columns, style), nl=False)
    for note in answer.notes:
        click.echo(note, err=True)
    if output is not None:
        _write(answer.record, output)
        click.echo(f"Wrote {output}.", err=True)


def _check_output(output: str) -> None:
    from quorumsync.storage.files import check_output

    if Path(output).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{output}: the name must end in one of {', '.join(_SUFFIXES)}.")
    check_output(output)


def _heading(answer: "Answer") -> list[str]:
    """Which theory, and the values that have no column in the table."""
    config, hidden = answer.record.config, {"N", "noise", *answer.varying, *answer.assumed}
    point = config.grid.point()
    fixed = [
        f"{name} = {value:g}"
        for name, value in vars(point).items()
        if name not in hidden and not is_switched_off(name, value)
        if name != "gamma" or config.population.distribution.name != "delta"
    ]
    lines = [answer.record.description]
    if fixed:
        lines.append(f"With {', '.join(fixed)}.")
    if answer.assumed:
        lines.append(f"Assumed {', '.join(f'{n} = {v}' for n, v in answer.assumed.items())}.")
    return lines


def _table(answer: "Answer") -> str:
    shown = ("kind", "curve", *answer.varying, "b", "frequency", "unstable_side")
    return format_columns({name: answer.record[name] for name in shown}, "table")


def _write(record: "Boundary", output: str) -> None:
    suffix = Path(output).suffix.lower()
    if suffix == ".csv":
        from quorumsync.storage.files import write_output

        write_output(output, format_columns(record.columns, "csv").encode())
    elif suffix == ".h5":
        from quorumsync.storage.results import write_boundary

        write_boundary(record, output)
    else:
        from quorumsync.api.plot import make_picture

        for note in make_picture(record, output=output).notes:
            click.echo(note, err=True)
