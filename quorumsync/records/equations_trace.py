"""One point of a model of equations, followed in time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, cast

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats
from . import trace
from .trace import Dimensions

if TYPE_CHECKING:
    from quorumsync.models.equations import Equations

SHOWN_CELLS = 100


@dataclass(frozen=True, eq=False)
class Trace(trace.Trace):
    observed: Floats  # ō, over time
    means: dict[str, Floats]  # for each variable of the cells, its mean over them
    medium: dict[str, Floats]  # each variable of the medium
    cells: Floats  # what is observed in up to `SHOWN_CELLS` evenly spaced cells, over (time, cell)

    def table(self) -> Columns:
        means = {f"mean_{x}": values for x, values in self.means.items()}
        return {"time": self.time, "observed": self.observed, **means, **self.medium}

    def draw(self, canvas: Any) -> None:
        from quorumsync.pictures.traces.equations import draw_trace

        draw_trace(canvas, self, cast("Equations", self.config.model).observe)

    def arrays(self) -> dict[str, tuple[Dimensions, Floats]]:
        series = {word: values for word, values in self.table().items() if word != "time"}
        return {
            **{word: (("time",), values) for word, values in series.items()},
            "cell_observed": (("time", "shown_cell"), self.cells),
        }

    @classmethod
    def restored(cls, config: Config, read: Callable[[str, Dimensions], Floats]) -> Self:
        system, over = cast("Equations", config.model).system, ("time",)
        return cls(
            config,
            time=read("time", over),
            observed=read("observed", over),
            means={x: read(f"mean_{x}", over) for x in system.cell},
            medium={x: read(x, over) for x in system.medium},
            cells=read("cell_observed", ("time", "shown_cell")),
        )
