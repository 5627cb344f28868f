"""Points, one after another: each gets an integrator, a start and its noise."""

import hashlib
import math
import threading
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.settings import Settings
from quorumsync.formulas import ONE, names
from quorumsync.measuring.thresholds import REST
from quorumsync.measuring.window import Features
from quorumsync.system import population
from quorumsync.system.geometry import POSITIONS, Space
from quorumsync.system.reductions import (
    WHOLE,
    Form,
    Powers,
    at_the_origin,
    dense_limit,
    exponents,
    form_at,
    with_powers,
)
from quorumsync.system.system import System
from . import strains
from .confirm import Cells, nudged
from .integrator import Integrator
from .lyapunov import exponent
from .point import Point
from .sampling import states_at

State = tuple[Floats, Floats]  # the cells over (variable, cell); the medium over (variable[, site])
GOLDEN = (math.sqrt(5) - 1) / 2
STIRRING = 1e-3  # of its largest move: a variable that still moves so far is not at rest


class Runs:
    """For one N and one replicate. A point is its parameters in the system's order, then N.

    In a `space`, N cells are in each site. All are of one population, shuffled over the sites.
    """

    # The last start at random phases, and what it was made from. It serves later batches too.
    _phased: ClassVar[tuple[Any, tuple[State, bool] | None]] = None, None

    def __init__(
        self,
        system: System,
        settings: Settings,
        N: int,
        replicate: int,
        stop: threading.Event | None = None,
        space: Space | None = None,
    ) -> None:
        self.system, self.settings, self.stop, self.space = system, settings, stop, space
        self.sites = space.count if space else 1
        self.N, self.seeds = N * self.sites, (N * self.sites, settings.seed, replicate)
        self.constants = population.constants(system, *self.seeds)
        if space:
            places = population.generator("sites", *self.seeds).permutation(self.N)
            self.constants = {word: values[places] for word, values in self.constants.items()}
        used = names(*(formula for start in system.start for formula in start.formulas))
        placed = set(POSITIONS).intersection(names(*system.dynamics))
        self._even = not space or (space.uniform and space.edge != "absorbing" and not placed)
        self.in_start = [i for i, word in enumerate(system.parameters) if word in used]
        self._start: tuple[bytes, State, bool] | None = None
        self._packed: tuple[State, Integrator, Floats] | None = None  # the last start, as rows
        self._exchange = [system.parameters.index(x) for x in ("rho", "D") if system.exchanged]
        self._integrators: dict[tuple[bool, int, Powers, bool], tuple[Integrator, Floats]] = {}
        self._exponents, self._powers = exponents(system), Powers()  # of the chain in hand
        self._quiet = False  # its noises are all 0, so that its switches can be located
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

    def integrator(self, dense: bool, count: int, powers: Powers = ()) -> tuple[Integrator, Floats]:
        """With the jolts of its nudges."""
        if (key := (dense, count, powers, self._quiet)) not in self._integrators:
            system = with_powers(self.system, powers)
            system = replace(system, noises=()) if self._quiet else system
            system = dense_limit(system) if dense else system
            integrator = Integrator(system, count // self.sites, self.space, self.stop)
            # One cell that stands for all, or for a lone one, is the middle one.
            middle = {word: np.median(x, keepdims=True) for word, x in self.constants.items()}
            integrator.place(self.constants if count > 1 else middle)
            draw = population.generator("nudge", *self.seeds).uniform
            shapes = (len(system.cell), count), (len(system.medium), self.sites)
            own = integrator.packed(*(draw(-1, 1, shape) for shape in shapes))
            # A part is common to the cells, or their mean would hardly be pushed. It steps by the
            # golden ratio, so that no two variables are pushed alike.
            common = 2 * (GOLDEN * (integrator.variable_of[:, None] + 1) % 1) - 1 + 0 * own
            jolts = (own + common) / 2 if count > 1 else common
            if integrator.events:
                integrator.events.seed = int(
                    population.generator("ties", *self.seeds).integers(2**62)
                )
            self._integrators[key] = integrator, jolts
        return self._integrators[key]

    def start(self, point: Floats) -> tuple[State, bool]:
        """The state, and whether all cells share it."""
        if self.space:
            return self._colony_start(point, self.space), False
        key = point[self.in_start].tobytes()
        if self._start is None or self._start[0] != key:
            values = dict(zip(self.system.parameters, point, strict=False))
            in_phase = self.settings.initial == "in-phase"
            state = population.start(self.system, values, *self.seeds, in_phase=in_phase)
            self._start = key, state, bool((state[0] == state[0][:, :1]).all())
        if self.settings.initial == "random-phase":
            key += self._lone(point).tobytes()
            lone = self.system, self.settings, self.seeds, self._quiet, key
            if (phased := Runs._phased)[0] != lone:
                Runs._phased = phased = lone, self._along_the_cycle(point, self._start[1])
            return phased[1] or self._start[1:]
        return self._start[1:]

    def _colony_start(self, point: Floats, space: Space) -> State:
        system, N, cells = self.system, self.N // self.sites, len(self.system.cell)
        values = dict(zip((*system.parameters, "N"), point, strict=True))
        # `each` goes through the cells of one site first.
        fields = {word: np.repeat(x, N) for word, x in space.fields(values).items()}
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
        return own, medium

    def _lone(self, point: Floats) -> Floats:
        lone = point.copy()
        lone[self._exchange] = 0
        return lone

    def _along_the_cycle(self, point: Floats, state: State) -> tuple[State, bool] | None:
        """Each cell at a random time of a lone cell's rhythm, without noise, if it has one."""
        untimed = tuple(event for event in self.system.events if not event.times)
        if untimed != self.system.events:
            system = replace(self.system, events=untimed)
            lone = Runs(system, self.settings, self.N, self.seeds[2], self.stop)
            return lone._along_the_cycle(point, state)
        if not self.system.strains:
            return self._phases(point, state)
        cells, medium = state[0].copy(), state[1]
        for index in range(len(self.system.strains)):
            if found := self._phases(strains.observing(self.system, point, index), state):
                own = np.equal(self.system.strain_of_each, index)
                cells[own], medium = found[0][0][own], found[0][1]
        return (cells, medium), bool((cells == cells[:, :1]).all())

    def _phases(self, point: Floats, state: State) -> tuple[State, bool] | None:
        integrator, jolts = self.integrator(False, 1, self.powers(point[None]))
        integrator.load(self._lone(point), integrator.packed(state[0][:, :1], state[1]))
        settings = replace(self.settings, transient=None, measure=None, early_stop=True)
        outcome = Point(integrator, Cells(1, False, True, jolts), settings).outcome()
        if not outcome.frequency > 0:
            return None
        shares = population.generator("phases", *self.seeds).random(self.N)
        times = integrator.run.t + 2 * math.pi / outcome.frequency * np.sort(shares)
        states = np.concatenate(list(states_at(integrator, times)))[:, :, 0]
        if len(states) < self.N:
            return None
        cells = states[shares.argsort().argsort(), : len(self.system.cell)].T
        medium = states[:, len(integrator.program.cell) :].mean(axis=0)
        for x in self.system.exchanged:  # the lone cell was cut off from these
            index = self.system.medium.index(f"{x}_medium")
            medium[index] = state[1][index]
        return (cells, medium), self.N == 1

    def load(self, point: Floats, state: State, count: int) -> Point:
        form = self.form(point)
        integrator, jolts = self.integrator(form.dense, count, self._powers)
        if not (self._packed and self._packed[0] is state and self._packed[1] is integrator):
            kept = [self.system.medium.index(x) for x in integrator.program.system.medium]
            self._packed = state, integrator, integrator.packed(state[0][:, :count], state[1][kept])
        integrator.load(point, self._packed[2])
        return self._ready(integrator, jolts, point, form)

    def _ready(self, integrator: Integrator, jolts: Floats, point: Floats, form: Form) -> Point:
        if form.noisy:
            digest = hashlib.sha256(repr(self.seeds).encode() + (point + 0.0).tobytes()).digest()
            integrator.make_noisy(int.from_bytes(digest))
        N = integrator.effective_count if self.space else self.N
        cells = Cells(N, form.differing, self._even and not form.differing, jolts)
        return Point(integrator, cells, self.settings)

    def first(self, chain: Floats) -> Point:
        """The first point of a chain. Cells that can never part are run as one."""
        self._quiet = bool(self.system.noises) and not any(self.form(x).noisy for x in chain)
        (state, shared), self._powers = self.start(chain[0]), self.powers(chain)
        alike = shared and not any(self.form(point).parting for point in chain)
        point = self.load(chain[0], state, 1 if alike else self.N)
        point.cells = point.cells._replace(in_phase=shared)
        return point

    def following(self, point: Floats, last: Point, sign: int) -> Point:
        """The point that carries on from `last`."""
        integrator, form = last.integrator, self.form(point)
        y = nudged(integrator, last.cells.jolts * (sign * REST))
        if self.integrator(form.dense, integrator.count, self._powers)[0] is integrator:
            integrator.load(point, y, carried=True)
            return self._ready(integrator, last.cells.jolts, point, form)
        levels = self.by_name(integrator, integrator.levels(y).tolist())
        cells = integrator.unpacked(y)[0]
        return self.load(point, (cells, np.array(levels[len(cells) :])), integrator.count)

    def by_name(self, integrator: Integrator, levels: list) -> list:
        """From the integrator's variables to the system's. At rho = inf the medium is the mean."""
        if integrator.program.variables == self.system.variables:
            return levels
        found = dict(zip(integrator.program.variables, levels, strict=True))
        if len(integrator.program.system.medium) < len(self.system.medium):
            values = dict(zip(self.system.parameters, integrator.parameters, strict=False))
            pooled = self.system.pool(found, values)
            found |= {f"{x}_medium": pooled[x] for x in self.system.exchanged}
        return [found[x] for x in self.system.variables]

    def _with_strains(self, point: Point, values: Floats) -> Features:
        """The culture's outcome, then each strain's. A settled state is not sought again."""
        integrator, shares = point.integrator, values[-1 - len(self.system.strains) : -1]
        start, culture, tracks = integrator.y.copy(), point.outcome(), integrator.window.tracks
        if culture.failed:
            return culture
        still = (tracks["reach"] <= STIRRING * tracks["largest"]).all() and shares.all()
        if culture.settled and not culture.cell_variance and still:
            return replace(culture, strains=strains.resting(integrator, culture))
        retuned = self.system.changed.intersection(self.system.parameters)
        carried = culture.settled and not (integrator.run.timed or retuned)
        found = [culture] * len(shares)
        start = integrator.y.copy() if carried else start
        for index in np.argsort(shares == 0, kind="stable").tolist():  # the absent ones come last
            own = strains.observing(self.system, values, index)
            integrator.load(
                own, integrator.y.copy() if carried and integrator.past else start, carried
            )
            point = self._ready(integrator, point.cells.jolts, own, self.form(values))
            found[index] = outcome = point.outcome()
            if outcome.failed:
                return outcome
            for i in np.flatnonzero(
                np.equal(self.system.strain_of_each, index) & (not shares[index])
            ):
                culture.levels[i] = outcome.levels[i]
        strains.add_lags(integrator, found)
        return replace(strains.named_by(culture, found, shares), strains=found)

    def chain(self, points: Floats) -> list[Features]:
        """A point that follows a failed one starts afresh."""
        outcomes: list[Features] = []
        for index, values in enumerate(points):
            if not outcomes or outcomes[-1].failed:
                point = self.first(points[index:])
            else:
                point = self.following(values, point, (-1) ** index)
            outcome = self._with_strains(point, values) if self.system.strains else point.outcome()
            outcomes.append(outcome)
            outcome.levels = self.by_name(point.integrator, outcome.levels)
            if self.settings.lyapunov and not outcome.failed:
                found = exponent(point.integrator, self.settings.measure)
                outcome.lyapunov, outcome.lyapunov_err = found
                if outcome.settled:
                    outcome.motion = found.motion(outcome.motion, outcome.cell_frequency)
        return outcomes
