"""The force by which noise acts through one step, to weak order two (equation-numerics.md).

A constant force b ΔW/h leaves out three terms of the Itô-Taylor series, which are added here:
Milstein's, the change of b within the step, and a third of the rates' curvature.
"""

from quorumsync.formulas import ONE, ZERO, Expr, derivative, name, names, node, number
from quorumsync.system.system import System

STEP = name("#step")  # h
VARIANCE = name("#variance")  # of ΔW: h, unless the noise is turned down
# A cell's normal numbers follow from its own number, and from two random ones of the step.
CELL, SALT, PEPPER = name("#cell"), name("#salt"), name("#pepper")
_HALF = number(0.5)


def _along(formula: Expr, direction: dict[str, Expr]) -> Expr:
    used = [x for x in names(formula) if direction.get(x, ZERO) is not ZERO]
    return sum((derivative([formula], x)[0] * direction[x] for x in used), ZERO)


def forces(system: System) -> list[Expr]:
    """Over the variables."""
    rates = system.rates
    columns = [dict(zip(system.variables, n.coefficients, strict=True)) for n in system.noises]
    covariance: dict[str, dict[str, Expr]] = {}
    for column in columns:
        acting = {x: b for x, b in column.items() if b is not ZERO}
        for x, b in acting.items():
            row = covariance.setdefault(x, {})
            row |= {y: row.get(y, ZERO) + b * c for y, c in acting.items()}
    drift = dict(zip(system.variables, rates, strict=True)) | {"t": ONE}

    def curvature(formula: Expr) -> Expr:
        used = [x for x in names(formula) if x in covariance]
        return sum((_along(derivative([formula], x)[0], covariance[x]) for x in used), ZERO)

    def finite(x: Expr) -> Expr:  # the slope of a root at 0 is not
        return x if x is ZERO else node("finite", x)

    found = [VARIANCE * finite(curvature(rate)) / number(12) for rate in rates]
    for k, (column, noise) in enumerate(zip(columns, system.noises, strict=True)):
        normal = node("normal", ZERO if noise.shared else CELL, SALT, PEPPER + number(k))
        draw = normal * (node("sqrt", VARIANCE) / STEP)  # ΔW/h
        for i, b in enumerate(column.values()):
            bend = _along(b, column)
            # The variance at the middle of the step, less what Milstein's term adds to it.
            growth = STEP * _along(b * b, drift) + VARIANCE * (
                _HALF * curvature(b * b) - bend * bend
            )
            if growth is not ZERO:
                ratio = node("max", ONE + finite(_HALF * growth / (b * b)), ZERO)
                b *= node("sqrt", node("min", ratio, number(4)))
            found[i] += b * draw + _HALF * finite(bend) * (STEP * draw * draw - VARIANCE / STEP)
    return found
