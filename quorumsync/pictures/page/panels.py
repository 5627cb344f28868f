"""From a panel that Matplotlib has drawn to the traces of Plotly, so that the two cannot differ.

Places are fractions of the panel, so the page needs to know nothing of scales.
"""

import re
from collections.abc import Iterator
from html import escape
from typing import Any, cast

import numpy as np
from matplotlib import collections, colors, ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.mathtext import get_unicode_index
from matplotlib.patches import Patch
from matplotlib.path import Path

from quorumsync.core.arrays import Floats
from quorumsync.pictures.drawing.marks import contrasting

Json = dict[str, Any]

_PIXELS = 1.6  # to a point
_SYMBOLS = {"s": "square", "D": "diamond", "P": "cross", "X": "x", "^": "triangle-up"}
_SYMBOLS |= {"*": "star", "h": "hexagon", "|": "line-ns"}
_LOWERED = str.maketrans("0123456789ijx", "₀₁₂₃₄₅₆₇₈₉ᵢⱼₓ")


def unicode(text: str) -> str:
    """A text of `drawing.words`, with its mathtext in plain letters."""

    def spelt(match: re.Match[str]) -> str:
        if match[1] is None:
            return "$"
        math = re.sub(r"\\bar ?(\w)", "\\1\u0304", match[1]).replace(r"\,", " ")
        math = re.sub(r"\\overline\{(.*?)\}", r"mean(\1)", math).replace(r"\mathrm", "")
        math = re.sub(r"(.*)\^\{1/2\}", r"√\1", math.replace("^2", "²"))
        math = re.sub(r"\\[a-zA-Z]+", lambda sign: chr(get_unicode_index(sign[0])), math)
        return re.sub(r"_([\dijx])|[{}]", lambda low: (low[1] or "").translate(_LOWERED), math)

    return re.sub(r"\\\$|\$([^$]*)\$", spelt, text)


def _markup(text: str) -> str:
    """Plotly reads tags in its texts."""
    return escape(unicode(text), quote=False).replace("\n", "<br>")


def written(values: Floats) -> str:
    """To four digits, or to more where they differ only in later ones."""
    known = values[np.isfinite(values)]
    narrow = np.abs(known).max() / np.ptp(known) if known.size and np.ptp(known) else 1
    form = f"{{:.{int(np.clip(3 + np.log10(narrow), 4, 9))}g}}".format
    return ",".join(map(form, values.ravel().tolist())).replace("inf", "Infinity")


def fractions(ax: Axes, side: int, values: Any) -> list[float]:
    """Of the panel's width (side 0) or height (1)."""
    points = np.repeat(np.asarray(values, float)[:, None], 2, axis=1)
    return (ax.transScale + ax.transLimits).transform(points)[:, side].round(7).tolist()


def side(ax: Axes, index: int) -> Json:
    axis = (ax.xaxis, ax.yaxis)[index]
    ticks, formatter = np.asarray(axis.get_majorticklocs(), float), axis.get_major_formatter()
    if isinstance(formatter, ticker.ScalarFormatter | ticker.LogFormatter):
        small = 1e-9 * np.ptp(ticks) * (axis.get_scale() == "linear") if len(ticks) else 0
        texts = [f"{tick * (abs(tick) > small):.9g}".replace("-", "−") for tick in ticks + 0.0]
    else:
        powers = formatter.format_ticks(list(ticks))
        texts = [re.sub(r"\^(-?\d+)", r"<sup>\1</sup>", _markup(text)) for text in powers]
    places = fractions(ax, index, ticks)
    return {
        "title": {"text": _markup(axis.get_label_text())},
        "tickvals": places,
        "ticktext": texts,
    }


def heatmap(ax: Axes, mesh: Any, label: str) -> Json:
    """Without its values. One with a `label` has a colour bar."""
    corners, norm = np.asarray(mesh.get_coordinates()), mesh.norm
    log = isinstance(norm, colors.LogNorm)
    low, high = np.log10([norm.vmin, norm.vmax]) if log else (norm.vmin, norm.vmax)
    stops = np.linspace(0, 1, 129)
    values = low + stops * (high - low)
    hues = mesh.to_rgba(np.clip(10**values if log else values, norm.vmin, norm.vmax))
    bar: Json = {"title": {"text": _markup(label), "side": "right"}, "thickness": 14}
    if log:
        ticks = ticker.LogLocator(numticks=8).tick_values(norm.vmin, norm.vmax)
        bar |= {"tickvals": np.log10(ticks).tolist(), "ticktext": [f"{x:g}" for x in ticks]}
    return {
        "type": "heatmap",
        "x": fractions(ax, 0, corners[0, :, 0]),
        "y": fractions(ax, 1, corners[:, 0, 1]),
        "zmin": float(low),
        "zmax": float(high),
        "log": log,
        "colorscale": [[stop, css(hue)] for stop, hue in zip(stops.tolist(), hues, strict=True)],
        "showscale": bool(label),
        "colorbar": bar,
    }


