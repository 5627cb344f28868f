"""Where the incoherent state loses its stability, on a line or in a plane of parameters."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from quorumsync.core.arrays import Floats, Ints
from quorumsync.numerics.edges import Edge, edge_through, shortest_step
from quorumsync.numerics.roots import Brackets, narrowed, scan
from quorumsync.numerics.surfaces import Solution, passes
from quorumsync.theory.dynamics.culture import Culture
from quorumsync.theory.onsets.plane import MOST_VARIABLES, Curve, pieces
from .population import Lost
from .state import PRECISE, ROUGH, State, first_state, obstacle, oscillators, populations_of

KIND = "incoherence"
_ON_A_LINE, _ON_A_SIDE = 13, 5  # places at which the state is first sought
_NEARBY = 0.02  # within which a state keeps the nodes of another, so that its margin is smooth
_CLOSE = 0.05  # a rough margin whose sign may be wrong
_RING = 0.07 * np.exp(2j * np.pi * np.arange(11) / 10)[:, None].view(float)
_FAILURES = (Lost, np.linalg.LinAlgError)
_NEUTRAL = "the cells' cycles do not attract"
_JUMPS = "the medium of the cells out of step jumps to another level"


class Crossing(NamedTuple):
    place: float
    frequency: float
    side: int  # 1 if the state is unstable above it, and else −1


class Incoherence:
    """The states of a culture's cells at N = ∞, each found from the nearest that is known.

    `doubts` has, for each reason, the places at which there was no answer. For a plane this is a
    `Surface`, whose only unknowns are the place.
    """

    step, precision = 0.1, 3e-4

    def __init__(self, culture: Culture, N: int, axes: int) -> None:
        self.culture, self._N, self.doubts = culture, N, dict[str, list[Floats]]()
        self._states: dict[tuple[float, ...], State | None] = {}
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
    def state(self, place: Floats) -> State | None:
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

    def _found(self, place: Floats, near: State | None, nearby: bool) -> State:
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

    def cycles(self, state: State | None) -> bool:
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
    def precise(self, place: Floats) -> State | None:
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
        found = []
        for a, b in self._changes(places, zooms=int(not rough)):
            if ends := self._narrowed(a, b, 3e-3 if rough else 2e-4):
                stable, unstable = ends
                state, side = self.state(stable), int(np.sign(unstable[0] - stable[0]))
                assert state
                crossing = Crossing(
                    float(stable[0] + unstable[0]) / 2, state.margin.frequency, side
                )
                found.append(crossing if rough else self._polished(crossing, *ends))
        return [crossing for crossing in found if crossing]

    @cached_property
    def curves(self) -> list[Curve]:
        side = np.linspace(0.0143, 0.9831, _ON_A_SIDE)
        grid = np.array(list(product(side, side))).reshape(_ON_A_SIDE, _ON_A_SIDE, 2)
        if not self._any_cycle(grid.reshape(-1, 2)):
            return []
        curves, known, lost = list[Curve](), list[Floats](), list[Floats]()
        for line in (lines := [*grid, *grid.swapaxes(0, 1)]):
            for a, b in self._changes(line, zooms=0):
                if edge := self._edge(a, b, known):
                    known += [edge.signatures] * (len(edge.vertices) > 1)
                    curves += pieces(edge.vertices, lambda _, p: p.detail.margin.frequency)
                    # At the tip of a thin tongue, the way back is found from a little further off.
                    lines += [(place + _RING).clip(0, 1) for place in edge.lost if len(lost) < 4]
                    lost += edge.lost
        for place in lost:
            others = (curve.places for curve in curves if (curve.places != place).any(axis=1).all())
            if not any(passes(places, place, 0.04) for places in others):
                self.doubt("its curve was lost", place)
        return [_to_the_border(curve, 2 * shortest_step(self)) for curve in curves]

    def _edge(self, a: Floats, b: Floats, known: list[Floats]) -> Edge | None:
        """The boundary between two places, unless it is `known`."""
        if any(_crosses(places, a, b) for places in known):
            return None
        if not (ends := self._narrowed(a, b, shortest_step(self) / 4)):
            return None
        way = (ends[1] - ends[0]) / np.linalg.norm(ends[1] - ends[0])
        seed = self._solution(ends[0], np.array([way, [-way[1], way[0]]]))
        if seed is None or any(passes(places, seed.v, 0.01) for places in known):
            return None
        return edge_through(self, seed, 0, 1, self._kind, known)

    def project(
        self, guess: Floats, normals: Floats, near: Solution, within: float
    ) -> Solution | None:
        return self._solution(guess, near.frame)

    def _solution(self, place: Floats, frame: Floats) -> Solution | None:
        margin = self.margin(inside := place.clip(0, 1))
        if np.isnan(margin):
            return None
        return Solution(place, frame, np.ones(2), place, (margin,), self.state(inside))

    def _kind(self, point: Solution, cliff: bool) -> str | None:
        if cliff or not self.cycles(point.detail):
            return None
        for place, state in self._states.items():
            if state and np.abs(point.v - place).max() < 0.005 and _jumps(state, point.detail):
                self.doubt(_JUMPS, point.v)
                return None
        return KIND

    def _any_cycle(self, places: Floats) -> bool:
        """From the middle outwards, since a window's ends may be extreme."""
        order = np.abs(places - 0.5).sum(axis=1).argsort(kind="stable")
        return sum(self.cycles(self.state(place)) for place in places[order]) > 0

    def _changes(self, places: Floats, zooms: int) -> list[tuple[Floats, Floats]]:
        """Pairs of places on a straight line, between which the margin changes its sign."""

        def at(t: float) -> Floats:
            whole, share = divmod(t, 1)
            k = int(whole)
            return places[k] + share * (places[1] - places[0]) if share else places[k]

        def function(rows: Ints, t: Floats) -> Floats:
            return np.array([self.margin(at(each)) for each in t.tolist()])

        t = np.arange(len(places), dtype=float)
        cycling = np.array([self.cycles(self.state(place)) for place in places])
        t = t[np.convolve(cycling, np.ones(3), "same") > 0]
        margins = function(np.zeros(len(t), int), t)
        t, margins = t[~np.isnan(margins)], margins[~np.isnan(margins)]
        found = scan(function, np.zeros(len(t), int), t, margins, zooms)
        known = ~np.isnan(found.at_left + found.at_right)
        return [(at(a), at(b)) for a, b in zip(found.left[known], found.right[known], strict=True)]

    def _narrowed(self, a: Floats, b: Floats, width: float) -> tuple[Floats, Floats] | None:
        """A stable and an unstable place, so far apart, if a boundary lies between `a` and `b`."""

        def at(t: float) -> Floats:
            return b if t == 1 else a + t * (b - a)

        def function(rows: Ints, t: Floats) -> Floats:
            return np.array([self.margin(at(t.item()))])

        found = _bracket(0, 1, self.margin(a), self.margin(b))
        found = narrowed(function, found, np.array([width / np.abs(b - a).max()]))
        ends = sorted((at(found.left.item()), at(found.right.item())), key=self.margin)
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
        near, states = self.state(stable), dict[float, State]()
        assert near

        def function(rows: Ints, t: Floats) -> Floats:
            last = [near, *states.values()][-1]
            nodes = last.populations if states else self._empty[PRECISE]
            states[t.item()] = last.moved(self._inputs(t), PRECISE, nodes)
            return np.array([states[t.item()].margin.value])

        slope = (self.margin(unstable) - self.margin(stable)) / (unstable - stable).item()
        try:
            t = rough.place
            here = function(np.zeros(1, int), np.array([t])).item()
            step = -np.sign(here * slope) * np.clip(1.3 * abs(here / slope), 1e-6, 0.003)
            while abs(step) < 0.1:
                if not (step := np.clip(t + step, 1e-6, 1 - 1e-6) - t):
                    return None  # it lies beyond the window
                there = function(np.zeros(1, int), np.array([t + step])).item()
                if (here > 0) != (there > 0):
                    # With no frequency the root is double, and its margin far from straight.
                    width = 1e-4 if rough.frequency > 0.01 * near.responses[0].pace else 1e-7
                    found = narrowed(
                        function, _bracket(t, t + step, here, there), np.array([width])
                    )
                    ends = (
                        states[end.item()].margin.frequency for end in (found.left, found.right)
                    )
                    frequency = found.between(*map(np.array, ends)).item()
                    return rough._replace(place=found.root.item(), frequency=frequency)
                t, here, step = t + step, there, 3 * step
            raise Lost("a finer calculation does not confirm a boundary there")
        except _FAILURES as why:
            self.doubt(why, stable)
            return None


