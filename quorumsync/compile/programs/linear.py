"""The linear system of an implicit step, (shift − ∂f/∂y) x = b, solved as formulas.

The means count as unknowns of their own, so each cell's block touches only a small border of means
and medium. Gaussian elimination works through all the blocks at once, along the lanes, and leaves
their Schur complement as more means. The cost grows as N, and zeros cost nothing.

There is no pivoting, since lanes would disagree. That also keeps the result free of the variables'
units. A small pivot spoils a step, whose error estimate then rejects it.
"""

from collections.abc import Callable

from quorumsync.formulas import ONE, ZERO, Expr, derivative, node

MOST_PRODUCTS = 10_000  # in the elimination; more would take too long to compile

Matrix = dict[int, dict[int, Expr]]


class TooDense(Exception):
    """The elimination would need more than `MOST_PRODUCTS` products."""


def _averaged(x: Expr) -> Expr:
    return x if x is ZERO else node("mean", x)


class Elimination:
    """The unknowns are each cell's `cells` variables, the medium's, and then the means.

    The `signals` go last, and `diagonal` holds theirs once all else has been eliminated.
    """

    def __init__(
        self, unknowns: list[Expr], rates: list[Expr], cells: int, shift: Expr, signals: list[int]
    ) -> None:
        self.cells, self.means = cells, range(len(rates), len(unknowns))
        sides = rates + [unknowns[k].args[0] for k in self.means]
        self.matrix: Matrix = {i: {} for i in range(len(sides))}
        for j, unknown in enumerate(unknowns):
            for i, slope in enumerate(derivative(sides, unknown)):
                if slope is not ZERO:  # infinite at the edge of a root, and better left out
                    self.matrix[i][j] = -(slope if slope.op == "number" else node("finite", slope))
        for i in range(len(rates)):
            self.matrix[i][i] = shift + self.matrix[i].get(i, ZERO)

        self.order: list[int] = []
        self.lower: Matrix = {}
        self.upper: Matrix = {}  # with the diagonal inverted
        self.products = 0
        self._eliminate(list(range(cells)))
        for k in self.means:
            row = self.matrix[k] = {j: _averaged(x) for j, x in self.matrix[k].items()}
            row[k] = ONE + row.get(k, ZERO)
        self._eliminate(list(self.means))
        self._eliminate([k for k in self.matrix if k not in signals])
        self.diagonal = {k: self.matrix[k][k] for k in signals}
        self._eliminate(list(self.matrix))

    def _eliminate(self, left: list[int]) -> None:
        def fill(k: int) -> int:
            return len(self.matrix[k]) * sum(k in row for row in self.matrix.values())

        while left:
            left.remove(k := min(left, key=fill))
            pivot = self.matrix.pop(k)
            inverse = ONE / pivot.pop(k)
            self.order.append(k)
            self.upper[k] = pivot | {k: inverse}
            self.lower[k] = {i: row.pop(k) * inverse for i, row in self.matrix.items() if k in row}
            self.products += len(pivot) * len(self.lower[k])
            if self.products > MOST_PRODUCTS:
                raise TooDense
            for i, factor in self.lower[k].items():
                for j, x in pivot.items():
                    self.matrix[i][j] = self.matrix[i].get(j, ZERO) - factor * x

    def solution(self, sides: list[Expr], kept: Callable[[Expr], Expr]) -> list[Expr]:
        """x for b = `sides`. `kept` gives the name under which an entry of the factors is kept."""
        b = sides + [ZERO] * len(self.means)
        for count, k in enumerate(self.order, 1):
            for i, factor in self.lower[k].items():
                b[i] -= kept(factor) * b[k]
            if count == self.cells:
                b[len(sides) :] = map(_averaged, b[len(sides) :])
        for k in reversed(self.order):
            for j, x in self.upper[k].items():
                if j != k:
                    b[k] -= kept(x) * b[j]
            b[k] *= kept(self.upper[k][k])
        return b[: len(sides)]
