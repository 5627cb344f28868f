"""What `plot` is asked to draw: its variables, axes and panels. `drawing.look` says how."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from quorumsync.config.scalars import choice, number, whole
from quorumsync.config.schema import Config
from quorumsync.config.values import axis_scale
from quorumsync.core.grid import Grid
from quorumsync.core.names import folded
from quorumsync.core.phases import Phase
from quorumsync.errors import InputError, prefixed
from quorumsync.progress import tell
from quorumsync.records.data import DataSource
from quorumsync.records.sweep import Sweep
from quorumsync.sweeps.curves import MAX_PANELS, default_axes, spread_indices
from quorumsync.sweeps.refine import filled
from .drawing.axis import Axis
from .drawing.scene import Panel, Scene, Tiles, bistable


@dataclass(frozen=True, eq=False)
class View:
    variable: str | Sequence[str] | None = None
    x: str | None = None
    y: str | None = None
    at: Mapping[str, Any] | None = None
    folds: bool | None = None
    show_skipped: bool = False
    data: DataSource | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.at, Mapping | None):
            raise InputError('at: give a dictionary, such as {"rho": 0.5}.')

    def variables(self, known: Iterable[str]) -> tuple[str, ...]:
        """The variables that were asked for, each once."""
        given = self.variable or ()
        names = given if isinstance(given, list | tuple) else [given]
        with prefixed("variable"):
            return tuple(dict.fromkeys(choice(name, known) for name in names))

    def refuse_all_but(self, what: str, *allowed: str) -> None:
        """Refuse an option that would otherwise be ignored."""
        for key in fields(self):
            if getattr(self, key.name) and key.name not in allowed:
                flag = key.name.replace("_", "-")
                raise InputError(f"--{flag} does not apply to {what}. Leave it out.")


Picks = dict[str, list[int]]
"""For some of a grid's axes, the indices to show."""


def build_scene(result: Sweep, view: View, most: int) -> Scene:
    """With at most so many panels, unless `at` asks for more."""
    config, grid = result.config, result.config.grid
    picks = pick(config, view.at or {})
    x, y = choose_axes(grid, picks, *(k and config.keys.name(str(k)) for k in (view.x, view.y)))
    others = [name for name in grid.swept if name not in (x, y)]
    picks |= _thinned(grid, [name for name in others if name not in picks], picks, most)
    held = {name: float(grid.axes[name][picks[name][0]]) for name in others}
    varied = [name for name in others if len(picks[name]) > 1]
    tiles = Tiles(filled(result), result.data["phase"] == Phase.SKIPPED)
    panels = []
    for indices in itertools.product(*(picks[name] for name in others)):
        place = dict(zip(others, indices, strict=True))
        where = {name: float(grid.axes[name][place[name]]) for name in varied}
        panels.append(_panel(grid, tiles, (y, x), place, picks, where))
    fixed = grid.fixed | {name: value for name, value in held.items() if name not in varied}
    return Scene(
        x=axis_of(grid, x) if x else None,
        y=axis_of(grid, y) if y else None,
        panels=panels,
        fixed={name: fixed[name] for name in grid.parameters if name in fixed},
        carried=result.config.hysteresis,
        replicate=picks.get("replicate", [0])[0],
    )


def axis_of(grid: Grid, name: str) -> Axis:
    """A list such as [0, 0.01, 0.1, 1] is drawn as a log axis with a tile for 0 before it."""
    values = grid.axes[name].astype(float)
    log = grid.scales[name] == "log"
    if values[0] == 0 and len(values) > 3 and np.ptp(np.diff(values[:4])) > 1e-6 * values[1]:
        log = axis_scale(tuple(values[1:])) == "log" and values[-2] >= 10 * values[1]
    return Axis(name, values, bool(log), grid.parameters[name])


def pick(config: Config, at: Mapping[str, Any]) -> Picks:
    """The grid values nearest to those of `at`. A note says which they are."""
    picks: Picks = {}
    grid = config.grid
    for word, given in at.items():
        name = config.keys.name(str(word))
        name = name if name in grid.parameters else folded(name)
        wanted = given.split(",") if isinstance(given, str) else np.ravel(given).tolist()
        with prefixed(f"at {word}"):
            if not wanted:
                raise InputError("no value is given. Give one or more.")
            if name in grid.fixed:
                value = grid.fixed[name]
                if any(not np.isclose(number(item), value, rtol=1e-6, atol=0) for item in wanted):
                    raise InputError(f"this result has only {name} = {value:g}. {_swept(grid)}")
            elif name not in grid.axes:
                _refuse_tied(grid, name)
                raise InputError(f"the result has no such axis. {_swept(grid)}")
            else:
                picks[name] = sorted({_index(grid, name, item) for item in wanted})
    return picks