def overlay(ax: Axes) -> Iterator[Json]:
    """All but the mesh and the texts, from the bottom up."""
    for artist in sorted([*ax.lines, *ax.patches, *ax.collections], key=lambda a: a.zorder):
        to_panel = artist.get_transform() - ax.transAxes
        if isinstance(artist, collections.PathCollection):
            style = Line2D([], [], ls="none", marker="h", mec="k", ms=artist.get_sizes()[0] ** 0.5)
            trace = styled(style) | _places(artist.get_offset_transform() - ax.transAxes, artist)
            faces = [css(face) for face in artist.get_facecolor()]
            trace["marker"]["color"] = faces[0] if len(faces) == 1 else faces
            yield trace
        elif not isinstance(artist, collections.QuadMesh):
            trace = styled(artist) | _places(to_panel, artist)
            if isinstance(artist, Line2D) and artist.get_path_effects():
                edge = css(colors.to_rgba(contrasting(artist.get_color()), 0.55))
                wider = {"color": edge, "width": trace["line"]["width"] + 1.3}
                yield trace | {"line": trace["line"] | wider}
            yield trace


def notes(ax: Axes) -> list[Json]:
    return [
        {
            "x": fractions(ax, 0, [text.get_position()[0]])[0],
            "y": fractions(ax, 1, [text.get_position()[1]])[0],
            "text": _markup(text.get_text().strip()),
            "textangle": -text.get_rotation(),
            "yshift": 12 * text.get_text().endswith("\n"),
        }
        for text in ax.texts
        if text.get_text()
    ]


def key(label: str, handle: Any) -> Json:
    return styled(handle) | {"x": [None], "y": [None], "name": _markup(label), "showlegend": True}


def styled(artist: Any) -> Json:
    """A trace that looks like a line, a patch or a collection of either."""
    if isinstance(artist, collections.LineCollection):
        artist = Line2D([], [], color=np.ravel(artist.get_color()).tolist(), linewidth=0.8)
    if not isinstance(artist, Line2D):
        face = css(np.ravel(artist.get_facecolor()))
        trace: Json = {"mode": "lines", "line": {"width": 0}, "fill": "toself", "fillcolor": face}
        if isinstance(artist, Patch) and (hatch := artist.get_hatch()):
            ink = {"fgcolor": css(artist.get_edgecolor()), "bgcolor": face, "fgopacity": 1}
            trace["fillpattern"] = {"shape": hatch[0], "size": 7, "solidity": 0.2, **ink}
        return trace
    marker, width = str(artist.get_marker()), _PIXELS * artist.get_linewidth()
    modes = {"lines": artist.get_linestyle() != "None", "markers": marker != "None"}
    dashes = getattr(artist, "_unscaled_dash_pattern", (0, None))[1]  # which has no getter
    dash = ",".join(f"{width * length:.1f}px" for length in dashes or ()) or "solid"
    rim = _PIXELS * artist.get_markeredgewidth()
    return {
        "mode": "+".join(mode for mode, used in modes.items() if used),
        "line": {"color": css(artist.get_color()), "width": width, "dash": dash},
        "marker": {
            "symbol": _SYMBOLS.get(marker, "circle"),
            "size": _PIXELS * artist.get_markersize() / (2 if marker == "." else 1),
            "color": css(artist.get_markerfacecolor()),
            "line": {"color": css(artist.get_markeredgecolor()), "width": rim},
        },
    }


def _places(to_panel: Any, artist: Any) -> Json:
    """A gap stands between the pieces."""
    if isinstance(artist, collections.PathCollection):
        paths = [Path(np.ma.filled(artist.get_offsets(), np.nan))]
    else:
        paths = artist.get_paths() if hasattr(artist, "get_paths") else [artist.get_path()]
    pieces = [np.empty((0, 2))]
    for path in cast(list[Any], paths):
        codes = np.full(len(path), Path.LINETO) if path.codes is None else np.asarray(path.codes)
        drawn = codes != Path.CLOSEPOLY
        gaps = np.flatnonzero(codes[drawn] == Path.MOVETO)
        points = np.insert(to_panel.transform(path.vertices[drawn]), gaps, np.nan, axis=0)
        pieces += [points, np.full((1, 2), np.nan)]
    columns = np.concatenate(pieces)[:-1].round(5).T.tolist()
    x, y = ([value if abs(value) < 1e6 else None for value in column] for column in columns)
    return {"x": x, "y": y}


def css(colour: Any) -> str:
    red, green, blue, opacity = colors.to_rgba(colour)
    return f"rgba({red * 255:.0f},{green * 255:.0f},{blue * 255:.0f},{opacity:.2f})"
