"""The state of one population and its time loop, on which a thread runs point after point."""

import ctypes
import math
import threading
from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from quorumsync.compile import LANES, stored
from quorumsync.compile.memory import Record, attributes, restorer, vectors
from quorumsync.compile.programs import frame
from quorumsync.compile.programs.noise import CELL
from quorumsync.compile.programs.program import Program, compiled
from quorumsync.core.arrays import Floats
from quorumsync.errors import Stopped
from quorumsync.formulas import ZERO, evaluator
from quorumsync.measuring.sites import Sites
from quorumsync.measuring.thresholds import CRITICAL_FROM, MANY_STEPS, TIGHTER, UNSEEN
from quorumsync.measuring.window import Window
from quorumsync.system import structure as analysis
from quorumsync.system.geometry import Space
from quorumsync.system.structure import Judged
from quorumsync.system.system import System
from .events.state import Events
from .media.lattice import Lattice, in_sites
from .media.medium import Medium
from .past import Past
from .steppers import state as at

SLICE = 10**6  # steps times rows of the state between looks at the stop flag: about 0.1 s
# Of a step's error, in swings of each variable: for smooth rates, with corners, and with jumps.
# The estimate of the error assumes smoothness, and is too small by about these factors otherwise.
TOLERANCE = 3e-5, 5e-6, 3e-7
# Few cells cost little, and may conserve something, on which errors add up without end.
FEW_CELLS = 2e-6
CHATTER = 1e-7  # of its peak: the error allowed of a variable that slides along a jump
# At most: a noisy variable's rate of relaxation times the step, and its noise in a step over its
# range. A threshold needs shorter steps.
NOISY_STEP, NOISY_THRESHOLD = (0.28, math.inf), (0.04, 0.05)
CROWD = 16  # cells, from which their mean is a sample
FUSED_ROWS = 64  # of cells, from which a fused step is the quicker
ANGLE = 2.0  # the most that counts as an angle's swing
_GENERATED = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_double, ctypes.c_int64, ctypes.c_int64)


