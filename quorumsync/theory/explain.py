"""Each point of a grid explained. Those that differ in the chosen parameter share a search."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import numpy as np

from quorumsync.core.span import Span
from quorumsync.core.theory import EVERYWHERE, Place
from quorumsync.errors import InputError
from quorumsync.numerics.surfaces import Solution
from quorumsync.records.explanation import Explanations
from quorumsync.theory.dynamics.motion import transient
from quorumsync.theory.onsets import measures
from quorumsync.theory.onsets.line import Line
from quorumsync.theory.onsets.search import in_groups, without_rhythms
from quorumsync.theory.rhythms.clusters import Clusters
from quorumsync.theory.steady.states import impossible, is_neutral, leading
from . import words
from .explanation import Cluster, Critical, Explanation, Rhythm, Steady
from .survey import Survey, doubts_of


def explain_grid(
    survey: Survey, watched: Callable[[list[int]], Iterable[int]], solve_for: str | None
) -> Explanations:
    grid, found = survey.grid, {}
    name, columns = _chosen(survey, solve_for), grid.coordinates(np.arange(grid.size))
    others = [values for axis, values in columns.items() if axis != name]
    for row in watched(np.lexsort([np.arange(grid.size), *others]).tolist()):
        at = grid.point({axis: values[row] for axis, values in columns.items()})
        found[row] = _explained(survey, at, name)
    return Explanations(tuple(found[row] for row in range(grid.size)), tuple(grid.axes))


def _chosen(survey: Survey, asked: str | None) -> str | None:
    """By default the density or what it is tied to, or else the first swept or written."""
    grid = survey.grid
    free = [k for k in grid.parameters if k not in (*grid.ties.formulas, *grid.ties.needs("N"))]
    if asked is not None and asked not in free:
        raise InputError(f"solve_for: cannot solve for {asked}. Choose from {', '.join(free)}.")
    density = grid.ties.needs("rho")
    return asked or max(free, key=lambda k: (k in density, k in grid.axes), default=None)


def _explained(survey: Survey, at: Place, name: str | None) -> Explanation:
    line, span, t = None, None, 0.5
    if name is not None:
        span = survey.window(at, Span(name, EVERYWHERE))
        with np.errstate(divide="ignore"):
            t = float(np.clip(span.to_unit(at[name]), 0, 1))
        with suppress(words.NoTheory):  # as with noise, which this point may yet lack
            line = survey.line(at, span, also=[] if name in survey.grid.axes else [t])
    searched, critical = line, _nearest(line, span, t) if line and span else None
    # At zero and at infinity a model is often special: its cells are alike, or a total is kept.
    if line is None or at[str(name)] in (0, np.inf):
        span, line, t = span if line else None, survey.point(at), 0.5
    if "family" in line.doubts:
        raise words.NoTheory("the steady states form a continuous family")
    culture = line.where.culture
    steady = [p for p in line.at(t, False) if not impossible(culture, line.rest.state(p))]
    rhythms = [_rhythm(line, point) for point in line.at(t, rhythmic=True)]
    doubts = doubts_of(searched, span) if searched and span else []
    return Explanation(
        point=dict(at),
        steady=tuple(sorted((_steady(line, point) for point in steady), key=lambda s: s.level)),
        rhythms=tuple(sorted(rhythms, key=lambda r: (r.stable, r.attracts, r.amplitude))),
        clusters=tuple(cluster for each in in_groups(line) for cluster in _clusters(each, t)),
        escapes=not any(measures.is_stable(p, rhythmic=False) for p in steady)
        and _escapes(line, t),
        window=span,
        critical=critical,
        without_rhythms=without_rhythms(culture),
        description=" ".join([words.describe(survey.grid, span, picture=False), *doubts]),
    )


def _steady(line: Line, point: Solution) -> Steady:
    rest, culture = line.rest, line.where.culture
    u = rest.state(point)
    mode = leading(culture, rest.linear(point), u, point.detail)
    measured = measures.at_rest(rest, point)
    return Steady(
        state=measures.levels(rest, culture.share @ u),
        stable=bool(measured["stable"]) and not is_neutral(mode.value),
        growth_rate=0.0 if is_neutral(mode.value) else mode.value.real,
        level=measured["level"],
        frequency=mode.value.imag,
        kind=str(rest.kind(0, point)),
    )


def _rhythm(line: Line, point: Solution) -> Rhythm:
    measured, cycle = measures.in_rhythm(line.rhythms, point), point.detail
    return Rhythm(
        period=float(cycle.shape.period),
        amplitude=measured["amplitude"],
        stable=bool(measured["stable"]),
        transverse_multiplier=None if cycle.transverse is None else abs(cycle.transverse),
        attracts=abs(cycle.in_phase) <= 1,
    )


def _clusters(line: Line, t: float) -> Iterator[Cluster]:
    surface = line.rhythms
    assert isinstance(surface, Clusters)
    for point in line.at(t, rhythmic=True):
        if measures.is_stable(point, rhythmic=True) and not point.last:
            amplitude = measures.in_clusters(surface, point)["amplitude"]
            yield Cluster(surface.culture.groups, float(point.detail.shape.period), amplitude)


@np.errstate(all="ignore")
def _escapes(line: Line, t: float) -> bool:
    """Judged by one cell, as if all were like it, and without delays."""
    culture, place = line.where.culture, np.array([[t]])
    path = transient(culture.field, culture.starts(place)[0, 0], culture.inputs(place)[0, 0], 250)
    return path.diverges and bool((np.abs(path.states) > 1e4 * culture.peak).any())


def _nearest(line: Line, span: Span, t: float) -> Critical | None:
    matter = (boundary for boundary in line.boundaries if boundary.matters)
    nearest = min(matter, key=lambda boundary: abs(boundary.point.v[-1] - t), default=None)
    if nearest is None:
        return None
    value, side = float(span.from_unit(nearest.point.v[-1])), nearest.change.side
    side_word = "above" if side > 0 else "below"
    return Critical(value, nearest.kind, side_word, nearest.frequency, line.onset(nearest))
