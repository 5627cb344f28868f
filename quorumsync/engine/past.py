"""The memory of a model with delays, in the form that `steppers.history` reads."""

from typing import TYPE_CHECKING

import numpy as np

from quorumsync.compile import LANES
from quorumsync.compile.memory import vectors
from quorumsync.core.arrays import Floats
from quorumsync.errors import QuorumsyncError
from quorumsync.formulas import evaluator
from .steppers.state import DELAY, MOST_DELAY_BYTES, TERMS

if TYPE_CHECKING:
    from .integrator import Integrator

FIRST_BYTES, FEWEST_PIECES = 2**19, 32


class Past:
    def __init__(self, integrator: "Integrator") -> None:
        program, self.run, self._state = integrator.program, integrator.run, integrator.arrays["y"]
        system, edges = program.system, integrator.edges
        self._words = (*system.parameters, "N")
        self._constants = {
            c.name: x for c, x in zip(system.constants, integrator.arrays["own"][1:], strict=False)
        }
        self._lags_of = evaluator([delay.args[1] for delay in system.delays])
        self._lags, self._cursors = vectors(2, len(system.delays), len(integrator.medium.cell_of))
        self._delays = np.zeros(len(system.delays), DELAY)
        self._delays["variable"] = [program.variables.index(d.args[0].value) for d in system.delays]
        self._delays["lags"] = [block.ctypes.data for block in self._lags]
        self._delays["cursors"] = [block.ctypes.data for block in self._cursors]
        self._same = self._delays["same"]
        self._rows: list[int] = []  # of the state, which are remembered
        self._places: dict[str, slice] = {}  # of each variable among those
        for index in sorted(set(self._delays["variable"].tolist())):
            integrator.variables["kept"][index] = len(self._rows)
            first = len(self._rows)
            self._rows += range(edges[index], edges[index + 1])
            self._places[program.variables[index]] = slice(first, len(self._rows))
        self.run.past.delays, self.run.past.count = self._delays.ctypes.data, len(self._delays)
        self.run.past.width = len(self._rows)
        self._piece_bytes = TERMS * len(self._rows) * 8 * LANES
        self._allocate(max(FIRST_BYTES // self._piece_bytes, FEWEST_PIECES))

    def _allocate(self, capacity: int) -> None:
        self._history = vectors(capacity, TERMS, len(self._rows))
        self._spans = np.zeros((capacity, 2))
        self._addresses = self._history.ctypes.data, self._spans.ctypes.data

    def _publish(self, pieces: int) -> None:
        self.run.past.history, self.run.past.spans = self._addresses
        self.run.past.pieces, self.run.past.capacity = pieces, len(self._spans)
        self._cursors.fill(0)

    def load(self, parameters: Floats, ended: float, pieces: int) -> None:
        """Begin with the `pieces` of a run that `ended` at this time, or else a constant past."""
        values = dict(zip(self._words, parameters, strict=True)) | self._constants
        lags = self._lags_of(values)
        for block, some in zip(self._lags, lags, strict=True):
            block[:] = some
        ends = [(x.min(), x.max()) if x.ndim else (float(x), float(x)) for x in lags]
        self._same[:] = [low == high for low, high in ends]
        self.run.past.shortest_lag = min(low for low, _ in ends)
        self.run.past.longest_lag = max(high for _, high in ends)
        if not pieces:
            self._history[0], self._spans[0] = 0, (-1e300, 0)
            self._history[0, 0] = self._state.take(self._rows, axis=0)
        else:
            self._spans[:, 0] -= ended
        self._publish(pieces or 1)

    def take_over(self, other: "Past") -> None:
        """Let its past be ours, for the variables that it has. Any other has been constant."""
        count, constant = other.run.past.pieces, self._history[0].copy()
        self._allocate(max(len(self._spans), 2 * count))
        self._history[:count], self._spans[:count] = constant, other._spans[:count]
        self._spans[:count, 0] += self.run.t - other.run.t
        for x, place in other._places.items():
            if x in self._places:
                self._history[:count, :, self._places[x]] = other._history[:count, :, place]
        self._publish(count)

    def pieces(self, variable: str) -> list[Floats]:
        """What a delay still reaches of it, if any: in place, over (piece, term, row, lane)."""
        count, needed = self.run.past.pieces, self.run.t - self.run.past.longest_lag
        first = max(int(np.searchsorted(self._spans[:count, 0], needed)) - 1, 0)
        place = self._places.get(variable)
        return [self._history[first:count, :, place]] if place else []

    def make_room(self) -> None:
        """Forget what no delay reaches. If that frees less than half, take more memory."""
        history, spans, pieces = self._history, self._spans, self.run.past.pieces
        # The next point of a chain may look somewhat further back.
        needed = self.run.t - 1.25 * self.run.past.longest_lag
        first = max(int(np.searchsorted(spans[:pieces, 0], needed)) - 1, 0)
        kept = pieces - first
        if 2 * kept > len(spans):
            if 2 * len(spans) * self._piece_bytes > MOST_DELAY_BYTES:
                raise QuorumsyncError(
                    f"a delay of {self.run.past.longest_lag:g} spans {kept} steps, whose memory "
                    f"would pass {MOST_DELAY_BYTES / 2**30:g} GB. Use fewer cells, or a shorter "
                    "delay."
                )
            self._allocate(2 * len(spans))
        self._history[:kept], self._spans[:kept] = history[first:pieces], spans[first:pieces]
        self._publish(kept)
