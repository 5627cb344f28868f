"""A `scipy.stats` distribution as plain data, `{ scipy = "skewnorm", a = 4.0, ... }`, and back."""

import math
from collections.abc import Mapping
from typing import Any

from quorumsync.core.names import nearest
from quorumsync.errors import InputError
from .scalars import number, shown


def frozen_distribution(value: Any) -> Any:
    """The frozen, continuous distribution that `value` is or describes."""
    from scipy import stats

    if isinstance(value, Mapping):
        value = _from_plain(value)
    elif isinstance(value, stats.rv_continuous) and not value.shapes:
        value = value()
    if not isinstance(getattr(value, "dist", None), stats.rv_continuous):
        raise InputError(
            f"this {type(value).__name__} is not a frozen, continuous scipy.stats distribution. "
            "Give one such as scipy.stats.norm(1, 0.2), an array of frequencies, or a name."
        )
    arguments = _arguments(value)
    if not all(map(math.isfinite, (arguments["loc"], arguments["scale"]))) or any(
        map(math.isnan, value.support())
    ):
        raise InputError(f"{value.dist.name} is not defined at {shown(arguments)}. Check them.")
    return value


def as_plain(frozen: Any) -> dict[str, Any] | None:
    """None for a family of the user's own, which a name cannot bring back."""
    family = _family(frozen.dist.name)
    if type(family) is not type(frozen.dist):
        return None
    return {"scipy": frozen.dist.name, **_arguments(frozen)}


def _family(name: Any) -> Any:
    from scipy import stats

    family = vars(stats).get(name) if isinstance(name, str) else None
    return family if isinstance(family, stats.rv_continuous) else None


def _argument_names(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def _arguments(frozen: Any) -> dict[str, float]:
    names = _argument_names(frozen.dist)
    given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return {name: number(given[name]) for name in names}


def _from_plain(table: Mapping[str, Any]) -> Any:
    from scipy import stats

    family = _family(table.get("scipy"))
    if family is None:
        match = nearest(str(table.get("scipy")), filter(_family, vars(stats)))
        raise InputError(
            f"{shown(table)} names no continuous distribution of scipy.stats. "
            f'Write, for example, {{ scipy = "{match or "laplace"}", loc = 1, scale = 0.2 }}.'
        )
    names = _argument_names(family)
    arguments = {key: number(value) for key, value in table.items() if key != "scipy"}
    if not set(names[:-2]) <= arguments.keys() <= set(names):
        raise InputError(f"{shown(table)} has the wrong arguments. Give {', '.join(names)}.")
    return family(**arguments)
