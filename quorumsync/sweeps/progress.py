"""How a running sweep speaks: not at all, or on a stream that its caller chose."""

import time
from typing import Any, TextIO

from quorumsync.errors import warn

_FIRST_LINE, _LONGEST_SILENCE = 2.0, 60.0  # seconds


class Reporter:
    """Prints nothing. What a caller must not miss becomes a Python warning."""

    def note(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        warn(text)

    def start(self, label: str, done: int, total: int, cost: float) -> None:
        """A round begins: `done` of its `total` points are there, and the rest will `cost` this."""

    def advance(self, points: int, cost: float) -> None:
        """More points are safe. Also called, with none, several times a second."""

    def end(self) -> None:
        """The round is over, finished or not."""


class Progress(Reporter):
    """A bar on a terminal. Anywhere else, plain lines that come ever more rarely."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._bar: Any = None
        self._silence = _FIRST_LINE
        self._last_line = time.monotonic()

    def note(self, text: str) -> None:
        if self._bar is not None:
            self._bar.write(text, file=self._stream)
            return
        try:
            self._stream.write(text + "\n")
            self._stream.flush()
        except OSError:
            pass  # a closed pipe or a full log is no reason to end a sweep

    def warn(self, text: str) -> None:
        self.note(f"warning: {text}")

    def start(self, label: str, done: int, total: int, cost: float) -> None:
        self._label = f"{label}: " if label else ""
        self._done, self._total = done, total
        self._cost_done, self._cost = 0.0, cost
        self._started = self._last_line = self._last_batch = time.monotonic()
        if self._stream.isatty():
            from tqdm import tqdm

            self._bar = tqdm(
                total=total,
                initial=done,
                file=self._stream,
                leave=False,
                dynamic_ncols=True,
                miniters=0,
                bar_format=self._label + "{percentage:3.0f}% |{bar}| {desc}",
                desc=self._status(),
            )

    def advance(self, points: int, cost: float) -> None:
        now = time.monotonic()
        if points:
            self._done += points
            self._cost_done += cost
            self._last_batch = now
        if self._bar is not None:
            self._bar.set_description_str(self._status(), refresh=False)
            self._bar.update(points)
        elif now - self._last_line >= self._silence and self._done < self._total:
            self.note(f"{self._label}{100 * self._done // self._total}%, {self._status()}")
            self._last_line, self._silence = now, min(1.5 * self._silence, _LONGEST_SILENCE)

    def end(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def _status(self) -> str:
        """The time left goes by cost and not by points, which can differ a millionfold."""
        status = f"{self._done:,} of {self._total:,} points"
        if not self._cost_done:
            return status
        whole = (self._last_batch - self._started) * self._cost / self._cost_done
        left = whole - (time.monotonic() - self._started)
        return f"{status}, {duration(left)} left" if left > 0 else status


def duration(seconds: float) -> str:
    """A time, no more exactly than anyone needs it."""
    if seconds < 10:
        return f"{max(seconds, 0.1):.1f} s"
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 172800 else f"{seconds / 86400:,.1f} days"
