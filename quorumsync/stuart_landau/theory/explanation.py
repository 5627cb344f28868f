"""What theory says about each point (comparing.md)."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from quorumsync.core.arrays import Columns, selected
from quorumsync.core.grid import Span
from quorumsync.core.quantities import period
from quorumsync.core.theory import EVERYWHERE, Place
from quorumsync.records.explanation import Explanation
from quorumsync.stuart_landau.locking.states import Locked, locked_states
from quorumsync.stuart_landau.parameters import PARAMETERS, Case
from quorumsync.stuart_landau.quiet import stability
from quorumsync.stuart_landau.quiet.boundaries import crossings
from quorumsync.stuart_landau.quiet.problem import ParameterSpace, Problem
from .sentences import sentences

_NO_RHYTHM = Locked(math.nan, math.nan, math.nan, math.nan, stable=False)
_ON_THE_LINE = (
    " At D = lambda0 exactly, what follows is for that smoothed density. Single cells there feed "
    "on their own output, and keep a small amplitude at any density above zero."
)


@dataclass(frozen=True)
class StuartLandauExplanation(Explanation):
    """The fields are the keys of `quorumsync explain --format json`."""

    point: Case  # its N counts only if `finite`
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
        *("quiet_state", "stable", "growth_rate", "mechanism", "critical_rho", "stable_rhythms"),
        *("amplitude", "frequency", "period", "outcome", "expected_amplitude"),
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

    def numbers(self) -> dict[str, Any]:
        """The rhythm is the stable locked state of the largest amplitude."""
        stable = [state for state in self.locked if state.stable]
        rhythm = stable[-1] if stable else _NO_RHYTHM
        parameters = {k: v for k, v in vars(self.point).items() if k != "N" or self.finite}
        return parameters | {
            **self.names,
            **self.fields("quiet_state", "stable", "growth_rate"),
            "mechanism": self.mechanism or "",
            **self.fields("critical_rho", "critical_frequency"),
            "locked_states": len(self.locked),
            "stable_rhythms": len(stable),
            **{name: value for name, value in vars(rhythm).items() if name != "stable"},
            **self.fields("bandwidth", "critical_period"),
            "period": rhythm.period,
            **self.fields("outcome", "expected_amplitude"),
        }

    def paragraphs(self) -> list[str]:
        return sentences(self)


def explained(
    places: list[Place], tied: ParameterSpace, given_N: bool, description: str
) -> Iterator[Explanation]:
    """A point is explained as it stands: what would change it is asked with the others held."""
    own = [k for k in places[0] if k not in PARAMETERS or (k == "N" and tied.ties.moved_by(k))]
    space, population, finite = tied.untied, tied.population, tied.finite
    columns = {name: np.array([place[name] for place in places]) for name in PARAMETERS}
    codes = stability.mechanisms(columns, population, finite=finite)
    rates = stability.growth_rates(columns, population, finite=finite)
    A, incoherent = stability.damping(columns, finite), stability.is_incoherent(columns, finite)
    boundaries: dict[Case, Columns] = {}
    for row, place in enumerate(places):
        point = Case.at(place)
        line = replace(point, rho=1.0)
        if line not in boundaries:
            boundaries = {line: crossings(vars(line), Problem(space, Span("rho", EVERYWHERE)))}
        stable = bool(codes[row] != stability.UNSTABLE)
        name = "incoherence" if incoherent[row] else "death"
        rho, b = _nearest(boundaries[line], point, stable, space)
        bandwidth = (
            0 if A[row] > 0 else stability.smoothing_bandwidth(point, population, finite=finite)
        )
        locked = locked_states(point, population, finite=finite)
        outcome, amplitude = _outcome(point, space, name, stable, locked)
        on_the_line = bandwidth and A[row] == 0 and not point.noise
        yield StuartLandauExplanation(
            point=point,
            names={name: place[name] for name in own},
            critical_names=_reaching(place, tied, rho) if rho and len(places) == 1 else {},
            finite=given_N,
            quiet_state=name,
            stable=stable,
            growth_rate=float(rates[row]),
            mechanism=stability.MECHANISMS[codes[row]] if stable else None,
            critical_rho=rho,
            critical_frequency=None if b is None else point.omega0 + b,
            locked=tuple(locked),
            description=description + _ON_THE_LINE * bool(on_the_line),
            bandwidth=float(bandwidth) or None,
            outcome=outcome,
            expected_amplitude=amplitude,
        )


def _reaching(at: Place, space: ParameterSpace, rho: float) -> dict[str, float]:
    """For each name that moves only the density, its nearest value that gives this one."""
    values = {}
    for name in space.ties.needs("rho"):
        if name != "rho" and space.moves(name) == {"rho"} and rho < math.inf:
            line = Problem(space, Span(name, EVERYWHERE))
            targets = np.array([rho])
            found = line.roots(space.columns(at), lambda points: points["rho"], targets).root
            if found.size:
                values[name] = float(found[np.abs(found - at[name]).argmin()])
    return values


def _outcome(
    point: Case, space: ParameterSpace, quiet: str, stable: bool, locked: list[Locked]
) -> tuple[str, float]:
    """What the cells end up doing, and the amplitude of their mean if theory knows it."""
    rhythms = [state.amplitude for state in locked if state.stable]
    if not stable:
        return "rhythm", rhythms[0] if len(rhythms) == 1 and not point.noise else math.nan
    # A rhythm that needs the quiet state to be unstable goes when noise makes that state stable.
    if rhythms and (not point.noise or space.stable(space.columns(vars(point), {"noise": 0}))):
        return "either", math.nan
    return "rest" if quiet == "death" else quiet, 0.0


def _nearest(
    found: Columns, point: Case, stable: bool, space: ParameterSpace
) -> tuple[float | None, float | None]:
    """The nearest density at which `stable` changes, and b there. By ratio: ρ spans decades.

    ρ = 0 or ∞ can differ from every density beside it, and is then its own nearest, with no b.
    """
    found = selected(found, (found["rho"] > 0) & (found["rho"] < math.inf))
    place = math.log(min(max(point.rho, 1e-300), 1e300))
    nearest = np.argsort(np.abs(np.log(found["rho"]) - place), kind="stable")[:1]
    rho, b = (found[name][nearest].item() if nearest.size else None for name in ("rho", "shift"))
    if point.rho in (0, math.inf):
        if nearest.size:
            beside = found["unstable_side"][nearest] == ("above" if point.rho == 0 else "below")
        else:
            beside = space.stable(space.columns(vars(point), {"rho": 1}))
        if beside != stable:
            return float(point.rho), None
    return rho, b
