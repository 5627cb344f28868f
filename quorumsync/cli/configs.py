"""The commands that print a config or a model: `init`, `models` and `import`."""

from pathlib import Path

import click

from quorumsync.core.names import folded, suggestion
from quorumsync.errors import InputError
from quorumsync.models import DEFAULT
from quorumsync.progress import tell
from quorumsync.system import library
from .flags import option, repeated
from .output import show

_FOLDER = Path(__file__).parents[1] / "examples"
_DEFAULT = "first"


@click.command("init", short_help="Print a commented example config.")
@click.argument("example", default=_DEFAULT)
@option("--list, list_them", "Name the examples.")
def init(example: str, list_them: bool) -> None:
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
            show(f"{name:12}{text.splitlines()[0].removeprefix('# ')}")
    elif name in texts:
        show(texts[name])
    elif name == folded(DEFAULT):
        show(texts[_DEFAULT])
    elif path := library.find(name):
        show(library.config(path))
    elif example.endswith(".toml"):
        raise InputError(f"there is no example {name}. To save one: quorumsync init > {example}")
    else:
        raise InputError(
            f"there is no example {name}. {suggestion(name, [*texts, *library.paths()])}"
        )


@click.command("models", short_help="List the library of cell models, or print one.")
@click.argument("name", required=False)
def models(name: str | None) -> None:
    """List the library of cell models, or print one's file, to read or to edit.

    \b
    Example:
      quorumsync models
      quorumsync models goodwin > mine.toml
    """
    paths = library.paths()
    if name is None:
        show(f"{DEFAULT:18}The paper's oscillator: the default, and built in.")
        for word, path in paths.items():
            show(f"{word:18}{library.headline(path)}")
    elif found := library.find(name):
        show(found.read_text(encoding="utf-8"))
    elif folded(name) == folded(DEFAULT):
        raise InputError(f"{DEFAULT} is built in, and has no file. For a config: quorumsync init")
    else:
        raise InputError(f"there is no model {name}. {suggestion(name, paths)}")


@click.command("import", short_help="Print an SBML model as a config.")
@click.argument("file", type=click.Path(path_type=Path))
@repeated(
    "--exchange SPECIES", "The signal that cells exchange with the medium, by its id or name."
)
def import_(file: Path, exchange: tuple[str, ...]) -> None:
    """Print a single-cell model in SBML as a config, to save and edit.

    \b
    Example:
      quorumsync import model.xml --exchange AHL > config.toml
    """
    from quorumsync.system.sbml.config import import_sbml

    text, notes = import_sbml(file, exchange)
    tell(*(f"note: {note}" for note in notes))
    show(text)
