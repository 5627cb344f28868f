"""Comparing the names of columns and rows."""

import re
from collections.abc import Iterable

from quorumsync.core.names import folded, nearest
from .cells import read_number

_QUANTITY = re.compile(r"periode?s?|tau|freq|frequenc(?:y|ies)|omega|ω|amplitudes?|level|synchrony")


def words(name: str) -> str:
    """A name without its case, spaces and punctuation, which a number keeps: 2.5 is not 25."""
    number = read_number(name)
    if number:
        return f"{number.value:.15g}{number.unit}"
    return "".join(re.findall(r"[^\W_]+", folded(name)))


def words_without_unit(name: str) -> str:
    return words(name if read_number(name) else re.split(r"[(\[/,]", folded(name))[0].strip())


def is_quantity(name: str) -> bool:
    """Whether the name is that of something measured, and so not that of a cell."""
    return bool(_QUANTITY.fullmatch(words_without_unit(name)))


def are_a_series(labels: Iterable[str]) -> bool:
    """Whether the labels only tell like things apart: a, b, c, or A1, B7, or cell 1, cell 2."""
    return len(set(map(_shape, labels))) == 1


def _shape(label: str) -> str:
    label = re.sub(r"\d+", "0", label)
    return re.sub("^[A-Z](?=0?$)", "A", re.sub("^[a-z](?=0?$)", "a", label))


def likely(word: str, names: list[str]) -> str:
    """A sentence on the name of which `word` may be a misspelling, or nothing."""
    return f'Did you mean "{match}"? ' if (match := nearest(word, names[:1000])) else ""


def listed(names: list[str]) -> str:
    return ", ".join(name[:60] for name in names[:12]) + ", ..." * (len(names) > 12)
