"""One colony, followed in time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats
from quorumsync.system.geometry import POSITIONS, Space
from . import trace
from .trace import Dimensions

MOST_CYCLES, LAST_CYCLES = 40, 20  # a kymograph or a film of more shows only the last ones
_SNAPSHOT, _KYMOGRAPH = ("snapshot", "pos_y", "pos_x"), ("time", "kymograph")


@dataclass(frozen=True, eq=False)
class Fields(trace.Trace):
    """A field is a site's mean over its cells, or a variable of its medium."""

    means: Columns  # of each field over the colony, weighted by density, over time
    snapshot_time: Floats
    snapshots: Columns  # each field over (snapshot, y, x); a line has one y
    kymograph: Columns  # the fields that are drawn, over (time, x), along the middle of a plane
    replicate: int = 0

    @staticmethod
    def shown(config: Config) -> tuple[str, ...]:
        """The field that is drawn, or the real and the imaginary part of a complex one."""
        return tuple(config.model.shown)  # type: ignore[attr-defined]

    @property
    def space(self) -> Space:
        return self.config.model.space  # type: ignore[return-value]

    @cached_property
    def density(self) -> Floats:
        return self.space.profile(self.config.grid.point())

    def drawn(self, fields: Columns) -> Any:
        real, *imaginary = (fields[word] for word in self.shown(self.config))
        return real + 1j * imaginary[0] if imaginary else real

    @cached_property
    def last_cycles(self) -> tuple[int, int]:
        """From which time on the cycles are few enough to be seen, and how many those are."""
        late = self.drawn(self.kymograph).real[len(self.time) // 2 :]
        power = abs(np.fft.rfft(late - late.mean(axis=0), axis=0)) ** 2
        cycles = 2 * int(power.sum(axis=1).argmax())
        shown = cycles if cycles <= MOST_CYCLES else LAST_CYCLES
        return int(len(self.time) * (1 - shown / cycles)) if cycles else 0, shown

    def table(self) -> Columns:
        mean = self.drawn(self.means)
        size = {"amplitude": abs(mean)} if np.iscomplexobj(mean) else {}
        return {"time": self.time, **size, **self.means}

    def draw(self, canvas: Any) -> None:
        from quorumsync.pictures.traces.colony import draw_fields

        draw_fields(canvas, self)

    @classmethod
    def check_film(cls, output: str) -> None:
        from quorumsync.pictures.traces.film import writer_for

        writer_for(output)

    def film(self, output: str) -> None:
        from quorumsync.pictures.traces.film import write_film

        write_film(self, output)

    def arrays(self) -> dict[str, tuple[Dimensions, Floats]]:
        places = {"pos_y": np.zeros(1)} | self.space.positions(self.config.grid.point())
        return {
            **{word: ((word,), places[word].ravel()) for word in POSITIONS},
            "snapshot": (("snapshot",), self.snapshot_time),
            "kymograph": (
                ("kymograph",),
                places["pos_x"][0, self.space.middle % self.space.sites[0]],
            ),
            "density": (_SNAPSHOT[1:], self.density),
            **{word: (("time",), values) for word, values in self.means.items()},
            **{f"snapshot_{word}": (_SNAPSHOT, values) for word, values in self.snapshots.items()},
            **{f"kymograph_{word}": (_KYMOGRAPH, line) for word, line in self.kymograph.items()},
        }

    @classmethod
    def restored(cls, config: Config, read: Callable[[str, Dimensions], Floats]) -> Self:
        words = config.model.fields  # type: ignore[attr-defined]
        return cls(
            config,
            time=read("time", ("time",)),
            means={word: read(word, ("time",)) for word in words},
            snapshot_time=read("snapshot", ("snapshot",)),
            snapshots={word: read(f"snapshot_{word}", _SNAPSHOT) for word in words},
            kymograph={word: read(f"kymograph_{word}", _KYMOGRAPH) for word in cls.shown(config)},
        )
