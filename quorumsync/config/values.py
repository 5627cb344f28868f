"""The value of one parameter: a number, a list or a range."""

import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quorumsync.core.arrays import rounded
from quorumsync.core.names import folded, suggestion
from quorumsync.core.parameters import Parameter
from quorumsync.errors import InputError
from quorumsync.formulas import Expr, evaluate, names, parse
from .limits import MAX_AXIS_VALUES
from .scalars import choice, number, number_in, shown, whole, with_point

_RANGE_KEYS = ("start", "stop", "num", "step", "scale")
_SCALES = ("linear", "log")


@dataclass(frozen=True)
class Range:
    """`num` values with both ends included; `start` ≤ `stop`. Nothing is allocated until asked."""

    start: float
    stop: float
    num: int
    scale: str = "linear"

    def __len__(self) -> int:
        return self.num

    def spaced(self) -> list[float]:
        if self.num == 1:
            return [self.start]
        if self.scale == "log":
            return [rounded(x) for x in np.geomspace(self.start, self.stop, self.num).tolist()]
        # In binary, a range from −0.3 to 0.3 would pass through 5.6e-17 in place of 0.
        with localcontext(Context(prec=40)):
            start, stop, last = _decimal(self.start), _decimal(self.stop), self.num - 1
            divide = Context(prec=12).divide
            return [float(divide(start * (last - i) + stop * i, last)) for i in range(self.num)]


Value = float | tuple[float, ...] | Range | Expr
"""A number is fixed; a tuple (ascending) or a `Range` is an axis; a formula is tied to others."""


def parse_value(name: str, parameter: Parameter, value: Any, notes: list[str]) -> Value:
    """Check what was given for parameter `name`. Remarks for the user are added to `notes`."""
    if is_formula(value):
        formula = parse(value)
        return formula if names(formula) else _single(parameter, float(evaluate(formula, {})))
    if isinstance(value, str):
        value = _from_text(name, value, notes)
    if isinstance(value, Mapping):
        return _range(name, parameter, value, notes)
    if is_list(value):
        return _list(parameter, value)
    return _single(parameter, value)


def is_formula(value: Any) -> bool:
    """Whether `value` is text that is written as no number, list or range is."""
    if not isinstance(value, str) or re.search(r"^\s*([\[{]|$)|:|^[^(]*,", value):
        return False
    return isinstance(number_in(value), str)


def is_list(value: Any) -> bool:
    """Whether `value` is a list, tuple, `range`, or an array of NumPy, pandas or xarray."""
    if isinstance(value, str | bytes):
        return False
    return isinstance(value, Sequence) or getattr(value, "ndim", 0) > 0


def axis_values(parameter: Parameter, value: tuple[float, ...] | Range) -> NDArray[Any]:
    """The ascending coordinates of an axis."""
    values = np.array(value.spaced() if isinstance(value, Range) else value, dtype=float)
    if parameter.integer:
        values = np.floor(values + 0.5).astype(np.int64)
        return values[np.diff(values, prepend=0) > 0]
    if np.any(values[1:] <= values[:-1]):
        raise InputError(
            "neighbours in this range agree to 12 digits. Widen it, or use fewer values."
        )
    return values


def axis_scale(value: tuple[float, ...] | Range) -> str:
    """A range's own scale; for a list, the scale on which it is the more evenly spaced."""
    if isinstance(value, Range):
        return value.scale
    finite = np.array([x for x in value if x < math.inf], dtype=float)
    if len(finite) < 3 or finite[0] <= 0:
        return "linear"
    gaps, log_gaps = np.diff(finite), np.log(finite[1:] / finite[:-1])
    unevenness, log_unevenness = gaps.max() / gaps.min(), log_gaps.max() / log_gaps.min()
    geometric = log_unevenness < 1.001 < unevenness
    wide = finite[-1] >= 10 * finite[0]
    return "log" if geometric or (wide and log_unevenness < unevenness) else "linear"


def _decimal(value: float) -> Decimal:
    return Decimal(repr(value))


def _from_text(name: str, text: str, notes: list[str]) -> Any:
    """Split `0.05,0.5` or `START:STOP:NUM[:log]`. TOML's own lists and ranges are read too."""
    text = text.strip()
    if text.startswith("{"):
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            raise InputError(f"{shown(text)} is not a range. Write START:STOP:NUM.") from None
    if ":" in text:
        parts = text.split(":")
        if len(parts) not in (3, 4):
            raise InputError(
                f"{shown(text)} is not a range. Write START:STOP:NUM or START:STOP:NUM:log."
            )
        return dict(zip(("start", "stop", "num", "scale"), parts, strict=False))
    if text.startswith("[") and text.endswith("]"):
        return text[1:-1].strip().removesuffix(",").split(",")
    if "," not in text:
        return text
    if re.search(r"(?<![^,])[-+]?\d+,0\d", text):
        raise InputError(
            f"{shown(text)} is not a list. Write decimals with a point, and no thousands marks."
        )
    if re.fullmatch(r"-?0,\d+", text):
        notes.append(f"{name} = {text} is a list of two values; one would be {with_point(text)}.")
    return text.removesuffix(",").split(",")


