"""What the page holds, and its file. `page.js` says how it is shown."""

import base64
import gzip
import json
import shlex
from dataclasses import replace
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
from matplotlib.collections import QuadMesh

from quorumsync.config.schema import Config
from quorumsync.core.phases import Phase
from quorumsync.models.load import load_point
from quorumsync.pictures.drawing import palette
from quorumsync.pictures.drawing.axis import Axis
from quorumsync.pictures.drawing.canvas import Canvas
from quorumsync.pictures.drawing.lines import draw_line
from quorumsync.pictures.drawing.maps import Colouring, draw_map, layers
from quorumsync.pictures.drawing.scene import Panel, Scene, Tiles
from quorumsync.pictures.drawing.words import Words
from quorumsync.progress import counting, tell
from . import panels
from .courses import spread_tiles, trace_all
from .panels import Json, unicode, written

MOST_BYTES = 9_900_000  # what a mail takes. Variables that were not asked for must fit in it.
_CAVEATS = ("interpolated", "unsettled", "failed", "bistable", "pending")  # the bits of a tile


def page_of(printed: Canvas, scene: Scene, config: Config, source: str, traces: int) -> bytes:
    """`printed` has drawn a panel of the scene. `source` names the result's file in commands."""
    from plotly.offline import get_plotlyjs

    chunks = [_packed(get_plotlyjs()), _packed(_frame(printed, scene, config, source, traces))]
    wanted = dict.fromkeys([*scene.variables, "phase"])
    others = [name for name in printed.words.variables if name not in (*wanted, "mechanism")]
    others.sort(key=lambda name: name.startswith("level_"))
    names = [*wanted, *(name for name in others if _has_values(scene, name))]
    drafter = _Drafter(printed, scene)
    with counting(len(names), "drawing") as step:
        for index, name in enumerate(names):
            chunk = _packed(drafter.variable(name))
            if name not in wanted and sum(map(len, chunks)) + len(chunk) > MOST_BYTES:
                tell(
                    f"To stay under 10 MB, the page leaves out {', '.join(names[index:])}. "
                    "Ask for any with --variable."
                )
                break
            chunks.append(chunk)
            step()
    here = files(__package__)
    parts = {
        "title": escape(unicode(printed.title) or source),
        "chunks": "\n".join(f'<script type="text/plain">{chunk}</script>' for chunk in chunks),
        "script": (here / "page.js").read_text("utf-8"),
    }
    return Template((here / "page.html").read_text("utf-8")).substitute(parts).encode()


def _packed(content: Any) -> str:
    """In base 64, which can hold no markup."""
    text = content if isinstance(content, str) else json.dumps(content, separators=(",", ":"))
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


def _has_values(scene: Scene, name: str) -> bool:
    return any(np.isfinite(tiles.values(name)).any() for tiles in scene.all_tiles)


def _frame(printed: Canvas, scene: Scene, config: Config, source: str, traces: int) -> Json:
    """All that does not depend on the variable. A view is a panel in one direction."""
    words, first = printed.words, scene.panels[0]

    def axis(name: str, values: Any) -> Json:
        exact = [repr(float(value)).removesuffix(".0") for value in values]
        flags = [f"--set {shlex.quote(f'{name}={value}')}" for value in exact]
        shown = [f"{value:.6g}".replace("inf", "∞") for value in values]
        return {"label": unicode(words.label(name)), "values": shown, "flags": flags}

    sliders = [axis(k, list(dict.fromkeys(p.where[k] for p in scene.panels))) for k in first.where]
    ways = list(first.runs)
    held = [axis(k, [v])["flags"][0] for k, v in scene.fixed.items() if k in config.grid.axes]
    held += [f"--replicate {scene.replicate}"] * ("replicate" in config.grid.axes)
    return {
        "x": scene.x and axis(scene.x.name, scene.x.values),
        "y": scene.y and axis(scene.y.name, scene.y.values),
        "sliders": sliders,
        "ways": [unicode(words.direction(scene.carried, way)) for way in ways],
        "caveats": _CAVEATS,
        "marks": [written(_marks(p, p.runs[way])) for p in scene.panels for way in ways],
        "caption": unicode(" ".join(printed.captions)),
        "command": " ".join(["quorumsync trace --config", shlex.quote(source), *held]),
        "courses": _courses(scene, config, traces, words),
        "time": unicode(words.of_trace("time")),
        "observed": unicode(words.of_trace()) or "Re z",
        "singles": "single sites" if config.model.space else "single cells",
        "remark": " ".join(
            ["A trace starts afresh, so it can end in another state than the tile."]
            * bool(scene.carried)
            + [f"This is replicate {scene.replicate}."] * ("replicate" in config.grid.axes)
        ),
    }


