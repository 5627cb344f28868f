"""What the drawing code is handed: simulated tiles, theory and measurements, panel by panel."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints
from quorumsync.core.phases import NAMED_PHASES, QUIET, Phase
from quorumsync.core.quantities import period
from quorumsync.records.data import DataTable
from .axis import Axis

PREVIEW_REACH = 0.1  # of a panel's side
_LEAST_GAP = 0.02  # of a panel's scale: two directions that are closer have found one state


@dataclass(frozen=True, eq=False)
class Tiles:
    """Every array runs over (y, x, replicate), and every method's result over (y, x)."""

    data: Columns
    interpolated: Bools  # skipped by `refine`, and filled in from the neighbours

    @property
    def replicates(self) -> int:
        return int(self.interpolated.shape[-1])

    def values(self, variable: str) -> Floats:
        """NaN where there is none. `period` is derived, and `settled` needs a simulation."""
        if variable == "period":
            return period(self.data["frequency"])
        if variable == "settled":
            return np.where(self._named() & ~self.interpolated, self.data["settled"], np.nan)
        return self.data[variable]

    def mean(self, variable: str) -> Floats:
        return _mean(self.values(variable))

    def spread(self, variable: str) -> Floats:
        """The sample standard deviation over the replicates that have a value."""
        values = self.values(variable)
        count = np.isfinite(values).sum(axis=-1)
        squares = _mean((values - _mean(values)[..., None]) ** 2)
        return np.sqrt(squares * count / np.where(count > 1, count - 1, np.nan))

    def share(self, phase: Phase) -> Floats:
        """The fraction of the finished replicates that are in `phase`."""
        return _mean(np.where(self._named(), self.data["phase"] == phase, np.nan))

    def commonest(self, variable: str, codes: Iterable[int]) -> Floats:
        """Of a category, over the finished replicates. The last code stands for higher ones too."""
        listed = np.array(list(codes))
        values = np.where(self._named(), np.minimum(np.rint(self.data[variable]), listed[-1]), -1)
        counts = np.stack([(values == code).sum(axis=-1) for code in listed])
        return np.where(counts.any(axis=0), listed[counts.argmax(axis=0)], np.nan)

    def phase(self) -> Ints:
        """The commonest phase; where no replicate has one, the reason why not."""
        commonest = self.commonest("phase", NAMED_PHASES)
        return np.where(np.isnan(commonest), self.data["phase"].max(axis=-1), commonest).astype(int)

    def pending(self) -> Bools:
        """Tiles with nothing to show yet."""
        return np.isin(self.phase(), (Phase.PENDING, Phase.SKIPPED))

    def previewed(self) -> "Tiles":
        """With each pending tile like a finished one nearby, so that a coarse start shows early."""
        pending = self.pending()
        if pending.all() or not pending.any():
            return self
        from scipy.ndimage import distance_transform_edt

        sampling = 1 / np.array(pending.shape)
        distance, nearest = distance_transform_edt(pending, sampling, return_indices=True)
        source = tuple(np.where(distance <= PREVIEW_REACH, nearest, np.indices(pending.shape)))
        return Tiles({name: v[source] for name, v in self.data.items()}, self.interpolated)

    def failed(self) -> Bools:
        return np.any(self.data["phase"] == Phase.FAILED, axis=-1)

    def unsettled(self) -> Bools:
        return np.any(self.values("settled") == 0, axis=-1)

    def skipped(self) -> Bools:
        return np.any(self.interpolated, axis=-1)

    def _named(self) -> Bools:
        return np.isin(self.data["phase"], NAMED_PHASES)


def bistable(up: Tiles, down: Tiles) -> Bools:
    """Where the two directions of a hysteresis sweep settled on different amplitudes or levels.

    A gap must exceed the fluctuations in time, or noisy, incoherent and unsteady points would
    count, and a share of the panel's own scale, or so would a slow approach to one state.
    """
    settled = (up.values("settled") == 1) & (down.values("settled") == 1)
    differ = _rhythms_differ(up, down)
    if "level" in up.data:
        differ |= _levels_differ(up, down)
    return np.mean(settled & differ, axis=-1) >= 0.5


def _rhythms_differ(up: Tiles, down: Tiles) -> Bools:
    phases, amplitudes, cells = (
        np.array([up.data[name], down.data[name]])
        for name in ("phase", "amplitude", "cell_amplitude")
    )
    if "amplitude_std" in up.data:
        noise = 2 * (up.data["amplitude_std"] + down.data["amplitude_std"])
    else:  # how well a window of finite length measures an irregular rhythm, and a regular one
        noise = np.where(np.any(phases == Phase.UNSTEADY, axis=0), 0.3, 0.1) * amplitudes.max(0)
    gap = np.ptp(amplitudes, axis=0)
    both_quiet = (phases[0] == phases[1]) & np.isin(phases[0], QUIET)
    return ~both_quiet & (gap > noise) & (gap > _LEAST_GAP * largest(cells))


def _levels_differ(up: Tiles, down: Tiles) -> Bools:
    levels = np.array([up.data["level"], down.data["level"]])
    levels = np.where(np.isfinite(levels), levels, np.nan)
    gap, size = np.ptp(levels, axis=0), np.abs(levels).max(axis=0)
    extent = largest(levels - np.fmin.reduce(levels, axis=None))
    # Where levels span decades, two low ones may differ twofold and yet be close on the whole.
    wide = (gap > _LEAST_GAP * extent) | ((gap > size / 2) & (gap > 1e-5 * extent))
    return wide & (gap > 1e-3 * size) & (gap > up.data["amplitude"] + down.data["amplitude"])


def largest(values: Floats) -> float:
    """The largest finite size, or 0."""
    return float(np.max(np.abs(values), initial=0, where=np.isfinite(values)))


def _mean(values: Floats) -> Floats:
    """Over the replicates that have a value. `np.nanmean` warns where none has."""
    known = np.isfinite(values)
    count = known.sum(axis=-1)
    return np.sum(values, axis=-1, where=known) / np.where(count > 0, count, np.nan)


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
    replicate: int = 0  # the first of those that it shows
    variables: tuple[str, ...] = ()
    untitled: tuple[str, ...] = ()  # those of `fixed` that play no part in what is shown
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
