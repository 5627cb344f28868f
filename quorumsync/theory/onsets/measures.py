"""What a simulation would measure of a state, under the names of a result's variables."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints
from quorumsync.formulas import ONE, evaluate
from quorumsync.numerics.continuation import Branch
from quorumsync.numerics.surfaces import Solution
from quorumsync.system.system import Strain
from quorumsync.theory.dynamics.culture import Culture
from quorumsync.theory.dynamics.motion import Path
from quorumsync.theory.rhythms.clusters import Clusters
from quorumsync.theory.rhythms.cycles import IN_PHASE, TRANSVERSE, Rhythms
from quorumsync.theory.steady.states import STABILITY, Rest
from .line import Line

_STILL = 1e-8  # of its level: a strain with a smaller amplitude takes no part in the rhythm


def levels(surface: Rest | Rhythms, place: Floats, mean: Floats) -> dict[str, float]:
    """By variable. At rho = inf the medium has the cells' mean."""
    culture = surface.where.culture
    mean = np.where(np.abs(mean) < 1e-20 * culture.scale[culture.field.index[0]], 0, mean)
    named = zip(culture.field.system.variables, mean.tolist(), strict=False)
    found = {x: value for x, value in named if x in culture.system.variables}
    pooled = _pooled(surface, place, found) if culture.dense else {}
    return found | {f"{x}_medium": pooled[x] for x in pooled if x in culture.dense}


def _pooled(surface: Rest | Rhythms, place: Floats, found: dict[str, float]) -> dict[str, float]:
    culture = surface.where.culture
    values = culture.values(place) if culture.system.strains else {}
    return {x: float(level) for x, level in culture.system.pool(found, values).items()}


def _level_columns(surface: Rest | Rhythms, place: Floats, mean: Floats) -> dict[str, float]:
    pooled = _pooled(surface, place, levels(surface, place, mean))
    return {f"level_{x}": level for x, level in pooled.items()}


def at_rest(rest: Rest, point: Solution) -> dict[str, float]:
    culture, u = rest.where.culture, rest.state(point)
    place, strains = rest.where.places(point.place), culture.system.strains
    level = float(culture.observed(u, place))
    return {
        **dict.fromkeys(("amplitude", "cell_amplitude"), 0.0),
        **dict.fromkeys(("level", "minimum", "maximum"), level),
        **_level_columns(rest, place, culture.share @ u),
        **{s.result("amplitude"): 0.0 for s in strains},
        **{s.result("level"): float(culture.observed(u, place, s.observe)) for s in strains},
        "stable": is_stable(point, rhythmic=False),
    }


def in_rhythm(rhythms: Rhythms, point: Solution) -> dict[str, float]:
    culture = rhythms.where.culture
    place = rhythms.where.places(point.place)
    path = point.detail.path
    index, shares = culture.field.index, path.shares
    stages, finely = path.steps[:, 1:][..., index], path.within(slice(None), np.arange(32) / 32)
    observed, finely = (culture.observed(u, place) for u in (stages, finely[..., index]))
    turning = (point.detail.shape.winding + np.zeros(culture.field.size))[index]
    if not np.allclose(culture.observed(stages + turning, place), observed):
        observed = finely = observed * np.nan  # an angle itself, which has no level
    level = float((shares * observed).sum())
    amplitude = float(np.sqrt(2 * (shares * (observed - level) ** 2).sum()))
    frequency = 2 * np.pi / point.detail.shape.period
    means = culture.share @ np.where(turning, np.nan, np.tensordot(shares, stages, 2))
    each, together = (amplitude, 1.0) if len(index) == 1 else (np.nan, np.nan)
    if len(index) > 1 and amplitude > 0 and not culture.seen_unequally:
        seen = culture.seen(stages, place, culture.share)
        swings = np.tensordot(shares, (seen - np.tensordot(shares, seen, 2)) ** 2, 2)
        together = (amplitude / (each := float(np.sqrt(2 * swings @ culture.share)))) ** 2
    return {
        "amplitude": amplitude,
        "level": level,
        "minimum": float(finely.min()),
        "maximum": float(finely.max()),
        **dict.fromkeys(("frequency", "cell_frequency"), float(frequency)),
        **({} if culture.seen_unequally else {"cell_amplitude": each, "synchrony": together}),
        **_level_columns(rhythms, place, means),
        **_of_strains(culture, place, path, amplitude),
        "stable": is_stable(point, rhythmic=True),
    }


def _of_strains(culture: Culture, place: Floats, path: Path, amplitude: float) -> dict[str, float]:
    """Strains that keep one rhythm differ in its shape, so the culture's synchrony is below 1."""
    found, power, peaks, within = {}, 0.0, [], np.arange(32) / 32
    times = (path.lengths.cumsum()[:, None] + np.outer(path.lengths, within - 1)).ravel()
    for strain in culture.system.strains:
        seen = culture.observed(path.steps[:, 1:, None], place, strain.observe)
        found[strain.result("level")] = level = float((path.shares * seen).sum())
        own = float(np.sqrt(2 * (path.shares * (seen - level) ** 2).sum()))
        found[strain.result("amplitude")] = own = own if own > _STILL * abs(level) else 0.0
        found |= (
            {} if culture.seen_unequally else {strain.result("synchrony"): 1.0 if own else np.nan}
        )
        power += float(evaluate(strain.fraction, culture.values(place))) * own**2
        finely = culture.observed(
            path.within(slice(None), within)[:, :, None], place, strain.observe
        )
        peaks.append(times[finely.argmax()] / path.lengths.sum() if own else np.nan)
        found |= {strain.result("lag"): (peaks[-1] - peaks[0] + 0.5) % 1 - 0.5} if peaks[1:] else {}
    if found and not culture.seen_unequally:
        found |= {"cell_amplitude": power**0.5, "synchrony": amplitude**2 / (power or np.nan)}
    return found


def in_clusters(clusters: Clusters, point: Solution) -> dict[str, float]:
    """Without frequencies: the mean and each group may go round more than once in a period."""
    culture, path = clusters.culture, point.detail.path
    place = clusters.where.places(point.place)
    if culture.seen_unequally:  # it depends on which cells are in which group
        return {"amplitude": np.nan, "stable": is_stable(point, rhythmic=True)}
    states = culture.parted(path.steps[:, 1:])
    seen = culture.whole.seen(states, place, culture.share)
    levels = np.tensordot(path.shares, seen, 2)
    mean = np.tensordot(path.shares, ((seen - levels) @ culture.share) ** 2, 2)
    each = 0.0
    for strain in culture.system.strains or [Strain("", ONE, culture.system.observe)]:
        own = culture.whole.seen(states, place, culture.share, strain.observe)
        powers = np.tensordot(path.shares, (own - np.tensordot(path.shares, own, 2)) ** 2, 2)
        each += evaluate(strain.fraction, culture.whole.values(place)) * (powers @ culture.share)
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
