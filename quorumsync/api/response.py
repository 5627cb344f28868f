"""`quorumsync.response`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from quorumsync.config.schema import Request
from quorumsync.core.theory import NoTheory
from quorumsync.errors import InputError
from quorumsync.models.load import Source
from quorumsync.records.response import PhaseResponse
from .load import one_point, request_of, theory_of

MAX_KICKS = 20

Kicks = float | Sequence[float] | str | None


def response(
    config: Source | Request | None = None, *, variable: str, kick: Kicks = None, **point: Any
) -> PhaseResponse:
    """The phase response of a rhythm: the advance, in cycles, that a kick leaves for good.

    Args:
        config: A TOML file, its tables as a dictionary, a result file, or a result's `.config`.
        variable: What is raised: a variable of every cell, or one of the medium.
        kick: By how much, as one size or several. By default, the limit of a small kick is given,
            for each unit of `variable`.
        **point: Config keys, which must leave one value of each parameter.
    """
    request, kicks = request_of(config, point), _sizes(kick)
    config = one_point(request, "a response is that of")
    try:
        found = theory_of(request).response(config.grid.point(), str(variable), kicks)
    except NoTheory as why:
        raise InputError(f"{config.source}: there is no phase response where {why}.") from None
    return PhaseResponse(config, str(variable), *found)


def _sizes(kick: Kicks) -> list[float]:
    try:
        given = [] if kick is None else kick.split(",") if isinstance(kick, str) else kick
        sizes = np.array(given, float).ravel()
    except (TypeError, ValueError):
        sizes = np.array([np.nan])
    if not (np.isfinite(sizes).all() and sizes.all()):
        raise InputError(
            f"kick: {str(kick)[:60]} is not a list of sizes other than 0, such as 5,20. "
            "Leave it out for the limit of a small kick."
        )
    if len(sizes) > MAX_KICKS:
        raise InputError(f"kick: {len(sizes)} sizes are past the limit of {MAX_KICKS}. Give fewer.")
    return list(dict.fromkeys(sizes.tolist()))
