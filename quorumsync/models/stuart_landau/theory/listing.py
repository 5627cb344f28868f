"""Boundary points at given values of a second parameter, in order along their curves."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from quorumsync.core.arrays import Columns, Floats, selected
from quorumsync.core.span import Span
from quorumsync.numerics.tracing import TO_CONNECT

from ..parameters import Point
from .boundaries import HOPF_AXES, Crossing, hopf_rows, kinds, on_hopf_line, sides
from .curves import vertex_tables
from .solving import Problem
from .stability import columns

# For lines that cross a sample's D = λ0, each of which costs more than a round does.
_SPARINGLY = replace(TO_CONNECT, lines=9, pieces=3)


def listed_curves(
    point: Point, problem: Problem, along: Span, values: Floats, *, tricritical: bool
) -> Iterator[Columns]:
    """A table for each curve, with every parameter, `kind`, `b` and `unstable_side`.

    With `tricritical`, those points are listed too where they fall between two of `values`.
    """
    inner = Span(problem.solve_for, problem.limits)
    jumps = inner.name in HOPF_AXES and problem.sampled
    fineness = _SPARINGLY if jumps else TO_CONNECT
    for table in vertex_tables(point, problem, along, inner, values, fineness)[0]:
        table["kind"] = np.where(table["tricritical"], "tricritical", kinds(table))
        table["unstable_side"] = sides(table["unstable_above"])
        wanted = np.isin(table[along.name], values)
        if jumps:  # there the theory changes, not a mode
            wanted &= ~on_hopf_line(table)
        wanted |= table["tricritical"] & tricritical
        wanted &= ~table["on_frame"] & ~table["repeated"]
        if wanted.any():
            yield selected(table, wanted)
    yield from hopf_rows(columns(point, **{along.name: values}), problem)


def as_table(point: Point, solve_for: str, found: list[Crossing], **others: Any) -> Columns:
    """Crossings in the form that `listed_curves` gives."""
    places = columns(point, **{solve_for: [crossing.value for crossing in found]}, **others)
    fields = ("kind", "b", "unstable_side")
    return places | {name: np.array([getattr(c, name) for c in found]) for name in fields}


def linked(
    point: Point, solve_for: str, along: str, values: Floats, found: list[list[Crossing]]
) -> list[Columns]:
    """Curves from the crossings `found` at each of `values`: each continues the nearest like it."""
    curves: list[list[tuple[float, Crossing]]] = []
    growing: list[int] = []
    for value, crossings in zip(values, found, strict=True):
        candidates = sorted(
            (abs(crossing.value - curves[curve][-1][1].value), k, curve)
            for k, crossing in enumerate(crossings)
            for curve in growing
            if replace(curves[curve][-1][1], value=crossing.value, b=crossing.b) == crossing
        )
        continued: dict[int, int] = {}
        for _, k, curve in candidates:
            if k not in continued and curve not in continued.values():
                continued[k] = curve
        for k, crossing in enumerate(crossings):
            if continued.setdefault(k, len(curves)) == len(curves):
                curves.append([])
            curves[continued[k]].append((value, crossing))
        growing = list(continued.values())
    return [
        as_table(point, solve_for, [c for _, c in curve], **{along: [value for value, _ in curve]})
        for curve in curves
    ]
