"""Cutting a formula into numbers, names and signs, also as it is pasted from a paper."""

import math
import re
import unicodedata
from typing import NamedTuple

from quorumsync.errors import InputError

MAX_LENGTH = 20_000  # characters in one formula

_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+−]?[0-9]+)?")
_SIGN = re.compile(r"\*\*|<=|>=|==|[-+*/^(),<>]")
_RAISED = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_SPELLINGS = {"**": "^", "÷": "/", "∕": "/", "≤": "<=", "≥": ">="}
_SPELLINGS |= dict.fromkeys("−–‐‑", "-") | dict.fromkeys("×·⋅∙∗", "*")
_INVISIBLE = "\u200b\u2060\ufeff"
_FIXES = {
    "=": "To compare, write ==. Give each equation a line of its own.",
    "!≠": "Write not a == b.",
    "&": "Write and.",
    "|": "Write or between conditions, and abs(x) for |x|.",
    "[]{}": "Use round brackets.",
    "%": "For a remainder, write a - b*floor(a/b). A comment starts with #.",
    "√": "Write sqrt(x).",
    "'′": "Write a rate as dx/dt = ..., on a line of its own.",
    "?:": "Write if(condition, x, y).",
    ".": "A name holds only letters, digits and _. Write exp(x), not np.exp(x), and *, not .*.",
    "\\": "Write plain text, not LaTeX: a/b, alpha.",
}


class FormulaError(InputError):
    """A fault at the character `offset` of `text`. `cause` is the message without the place."""

    def __init__(self, cause: str, text: str, offset: int) -> None:
        super().__init__(cause, text, offset)
        self.cause, self.text, self.offset = cause, text, offset

    def __str__(self) -> str:
        start = self.text.rfind("\n", 0, self.offset) + 1
        line, column = self.text[start:].partition("\n")[0], self.offset - start
        place = f"column {column + 1}"
        if "\n" in self.text.rstrip():
            place = f"line {self.text.count(chr(10), 0, start) + 1}, {place}"
        first = max(column - 50, 0)
        shown = "".join(c if c.isprintable() else " " for c in line[first : column + 30])
        return f"{place}: {self.cause}\n    {shown.rstrip()}\n    {' ' * (column - first)}^"


class Token(NamedTuple):
    kind: str  # "number", "name", "end", or the sign itself
    text: str
    offset: int


def _in_name(character: str) -> bool:
    return character != "·" and (f"a{character}".isidentifier() or "₀" <= character <= "₉")


def is_name(word: str) -> bool:
    """Whether `word` is spelt as a name: a letter or _, then those or digits."""
    return word[:1].isidentifier() and all(map(_in_name, word))


def tokens(text: str, start: int = 0, end: int | None = None) -> list[Token]:
    """The tokens of `text[start:end]`, closed by one of the kind "end"."""
    end = len(text) if end is None else end
    if end - start > MAX_LENGTH:
        cause = f"a formula may have {MAX_LENGTH:,} characters. Split it into definitions."
        raise FormulaError(cause, text, start + MAX_LENGTH)
    found, at, last = [], start, start
    while at < end:
        character, after = text[at], at + 1
        if character.isspace() or character in _INVISIBLE:
            at = after
            continue
        if character == "#":
            at += len(text[at:end].partition("\n")[0])
            continue
        if match := _NUMBER.match(text, at, end):
            digits, after = match[0].replace("−", "-"), match.end()
            if math.isinf(float(digits)):
                raise FormulaError("this number is too large. Stay below 1e308.", text, at)
            found.append(Token("number", digits, at))
        elif match := _RAISED.match(text, at, end):
            digits, after = unicodedata.normalize("NFKC", match[0]), match.end()
            found += [Token("^", "^", at), Token("number", digits.replace("−", "-")[:300], at)]
        elif match := _SIGN.match(text, at, end):
            found.append(Token(_SPELLINGS.get(match[0], match[0]), match[0], at))
            after = match.end()
        elif character in _SPELLINGS:
            found.append(Token(_SPELLINGS[character], character, at))
        elif character.isidentifier():
            while after < end and _in_name(text[after]):
                after += 1
            found.append(Token("name", text[at:after], at))
        else:
            fix = next((fix for signs, fix in _FIXES.items() if character in signs), "Remove it.")
            raise FormulaError(f"{character!r} has no meaning in a formula. {fix}", text, at)
        at = last = after
    return [*found, Token("end", "", last)]