def _marks(panel: Panel, tiles: Tiles) -> Any:
    bistable = False if panel.bistable is None else panel.bistable
    masks = tiles.skipped(), tiles.unsettled(), tiles.failed(), bistable, tiles.pending()
    return sum(mask * 2.0**bit for bit, mask in enumerate(masks))


def _courses(scene: Scene, config: Config, count: int, words: Words) -> list[Json]:
    phases = np.array([next(iter(panel.runs.values())).phase() for panel in scene.panels])
    chosen = spread_tiles(phases, count)
    config, points = load_point(config).config, []
    for panel, *place in chosen:
        sides = zip((scene.y, scene.x), place, strict=True)
        at = scene.fixed | scene.panels[panel].where | {a.name: a.values[i] for a, i in sides if a}
        points.append(config.grid.point(at) | {"replicate": scene.replicate})
    pairs = zip(chosen, trace_all(config, points), strict=True)
    names = {phase: unicode(words.phases.get(phase, phase.label)) for phase in Phase}
    return [{"tile": tile, "phase": names[phases[tile]], "plots": plots} for tile, plots in pairs]


class _Drafter:
    """Draws each view of a variable as the printed figure would, and notes what is there.

    Whatever is long goes into a pool, once, and is then known by its place in it.
    """

    def __init__(self, printed: Canvas, scene: Scene) -> None:
        self.scene, self.look = scene, printed.look
        self.canvas = Canvas(printed.look, printed.words)
        self.ax = self.canvas.open(5.5, 5.0).add_subplot()
        self.pool: dict[str, int] = {}
        self.views = [(panel, tiles) for panel in scene.panels for tiles in panel.runs.values()]

    def variable(self, name: str) -> Json:
        """The entries of the menu, and the rows of the table of a tile's values."""
        scene, canvas, known = self.scene, self.canvas, len(self.pool)
        canvas.look = self.look if name in scene.variables else replace(self.look, clim=None)
        canvas.captions.clear()
        every = layers(canvas, scene, name)
        menu = [
            {
                "label": unicode(layer.label if scene.y else canvas.words.label(name)),
                "views": [self._view(layer, name, *view) for view in self.views],
            }
            for layer in (every if scene.y else every[:1])
        ]
        rows = [
            {
                "label": unicode(layer.label),
                "names": {int(code): unicode(x[0]) for code, x in (layer.classes or {}).items()},
                "views": [self._kept(written(layer.values(t.previewed()))) for _, t in self.views],
            }
            for layer in every
            if name != "mechanism"
        ]
        pool, caption = list(self.pool)[known:], unicode(" ".join(canvas.captions))
        return {"menu": [m | {"caption": caption} for m in menu], "rows": rows, "pool": pool}

    def _view(self, layer: Colouring, name: str, panel: Panel, tiles: Tiles) -> Json:
        ax, scene, canvas = self.ax, self.scene, self.canvas
        ax.clear()
        canvas.keys.clear()
        assert scene.x is not None
        if scene.y:
            draw_map(canvas, ax, scene, layer, panel, tiles)
        else:
            draw_line(canvas, ax, scene, scene.x, panel, name)
        view: Json = {
            "xaxis": panels.side(ax, 0),
            "yaxis": panels.side(ax, 1),
            "edges": self._kept([self._edges(0, scene.x), self._edges(1, scene.y)]),
            "traces": [self._kept(trace) for trace in panels.overlay(ax)],
            "keys": self._kept([panels.key(*key) for key in canvas.ordered_keys().items()]),
            "notes": panels.notes(ax),
            "blank": palette.BLANK if scene.y and layer.colours else "white",
        }
        for mesh in (artist for artist in ax.collections if isinstance(artist, QuadMesh)):
            view["mesh"] = self._kept(panels.heatmap(ax, mesh, layer.label * bool(layer.colours)))
            view["values"] = self._kept(written(np.ma.array(mesh.get_array()).filled(np.nan)))
        return view

    def _edges(self, side: int, axis: Axis | None) -> list[float]:
        return panels.fractions(self.ax, side, axis.edges) if axis else [0, 1]

    def _kept(self, content: Any) -> int:
        return self.pool.setdefault(json.dumps(content, separators=(",", ":")), len(self.pool))
