"""What a result file holds, and how far a sweep agrees with theory, as plain data."""

import os
from collections import Counter
from typing import Any

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import sampled, selected
from quorumsync.core.phases import NAMED_PHASES, Phase, agrees, phases_of
from quorumsync.core.theory import Theory
from quorumsync.records.boundary import Boundary
from quorumsync.records.sweep import LABELS, Sweep
from quorumsync.storage.files import PathLike
from quorumsync.storage.results import Result


def info(path: PathLike, result: Result) -> dict[str, Any]:
    """The keys of `quorumsync info --format json` (explain.md)."""
    if isinstance(result, Sweep):
        content, points, done = "sweep", result.config.grid.size, result.done
        details = _sweep(result)
    elif isinstance(result, Boundary):
        content, points = "boundary", len(result.columns["kind"])
        done, kinds = points, dict(Counter(result.columns["kind"].tolist()))
        details = {"solve_for": result.solve_for, "description": result.description, "kinds": kinds}
    else:
        content, points, done = "trace", 1, 1
        details = {"times": len(result.time), "duration": np.max(result.time, initial=0)}
    return {
        "file": os.fspath(path),
        "content": content,
        "format_version": result.config.format_version,
        "points": points,
        "done": done,
        "finished": done == points,
        **_setting(result.config, _unused(result)),
        **details,
    }


def _unused(result: Result) -> set[str]:
    """A boundary's config has values that its theory did not use. Its description gives N."""
    if not isinstance(result, Boundary):
        return set()
    return {result.solve_for, "N", *(result.config.grid.parameters.keys() - result.columns.keys())}


def _setting(config: Config, unused: set[str]) -> dict[str, Any]:
    grid = config.grid
    axes = {
        name: {"start": axis[0], "stop": axis[-1], "num": len(axis), "scale": grid.scales[name]}
        for name, axis in grid.axes.items()
        if name not in unused
    }
    return {
        **config.model.facts,
        "axes": axes,
        "fixed": {name: value for name, value in grid.fixed.items() if name not in unused},
        "tied": {name: config.resolved[f"parameters.{name}"] for name in grid.ties.formulas},
    }


def _sweep(result: Sweep) -> dict[str, Any]:
    config, phases = result.config, result["phase"]
    counts = {
        phase.label: int(np.count_nonzero(phases == phase)) for phase in phases_of(result.data)
    }
    settings = {k: "auto" if value is None else value for k, value in vars(config.settings).items()}
    extras = {"hysteresis": config.hysteresis, "refine": config.refine}
    details = {
        "quorumsync_version": result.version,
        "earlier_versions": list(result.earlier_versions),
        "simulation": settings | extras,
        "phases": counts,
        "motions": result.counts("motion"),
        "doubts": result.counts("doubt", result["settled"] == 0),
        "unsettled": int(
            np.count_nonzero((result["settled"] == 0) & np.isin(phases, NAMED_PHASES))
        ),
    }
    try:
        theory = None if config.design else config.model.theory(config)
        return details | {"agreement": theory and agreement(result, theory), "theory_error": None}
    except Exception as error:  # whatever went wrong, the rest is still worth telling
        return details | {"agreement": None, "theory_error": str(error) or type(error).__name__}


_MOST_COMPARED = 2**16  # a larger sweep is judged from a sample of this many points
_LISTED = 1000


def agreement(result: Sweep, theory: Theory) -> dict[str, Any]:
    """Plain data: counts, the points that differ with a reason each, and the amplitudes' error."""
    simulated = np.flatnonzero(np.isin(result["phase"], NAMED_PHASES))
    points = result.at(sampled(simulated, _MOST_COMPARED))
    comparison = theory.comparison()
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
