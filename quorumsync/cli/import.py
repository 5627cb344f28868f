"""`quorumsync import`: print an SBML model as a config."""

from pathlib import Path

import click


@click.command("import", short_help="Print an SBML model as a config.")
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--exchange",
    metavar="SPECIES",
    multiple=True,
    help="The signal that cells exchange with the medium, by its id or name. May be repeated.",
)
def command(file: Path, exchange: tuple[str, ...]) -> None:
    """Print a single-cell model in SBML as a config, to save and edit.

    \b
    Example:
      quorumsync import model.xml --exchange AHL > config.toml
    """
    from quorumsync.system.sbml.config import import_sbml

    text, notes = import_sbml(file, exchange)
    for note in notes:
        click.echo(f"note: {note}", err=True)
    click.echo(text, nl=False)
