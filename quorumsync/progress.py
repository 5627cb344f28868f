"""Showing that long work goes on. A command shows it on stderr; a Python call is silent."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TextIO

_FIRST_LINE, _LONGEST_SILENCE = 2.0, 60.0  # seconds
_STREAM: ContextVar[TextIO | None] = ContextVar("progress", default=None)


class Meter:
    """A bar on a terminal. Anywhere else, plain lines that come ever more rarely."""

    def __init__(self, stream: TextIO, label: str, delay: float = 0.0) -> None:
        self._stream, self._label = stream, f"{label}: " if label else ""
        self._bar: Any = None
        self._silence, self._last_line = _FIRST_LINE, time.monotonic()
        self._from = self._last_line + delay

    def show(self, share: float | None, status: str) -> None:
        """`share` is how much of the work is done, if that is known."""
        now = time.monotonic()
        if self._stream.isatty():
            if now >= self._from:
                self._draw(share, status)
        elif now - self._last_line >= self._silence and share != 1:
            percent = [] if share is None else [f"{int(100 * share)}%"]
            self.write(self._label + ", ".join(filter(None, [*percent, status])))
            self._last_line, self._silence = now, min(1.5 * self._silence, _LONGEST_SILENCE)

    def write(self, text: str) -> None:
        if self._bar is not None:
            self._bar.write(text, file=self._stream)
            return
        try:
            self._stream.write(text + "\n")
            self._stream.flush()
        except OSError:
            pass  # a closed pipe or a full log is no reason to end the work

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def _draw(self, share: float | None, status: str) -> None:
        if self._bar is None:
            from tqdm import tqdm

            form = self._label + "{percentage:3.0f}% |{bar}| " * (share is not None) + "{desc}"
            options = {"leave": False, "dynamic_ncols": True, "miniters": 0, "desc": status}
            self._bar = tqdm(total=1.0, file=self._stream, bar_format=form, **options)
        self._bar.set_description_str(status, refresh=False)
        self._bar.update(min(share or 0, 1) - self._bar.n)


@contextmanager
def shown_on(stream: TextIO | None) -> Iterator[None]:
    """Let `counting` speak on this stream, in this thread."""
    before = _STREAM.set(stream)
    try:
        yield
    finally:
        _STREAM.reset(before)


@contextmanager
def logged_on(stream: TextIO | None) -> Iterator[None]:
    """Show the first line that any thread logs, which is that it is compiling."""
    log, handler = logging.getLogger("quorumsync"), logging.StreamHandler(stream)
    before, first = log.level, iter([True])
    handler.addFilter(lambda _: next(first, False))
    if stream is not None:
        log.addHandler(handler)
        log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(before)


@contextmanager
def counting(
    total: float | None, what: str, news: Callable[[], str] = str
) -> Iterator[Callable[..., None]]:
    """Yields `step(amount=1)`, to call as parts of `total` get done. Short work stays silent.

    A thread of its own does the talking, so one long step, or work of an unknown `total`, is
    shown too. Whatever counts within it is silent. `news` is added to what it says.
    """
    stream, done = _STREAM.get(), [0.0]

    def step(amount: float = 1) -> None:
        done[0] += amount

    if stream is None:
        yield step
        return
    import threading

    meter, started, over = Meter(stream, what, _FIRST_LINE), time.monotonic(), threading.Event()

    def talk() -> None:
        while not over.wait(_FIRST_LINE / 8):
            spent, share = time.monotonic() - started, done[0] / total if total else None
            status = f"{duration(spent / share - spent)} left" if share else None
            meter.show(share, (status or f"{duration(spent)} so far") + news())

    thread = threading.Thread(target=talk, daemon=True)
    thread.start()
    try:
        with shown_on(None):
            yield step
    finally:
        over.set()
        thread.join()
        meter.close()


def duration(seconds: float) -> str:
    """A time, no more exactly than anyone needs it."""
    if seconds < 10:
        return f"{max(seconds, 0.1):.1f} s"
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 172800 else f"{seconds / 86400:,.1f} days"
