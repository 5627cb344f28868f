"""Points of a colony, one after another, on the engine's own loop and measurements."""

import threading

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.settings import Settings
from quorumsync.formulas import ONE
from quorumsync.system import population
from quorumsync.system.geometry import Space
from quorumsync.system.reductions import Form, Powers, at_the_origin
from quorumsync.system.system import System
from .colony import Colony
from .machine import Machine
from .point import Point
from .runs import Runs, State


class ColonyRuns(Runs):
    """The cells are those of one population, shuffled over the sites."""

    def __init__(
        self,
        system: System,
        settings: Settings,
        space: Space,
        N: int,
        replicate: int,
        stop: threading.Event | None = None,
    ) -> None:
        super().__init__(system, settings, N * space.count, replicate, stop)
        self.space, self.colony = space, Colony(system, space, N, stop)
        places = population.generator("sites", *self.seeds).permutation(self.N)
        self.constants = {word: values[places] for word, values in self.constants.items()}
        self.colony.place(self.constants)
        draw = population.generator("nudge", *self.seeds).uniform
        shapes = (len(system.cell), self.N), (len(system.medium), space.count)
        self._jolts = self.colony.packed(*(draw(-1, 1, shape) for shape in shapes))

    def machine(self, dense: bool, count: int, powers: Powers = ()) -> tuple[Machine, Floats]:
        return self.colony, self._jolts

    def start(self, point: Floats) -> tuple[State, bool]:
        """The medium is over (variable, site)."""
        system, N, cells = self.system, self.colony.N, len(self.system.cell)
        values = dict(zip((*system.parameters, "N"), point, strict=True))
        # `each` goes through the cells of one site first.
        fields = {word: np.repeat(x, N) for word, x in self.space.fields(values).items()}
        constants = {word: x.reshape(N, -1).T.ravel() for word, x in self.constants.items()}
        state = population.started(system, values | fields | constants, (self.N,), *self.seeds[1:])
        own = state[:cells].reshape(cells, -1, N).swapaxes(1, 2).reshape(cells, -1)
        medium = state[cells:, ::N]
        if self.settings.initial == "in-phase":
            own = own[:, :1].repeat(self.N, axis=1)
        if self.settings.initial == "random-phase":
            mixed = at_the_origin(system, ONE, diffusing=False)
            lone = Runs(mixed, self.settings, self.N, self.seeds[2], self.stop)
            if found := lone._along_the_cycle(point, (own, medium[:, 0])):
                own, medium = found[0][0], np.broadcast_to(found[0][1][:, None], medium.shape)
        return (own, medium), False

    def load(self, point: Floats, state: State, count: int) -> Point:
        self.colony.load(point, self.colony.packed(*state))
        return self._ready(self.colony, self._jolts, point, self.form(point))

    def _ready(self, machine: Machine, jolts: Floats, point: Floats, form: Form) -> Point:
        cells = super()._ready(machine, jolts, point, form).cells
        return Point(machine, cells._replace(N=self.colony.effective_count), self.settings)
