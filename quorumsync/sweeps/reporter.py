"""How a running sweep speaks: not at all, or on a stream that its caller chose."""

import math
import time
from typing import TextIO

from quorumsync.errors import warn
from quorumsync.progress import Meter, duration


class Reporter:
    """Prints nothing. What a caller must not miss becomes a Python warning."""

    def note(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        warn(text)

    def start(self, label: str, done: int, total: int, cost: float) -> None:
        """A round begins: `done` of its `total` points are there, and the rest will `cost` this."""

    def advance(self, points: int, cost: float, running: float = 0.0, workers: int = 1) -> None:
        """More points are safe, and batches of the cost `running` are with the workers.

        Also called, with no points, several times a second.
        """

    def end(self) -> None:
        """The round is over, finished or not."""


class Progress(Reporter):
    """Counts points, and gives the time left.

    Both go by cost and not by points, which can differ a millionfold. Between batches they run on
    at the pace so far, which before the first batch is the simulator's own estimate.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._meter = Meter(stream, "")

    def note(self, text: str) -> None:
        self._meter.write(text)

    def warn(self, text: str) -> None:
        self.note(f"warning: {text}")

    def start(self, label: str, done: int, total: int, cost: float) -> None:
        self._meter = Meter(self._stream, label)
        self._before, self._done, self._total = done / total, done, total
        self._cost_done, self._cost = 0.0, cost
        self._started = self._last_batch = time.monotonic()

    def advance(self, points: int, cost: float, running: float = 0.0, workers: int = 1) -> None:
        now = time.monotonic()
        if points:
            self._done += points
            self._cost_done += cost
            self._last_batch = now
        spent = self._last_batch - self._started
        pace = self._cost_done / spent if self._cost_done and spent else max(workers, 1)
        # The batches in hand may take longer than thought, so their share only tends to the whole.
        under_way = running * math.tanh(pace * (now - self._last_batch) / running) if running else 0
        share = min((self._cost_done + under_way) / self._cost, 1) if self._cost else 1
        status = f"{self._done:,} of {self._total:,} points"
        if 0 < share < 1:
            left = duration((now - self._started) * (1 / share - 1))
            status += f", {'' if self._cost_done else 'very roughly '}{left} left"
        whole = min(self._before + (1 - self._before) * share, 0.999)
        self._meter.show(1 if self._done == self._total else whole, status)

    def end(self) -> None:
        self._meter.close()
