"""The figure around the panels: its size, title and legend, and its bytes."""

import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from .formats import render
from .look import Look
from .words import Words, plain

# In a figure of a given size, the legend with its caption may take this share of the height.
_LEGEND_SHARE = 0.2
_SMALLEST_FONT = 6  # points: the least that journals accept


class Section(IntEnum):
    """The order of a legend."""

    RESULTS = 0
    MEASURED = 1
    THEORY = 2
    CAVEATS = 3


class StyledFigure(Figure):
    """Keeps the rcParams that it was made with, since ticks and fonts are settled on saving."""

    settings: Any = None
    rows: Sequence[tuple[str, str]] = ()  # of a figure that is a table, which the command prints

    def draw(self, renderer: RendererBase) -> None:
        with mpl.rc_context(self.settings):
            super().draw(renderer)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with mpl.rc_context(self.settings):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure, of which pyplot knows nothing."""
        return render(self, "png", dpi=130)


class Canvas:
    """Hands out axes, and collects what the legend must say about them."""

    def __init__(self, look: Look, words: Words | None, ax: Axes | None = None) -> None:
        if words:  # a recording has no model, and so none
            self.words = words
        self.look = look
        self.borrowed = ax
        self.settings: Any = look.settings(own_figure=ax is None)
        self.keys: dict[str, tuple[Section, Artist]] = {}
        self.captions: list[str] = []
        self.left_out: list[str] = []  # sentences of the caption that the figure does not show
        self.title = ""
        self.figure: Figure

    def open(self, width: float, height: float) -> Figure:
        """Start a figure with this room for its panels, in inches at a font size of 9 points."""
        if self.borrowed is not None:
            self.figure = self.borrowed.get_figure().figure  # type: ignore[union-attr]
            return self.figure
        zoom = max(1, mpl.rcParams["font.size"] / 11)
        inches = self.look.size or (width * zoom, height * zoom)
        self.figure = figure = StyledFigure(inches, layout="constrained")
        figure.settings = self.settings
        FigureCanvasAgg(figure)
        return figure

    def grid(self, rows: int, columns: int, width: float, height: float, **shared: Any) -> Any:
        """Start a figure, and return its axes as a 2-D array."""
        figure = self.open(width, height)
        if self.borrowed is not None:
            return np.array([[self.borrowed]])
        return figure.subplots(rows, columns, squeeze=False, **shared)

    def key(self, label: str, handle: Artist, section: Section = Section.RESULTS) -> None:
        self.keys.setdefault(label, (section, handle))

    def ordered_keys(self) -> dict[str, Artist]:
        return {k: handle for k, (_, handle) in sorted(self.keys.items(), key=lambda k: k[1][0])}

    def key_line(self, label: str, section: Section = Section.RESULTS, **style: Any) -> None:
        self.key(label, Line2D([], [], **style), section)

    def inset_bar(self, ax: Axes, colours: Any, width: float, **options: Any) -> Any:
        """A colour bar that takes no room from `ax`, so that stacked panels stay aligned."""
        inset = ax.inset_axes((1 + 0.7 * width, 0, width, 1), label="<colorbar>")
        return self.figure.colorbar(colours, cax=inset, **options)

    def colours(self, count: int, single: Any) -> Any:
        """For a family of lines. The light end of a colour map is too faint for one."""
        cmap = self.look.cmap or mpl.colormaps["viridis"]
        return cmap(np.linspace(0, 0.85, count)) if count > 1 else [single]

    def caption(self, text: str) -> None:
        sentences = re.split(r"(?<=[^.][.]) (?=[A-Z])", text)
        self.captions += [sentence for sentence in sentences if sentence not in self.captions]

    def finish(self, fixed: Mapping[str, float] | None) -> Figure:
        """Add the title above the panels and the legend below them, where it covers no data."""
        untitled = self.look.title is None and fixed is not None
        title = self.words.title(fixed or {}) if untitled else plain(self.look.title or "")
        self.title = title
        if not self.look.legend:
            self.keys.clear()
            self._leave_out(*self.captions)
        if self.borrowed is not None:
            self._finish_axes(self.borrowed, title)
            return self.figure
        width = 0.96 * self.figure.bbox.width
        added: list[Artist] = []
        if title:
            lines = self._wrap(title, width, mpl.rcParams["figure.titlesize"])
            added.append(self.figure.suptitle(lines, usetex=False))
        if self.keys or self.captions:
            added.append(self._fitted_legend(width))
        if self.look.size is None:
            extra = sum(artist.get_window_extent().height for artist in added) / self.figure.dpi
            self.figure.set_figheight(self.figure.get_figheight() + extra + 0.1)
        else:
            self._wrap_side_labels()
        return self.figure

    def _wrap_side_labels(self) -> None:
        """In a small figure, a label may be longer than its panel or colour bar is tall."""
        with warnings.catch_warnings(action="ignore"):  # saving warns of a size that is too small
            self.figure.get_layout_engine().execute(self.figure)  # type: ignore[union-attr]
        for ax in self.figure.axes:
            label = ax.yaxis.label
            room = max(1.1 * ax.bbox.height, 0.65 * label.get_window_extent().height)
            label.set_text(self._wrap(label.get_text(), room, label.get_fontsize()))

    def _fitted_legend(self, width: float) -> Legend:
        """To fit its share, the type shrinks, and then the caption loses its long sentences."""
        size = _legend_font_size()
        room = _LEGEND_SHARE * self.figure.bbox.height if self.look.size else math.inf
        while True:
            legend = self._legend(self.figure.legend, width, size, loc="outside lower center")
            long = [text for text in self.captions if "\n" in self._wrap(text, width, size)]
            if legend.get_window_extent().height <= room or (size <= _SMALLEST_FONT and not long):
                return legend
            legend.remove()
            if size > _SMALLEST_FONT:
                size = max(min(size - 0.5, 0.93 * size), _SMALLEST_FONT)
            else:
                self._leave_out(max(long, key=len))

    def _leave_out(self, *sentences: str) -> None:
        self.captions = [text for text in self.captions if text not in sentences]
        self.left_out += [re.sub(r"\\(\$)|\$", r"\1", text) for text in sentences]

    def _finish_axes(self, ax: Axes, title: str) -> None:
        if self.look.title is not None:
            ax.set_title(title, usetex=False)
        if not (self.keys or self.captions):
            return
        size = _legend_font_size()
        drop = 3.6 * mpl.rcParams["font.size"]  # points, to clear the tick labels and the label
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": drop / size}
        legend = self._legend(ax.legend, 1.15 * ax.bbox.width, size, frameon=False, **below)
        overhang = -legend.get_window_extent().y0 / self.figure.bbox.height
        box = ax.get_position()
        if self.figure.get_layout_engine() is None and 0 < overhang < box.height / 2:
            ax.set_position((box.x0, box.y0 + overhang, box.width, box.height - overhang))

    def _legend(
        self, make: Callable[..., Legend], width: float, size: float, **place: Any
    ) -> Legend:
        """The legend with the fewest rows that is no wider than `width` pixels."""
        place |= {"fontsize": size, "title_fontsize": size}
        padding = (2 * mpl.rcParams["legend.borderpad"] + 0.5) * size * self.figure.dpi / 72
        caption = self._wrap(" ".join(self.captions), width - padding, size)
        keys = self.ordered_keys()
        labels, handles = list(keys), list(keys.values())
        count = max(1, len(labels))
        for columns in sorted({math.ceil(count / rows) for rows in range(1, count + 1)})[::-1]:
            legend = make(handles, labels, ncols=columns, title=caption, **place)
            legend.get_title().set_multialignment("center")
            for text in (legend.get_title(), *legend.get_texts()):
                text.set_usetex(False)
            if columns == 1 or legend.get_window_extent().width <= width:
                break
            legend.remove()
        return legend

    def _wrap(self, text: str, width: float, size: float | str) -> str:
        """Break lines at spaces outside mathtext. Matplotlib's own wrapping breaks inside it."""
        ruler = self.figure.text(0, 0, "", fontsize=size, usetex=False)
        lines = []
        for paragraph in text.split("\n"):
            line = ""
            for word in re.findall(r"(?:\\\$|\$[^$]*\$|[^ ])+", paragraph):
                ruler.set_text(f"{line} {word}")
                if line and ruler.get_window_extent().width > width:
                    lines.append(line)
                    line = ""
                line = f"{line} {word}".lstrip(" ")
            lines.append(line)
        ruler.remove()
        return "\n".join(lines)


def _legend_font_size() -> float:
    return FontProperties(size=mpl.rcParams["legend.fontsize"]).get_size_in_points()
