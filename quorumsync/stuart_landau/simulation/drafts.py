"""A cheaper run, in single precision and with a longer step (numerics.md, "Drafts").

The way to a rest leaves no trace in it, so a draft goes most of that way and hands its state over.
Where there is no rest the result is a time average, whose sampling error hides the draft's own, so
a draft that shows itself restless is kept. Any other point is run as if there had been no draft.
"""

import numpy as np

from quorumsync.compile.memory import Records
from quorumsync.core.arrays import Bools, Columns, Ints
from quorumsync.core.settings import Settings
from . import steps
from .layout import HANDED_OVER, MOVING, STRIDE

# The spread of the amplitude over the window, as a share of the cells' size. Lower, and the step's
# error would show beside the sampling error; higher, and large incoherent populations run twice.
RESTLESS = 3e-3
MAX_N = 10_000  # beyond it the fluctuations of incoherence are smaller than that
MIN_TIME = 100  # in units of 1/λ0; a shorter transient or window is about one path, not an average
MIN_GROWTH = 1e-3  # in a step; rounding to single precision then moves a radius by under 2e-5
MIN_EXCHANGE = 1e-4  # ρD/λ0; cells without a medium have a size that is free of sampling error
MOST_DAMPED_STEPS = 1000  # over which rounding adds up to under 1e-4 of a slow mode


def worth_trying(points: Columns, jobs: Records, settings: Settings) -> Ints:
    """The points whose drafts, which are `jobs`, are run. Those of damped cells are planned here.

    Cells that oscillate alone get one only for given times. An automatic time is doubled on a
    marginal trend. A draft's error tips that to and fro between neighbouring points, which stripes
    a map and misleads its refinement.
    """
    rate, growth, dt = points["lambda0"], steps.top_growth(points), jobs["dt"]
    damped = growth <= 0
    jobs["handover"] = np.minimum(jobs["transient"], MOST_DAMPED_STEPS)
    jobs["handover"][~damped] = jobs["limit"][~damped] + 1
    jobs["shortest_block"][damped] = STRIDE
    jobs["first_dt"][damped] /= 2  # the start's collapse sets the size of every slow mode
    given = settings.transient is not None and settings.measure is not None
    ideal = (points["shear"] == 0) & (points["inactive"] == 0)
    conditions = [
        damped | (given & ideal & (growth * dt > MIN_GROWTH)),
        (points["noise"] == 0) & (points["N"] > 1) & (points["N"] <= MAX_N),
        steps.exchange(points) > MIN_EXCHANGE * rate,
        np.minimum(jobs["transient"], jobs["measure"]) * dt * rate >= MIN_TIME - 1e-6,
    ]
    return np.flatnonzero(np.logical_and.reduce(conditions))


def restless(outcomes: Records) -> Bools:
    """Whether a draft has shown a state that keeps moving, by more than a trend."""
    swings = (outcomes["state"] == MOVING) & (outcomes["drifting"] == 0)
    return swings & (outcomes["amplitude_std"] > RESTLESS * outcomes["cell_amplitude"])


def take_over(jobs: Records, drafts: Records, outcomes: Records) -> None:
    """Let the jobs go on from those drafts that were handed over before their window."""
    taken = outcomes["steps"]
    resumed = (outcomes["state"] == HANDED_OVER) & (taken <= drafts["transient"])
    first = np.minimum(np.round(taken * drafts["dt"] / jobs["dt"]), jobs["transient"]) * resumed
    calm = resumed & (taken < drafts["handover"])
    jobs["resumed"], jobs["first_step"], jobs["calm_from"] = resumed, first, first * calm
    jobs["kick"][resumed], jobs["shortest_block"][calm] = 0, STRIDE
