"""The text of `model.cell` or `model.medium`, cut into rates and definitions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

from quorumsync.config.parameters import MAX_NAME
from quorumsync.errors import InputError, prefixed
from quorumsync.formulas import SPECIAL, Expr, FormulaError, is_name, parse

MAX_TEXT = 200_000  # characters under one key

_UNREAD = re.compile(r"#[^\n]*|\\(?=[ \t\r]*\n)|[\u200b\u2060\ufeff]")
_MARK = re.compile(r"[\n;,()]|(?<![<>=!])=(?!=)")
_RATE = re.compile(r"[d∂]\s*(?:\(\s*(\w+)\s*\)|(\w+))\s*/\s*[d∂]\s*t|(\w+)\s*['′’]")
_LONE_RATE = re.compile(r"^[ \t]*(d\w+/dt)\b[^=\n]*$", re.MULTILINE)


@dataclass(frozen=True)
class Statement:
    """A formula, with what is needed to point at its parts."""

    key: str  # of the config, such as "model.cell"
    text: str  # all that the key holds
    tree: Expr
    places: dict[Expr, int]
    offset: int = 0
    name: str = ""  # the left side
    is_rate: bool = False

    @property
    def line(self) -> int:
        return self.text.count("\n", 0, self.offset) + 1

    def refuse(self, cause: str, part: Expr | None = None) -> NoReturn:
        """Raise an error that points at `part`, or else at the left side."""
        offset = self.offset if part is None else self.places.get(part, self.offset)
        raise InputError(f"{self.key}: {FormulaError(cause, self.text, offset)}")


def formula(
    key: str, text: str, special: tuple[str, ...] = (), condition: bool = False
) -> Statement:
    """A key that holds one formula, with no left side."""
    places: dict[Expr, int] = {}
    with prefixed(key):
        return Statement(
            key, text, parse(text, special, places=places, condition=condition), places
        )


def statements(key: str, text: object, noises: Iterator[int]) -> list[Statement]:
    """Each `left = right` of `text`. A line without a left side continues the one before."""
    if not isinstance(text, str):
        raise InputError(f'{key}: write the equations as text, such as "dx/dt = -k*x".')
    if len(text) > MAX_TEXT:
        raise InputError(f"{key}: the equations may have {MAX_TEXT:,} characters. Shorten them.")
    found, text = [], re.sub(r"\r(?!\n)", "\n", text)
    with prefixed(key):
        plain = _UNREAD.sub(lambda match: " " * len(match[0]), text)
        if lone := _LONE_RATE.search(plain):
            raise FormulaError(f"= is missing. Write {lone[1][:40]} = ...", text, lone.end(1))
        heads = list(_heads(plain, text))
        starts = [offset for offset, *_ in heads] + [len(text)]
        if stray := re.search(r"[^\s;,]", plain[: starts[0]]):
            cause = "this has no left side. Write dx/dt = ... or name = ..., or # before a comment."
            raise FormulaError(cause, text, stray.start())
        for (offset, sign, word, is_rate), end in zip(heads, starts[1:], strict=True):
            places: dict[Expr, int] = {}
            end = sign + len(plain[sign:end].rstrip().rstrip(";, \t\r\n"))
            try:
                tree = parse(plain, SPECIAL, start=sign + 1, end=end, noises=noises, places=places)
            except FormulaError as error:
                raise FormulaError(error.cause, text, error.offset) from None
            found.append(Statement(key, text, tree, places, offset, word, is_rate))
    return found


def _heads(plain: str, text: str) -> Iterator[tuple[int, int, str, bool]]:
    """For each left side: its offset, that of its =, its name, and whether it is a rate."""
    begin, depth, fresh, new_line = 0, 0, True, True
    for mark in _MARK.finditer(plain):
        if mark[0] in "()":
            depth += 1 if mark[0] == "(" else -1
        elif mark[0] != "=":
            if mark[0] != "," or depth <= 0:
                begin, fresh, new_line = mark.end(), True, mark[0] == "\n"
        elif fresh:
            left = plain[begin : mark.start()]
            offset, left = begin + len(left) - len(left.lstrip()), left.strip()
            rate = _RATE.fullmatch(left)
            word = rate[rate.lastindex or 0] if rate else left
            if is_name(word):
                if len(word) > MAX_NAME:
                    raise FormulaError(f"a name may have {MAX_NAME} characters.", text, offset)
                yield offset, mark.start(), word, bool(rate)
                depth = 0
            elif depth <= 0 and (new_line or left):
                raise FormulaError(_bad_left_side(left), text, offset)
            fresh = False


def _bad_left_side(left: str) -> str:
    if re.fullmatch(r"\w+\s*\(\s*0\s*\)", left):
        return "a starting value goes under [start], as in x = 1."
    if re.fullmatch(r"\w+\s*\(.*\)", left):
        return "a definition takes no arguments. Write name = ..., and use the bare name."
    if re.search(r"/\s*dt\^?[2²]$|['′’]{2}$", left):
        return "a second derivative needs two rates. Write dx/dt = v and dv/dt = ..."
    if "[" in left:
        return "a concentration is a bare name. Write dx/dt = ..., without square brackets."
    if re.search(r"/\s*d\s*t$", left):
        return "a rate stands alone on the left. Write dx/dt = ..., and divide by any factor."
    return "the left side must be dx/dt for a rate, or a name for a definition."
