"""What the drawing code is handed: simulated tiles, theory and measurements, panel by panel."""

from dataclasses import dataclass, field

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints
from quorumsync.core.phases import Phase
from quorumsync.records.data import DataTable
from .axis import Axis
from .tiles import Tiles, largest


@dataclass(frozen=True, eq=False)
class TheoryCurve:
    """A curve of theory in a plane. The kinds are the keys of `palette.CURVES`."""

    kind: str
    x: Floats
    y: Floats


@dataclass(frozen=True, eq=False)
class Regions:
    """Tiles that theory has coloured: `codes`, over (y, x), index `names`."""

    x_edges: Floats
    y_edges: Floats
    codes: Ints
    names: tuple[str, ...]


@dataclass(eq=False)
class Overlay:
    """A map has `curves`; a line has `crossings` and `branches`; a single point has `facts`."""

    curves: list[TheoryCurve] = field(default_factory=list)
    crossings: list[tuple[str, float]] = field(default_factory=list)  # kind and place
    branches: list[Columns] = field(default_factory=list)  # the axis, variables and `stable`
    mechanisms: Regions | None = None
    facts: dict[str, str] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return any([self.curves, self.crossings, self.branches, self.mechanisms, self.facts])

    @property
    def has_folds(self) -> bool:
        return "fold" in {curve.kind for curve in self.curves} | dict(self.crossings).keys()


@dataclass(eq=False)
class Panel:
    """One value of every parameter that is not on an axis."""

    where: dict[str, float]  # those that differ between panels
    runs: dict[str, Tiles]  # by direction, or under "" without hysteresis
    bistable: Bools | None = None
    theory: Overlay = field(default_factory=Overlay)
    measured: DataTable | None = None


@dataclass(eq=False)
class Scene:
    """A map has both axes, a line plot only `x`, and a summary neither."""

    x: Axis | None
    y: Axis | None
    panels: list[Panel]
    fixed: dict[str, float]  # the parameters that all panels share
    carried: str | None = None  # the parameter along which the state was carried
    variables: tuple[str, ...] = ()
    show_skipped: bool = False

    @property
    def all_tiles(self) -> list[Tiles]:
        return [tiles for panel in self.panels for tiles in panel.runs.values()]

    @property
    def replicates(self) -> int:
        return self.all_tiles[0].replicates

    def least(self, variable: str) -> float:
        """A thousandth of the variable's natural size. What is left of a dead rhythm is less."""
        panels = [tiles.data for tiles in self.all_tiles]
        if not variable.endswith(("amplitude", "amplitude_std")):
            return 1e-3 * max(largest(tiles.values(variable)) for tiles in self.all_tiles)
        moving = max(largest(d["cell_amplitude"][d["phase"] != Phase.DEATH]) for d in panels)
        resting = max(largest(data.get("level", np.ones(1))) for data in panels)
        return 1e-3 * (moving or resting)

    def columns(self, views: int) -> int:
        """How many of `views` to put in a row: the values of the parameter that changes fastest."""
        fastest = len({tuple(panel.where.values())[-1:] for panel in self.panels})
        if views <= 4 and fastest * (views // len(self.panels)) == views:
            return views
        if views > len(self.panels):
            return 4
        return fastest if fastest <= 4 else 3 if views in (5, 6, 9) else 4
