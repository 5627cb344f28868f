"""The engine's machine, laid out for a colony."""

import ctypes
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from quorumsync.compile import LANES
from quorumsync.compile.memory import Record, attributes, vectors
from quorumsync.compile.programs.sites import SiteProgram, compiled
from quorumsync.core.arrays import Floats
from quorumsync.measure.sites import Sites
from quorumsync.system.geometry import EDGES, Space
from quorumsync.system.system import System
from .machine import Machine
from .media import layout as at

# A signal's second difference, as a share of its swing, beyond which the grid is too coarse. That
# is ten sites to a wavelength, where the stencil's k² is 3% short.
COARSE = 0.2
# For `COLONY.even`. A density makes the diagonal differ in its stiff part, which matters more.
EVEN_STATES, EVEN_DENSITIES = 4.0, 1.5
_GENERATED = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_double, ctypes.c_int64, ctypes.c_int64)


class Colony(Machine):
    """For N cells in each site. Cell j of site s is number j × sites + s."""

    program: SiteProgram

    def __init__(
        self, system: System, space: Space, N: int, stop: threading.Event | None = None
    ) -> None:
        self.space, self.N, self.site_rows = space, N, -(-space.count // LANES)
        padded = self.site_rows * LANES
        blank = {constant.name: np.zeros(N * padded) for constant in system.constants}
        program = compiled(system, not space.uniform)
        self._site_weights = vectors(self.site_rows)
        self.weights: Floats = self._site_weights.reshape(-1)[: space.count]  # they add up to 1
        sites = Sites(space, N, self.weights)
        super().__init__(program, blank, N * padded, stop, self.site_rows, sites)
        self.site_of = np.minimum(np.arange(padded), space.count - 1).reshape(-1, LANES)
        self.cell_of = (space.count * np.arange(N)[:, None, None] + self.site_of).reshape(-1, LANES)
        self.count = N * space.count

    def _describe(self, run: Record, variables: np.ndarray) -> None:
        super()._describe(run, variables)
        space, sites, signals = self.space, self.site_rows, self.program.signals
        self._record, self._signals = np.zeros(1, at.COLONY), np.zeros(len(signals), at.SIGNAL)
        for index, k in enumerate(signals):
            fields = (self.arrays["shared_factors"][(3 * index + i) * sites :] for i in range(3))
            self._signals[index] = self.edges[k], *(field.ctypes.data for field in fields)
        self._room = {"pivots": np.zeros(3 * max(space.sites)), "work": vectors(at.WORK * sites)}
        self.colony = colony = attributes(self._record)
        for word, array in (self._room | {"signals": self._signals}).items():
            setattr(colony, word, array.ctypes.data)
        colony.even = EVEN_STATES if space.uniform else EVEN_DENSITIES
        colony.ny, colony.nx = space.shape
        colony.sites, colony.edge, colony.count = space.count, EDGES.index(space.edge), len(signals)
        colony.reduce, run.colony = (
            self.program.addresses.get("reduce", 0),
            self._record.ctypes.data,
        )

    def place(self, constants: Mapping[str, Floats]) -> None:
        """Give the cells their constants."""
        blocks = self.arrays["own"][1:]
        for block, constant in zip(blocks, self.program.system.constants, strict=False):
            block[:] = constants[constant.name][self.cell_of]

    def load(self, parameters: Floats, state: Floats, carried: bool = False) -> None:
        """The system's parameters include those of the space."""
        system, own, cells = self.program.system, self.arrays["own"], len(self.program.cell)
        values = dict(zip((*system.parameters, "N"), parameters, strict=True))
        fields = self.space.fields(values)
        self.colony.across, self.colony.up, *_ = *(h**-2 for h in self.space.spacings(values)), 0
        for block, word in zip(own[1 + len(system.constants) :], system.fields, strict=False):
            block[:] = np.tile(fields[word][self.site_of], (self.N, 1))
        density = fields["density"]
        if not (density >= 0).all() or not 0 < density.sum() < np.inf:
            density, state = np.ones_like(density), state * np.nan  # so the point fails
        self.weights[:] = density / density.sum()
        own[0] = np.tile(self._site_weights / self.N, (self.N, 1))
        self.shares = np.vstack([own[0]] * cells + [self._site_weights] * len(system.medium))
        super().load(parameters, state, carried)
        self.window.tracks["weights"][cells:] = self._site_weights.ctypes.data

    @property
    def effective_count(self) -> int:
        """How many cells of equal weight would leave as much of their scatter in the mean."""
        return round(self.N / float(self.weights @ self.weights))

    def retune(self, parameters: Floats) -> None:
        """Change parameters between two steps."""
        self.parameters, self._parameters[:], run = parameters, parameters[:, None], self.run
        for function in run.prepare, run.rates:
            _GENERATED(function)(self._address, run.t, run.y, run.f)

    def packed(self, cells: Floats, medium: Floats) -> Floats:
        """A state as rows, from cells over (variable, cell) and a medium over (variable, site)."""
        state = np.zeros((self.size, LANES))
        state[: len(cells) * len(self.cell_of)] = cells[:, self.cell_of].reshape(-1, LANES)
        state[self.edges[len(self.program.cell)] :] = medium[:, self.site_of].reshape(-1, LANES)
        return state

    def field(self, states: Floats, index: int) -> Floats:
        """One variable over (…, cell of a site, site), of states over (…, row, lane). A view."""
        rows = states[..., self.edges[index] : self.edges[index + 1], :]
        return rows.reshape(*states.shape[:-2], -1, self.site_rows * LANES)[..., : self.space.count]

    def resolved(self, swings: Any) -> bool:
        """Whether the signals are smooth on the grid. In time, each variable has these swings."""
        for k in self.program.signals:
            signal = self.field(self.y, k).reshape(self.space.shape)
            swing = max(np.ptp(signal), swings[k], 1e-6 * abs(signal).max())
            bends = (abs(np.diff(signal, 2, axis)).max(initial=0) for axis in (0, 1))
            if max(bends) > COARSE * swing:
                return False
        return True
