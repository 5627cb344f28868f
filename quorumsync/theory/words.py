"""What this theory calls things, and what it says of itself and of a point."""

from typing import TYPE_CHECKING

from quorumsync.core.grid import Grid, Span
from quorumsync.core.quantities import OF_THE_RUN, period
from quorumsync.core.theory import between, incomplete

if TYPE_CHECKING:
    from .explanation import Apart, Cluster, OutOfStep, Rhythm, Steady, VesselExplanation

KINDS = {
    "death": "rest to rhythm (Hopf)",
    "incoherence": "incoherence to rhythm (N = ∞)",
    "hopf": "single cells start (Hopf)",
    "saddle-node": "saddle-node",
    "symmetry": "cells rest apart",
    "apart": "stability of two groups at rest",
    "synchrony": "in-phase rhythm's stability",
    "fold": "fold of the rhythm",
    "homoclinic": "rhythm ends on a saddle",
    "locking": "all cells keep one period",
    "cluster": "stability of a rhythm in groups",
}
REASONS = {
    "unsettled": "still drifting when the time ran out",
    "slow": "growth or decay too slow to tell in the time simulated",
    "never parted": "identical cells that start alike stay alike, even where that is unstable",
    "finite N": "the onset from incoherence is for N = ∞, and a rhythm may persist below it",
    "other state": "rest or a rhythm of a sort that theory does not follow",
    "unexplained": "none of the usual reasons",
}
BASINS = "Where states coexist the start decides, and the border between their basins has no curve."
INFINITE = "The onset from incoherence is for N = ∞: a few cells often fall into step sooner."
NOT_PREDICTED = (*OF_THE_RUN, "cell_frequency_std")
_SHOWN = 8  # states
_GROWS = {
    "death": "a rhythm of all cells together",
    "hopf": "an oscillation of single cells, which hardly moves the mean,",
    "saddle-node": "a drift to another level",
    "symmetry": "a difference between the cells' levels",
}
_BEYOND = {
    "death": "a steady state gives way to a collective rhythm",
    "incoherence": "cells that are out of step start a common rhythm, if there are very many",
    "hopf": "a steady state gives way to oscillations of single cells",
    "saddle-node": "a stable steady state is gone, having met an unstable one",
    "symmetry": "the cells no longer rest at one level",
    "apart": "two groups of cells no longer rest at different levels",
    "homoclinic": "the in-phase rhythm is gone, its period having grown without bound",
    "synchrony": "the in-phase rhythm is unstable",
    "locking": "the cells no longer all keep one period",
    "fold": "the stable in-phase rhythm is gone",
}
_ONSETS = {
    "gradual": "gradual: the amplitude grows from zero",
    "jump": "a jump: no small rhythm is stable there",
}


def describe(grid: Grid, window: Span | None, picture: bool) -> str:
    count = f", N = {int(grid.fixed['N'])}" if "N" in grid.fixed else ""
    if picture:
        return f"Theory for these cells{count}; its search may miss an isolated state."
    origins = "from the start and from random states"
    searched = f" Searched {between(window)}, {origins};" if window else ""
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


def sentences(found: "VesselExplanation") -> list[str]:
    where = ", ".join(f"{name} = {value:.8g}" for name, value in found.point.items())
    states = [*map(_steady_line, found.steady), *map(_rhythm_line, reversed(found.rhythms))]
    states += [*map(_cluster_line, found.clusters), *map(_apart_line, found.apart)]
    states += [_incoherence_line(found.incoherence)] if found.incoherence else []
    if len(states) > _SHOWN + 1:
        states.sort(key=lambda line: line.startswith("Unstable"))
        states[_SHOWN:] = [f"There are {len(states) - _SHOWN} more states."]
    listed = "\n  ".join([_verdict(found), *states])
    return [f"At {where}. {found.description}", listed, _change(found)]


