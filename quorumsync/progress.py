"""Notes, and showing that work goes on. A command shows them on stderr; a Python call is silent.

A thread of its own does the showing, so no step can be too long for it, and no work needs to ask.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, TextIO

Status = Callable[[], tuple[float | None, str]]
"""Gives the share of some work that is done, if that is known, and a few words on it."""

_SILENCE = 2.0  # seconds between the lines of a log. A terminal gets its bar in half of that.


class Display:
    """Shows the first of its `tasks`: as a bar on a terminal, and as plain lines anywhere else."""

    def __init__(self, stream: TextIO, what: str) -> None:
        self.stream, self.lock = stream, threading.RLock()
        self.tasks: list[tuple[str, Status]] = []
        self.told: set[str] = set()
        self._whole = what, _timed(lambda: None)
        self._bar: Any = None
        self._spoke = time.monotonic()

    def refresh(self) -> None:
        with self.lock:
            what, status = [*self.tasks, self._whole][0]
            (share, words), label = status(), f"{what}: " * bool(what)
            silence = time.monotonic() - self._spoke
            if self.stream.isatty() and silence >= _SILENCE / 2:
                self._draw(label, share, words)
            elif silence >= _SILENCE:
                self.write(label + ("" if share is None else f"{int(100 * share)}%, ") + words)

    def write(self, line: str) -> None:
        with self.cleared(), suppress(OSError):  # a closed pipe or a full log must not end the work
            self._spoke = time.monotonic()
            self.stream.write(line + "\n")
            self.stream.flush()

    @contextmanager
    def cleared(self) -> Iterator[None]:
        with self.lock:
            if self._bar is not None:
                self._bar.close()
                self._bar = None
            yield

    def _draw(self, label: str, share: float | None, words: str) -> None:
        from tqdm import tqdm

        form = label + "{percentage:3.0f}% |{bar}| " * (share is not None) + "{desc}"
        if self._bar is None:
            self._bar = tqdm(file=self.stream, bar_format=form, leave=False, dynamic_ncols=True)
        self._bar.bar_format, self._bar.total, self._bar.n = form, 1, min(share or 0, 1)
        self._bar.set_description_str(words)


_display: Display | None = None


@contextmanager
def shown_on(stream: TextIO | None, what: str = "") -> Iterator[None]:
    """Meanwhile, every thread's notes and tasks go to this stream. `what` names the whole work."""
    global _display
    if stream is None or _display:
        yield
        return
    display, over = Display(stream, what), threading.Event()

    def talk() -> None:
        while not over.wait(_SILENCE / 8):
            display.refresh()

    _display, thread = display, threading.Thread(target=talk, daemon=True)
    thread.start()
    try:
        yield
    finally:
        _display = None
        over.set()
        thread.join()
        with display.cleared():
            pass


def tell(*notes: str, once: bool = False) -> None:
    """What a user may want to know, though nothing is wrong."""
    for note in notes:
        if (display := _display) and not (once and note in display.told):
            display.told.add(note)
            display.write(note)


@contextmanager
def paused() -> Iterator[None]:
    """For printing elsewhere, which may be the same terminal."""
    with _display.cleared() if _display else nullcontext():
        yield


@contextmanager
def task(what: str, status: Status) -> Iterator[None]:
    """Any task within it is not shown, so the time left does not start again with each."""
    tasks = _display.tasks if _display else []
    tasks.append((what, status))
    try:
        yield
    finally:
        tasks.remove((what, status))


@contextmanager
def counting(
    total: float | None, what: str, news: Callable[[], str] = str
) -> Iterator[Callable[..., None]]:
    """A task that yields `step(amount=1)`, to call as parts of `total` get done.

    `news` is added to what it says.
    """
    done = [0.0]

    def step(amount: float = 1) -> None:
        done[0] += amount

    with task(what, _timed(lambda: done[0] / total if total else None, news)):
        yield step


def _timed(share_done: Callable[[], float | None], news: Callable[[], str] = str) -> Status:
    started = time.monotonic()

    def status() -> tuple[float | None, str]:
        spent, share = time.monotonic() - started, share_done()
        words = f"{duration(spent / share - spent)} left" if share else f"{duration(spent)} so far"
        return share, words + news()

    return status


def duration(seconds: float) -> str:
    """A time, no more exactly than anyone needs it."""
    if seconds < 10:
        return f"{max(seconds, 0.1):.1f} s"
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 172800 else f"{seconds / 86400:,.1f} days"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
