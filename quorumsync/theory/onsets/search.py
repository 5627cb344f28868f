"""The search of a line or a point: steady states, the rhythm in phase, and rhythms in groups."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.numerics.continuation import Branch
from quorumsync.numerics.secular import eigenvalues
from quorumsync.theory.dynamics.culture import Culture, Slice
from quorumsync.theory.dynamics.motion import transient
from quorumsync.theory.dynamics.radau import TIME_UP
from quorumsync.theory.rhythms.clusters import Clusters, Grouped, groupings
from quorumsync.theory.rhythms.cycles import IN_PHASE, Rhythms
from quorumsync.theory.rhythms.seeds import reached
from quorumsync.theory.steady.seeds import steady_states
from quorumsync.theory.steady.states import Rest
from . import costly
from .apart import can_rest_apart, follow_apart, pairs
from .line import Bifurcation, Line
from .measures import spirals_at

PROBES, TRIES = 9, 24  # places on a line at which states are sought, and tries at each
ROUGH = 1e-6  # the precision of a plane's rhythms, and of the lines that only find its curves
_MOST_UNSTABLE = 100  # the largest multiplier of a rhythm that a rough search follows
_CLEARLY = 2e-4  # a multiplier nearer to 1 may be that of groups which do not feel each other


def without_rhythms(
    culture: Culture, most: int = costly.MOST_OWN, in_all: int = costly.UNASKED
) -> str | None:
    """Why rhythms are out of reach, if they are. The limits are on the numbers of variables."""
    field, dear = culture.field, costly.applies(culture)
    most, links = costly.MOST_OWN if dear else most, costly.CHAINS[0] * field.sources.size
    reasons = {
        "the cells differ and do not feel each other": not (culture.identical or field.coupled),
        "the strains have unequal cells or a delay": culture.system.strains and dear,
        "a rate jumps": field.jumps and (dear or can_cycle(culture)),  # which has no derivative
        f"there are more than {most} variables{' with the delays' * bool(links)}": (
            field.mass.sum() + links > most
        ),
        f"the cells differ and have more than {in_all:,} variables in all": (
            costly.variables(culture) > in_all
        ),
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def has_rhythms(culture: Culture, most: int = costly.MOST_OWN) -> bool:
    """Whether a search follows them along with the steady states."""
    return can_cycle(culture) and not (costly.applies(culture) or without_rhythms(culture, most))


def can_cycle(culture: Culture) -> bool:
    return bool(culture.field.mass.sum() > 1 or culture.angles.any())


def spread(count: int) -> Floats:
    """From nearly 0 to nearly 1, avoiding round values, at which a model may be special."""
    return np.linspace(0.0043, 0.9931, count)


def search_line(culture: Culture, also: Sequence[float] = (), rough: bool = False) -> Line:
    """States are sought at the places `also` too. `rough` is as good as a plane's lines."""
    where = Slice(culture, np.zeros(1), np.eye(1))
    line = rough_line(where) if rough else _precise_line(where, 0.02, 0.05)
    return _searched(line, np.r_[also, spread(5 if rough else PROBES)][:, None], not rough)


def search_point(culture: Culture) -> Line:
    """For a culture whose parameters do not change: its states are those `at` 0.5."""
    line = _precise_line(Slice(culture, np.zeros(1), np.eye(1)), 1, 1)
    return _searched(line, np.array([[0.5]]), True)


def _precise_line(where: Slice, *steps: float) -> Line:
    rhythms = Rhythms(where, step=steps[1], in_logarithms=True)
    return Line(Rest(where, steps[0]), rhythms, most_unstable=3)


def rough_line(where: Slice) -> Line:
    return Line(
        Rest(where, 0.08, ROUGH), Rhythms(where, ROUGH, 0.12, _MOST_UNSTABLE, in_logarithms=True)
    )


@np.errstate(all="ignore")  # a try that overflows is dropped
def _searched(line: Line, places: Floats, thorough: bool) -> Line:
    culture = line.where.culture
    states = steady_states(culture, places, TRIES)
    culture.resolve([u for some in states for u in some])
    follow_steady(line, places, states)
    if can_rest_apart(culture):
        follow_apart(line, places, pairs(culture, places))
    if has_rhythms(culture):
        line.follow_rhythms(zip(places, states, strict=True), thorough)
    return line


