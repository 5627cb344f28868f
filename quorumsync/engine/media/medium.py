"""A medium lays out the cells, and says what is the same for those of one site."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from quorumsync.compile import LANES
from quorumsync.core.arrays import Floats, Ints

if TYPE_CHECKING:
    from quorumsync.engine.integrator import Integrator
    from quorumsync.system.geometry import Space


class Medium:
    """A well-mixed vessel: one site, whose cells lie along the lanes. Other media extend it."""

    space: Space | None = None

    def __init__(self, N: int) -> None:
        self.site_of: Ints = np.zeros((1, LANES), int)  # of each lane of a field
        # Of each lane of a block. Spare lanes are copies of the last cell, and have no weight.
        self.cell_of: Ints = np.minimum(np.arange(-(-N // LANES) * LANES), N - 1).reshape(-1, LANES)
        self.weights: Floats = np.ones(1)  # of the sites in a mean
        self.shares: Floats = np.full((1, LANES), 1 / LANES)  # the same, of a field's lanes

    def attach(self, integrator: Integrator) -> None:
        """Give the cells their weights, and the run the hooks by which signals spread."""
        integrator.arrays["own"][0].flat[: integrator.N] = 1 / integrator.N

    def load(self, integrator: Integrator) -> bool:
        """Take in the parameters of a point. False if it makes no sense there."""
        return True

    def resolved(self, signal: Floats, swing: float) -> bool:
        """Whether a field is smooth from site to site, beside its `swing` in time."""
        return True