def _index(grid: Grid, name: str, wanted: Any) -> int:
    values = grid.axes[name]
    if name == "direction":
        return list(values).index(choice(wanted, values))
    if name == "replicate":
        return whole(wanted, 0, len(values) - 1)
    target = number(wanted)
    index = 0 if len(values) == 1 else int(axis_of(grid, name).nearest(np.array([target]))[0])
    remark = "" if values[index] == target else f", the grid value nearest to {target:g}"
    tell(f"Showing {name} = {values[index]:.12g}{remark}.")
    return index


def choose_axes(
    grid: Grid, picks: Picks, x: str | None, y: str | None
) -> tuple[str | None, str | None]:
    """`x` and `y` where they are given, and the default for the rest."""
    free = {
        name: values
        for name, values in grid.axes.items()
        if name in grid.parameters and len(values) > 1 and name not in picks
    }
    x, y = (_axis_name(grid, free, side, word) for side, word in (("x", x), ("y", y)))
    if x and x == y:
        raise InputError(f"x and y are both {x}. Give two parameters, or leave one out.")
    if y and len(free) == 1:
        raise InputError(f"y: {y} is the only parameter that varies, so it runs along x.")
    across, up = default_axes(replace(grid, axes=free)) if free else (None, None)
    x = x or (across if across != y else up)
    return x, y or (up if up != x else across) if len(free) > 1 else None


def _axis_name(grid: Grid, free: Mapping[str, Any], side: str, name: str | None) -> str | None:
    if name is None or name in free:
        return name
    if name in grid.axes and len(grid.axes[name]) > 1:
        raise InputError(f"{side}: {name} is also held by `at`. Leave out one of the two.")
    with prefixed(side):
        _refuse_tied(grid, name)
    raise InputError(f"{side}: {name} is not a parameter that was swept. {_swept(grid)}")


def _refuse_tied(grid: Grid, name: str) -> None:
    if name in grid.tied:
        needs = " and ".join(grid.ties.needs(name))
        raise InputError(f"{name} is a formula of {needs}, and no axis. {_swept(grid)}")


def _swept(grid: Grid) -> str:
    names = [name for name, values in grid.axes.items() if len(values) > 1]
    return f"Its axes are: {', '.join(names)}." if names else "Nothing was swept."


def _thinned(grid: Grid, names: list[str], picks: Picks, most: int) -> Picks:
    """Every value of `names` if the panels are few enough, and otherwise evenly spread ones."""
    asked = int(np.prod([len(picks[name]) for name in picks if name in grid.parameters]))
    if asked > 3 * MAX_PANELS:
        raise InputError(f"at: that would be {asked} panels. Ask for {3 * MAX_PANELS} or fewer.")
    room = max(1, most // asked // len(grid.axes.get("direction", "-")))
    chosen = spread_indices({name: len(grid.axes[name]) for name in names}, room)
    for name, indices in chosen.items():
        if len(indices) < (total := len(grid.axes[name])):
            tell(
                f"Showing {len(indices)} of the {total} values of {name}."
                f" Choose with --at {name}=VALUE."
            )
    return chosen


def _panel(
    grid: Grid,
    tiles: Tiles,
    sides: tuple[str | None, str | None],
    place: dict[str, int],
    picks: Picks,
    where: dict[str, float],
) -> Panel:
    """Cut out the tiles at `place`, and turn them to run over (y, x, replicate)."""
    wanted = [*sides, "replicate", "direction"]
    kept = [name for name in grid.axes if name not in place]
    index = tuple(place.get(name, slice(None)) for name in grid.axes)
    order = [kept.index(name) for name in wanted if name in kept]
    shape = [len(grid.axes[name]) if name in kept else 1 for name in wanted]

    def run(direction: int) -> Tiles:
        def cut(values: Any) -> Any:
            block = np.transpose(values[index], order).reshape(shape)[..., direction]
            return block[..., picks["replicate"]] if "replicate" in picks else block

        return Tiles({name: cut(v) for name, v in tiles.data.items()}, cut(tiles.interpolated))

    if "direction" not in grid.axes:
        return Panel(where, {"": run(0)})
    runs = {str(grid.axes["direction"][i]): run(i) for i in picks.get("direction", [0, 1])}
    return Panel(where, runs, bistable(run(0), run(1)))
