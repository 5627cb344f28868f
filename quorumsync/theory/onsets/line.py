"""Everything along one line of parameters: the branches, and the boundaries on them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from operator import itemgetter

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.numerics.continuation import Branch, Change, between, branch_through, changes
from quorumsync.numerics.surfaces import Solution, passes
from quorumsync.theory.dynamics.culture import Slice
from quorumsync.theory.rhythms import seeds
from quorumsync.theory.rhythms.cycles import IN_PHASE, TRANSVERSE, TURN, Rhythms
from quorumsync.theory.steady.states import FOLD, STABILITY, Rest, is_neutral, negative

_FOLDS_OF_UNEQUAL_CELLS = 4  # where each is a switch of its own, there is a fold for every cell
_MOST_BRANCHES, _MOST_RHYTHMS = 24, 10


def frequency(kind: str, point: Solution) -> float:
    """That of the rhythm which is born or lost at a boundary, if there is one."""
    if kind in ("synchrony", "fold", "cluster"):
        return float(2 * np.pi / point.detail.shape.period)
    return float(point.detail.value.imag) if kind in ("death", "hopf") else np.nan


@dataclass(frozen=True)
class Bifurcation:
    kind: str
    change: Change
    branch: Branch
    rhythmic: bool

    @property
    def point(self) -> Solution:
        return self.change.point

    @property
    def frequency(self) -> float:
        return frequency(self.kind, self.point)

    def mirrors(self, other: "Bifurcation") -> bool:
        """Whether both would make the same row, as those of two symmetric states do."""
        alike = (self.kind, self.change.side) == (other.kind, other.change.side)
        return alike and bool(abs(self.point.v[-1] - other.point.v[-1]) < 1e-9)

    @property
    def matters(self) -> bool:
        """Whether a stable state ends here."""
        if self.change.test == FOLD == TURN:
            return False
        return not self.rhythmic or self.kind == "synchrony" or self.point.tests[TRANSVERSE] <= 0


@dataclass
class Line:
    """`doubts` has, for each thing that may be missing, the places where that showed."""

    rest: Rest
    rhythms: Rhythms
    steady: list[Branch] = field(default_factory=list)
    periodic: list[Branch] = field(default_factory=list)
    boundaries: list[Bifurcation] = field(default_factory=list)
    doubts: dict[str, list[Floats]] = field(default_factory=dict)
    changes: list[tuple[Change, Branch]] = field(default_factory=list)  # of any kind or none
    probes: list[tuple[Floats, list[Floats]]] = field(default_factory=list)  # of `follow_rhythms`
    grouped: "list[Line] | None" = None  # see `in_groups`
    _born: dict[Solution, Solution | None] = field(default_factory=dict)  # at each Hopf point
    _ended: list[Solution] = field(default_factory=list)  # the cliffs beyond which cells rest

    @property
    def where(self) -> Slice:
        return self.rest.where

    def doubt(self, what: str, t: Floats) -> None:
        self.doubts.setdefault(what, []).append(self.where.places(t))

    def follow_steady(self, seeds: Iterable[tuple[Floats, Floats]]) -> None:
        """From places and steady states there."""
        culture = self.where.culture
        signatures: list[Floats] = []
        most = 100 if culture.identical else _FOLDS_OF_UNEQUAL_CELLS
        for t, u in seeds:
            if any(passes(known, self.rest.signature(u, t), 1e-5) for known in signatures):
                continue
            if (seed := self.rest.through(u, t)) is None:
                continue
            if len(signatures) == _MOST_BRANCHES:
                return self.doubt("many", t)
            branch = branch_through(self.rest, seed, most)
            signatures.append(branch.signatures)
            below = [p for p in branch.points if negative(culture, self.rest.state(p))]
            if len(below) < len(branch.points) or any(p.tests[STABILITY] <= 0 for p in below):
                self.steady.append(branch)
        for test in (STABILITY, FOLD) if culture.identical else (STABILITY,):
            found = [
                (c, branch) for branch in self.steady for c in changes(self.rest, branch, test)
            ]
            # Where two branches cross, the one that moves less is the easier to stay on.
            for change, branch in sorted(found, key=lambda pair: -abs(pair[0].point.tests[FOLD])):
                self._add_steady(change, branch)
        for branch in self.steady:
            for end, point in zip(branch.ends, (branch.points[0], branch.points[-1]), strict=True):
                lost = end == "cliff" and not culture.field.corners and point.tests[STABILITY] < 0
                if end == "long" or (lost and not self._near(point, 1e-3)):
                    self.doubt("many" if end == "long" else "steady", point.place)
        return None

    def _add_steady(self, change: Change, branch: Branch) -> None:
        self.changes.append((change, branch))
        kind = self.rest.kind(change.test, change.point, change.cliff)
        margin, first = 100 * self.rest.precision, int(change.position)
        around = [point.detail.value for point in branch.points[first : first + 2]]
        if all(is_neutral(value, margin) for value in around):
            return
        if kind and not self._near(change.point, 1e-4 if change.test == FOLD else 1e-6 + margin):
            self._add(Bifurcation(kind, change, branch, rhythmic=False), margin)

    def _add(self, boundary: Bifurcation, margin: float) -> None:
        """On the window's edge a rate may be zero, and the state neutral for that alone."""
        if margin < boundary.point.place[0] < 1 - margin:
            self.boundaries.append(boundary)

    def _near(self, point: Solution, distance: float) -> bool:
        others = (
            b.point.signature
            for b in self.boundaries
            if len(b.point.signature) == len(point.signature)
        )
        return any(np.linalg.norm(signature - point.signature) < distance for signature in others)

    def complete(self, branch: Branch) -> list[Solution]:
        """The points of a branch, with those at which its stability changes."""
        found = [(change.position, change.point) for change, on in self.changes if on is branch]
        return [
            point for _, point in sorted([*enumerate(branch.points), *found], key=itemgetter(0))
        ]

    def at(self, t: float, rhythmic: bool) -> list[Solution]:
        """Every state of one sort that the branches have at this place."""
        surface = self.rhythms if rhythmic else self.rest
        found: list[Solution] = []
        for branch in self.periodic if rhythmic else self.steady:
            for a, b in pairwise(self.complete(branch)):
                if (a.v[-1] - t) * (b.v[-1] - t) <= 0 and (point := between(surface, a, b, t)):
                    gaps = [np.linalg.norm(other.signature - point.signature) for other in found]
                    if min(gaps, default=1) > 1e3 * surface.precision**0.9:
                        found.append(point)
        return found

    def follow_rhythms(self, probes: Iterable[tuple[Floats, list[Floats]]], thorough: bool) -> None:
        """From the Hopf points, and from places with their steady states.

        Unless `thorough`, a place that already has a stable rhythm is left alone.
        """
        for hopf in [b.point for b in self.boundaries if b.kind == "death"]:
            self._born[hopf] = seeds.born(self.rhythms, hopf.place, self.rest.state(hopf)[0])
            if small := self._born[hopf]:
                self.follow(small)
        self.probes = list(probes)
        for t, states in self.probes:
            starts = self.where.culture.starts(self.where.places(t[None]))[0]
            beside = [seeds.beside(self.rhythms, t, u[0]) for u in states]
            others = [starts[-1]] * bool((starts[-1] != starts[0]).any())
            far = self.where.culture.peak * np.linspace(3, 1, len(starts[0]))
            tries = [starts[0], *beside, *others, far]
            for count, u in enumerate(tries):
                if u is None or (self.attracting(t[0]) and not (thorough and count == 0)):
                    continue
                point, moving = seeds.reached(self.rhythms, t, u)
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
        for test in IN_PHASE, TURN, TRANSVERSE:
            found = [(c, b) for b in self.periodic for c in changes(self.rhythms, b, test)]
            for change, branch in sorted(found, key=lambda pair: pair[0].cliff):
                self._add_periodic(change, branch)

    def _look_beyond(self, point: Solution, end: str, sign: int) -> None:
        """A stable rhythm that could not be followed has ended only if cells beyond it rest."""
        if end == "cliff" and point.tests[IN_PHASE] <= 0:
            ahead = sign * np.sign(point.frame[0, -1]) * 30 * self.rhythms.precision**0.7
            t, u = np.clip(point.place + ahead, 0, 1), point.detail.path.steps[0, 0]
            beyond, moving = seeds.reached(self.rhythms, t, u)
            if not moving:
                self._ended.append(point)
            elif beyond and len(self.periodic) < _MOST_RHYTHMS:
                self.follow(beyond)
            else:
                self.doubt("rhythm", point.place)
        elif end == "long":
            self.doubt("rhythm", point.place)

    def onset(self, hopf: Bifurcation) -> str | None:
        """How the rhythm of a Hopf point sets in: "gradual", or as a "jump". None if unknown."""
        small = self._born.get(hopf.point)
        return ("gradual" if small.tests[IN_PHASE] < 0 else "jump") if small else None

    def attracting(self, t: float, among: list[Branch] | None = None) -> list[Solution]:
        """A point beside this place for each rhythm here that attracts cells which are in phase."""
        return [
            min(a, b, key=lambda point: abs(point.v[-1] - t))
            for branch in (self.periodic if among is None else among)
            for a, b in pairwise(branch.points)
            if (a.v[-1] - t) * (b.v[-1] - t) <= 0 and max(a.tests[0], b.tests[0]) <= 0
        ]

    def follow(self, seed: Solution) -> Branch:
        known = [
            branch for branch in self.periodic if passes(branch.signatures, seed.signature, 0.01)
        ]
        self.periodic += [] if known else [branch_through(self.rhythms, seed)]
        return (known or self.periodic)[-1]

    def _is_faint(self, change: Change, branch: Branch) -> bool:
        """Whether, on one side, the multiplier stays too near 1 to tell it from that.

        Where a rhythm of groups branches from another, it only touches 1.
        """
        first, values = int(change.position), [p.tests[change.test] for p in branch.points]
        if change.test == IN_PHASE and max(values[first : first + 2]) <= 0:
            return True
        for side in values[first::-1], values[first + 1 :]:
            run = next(groupby(side, key=lambda test: test > 0))[1]
            if max(map(abs, run)) < 20 * self.rhythms.precision:
                return True
        return False

    def _add_periodic(self, change: Change, branch: Branch) -> None:
        self.changes.append((change, branch))
        point, margin = change.point, 100 * self.rhythms.precision**0.8
        kind = self.rhythms.kind(change.test, point, change.cliff)
        same = [b.kind for b in self.boundaries if abs(b.point.v[-1] - point.v[-1]) < margin]
        # A rhythm that ends where two steady states meet on it has that boundary already.
        if change.cliff and ("saddle-node" in same or point not in self._ended):
            return
        parting = change.test == TRANSVERSE or kind == "cluster"
        if parting and not change.cliff and self._is_faint(change, branch):
            return
        if kind and kind not in same:
            self._add(Bifurcation(kind, change, branch, rhythmic=True), margin)
