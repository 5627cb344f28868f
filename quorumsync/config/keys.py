"""The config's keys, their sections, and the other spellings that mean them."""

from quorumsync.core.names import folded, nearest, suggestion
from quorumsync.errors import InputError
from quorumsync.models.stuart_landau.parameters import PARAMETERS

SWEEP_ONLY = ("replicates", "hysteresis", "refine")
SECTIONS = {
    "model": ("name",),
    "parameters": tuple(PARAMETERS),
    "frequencies": ("dist", "sampling", "file", "column", "quantity", "rescale"),
    "simulation": ("transient", "measure", "dt", "early_stop", "initial", "seed", *SWEEP_ONLY),
}
SECTION_OF = {key: section for section, keys in SECTIONS.items() for key in keys}

_GREEK = {"ρ": "rho", "γ": "gamma", "λ0": "lambda0", "ω0": "omega0"}
_SPELLINGS = {key.casefold(): key for key in SECTION_OF} | _GREEK
# Words for a key that are too unlike it for a spelling check to find. Suggested, not accepted.
_SYNONYMS = {
    "density": "rho",
    "k": "D",
    "coupling": "D",
    "degradation": "J",
    "width": "gamma",
    "spread": "gamma",
    "sigma": "gamma",
    "cells": "N",
    "distribution": "dist",
    "path": "file",
    "units": "quantity",
    "step": "dt",
    "duration": "measure",
    "repeats": "replicates",
    "model": "name",
}


def known_key(word: str) -> str | None:
    """The key that `word` spells, if any."""
    return _SPELLINGS.get(folded(word))


def dotted(key: str) -> str:
    return f"{SECTION_OF[key]}.{key}"


def resolve_section(word: str) -> str:
    if folded(word) not in SECTIONS:
        raise InputError(f"unknown section [{word}]. {suggestion(word, SECTIONS)}")
    return folded(word)


def resolve_key(word: str, section: str | None = None) -> str:
    """The key that `word` names, bare or dotted. Given a `section`, it must belong there."""
    if section is None and "." in word:
        head, _, word = word.partition(".")
        section = resolve_section(head)
    written = f"{section}.{word}" if section else word
    key = known_key(word)
    if key is None:
        raise InputError(f"{written}: unknown key. {_advice(word, section)}")
    if section not in (None, SECTION_OF[key]):
        raise InputError(
            f"{written}: {key} belongs under [{SECTION_OF[key]}]. Did you mean {dotted(key)}?"
        )
    return key


def _advice(word: str, section: str | None) -> str:
    candidates = SECTIONS[section] if section else tuple(SECTION_OF)
    match = _SYNONYMS.get(folded(word)) or nearest(word, candidates) or nearest(word, SECTION_OF)
    if match is None:
        return f"Choose from: {', '.join(candidates)}."
    return f"Did you mean {match if match in candidates else dotted(match)}?"
