"""How far a round of a sweep has come, and the time that is left."""

import math
import time

from quorumsync.progress import duration


class Pace:
    """Of `total` points, `done` are there at the start, and the rest will `cost` so many seconds.

    It goes by cost and not by points, which can differ a millionfold. Between batches it runs on
    at the pace so far, which before the first batch is the simulator's own estimate.
    """

    def __init__(self, done: int, total: int, cost: float) -> None:
        self._before, self._done, self._total, self._cost = done / total, done, total, cost
        self._started = self._last_batch = time.monotonic()
        self._cost_done = 0.0
        self.running, self.workers = 0.0, 1  # the cost of the batches at work, and who has them

    def advance(self, points: int, cost: float) -> None:
        self._done += points
        self._cost_done += cost
        self._last_batch = time.monotonic()

    def speed(self) -> float:
        """The cost that all workers get through in a second, or 0 before the first batch."""
        spent = self._last_batch - self._started
        return self._cost_done / spent if spent else 0

    def status(self) -> tuple[float, str]:
        now, running = time.monotonic(), self.running
        expected = (self.speed() or self.workers) * (now - self._last_batch)
        # Those batches may take longer than thought, so their share only tends to the whole.
        under_way = running * math.tanh(expected / running) if running else 0
        share = min((self._cost_done + under_way) / self._cost, 1) if self._cost else 1
        words = f"{self._done:,} of {self._total:,} points"
        if 0 < share < 1:
            left = duration((now - self._started) * (1 / share - 1))
            words += f", {'' if self._cost_done else 'very roughly '}{left} left"
        return min(self._before + (1 - self._before) * share, 0.999), words