def _bracket(a: float, b: float, at_a: float, at_b: float) -> Brackets:
    columns = (a, b, at_a, at_b) if a < b else (b, a, at_b, at_a)
    return Brackets(np.zeros(1, int), *(np.array([column], float) for column in columns))


def _to_the_border(curve: Curve, reach: float) -> Curve:
    """With each end moved along its last segment, if the window's border is within `reach`."""
    places = curve.places.copy()
    for end, before in (0, 1), (-1, -2):
        way = places[end] - places[before]
        way /= np.linalg.norm(way)
        room = (np.where(way > 0, 1 - places[end], places[end]) / (np.abs(way) + 1e-99)).min()
        places[end] += way * room * (room < reach)
    return replace(curve, places=places.clip(0, 1))


def _jumps(a: State, b: State) -> bool:
    return bool((np.abs(a.on.held - b.on.held) / a.sizes).max() > 0.1)


def _crosses(places: Floats, a: Floats, b: Floats) -> bool:
    """Whether a polyline crosses the segment from `a` to `b`."""
    seen = ((places - a) @ [1, 1j]) / ((b - a) @ [1, 1j])  # in a frame where that runs from 0 to 1
    k = np.flatnonzero(seen[:-1].imag * seen[1:].imag < 0)
    where = (seen[k] + np.diff(seen)[k] * -seen[k].imag / np.diff(seen)[k].imag).real
    return bool((np.abs(where - 0.5) <= 0.5).any())