class Integrator:
    """For N cells in a vessel, or in each site of a `space`. They are `count` in all."""

    def __init__(
        self,
        system: System,
        N: int,
        space: Space | None = None,
        stop: threading.Event | None = None,
        program: Program | None = None,
    ) -> None:
        self.medium = medium = Lattice(N, space) if space else Medium(N)
        system = in_sites(system, not space.uniform) if space else system
        self.program = program = program or compiled(system, N)
        self.N, self.count, self.stop = N, N * len(medium.weights), stop
        lengths = [len(medium.cell_of)] * len(program.cell)
        lengths += [len(medium.site_of)] * len(system.medium)
        self.edges = np.cumsum([0, *lengths]).tolist()
        self.size = self.edges[-1]
        self.variable_of = np.repeat(np.arange(len(lengths)), lengths)  # of each row
        self.variables, self._run = np.zeros(len(lengths), at.VARIABLE), np.zeros(1, at.RUN)
        self.run, self.address = attributes(self._run), self._run.ctypes.data
        self._allocate()
        self._describe(self.run, self.variables)
        medium.attach(self)
        self.shares = self.stacked_shares()
        self.past = Past(self) if system.delays else None
        judged = analysis.judged(program.system)
        self.window = Window(
            self.edges,
            self.arrays["own"][0],
            program.observed,
            [judged.get(x, Judged.ALWAYS) for x in program.variables],
            self.populations,
            hidden=bool(
                system.delays or system.events or system.uses_time or analysis.angles(system)
            ),
            quartic=self.arrays["quartic"],
            sites=Sites(space, N, medium.weights) if space else None,
        )
        self.events = Events(self) if program.levels or program.rules else None
        self.window.tracks["weights"][len(program.cell) :] = medium.shares.ctypes.data
        self._reset = restorer(self._run, self.variables, *self.window.changing)
        angles = self.window.tracks["judged"] == Judged.ANGLE
        self.angle_rows = np.flatnonzero(angles[self.variable_of])

    def _allocate(self) -> None:
        program, run, cell_of, size = self.program, self.run, self.medium.cell_of, self.size
        run.rows, run.site_rows, run.size = len(cell_of), len(self.medium.site_of), size
        run.count, sizes = len(self.variables), program.sizes
        run.cell_blocks, run.own_blocks = len(program.cell), sizes["own"]
        tile = (sizes["own"] + frame.TILE * len(program.cell)) * program.suits_single
        shared = {word: vectors(size) for word in at.STATE_ARRAYS.split()}
        draws = sum(not x.shared for x in program.system.noises) * -(-run.rows // 2)
        run.single.draws, run.single.ahead = draws, max(at.POOL // max(draws, 1), 1)
        pool = vectors(draws * run.single.ahead * program.suits_single + frame.DRAWN)
        shared["force"] = vectors(2 * size)  # and the bridge
        shared |= {x: vectors(sizes[x], run.rows) for x in ("own", "own_factors", "delayed")}
        shared |= {
            "shared": vectors(sizes["shared"]),
            "shared_factors": vectors(sizes["shared_factors"] * run.site_rows),
            "stages": vectors(at.STAGES * size),
            "readings": vectors(2),
            "tiles": vectors(tile * -(-run.rows // 2)),
            "limits": vectors(frame.LIMITS * run.count),
            "variables": self.variables,
        }
        self.arrays: dict[str, Floats] = {}
        for owner, arrays in (
            (run, shared),
            (run.control, {"reference": vectors(size)}),
            (run.single, {"pool": pool}),
            (run.past, {"guess": vectors(size)}),
        ):
            self.arrays |= arrays
            for word, array in arrays.items():
                setattr(owner, word, array.ctypes.data)
        self._link(run.code, program.addresses)
        if (program.lone or run.rows >= FUSED_ROWS) and program.fuses and not program.forces:
            self._link(run.code, program.fused(single=False))
        if program.forces:
            shared["own"][program.places[CELL].blocks] = cell_of
        self._at = {array.ctypes.data: array for array in self.arrays.values()}
        first = frame.SLACK + run.count
        self._parameters = shared["shared"][first : first + len(program.system.parameters) + 1]

    @staticmethod
    def _link(record: Record, addresses: Mapping[str, int]) -> None:
        for label, address in addresses.items():
            setattr(record, label, address)

    def _describe(self, run: Record, variables: np.ndarray) -> None:
        """What the form of the equations says."""
        program, system = self.program, self.program.system
        roughness, angles = program.roughness, analysis.angles(system)
        run.formula = program.observed if program.formula else -1
        run.timed, run.jumps, run.fresh = system.uses_time, roughness == 2, True
        run.control.tightest = TOLERANCE[roughness]
        if self.count <= LANES and not system.delays:
            run.control.tightest = min(run.control.tightest, FEW_CELLS)
        run.control.longest = run.past.shortest_lag = run.events.due = run.events.stop = math.inf
        thresholds = any(event.when for event in system.events)
        run.noise.relaxation, run.noise.stride = NOISY_THRESHOLD if thresholds else NOISY_STEP
        # The past and events read a step's chord, and a jump has a ramp for it.
        run.noise.bridged = not (system.delays or program.rules or program.scores)
        variables["first"], variables["last"] = self.edges[:-1], self.edges[1:]
        variables["kept"] = -1
        variables["widest"] = [ANGLE if x in angles else math.inf for x in program.variables]
        noisy = analysis.noisy(system)
        self.populations = [program.variables.index(x) for x in analysis.populations(system)]
        still = (x for x, rate in zip(system.variables, system.rates, strict=True) if rate is ZERO)
        self.discrete = [program.variables.index(x) for x in still if x in system.changed]
        variables["noisy"] = [x in noisy for x in program.variables]
        for x, dies in analysis.noisy_populations(system).items():
            variables["positive"][program.variables.index(x)] = at.DYING if dies else at.GEOMETRIC

    def stacked_shares(self) -> Floats:
        """Each lane's share in the mean of its variable."""
        cells, fields = len(self.program.cell), len(self.program.system.medium)
        return np.vstack([self.arrays["own"][0]] * cells + [self.medium.shares] * fields)

    @property
    def effective_count(self) -> int:
        """How many cells of equal weight would leave as much of their scatter in the mean."""
        return round(self.N / float(self.medium.weights @ self.medium.weights))

    def place(self, constants: Mapping[str, Floats]) -> None:
        """Give the cells their constants."""
        blocks = self.arrays["own"][1:]
        for block, constant in zip(blocks, self.program.system.constants, strict=False):
            block[:] = constants[constant.name][self.medium.cell_of]

    def packed(self, cells: Floats, medium: Floats) -> Floats:
        """As rows, from cells over (variable, cell) and a medium over (variable[, site])."""
        state, own = np.zeros((self.size, LANES)), cells[:, self.medium.cell_of].reshape(-1, LANES)
        fields = medium.reshape(len(medium), len(self.medium.weights))[:, self.medium.site_of]
        state[: len(own)] = own
        state[self.edges[len(self.program.cell)] :] = fields.reshape(-1, LANES)
        return state

    def field(self, states: Floats, index: int) -> Floats:
        """A variable over (…, cell of a site, site), of states over (…, row, lane)."""
        rows = states[..., self.edges[index] : self.edges[index + 1], :]
        lanes = self.medium.site_of.size if self.medium.space else 1
        count = self.N if index < len(self.program.cell) else 1
        shape = *rows.shape[:-2], rows.shape[-2] * LANES // lanes, lanes
        return rows.reshape(shape)[..., :count, : len(self.medium.weights)]

    def unpacked(self, y: Floats) -> tuple[Floats, Floats]:
        """The cells and the medium of one state in a vessel."""
        count = len(self.program.system.cell)
        cells = y[: self.edges[count]].reshape(count, -1)[:, : self.count]
        return cells, y[self.edges[len(self.program.cell)] :, 0]

    @property
    def y(self) -> Floats:
        """The present state, in place."""
        return self._at[self.run.y]

    @property
    def rates(self) -> Floats:
        return self._at[self.run.f]

    @property
    def slopes(self) -> Floats:
        """At the end of the last step. Unlike the rates, they serve an observed formula too."""
        return self._at[self.run.end_slope]

    def levels(self, y: Floats) -> Floats:
        """The mean over cells of each variable, for states over (…, row, lane)."""
        return np.add.reduceat((y * self.shares).sum(axis=-1), self.edges[:-1], axis=-1)

    def load(self, parameters: Floats, state: Floats, carried: bool = False) -> None:
        """Set the time to 0. `parameters` end with N. A `carried` state keeps its past."""
        ended, pieces, self.parameters = self.run.t, self.run.past.pieces, parameters
        ranges = {word: self.variables[word].copy() for word in ("lowest", "highest") if carried}
        self._reset()
        for word, values in ranges.items():
            self.variables[word] = values
        self._parameters[:] = parameters[:, None]
        self.y[:] = state if self.medium.load(self) else np.nan  # so the point fails
        self.arrays["force"].fill(0)
        if self.past:
            self.past.load(parameters, ended, pieces if carried else 0)
        if self.events:
            self.events.load(self.values())

    def values(self) -> dict[str, Any]:
        """The parameters and N as they are now, which events may have changed."""
        words = *self.program.system.parameters, "N"
        return dict(zip(words, self._parameters[:, 0].tolist(), strict=True))

    def may_hide_a_mode(self) -> bool:
        """Whether a drift could be too slow to have shown, or a growing mode too small.

        The first takes a term that is faint beside the rest of its sum. The second takes a start
        with a symmetry, and so two variables that are all but equal. The first cell speaks for all.
        """
        system, values = self.program.system, self.values() | {"t": self.run.t}
        own = *(constant.name for constant in system.constants), *system.fields
        values.update(zip(own, self.arrays["own"][1:, 0, 0].tolist(), strict=False))
        state = self.y.take(self.window.starts).tolist()
        values.update(zip(self.program.variables, state, strict=True))
        sizes, faint = [abs(float(x)) for x in self._summands(values)], TIGHTER * UNSEEN
        sums = zip(sizes[::2], sizes[1::2], strict=True)
        if any(0 < a < faint * b or 0 < b < faint * a for a, b in sums):
            return True
        ranked = sorted(abs(values[x]) for x in system.variables)
        return any(b - a < faint * b for a, b in pairwise(ranked))

    @cached_property
    def _summands(self) -> Callable[[Mapping[str, Any]], list[Floats]]:
        return evaluator(analysis.summands(self.program.system))

    def towards(self, state: Floats) -> Floats:
        """As near to it as a push may go: past no pole, nor in what only events change."""
        if not self.events:
            return state
        run, move = self.run, state - self.y
        found = vectors(2, len(self.program.levels), run.rows)
        move[np.isin(self.variable_of, self.discrete)] = 0
        for _ in range(60 * (len(self.program.levels) > len(self.program.switches))):
            for y, levels in zip((self.y, self.y + move), found, strict=True):
                _GENERATED(run.code.levels)(self.address, run.t, y.ctypes.data, levels.ctypes.data)
            if not (np.ptp(found[:, len(self.program.switches) :], axis=0) > 1).any():
                break
            move /= 4
        return self.y + move

    def log_events(self) -> None:
        if self.events:
            self.events.keep_log()

    def logged_events(self, until: float) -> Floats:
        """Rows of a time and the number of an event that ran then, since `log_events`."""
        log = self.events.log if self.events else np.zeros((0, 2))
        return log[log[:, 0] <= until * (1 + at.INSTANT)]

    def take_over(self, other: "Integrator") -> None:
        """After `load`, go on with its past, its timed events and the parameters that they set."""
        self.run.t = other.run.t if self.program.system.uses_time else 0.0
        self._parameters[:] = other._parameters
        if self.past and other.past:
            self.past.take_over(other.past)
        if self.events and other.events:
            for word in "next", "done":
                self.events.events[word] = other.events.events[word]

    def retune(self, word: str, value: float) -> None:
        """Change a parameter between two steps."""
        self._parameters[self.program.system.parameters.index(word)], run = value, self.run
        for function in run.code.prepare, run.code.rates:  # the Laplacians are the step's last
            _GENERATED(function)(self.address, run.t, run.y, run.f)

    def resolved(self, swings: Any) -> bool:
        """Whether the signals are smooth on the grid. In time, each variable has these swings."""
        signals = self.program.signals
        return all(self.medium.resolved(self.field(self.y, k), swings[k]) for k in signals)

    def make_noisy(self, key: int) -> None:
        """Turn on the noise, which depends only on `key`."""
        self.run.noisy, self.run.noise.scale = True, 1.0
        self.run.noise.hook = self._noise_hook.ctypes.data
        self.run.noise.key = self.run.noise.random = key % 2**63
        self.window.watch.noisy = int(MANY_STEPS * max(math.sqrt(CRITICAL_FROM / self.count), 1))

    @cached_property
    def _noise_hook(self) -> np.ndarray:
        return stored.hook(f"{__package__}.steppers.noise:choose_step", self.address)

    @cached_property
    def _loop(self) -> Callable[[int], int]:
        """The time loop, as a function of the most steps."""
        name = f"{__package__}.loop:advance"
        return stored.bind(name, self.address, self.window.address)

    def compile(self) -> None:
        """Compile or load the time loop."""
        self.run.fresh = self.window.watch.fresh = False
        self._loop(0)

    def advance(self, steps: float) -> int:
        """Take up to `steps` steps, or until there is something to report."""
        run = self.run
        last, most = run.steps + steps, max(SLICE // (self.size + 8), 1)
        while True:
            if self.stop is not None and self.stop.is_set():
                raise Stopped
            left = last - run.steps
            status = self._loop(int(min(left, most)))
            if status == at.FULL and self.events and run.events.full:
                self.events.make_room()
            elif status == at.FULL and self.past:
                self.past.make_room()
            elif status == at.UNCOMPILED:
                self._link(run.single, self.program.fused(single=True))
            elif status in (at.FAILED, at.STALLED) and self._take_care(status == at.FAILED):
                continue
            elif status == at.STALLED:
                variable = self.variables[run.worst]
                peak = max(variable["highest"], -variable["lowest"])
                variable["slack"] = CHATTER * peak / run.control.tightest
            elif status == at.FAILED and run.fresh and not run.t and self._limit_exists():
                continue
            elif status != at.GOING or left <= most:
                return status

    def _take_care(self, failed: bool) -> bool:
        """Go on with rates that know their limits and their rounding, unless they did already."""
        run = self.run
        if run.code.rounding or run.events.endless or (run.jumps and not failed):
            return False
        self._link(run.code, self.program.careful())
        run.fresh |= failed
        run.control.forced = 0
        return True

    def aim_at(self, tolerance: float) -> None:
        """Change the tolerance of the steps from now on, unless their length is given."""
        control, tolerance = self.run.control, max(tolerance, at.FINEST)
        if not control.fixed:
            control.tolerance *= tolerance / control.tightest
            control.tightest = tolerance

    def block(self, length: float, steps: float) -> int:
        """Watch one block of this length from now, in which no rest or return is reported."""
        watch = self.window.watch
        watch.edge, watch.fixed, watch.fresh = self.run.t + length, True, True
        earliest, watch.earliest = watch.earliest, math.inf
        watch.decisive, watch.window, watch.compared = False, False, True
        status, watch.earliest, watch.compared = self.advance(steps), earliest, False
        return status

    def _limit_exists(self) -> bool:
        """Move a start at which the rates are no numbers off 0, if they tend to a limit there."""
        y, worst, rates = self.y, self.run.worst, []
        zero = y == 0
        for tiny in 1e-40, 1e-80:
            y[zero], self.run.t, self.run.fresh = tiny, tiny, True
            self.variables[["lowest", "highest"]], self.window.watch.fresh = 0, True
            if self._loop(0) != at.FAILED:
                rates.append(self.rates.copy())
        if len(rates) == 2 and np.allclose(rates[0], rates[1], rtol=1e-6, atol=1e-15):
            return True
        self.run.t, self.run.worst = 0, worst
        return False
