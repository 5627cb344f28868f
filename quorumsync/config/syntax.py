"""From a config's text to its tables, with advice on the usual slips of TOML syntax."""

import re
import tomllib
from typing import Any

from quorumsync.errors import InputError

# What word processors and web pages put in place of spaces, quotes and minus signs.
_TYPOGRAPHY = str.maketrans("\xa0\u202f\u2009\u3000“”„‘’−–", '    """\'\'--', "\u200b")
# A pattern in the faulty line, and the fix; the first that matches is given.
_SLIPS = (
    (r"^```", "Remove the lines of backticks that were copied with the config."),
    (r"""=\s*"[^"]*\\""", "Write a path with / or in single quotes: 'data\\periods.csv'."),
    (r"=\s*([-+]?\d+),(\d+)\s*(?:$|\}|,\s*[a-z])", "Write decimals with a point: {0}.{1}."),
    (r"\b(\d+),(0\d+)", "Write decimals with a point: {0}.{1}."),
    (r"=\s*([-+.\d]+):([-+.\d]+):(\d+)", "Write {{ start = {0}, stop = {1}, num = {2} }}."),
    (r"=\s*([-+.\deE]+(?:\s*,\s*[-+.\deE]+)+)\s*$", "Put a list in brackets: [{0}]."),
    (r"[=\[,\s-]\.(\d+)", "Put a digit before the point: 0.{0}."),
    (r"\b(\d+)\.(?!\d)", "Put a digit after the point: {0}.0."),
    (r"(?i)=\s*(true|false|inf)\s*$", "Write true, false and inf in lower case."),
    (r"^\s*([^\x00-\x7f]\w*)\s*=", 'Put this key in quotes: "{0}".'),
    (r"=\s*([^\W\d][\w./-]*)\s*(?:$|[,}])", 'Put text in quotes: "{0}".'),
    (r"^\s*(\w+)\s*:", "Write {0} = ..., with an equals sign."),
    (r"^\s*(?://|;|%)", "Start a comment with #."),
    (r"\{[^}]*$", "Keep a range on one line, and close it with }}."),
)
# The parser's time and memory grow as the square of the parts of a dotted key.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){24}""")


def parse_toml(text: str, source: str) -> dict[str, Any]:
    if found := _LONG_KEY.search(text.translate(_TYPOGRAPHY)):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(
            f"{source}: line {line}: the key {found[0][:20]}... is too deeply nested. Fix it."
        )
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # Only now, so that a valid config keeps the dashes and quotes in its file names.
            text = text.translate(_TYPOGRAPHY)
            return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source}: {_explained(str(error), text)}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{source}: a value is too long or too deeply nested. Fix it.") from None


def _explained(message: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r"\(at line (\d+)", message)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()[:120]
    reason = message.rpartition(" (at ")[0]
    reason = reason[:1].lower() + reason[1:]
    return f"line {number}: {line}: not valid TOML ({reason}). {_fix(line, reason)}"


def _fix(line: str, reason: str) -> str:
    if "overwrite" in reason or "twice" in reason or "duplicate" in reason:
        return "This is given twice: remove one."
    for pattern, advice in _SLIPS:
        if match := re.search(pattern, line.partition("#")[0]):
            return advice.format(*match.groups())
    return "Check this line and the one before; `quorumsync init` prints a config to follow."
