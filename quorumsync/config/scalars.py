"""Single values, as TOML, Python or the command line give them.

The errors raised here say what is wrong and how to fix it; `Entries` adds where.
"""

import math
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from quorumsync.core.names import folded, suggestion
from quorumsync.errors import InputError
from .limits import LARGEST, SMALLEST

DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def shown(value: Any) -> str:
    """A value as a config would write it, short enough for a message."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and abs(value) > LARGEST:
        return f"about {'-' * (value < 0)}1e{math.log10(abs(value)):.0f}"
    if isinstance(value, Mapping):
        text = "{ " + ", ".join(f"{key} = {shown(item)}" for key, item in value.items()) + " }"
    elif isinstance(value, list | tuple | np.ndarray):
        text = "[" + ", ".join(map(shown, value[:8])) + (", ...]" if len(value) > 8 else "]")
    elif isinstance(value, str):
        text = '"' + repr(str(value))[1:-1] + '"'
    else:
        text = str(value)
    return text if len(text) <= 100 else text[:97] + "..."


def number(value: Any) -> float:
    """A real number or an infinity; never NaN."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str):
        value = number_in(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{shown(value)} is not a number. Write one such as 0.5 or 1e-3.")
    if value != value:
        raise InputError("nan is not a number. Write one such as 0.5 or 1e-3.")
    size = abs(value if isinstance(value, int) else float(value))
    if not (size in (0, math.inf) or SMALLEST <= size <= LARGEST):
        raise InputError(
            f"{shown(value)} is past the limit. Use 0, or a size from {SMALLEST:g} to {LARGEST:g}."
        )
    return float(value) + 0.0  # −0.0 becomes 0.0


def number_in(text: str) -> float | str:
    text = text.strip().replace("−", "-").replace("∞", "inf")
    if DECIMAL_COMMA.fullmatch(text):
        raise InputError(f"{text} has a comma. Write decimals with a point: {with_point(text)}.")
    try:
        return float(text)
    except ValueError:
        return text


def with_point(text: str) -> str:
    return text.replace(",", ".")


def whole(value: Any, minimum: int, maximum: int) -> int:
    """A whole number, which may be written as 1e3."""
    result = number(value)
    if isinstance(value, numbers.Integral) or re.fullmatch(r"\d{1,30}", str(value)):
        result = int(value)  # exact beyond 2^53
    if result > maximum:
        raise InputError(f"{shown(result)} is past the limit of {maximum:,}. Use less.")
    if result < minimum or result != int(result):
        raise InputError(f"{shown(value)} must be a whole number, {minimum} or more.")
    return int(result)


def truth(value: Any) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and folded(value) in _TRUTH:
        return _TRUTH[folded(value)]
    raise InputError(f"{shown(value)} is neither true nor false. Write one of them.")


def choice(value: Any, names: Iterable[str], aliases: Mapping[str, str] = {}) -> str:
    """One of `names`, in any case."""
    names = list(names)
    if not isinstance(value, str):
        raise InputError(f"{shown(value)} is not a name. Choose from: {', '.join(names)}.")
    spellings = {folded(name): name for name in names} | dict(aliases)
    if folded(value) not in spellings:
        raise InputError(f"{shown(value)} is unknown. {suggestion(value, names)}")
    return spellings[folded(value)]


def words_in(given: Any) -> list[str]:
    """Names, from a list or from text such as "a,b"."""
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return ",".join(map(str, items)).replace(",", " ").split()


def time_or_auto(value: Any, *, zero: bool = False) -> float | None:
    """A finite time above 0 (or from 0, with `zero`), or None for "auto"."""
    if isinstance(value, str) and folded(value) == "auto":
        return None
    try:
        time = number(value)
    except InputError as error:
        raise InputError(f'{error} Or use "auto".') from None
    if not 0 <= time < math.inf or (time == 0 and not zero):
        floor = "0 or more" if zero else "above 0"
        raise InputError(f'{shown(value)} is not a time. Use a finite one, {floor}, or "auto".')
    return time


def switched_off(value: Any) -> bool:
    """Whether `value` cancels an option that a config sets, as in `--set hysteresis=off`."""
    return value is False or (isinstance(value, str) and folded(value) in ("off", "false", "none"))
