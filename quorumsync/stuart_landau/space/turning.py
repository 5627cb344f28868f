"""A colony of Stuart–Landau cells, in a frame that follows its rhythm.

A locked state or a spiral then stands still, so that its steps grow long, and its amplitude and
frequency have no error from them.
"""

import hashlib
import math
import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Complexes, Floats
from quorumsync.engine.confirm import Cells
from quorumsync.engine.integrator import Integrator
from quorumsync.engine.point import Point
from quorumsync.engine.sampling import states_at
from quorumsync.errors import QuorumsyncError
from quorumsync.measuring.thresholds import UNSEEN
from quorumsync.records.trace import StuartLandauTrace
from quorumsync.stuart_landau.equations import load_cells
from quorumsync.stuart_landau.population import shown_cells
from quorumsync.stuart_landau.simulation.jobs import make_jobs, with_cells
from quorumsync.system.population import generator

if TYPE_CHECKING:
    from .simulator import Colonies

# Of a step's error, in the cells' recent motion. It is looser than the engine's, because the frame
# leaves no phase to drift, and whatever is reported of a moving state is a mean over time.
TOLERANCE = 3e-4
FINEST = 0.05  # of the cells' size: a motion below this need not be followed more exactly
JITTER = 0.1  # of the cells' last move: a step's error at most, which would hide a slow wave
DENSE = 1e9  # stands for an infinite density
INTERVALS = 5  # of events that repeat: in a transient, and twice as many in a window
SAMPLES = 2000, 200_000  # of a trace in a vessel
FRAME_STEPS = 32  # usual steps between two corrections of a trace's frame


