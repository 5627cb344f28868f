"""What theory says about one point."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from quorumsync.core.quantities import period
from quorumsync.records import explanation
from .locked import Locked
from .parameters import Point
from .sentences import sentences

_NO_RHYTHM = Locked(math.nan, math.nan, math.nan, math.nan, stable=False)


@dataclass(frozen=True)
class Explanation(explanation.Explanation):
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
    outcome: str  # rest, incoherence, rhythm or either
    expected_amplitude: float  # NaN if theory does not know it, or the start decides it
    names: dict[str, float] = field(default_factory=dict, hash=False)  # those in a user's formulas
    # For the words on a single point: the value of each name that would give `critical_rho`.
    critical_names: dict[str, float] = field(default_factory=dict, hash=False)

    shown = (
        "quiet_state",
        "stable",
        "growth_rate",
        "mechanism",
        "critical_rho",
        "stable_rhythms",
        "amplitude",
        "frequency",
        "period",
        "outcome",
        "expected_amplitude",
    )

    @property
    def critical_period(self) -> float | None:
        return None if self.critical_frequency is None else float(period(self.critical_frequency))

    def as_dict(self) -> dict[str, Any]:
        """Plain data, with the parameters beside the other fields. N is None unless `finite`."""
        rest = {
            k: v for k, v in vars(self).items() if k not in ("point", "names", "critical_names")
        }
        parameters = vars(self.point) | ({} if self.finite else {"N": None}) | self.names
        locked = [asdict(state) | {"period": state.period} for state in self.locked]
        return parameters | rest | {"locked": locked, "critical_period": self.critical_period}

    def row(self) -> dict[str, Any]:
        """The rhythm is the stable locked state of the largest amplitude."""
        stable = [state for state in self.locked if state.stable]
        rhythm = stable[-1] if stable else _NO_RHYTHM
        parameters = {k: v for k, v in vars(self.point).items() if k != "N" or self.finite}
        return parameters | {
            **self.names,
            "quiet_state": self.quiet_state,
            "stable": self.stable,
            "growth_rate": self.growth_rate,
            "mechanism": self.mechanism or "",
            "critical_rho": _number(self.critical_rho),
            "critical_frequency": _number(self.critical_frequency),
            "locked_states": len(self.locked),
            "stable_rhythms": len(stable),
            **{name: value for name, value in vars(rhythm).items() if name != "stable"},
            "bandwidth": _number(self.bandwidth),
            "critical_period": _number(self.critical_period),
            "period": rhythm.period,
            "outcome": self.outcome,
            "expected_amplitude": self.expected_amplitude,
        }

    def in_words(self) -> str:
        return sentences(self)


def _number(value: float | None) -> float:
    return math.nan if value is None else value