def _single(parameter: Parameter, value: Any) -> float:
    result, meaning = number(value), parameter.meaning or "value"
    if parameter.integer:
        if result == math.inf:
            raise InputError("inf cannot be simulated. For the theory of N = ∞, leave it out.")
        return whole(value, int(parameter.minimum), int(parameter.maximum))
    if not parameter.minimum <= result <= parameter.maximum:
        allowed = f"{parameter.minimum:g} or more"
        if parameter.maximum < math.inf:
            allowed = f"a value from {parameter.minimum:g} to {parameter.maximum:g}"
        problem = "negative" if result < 0 else "too large"
        raise InputError(f"the {meaning} {result:.12g} is {problem}. Use {allowed}.")
    if math.isinf(result) and not parameter.infinite:
        raise InputError(f"the {meaning} cannot be {result}. Use a finite value.")
    return rounded(result)


def _list(parameter: Parameter, items: Any) -> tuple[float, ...]:
    count = len(items[: MAX_AXIS_VALUES + 1]) if isinstance(items, range) else len(items)
    if count > MAX_AXIS_VALUES:
        raise InputError(f"the list is past the limit of {MAX_AXIS_VALUES:,} values. Use fewer.")
    if count == 0:
        raise InputError("the list [] is empty. Give at least one value.")
    if hasattr(items, "ndim"):
        items = np.asarray(items)
        # float32's 0.1 is meant as 0.1, not as 0.100000001490.
        items = (items.astype(str) if items.dtype == np.float32 else items).tolist()
    values = sorted(_single(parameter, item) for item in items)
    for value, following in pairwise(values):
        if value == following:
            raise InputError(f"{value:.12g} is in the list twice. Remove one.")
    return tuple(values)


def _range(name: str, parameter: Parameter, table: Mapping[Any, Any], notes: list[str]) -> Range:
    given = _range_keys(table)
    start, stop = (_end(parameter, given, key) for key in ("start", "stop"))
    scale = choice(given.get("scale", "linear"), _SCALES, {"lin": "linear", "logarithmic": "log"})
    if scale == "log" and min(start, stop) <= 0:
        end, value = ("start", start) if start <= 0 else ("stop", stop)
        raise InputError(
            f"a log range cannot {end} at {value:.12g}. {end.capitalize()} above 0, "
            'or use scale = "linear".'
        )
    if "num" in given:
        num = _count(given["num"], start, stop)
    elif scale == "log":
        raise InputError(f"a log range has no step = {shown(given['step'])}. Give num instead.")
    else:
        num, last = _steps(start, stop, given["step"])
        if last != stop:
            notes.append(f"{name} ends at {last:.12g}: whole steps do not reach {stop:.12g}.")
        stop = _single(parameter, last)
    return Range(min(start, stop), max(start, stop), num, scale)


def _range_keys(table: Mapping[Any, Any]) -> dict[str, Any]:
    given = {folded(str(key)): value for key, value in table.items()}
    for key in given:
        if key not in _RANGE_KEYS:
            raise InputError(f"a range has no key {key}. {suggestion(key, _RANGE_KEYS)}")
    if "num" in given and "step" in given:
        raise InputError(f"the range {shown(table)} has both num and step. Remove one.")
    if not ({"start", "stop"} <= given.keys() and {"num", "step"} & given.keys()):
        raise InputError(
            f"the range {shown(table)} is incomplete. Give start, stop, and num or step."
        )
    return given


def _end(parameter: Parameter, given: Mapping[str, Any], key: str) -> float:
    value = _single(parameter, given[key])
    if math.isinf(value):
        raise InputError(f"a range cannot {key} at inf. Use a list, such as [1, 10, 100, inf].")
    return value


def _count(value: Any, start: float, stop: float) -> int:
    try:
        num = whole(value, 1, MAX_AXIS_VALUES)
    except InputError as error:
        raise InputError(f"num = {error}") from None
    if num == 1 and start != stop:
        raise InputError(
            f"num = 1 cannot include both {start:.12g} and {stop:.12g}. "
            "Use 2 or more, or a plain number."
        )
    if num > 1 and start == stop:
        raise InputError(
            f"start and stop are both {start:.12g}. Change one, or use a plain number."
        )
    return num


def _steps(start: float, stop: float, value: Any) -> tuple[int, float]:
    """How many values a step gives, and the last of them. Its sign follows from the ends."""
    step, span = abs(number(value)), abs(stop - start)
    if step in (0, math.inf):
        raise InputError(f"step = {shown(value)} leads nowhere. Use a finite step other than 0.")
    if span / step >= MAX_AXIS_VALUES:
        raise InputError(
            f"step = {shown(value)} gives {span / step + 1:.3g} values, past the limit of "
            f"{MAX_AXIS_VALUES:,}. Use a larger step."
        )
    slack = min(1e-11 * max(abs(start), abs(stop)) / step, 1e-3)  # the ends have 12 digits
    if abs(span / step - round(span / step)) <= slack:
        return round(span / step) + 1, stop
    steps = math.floor(span / step)
    if steps == 0:
        raise InputError(f"step = {shown(value)} is wider than the range. Use a smaller step.")
    return steps + 1, float(_decimal(start) + steps * _decimal(math.copysign(step, stop - start)))