class Turning:
    """Points that carry their state along. Their N counts the cells of the whole colony."""

    def __init__(
        self, colonies: "Colonies", points: Columns, stop: threading.Event | None = None
    ) -> None:
        self.settings, self.space = colonies.settings, colonies.sites
        count, self.spiral = int(points["N"][0]), self.settings.initial == "spiral"
        settings = replace(self.settings, initial="random") if self.spiral else self.settings
        self.population, self.plan = colonies.population, settings
        self.points, self.cells = with_cells(points, self.population, settings.initial)
        self.jobs = make_jobs(self.points, self.population, settings, len(points["N"]))
        seeds = count, settings.seed, int(points["replicate"][0])
        self.places = generator("sites", *seeds).permutation(count)
        self.colony = Integrator(colonies.system, count // self.space.count, colonies.space, stop)
        self.frame = self.angle = self.origin = 0.0  # it had turned by `angle` at the time `origin`

    def load(self, index: int, carried: bool) -> None:
        colony, job = self.colony, self.jobs[index]
        omega, sign, start, self.kicks = (x[job["cells"], self.places] for x in self.cells)
        self.values = {word: column[index] for word, column in self.points.items()}
        self.values["rho"] = min(self.values["rho"], DENSE)
        z, Z = job["start"] * start, np.zeros(self.space.count, complex)
        if carried:
            z, Z = (x.ravel() for x in self._complex(colony.y))
        elif self.spiral:
            fields = self.space.fields(self.values)
            place = fields["pos_x"] + 1j * fields["pos_y"]
            z = np.tile(job["radius"] * place / np.hypot(1, abs(place)), colony.N)
        elif job["medium_start"]:
            # Signal in a bare medium would hold the cells down long enough to pass for death.
            density = self.space.profile(self.values).ravel()
            Z += z.mean() * density / (density.max() or 1)
        if not carried:
            self.frame = job["omega0"] + job["rest_frame"]
        z = z + job["kick"] * self.kicks
        self.angle = self.origin = 0.0
        load_cells(colony, self.values, self.frame, omega, sign, z, Z)
        colony.run.control.tightest = TOLERANCE
        if job["noise"] or "_sigma" in colony.program.system.changed:
            text = repr((job["key"], [float(x) for x in colony.parameters])).encode()
            colony.make_noisy(int.from_bytes(hashlib.sha256(text).digest()))
        Point(
            colony, Cells(colony.count, True, False, colony.y), self.settings
        )  # sets a given step
        self.last = z.reshape(colony.N, -1).mean(axis=0)
        colony.variables["slack"] = FINEST * job["radius"]

    def push(self, size: float) -> None:
        """Move each cell so far, in a direction of its own."""
        kicks, colony = size * self.kicks, self.colony
        colony.y[:] += colony.packed(
            np.array([kicks.real, kicks.imag]), np.zeros((2, len(self.last)))
        )
        colony.run.fresh = True

    @property
    def period(self) -> float:
        """The longest of the events that repeat, or 0."""
        return max(self.colony.events.periods if self.colony.events else [], default=0)

    def _complex(self, states: Floats) -> tuple[Complexes, Complexes]:
        """The cells over (…, cell of a site, site), and the medium over (…, site)."""
        x, y, X, Y = (self.colony.field(states, index) for index in range(4))
        return x + 1j * y, (X + 1j * Y)[..., 0, :]

    def _turn_frame(self, by: float, size: float, move: float = math.inf) -> None:
        """The cells have this `size`, and have lately made this `move` in the frame."""
        now = self.colony.run.t
        self.angle, self.origin = self.angle + self.frame * (now - self.origin), now
        self.frame += by
        self.colony.retune("_frame", self.frame)
        unseen = JITTER * move + UNSEEN**2 * size
        self.colony.variables["slack"] = min(FINEST * size, unseen / TOLERANCE)

    def _states(self, times: Floats) -> Iterator[Floats]:
        """Under noise a step ends at each time, since within a step the noise is smoothed."""
        if not self.colony.run.noisy:
            yield from states_at(self.colony, times)
            return
        parts = min(1 + len(times) * self.colony.size // 2**14, len(times))
        for some in np.array_split(times, parts):
            states = [x for time in some for x in states_at(self.colony, np.array([time]))]
            yield np.concatenate(states)
            if not len(states[-1]):
                return

    def _samples(self, times: Floats) -> Iterator[tuple[Complexes, Complexes, Complexes, Floats]]:
        """The cells, the sites' means, the medium, and the turn since the sample before."""
        for states in self._states(times):
            if len(states):
                z, Z = self._complex(states)
                local = z.mean(axis=1) if self.colony.N > 1 else z[:, 0]
                before, self.last = np.vstack([self.last, local[:-1]]), local[-1]
                yield z, local, Z, np.angle((before.conj() * local) @ self.colony.medium.weights)

    def in_the_laboratory(self, times: Floats) -> Iterator[tuple[Complexes, Complexes, Complexes]]:
        """The cells, the sites' means and the medium of the point in hand, as for `_samples`."""
        colony, stretch, done = self.colony, FRAME_STEPS * self.jobs["dt"][0], 0
        while done < len(times):
            end = colony.run.t + max(stretch, colony.run.t / 10)
            wanted = times[done : np.searchsorted(times, end, "right")]
            # Times of our own come between, since the wanted ones may be far apart.
            own = np.linspace(colony.run.t, end, FRAME_STEPS + 1)[1:]
            every = np.union1d(wanted, own[own < times[-1]])
            turns, at = [], 0
            for z, local, Z, turn in self._samples(every):
                now, at = every[at : at + len(z)], at + len(z)
                keep = np.isin(now, wanted)
                spin = np.exp(1j * (self.angle + self.frame * (now[keep, None] - self.origin)))
                turns.append(turn.sum())
                yield z[keep] * spin[..., None], local[keep] * spin, Z[keep] * spin
            if at < len(every):
                return
            done += len(wanted)
            self._turn_frame(sum(turns) / (colony.run.t - self.origin), abs(z[-1]).mean())

    def lead_time(self) -> float:
        """After which an automatic transient begins, since events bring nothing new."""
        events = self.colony.events
        if not events or self.settings.transient is not None:
            return 0.0
        return events.last + INTERVALS * self.period

    def in_a_vessel(self, config: Config, duration: float, cycles: float) -> StuartLandauTrace:
        time = np.linspace(0, duration, int(np.clip(12 * cycles, *SAMPLES)) + 1)
        omega = self.jobs["stretch"][0] * self.cells.omega[0, self.places]
        order, omega = omega.argsort(), np.sort(omega) + self.values["omega0"]
        shown = shown_cells(len(order))
        parts, final = [], np.zeros(0, complex)
        for z, mean, Z in self.in_the_laboratory(time):
            phases = (z / np.maximum(abs(z), 1e-300)).mean(axis=1)
            parts.append(np.hstack([phases, mean, Z, z[:, order[shown], 0]]))
            final = z[-1, order, 0] if len(z) else final
        if len(found := np.concatenate(parts)) < len(time):
            raise QuorumsyncError("the integration diverged. Check what the events set.")
        courses = found[:, 1], found[:, 2], found[:, 3:], omega[shown], final, omega
        extra, events = {"order": abs(found[:, 0])}, self.colony.logged_events(duration)
        return StuartLandauTrace(config, time, *courses, extra=extra, events=events)
