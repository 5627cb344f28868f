"""What the searches find at one point of a model of equations."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from quorumsync.core.grid import Span
from quorumsync.core.theory import EVERYWHERE, NoTheory, Place, between
from quorumsync.numerics.surfaces import Solution
from quorumsync.records.explanation import Explanation
from quorumsync.theory.dynamics.motion import transient
from quorumsync.theory.incoherence.search import Incoherence
from quorumsync.theory.onsets import measures
from quorumsync.theory.onsets.apart import outermost, sizes_of, stable_groups
from quorumsync.theory.onsets.line import Line
from quorumsync.theory.onsets.search import in_groups, without_rhythms
from quorumsync.theory.steady.states import is_neutral, leading
from . import words
from .survey import Survey, doubts_of, doubts_on_incoherence


@dataclass(frozen=True)
class Steady:
    state: dict[str, float]  # by variable, as a mean over the cells
    stable: bool
    growth_rate: float
    level: float  # of what is observed
    frequency: float  # of the leading mode
    kind: str  # the boundary that this mode would make


@dataclass(frozen=True)
class Rhythm:
    period: float
    amplitude: float
    stable: bool
    transverse_multiplier: float | None  # its size; None for a single cell
    attracts: bool  # whether it is stable for cells that are exactly in phase
    multiplier: float  # the size of the largest for such cells, or of a locked rhythm
    locked: bool  # whether the cells differ


@dataclass(frozen=True)
class Cluster:
    """A stable rhythm in which the cells move as a few groups."""

    sizes: tuple[int, ...]
    period: float  # of the whole state
    amplitude: float  # of the mean


@dataclass(frozen=True)
class Apart:
    """A stable state in which the cells rest as two groups."""

    sizes: tuple[int, int]
    levels: tuple[float, ...]  # of what is observed, in each group
    states: tuple[dict[str, float], ...]


@dataclass(frozen=True)
class OutOfStep:
    """Infinitely many unequal cells in a constant medium."""

    stable: bool
    cycling: float  # the share of the cells
    period: float  # a typical one


@dataclass(frozen=True)
class Critical:
    parameter: str
    value: float
    kind: str
    unstable_side: str
    frequency: float
    onset: str | None


@dataclass(frozen=True)
class VesselExplanation(Explanation):
    point: dict[str, float]
    steady: tuple[Steady, ...]  # from the lowest level to the highest
    rhythms: tuple[Rhythm, ...]  # in phase; the last is the one most likely to be seen
    clusters: tuple[Cluster, ...]
    apart: tuple[Apart, ...]  # the most even first
    incomplete: bool  # whether the search along `window` lost its way
    incoherence: OutOfStep | None
    escapes: bool  # whether the start leads to infinity
    window: Span | None  # the parameter along which a boundary was sought
    critical: Critical | None  # the nearest at which a stable state ends
    without_rhythms: str | None  # why they were not sought
    description: str

    shown = ("outcome", "stable_states", "growth_rate", "level", "period", "amplitude", "critical")

    @property
    def rhythm(self) -> Rhythm | None:
        return self.rhythms[-1] if self.rhythms else None

    @property
    def outcome(self) -> str:
        """Cells with no rest keep moving, unless they may rest in more groups, or run away."""
        beats = bool(self.clusters) or any(r.stable for r in self.rhythms)
        if any(state.stable for state in self.steady):
            return "either" if beats else "rest"
        if self.apart:
            return "either" if beats else "apart"
        if self.incoherence and self.incoherence.stable:
            return "either" if beats else "incoherence"
        known = (self.steady or self.incoherence) and not (self.escapes or self.may_rest_apart)
        return "rhythm" if beats or known or any(r.attracts for r in self.rhythms) else ""

    @property
    def may_rest_apart(self) -> bool:
        return any(state.kind == "symmetry" for state in self.steady)

    @property
    def expected_amplitude(self) -> float:
        if self.outcome in ("rest", "apart"):
            spirals = any(not state.stable and state.frequency > 0 for state in self.steady)
            return math.nan if spirals and self.without_rhythms else 0.0  # a sign of a rhythm
        if self.outcome == "incoherence":
            return 0.0
        known = self.outcome == "rhythm" and self.rhythm and self.rhythm.stable
        return self.rhythms[-1].amplitude if known and not self.clusters else math.nan

    def as_dict(self) -> dict[str, Any]:
        rhythm = self.rhythm and asdict(self.rhythm)
        return self.point | {
            "steady": [
                {k: vars(s)[k] for k in ("state", "stable", "growth_rate")} for s in self.steady
            ],
            "rhythm": rhythm and {name: rhythm[name] for name in rhythm if name != "attracts"},
            "clusters": [asdict(cluster) for cluster in self.clusters],
            "apart": [asdict(state) for state in self.apart],
            "critical": self.critical and asdict(self.critical),
            **self.fields("outcome", "description"),
        }

    def numbers(self) -> dict[str, Any]:
        """Of the most stable steady state, and of the rhythm if that is stable."""
        best = min(self.steady, key=lambda state: state.growth_rate, default=None)
        rhythm = self.rhythm if self.rhythm and self.rhythm.stable else None
        return self.point | {
            "stable_states": sum(state.stable for state in self.steady),
            "growth_rate": best and best.growth_rate,
            "level": best and best.level,
            "frequency": rhythm and 2 * math.pi / rhythm.period,
            "period": rhythm and rhythm.period,
            "amplitude": rhythm and rhythm.amplitude,
            "critical": self.critical and self.critical.value,
            "kind": self.critical.kind if self.critical else "",
            **self.fields("outcome", "expected_amplitude"),
        }

    def paragraphs(self) -> list[str]:
        return words.sentences(self)


def explained(survey: Survey, at: Place, name: str | None) -> VesselExplanation:
    line, span, t = None, None, 0.5
    if name is not None:
        span = survey.window(at, Span(name, EVERYWHERE))
        with np.errstate(divide="ignore"):
            t = float(np.clip(span.to_unit(at[name]), 0, 1))
        with suppress(NoTheory):  # as with noise, which this point may yet lack
            line = survey.line(at, span, also := [] if name in survey.grid.axes else [t])
            line = survey.with_rhythms(line, [span], also=also)
    searched, incoherence = line, survey.incoherence(at, span) if line and span else None
    critical = _nearest(line, incoherence, span, t) if line and span else None
    doubts = doubts_on_incoherence(incoherence, [span]) if incoherence and span else []
    # At zero and at infinity a model is often special: its cells are alike, or a total is kept.
    if line is None or at[str(name)] in (0, np.inf):
        span, line, t = span if line else None, survey.point(at), 0.5
        incoherence, line = survey.incoherence(at), survey.with_rhythms(line, [])
    if "family" in line.doubts:
        raise NoTheory("the steady states form a continuous family")
    culture = line.where.culture
    steady = [p for p in line.at(t, False) if not line.rest.is_impossible(p)]
    rhythms = [_rhythm(line, point) for point in line.at(t, rhythmic=True)]
    doubts += doubts_of(searched, span) if searched and span else []
    limits, shown = [], span
    if searched and span and searched.reach != (0, 1):
        near = Span(span.name, tuple(span.from_unit(np.array(searched.reach)).tolist()))
        limits.append(f"Rhythms were followed only {between(near)}.")
        shown = span if critical else near
    return VesselExplanation(
        point=dict(at),
        steady=tuple(sorted((_steady(line, point) for point in steady), key=lambda s: s.level)),
        rhythms=tuple(sorted(rhythms, key=lambda r: (r.stable, r.attracts, r.amplitude))),
        clusters=tuple(cluster for each in in_groups(line) for cluster in _clusters(each, t)),
        apart=_apart(line, t),
        incomplete=bool(doubts),
        incoherence=_out_of_step(incoherence, t),
        escapes=not any(measures.is_stable(p, rhythmic=False) for p in steady)
        and _escapes(line, t),
        window=shown,
        critical=critical,
        without_rhythms=without_rhythms(culture),
        description=" ".join([words.describe(survey.grid, span, picture=False), *limits, *doubts]),
    )


def _steady(line: Line, point: Solution) -> Steady:
    rest, culture = line.rest, line.where.culture
    u = rest.state(point)
    mode = leading(culture, rest.linear(point), u, point.detail)
    measured = measures.at_rest(rest, point)
    return Steady(
        state=measures.levels(culture, rest.where.places(point.place), culture.share @ u),
        stable=bool(measured["stable"]) and not is_neutral(mode.value),
        growth_rate=0.0 if is_neutral(mode.value) else mode.value.real,
        level=measured["level"],
        frequency=mode.value.imag,
        kind=str(rest.kind(0, point)),
    )


def _rhythm(line: Line, point: Solution) -> Rhythm:
    measured, cycle = measures.in_rhythm(line.rhythms, point), point.detail
    return Rhythm(
        period=float(cycle.shape.period),
        amplitude=measured["amplitude"],
        stable=bool(measured["stable"]),
        transverse_multiplier=None if cycle.transverse is None else abs(cycle.transverse),
        attracts=abs(cycle.in_phase) <= 1,
        multiplier=abs(cycle.in_phase),
        locked=not line.where.culture.identical,
    )


def _apart(line: Line, t: float) -> tuple[Apart, ...]:
    culture, place, found = line.where.culture, np.array([t]), {}
    near = [u for each in line.apart for u in each.states(place)]
    for k, u in stable_groups(culture, place, near, sizes_of(culture.cells.N)):
        groups = culture.divided(k)
        u = u[::-1] if 2 * k == culture.cells.N and u[0, 0] < u[1, 0] else u
        levels = (
            np.full(2, np.nan) if culture.seen_unequally else culture.seen(u, place, groups.share)
        )
        states = tuple(measures.levels(culture, place, each) for each in u)
        state = Apart((k, culture.cells.N - k), tuple(levels.tolist()), states)
        found[-k, *np.arcsinh(u / culture.scale).round(4).flat] = state
    return tuple(found[key] for key in sorted(found))


def _clusters(line: Line, t: float) -> Iterator[Cluster]:
    for point in line.at(t, rhythmic=True):
        if measures.is_stable(point, rhythmic=True) and not point.last:
            sizes, period = line.rhythms.where.culture.groups, float(point.detail.shape.period)
            yield Cluster(sizes, period, measures.in_rhythm(line.rhythms, point)["amplitude"])


@np.errstate(all="ignore")
def _escapes(line: Line, t: float) -> bool:
    """Judged by one cell, as if all were like it, and without delays."""
    culture, place = line.where.culture, np.array([[t]])
    path = transient(culture.field, culture.starts(place)[0, 0], culture.inputs(place)[0, 0], 250)
    return path.diverges and bool((np.abs(path.states) > 1e4 * culture.peak).any())


def _out_of_step(found: Incoherence | None, t: float) -> OutOfStep | None:
    state = found.precise(np.array([t])) if found else None
    if state is None:
        return None
    typical = max(state.responses, key=lambda response: response.cycling).period
    return OutOfStep(state.margin.value <= 0, state.cycling, typical)


def _nearest(line: Line, incoherence: Incoherence | None, span: Span, t: float) -> Critical | None:
    matter = [b for b in line.boundaries if b.matters] + [end for _, end in outermost(line)]
    found = [(b.point.v[-1], b.frequency, b.change.side, b.kind, line.onset(b)) for b in matter]
    found += [(*each, "incoherence", None) for each in incoherence.crossings] if incoherence else []
    if not found:
        return None
    place, frequency, side, kind, onset = min(found, key=lambda row: abs(row[0] - t))
    value = float(span.from_unit(place))
    return Critical(span.name, value, kind, "above" if side > 0 else "below", frequency, onset)
