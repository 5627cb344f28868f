"""What a simulation would measure of a state, under the names of a result's variables."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints
from quorumsync.formulas import Expr, evaluate
from quorumsync.numerics.continuation import Branch
from quorumsync.numerics.surfaces import Solution
from quorumsync.theory.dynamics.culture import Culture
from quorumsync.theory.dynamics.motion import Path, whole_turns
from quorumsync.theory.rhythms.cycles import IN_PHASE, TRANSVERSE, Rhythms
from quorumsync.theory.steady.states import STABILITY, Rest
from .line import Line

_STILL = 1e-8  # of its level: a strain with a smaller amplitude takes no part in the rhythm


def levels(culture: Culture, place: Floats, mean: Floats) -> dict[str, float]:
    """By variable. At rho = inf the medium has the cells' mean."""
    mean = np.where(np.abs(mean) < 1e-20 * culture.scale[culture.field.index[0]], 0, mean)
    named = zip(culture.field.system.variables, mean.tolist(), strict=False)
    found = {x: value for x, value in named if x in culture.system.variables}
    pooled = _pooled(culture, place, found) if culture.dense else {}
    return found | {f"{x}_medium": pooled[x] for x in pooled if x in culture.dense}


def _pooled(culture: Culture, place: Floats, found: dict[str, float]) -> dict[str, float]:
    values = culture.values(place) if culture.system.strains else {}
    return {x: float(level) for x, level in culture.system.pool(found, values).items()}


def _level_columns(culture: Culture, place: Floats, mean: Floats) -> dict[str, float]:
    pooled = _pooled(culture, place, levels(culture, place, mean))
    return {f"level_{x}": level for x, level in pooled.items()}


def at_rest(rest: Rest, point: Solution) -> dict[str, float]:
    culture, u = rest.where.culture, rest.state(point)
    place, strains = rest.where.places(point.place), culture.system.strains
    level = float(culture.observed(u, place))
    return {
        **dict.fromkeys(("amplitude", "cell_amplitude"), 0.0),
        **dict.fromkeys(("level", "minimum", "maximum"), level),
        **_level_columns(culture, place, culture.share @ u),
        **{s.result("amplitude"): 0.0 for s in strains},
        **{s.result("level"): float(culture.observed(u, place, s.observe)) for s in strains},
        "stable": is_stable(point, rhythmic=False),
    }


def swings(culture: Culture, place: Floats, path: Path) -> dict[str, float]:
    """The level and the amplitudes of a rhythm. An angle that keeps turning has none.

    Strains that keep one rhythm differ in its shape, so the culture's synchrony is below 1.
    """
    level, amplitude, each = _swing(culture, place, path, culture.system.observe)
    found, strains = {"amplitude": amplitude, "level": level}, culture.system.strains
    if strains:
        values = culture.values(place)
        parts = ((s.fraction, _swing(culture, place, path, s.observe)[2]) for s in strains)
        each = sum(float(evaluate(share, values)) * own**2 for share, own in parts) ** 0.5
    alone = len(culture.share) == 1 and not strains
    together = 1.0 if alone else (amplitude / (each or np.nan)) ** 2
    return (
        found if culture.seen_unequally else found | {"cell_amplitude": each, "synchrony": together}
    )


def _swing(culture: Culture, place: Floats, path: Path, formula: Expr) -> tuple[float, ...]:
    """The level, the amplitude of the mean, and the root mean square of the cells' own."""
    stages, shares = culture.parted(path.steps[:, 1:]), path.shares
    seen = culture.observed(stages, place, formula)[..., None]
    turns = _turns(culture, path)
    if turns.any() and not np.allclose(
        culture.observed(stages + turns, place, formula), seen[..., 0]
    ):
        return np.nan, np.nan, np.nan
    if len(culture.share) > 1 and not culture.seen_unequally:
        seen = np.concatenate([seen, culture.seen(stages, place, culture.share, formula)], axis=-1)
    means = np.tensordot(shares, seen, 2)
    squares = 2 * np.tensordot(shares, (seen - means) ** 2, 2)
    each = squares[1:] @ culture.share if len(squares) > 1 else squares[0]
    return float(means[0]), float(squares[0] ** 0.5), float(each**0.5)


def _turns(culture: Culture, path: Path) -> Floats:
    return culture.parted(whole_turns(path.states[-1] - path.steps[0, 0], culture.angles))


def in_rhythm(rhythms: Rhythms, point: Solution) -> dict[str, float]:
    """Groups have no frequency: the mean and each may go round more than once in a period."""
    culture, place, path = (
        rhythms.where.culture,
        rhythms.where.places(point.place),
        point.detail.path,
    )
    stable, grouped = {"stable": is_stable(point, rhythmic=True)}, len(culture.groups) > 1
    if grouped and culture.seen_unequally:  # it depends on which cells are in which group
        return {"amplitude": np.nan} | stable
    found = swings(culture, place, path) | stable
    if grouped:
        return found
    within = culture.parted(path.within(slice(None), np.arange(32) / 32))
    seen = culture.observed(within, place) + 0 * found["level"]
    means = np.tensordot(path.shares, culture.parted(path.steps[:, 1:]), 2)
    means = culture.share @ np.where(_turns(culture, path), np.nan, means)
    found |= {"minimum": float(seen.min()), "maximum": float(seen.max())}
    found |= dict.fromkeys(("frequency", "cell_frequency"), 2 * np.pi / point.detail.shape.period)
    return found | _level_columns(culture, place, means) | _of_strains(culture, place, path, within)


def _of_strains(culture: Culture, place: Floats, path: Path, within: Floats) -> dict[str, float]:
    """`within` has states at even shares of each step."""
    found, peaks, shares = dict[str, float](), [], np.arange(within.shape[1]) / within.shape[1]
    times = (path.lengths.cumsum()[:, None] + np.outer(path.lengths, shares - 1)).ravel()
    for strain in culture.system.strains:
        level, amplitude, _ = _swing(culture, place, path, strain.observe)
        moves, peak = (
            amplitude > _STILL * abs(level),
            culture.observed(within, place, strain.observe),
        )
        found |= {strain.result("level"): level, strain.result("amplitude"): amplitude * moves}
        if not culture.seen_unequally:
            found[strain.result("synchrony")] = 1.0 if moves else np.nan
        peaks.append(times[peak.argmax()] / path.lengths.sum() if moves else np.nan)
        found |= {strain.result("lag"): (peaks[-1] - peaks[0] + 0.5) % 1 - 0.5} if peaks[1:] else {}
    return found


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
