"""Why a population is quiet (explain.md, "The four mechanisms")."""

import numpy as np

from quorumsync.core.arrays import Columns, Ints, selected

from ..population import Population, growth_range
from .stability import quiet_is_stable

# The paper's four, and `passive` for cells that would not oscillate even alone.
MECHANISMS = ("incoherence", "heterogeneity", "degradation", "dynamic", "passive")
UNSTABLE = -1


def mechanisms(points: Columns, population: Population, *, finite: bool = False) -> Ints:
    """For each point an index into `MECHANISMS`, or `UNSTABLE` where the quiet state is."""
    growth = growth_range(points, finite)[1]
    found = np.where(points["D"] < growth, *map(MECHANISMS.index, ("incoherence", "dynamic")))
    found[~quiet_is_stable(points, population, finite=finite)] = UNSTABLE
    found[growth <= 0] = MECHANISMS.index("passive")
    questions = {"heterogeneity": ("rho", np.inf), "degradation": ("omega0", 0.0)}
    for mechanism, (name, value) in questions.items():
        rows = np.flatnonzero(found == MECHANISMS.index("dynamic"))
        changed = selected(points, rows) | {name: np.full(rows.size, value)}
        still_dead = quiet_is_stable(changed, population, finite=finite)
        found[rows[still_dead]] = MECHANISMS.index(mechanism)
    return found