def _verdict(found: "VesselExplanation") -> str:
    count = sum(state.stable for state in found.steady)
    why = found.without_rhythms
    unknown = f" Rhythms were not sought, since {why}." if why else ""
    locked = found.rhythm and found.rhythm.stable and found.rhythm.locked
    if locked and not (count or found.apart):
        other = ", or stay out of step, as the start decides" * (found.outcome == "either")
        return f"The cells cannot rest. They can all keep one period{other}."
    if found.outcome == "either":
        return "Rest and a rhythm are both stable, so the start decides which is seen."
    if found.apart:
        also = "at one level, or " if count else "only "
        return f"The cells can rest, {also}in two groups at different levels.{unknown}"
    if count > 1:
        return f"The cells can rest at {count} levels, and the start decides which.{unknown}"
    if count:
        return f"The cells can rest.{unknown or ' No stable rhythm was found beside that.'}"
    if found.incoherence and found.incoherence.stable:
        return "The cells cannot all rest. Very many of them stay out of step, if they start so."
    if found.incoherence:
        return "The cells cannot all rest, nor stay out of step: a common rhythm grows."
    if found.rhythm and found.rhythm.stable and found.rhythm.transverse_multiplier == 1:
        return "Each cell keeps a rhythm by itself, and nothing draws their phases together."
    if found.rhythm and found.rhythm.stable:
        other = ", or in groups, as the start decides" * bool(found.clusters)
        return f"The cells cannot rest, and they keep a common rhythm, in phase{other}."
    if found.clusters:
        return "The cells cannot rest at one level, nor stay in phase. They can move in groups."
    if found.may_rest_apart:
        return f"The cells cannot rest at one level. They may form groups, or move.{unknown}"
    if found.rhythm and found.rhythm.attracts:
        return "The cells cannot rest, nor stay in phase: expect clusters or incoherence."
    if found.escapes:
        return f"No stable state was found, and the start grows without bound.{unknown}"
    if not found.steady and not found.rhythms:
        return f"Neither an isolated steady state nor a rhythm was found.{unknown}"
    unknown = unknown or " No stable rhythm was found: they may move irregularly."
    return f"The cells cannot rest.{unknown}"


def _change(found: "VesselExplanation") -> str:
    if found.window is None:
        return ""
    name, critical = found.window.name, found.critical
    if critical is None and found.incomplete:
        return incomplete(found.window)
    if critical is None:
        return f"No change of {name} alters that, {between(found.window)}."
    pace = f" The period there is {period(critical.frequency):.6g}." * (critical.frequency > 0)
    onset = f" The onset is {_ONSETS[critical.onset]}." if critical.onset else ""
    return (
        f"The nearest change of {name} that alters this is to {name} = {critical.value:.6g}. "
        f"Just {critical.unstable_side} that, {_BEYOND[critical.kind]}.{pace}{onset}"
    )


def _steady_line(steady: "Steady") -> str:
    state = ", ".join(f"{name} = {value:.6g}" for name, value in steady.state.items())
    fate = f"its slowest disturbance has the growth rate {steady.growth_rate:.6g}"
    if not steady.stable and steady.growth_rate == 0:
        return f"Neutral rest at {state}: a small oscillation neither grows nor decays."
    if not steady.stable:
        what = _GROWS.get(steady.kind, "a disturbance")
        fate = f"{what} grows at the rate {steady.growth_rate:.6g}"
    return f"{'Stable' if steady.stable else 'Unstable'} rest at {state}: {fate}."


def _rhythm_line(rhythm: "Rhythm") -> str:
    text = (
        f"{'Stable' if rhythm.stable else 'Unstable'} {'locked' if rhythm.locked else 'in-phase'} "
        f"rhythm of period {rhythm.period:.6g}"
    ) + f" and amplitude {rhythm.amplitude:.6g}" * (rhythm.amplitude >= 0)  # an angle has none
    if rhythm.locked:
        return f"{text}: each cycle multiplies a disturbance by {rhythm.multiplier:.3g}."
    if rhythm.transverse_multiplier is None or not rhythm.attracts:
        return f"{text}."
    factor = rhythm.transverse_multiplier
    return f"{text}: each cycle multiplies a difference between cells by {factor:.6g}."


def _apart_line(apart: "Apart") -> str:
    sizes, levels = (
        " + ".join(map(str, apart.sizes)),
        " and ".join(f"{x:.7g}" for x in apart.levels),
    )
    return f"Stable rest of {sizes} cells in groups, at the levels {levels}."


def _incoherence_line(state: "OutOfStep") -> str:
    cells = "all cells" if state.cycling > 0.995 else f"{100 * state.cycling:.2g}% of the cells"
    text = f"incoherence at N = ∞: {cells} cycle, with periods around {state.period:.4g}."
    return f"{'Stable' if state.stable else 'Unstable'} {text}"


def _cluster_line(cluster: "Cluster") -> str:
    return (
        f"Stable rhythm of {' + '.join(map(str, cluster.sizes))} cells in groups, of period "
        f"{cluster.period:.5g}: the mean has the amplitude {cluster.amplitude:.4g}."
    )
