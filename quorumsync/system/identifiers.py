"""Which names a model may give, and what to say about one that it has not given."""

import unicodedata
from collections.abc import Collection

from quorumsync.config.parameters import MAX_NAME
from quorumsync.core.names import nearest
from quorumsync.formulas import WORDS, is_name
from .system import POSITIONS

_SPELT = {"π": "pi", "e": "exp(x) for e^x"}

_MEANINGS = {
    "t": "time",
    "time": "the time axis of a trace",
    "N": "the number of cells",
    "inf": "infinity",
}
_MEANINGS |= dict.fromkeys(POSITIONS, "a position")
_MEANINGS |= dict.fromkeys(WORDS, "a word of the formula language")

# The variables, axes and columns of results.
_STORED = {"amplitude", "cell_amplitude", "local_amplitude", "synchrony", "level", "minimum"}
_STORED |= {"maximum", "frequency", "period", "cell_frequency", "cell_frequency_std", "phase"}
_STORED |= {"settled", "dt", "duration", "replicate", "direction", "observed", "kind", "curve"}
_STORED |= {"unstable_side", "cell_observed", "shown_cell", "sample", "cells", "boundaries"}
_STORED |= {"resolved", "wavenumber", "critical_size", "kymograph", "snapshot"}


def objection(word: str, stored: bool = True) -> str | None:
    """Why a model cannot give this name, if so. A definition is not `stored` in results."""
    if not is_name(word) or len(word) > MAX_NAME:
        return (
            f"{word[:40]!r} is not a name. Use up to {MAX_NAME} letters, digits and _, "
            "with no digit first."
        )
    meaning = _MEANINGS.get(word) or (stored and word in _STORED and "a name in the results")
    return (
        f"{word} is reserved: it is {meaning}. Use another name, such as {word}_1."
        if meaning
        else None
    )


def derived(cell: Collection[str], medium: Collection[str]) -> dict[str, str]:
    """The names in results that come from the variables, each with its variable."""
    return {f"level_{x}": x for x in (*cell, *medium)} | {f"mean_{x}": x for x in cell}


def unknown(word: str, known: Collection[str], defined: Collection[str]) -> str:
    """What to say about a name that is not `known`. `defined` are the equations' own names."""
    if word in POSITIONS:
        return f"{word} is a position that this model lacks. Give [space] a size along it."
    if word in _SPELT:
        return f"{word} is not defined. Write {_SPELT[word]}, or add {word} to [parameters]."
    if word == "time":
        return "time is written t."
    for meant in f"d{word}dt", f"d{word}_dt", f"d{word}", f"{word}dot", f"{word}_dot":
        if meant in defined:
            return f"{word} has no rate. Write d{word}/dt = ... in place of {meant} = ..."
    if word == "dt" or (word.startswith("d") and word[1:] in known):
        hint = (
            " A rate cannot stand in a formula: define its right side under a name, and use that."
        )
    elif factors := [a for a in known if word.startswith(a) and word[len(a) :] in known]:
        hint = f" For a product, write {factors[0]}*{word[len(factors[0]) :]}."
    elif match := nearest(word, known):
        alike = unicodedata.normalize("NFKC", word) == unicodedata.normalize("NFKC", match)
        hint = f" Did you mean {match}{', which is typed differently' * alike}?"
    else:
        hint = ""
    return f"{word[:MAX_NAME]} is not defined.{hint} If it is a parameter, add it to [parameters]."
