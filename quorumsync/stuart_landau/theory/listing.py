"""Boundary points at given values of a second parameter, in order along their curves."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quorumsync.core.arrays import Columns, Floats, selected
from quorumsync.core.span import Span
from quorumsync.core.theory import Place, one_by_one
from quorumsync.numerics.tracing import TO_CONNECT
from .boundaries import labelled
from .hopf import hopf_rows
from .problem import Problem
from .vertices import Plane

# For lines that cross a sample's D = λ0, each of which costs more than a round does.
_SPARINGLY = replace(TO_CONNECT, lines=9, pieces=3)


def listed_curves(
    at: Place, problem: Problem, along: Span, values: Floats, *, tricritical: bool
) -> Iterator[Columns]:
    """A table for each curve, with the columns of `crossings`.

    With `tricritical`, those points are listed too where they fall between two of `values`.
    """
    plane = Plane(at, replace(problem, span=replace(problem.span, log=False)), along)
    for chain in plane.traced(values, _SPARINGLY if problem.jumps else TO_CONNECT)[0]:
        table = labelled(plane.places(chain), chain["b"], chain["unstable_above"])
        meeting = chain["meeting"] & (table["noise"] == 0)
        table["kind"] = np.where(meeting, "tricritical", table["kind"])
        wanted = np.isin(chain["outer"], values) & ~problem.at_jump(table, chain["inner"])
        wanted |= meeting & tricritical
        wanted &= ~chain["on_frame"] & ~chain["repeated"]
        # The line through a cusp can cross the curve twice there.
        wanted[1:] &= ~meeting[1:] | (np.diff(chain["outer"]) != 0) | (np.diff(chain["inner"]) != 0)
        if wanted.any():
            yield selected(table, wanted)
    yield from hopf_rows(problem.space.columns(at, {along.name: values}), problem)


def linked(name: str, lines: list[Columns]) -> list[Columns]:
    """Curves from the crossings in `name` of some lines: each continues the nearest like it."""
    curves: list[list[Columns]] = []
    growing: list[int] = []
    for rows in map(one_by_one, lines):
        candidates = sorted(
            (abs(row[name] - curves[curve][-1][name]).item(), k, curve)
            for k, row in enumerate(rows)
            for curve in growing
            if row["unstable_side"] == curves[curve][-1]["unstable_side"]
        )
        continued: dict[int, int] = {}
        for _, k, curve in candidates:
            if k not in continued and curve not in continued.values():
                continued[k] = curve
        for k, row in enumerate(rows):
            if continued.setdefault(k, len(curves)) == len(curves):
                curves.append([])
            curves[continued[k]].append(row)
        growing = list(continued.values())
    return [{key: np.concatenate([row[key] for row in rows]) for key in rows[0]} for rows in curves]
