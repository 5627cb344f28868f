"""`quorumsync boundary`."""

from typing import TYPE_CHECKING

import click

from quorumsync.storage.files import check_name
from .flags import format_option, outputs_option, overwrite_option, point_options
from .output import RECORDS, format_columns, tell, write_record

if TYPE_CHECKING:
    from quorumsync.api.boundary import Answer


@click.command("boundary")
@point_options
@click.option(
    "--solve-for",
    default="rho",
    metavar="NAME",
    help="A parameter (default rho), or a name in a formula. A range on it is the search window.",
)
@click.option(
    "--folds",
    is_flag=True,
    help="Also list where a rhythm ends that is locked, in groups, or has a delay.",
)
@click.option("--interval", is_flag=True, help="Add a 95% bootstrap interval, for measured cells.")
@format_option("How to print (default table).")
@outputs_option("A .csv, .h5, .png, .svg, .pdf, .eps or .tiff.")
@overwrite_option
def command(
    config: str | None,
    point: list[dict[str, str]],
    solve_for: str,
    folds: bool,
    interval: bool,
    style: str | None,
    outputs: tuple[str, ...],
    overwrite: bool,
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

    for output in outputs:
        check_name(output, RECORDS, overwrite)
    answer = find_boundary(config, point, solve_for, folds, interval)
    as_table = style == "table" or (style is None and not outputs)
    for line in _heading(answer):
        click.echo(line, err=not as_table)
    if as_table:
        click.echo("\n" + _table(answer), nl=False)
    elif style:
        click.echo(format_columns(answer.record.columns, style), nl=False)
    tell(*answer.notes)
    for output in outputs:
        write_record(answer.record, answer.record.columns, output)
        tell(f"Wrote {output}.")


def _heading(answer: "Answer") -> list[str]:
    """Which theory, and the values that have no column in the table."""
    lines = [answer.record.description]
    if answer.fixed:
        lines.append(f"With {', '.join(f'{n} = {v:g}' for n, v in answer.fixed.items())}.")
    if answer.assumed:
        lines.append(f"Assumed {', '.join(f'{n} = {v}' for n, v in answer.assumed.items())}.")
    return lines


def _table(answer: "Answer") -> str:
    rest = [
        name for name in answer.record.columns if name not in answer.record.config.grid.parameters
    ]
    rest.sort(key=lambda name: name == "unstable_side")  # so that a period is beside its frequency
    ends = [name for name in rest if name in ("low", "high")]
    shown = (*rest[:2], *answer.varying, *ends, *rest[2:])
    return format_columns({name: answer.record[name] for name in shown}, "table")
