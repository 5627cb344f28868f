"""Short ways to ask the theory of Stuart–Landau cells about one untied `Point`."""

from collections import namedtuple
from types import SimpleNamespace

from quorumsync.core.grid import Span
from quorumsync.core.theory import EVERYWHERE, one_by_one
from quorumsync.stuart_landau.locking import states
from quorumsync.stuart_landau.quiet import boundaries, curves
from quorumsync.stuart_landau.quiet.problem import ParameterSpace, Problem
from quorumsync.stuart_landau.quiet.stability import is_incoherent

Crossing = namedtuple("Crossing", "kind value b unstable_side")


def columns(point, **varying):
    return ParameterSpace(None).columns(vars(point), varying)


def quiet_state(point, population, finite=False):
    name = "incoherence" if is_incoherent(columns(point), finite) else "death"
    return SimpleNamespace(
        name=name, stable=ParameterSpace(population, finite).stable(columns(point))[0]
    )


def _on_a_line(find):
    def ask(point, population, name="rho", window=None, finite=False):
        found = find(
            vars(point),
            Problem(ParameterSpace(population, finite), Span(name, window or EVERYWHERE)),
        )
        rows = ({key: column.item() for key, column in row.items()} for row in one_by_one(found))
        return [
            Crossing(row["kind"], row[name], row["shift"], row["unstable_side"]) for row in rows
        ]

    return ask


def _in_a_plane(find):
    def ask(point, population, x, y, xlim, ylim, ylog=False, finite=False):
        found = find(
            vars(point), ParameterSpace(population, finite), Span(x, xlim), Span(y, ylim, ylog)
        )
        return [
            SimpleNamespace(**c | {"kind": c["kind"][0]}, x=c[x], y=c[y], b=c.get("shift"))
            for c in found
        ]

    return ask


crossings, folds = _on_a_line(boundaries.crossings), _on_a_line(states.folds)
plane_curves, fold_curves = _in_a_plane(curves.plane_curves), _in_a_plane(states.fold_curves)


def locked_branches(point, population, along, window, log=False, finite=False):
    return states.locked_branches(
        vars(point), ParameterSpace(population, finite), Span(along, window, log)
    )
