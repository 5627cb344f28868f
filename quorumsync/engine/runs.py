"""Points, one after another: each gets a machine, a start and its noise."""

import hashlib
import math
import threading
from dataclasses import replace
from functools import cache

import numpy as np

from quorumsync.compile.programs.program import compiled
from quorumsync.core.arrays import Floats
from quorumsync.core.phases import Phase
from quorumsync.core.settings import Settings
from quorumsync.formulas import names
from quorumsync.measure.window import Features
from quorumsync.system import population
from quorumsync.system.reductions import (
    WHOLE,
    Form,
    Powers,
    dense_limit,
    exponents,
    form_at,
    with_powers,
)
from quorumsync.system.system import System
from .machine import Machine
from .point import CARRIED_NUDGE, MOVING_NUDGE, Cells, Point, nudged
from .sampling import states_at

State = tuple[Floats, Floats]  # the cells over (variable, cell), and the medium


class Runs:
    """For one N and one replicate. A point is its parameters in the system's order, then N."""

    def __init__(
        self,
        system: System,
        settings: Settings,
        N: int,
        replicate: int,
        stop: threading.Event | None = None,
    ) -> None:
        self.system, self.settings, self.stop = system, settings, stop
        self.N, self.seeds = N, (N, settings.seed, replicate)
        self.constants = population.constants(system, *self.seeds)
        used = names(*(formula for start in system.start for formula in start.formulas))
        self._in_start = [i for i, word in enumerate(system.parameters) if word in used]
        self._start: tuple[bytes, State, bool] | None = None
        self._packed: tuple[State, Machine, Floats] | None = None  # the last start, as rows
        self._phased: tuple[bytes, tuple[State, bool] | None] | None = None
        self._exchange = [system.parameters.index(x) for x in ("rho", "D") if system.exchanged]
        self._machines: dict[tuple[bool, int, Powers], tuple[Machine, Floats]] = {}
        self._exponents, self._powers = exponents(system), Powers()  # of the chain in hand
        self._form = cache(lambda zeros, dense: form_at(system, zeros, dense))
        self._rho = self._exchange[0] if system.exchanged else None

    def form(self, point: Floats) -> Form:
        dense = self._rho is not None and point[self._rho] == math.inf
        return self._form(tuple((point[:-1] == 0).tolist()), bool(dense))

    def powers(self, chain: Floats) -> Powers:
        """The exponents that are small whole numbers, and the same all along a chain."""
        if not self._exponents:
            return ()
        columns = ((self.system.parameters[i], set(chain[:, i].tolist())) for i in self._exponents)
        return tuple((word, min(x)) for word, x in columns if len(x) == 1 and min(x) in WHOLE)

    def machine(self, dense: bool, count: int, powers: Powers = ()) -> tuple[Machine, Floats]:
        """With the jolts of its nudges."""
        if (key := (dense, count, powers)) not in self._machines:
            system = with_powers(self.system, powers)
            program = compiled(dense_limit(system) if dense else system)
            # One cell that stands for all, or for a lone one, is the middle one.
            middle = {word: np.median(x, keepdims=True) for word, x in self.constants.items()}
            machine = Machine(program, self.constants if count > 1 else middle, count, self.stop)
            draw = population.generator("nudge", *self.seeds).uniform
            shapes = (len(program.system.cell), count), len(program.system.medium)
            jolts = machine.packed(*(draw(-1, 1, shape) for shape in shapes))
            self._machines[key] = machine, jolts
        return self._machines[key]

    def start(self, point: Floats) -> tuple[State, bool]:
        """The state, and whether all cells share it."""
        key = point[self._in_start].tobytes()
        if self._start is None or self._start[0] != key:
            values = dict(zip(self.system.parameters, point, strict=False))
            in_phase = self.settings.initial == "in-phase"
            state = population.start(self.system, values, *self.seeds, in_phase=in_phase)
            self._start = key, state, bool((state[0] == state[0][:, :1]).all())
        if self.settings.initial == "random-phase":
            key = self._lone(point).tobytes()
            if self._phased is None or self._phased[0] != key:
                self._phased = key, self._along_the_cycle(point, self._start[1])
            return self._phased[1] or self._start[1:]
        return self._start[1:]

    def _lone(self, point: Floats) -> Floats:
        lone = point.copy()
        lone[self._exchange] = 0
        return lone

    def _along_the_cycle(self, point: Floats, state: State) -> tuple[State, bool] | None:
        """Each cell at a random time of a lone cell's rhythm, without noise, if it has one."""
        machine, jolts = self.machine(False, 1, self.powers(point[None]))
        machine.load(self._lone(point), machine.packed(state[0][:, :1], state[1]))
        settings = replace(self.settings, transient=None, measure=None, early_stop=True)
        outcome = Point(machine, Cells(1, False, jolts), settings).outcome()
        if not outcome.frequency > 0:
            return None
        shares = population.generator("phases", *self.seeds).random(self.N)
        times = machine.run.t + 2 * math.pi / outcome.frequency * np.sort(shares)
        states = np.concatenate(list(states_at(machine, times)))[:, :, 0]
        if len(states) < self.N:
            return None
        cells = states[shares.argsort().argsort(), : len(self.system.cell)].T
        medium = states[:, len(machine.program.cell) :].mean(axis=0)
        for x in self.system.exchanged:  # the lone cell was cut off from these
            index = self.system.medium.index(f"{x}_medium")
            medium[index] = state[1][index]
        return (cells, medium), self.N == 1

    def load(self, point: Floats, state: State, count: int) -> Point:
        form = self.form(point)
        machine, jolts = self.machine(form.dense, count, self._powers)
        kept = [self.system.medium.index(x) for x in machine.program.system.medium]
        if self._packed is None or self._packed[0] is not state or self._packed[1] is not machine:
            self._packed = state, machine, machine.packed(state[0][:, :count], state[1][kept])
        machine.load(point, self._packed[2])
        return self._ready(machine, jolts, point, form)

    def _ready(self, machine: Machine, jolts: Floats, point: Floats, form: Form) -> Point:
        if form.noisy:
            digest = hashlib.sha256(repr(self.seeds).encode() + (point + 0.0).tobytes()).digest()
            machine.make_noisy(int.from_bytes(digest))
        return Point(machine, Cells(self.N, form.differing, jolts), self.settings)

    def first(self, chain: Floats) -> Point:
        """The first point of a chain. Cells that can never part are run as one."""
        (state, shared), self._powers = self.start(chain[0]), self.powers(chain)
        alike = shared and not any(self.form(point).parting for point in chain)
        return self.load(chain[0], state, 1 if alike else self.N)

    def following(self, point: Floats, last: Point, sign: int) -> Point:
        """The point that carries on from `last`."""
        machine, form = last.machine, self.form(point)
        y = nudged(
            machine,
            last.cells.jolts * (sign * (CARRIED_NUDGE if last.watch.resting else MOVING_NUDGE)),
        )
        if self.machine(form.dense, machine.count, self._powers)[0] is machine:
            machine.load(point, y, carried=True)
            return self._ready(machine, last.cells.jolts, point, form)
        levels = self.by_name(machine, machine.levels(y).tolist())
        cells = machine.unpacked(y)[0]
        return self.load(point, (cells, np.array(levels[len(cells) :])), machine.count)

    def by_name(self, machine: Machine, levels: list) -> list:
        """From the machine's variables to the system's. At rho = inf the medium is the mean."""
        found = dict(zip(machine.program.variables, levels, strict=True))
        return [
            found[x if x in found else x.removesuffix("_medium")] for x in self.system.variables
        ]

    def chain(self, points: Floats) -> list[Features]:
        """A point that follows a failed one starts afresh."""
        outcomes: list[Features] = []
        for index, values in enumerate(points):
            if not outcomes or outcomes[-1].phase == Phase.FAILED:
                point = self.first(points[index:])
            else:
                point = self.following(values, point, (-1) ** index)
            outcomes.append(outcome := point.outcome())
            outcome.levels = self.by_name(point.machine, outcome.levels)
        return outcomes
