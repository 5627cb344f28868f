"""Comparing the names that people type."""

import unicodedata
from collections.abc import Iterable


def folded(word: str) -> str:
    """The form in which names are compared: `Early-Stop` is `early_stop`, and `λ₀` is `λ0`."""
    return unicodedata.normalize("NFKC", word).strip().casefold().replace("-", "_")


def nearest(word: str, names: Iterable[str]) -> str | None:
    """The name of which `word` is most likely a misspelling."""
    from difflib import get_close_matches

    by_form = {folded(name): name for name in names}
    matches = get_close_matches(folded(word)[:100], by_form, n=1)
    return by_form[matches[0]] if matches else None


def suggestion(word: str, names: Iterable[str]) -> str:
    """The sentences that follow "unknown": the likely name, then all of them."""
    names = list(names)
    match = nearest(word, names)
    return (f"Did you mean {match}? " if match else "") + f"Choose from: {', '.join(names)}."
