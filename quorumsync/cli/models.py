"""`quorumsync models`: list the library, or print one of its models."""

import click

from quorumsync.core.names import folded, suggestion
from quorumsync.errors import InputError
from quorumsync.models import DEFAULT
from quorumsync.system import library


@click.command("models", short_help="List the library of cell models, or print one.")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the library of cell models, or print one's file, to read or to edit.

    \b
    Example:
      quorumsync models
      quorumsync models goodwin > mine.toml
    """
    paths = library.paths()
    if name is None:
        click.echo(f"{DEFAULT:18}The paper's oscillator: the default, and built in.")
        for word, path in paths.items():
            click.echo(f"{word:18}{library.headline(path)}")
    elif found := library.find(name):
        click.echo(found.read_text(encoding="utf-8"), nl=False)
    elif folded(name) == folded(DEFAULT):
        raise InputError(f"{DEFAULT} is built in, and has no file. For a config: quorumsync init")
    else:
        raise InputError(f"there is no model {name}. {suggestion(name, paths)}")
