"""A colony's equations at one ordinary site, as simulation and theory both need them."""

from dataclasses import replace

from quorumsync.formulas import ZERO, Expr, substitute
from .rewriting import without
from .system import POSITIONS, System


def at_the_origin(system: System, density: Expr, diffusing: bool) -> System:
    """With this density in place of the field, and with or without the Laplacians."""
    changes = dict.fromkeys(POSITIONS, ZERO) | {"density": density}

    def rewritten(formulas: tuple[Expr, ...]) -> tuple[Expr, ...]:
        return substitute(formulas if diffusing else without(formulas, "laplacian"), changes)

    return replace(
        system,
        rates=rewritten(system.rates),
        observe=rewritten((system.observe,))[0],
        start=tuple(replace(first, formulas=rewritten(first.formulas)) for first in system.start),
        noises=tuple(replace(n, coefficients=rewritten(n.coefficients)) for n in system.noises),
        fields=(),
    )