def follow_steady(line: Line, places: Floats, states: list[list[Floats]]) -> None:
    for t, some in zip(places, states, strict=True):
        if len(some) > 3 and sum(_is_singular(line.where, t, u) for u in some) > 3:
            return line.doubt("family", t)
    line.follow_steady((t, u) for t, some in zip(places, states, strict=True) for u in some)
    culture, passed = line.where.culture, set[Bifurcation]()
    # Where a state ends, another may branch off that lives only between two of the places.
    for _ in range(4 * culture.identical):
        ends = [b for b in line.boundaries if b.matters and b.kind == "saddle-node"]
        if not (ends := [b for b in ends if b not in passed]):
            break
        beyond, near = (
            np.array([b.beyond for b in ends]),
            [line.rest.state(b.point)[0] for b in ends],
        )
        found = steady_states(culture, line.where.places(beyond), 16, np.array(near))
        line.follow_steady((t, u) for t, some in zip(beyond, found, strict=True) for u in some)
        passed.update(ends)
    for t in places if culture.identical else ():
        if not line.resting(t[0]) and not (has_rhythms(culture) and line.at(t[0], False)):
            _follow_the_start(line, t)
    if not line.steady and not culture.angles.any():  # which may just keep turning
        line.doubt("none", places[len(places) // 2])
    return None


def _follow_the_start(line: Line, t: Floats) -> None:
    """If it comes to rest, then the search has missed a state."""
    culture, place = line.where.culture, line.where.places(t[None])
    path = transient(culture.field, culture.starts(place)[0, 0], culture.inputs(place)[0, 0], 250)
    if path.end == TIME_UP and not path.diverges:
        line.follow_steady([(t, path.states[-1:])])
        if not line.at(t[0], False):
            line.doubt("none", t)


def _is_singular(where: Slice, t: Floats, u: Floats) -> bool:
    culture, inputs = where.culture, where.culture.inputs(where.places(t[None]))[0]
    if not culture.identical:
        return False
    slopes = np.nan_to_num(culture.field.linear(u, inputs).at_rest[0], posinf=0, neginf=0)
    sizes = np.abs(eigenvalues(slopes, culture.field.mass))
    return bool(sizes.min() <= 1e-13 * sizes.max())


@np.errstate(all="ignore")  # a try that overflows is dropped
def in_groups(line: Line) -> list[Line]:
    """A line for each grouping. They are kept, as `line.grouped`."""
    if line.grouped is None:
        turning = any(np.any(b.points[0].detail.shape.winding) for b in line.periodic)
        cultures = groupings(line.where.culture) if line.probes and not turning else []
        line.grouped = [_grouped(line, culture) for culture in cultures]
    return line.grouped


def _grouped(line: Line, culture: Grouped) -> Line:
    where, like = replace(line.where, culture=culture), line.rhythms
    found = Line(line.rest, Clusters(where, like.precision, like.step))
    led_to: dict[str, list[Branch]] = defaultdict(list)
    for t, states in line.probes:
        for way, u in _tries(line, culture, t, states):
            if not found.attracting(t[0], led_to[way]):
                point = reached(found.rhythms, t, culture.joined(u), attempts=2)[0]
                if point and point.tests[IN_PHASE] < -_CLEARLY:
                    led_to[way].append(found.follow(point))
    found.find_changes()
    return found


def _tries(
    line: Line, culture: Grouped, t: Floats, states: list[Floats]
) -> Iterator[tuple[str, Floats]]:
    """A state for each group: round the in-phase rhythm, or else round an unstable rest."""
    count, in_turn = len(culture.groups), len(culture.turns) > 1
    # Not quite evenly, or a symmetry would hold the groups on a rhythm that is unstable.
    phases = np.arange(count) / count * (0.97 if in_turn or len(set(culture.groups)) > 1 else 0.6)
    rhythms = line.attracting(t[0])
    for rhythm in rhythms:
        u = np.array([rhythm.detail.path.at(phase) for phase in phases])
        yield "round", u
        for rest in [] if in_turn else states:
            yield "one at rest", np.concatenate([u[:-1], rest])
    for rest in states if not rhythms and spirals_at(line, t)[0] else []:
        angles = 2 * np.pi * phases[:, None] + np.arange(rest.size)
        yield "round", rest + 0.1 * np.hypot(rest, culture.whole.scale) * np.cos(angles)
