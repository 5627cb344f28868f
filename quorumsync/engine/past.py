"""The memory of a model with delays, in the form that `stepping.history` reads."""

from typing import TYPE_CHECKING

import numpy as np

from quorumsync.compile import LANES
from quorumsync.compile.memory import vectors
from quorumsync.core.arrays import Floats
from quorumsync.errors import QuorumsyncError
from quorumsync.formulas import evaluator
from .steppers.layout import MOST_DELAY_BYTES, TAP, TERMS

if TYPE_CHECKING:
    from .machine import Machine

FIRST_BYTES, FEWEST_PIECES = 2**19, 32


class Past:
    def __init__(self, machine: "Machine") -> None:
        program, self.run, self._state = machine.program, machine.run, machine.arrays["y"]
        system, edges = program.system, machine.edges
        self._words = (*system.parameters, "N")
        self._constants = {
            c.name: x for c, x in zip(system.constants, machine.arrays["own"][1:], strict=False)
        }
        self._lags_of = evaluator([delay.args[1] for delay in system.delays])
        self._lags, self._cursors = vectors(2, len(system.delays), len(machine.cell_of))
        self._taps = np.zeros(len(system.delays), TAP)
        self._taps["variable"] = [program.variables.index(d.args[0].value) for d in system.delays]
        self._taps["lags"] = [block.ctypes.data for block in self._lags]
        self._taps["cursors"] = [block.ctypes.data for block in self._cursors]
        self._rows: list[int] = []  # of the state, which are remembered
        for index in sorted(set(self._taps["variable"].tolist())):
            machine.variables["kept"][index] = len(self._rows)
            self._rows += range(edges[index], edges[index + 1])
        self.run.taps, self.run.tap_count = self._taps.ctypes.data, len(self._taps)
        self.run.width = len(self._rows)
        self._piece_bytes = TERMS * len(self._rows) * 8 * LANES
        self._allocate(max(FIRST_BYTES // self._piece_bytes, FEWEST_PIECES))

    def _allocate(self, capacity: int) -> None:
        self._history, self._spans = (
            vectors(capacity, TERMS, len(self._rows)),
            np.zeros((capacity, 2)),
        )

    def _publish(self, pieces: int) -> None:
        self.run.history, self.run.spans = self._history.ctypes.data, self._spans.ctypes.data
        self.run.pieces, self.run.capacity = pieces, len(self._spans)
        self._cursors.fill(0)

    def load(self, parameters: Floats, ended: float, pieces: int) -> None:
        """Begin with the `pieces` of a run that `ended` at this time, or else a constant past."""
        values = dict(zip(self._words, parameters, strict=True)) | self._constants
        for block, lags in zip(self._lags, self._lags_of(values), strict=True):
            block[:] = lags
        self._taps["same"] = np.ptp(self._lags, axis=(1, 2)) == 0
        self.run.shortest_lag, self.run.longest_lag = self._lags.min(), self._lags.max()
        if not pieces:
            self._history[0], self._spans[0] = 0, (-1e300, 0)
            self._history[0, 0] = self._state[self._rows]
        else:
            self._spans[:, 0] -= ended
        self._publish(pieces or 1)

    def make_room(self) -> None:
        """Forget what no delay reaches. If that frees less than half, take more memory."""
        history, spans, pieces = self._history, self._spans, self.run.pieces
        # The next point of a chain may look somewhat further back.
        needed = self.run.t - 1.25 * self.run.longest_lag
        first = max(int(np.searchsorted(spans[:pieces, 0], needed)) - 1, 0)
        kept = pieces - first
        if 2 * kept > len(spans):
            if 2 * len(spans) * self._piece_bytes > MOST_DELAY_BYTES:
                raise QuorumsyncError(
                    f"a delay of {self.run.longest_lag:g} spans {kept} steps, whose memory "
                    f"would pass {MOST_DELAY_BYTES / 2**30:g} GB. Use fewer cells, or a shorter "
                    "delay."
                )
            self._allocate(2 * len(spans))
        self._history[:kept], self._spans[:kept] = history[first:pieces], spans[first:pieces]
        self._publish(kept)
