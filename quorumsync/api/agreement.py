"""How far a sweep agrees with theory, and why each point that differs does (comparing.md)."""

from typing import Any

import numpy as np

from quorumsync.core.arrays import sampled, selected
from quorumsync.core.phases import NAMED_PHASES, Phase, agrees
from quorumsync.core.theory import Theory
from quorumsync.progress import counting
from quorumsync.records.sweep import LABELS, Sweep

_MOST_COMPARED = 2**16  # a larger sweep is judged from a sample of this many points
_LISTED = 1000


def agreement(result: Sweep, theory: Theory) -> dict[str, Any]:
    """Plain data: counts, the points that differ with a reason each, and the amplitudes' error."""
    simulated = np.flatnonzero(np.isin(result["phase"], NAMED_PHASES))
    points = result.at(sampled(simulated, _MOST_COMPARED))
    comparison = theory.comparison()
    with counting(None, "comparing with theory"):
        points = selected(points, comparison.affordable(points))
    expected = comparison.expected(points)
    differ = ~agrees(points["phase"], expected)
    differing = selected(points, differ)
    reasons = comparison.reasons(result, differing)
    counts = {name: int(np.count_nonzero(reasons == i)) for i, name in enumerate(theory.reasons)}
    rows = np.argsort(-reasons, kind="stable")[:_LISTED]  # the least explained first
    listing = result.config.grid.coordinates(differing["flat"]) | {
        "phase": LABELS[differing["phase"]],
        "theory": np.where(expected == Phase.SYNCHRONIZED, "rhythm", LABELS[expected])[differ],
        "amplitude": differing["amplitude"],
        "reason": np.array(list(theory.reasons))[reasons],
    }
    errors = comparison.amplitude_errors(points)
    return {
        "simulated": simulated.size,
        "compared": len(differ),
        "agree": int(np.sum(~differ)),
        "differ": int(differ.sum()),
        "reasons": {reason: count for reason, count in counts.items() if count},
        "differing": [{name: column[i].item() for name, column in listing.items()} for i in rows],
        "amplitudes_compared": int(np.isfinite(errors).sum()),
        "amplitude_error": max(errors[np.isfinite(errors)].tolist(), default=None),
        "without_locked_state": int(np.isnan(errors).sum()),
    }
