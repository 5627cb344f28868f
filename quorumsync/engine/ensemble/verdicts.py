"""From the starts of an ensemble to the verdicts that are plain. All others are left open."""

import math
from collections.abc import Iterator

import numpy as np

from quorumsync.core.arrays import Bools, Floats, Ints
from quorumsync.core.settings import Settings
from quorumsync.measuring.thresholds import ACCURACY, BLOCK, LATEST, MANY_STEPS, SMALL, TIGHTER
from quorumsync.measuring.window import Features
from . import cycles, rests
from .points import NEGLIGIBLE, Ensemble, Points
from .windows import drifts

FIRST_STEPS = 48  # of a block, at least
PROBE, CHEAPER = 4, 2.0  # the implicit method takes over if so many steps go so many times as far
# Of the largest start: down to this, a variable that starts at 0 is followed to a share of itself.
# If it stays near that, the point is run again for its own size, unless that is NEGLIGIBLE.
UNBORN = 1e-8

Verdicts = Iterator[tuple[Points, Features | None]]  # a field holds all the points


def _choose_methods(ensemble: Ensemble, points: Points) -> None:
    """Explicit steps that get through whole cycles in a block are good enough."""
    which = (points.implicit == 0) & (points.cycles < 2)
    if ensemble.integrator.run.code.factor and which.any():
        explicit, implicit = points[which], points[which]
        implicit.implicit = 1
        for probe in explicit, implicit:
            ensemble.advance(probe, PROBE)
        points.implicit[which] = implicit.length > CHEAPER * explicit.length


def _confirmed(ensemble: Ensemble, points: Points, stop: float, until: float) -> Verdicts:
    """Judge the block that has just ended. Points that get a verdict are then `lost`."""
    earlier = points.reach.copy()
    ensemble.rescale(points)
    ensemble.aim(points)
    resting = rests.candidates(ensemble, points, earlier)
    if resting.any():
        some = points[resting]
        found, features = rests.confirmed(ensemble, some)
        yield some[found], features
        points.lost[resting] = np.maximum(some.lost, found)
    cycling = np.flatnonzero(~resting & (points.cycles > 0) & (points.lost + points.lag == 0))
    if len(cycling) and ensemble.bounded.sum() > 1:
        some = points[cycling]
        lags = cycles.returns(ensemble, some, stop)
        points[cycling] = some
        if (back := lags > 0).any():
            found, features = cycles.confirmed(ensemble, some := some[back], lags[back], until)
            yield some[found], features
            points.lost[cycling[back][found]], points.lag[cycling[back]] = True, some.lag


def _followed(ensemble: Ensemble, points: Points, settings: Settings) -> Verdicts:
    """A later verdict on a point replaces an earlier one, and None withdraws it."""
    transient = math.inf if settings.transient is None else settings.transient
    end, waiting = transient + (settings.measure or 0), []
    points.near = TIGHTER * SMALL
    while len(points):
        steps, before = np.maximum(BLOCK * points.steps, FIRST_STEPS), points.steps.copy()
        stop = np.minimum(np.where(points.t > 0, TIGHTER * points.t, math.inf), transient)
        ensemble.advance(points, steps, stop)
        points.cost = (points.steps - before) / points.cycles.clip(1)
        # What is left of the transient may be too short to show the swings.
        if (short := (points.t >= transient) & (points.steps - before < before / TIGHTER)).any():
            waiting.append(points[short])
            points = points[~short]
        _choose_methods(ensemble, points)
        yield from _confirmed(ensemble, points, transient, end)
        going = (points.lost == 0) & (points.steps < MANY_STEPS) & (points.t < LATEST)
        waiting.append(points[going & (points.t >= transient)])
        points = points[going & (points.t < transient)]
    if len(points := Points.joined(waiting)):
        reports, points = drifts(ensemble, points, end)
        points.near, points.reach = TIGHTER * SMALL, math.inf
        confirmed = [*_confirmed(ensemble, points, math.inf, end)]
        yield from [*reports, (points[points.lost > 0], None), *confirmed]


def plain_verdicts(
    ensemble: Ensemble, parameters: Floats, start: Floats, settings: Settings
) -> tuple[list[tuple[Ints, Features]], Bools]:
    """For columns of parameters and starts: places with their features, and which are done."""
    unborn = (start == 0) * UNBORN * abs(start).max(axis=0)
    verdicts, done, again = [], np.zeros(start.shape[1], bool), np.ones(start.shape[1], bool)
    for _ in range(2):
        points = ensemble.points(parameters[:, again], start[:, again], unborn[:, again])
        points.place, again = np.flatnonzero(again), np.zeros_like(again)
        for some, features in _followed(ensemble, points, settings):
            places, peak = some.place.astype(int), some.peak
            faint = (NEGLIGIBLE * peak.max(axis=0) < peak) & (SMALL * peak < some.unborn)
            unborn[:, places] = np.where(faint, ACCURACY * peak, some.unborn)
            again[places] = faint.any(axis=0)
            done[places] = ~again[places] & bool(features)
            verdicts += [(places, features)] if features else []
        if not again.any():
            break
    return verdicts, done
