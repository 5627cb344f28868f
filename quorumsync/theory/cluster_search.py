"""The stable rhythms of groups along a line, from the states that were found there in phase."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.numerics.branches import Branch
from .clusters import Clusters
from .first_rhythm import reached
from .groups import Grouped, groupings
from .line import Line
from .measures import spirals_at
from .rhythm import IN_PHASE

_CLEARLY = 2e-4  # a multiplier nearer to 1 may be that of groups which do not feel each other


@np.errstate(all="ignore")  # a try that overflows is dropped
def in_groups(line: Line) -> list[Line]:
    """A line for each grouping. They are kept, as `line.grouped`."""
    if line.grouped is None:
        cultures = groupings(line.where.culture) if line.probes else []
        line.grouped = [_searched(line, culture) for culture in cultures]
    return line.grouped


def _searched(line: Line, culture: Grouped) -> Line:
    where, like = replace(line.where, culture=culture), line.rhythms
    found = Line(line.rest, Clusters(where, like.precision, like.step))
    led_to: dict[str, list[Branch]] = defaultdict(list)
    for t, states in line.probes:
        for way, u in _tries(line, culture, t, states):
            if not found.attracting(t[0], led_to[way]):
                point = reached(found.rhythms, t, culture.joined(u), attempts=2)[0]
                if point and point.levels[IN_PHASE] < -_CLEARLY:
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
