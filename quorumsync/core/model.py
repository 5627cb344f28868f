"""All that configs, sweeps, files, pictures and commands know of a model (architecture.md)."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from .arrays import Columns, Floats
from .parameters import Parameter
from .quantities import Quantity

if TYPE_CHECKING:
    from quorumsync.config.entries import Entries
    from quorumsync.config.schema import Config
    from quorumsync.records.sweep import Sweep
    from quorumsync.records.trace import Trace
    from quorumsync.system.geometry import Space
    from .prediction import Predictor
    from .theory import Theory


class Model(ABC):
    """A kind of cell, with what a config says of it besides its parameters' values."""

    # How its configs are written. The keys of `sections` match in any letter case. The user names
    # those of `open_sections` and of [parameters], which are exact, and are kept as "section.key".
    sections: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    space_sections: ClassVar[Mapping[str, tuple[str, ...]]] = {}  # over those, with [space]
    open_sections: ClassVar[tuple[str, ...]] = ()
    spellings: ClassVar[Mapping[str, str]] = {}  # other words that mean a key
    synonyms: ClassVar[Mapping[str, str]] = {}  # words for which a key is only suggested
    initial_states: ClassVar[tuple[str, ...]] = ("start",)  # the first is the default
    assumed: ClassVar[Mapping[str, Any]] = {}  # by `boundary`, for what it is not given
    samples_group: ClassVar[str] = "cells"  # where a file keeps `samples`

    name: str
    reserved: tuple[str, ...] = ()  # its tables' columns, which no parameter may share
    space: Space | None = None  # None is a well-mixed vessel
    format_version = 2  # of its files
    parameters: Mapping[str, Parameter]  # in the order of a result's dimensions
    quantities: Mapping[str, Quantity]
    trace_type: type[Trace]
    title: str = ""  # for pictures
    facts: Mapping[str, Any] = {}  # for `info`
    summary: Mapping[str, str] = {}  # the same, in words
    resolved: Mapping[str, Any] = {}  # its own keys, as plain data; None removes a key
    samples: Mapping[str, Floats] = {}  # what it read from tables: columns of one length
    identity: Mapping[str, Any] = {}  # stands in for keys of `resolved` when configs are compared
    shared_cells: tuple[str, str] | None = None  # what replicates share, and the key to end that
    implied: Mapping[str, float] = {}  # parameters that its keys decide, unless they are given

    @classmethod  # noqa: B027
    def include(cls, entries: Entries) -> None:
        """Add the keys of whatever file the config names as its model, at `Layer.MODEL`."""

    def __init__(self, entries: Entries) -> None:  # noqa: B027
        """Read and check the model's own keys."""

    def check(self, config: Config) -> None:  # noqa: B027
        """Refuse a grid with points at which the model makes no sense."""

    @abstractmethod
    def simulator(self, config: Config) -> Simulator: ...

    def theory(self, config: Config, finite: bool = False) -> Theory | None:
        """`finite` asks for the config's N cells, where theory could be for infinitely many."""
        return None

    def predictor(self, config: Config) -> Predictor | None:
        """Quick and smooth answers for a fit. Without them, a fit simulates."""
        return None

    def named(self, word: str) -> str:
        """What a result calls one of our quantities, which may have given way to a user's name."""
        return next((name for name, x in self.quantities.items() if x.word == word), word)

    def mentioned(self, values: Mapping[str, float]) -> dict[str, float]:
        """Without the parameters that play no part: extensions at their default of zero."""
        off = {name for name, parameter in self.parameters.items() if parameter.default == 0}
        return {name: value for name, value in values.items() if value or name not in off}

    def titled(self, values: Mapping[str, float]) -> dict[str, float]:
        """Those that a picture's title has room for."""
        return self.mentioned(values)


class Simulator(ABC):
    """Points in, named columns out. It is pickled for a cluster, whose coordinator never runs it.

    Points are a column for each parameter, and `replicate`. Each run of `config.chain` of them
    carries its state along. Otherwise a point's result depends on that point alone.
    """

    interpreted = False  # a good part of a point's time is Python's, so threads wait for each other

    @abstractmethod
    def run(self, points: Columns, stop: threading.Event | None = None) -> Columns:
        """Each quantity at each point. Raises `Stopped` soon after `stop` is set."""

    @abstractmethod
    def cost(self, points: Columns) -> Floats:
        """Rough seconds that each point takes on one core."""

    def lanes(self, N: int) -> int:
        """How many chains a core runs in the time of one."""
        return 1

    def memory(self, N: int) -> float:
        """Bytes that one thread needs."""
        return 0

    def check(self, points: Columns) -> list[str]:
        """Refuse what cannot be run at these corners of a grid. Returns warnings."""
        return []

    def prepare(self, points: Columns) -> None:  # noqa: B027
        """Compile on this thread what `run` will need, so that Ctrl-C is seen meanwhile."""

    def preparations(self) -> Sequence[Callable[[Columns], None]]:
        """Parts of `prepare` that processes can do side by side."""
        return ()

    def scatter(self, points: Columns) -> Floats | float:
        """How far chance may have moved the amplitude of points, given with their results."""
        return 0.0

    def advice(self, failed: Columns) -> str:
        """What to say of the points that failed, given with their results."""
        return "The integration diverged there: set a small simulation.dt."

    def cautions(self, result: Sweep) -> list[str]:
        """Warnings about a finished sweep."""
        return []

    def trace(self, config: Config, point: Columns, duration: float | None) -> Trace:
        """One point in time, by default for as long as a sweep would run it."""
        raise NotImplementedError

    def noisy(self, points: Columns) -> bool:
        """Whether chance has a part in the course of any of these points."""
        return "noise" in points and bool(points["noise"].any())

    def follower(
        self, config: Config, names: Sequence[str]
    ) -> Callable[[Columns, Floats], Columns]:
        """Gives one point's trace at ascending times, with those of `names` that it has."""
        return lambda point, times: self.trace(config, point, 1.02 * times[-1]).at(times, names)
