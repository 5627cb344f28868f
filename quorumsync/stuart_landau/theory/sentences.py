"""An `StuartLandauExplanation` in plain words."""

import math
from typing import TYPE_CHECKING

from quorumsync.core.quantities import period
from quorumsync.stuart_landau.locking.states import Locked
from quorumsync.stuart_landau.parameters import PARAMETERS

if TYPE_CHECKING:
    from .explanation import StuartLandauExplanation

_UNSTABLE_SHOWN = 3  # near D = λ0, each cell of a sample has a tiny state of its own
_STATES = {
    "death": "amplitude death, in which every cell rests",
    "incoherence": "incoherence, in which cells oscillate but their phases cancel",
}
_MECHANISMS = {
    "incoherence": "The mechanism is incoherence, as in the Kuramoto model: exchange is too weak "
    "to stop the cells, and the medium cannot draw their phases together.",
    "heterogeneity": "The mechanism is heterogeneity: the cells differ so much that they would "
    "damp one another even at infinite density.",
    "degradation": "The mechanism is degradation: the medium loses the signal faster than the "
    "cells replace it. They would rest even if it did not lag behind them.",
    "dynamic": "The mechanism is dynamic death: the medium lags behind the cells and damps them. "
    "Without that lag they would oscillate.",
    "passive": "No cell oscillates at all, even alone, because none has a positive growth rate λ. "
    "None of the four mechanisms is needed.",
    "noise": "The mechanism is noise: it scatters the cells. Without it they would oscillate.",
}
_WITH_NOISE = {
    "rest": "Expect no rhythm.",
    "incoherence": "Expect no rhythm.",
    "rhythm": "Expect a rhythm. Theory does not give its amplitude among noisy cells.",
    "either": "A rhythm may coexist with the quiet state, if the noise is weak enough.",
}


def sentences(explanation: "StuartLandauExplanation") -> list[str]:
    opening = f"{_where(explanation)} {explanation.description}"
    rhythms = "\n".join([_rhythms(explanation), *_listed(explanation.locked)])
    return [opening, _quiet(explanation), _density(explanation), rhythms]


def _where(explanation: "StuartLandauExplanation") -> str:
    shown = [
        f"{name} = {value:.8g}"
        for name, value in vars(explanation.point).items()
        if name != "N" and (value or (name != "gamma" and PARAMETERS[name].default != 0))
    ]
    own = [f"{name} = {value:.8g}" for name, value in explanation.names.items()]
    return f"At {', '.join(own + shown)}."


def _quiet(explanation: "StuartLandauExplanation") -> str:
    rate = explanation.growth_rate
    noisy = explanation.quiet_state == "death" and explanation.point.noise > 0
    jitter = " but for its noise" * noisy
    opening = f"The quiet state is {_STATES[explanation.quiet_state]}{jitter}."
    if _barely_unstable(explanation):
        return (
            f"{opening} It is unstable, but its growth rate is too near zero to compute. No "
            "simulation or experiment would last long enough to see it grow."
        )
    if explanation.mechanism is None:
        doubling = f", doubling in a time of {math.log(2) / rate:.3g}" if rate > 0 else ""
        return f"{opening} It is unstable: a small rhythm has the growth rate {rate:.6g}{doubling}."
    fate = "neither grows nor decays" if rate >= 0 else "decays"
    stability = f"It is stable: its slowest disturbance {fate}, with the growth rate {rate:.6g}."
    reason = _MECHANISMS[explanation.mechanism]
    if _uncoupled(explanation) and explanation.mechanism != "passive":
        reason = (
            "The cells do not drive the medium at all, and so cannot hear one another. "
            f"That counts as the mechanism {explanation.mechanism}."
        )
    return f"{opening} {stability} {reason}"


def _density(explanation: "StuartLandauExplanation") -> str:
    critical, rho = explanation.critical_rho, explanation.point.rho
    if critical is None:
        return f"No density changes that: it is {_stability(explanation.stable)} at every rho > 0."
    if explanation.critical_frequency is None:
        beside = "just above zero" if rho == 0 else "that is large but finite"
        return f"At any density {beside} it is {_stability(not explanation.stable)}."
    side = "above" if critical > rho else "below"
    ratio = f", {critical / rho:.3g} times this one" if 0 < rho < math.inf else ""
    if own := [f"{name} = {value:.6g}" for name, value in explanation.critical_names.items()]:
        ratio += f", which is reached at {' or '.join(own)}"
    change = "loses its stability" if explanation.stable else "is stable"
    return (
        f"The nearest density that changes that is rho = {critical:.6g}{ratio}. Just {side} it "
        f"the quiet state {change}. The rhythm at that boundary has "
        f"{_pace(explanation.critical_frequency)}."
    )


def _rhythms(explanation: "StuartLandauExplanation") -> str:
    stable = sum(state.stable for state in explanation.locked)
    if not explanation.locked:
        if explanation.mechanism == "passive":
            return "There is no rhythm."
        if _uncoupled(explanation):
            return "There is no collective rhythm."
        if explanation.point.noise and not explanation.stable:
            return _WITH_NOISE["rhythm"]
        if explanation.stable or _barely_unstable(explanation):
            return "No fully locked rhythm coexists with it. Partial synchrony is not ruled out."
        return "No rhythm locks every cell, so expect partial synchrony or an unsteady rhythm."
    if explanation.point.noise:
        return f"{_WITH_NOISE[explanation.outcome]} Without noise, the locked states would be:"
    if not stable:
        if explanation.stable:
            return "No stable locked rhythm coexists with it. The locked states are unstable:"
        return "No locked state is stable, so expect partial synchrony or an unsteady rhythm:"
    some = {1: "A stable rhythm", 2: "Two stable rhythms"}.get(stable, f"{stable} stable rhythms")
    if explanation.stable:
        verb = "coexists" if stable == 1 else "coexist"
        return f"{some} {verb} with the quiet state, so the start decides which is seen:"
    if _uncoupled(explanation):
        return "The one cell oscillates by itself:"
    if stable == 1:
        return "The cells can lock to one stable rhythm:"
    return f"{some} coexist, so the start decides which is seen:"


def _listed(states: tuple[Locked, ...]) -> list[str]:
    """The largest first."""
    hidden = [state for state in states if not state.stable][:-_UNSTABLE_SHOWN]
    lines = [_rhythm(state) for state in reversed(states) if state not in hidden]
    if hidden:
        lines.append(f"  and {len(hidden)} more unstable; --format json lists them")
    return lines


def _rhythm(state: Locked) -> str:
    return (
        f"  {_stability(state.stable) + ':':<10}amplitude {state.amplitude:.6g} "
        f"(medium {state.medium_amplitude:.6g}), {_pace(state.frequency)}"
    )


def _barely_unstable(explanation: "StuartLandauExplanation") -> bool:
    """As just past a boundary at the edge of a band, where growth is exponentially slow."""
    point = explanation.point
    return not explanation.stable and explanation.growth_rate < 1e-11 * (point.D + point.gamma)


def _uncoupled(explanation: "StuartLandauExplanation") -> bool:
    return 0 in (explanation.point.rho, explanation.point.D)


def _pace(frequency: float) -> str:
    return f"frequency {frequency:.6g} (period {abs(period(frequency)):.6g})"


def _stability(stable: bool) -> str:
    return "stable" if stable else "unstable"
