"""Everything along one line of parameters: the branches, and the boundaries on them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from operator import itemgetter

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.numerics.branches import (
    Branch,
    Change,
    between,
    branch_through,
    changes,
)
from quorumsync.numerics.surfaces import Point, passes
from . import first_rhythm
from .culture import Slice
from .rhythm import IN_PHASE, TRANSVERSE, TURN, Rhythms
from .steady import FOLD, STABILITY, Rest, is_neutral, negative

_FOLDS_OF_UNEQUAL_CELLS = 4  # where each is a switch of its own, there is a fold for every cell
_MOST_BRANCHES, _MOST_RHYTHMS = 24, 10


def frequency(kind: str, point: Point) -> float:
    """That of the rhythm which is born or lost at a boundary, if there is one."""
    if kind in ("synchrony", "fold", "cluster"):
        return float(2 * np.pi / point.detail.shape.period)
    return float(point.detail.value.imag) if kind in ("death", "hopf") else np.nan


@dataclass(frozen=True)
class Boundary:
    kind: str
    change: Change
    branch: Branch
    rhythmic: bool

    @property
    def point(self) -> Point:
        return self.change.point

    @property
    def frequency(self) -> float:
        return frequency(self.kind, self.point)

    def mirrors(self, other: "Boundary") -> bool:
        """Whether both would make the same row, as those of two symmetric states do."""
        alike = (self.kind, self.change.side) == (other.kind, other.change.side)
        return alike and bool(abs(self.point.v[-1] - other.point.v[-1]) < 1e-9)

    @property
    def matters(self) -> bool:
        """Whether a stable state ends here."""
        if self.change.level == FOLD == TURN:
            return False
        return not self.rhythmic or self.kind == "synchrony" or self.point.levels[TRANSVERSE] <= 0


@dataclass
class Line:
    """`doubts` has, for each thing that may be missing, the places where that showed."""

    rest: Rest
    rhythms: Rhythms
    steady: list[Branch] = field(default_factory=list)
    periodic: list[Branch] = field(default_factory=list)
    boundaries: list[Boundary] = field(default_factory=list)
    doubts: dict[str, list[Floats]] = field(default_factory=dict)
    changes: list[tuple[Change, Branch]] = field(default_factory=list)  # of any kind or none
    probes: list[tuple[Floats, list[Floats]]] = field(default_factory=list)  # of `follow_rhythms`
    grouped: "list[Line] | None" = None  # see cluster_search.py
    _born: dict[Point, Point | None] = field(default_factory=dict)  # at each Hopf point
    _ended: list[Point] = field(default_factory=list)  # the cliffs beyond which cells rest

    @property
    def where(self) -> Slice:
        return self.rest.where

    def doubt(self, what: str, t: Floats) -> None:
        self.doubts.setdefault(what, []).append(self.where.places(t))

    def follow_steady(self, seeds: Iterable[tuple[Floats, Floats]]) -> None:
        """From places and steady states there."""
        culture = self.where.culture
        looks: list[Floats] = []
        most = 100 if culture.identical else _FOLDS_OF_UNEQUAL_CELLS
        for t, u in seeds:
            if any(passes(known, self.rest.look(u, t), 1e-5) for known in looks):
                continue
            if (seed := self.rest.through(u, t)) is None:
                continue
            if len(looks) == _MOST_BRANCHES:
                return self.doubt("many", t)
            branch = branch_through(self.rest, seed, most)
            looks.append(branch.looks)
            below = [p for p in branch.points if negative(culture, self.rest.state(p))]
            if len(below) < len(branch.points) or any(p.levels[STABILITY] <= 0 for p in below):
                self.steady.append(branch)
        for level in (STABILITY, FOLD) if culture.identical else (STABILITY,):
            found = [
                (c, branch) for branch in self.steady for c in changes(self.rest, branch, level)
            ]
            # Where two branches cross, the one that moves less is the easier to stay on.
            for change, branch in sorted(found, key=lambda pair: -abs(pair[0].point.levels[FOLD])):
                self._add_steady(change, branch)
        for branch in self.steady:
            for end, point in zip(branch.ends, (branch.points[0], branch.points[-1]), strict=True):
                lost = end == "cliff" and not culture.field.corners and point.levels[STABILITY] < 0
                if end == "long" or (lost and not self._near(point, 1e-3)):
                    self.doubt("many" if end == "long" else "steady", point.place)
        return None

    def _add_steady(self, change: Change, branch: Branch) -> None:
        self.changes.append((change, branch))
        kind = self.rest.kind(change.level, change.point, change.cliff)
        margin, first = 100 * self.rest.precision, int(change.position)
        around = [point.detail.value for point in branch.points[first : first + 2]]
        if all(is_neutral(value, margin) for value in around):
            return
        if kind and not self._near(change.point, 1e-4 if change.level == FOLD else 1e-6 + margin):
            self._add(Boundary(kind, change, branch, rhythmic=False), margin)

    def _add(self, boundary: Boundary, margin: float) -> None:
        """On the window's edge a rate may be zero, and the state neutral for that alone."""
        if margin < boundary.point.place[0] < 1 - margin:
            self.boundaries.append(boundary)

    def _near(self, point: Point, distance: float) -> bool:
        others = (b.point.look for b in self.boundaries if len(b.point.look) == len(point.look))
        return any(np.linalg.norm(look - point.look) < distance for look in others)

    def complete(self, branch: Branch) -> list[Point]:
        """The points of a branch, with those at which its stability changes."""
        found = [(change.position, change.point) for change, on in self.changes if on is branch]
        return [
            point for _, point in sorted([*enumerate(branch.points), *found], key=itemgetter(0))
        ]

    def at(self, t: float, rhythmic: bool) -> list[Point]:
        """Every state of one sort that the branches have at this place."""
        surface = self.rhythms if rhythmic else self.rest
        found: list[Point] = []
        for branch in self.periodic if rhythmic else self.steady:
            for a, b in pairwise(self.complete(branch)):
                if (a.v[-1] - t) * (b.v[-1] - t) <= 0 and (point := between(surface, a, b, t)):
                    gaps = [np.linalg.norm(other.look - point.look) for other in found]
                    if min(gaps, default=1) > 1e3 * surface.precision**0.9:
                        found.append(point)
        return found

    def follow_rhythms(self, probes: Iterable[tuple[Floats, list[Floats]]], thorough: bool) -> None:
        """From the Hopf points, and from places with their steady states.

        Unless `thorough`, a place that already has a stable rhythm is left alone.
        """
        for hopf in [b.point for b in self.boundaries if b.kind == "death"]:
            self._born[hopf] = first_rhythm.born(self.rhythms, hopf.place, self.rest.state(hopf)[0])
            if small := self._born[hopf]:
                self.follow(small)
        self.probes = list(probes)
        for t, states in self.probes:
            starts = self.where.culture.starts(self.where.places(t[None]))[0]
            beside = [first_rhythm.beside(self.rhythms, t, u[0]) for u in states]
            others = [starts[-1]] * bool((starts[-1] != starts[0]).any())
            far = self.where.culture.peak * np.linspace(3, 1, len(starts[0]))
            tries = [starts[0], *beside, *others, far]
            for count, u in enumerate(tries):
                if u is None or (self.attracting(t[0]) and not (thorough and count == 0)):
                    continue
                point, moving = first_rhythm.reached(self.rhythms, t, u)
                if point:
                    self.follow(point)
                elif moving and not (u is far or self.attracting(t[0])):
                    self.doubt("irregular", t)
        self.find_changes()

    def find_changes(self) -> None:
        """The boundaries of the rhythms that have been followed."""
        for branch in self.periodic:  # the list grows, if a rhythm is found beyond a cliff
            for end, sign in zip(branch.ends, (-1, 1), strict=True):
                self._look_beyond(branch.points[min(0, -sign)], end, sign)
        for level in IN_PHASE, TURN, TRANSVERSE:
            found = [(c, b) for b in self.periodic for c in changes(self.rhythms, b, level)]
            for change, branch in sorted(found, key=lambda pair: pair[0].cliff):
                self._add_periodic(change, branch)

    def _look_beyond(self, point: Point, end: str, sign: int) -> None:
        """A stable rhythm that could not be followed has ended only if cells beyond it rest."""
        if end == "cliff" and point.levels[IN_PHASE] <= 0:
            ahead = sign * np.sign(point.frame[0, -1]) * 30 * self.rhythms.precision**0.7
            t, u = np.clip(point.place + ahead, 0, 1), point.detail.path.steps[0, 0]
            beyond, moving = first_rhythm.reached(self.rhythms, t, u)
            if not moving:
                self._ended.append(point)
            elif beyond and len(self.periodic) < _MOST_RHYTHMS:
                self.follow(beyond)
            else:
                self.doubt("rhythm", point.place)
        elif end == "long":
            self.doubt("rhythm", point.place)

    def onset(self, hopf: Boundary) -> str | None:
        """How the rhythm of a Hopf point sets in: "gradual", or as a "jump". None if unknown."""
        small = self._born.get(hopf.point)
        return ("gradual" if small.levels[IN_PHASE] < 0 else "jump") if small else None

    def attracting(self, t: float, among: list[Branch] | None = None) -> list[Point]:
        """A point beside this place for each rhythm here that attracts cells which are in phase."""
        return [
            min(a, b, key=lambda point: abs(point.v[-1] - t))
            for branch in (self.periodic if among is None else among)
            for a, b in pairwise(branch.points)
            if (a.v[-1] - t) * (b.v[-1] - t) <= 0 and max(a.levels[0], b.levels[0]) <= 0
        ]

    def follow(self, seed: Point) -> Branch:
        known = [branch for branch in self.periodic if passes(branch.looks, seed.look, 0.01)]
        self.periodic += [] if known else [branch_through(self.rhythms, seed)]
        return (known or self.periodic)[-1]

    def _is_faint(self, change: Change, branch: Branch) -> bool:
        """Whether, on one side, the multiplier stays too near 1 to tell it from that.

        Where a rhythm of groups branches from another, it only touches 1.
        """
        first, levels = int(change.position), [p.levels[change.level] for p in branch.points]
        if change.level == IN_PHASE and max(levels[first : first + 2]) <= 0:
            return True
        for side in levels[first::-1], levels[first + 1 :]:
            run = next(groupby(side, key=lambda level: level > 0))[1]
            if max(map(abs, run)) < 20 * self.rhythms.precision:
                return True
        return False

    def _add_periodic(self, change: Change, branch: Branch) -> None:
        self.changes.append((change, branch))
        point, margin = change.point, 100 * self.rhythms.precision**0.8
        kind = self.rhythms.kind(change.level, point, change.cliff)
        same = [b.kind for b in self.boundaries if abs(b.point.v[-1] - point.v[-1]) < margin]
        # A rhythm that ends where two steady states meet on it has that boundary already.
        if change.cliff and ("saddle-node" in same or point not in self._ended):
            return
        parting = change.level == TRANSVERSE or kind == "cluster"
        if parting and not change.cliff and self._is_faint(change, branch):
            return
        if kind and kind not in same:
            self._add(Boundary(kind, change, branch, rhythmic=True), margin)
