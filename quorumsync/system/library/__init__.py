"""The published models, which are the files of this folder. Imports no NumPy."""

import re
from pathlib import Path

from quorumsync.core.names import folded

OWN = "equations"  # the name of a model of equations that is not the library's
_FOLDER = Path(__file__).parent


def paths() -> dict[str, Path]:
    """Each model's file, by its name."""
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}


def find(word: str) -> Path | None:
    """The file of the model that `word` spells."""
    return {folded(name): path for name, path in paths().items()}.get(folded(word))


def headline(path: Path) -> str:
    """The first line of a file's opening comment."""
    return path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")


def config(path: Path) -> str:
    """A config that names the model, with its opening comment and its parameters to edit."""
    opening, *sections = re.split(r"(?m)^(?=\[\w+\])", path.read_text(encoding="utf-8"))
    kept = [text for text in sections if text.startswith(("[parameters]", "[simulation]"))]
    remark = f"# `quorumsync models {path.stem}` prints its equations"
    model = f'[model]\nname = "{path.stem}"   {remark}'
    return "\n\n".join(text.strip() for text in (opening, model, *kept)) + "\n"
