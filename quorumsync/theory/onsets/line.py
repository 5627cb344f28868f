"""Everything along one line of parameters: the branches, and the boundaries on them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby, islice, pairwise
from operator import attrgetter, itemgetter

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.numerics.continuation import Branch, Change, between, branch_through, changes
from quorumsync.numerics.surfaces import Solution, passes
from quorumsync.theory.dynamics.culture import Slice
from quorumsync.theory.rhythms import seeds
from quorumsync.theory.rhythms.cycles import IN_PHASE, TRANSVERSE, TURN, Rhythms
from quorumsync.theory.steady.states import FOLD, STABILITY, Rest, is_neutral, negative, noise

Doubts = dict[str, list[Floats]]  # for each thing that may be missing, the places where it showed

_FOLDS_OF_UNEQUAL_CELLS = 4  # where each is a switch of its own, there is a fold for every cell
_MOST_BRANCHES, _MOST_RHYTHMS, _MOST_GAPS = 24, 10, 4
_DOUBLINGS = 3  # of a period, one after the other. A cascade has no last one.


def frequency(kind: str, point: Solution) -> float:
    """That of the rhythm which is born or lost at a boundary, if there is one."""
    if kind in ("synchrony", "fold", "cluster", "locking"):
        return float(2 * np.pi / point.detail.shape.period)
    if kind == "homoclinic":
        return 0.0
    return (
        float(point.detail.value.imag or np.nan) if kind in ("death", "hopf", "apart") else np.nan
    )


@dataclass(frozen=True, eq=False)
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

    @property
    def beyond(self) -> Floats:
        """A place just past it, where its state is unstable or gone."""
        return np.clip(self.point.place + 2e-4 * self.change.side, 0, 1)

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
    rest: Rest
    rhythms: Rhythms
    steady: list[Branch] = field(default_factory=list)
    periodic: list[Branch] = field(default_factory=list)
    boundaries: list[Bifurcation] = field(default_factory=list)
    doubts: Doubts = field(default_factory=dict)
    changes: list[tuple[Change, Branch]] = field(default_factory=list)  # of any kind or none
    probes: list[tuple[Floats, list[Floats]]] = field(default_factory=list)  # of `follow_rhythms`
    grouped: "list[Line] | None" = None  # see `in_groups`
    reach: tuple[float, float] = (0.0, 1.0)  # the places between which rhythms are followed
    most_folds: int = 100  # of a rhythm, each way
    most_unstable: int = 0  # rhythms that are followed though cells only pass them, as in chaos
    costly: "Line | None" = None  # see costly.py
    apart: "list[Line]" = field(default_factory=list)  # see apart.py
    _followed: list[Floats] = field(default_factory=list)  # signatures of steady branches
    _born: dict[Solution, Solution | None] = field(default_factory=dict)  # at each Hopf point
    _ended: list[Solution] = field(default_factory=list)  # the cliffs that are true ends

    @property
    def where(self) -> Slice:
        return self.rest.where

    @property
    def rhythmic(self) -> "Line":
        """With only the boundaries of its rhythms."""
        return replace(self, boundaries=[b for b in self.boundaries if b.rhythmic])

    def doubt(self, what: str, t: Floats) -> None:
        self.doubts.setdefault(what, []).append(self.where.places(t))

    def follow_steady(self, seeds: Iterable[tuple[Floats, Floats]]) -> None:
        """From places and steady states there."""
        culture, signatures, known = self.where.culture, self._followed, len(self.steady)
        most = 100 if culture.identical else _FOLDS_OF_UNEQUAL_CELLS
        for t, u in seeds:
            if any(passes(other, self.rest.signature(u, t), 1e-5) for other in signatures):
                continue
            if (seed := self.rest.through(u, t)) is None:
                continue
            if len(signatures) == _MOST_BRANCHES:
                self.doubt("many", t)
                break
            branch = branch_through(self.rest, seed, most)
            signatures.append(branch.signatures)
            below = [p for p in branch.points if negative(culture, self.rest.state(p))]
            if len(below) < len(branch.points) or any(p.tests[STABILITY] <= 0 for p in below):
                self.steady.append(branch)
        for test in (STABILITY, FOLD) if culture.identical else (STABILITY,):
            found = [
                (c, branch)
                for branch in self.steady[known:]
                for c in changes(self.rest, branch, test)
            ]
            # Where two branches cross, the one that moves less is the easier to stay on.
            for change, branch in sorted(found, key=lambda pair: -abs(pair[0].point.tests[FOLD])):
                self._add_steady(change, branch)
        for branch in self.steady[known:]:
            for end, point in zip(branch.ends, (branch.points[0], branch.points[-1]), strict=True):
                lost = end == "cliff" and not culture.field.corners and point.tests[STABILITY] < 0
                if end == "long" or (lost and not self._near(point, 1e-3)):
                    self.doubt("many" if end == "long" else "steady", point.place)

    def _add_steady(self, change: Change, branch: Branch) -> None:
        self.changes.append((change, branch))
        kind = self.rest.kind(change.test, change.point, change.cliff)
        margin, first = 100 * self.rest.precision, int(change.position)
        around = [point.detail.value for point in branch.points[first : first + 2]]
        if all(is_neutral(value, margin) for value in around):
            return
        gone = [
            self.rest.state(point) == 0 for point in branch.points[max(first - 1, 0) : first + 3]
        ]
        if ((gone[0] != gone[-1]) & self.where.culture.vanishing).any() and not change.cliff:
            return  # a population has only become too small to tell from none
        # A branch that only tends to a limit changes the sign of its tests by rounding alone.
        rounding = 100 * noise(self.where.culture, self.rest.linear(change.point))
        if not change.cliff and _is_faint(
            change, branch, 1e-7 if change.test == FOLD else rounding
        ):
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
        own = sorted(
            (change for change, on in self.changes if on is branch), key=attrgetter("test")
        )
        # A fold changes two tests at once, and rounding would tell in which order.
        found = {round(c.position, 5): (c.position, c.point) for c in reversed(own)}.values()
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
        hopfs = (b.point for b in self.boundaries if b.kind == "death")
        for hopf in [point for point in hopfs if self.reach[0] <= point.v[-1] <= self.reach[1]]:
            self._born[hopf] = seeds.born(self.rhythms, hopf.place, self.rest.state(hopf)[0])
            if small := self._born[hopf]:
                self.follow(small)
        restless = [t for t, states in probes if self._probe(t, states, thorough)]
        restless += [t for t in self.gaps() if self._probe(t, self.states(t), False)]
        self.find_changes(0, _DOUBLINGS if thorough else 1)
        for t in restless:
            if not self.attracting(t[0]):
                self.doubt("irregular", t)

    def states(self, t: Floats) -> list[Floats]:
        """The steady ones at this place."""
        return [self.rest.state(point) for point in self.at(t[0], rhythmic=False)]

    def _probe(self, t: Floats, states: list[Floats], thorough: bool) -> bool:
        """Whether cells keep moving here, and no period is found."""
        self.probes.append((t, states))
        starts = self.where.culture.starts(self.where.places(t[None]))[0]
        beside = [seeds.beside(self.rhythms, t, u[0]) for u in states]
        others = [starts[-1]] * bool((starts[-1] != starts[0]).any())
        far = self.where.culture.peak * np.linspace(3, 1, len(starts[0]))
        for count, u in enumerate([starts[0], *beside, *others, far]):
            if u is None or (self.attracting(t[0]) and not (thorough and count == 0)):
                continue
            point, moving = seeds.reached(self.rhythms, t, u)
            if point and seeds.is_one_of_many(self.rhythms, point):
                if not self.attracting(t[0]):
                    self.doubt("neutral", t)
                return False
            if point and (seeds.attracts(point) or len(self.periodic) < self.most_unstable):
                self.follow(point)
            if moving and not (u is far or self.attracting(t[0]) or seeds.attracts(point)):
                return True
        return False

    def gaps(self) -> list[Floats]:
        """The middle of each stretch in which nothing is known to be stable, nor has been tried."""
        ends = [point.v[-1] for b in self.periodic for point in (b.points[0], b.points[-1])]
        marks = sorted([0, 1, *ends, *(b.point.v[-1] for b in self.boundaries if b.matters)])
        marks = np.clip(marks, *self.reach).tolist()
        return [
            np.array([t])
            for a, b in pairwise(marks)
            if b - a > 1e-4 and not any(a < tried[0] < b for tried, _ in self.probes)
            if not (self.resting(t := (a + b) / 2) or self.attracting(t))
        ][:_MOST_GAPS]

    def find_changes(self, first: int = 0, doublings: int = 0) -> None:
        """The boundaries of the rhythms from this one on, and of those of doubled periods."""
        known = len(self.boundaries)
        for branch in islice(self.periodic, first, None):  # a rhythm beyond a cliff joins them
            for end, sign in zip(branch.ends, (-1, 1), strict=True):
                self._look_beyond(branch, end, sign)
        for test in IN_PHASE, TURN, TRANSVERSE:
            found = [(c, b) for b in self.periodic[first:] for c in changes(self.rhythms, b, test)]
            for change, branch in sorted(found, key=lambda pair: pair[0].cliff):
                self._add_periodic(change, branch)
        first = len(self.periodic)
        for loss in self.boundaries[known:] if doublings else ():
            doubles = loss.kind == "synchrony" and abs(loss.point.detail.in_phase + 1) < 1e-3
            if doubles and (seed := seeds.doubled(self.rhythms, loss.point)):
                self.follow(seed)
        if len(self.periodic) > first:
            self.find_changes(first, doublings - 1)

    def _look_beyond(self, branch: Branch, end: str, sign: int) -> None:
        """A stable rhythm that could not be followed has ended only if cells beyond it leave it.

        Unless it runs into a saddle, they must come to a rest that was stable beside it too. The
        unstable rhythm between the two has then met it, in a fold. If that rest was unstable, the
        rhythm has only shrunk towards its Hopf point, too abruptly to be followed.
        """
        point = branch.points[min(0, -sign)]
        if end == "cliff" and point.tests[IN_PHASE] <= 0:
            ahead = sign * np.sign(point.frame[0, -1]) * 30 * self.rhythms.precision**0.7
            t, u = np.clip(point.place + ahead, 0, 1), point.detail.path.steps[0, 0]
            beyond, moving = seeds.reached(self.rhythms, t, u)
            period = point.detail.shape.period
            near = (p for p in branch.points if abs(p.v[-1] - point.v[-1]) < 1e-3)
            slows = period > 1.03 * min(p.detail.shape.period for p in near)
            saddle = slows and self.rhythms.ends_on_saddle(point)  # many a rhythm only passes one
            other = (
                beyond
                and seeds.attracts(beyond)
                and abs(beyond.detail.shape.period / period - 1) > 0.1
            )
            rests = not moving and self.resting(t[0])
            if (saddle and (other or not moving)) or (rests and self.resting(point.v[-1])):
                self._ended.append(point)
            if beyond and len(self.periodic) < _MOST_RHYTHMS and not self.attracting(t[0]):
                self.follow(beyond)
            known = rests or point in self._ended or self._on_saddle_node(point)
            if not (known or self.attracting(t[0])):
                self.doubt("rhythm", point.place)
        elif end == "long":
            self.doubt("rhythm", point.place)

    def _on_saddle_node(self, point: Solution) -> bool:
        """A rhythm that ends where two steady states meet on it has that boundary already."""
        folds = (b.point.v[-1] for b in self.boundaries if b.kind == "saddle-node")
        return any(abs(t - point.v[-1]) < 100 * self.rhythms.precision**0.8 for t in folds)

    def onset(self, hopf: Bifurcation) -> str | None:
        """How the rhythm of a Hopf point sets in: "gradual", or as a "jump". None if unknown."""
        small = self._born.get(hopf.point)
        return ("gradual" if small.tests[IN_PHASE] < 0 else "jump") if small else None

    def resting(self, t: float) -> bool:
        """Whether a steady state is stable at this place."""
        steps = (step for branch in self.steady for step in pairwise(self.complete(branch)))
        return any(_is_stable_across(a, b, t) for a, b in steps)

    def attracting(self, t: float, among: list[Branch] | None = None) -> list[Solution]:
        """A point beside this place for each rhythm here that attracts cells which are in phase."""
        return [
            min(a, b, key=lambda point: abs(point.v[-1] - t))
            for branch in (self.periodic if among is None else among)
            for a, b in pairwise(self.complete(branch))
            if _is_stable_across(a, b, t)
        ]

    def follow(self, seed: Solution) -> Branch:
        known = [
            branch for branch in self.periodic if passes(branch.signatures, seed.signature, 0.01)
        ]
        if not known:
            box = np.array(self.reach)[:, None]
            self.periodic.append(branch_through(self.rhythms, seed, self.most_folds, box))
        return (known or self.periodic)[-1]

    def _add_periodic(self, change: Change, branch: Branch) -> None:
        self.changes.append((change, branch))
        point, margin = change.point, 100 * self.rhythms.precision**0.8
        kind = self.rhythms.kind(change.test, point, change.cliff)
        same = [b.kind for b in self.boundaries if abs(b.point.v[-1] - point.v[-1]) < margin]
        if change.cliff and (self._on_saddle_node(point) or point not in self._ended):
            return
        parting = change.test == TRANSVERSE or kind in ("cluster", "locking")
        if parting and not change.cliff:
            # Where a rhythm of groups branches from another, its multiplier only touches 1.
            around = branch.points[int(change.position) :][:2]
            touches = change.test == IN_PHASE and all(p.tests[IN_PHASE] <= 0 for p in around)
            if touches or _is_faint(change, branch, 20 * self.rhythms.precision):
                return
        if kind and kind not in same:
            self._add(Bifurcation(kind, change, branch, rhythmic=True), margin)


def _is_stable_across(a: Solution, b: Solution, t: float) -> bool:
    return bool((a.v[-1] - t) * (b.v[-1] - t) <= 0 and max(a.tests[0], b.tests[0]) <= 0)


def _is_faint(change: Change, branch: Branch, least: float) -> bool:
    """Whether, on one side, its test stays too near zero to be told from that."""
    first, values = int(change.position), [p.tests[change.test] for p in branch.points]
    sides = filter(None, (values[first::-1], values[first + 1 :]))
    runs = (next(groupby(side, key=lambda test: test > 0))[1] for side in sides)
    return any(max(map(abs, run)) < least for run in runs)
