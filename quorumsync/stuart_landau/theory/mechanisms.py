"""Why a population is quiet (explain.md, "The four mechanisms")."""

import numpy as np

from quorumsync.core.arrays import Columns, Ints, selected
from quorumsync.stuart_landau.population import Population, growth_range
from .stability import quiet_is_stable

# The paper's four, `passive` for cells that would not oscillate even alone, and `noise`.
MECHANISMS = ("incoherence", "heterogeneity", "degradation", "dynamic", "passive", "noise")
UNSTABLE = -1


def mechanisms(points: Columns, population: Population, *, finite: bool = False) -> Ints:
    """For each point an index into `MECHANISMS`, or `UNSTABLE` where the quiet state is."""
    growth = growth_range(points, finite)[1]
    found = np.where(points["D"] < growth, *map(MECHANISMS.index, ("incoherence", "dynamic")))
    found[~quiet_is_stable(points, population, finite=finite)] = UNSTABLE
    found[growth <= 0] = MECHANISMS.index("passive")
    noisy, points = points["noise"] > 0, points | {"noise": np.zeros(len(found))}
    questions: tuple[tuple[str, dict[str, float], bool], ...] = (
        ("noise", {}, False),
        ("heterogeneity", {"rho": np.inf}, True),
        ("degradation", {"omega0": 0.0}, True),
    )
    for mechanism, changes, if_stable in questions:
        rows = np.flatnonzero((found == MECHANISMS.index("dynamic")) & (noisy | if_stable))
        changed = selected(points, rows) | {k: np.full(rows.size, changes[k]) for k in changes}
        answer = quiet_is_stable(changed, population, finite=finite) == if_stable
        found[rows[answer]] = MECHANISMS.index(mechanism)
    return found
