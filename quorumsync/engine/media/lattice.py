"""A line, a plane or a network of sites, which lie along the lanes."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from quorumsync.compile import LANES, stored
from quorumsync.compile.memory import attributes, scalar_fields, vectors
from quorumsync.core.arrays import Floats
from quorumsync.formulas import ZERO, Expr, name, node, ordered, substitute
from quorumsync.system.geometry import EDGES, Space
from quorumsync.system.network import Network
from quorumsync.system.system import System
from .medium import Medium
from .ordering import matrices

if TYPE_CHECKING:
    from quorumsync.engine.integrator import Integrator

_, PERIODIC, ABSORBING = range(3)
LATTICE = scalar_fields(
    "across up"  # 1/h² along x and y; 0 for an axis that a line lacks; half a network's top degree
    " even",  # a diagonal that varies by less than this factor is taken as constant
    "nx ny sites edge"
    " signals count"  # SIGNAL records
    " rows links degrees order pattern"  # of a network (ordering.py); else 0
    " pivots work",  # room for three lines of sites, and for WORK fields
)
# A variable of the medium that diffuses: its first row in the state, and the addresses of fields.
SIGNAL = scalar_fields("", "first laplacian diagonal diffusivity factors")
WORK = 8
# For `LATTICE.even`. A density makes the diagonal differ in its stiff part, which matters more.
EVEN_STATES, EVEN_DENSITIES = 4.0, 1.5
# A signal's second difference, as a share of its swing, beyond which the grid is too coarse. That
# is ten sites to a wavelength, where the stencil's k² is 3% short.
COARSE = 0.2


class Lattice(Medium):
    """For N cells in each site. Cell j of site s is number j × sites + s."""

    space: Space

    def __init__(self, N: int, space: Space) -> None:
        self.space, self.shares = space, vectors(-(-space.count // LANES))
        self.site_of = np.minimum(np.arange(self.shares.size), space.count - 1).reshape(-1, LANES)
        self.cell_of = (space.count * np.arange(N)[:, None, None] + self.site_of).reshape(-1, LANES)
        self.weights = self.shares.reshape(-1)[: space.count]

    def attach(self, integrator: Integrator) -> None:
        space, rows, signals = self.space, len(self.site_of), integrator.program.signals
        self._record, self._signals = np.zeros(1, LATTICE), np.zeros(len(signals), SIGNAL)
        self.grid = grid = attributes(self._record)
        self._room = {"pivots": np.zeros(3 * max(space.sites)), "work": vectors(WORK * rows)}
        self._links = links = matrices(space) if isinstance(space, Network) else {}
        for word, array in (self._room | links | {"signals": self._signals}).items():
            setattr(grid, word, array.ctypes.data)
        fields = integrator.arrays["shared_factors"]
        self._factors = np.zeros((len(signals), space.count + len(links.get("pattern", ()))))
        for index, k in enumerate(signals):
            own = *(fields[(3 * index + i) * rows :] for i in range(3)), self._factors[index]
            self._signals[index] = integrator.edges[k], *(array.ctypes.data for array in own)
        grid.even = EVEN_STATES if space.uniform else EVEN_DENSITIES
        grid.ny, grid.nx = space.shape
        grid.sites, grid.edge, grid.count = space.count, EDGES.index(space.edge), len(signals)
        serve = f"{__package__}.implicit:serve"
        addresses = (integrator.address, self._record.ctypes.data)
        self._hooks = [stored.hook(serve, step, *addresses, loops=True) for step in (0, 1)]
        hooks = integrator.run.medium
        hooks.apply, hooks.step = (x.ctypes.data for x in self._hooks)

    def load(self, integrator: Integrator) -> bool:
        system, own, N = integrator.program.system, integrator.arrays["own"], integrator.N
        values = dict(zip((*system.parameters, "N"), integrator.parameters, strict=True))
        fields = self.space.fields(values)
        self.grid.across, self.grid.up, *_ = *(h**-2 for h in self.space.spacings(values)), 0
        if self._links:
            self.grid.across = self._links["degrees"].max() / 2 or 1
        for block, word in zip(own[1 + len(system.constants) :], system.fields, strict=False):
            block[:] = np.tile(fields[word][self.site_of], (N, 1))
        density = fields["density"]
        sound = bool((density >= 0).all() and 0 < density.sum() < np.inf)
        self.weights[:] = density / density.sum() if sound else 1 / len(density)
        own[0] = np.tile(self.shares / N, (N, 1))
        integrator.shares[:] = integrator.stacked_shares()
        return sound

    def resolved(self, signal: Floats, swing: float) -> bool:
        if isinstance(self.space, Network):  # its sites stand for nothing finer
            return True
        signal = signal.reshape(self.space.shape)
        bends = (abs(np.diff(signal, 2, axis)).max(initial=0) for axis in (0, 1))
        return bool(max(bends) <= COARSE * max(np.ptp(signal), swing, 1e-6 * abs(signal).max()))


def in_sites(system: System, gaps: bool) -> System:
    """With `gaps`, cells stand still where the density is 0, lest they keep a run going."""
    density = name("density")
    # A mean of constants would be worked out ahead, over the whole colony.
    fixed = [m for m in system.means if not {*map(name, system.variables)} & {*ordered([m])}]
    moving = {m: node("mean", node("+", m.args[0], node("*", ZERO, density))) for m in fixed}
    system = system.mapped(lambda formulas: substitute(formulas, moving))

    def gated(formulas: tuple[Expr, ...]) -> tuple[Expr, ...]:
        return tuple(
            node("if", node(">", density, ZERO), x, ZERO)
            if gaps and i < len(system.cell) and x is not ZERO
            else x
            for i, x in enumerate(formulas)
        )

    noises = tuple(replace(n, coefficients=gated(n.coefficients)) for n in system.noises)
    return replace(system, rates=gated(system.rates), noises=noises)
