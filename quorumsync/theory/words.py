"""What this theory calls things, and says of itself."""

from quorumsync.core.grid import Grid
from quorumsync.core.quantities import OF_THE_RUN, period
from quorumsync.core.span import Span
from quorumsync.errors import InputError, QuorumsyncError

KINDS = {
    "death": "rest to rhythm (Hopf)",
    "hopf": "single cells start (Hopf)",
    "saddle-node": "saddle-node",
    "symmetry": "cells rest apart",
    "synchrony": "in-phase rhythm's stability",
    "fold": "fold of the rhythm",
    "cluster": "stability of a rhythm in groups",
}
REASONS = {
    "unsettled": "still drifting when the time ran out",
    "slow": "growth or decay too slow to tell in the time simulated",
    "never parted": "identical cells that start alike stay alike, even where that is unstable",
    "other state": "rest or a rhythm of a sort that theory does not follow",
    "unexplained": "none of the usual reasons",
}
BASINS = "Where states coexist, the start decides: an edge off the curves may be a basin's border."
NOT_PREDICTED = (*OF_THE_RUN, "cell_frequency_std")


class NoTheory(QuorumsyncError):
    """Its text ends the sentence "There is no theory where …"."""


def refusal(source: str, why: NoTheory) -> InputError:
    return InputError(f"{source}: there is no theory where {why}. Simulate it with sweep or trace.")


def between(span: Span) -> str:
    return f"for {span.name} from {span.window[0]:.6g} to {span.window[1]:.6g}"


def describe(grid: Grid, window: Span | None, picture: bool) -> str:
    count = f", N = {int(grid.fixed['N'])}" if "N" in grid.fixed else ""
    if picture:
        return f"Theory for these cells{count}; its search may miss an isolated state."
    searched = (
        f" Searched {between(window)}, from the start and from random states;" if window else ""
    )
    missing = (
        " one that none of them leads to, or with a negative concentration, may be missing."
        * bool(window)
    )
    return f"Theory for the cells that a sweep would simulate{count}.{searched}{missing}"


def facts(states: list[dict[str, float]]) -> dict[str, str]:
    found = {}
    for rhythmic, what in (False, "steady state"), (True, "rhythm"):
        some = [state for state in states if ("frequency" in state) == rhythmic]
        for count, state in enumerate(some, 1):
            text = f"level {state['level']:.6g}"
            if rhythmic:
                text = (
                    f"amplitude {state['amplitude']:.6g}, period {period(state['frequency']):.6g}"
                )
            name = f"{what} {count}" if len(some) > 1 else what
            found[f"{name} (theory)"] = f"{text}, {'stable' if state['stable'] else 'unstable'}"
    return found
