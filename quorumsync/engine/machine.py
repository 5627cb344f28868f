"""The memory in which one thread runs the points of one population, one after another."""

import math
import threading
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from quorumsync.compile import LANES, stored
from quorumsync.compile.memory import Record, attributes, restorer, vectors
from quorumsync.compile.programs.program import Program
from quorumsync.core.arrays import Floats
from quorumsync.errors import Stopped
from quorumsync.measure.sites import Sites
from quorumsync.measure.window import Window
from quorumsync.system import structure as analysis
from quorumsync.system.structure import Judged
from .past import Past
from .steppers import layout as at

SLICE = 10**6  # steps times rows of the state between looks at the stop flag: about 0.1 s
# Of a step's error, in swings of each variable: for smooth rates, with corners, and with jumps.
# The estimate of the error assumes smoothness, and is too small by about these factors otherwise.
TOLERANCE = 3e-5, 5e-6, 3e-7
# Few cells cost little, and may conserve something, on which errors add up without end.
FEW_CELLS = 2e-6
CHATTER = 1e-7  # of its peak: the error allowed of a variable that slides along a jump
NOISY_STEPS = 10_000  # in a block that is judged, for 100 cells or more
ANGLE = 2.0  # the most that counts as an angle's swing


class Machine:
    """For `count` cells. The last row is filled up with copies of the last cell, of no weight."""

    def __init__(
        self,
        program: Program,
        constants: Mapping[str, Floats],
        count: int,
        stop: threading.Event | None = None,
        site_rows: int = 1,
        sites: Sites | None = None,
    ) -> None:
        system, rows = program.system, -(-count // LANES)
        self.program, self.count, self.stop = program, count, stop
        self.cell_of = np.minimum(np.arange(rows * LANES), count - 1).reshape(rows, LANES)
        lengths = [rows] * len(program.cell) + [site_rows] * len(system.medium)
        self.edges = np.cumsum([0, *lengths]).tolist()
        self.size = size = self.edges[-1]
        self.variable_of = np.repeat(np.arange(len(lengths)), lengths)  # of each row

        arrays = {name: vectors(size) for name in [*at.STATE_ARRAYS.split(), "strength"]}
        arrays |= {"stages": vectors(at.STAGES * size), "readings": vectors(2)}
        for name, length in ("shared", 1), ("shared_factors", site_rows):
            arrays[name] = vectors(program.sizes[name] * length)
        for name in "own", "own_factors", "past", "draws":
            arrays[name] = vectors(program.sizes[name], rows)
        arrays["spare"] = vectors(*arrays["draws"].shape[:-1])
        sheet = program.sizes["own"] + at.SHEET * len(program.cell)
        arrays["sheets"] = vectors(sheet * -(-rows // 2) * program.can_draft)
        arrays["limits"] = vectors(at.LIMITS * len(lengths))
        self.keys = arrays["keys"] = np.zeros(arrays["draws"].shape, np.uint64)
        self._streams = np.random.default_rng(0).integers(2**64, size=self.keys.shape, dtype="u8")
        for block, noise in zip(self._streams, system.noises, strict=True):
            block[:] = block.flat[0] if noise.shared else block.ravel()[self.cell_of]
        self.variables = arrays["variables"] = np.zeros(len(lengths), at.VARIABLE)
        self.arrays, self._at = arrays, {array.ctypes.data: array for array in arrays.values()}
        self._parameters = arrays["shared"][at.SLACK + len(lengths) :][: len(system.parameters) + 1]
        weights = arrays["own"][0]
        weights.flat[:count] = 1 / count
        for block, constant in zip(arrays["own"][1:], system.constants, strict=False):
            block[:] = constants[constant.name][self.cell_of]
        self.shares = np.vstack(
            [weights] * len(program.cell) + [np.full(LANES, 1 / LANES)] * len(system.medium)
        )

        self._run = np.zeros(1, at.RUN)
        self.run, self._address = attributes(self._run), self._run.ctypes.data
        for name, address in (
            program.addresses | {k: a.ctypes.data for k, a in arrays.items()}
        ).items():
            setattr(self.run, name, address)
        self.run.rows, self.run.size, self.run.count = rows, size, len(lengths)
        self.run.site_rows = site_rows
        self.run.cells, self.run.constants = len(program.cell), program.sizes["own"]
        self._describe(self.run, self.variables)
        self.past = Past(self) if system.delays else None
        self._reset = restorer(self._run, self.variables)
        judged = analysis.judged(system)
        self.window = Window(
            self.edges,
            weights,
            program.observed,
            [judged.get(x, Judged.ALWAYS) for x in program.variables],
            hidden=bool(system.delays or system.uses_time or analysis.angles(system)),
            bow=arrays["bow"],
            sites=sites,
        )
        angles = self.window.tracks["judged"] == Judged.ANGLE
        self.angle_rows = np.flatnonzero(angles[self.variable_of])

    def _describe(self, run: Record, variables: np.ndarray) -> None:
        """What the form of the equations says."""
        program, system = self.program, self.program.system
        roughness, angles = analysis.roughness(system), analysis.angles(system)
        run.formula = program.observed if program.formula else -1
        run.timed, run.jumps, run.fresh = system.uses_time, roughness == 2, True
        run.tightest = TOLERANCE[roughness]
        if self.count <= LANES and not system.delays:
            run.tightest = min(run.tightest, FEW_CELLS)
        run.longest, run.shortest_lag = math.inf, math.inf
        variables["first"], variables["last"], variables["kept"] = (
            self.edges[:-1],
            self.edges[1:],
            -1,
        )
        variables["widest"] = [ANGLE if x in angles else math.inf for x in program.variables]
        noisy = analysis.noisy(system)
        self.populations = [program.variables.index(x) for x in analysis.populations(system)]
        variables["noisy"] = [x in noisy for x in program.variables]

    def packed(self, cells: Floats, medium: Floats) -> Floats:
        """States as rows, from cells over (…, variable, cell) and a medium over (…, variable)."""
        state = np.zeros((*medium.shape[:-1], self.size, LANES))
        own = cells[..., self.cell_of].reshape(*medium.shape[:-1], -1, LANES)
        state[..., : own.shape[-2], :] = own
        state[..., self.size - medium.shape[-1] :, :] = medium[..., None]
        return state

    def unpacked(self, y: Floats) -> tuple[Floats, Floats]:
        """The cells and the medium of one state."""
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

    def levels(self, y: Floats) -> Floats:
        """The mean over cells of each variable, for states over (…, row, lane)."""
        return np.add.reduceat((y * self.shares).sum(axis=-1), self.edges[:-1], axis=-1)

    def load(self, parameters: Floats, state: Floats, carried: bool = False) -> None:
        """Set the time to 0. `parameters` end with N. A `carried` state keeps its past."""
        ended, pieces, self.parameters = self.run.t, self.run.pieces, parameters
        ranges = {word: self.variables[word].copy() for word in ("lowest", "highest") if carried}
        self._reset()
        for word, values in ranges.items():
            self.variables[word] = values
        self.window.reset()
        self._parameters[:] = parameters[:, None]
        self.y[:] = state
        self.arrays["force"].fill(0)
        if self.past:
            self.past.load(parameters, ended, pieces if carried else 0)

    def resolved(self, swings: Floats) -> bool:
        """A vessel has no grid that could be too coarse."""
        return True

    def make_noisy(self, key: int) -> None:
        """Give each cell and each noise a stream of its own, which depends only on `key`."""
        self.keys[:] = self._streams + np.uint64(key % 2**64)
        self.run.noisy, self.run.draw_rows, self.run.loudness = True, self.keys.size // LANES, 1.0
        self.window.watch.noisy = int(NOISY_STEPS * max(math.sqrt(100 / self.count), 1))

    @cached_property
    def _loop(self) -> Callable[[int], int]:
        """The time loop, as a function of the most steps."""
        name = f"{__package__}.loop:advance"
        return stored.bind(name, self._address, self.window.address)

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
            if status == at.FULL and self.past:
                self.past.make_room()
            elif status == at.UNDRAFTED:
                for label, address in self.program.draft().items():
                    setattr(run, label, address)
            elif status == at.STALLED:
                variable = self.variables[run.worst]
                peak = max(variable["highest"], -variable["lowest"])
                variable["slack"] = CHATTER * peak / run.tightest
            elif status == at.FAILED and run.fresh and self._limit_exists():
                continue
            elif status != at.GOING or left <= most:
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
