"""The linear system of an implicit step, (shift − ∂f/∂y) x = b, solved as formulas.

The means count as unknowns of their own, so each cell's block touches only a small border of means
and medium. Gaussian elimination works through all the blocks at once, along the lanes, and leaves
their Schur complement as more means. The cost grows as N, and zeros cost nothing.

Within a cell, a *hub* is an unknown too: a part that reads many variables and stands in many rates,
like the load of a shared enzyme. It would otherwise fill the matrix.

There is no pivoting, since lanes would disagree. That also keeps the result free of the variables'
units. A small pivot spoils a step, whose error estimate then rejects it.
"""

from collections import Counter
from collections.abc import Callable, Iterable

from quorumsync.formulas import ONE, ZERO, Expr, node, ordered
from quorumsync.formulas.derivative import FLAT, Gradient, gradient

MOST_PRODUCTS = 150_000  # in the elimination; more would take too long to compile
HUB = 24  # entries of the matrix that a part must spare, to be one

Matrix = dict[int, Gradient]


class TooDense(Exception):
    """The elimination would need more than `MOST_PRODUCTS` products."""


def _averaged(x: Expr) -> Expr:
    return x if x is ZERO else node("mean", x)


def _slopes(sides: list[Expr], unknowns: list[Expr], cells: int) -> list[Gradient]:
    """Those of each side, and then of each hub. Hubs are numbered after the `unknowns`."""
    found, hubs = {x: {j: ONE} for j, x in enumerate(unknowns)}, list[Gradient]()
    parts = ordered(sides, lambda part: part.op in FLAT)
    users = Counter([*sides, *(arg for part in parts for arg in part.args)])
    for part in (part for part in parts if part not in found):
        row = found[part] = gradient(part, found)
        own = (j < cells or j >= len(unknowns) for j in row)
        if row and (len(row) - 1) * (users[part] - 1) > HUB and any(own):
            found[part] = {len(unknowns) + len(hubs): ONE}
            hubs.append(row)
    return [found[side] for side in sides] + hubs


class Elimination:
    """The unknowns are each cell's `cells` variables, the medium's, the means, and the hubs.

    The `signals` go last, and `diagonal` holds theirs once all else has been eliminated. The
    entries of ∂f/∂y pass through `tuned` first.
    """

    def __init__(
        self,
        state: list[Expr],
        rates: list[Expr],
        cells: int,
        shift: Expr,
        signals: list[int],
        tuned: Callable[[list[Expr]], Iterable[Expr]],
    ) -> None:
        means = [part for part in ordered(rates) if part.op == "mean"]
        rows = _slopes(rates + [mean.args[0] for mean in means], state + means, cells)
        self.means = range(len(state), len(state + means))
        hubs = range(self.means.stop, len(rows))
        # A slope is infinite at the edge of a root, and better left out.
        slopes = (x for row in rows for x in row.values())
        entries = iter(tuned([-(x if x.op == "number" else node("finite", x)) for x in slopes]))
        self.matrix: Matrix = {i: {j: next(entries) for j in row} for i, row in enumerate(rows)}
        for i in range(len(state)):
            self.matrix[i][i] = shift + self.matrix[i].get(i, ZERO)
        for i in hubs:
            self.matrix[i][i] = ONE

        self.lower: Matrix = {}  # by column, in the order of the pivots
        self.upper: Matrix = {}  # by row, with the diagonal inverted
        self.products, self.own = 0, cells + len(hubs)
        self._eliminate([*range(cells), *hubs])
        for k in self.means:
            row = self.matrix[k] = {j: _averaged(x) for j, x in self.matrix[k].items()}
            row[k] = ONE + row.get(k, ZERO)
        self._eliminate(list(self.means))
        self._eliminate([k for k in self.matrix if k not in signals])
        self.diagonal = {k: self.matrix[k][k] for k in signals}
        self._eliminate(list(self.matrix))

    def _eliminate(self, left: list[int]) -> None:
        """Each time by the pivot that fills in least (Markowitz)."""
        heights = Counter(j for row in self.matrix.values() for j in row)
        while left:
            left.remove(k := min(left, key=lambda k: (len(self.matrix[k]) - 1) * (heights[k] - 1)))
            pivot = self.matrix.pop(k)
            heights.subtract(pivot.keys())
            inverse = ONE / pivot.pop(k)
            self.upper[k] = pivot | {k: inverse}
            self.lower[k] = {i: row.pop(k) * inverse for i, row in self.matrix.items() if k in row}
            self.products += len(pivot) * len(self.lower[k])
            if self.products > MOST_PRODUCTS:
                raise TooDense
            for i, factor in self.lower[k].items():
                row = self.matrix[i]
                heights.update(pivot.keys() - row.keys())
                for j, x in pivot.items():
                    row[j] = row.get(j, ZERO) - factor * x

    def solution(self, sides: list[Expr], kept: Callable[[Expr], Expr]) -> list[Expr]:
        """x for b = `sides`. `kept` gives the name under which an entry of the factors is kept."""
        b = sides + [ZERO] * (len(self.lower) - len(sides))
        for count, (k, column) in enumerate(self.lower.items(), 1):
            for i, factor in column.items():
                b[i] -= kept(factor) * b[k]
            for i in self.means if count == self.own else ():
                b[i] = _averaged(b[i])
        for k, row in reversed(self.upper.items()):
            for j, x in row.items():
                if j != k:
                    b[k] -= kept(x) * b[j]
            b[k] *= kept(row[k])
        return b[: len(sides)]
