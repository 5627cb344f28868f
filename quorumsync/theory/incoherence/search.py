"""Where the incoherent state loses its stability, on a line or in a plane of parameters."""

from contextlib import suppress
from functools import cache, cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.numerics.contours import contours
from quorumsync.numerics.roots import closed_in, sign_changes
from quorumsync.theory.dynamics.culture import Culture
from quorumsync.theory.onsets.plane import MOST_VARIABLES, Curve
from .population import Lost
from .state import (
    PRECISE,
    ROUGH,
    IncoherentState,
    first_state,
    obstacle,
    oscillators,
    populations_of,
)

KIND = "incoherence"
_ON_A_LINE, _ON_A_SIDE = 13, 5  # places at which the state is first sought
_NEARBY = 0.02  # within which a state keeps the nodes of another, so that its margin is smooth
_CLOSE = 0.05  # a rough margin whose sign may be wrong
_FAR = 0.15  # one that is too far from 0 to show that a boundary is near
_FAILURES = (Lost, np.linalg.LinAlgError)
_NEUTRAL = "the cells' cycles do not attract"
_JUMPS = "the medium of the cells out of step jumps to another level"


class Crossing(NamedTuple):
    place: float
    frequency: float
    side: int  # 1 if the state is unstable above it, and else −1


class Incoherence:
    """The states of a culture's cells at N = ∞, each found from the nearest that is known.

    `doubts` has, for each reason, the places at which there was no answer.
    """

    def __init__(self, culture: Culture, N: int, axes: int) -> None:
        self.culture, self._N, self.doubts = culture, N, dict[str, list[Floats]]()
        self._states: dict[tuple[float, ...], IncoherentState | None] = {}
        self._least = max(0.5 / N, 1e-4)  # the share of cells that cycles, if one of N does
        self.obstacle = obstacle(culture, MOST_VARIABLES * (1 if axes > 1 else 3))
        values = culture.parameters(np.array([[0.3, 0.7], [0.6, 0.2]])[:, :axes])
        zeros = [word for word, value in values.items() if not np.any(value)]
        self._empty = {level: populations_of(culture, zeros, level) for level in (ROUGH, PRECISE)}

    @classmethod
    def of(cls, culture: Culture, N: int, axes: int) -> "Incoherence | None":
        """None if the cells are alike, or cannot cycle."""
        can = any(len(own) > 1 or culture.angles[own[0]] for own in oscillators(culture.field))
        return cls(culture, N, axes) if can and not culture.identical else None

    def _inputs(self, place: Floats) -> Floats:
        field, inputs = self.culture.field, self.culture.inputs(place[None])[0]
        others = np.array([word not in self.culture.constants for word in field.inputs])
        if not np.allclose(inputs[:, others], inputs[0, others], 1e-9, 0):
            raise Lost("a conserved total differs between cells")
        return np.where(np.array(field.inputs) == "N", self._N, inputs[0])

    @np.errstate(all="ignore")  # a try that overflows is dropped
    def state(self, place: Floats) -> IncoherentState | None:
        """A rough one."""
        key = tuple(place.tolist())
        if self.obstacle:
            return None
        if key not in self._states:
            known = [(np.abs(place - at).max(), at) for at, found in self._states.items() if found]
            distance, at = min(known, default=(np.inf, key))
            near, self._states[key] = self._states.get(at), None
            try:
                self._states[key] = self._found(place, near, distance < _NEARBY)
            except _FAILURES as why:
                self.doubt(why, place)
        return self._states[key]

    def _found(self, place: Floats, near: IncoherentState | None, nearby: bool) -> IncoherentState:
        inputs, nodes = self._inputs(place), self._empty[ROUGH]
        if near:
            try:
                return near.moved(inputs, ROUGH, near.populations if nearby else nodes)
            except _FAILURES:
                if nearby:
                    raise
        return first_state(self.culture, place, inputs, nodes)

    def doubt(self, why: Exception | str, place: Floats) -> None:
        singular = isinstance(why, np.linalg.LinAlgError)
        self.doubts.setdefault(_NEUTRAL if singular else str(why), []).append(place)

    def cycles(self, state: IncoherentState | None) -> bool:
        """If no cell does, the state is one of rest, whose theory is that of N cells."""
        return state is not None and state.cycling > self._least

    @np.errstate(all="ignore")
    def margin(self, place: Floats) -> float:
        """Positive where the state is unstable, and NaN where that is unknown."""
        try:
            return state.margin.value if (state := self.state(place)) else np.nan
        except _FAILURES as why:
            self._states[tuple(place.tolist())] = None
            self.doubt(why, place)
            return np.nan

    @np.errstate(all="ignore")
    def precise(self, place: Floats) -> IncoherentState | None:
        """If some cells cycle: a state that is as precise as the sign of its margin needs."""
        state = self.state(place)
        if state is None or not self.cycles(state) or np.isnan(self.margin(place)):
            return None
        with suppress(*_FAILURES):
            if abs(state.margin.value) < _CLOSE:
                finer = state.moved(self._inputs(place), PRECISE, self._empty[PRECISE])
                return finer if finer.margin else state
        return state

    def margins(self, t: Floats) -> Floats:
        """Roughly, along a line; NaN where no cell cycles."""
        if self._scanned(rough=True) is None:
            return np.full(len(t), np.nan)
        known = np.array(sorted(self._states))
        cycling = np.array([self.cycles(self.state(place)) for place in known])
        margins = [
            self.margin(at) if some else np.nan for at, some in zip(known, cycling, strict=True)
        ]
        return np.interp(t, known[:, 0], margins)

    @cached_property
    def crossings(self) -> list[Crossing]:
        return self._scanned(rough=False) or []

    def _scanned(self, rough: bool) -> list[Crossing] | None:
        places = np.linspace(0.0043, 0.9931, _ON_A_LINE)[:: 1 + rough, None]
        if not self._any_cycle(places):
            return None
        cycling = np.array([self.cycles(self.state(place)) for place in places])
        near = places[np.convolve(cycling, np.ones(3), "same") > 0, 0]

        def margin(t: float) -> float:
            return self.margin(np.array([t]))

        found = []
        for a, b in sign_changes(margin, near[~np.isnan([*map(margin, near)])], int(not rough)):
            if ends := self._narrowed(np.array([a]), np.array([b]), 3e-3 if rough else 2e-4):
                stable, unstable = ends
                side = int(np.sign(unstable[0] - stable[0]))
                crossing = Crossing(float(np.mean(ends)), self._frequency(stable), side)
                found.append(crossing if rough else self._polished(crossing, *ends))
        return [crossing for crossing in found if crossing]

    @cached_property
    def curves(self) -> list[Curve]:
        grid = np.array(list(product(np.linspace(0.0143, 0.9831, _ON_A_SIDE), repeat=2)))
        if not self._any_cycle(grid):
            return []
        found, unchecked = contours(
            lambda places: np.arctan([*map(self.margin, places)]),
            grid,
            lambda at: self.cycles(self.state(at)),
            self._is_onset,
        )
        for place in unchecked:
            self.doubt("its curve is too intricate", place)
        return [
            Curve(KIND, places, np.array([*map(self._frequency, places)]), rising)
            for places, rising in found
        ]

    def _nearest(self, place: Floats, unstable: bool | None = None) -> Floats:
        """Of the places with a state, or with a margin of this sign."""
        known = np.array([at for at, state in self._states.items() if state])
        known = known[np.abs(known - place).max(axis=1).argsort()]
        margins = ((at, self.margin(at)) for at in known)
        return next(at for at, m in margins if not np.isnan(m) and unstable in (None, m > 0))

    def _frequency(self, place: Floats) -> float:
        state = self.state(self._nearest(place))
        assert state
        return state.margin.frequency

    def _is_onset(self, place: Floats) -> bool:
        """Whether the margin passes 0 near here, and cells cycle. It may also jump."""
        if not self.cycles(self.state(place)) or np.isnan(margin := self.margin(place)):
            return False
        other = place if abs(margin) < _FAR else self._nearest(place, margin <= 0)
        return other is place or bool(self._narrowed(place, other, 5e-3))

    def _any_cycle(self, places: Floats) -> bool:
        """From the middle outwards, since a window's ends may be extreme."""
        order = np.abs(places - 0.5).sum(axis=1).argsort(kind="stable")
        return sum(self.cycles(self.state(place)) for place in places[order]) > 0

    def _narrowed(self, a: Floats, b: Floats, width: float) -> tuple[Floats, Floats] | None:
        """A stable and an unstable place, so far apart, if a boundary lies between `a` and `b`."""

        def at(t: float) -> Floats:
            return b if t == 1 else a + t * (b - a)

        if np.isnan(self.margin(a) + self.margin(b)):
            return None
        found = closed_in(lambda t: self.margin(at(t)), 0, 1, width / np.abs(b - a).max())
        ends = sorted(map(at, found), key=self.margin)
        stable, unstable = map(self.state, ends)
        if not (stable and unstable and self.cycles(stable)):
            return None
        if _jumps(stable, unstable):
            if width > 1e-6:
                return self._narrowed(ends[0], ends[1], width / 100)
            self.doubt(_JUMPS, ends[0])
            return None
        return ends[0], ends[1]

    @np.errstate(all="ignore")
    def _polished(self, rough: Crossing, stable: Floats, unstable: Floats) -> Crossing | None:
        """With more nodes, and finer steps. A boundary that they do not confirm is not given."""
        near, states = self.state(stable), dict[float, IncoherentState]()
        assert near

        @cache
        def margin(t: float) -> float:
            last = [near, *states.values()][-1]
            nodes = last.populations if states else self._empty[PRECISE]
            states[t] = last.moved(self._inputs(np.array([t])), PRECISE, nodes)
            return states[t].margin.value

        slope = (self.margin(unstable) - self.margin(stable)) / (unstable - stable).item()
        try:
            here = margin(t := rough.place)
            step = -np.sign(here * slope) * np.clip(1.3 * abs(here / slope), 1e-6, 0.003)
            while abs(step) < 0.1:
                if (further := float(np.clip(t + step, 1e-6, 1 - 1e-6))) == t:
                    return None  # it lies beyond the window
                if (here > 0) != (margin(further) > 0):
                    # With no frequency the root is double, and its margin far from straight.
                    width = 1e-4 if rough.frequency > 0.01 * near.responses[0].pace else 1e-7
                    ends = sorted(closed_in(margin, t, further, width), key=margin)
                    margins, frequencies = zip(*(states[end].margin for end in ends), strict=True)
                    place, frequency = (np.interp(0, margins, y) for y in (ends, frequencies))
                    return Crossing(float(place), float(frequency), rough.side)
                t, step = further, 3 * step
            raise Lost("a finer calculation does not confirm a boundary there")
        except _FAILURES as why:
            self.doubt(why, stable)
            return None


def _jumps(a: IncoherentState, b: IncoherentState) -> bool:
    return bool((np.abs(a.on.held - b.on.held) / a.sizes).max() > 0.1)
