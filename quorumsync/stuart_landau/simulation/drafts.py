"""A cheaper run for points that never rest (numerics.md, "Points that never rest").

Their results are time averages, whose sampling error hides that of single precision and a longer
step. The coefficients only say which points are worth a try. A draft is kept if it shows itself
restless, and every other point is run from its start as if there had been no draft.
"""

import numpy as np

from quorumsync.compile.memory import Records
from quorumsync.core.arrays import Bools, Columns
from quorumsync.core.settings import Settings
from quorumsync.stuart_landau.population import Population
from . import steps
from .layout import MOVING

# The spread of the amplitude over the window, as a share of the cells' size. Lower, and the step's
# error would show beside the sampling error; higher, and large incoherent populations run twice.
RESTLESS = 3e-3
MAX_N = 10_000  # beyond it the fluctuations of incoherence are smaller than that
MIN_TIME = 100  # in units of 1/λ0; a shorter transient or window is about one path, not an average
MIN_GROWTH = 1e-3  # in a step; rounding to single precision then moves a radius by under 2e-5
MAX_SCALE = 1e12  # of λ0 and 1/λ0, so that |z|³ is far from the ends of single precision
MIN_EXCHANGE = 1e-4  # ρD/λ0; cells without a medium have a size that is free of sampling error


def worth_trying(points: Columns, population: Population, settings: Settings) -> Bools:
    """Ideal cells that oscillate alone, on the automatic step, for given times.

    An automatic time is doubled on a marginal trend. A draft's error tips that to and fro between
    neighbouring points, which stripes a map and misleads its refinement.
    """
    if settings.dt is not None or settings.transient is None or settings.measure is None:
        return np.zeros(len(points["N"]), bool)
    rate, plan = points["lambda0"], steps.schedule(points, population, settings, draft=True)
    return np.logical_and.reduce(
        [
            (points["noise"] == 0) & (points["shear"] == 0) & (points["inactive"] == 0),
            (points["N"] > 1) & (points["N"] <= MAX_N),
            (rate > 1 / MAX_SCALE) & (rate < MAX_SCALE),
            steps.top_growth(points) * plan.dt > MIN_GROWTH,
            steps.exchange(points) > MIN_EXCHANGE * rate,
            np.minimum(plan.transient, plan.measure) * plan.dt * rate >= MIN_TIME - 1e-6,
        ]
    )


def restless(outcomes: Records) -> Bools:
    """Whether a draft has shown a state that keeps moving, and has settled into it."""
    steady = (outcomes["settled"] == 1) & (outcomes["drifting"] == 0)
    steady &= outcomes["state"] == MOVING
    return steady & (outcomes["amplitude_std"] > RESTLESS * outcomes["cell_amplitude"])
