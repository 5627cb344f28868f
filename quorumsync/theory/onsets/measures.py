"""What a simulation would measure of a state, under the names of a result's variables."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints
from quorumsync.numerics.continuation import Branch
from quorumsync.numerics.surfaces import Solution
from quorumsync.theory.rhythms.clusters import Clusters
from quorumsync.theory.rhythms.cycles import IN_PHASE, TRANSVERSE, Rhythms
from quorumsync.theory.steady.states import STABILITY, Rest
from .line import Line


def levels(surface: Rest | Rhythms, mean: Floats) -> dict[str, float]:
    """By variable. At rho = inf the medium has the cells' mean."""
    field = surface.where.culture.field
    mean = np.where(np.abs(mean) < 1e-20 * surface.where.culture.scale, 0, mean)
    found = dict(zip(field.system.variables, mean.tolist(), strict=False))
    return found | {f"{x}_medium": found[x] for x in found if x in surface.where.culture.dense}


def at_rest(rest: Rest, point: Solution) -> dict[str, float]:
    culture, u = rest.where.culture, rest.state(point)
    level = float(culture.observed(u, rest.where.places(point.place)))
    return {
        **dict.fromkeys(("amplitude", "cell_amplitude"), 0.0),
        **dict.fromkeys(("level", "minimum", "maximum"), level),
        **{f"level_{x}": mean for x, mean in levels(rest, culture.share @ u).items()},
        "stable": is_stable(point, rhythmic=False),
    }


def in_rhythm(rhythms: Rhythms, point: Solution) -> dict[str, float]:
    culture = rhythms.where.culture
    place = rhythms.where.places(point.place)
    path = point.detail.path
    stages, shares = path.steps[:, 1:], path.shares
    observed = culture.observed(stages[:, :, None], place)
    finely = culture.observed(path.within(slice(None), np.arange(32) / 32)[:, :, None], place)
    level = float((shares * observed).sum())
    amplitude = float(np.sqrt(2 * (shares * (observed - level) ** 2).sum()))
    frequency, means = 2 * np.pi / point.detail.shape.period, np.tensordot(shares, stages, 2)
    return {
        "amplitude": amplitude,
        "level": level,
        "minimum": float(finely.min()),
        "maximum": float(finely.max()),
        **dict.fromkeys(("frequency", "cell_frequency"), float(frequency)),
        **({} if culture.seen_unequally else {"cell_amplitude": amplitude, "synchrony": 1.0}),
        **{f"level_{x}": mean for x, mean in levels(rhythms, means).items()},
        "stable": is_stable(point, rhythmic=True),
    }


def in_clusters(clusters: Clusters, point: Solution) -> dict[str, float]:
    """Without frequencies: the mean and each group may go round more than once in a period."""
    culture, path = clusters.culture, point.detail.path
    place = clusters.where.places(point.place)
    if culture.seen_unequally:  # it depends on which cells are in which group
        return {"amplitude": np.nan, "stable": is_stable(point, rhythmic=True)}
    seen = culture.whole.seen(culture.parted(path.steps[:, 1:]), place, culture.share)
    levels = np.tensordot(path.shares, seen, 2)
    mean = np.tensordot(path.shares, ((seen - levels) @ culture.share) ** 2, 2)
    each = np.tensordot(path.shares, (seen - levels) ** 2, 2) @ culture.share
    return {
        "amplitude": float(np.sqrt(2 * mean)),
        "cell_amplitude": float(np.sqrt(2 * each)),
        "synchrony": float(mean / each) if each else np.nan,
        "level": float(levels @ culture.share),
        "stable": is_stable(point, rhythmic=True),
    }


def is_stable(point: Solution, rhythmic: bool) -> bool:
    tests = (IN_PHASE, TRANSVERSE) if rhythmic else (STABILITY,)
    return all(point.tests[test] <= 0 for test in tests)


def states_at(line: Line, t: float) -> list[dict[str, float]]:
    steady = [p for p in line.at(t, rhythmic=False) if not line.rest.is_impossible(p)]
    found = [at_rest(line.rest, point) for point in steady]
    return found + [in_rhythm(line.rhythms, point) for point in line.at(t, rhythmic=True)]


def branch_table(line: Line, branch: Branch, rhythmic: bool) -> Columns:
    """With the column "place"."""
    points = [p for p in line.complete(branch) if rhythmic or not line.rest.is_impossible(p)]
    if isinstance(line.rhythms, Clusters):
        rows = [in_clusters(line.rhythms, p) for p in points]
    else:
        rows = [in_rhythm(line.rhythms, p) if rhythmic else at_rest(line.rest, p) for p in points]
    table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return table | {"place": np.array([point.v[-1] for point in points])}


def stable_at(line: Line, t: Floats, rhythmic: bool) -> Ints:
    """How many states of this sort are stable, at each of these places."""
    return _count(line, t, rhythmic, lambda a, b: is_stable(a, rhythmic) & is_stable(b, rhythmic))


def coexist(line: Line) -> bool:
    """Whether two states are stable at one place, anywhere on the line."""
    t = (np.arange(200) + 0.5) / 200
    count = sum(stable_at(each, t, rhythmic=False) for each in [line, *line.apart]) + 0 * t
    if not line.probes:  # rhythms were not sought, and this is the only sign of one
        count += spirals_at(line, t)
    count += sum(stable_at(each, t, rhythmic=True) for each in [line, *(line.grouped or ())])
    return bool(count.max() > 1)


def spirals_at(line: Line, t: Floats) -> Bools:
    """Whether an oscillation grows out of some steady state."""

    def grows(a: Solution, b: Solution) -> bool:
        return any(p.tests[STABILITY] > 0 and p.detail.value.imag > 0 for p in (a, b))

    return _count(line, t, False, grows) > 0


def _count(
    line: Line, t: Floats, rhythmic: bool, test: Callable[[Solution, Solution], bool]
) -> Ints:
    """At each place, the steps of branches across it that pass the test."""
    found = np.zeros(len(t), int)
    for branch in line.periodic if rhythmic else line.steady:
        points = line.complete(branch)
        places = np.array([point.v[-1] for point in points])
        for end, k in zip(branch.ends, (0, -1), strict=True):  # it may stop just short of an edge
            places[k] = round(places[k]) if end == "edge" else places[k]
        covers = (places[:-1] - t[:, None]) * (places[1:] - t[:, None]) <= 0
        found += covers[:, [bool(test(a, b)) for a, b in pairwise(points)]].sum(axis=1)
    return found
