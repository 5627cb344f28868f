"""`quorumsync init`: print a commented example config."""

from pathlib import Path

import click

from quorumsync.core.names import folded, suggestion
from quorumsync.errors import InputError
from quorumsync.models import DEFAULT
from quorumsync.system import library

_FOLDER = Path(__file__).parents[1] / "examples"
_DEFAULT = "first"


@click.command("init", short_help="Print a commented example config.")
@click.argument("example", default=_DEFAULT)
@click.option("--list", "list_them", is_flag=True, help="Name the examples.")
def command(example: str, list_them: bool) -> None:
    """Print a commented example config, to save and edit.

    EXAMPLE is one of --list, or a model of `quorumsync models`.

    \b
    Example:
      quorumsync init > config.toml
      quorumsync init figure2 > figure2.toml
      quorumsync init repressilator > repressilator.toml
    """
    paths = sorted(_FOLDER.glob("*.toml"), key=lambda path: (path.stem != _DEFAULT, path.stem))
    texts = {path.stem: path.read_text(encoding="utf-8") for path in paths}
    name = folded(example).removesuffix(".toml")
    if list_them:
        for name, text in texts.items():
            click.echo(f"{name:12}{text.splitlines()[0].removeprefix('# ')}")
    elif name in texts:
        click.echo(texts[name], nl=False)
    elif name == folded(DEFAULT):
        click.echo(texts[_DEFAULT], nl=False)
    elif path := library.find(name):
        click.echo(library.config(path), nl=False)
    elif example.endswith(".toml"):
        raise InputError(f"there is no example {name}. To save one: quorumsync init > {example}")
    else:
        raise InputError(
            f"there is no example {name}. {suggestion(name, [*texts, *library.paths()])}"
        )
