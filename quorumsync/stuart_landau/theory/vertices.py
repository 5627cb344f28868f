"""The boundary in a plane, as chains of vertices (theory.md, section 4)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.span import Span
from quorumsync.core.theory import Place
from quorumsync.numerics.tracing import Fineness, Solution, chains, trace
from .hopf import HopfLine, hopf_lines, hopf_signs
from .problem import AROUND_HOPF, HOPF_AXES, Problem, on_hopf_line
from .solving import solve
from .stability import damping


@dataclass(frozen=True)
class Plane:
    """The lines of `problem`, side by side along `outer`."""

    at: Place
    problem: Problem
    outer: Span

    @property
    def inner(self) -> Span:
        return replace(self.problem.span, window=self.problem.limits)

    def places(self, chain: Columns) -> Columns:
        """Every parameter at these vertices."""
        sides = {self.outer.name: chain["outer"], self.inner.name: chain["inner"]}
        return self.problem.space.columns(self.at, sides)

    def traced(self, through: Floats, fineness: Fineness) -> tuple[list[Columns], list[HopfLine]]:
        """Each chain, with a vertex wherever it crosses D = λ0 (`meeting`), and the hopf lines."""
        hopf = hopf_lines(self.at, self.problem.space, self.inner, self.outer)
        places = [line.places(line.values[1:-1]) for line in hopf]
        meetings = {
            side: np.concatenate([[], *(place[span.name] for place in places)])
            for side, span in (("outer", self.outer), ("inner", self.inner))
        } | {"b": np.concatenate([[], *(line.b for line in hopf)])}
        found = []
        for chain in self._chains(np.concatenate([through, meetings["outer"]]), fineness):
            on_hopf = on_hopf_line(self.places(chain))
            chain["meeting"] = np.isin(chain["outer"], meetings["outer"]) & on_hopf
            # A search across the hopf line only comes near it, for a sample from the wrong side.
            for k in np.flatnonzero(chain["meeting"]):
                away = np.abs(meetings["inner"] - chain["inner"][k])
                nearest = np.where(meetings["outer"] == chain["outer"][k], away, np.inf).argmin()
                for name, values in meetings.items():
                    chain[name][k] = values[nearest]
            found.append(self._with_cusps(chain, meetings))
        return found, hopf

    def _lines(self, values: Floats) -> Columns:
        return self.problem.space.columns(self.at, {self.outer.name: values})

    def _solved(self, values: Floats) -> Solution:
        return solve(self._lines(values), self.problem)

    def _hopf_values(self, ratios: Floats | float) -> Floats:
        """The lines at these ratios of D to λ0. There are none if every line crosses D = λ0."""
        space, moved = self.problem.space, self.problem.moved
        signs = [] if moved & HOPF_AXES else hopf_signs(self.at, moved)
        across, here = Problem(space, self.outer), space.columns(self.at)
        values = np.concatenate([[], *(across.hopf_values(here, s, ratios)[0] for s in signs)])
        return values[np.isfinite(values)]

    def _chains(self, through: Floats, fineness: Fineness) -> Iterator[Columns]:
        first = np.concatenate([through, self._hopf_values(AROUND_HOPF)])
        crosses = bool((self.problem.moved | self.problem.space.moves(self.outer.name)) & HOPF_AXES)
        for stretch in self._stretches(through, fineness):
            table, links = trace(self._solved, stretch, self.inner, first, fineness)
            places = self.places(table)
            table["jump"] = self.problem.at_jump(places, table["inner"])
            # Both branches of identical cells end in the corner D = λ0, ρ = 0. That is no fold.
            corner = on_hopf_line(places) & crosses & ~table["on_frame"] & (table["height"] < 1e-3)
            false = corner[links].all(1) & (np.ptp(table["outer"][links], axis=1) == 0)
            links = links[~false & ~table["jump"][links].all(1)]
            yield from (chain for chain in chains(table, links) if not chain["jump"].all())

    def _stretches(self, through: Floats, fineness: Fineness) -> list[Span]:
        """The parts of `outer` over which one theory holds: a sample's changes at D = λ0.

        Death is followed only to within `gap` of there. Any nearer, its boundary has a wiggle for
        each cell, which costs much and cannot be seen.
        """
        outer, hopf = self.outer, self._hopf_values(1)
        if not (self.problem.space.sampled and hopf.size):
            return [outer]
        beside = outer.from_unit(outer.to_unit(hopf)[:, None] + fineness.gap * np.array([-1, 1]))
        marks = np.unique(np.clip([*outer.window, 0, *hopf, *beside.flat, *through], *outer.window))
        dead = damping(self._lines(marks)) > 0
        runs = np.split(marks, np.flatnonzero(np.diff(dead)) + 1)
        return [replace(outer, window=(run[0], run[-1])) for run in runs]

    def _with_cusps(self, chain: Columns, meetings: Columns) -> Columns:
        """Insert each meeting at which the curve turns back, so that no line crosses it."""
        places, unit = self.places(chain), self.outer.to_unit
        side = np.sign(damping(places)) * ~on_hopf_line(places)
        for k in np.flatnonzero(side[1:] * side[:-1] < 0)[::-1]:
            away = np.abs(unit(meetings["outer"]) - unit(chain["outer"][k]))
            if away.min(initial=1) < 0.05:
                vertex = {name: values[away.argmin()] for name, values in meetings.items()}
                vertex |= {"meeting": True, "on_frame": False}
                chain = {
                    name: np.insert(column, k + 1, vertex.get(name, column[k]))
                    for name, column in chain.items()
                }
        return chain
