"""A translated model, as the text of a config that runs."""

import json
import re
import unicodedata
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from quorumsync.config.parameters import RESULTS
from quorumsync.core.names import suggestion
from quorumsync.errors import InputError, QuorumsyncError, prefixed
from quorumsync.formulas import Expr, evaluate, name, names, substitute, to_text
from quorumsync.formulas.tokens import MAX_LENGTH
from quorumsync.system import identifiers as naming
from quorumsync.system.reader import EXCHANGE, read_system

_COUPLING = """\
# The coupling is not the file's. D and J are rates in its unit of time: adjust them.
rho = { start = 0.01, stop = 100, num = 16, scale = "log" }
D = { start = 0.01, stop = 10, num = 16, scale = "log" }
J = 0.1"""


def import_sbml(path: Path, exchange: Sequence[str] = ()) -> tuple[str, list[str]]:
    """The config, and notes on what had to change. The config repeats them as comments."""
    if not find_spec("libsbml"):
        raise QuorumsyncError(
            'reading SBML needs libSBML. Install it with: pip install "quorumsync[sbml]"'
        )
    from .document import open_document

    with prefixed(str(path)):
        document = open_document(path)
        return _config(document.getModel(), path.name, list(dict.fromkeys(exchange)))


def _config(model: Any, source: str, exchange: list[str]) -> tuple[str, list[str]]:
    from .mathml import TIME
    from .translation import translate

    out = translate(model)
    exchange = [_variable(word, list(out.rates), out.titles) for word in exchange]
    used = set(names(*out.dynamics, *out.start.values()))
    while more := set(names(*(out.parameters.get(w, name(w)) for w in used))) - used:
        used |= more
    parameters = {word: tree for word, tree in out.parameters.items() if word in used}
    new = _new_names([*parameters, *out.rates], list(out.definitions), list(out.rates), exchange)
    notes = [
        f"{old} is now {word}, as its name is taken." for old, word in new.items() if old != word
    ]
    notes += out.notes
    changes = {old: name(word) for old, word in new.items()} | {TIME.value: name("t")}

    def text(tree: Expr) -> str:
        return to_text(substitute([tree], changes)[0], longest=MAX_LENGTH)

    def value(tree: Expr) -> str:
        if names(tree):
            return f'"{text(tree)}"'
        return repr(float(evaluate(tree, {}))).removesuffix(".0")

    def line(old: str, left: str, right: str) -> str:
        title = _comment(out.titles[old])
        return f"{left} = {right}" + (f"   # {title}" if title not in ("", old) else "")

    blocks = [
        [line(old, new[old], text(tree)) for old, tree in out.definitions.items()],
        [line(old, f"d{new[old]}/dt", text(tree)) for old, tree in out.rates.items()],
    ]
    cell = "\n\n".join("\n".join(block) for block in blocks if block)
    exchanged = [new[old] for old in exchange]
    start = {new[old]: text(tree) for old, tree in out.start.items()}
    events = [
        {key: text(tree) for key, tree in event.formulas.items()}
        | {"set": "; ".join(f"{new[old]} = {text(tree)}" for old, tree in event.sets.items())}
        | event.flags
        for event in out.events
    ]
    with prefixed("the translation cannot be used"):
        read_system({"cell": cell, "exchange": exchanged}, start=start, events=events)
    title = _comment(model.getName() or model.getId())
    unused = [word for word in out.parameters if word not in used]
    lines = [
        f"# {title or 'A model'}, imported from {_comment(source)}.",
        *(f"# {note}" for note in notes),
        "\n[parameters]",
        *([_COUPLING] if exchange else []),
        "N = 1   # one cell stands for any number of identical ones in phase",
        *(line(old, new[old], value(tree)) for old, tree in parameters.items()),
        *([f"# No equation uses: {', '.join(unused)}"] if unused else []),
        f'\n[model]\ncell = """\n{cell}\n"""',
        *([f"exchange = {json.dumps(exchanged)}"] if exchange else []),
        f'observe = "{(exchanged or [new[out.observed]])[0]}"',
        "\n[start]",
        *(f"{new[old]} = {value(tree)}" for old, tree in out.start.items()),
    ]
    for event, table in zip(out.events, events, strict=True):
        lines.append(f"\n[[events]]   # {_comment(event.title)}")
        lines += [f"{key} = {json.dumps(item)}" for key, item in table.items()]
    return "\n".join(lines) + "\n", notes


def _variable(word: str, variables: list[str], titles: dict[str, str]) -> str:
    """The variable with this id, or else the one with this name."""
    titled = [variable for variable in variables if titles[variable] == word]
    if word in variables or len(titled) == 1:
        return word if word in variables else titled[0]
    raise InputError(
        f"--exchange: {word} is not a species with a rate of its own. {suggestion(word, variables)}"
    )


def _new_names(
    stored: list[str], definitions: list[str], variables: list[str], exchange: list[str]
) -> dict[str, str]:
    """Each id's name in the config: itself, unless that is reserved."""
    media = [f"{x}_medium" for x in exchange]
    reserved = {*naming.derived(variables, media), *RESULTS, *media}
    reserved.update(EXCHANGE if exchange else ())
    taken, new = {*stored, *definitions, *reserved}, {}
    for old in (*stored, *definitions):
        new[old], count = old, 0
        if old in reserved or naming.objection(old, stored=old not in definitions):
            while new[old] in taken or not count:
                count += 1
                new[old] = f"{old[:80]}_{count}"
            taken.add(new[old])
    return new


def _comment(text: str) -> str:
    """`text` as it can stand after a #, even in a TOML string that a shell has re-encoded."""
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "namereplace").decode()
    letters = re.sub(r"\\N\{GREEK \w+ LETTER (\w+)\}", lambda match: match[1].lower(), letters)
    return " ".join(re.sub(r'\\N\{.*?\}|[^\s -~]|["\\]', "", letters).split())[:80]
