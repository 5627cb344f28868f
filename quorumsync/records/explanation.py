"""What theory says about one point, or about each of many."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quorumsync.core.arrays import Columns
from quorumsync.models.stuart_landau.locked import Locked
from quorumsync.models.stuart_landau.parameters import Point

_NO_RHYTHM = Locked(math.nan, math.nan, math.nan, math.nan, stable=False)


@dataclass(frozen=True)
class Explanation:
    """The fields are the keys of `quorumsync explain --format json`."""

    point: Point  # its N counts only if `finite`
    finite: bool  # whether the theory is for N cells, and not for their distribution
    quiet_state: str  # death or incoherence
    stable: bool
    growth_rate: float
    mechanism: str | None  # None if the quiet state is unstable
    critical_rho: float | None  # the nearest density at which `stable` changes
    critical_frequency: float | None  # of the rhythm born there; None if that is at 0 or ∞
    locked: tuple[Locked, ...]  # from the smallest amplitude to the largest
    description: str  # which theory this is
    bandwidth: float | None  # of the smoothed density, if this point needed one

    def as_dict(self) -> dict[str, Any]:
        """Plain data, with the parameters beside the other fields. N is None unless `finite`."""
        rest = {name: value for name, value in vars(self).items() if name != "point"}
        parameters = vars(self.point) | ({} if self.finite else {"N": None})
        return parameters | rest | {"locked": [asdict(state) for state in self.locked]}


@dataclass(frozen=True, eq=False, repr=False)
class Explanations:
    """A sequence of `Explanation`, with the last axis varying fastest.

    `table["growth_rate"]` gives a column, and `table[0]` a point.
    """

    points: tuple[Explanation, ...]
    dims: tuple[str, ...]  # the parameters that vary

    @cached_property
    def columns(self) -> Columns:
        """Those of the CSV. The rhythm is the stable locked state of the largest amplitude."""
        rows = [_row(explanation) for explanation in self.points]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def __getitem__(self, key: str | int) -> NDArray[Any] | Explanation:
        return self.columns[key] if isinstance(key, str) else self.points[key]

    def __iter__(self) -> Iterator[Explanation]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        return f"<Explanations of {len(self)} points along {', '.join(self.dims)}>"


def _row(explanation: Explanation) -> dict[str, Any]:
    stable = [state for state in explanation.locked if state.stable]
    rhythm = stable[-1] if stable else _NO_RHYTHM
    parameters = {
        k: v for k, v in vars(explanation.point).items() if k != "N" or explanation.finite
    }
    return parameters | {
        "quiet_state": explanation.quiet_state,
        "stable": explanation.stable,
        "growth_rate": explanation.growth_rate,
        "mechanism": explanation.mechanism or "",
        "critical_rho": _number(explanation.critical_rho),
        "critical_frequency": _number(explanation.critical_frequency),
        "locked_states": len(explanation.locked),
        "stable_rhythms": len(stable),
        **{name: value for name, value in vars(rhythm).items() if name != "stable"},
        "bandwidth": _number(explanation.bandwidth),
    }


def _number(value: float | None) -> float:
    return math.nan if value is None else value
