"""One swept parameter: simulated points over the branches that theory predicts."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from quorumsync.core.arrays import Bools, Columns, Floats
from . import marks, palette
from .axis import Axis, fit_side, padded, value_range
from .canvas import Canvas, Section
from .scene import Panel, Regions, Scene, Tiles
from .tongues import draw_tongues

_DIRECTIONS = {"up": palette.BLUE, "down": palette.VERMILION}
_LEAST_BAR = 0.002  # of a panel's height
_VECTOR_LIMIT = 2000  # more points than this are stored as pixels


def draw_lines(canvas: Canvas, scene: Scene) -> None:
    """A row for each variable and a column for each panel, wrapped after four columns."""
    assert scene.x is not None
    variables = scene.variables if canvas.borrowed is None else scene.variables[:1]
    columns = scene.columns(len(scene.panels))
    blocks = math.ceil(len(scene.panels) / columns)
    rows = [len(_rows(canvas, scene, name)) or 4 * (name == "mechanism") for name in variables]
    heights = [0.11 * max(count, 4) if count else 1 for count in rows] * blocks
    height = max(1.8, (2.2 if len(heights) > 1 else 3.0) * sum(heights) + 0.3)
    width = {1: 5.0, 2: 7.0, 3: 9.0}.get(columns, 10.0)
    axes = canvas.grid(len(heights), columns, width, height, height_ratios=heights)
    unused = set(axes.flat)
    for index, panel in enumerate(scene.panels):
        block, column = divmod(index, columns)
        stack = axes[block * len(variables) : (block + 1) * len(variables), column]
        unused -= set(stack)
        for ax, variable in zip(stack, variables, strict=True):
            draw_line(canvas, ax, scene, scene.x, panel, variable)
            if ax is not stack[-1]:
                ax.set_xlabel("")
                ax.tick_params(which="both", labelbottom=False)
            if column:
                ax.set_ylabel("")
                ax.tick_params(which="both", labelleft=False)
        if panel.where:
            stack[0].set_title(canvas.words.equations(panel.where))
    for ax in unused:
        ax.remove()


def draw_line(canvas: Canvas, ax: Axes, scene: Scene, x: Axis, panel: Panel, variable: str) -> None:
    x.fit(ax, "x", canvas.words.label(x.name), _x_limits(scene, x))
    for kind, value in panel.theory.crossings:
        style = {**palette.CURVES[kind], "linewidth": 0.8, "color": "0.5"}
        ax.axvline(value, label=canvas.words.kinds[kind], zorder=1.5, **style)
        marks.key_curve(canvas, kind, **style)
    if variable == "mechanism":
        if panel.theory.mechanisms is not None:
            draw_strip(canvas, ax, panel.theory.mechanisms)
        return
    shares = variable == "phase" and scene.replicates > 1
    if shares:
        draw_shares(canvas, ax, x, panel)
    elif rows := _rows(canvas, scene, variable):
        ax.set_yticks(range(1, len(rows) + 1), rows.values())
        label = canvas.words.label(variable) * (variable != "phase")
        ax.set(ylim=(0.4, len(rows) + 0.6), ylabel=label)
    else:
        _fit_values(canvas, ax, scene, variable)
        if canvas.words.word(variable) == "lyapunov":
            ax.axhline(0, color="0.6", linewidth=0.6, zorder=1)
        for branch in panel.theory.branches:
            _draw_branch(canvas, ax, x, branch, variable)
    for direction, tiles in panel.runs.items():
        if not shares:
            _draw_points(canvas, ax, scene, x, tiles, variable, direction)
        _mark_absent(canvas, ax, x, tiles)
        if canvas.words.word(variable) == "rotation":
            draw_tongues(canvas, ax, x, None, tiles)
    if panel.bistable is not None:
        draw_spans(canvas, ax, x.edges, panel.bistable[0], "bistable (simulated)", "#8888882E")
    if panel.measured is not None and variable in panel.measured.columns and not shares:
        columns = panel.measured.columns
        positions = x.place(columns[x.name]), columns[variable]
        names = x.name, variable
        marks.draw_measurements(canvas, ax, panel.measured, names, positions, palette.GREEN)


def _rows(canvas: Canvas, scene: Scene, variable: str) -> dict[int, str]:
    """Of a category, the codes that have a row each: every phase, and else those that occur."""
    classes = canvas.words.classes(variable) or {}
    seen = [tiles.commonest(variable, classes) for tiles in scene.all_tiles if classes]
    occurring = [code for code in classes if variable == "phase" or np.isin(code, seen)]
    return {code: classes[code][0] for code in occurring or classes}


def _errors(canvas: Canvas, tiles: Tiles, variable: str) -> Floats | None:
    """Of single runs. Replicates have their spread."""
    of = "frequency" if variable == "period" else canvas.words.word(variable)
    name = canvas.words.named.get(f"{of}_err")
    if name is None or tiles.replicates > 1:
        return None
    return tiles.mean(name) * (
        tiles.mean(variable) ** 2 / (2 * np.pi) if variable == "period" else 1
    )


def _measured(scene: Scene, name: str) -> list[Floats]:
    """The ends of the error bars of one measured column, in every panel."""
    tables = [panel.measured.columns for panel in scene.panels if panel.measured is not None]
    held = [(x[name], np.nan_to_num(x.get(f"{name}_err", 0.0))) for x in tables if name in x]
    return [values + sign * errors for values, errors in held for sign in (-1, 1)]


def _x_limits(scene: Scene, x: Axis) -> Floats:
    """The tiles, and any measurements beyond them."""
    values = np.concatenate([x.edges[[0, -1]], *([] if x.detached else _measured(scene, x.name))])
    values = values[np.isfinite(values) & ((values > 0) | (not x.log))]
    return padded(values.min(), values.max(), x.log, 0.015)


def _fit_values(canvas: Canvas, ax: Axes, scene: Scene, variable: str) -> None:
    """One range for all panels, wide enough for the points, their bars and the stable branches."""
    arrays = _measured(scene, variable)
    for tiles in scene.all_tiles:
        mean, spread = tiles.mean(variable), np.nan_to_num(tiles.spread(variable))
        arrays += [mean, mean + spread, np.where(_clips(mean, spread), np.nan, mean - spread)]
    for panel in scene.panels:
        branches = [branch for branch in panel.theory.branches if variable in branch]
        if variable != "period":  # which grows without limit as the density falls to zero
            arrays += [branch[variable][branch["stable"]] for branch in branches]
    low, high, log = value_range(variable, arrays, canvas.look.clim, scene.least(variable))
    margin = 0.14 if canvas.words.word(variable) == "rotation" else 0.07  # room for the ratios
    low, high = padded(low, high, log, 0.0 if canvas.look.clim else margin)
    fit_side(ax, "y", low, high, log, canvas.words.label(variable))


def _clips(mean: Floats, spread: Floats) -> Bools:
    """Where the band of the spread would cross 0, in a variable that is nowhere negative."""
    return (mean <= spread) & ~np.any(mean < 0)


def _draw_branch(canvas: Canvas, ax: Axes, x: Axis, branch: Columns, variable: str) -> None:
    if variable not in branch:
        return
    for stable, name, dashes in ((True, "stable", "-"), (False, "unstable", "--")):
        style: dict[str, Any] = {"color": palette.ink(), "linestyle": dashes, "linewidth": 1.0}
        for start, stop in runs(branch["stable"] == stable):
            piece = slice(start, stop) if stable else slice(max(start - 1, 0), stop + 1)
            ax.plot(branch[x.name][piece], branch[variable][piece], label=name, zorder=2, **style)
            canvas.key_line(f"{name} state (theory)", Section.THEORY, **style)


def _draw_points(
    canvas: Canvas, ax: Axes, scene: Scene, x: Axis, tiles: Tiles, variable: str, direction: str
) -> None:
    phases = tiles.phase()[0]
    if rows := list(_rows(canvas, scene, variable)):
        codes = tiles.commonest(variable, canvas.words.classes(variable) or {})[0]
        values = np.where(np.isnan(codes), np.nan, np.searchsorted(rows, codes) + 1)
    else:
        values = tiles.mean(variable)[0]
    size = float(np.clip(260 / len(values) / math.sqrt(len(scene.panels)), 2.2, 4.5))

    def points(mask: Bools, label: str, section: Section = Section.RESULTS, **style: Any) -> None:
        mask = mask & np.isfinite(values)
        if mask.any():
            style = {"linestyle": "none", "markersize": size, "zorder": 3, **style}
            many = bool(mask.sum() > _VECTOR_LIMIT)
            ax.plot(x.positions[mask], values[mask], label=label, rasterized=many, **style)
            style["markersize"] *= 4.5 / size
            canvas.key_line(label, section, **style)

    hollow = tiles.skipped()[0] & scene.show_skipped
    colour = palette.BLUE
    if direction:
        # Dots within rings, so that both directions show where they agree.
        colour, step = _DIRECTIONS[direction], 1 if direction == "up" else -1
        dot = {"markersize": 0.7 * size, "mew": 0} if step > 0 else {"mfc": "none", "mew": 0.7}
        label = canvas.words.direction(scene.carried, direction)
        points(~hollow, label, color=colour, marker="o", **dot)
        if scene.carried == x.name:
            _draw_arrows(ax, x.positions[::step], values[::step], colour)
    elif tiles.replicates > 1:
        points(~hollow, "mean over replicates", color=colour, marker="o", mew=0)
    else:
        for phase, name in canvas.words.phases.items():
            face, shape = palette.PHASE_COLOURS[phase], palette.PHASE_MARKERS[phase]
            points((phases == phase) & ~hollow, name, color=face, marker=shape, mec="0.25", mew=0.3)
    points(hollow, "skipped (interpolated)", Section.CAVEATS, marker=".", color="0.5", mew=0)
    ring = {"marker": "s", "mfc": "none", "mec": palette.ink(), "mew": 0.6}
    points(tiles.unsettled()[0], "unsettled", Section.CAVEATS, markersize=1.7 * size, **ring)
    if (errors := _errors(canvas, tiles, variable)) is not None:
        _draw_errors(canvas, ax, x.positions, values, errors[0])
    if tiles.replicates > 1 and not rows:
        spread = tiles.spread(variable)[0]
        band: dict[str, Any] = {"color": colour, "alpha": 0.25, "linewidth": 0}
        low = np.where(_clips(values, spread), 0, values - spread)
        ax.fill_between(x.positions, low, values + spread, label="spread", **band)
        canvas.key("± standard deviation", Patch(**band))


def _draw_errors(canvas: Canvas, ax: Axes, x: Floats, values: Floats, errors: Floats) -> None:
    """Those that are long enough to be seen."""
    low, high = ax.get_ylim()
    scale = abs(values) * np.log(high / low) if ax.get_yscale() == "log" else high - low
    seen = np.isfinite(values + errors) & (errors > _LEAST_BAR * scale)
    if seen.any():
        ends = values[seen] - errors[seen], values[seen] + errors[seen]
        ax.vlines(x[seen], *ends, color="0.3", linewidth=0.7, label="error", zorder=2.8)
        canvas.key_line("± error", color="0.3", ls="none", marker="|", markersize=8, mew=0.7)


def _draw_arrows(ax: Axes, x: Floats, values: Floats, colour: str) -> None:
    """Join the points in the order of the run, with an arrow on the largest jump and two more."""
    ax.plot(x, values, color=colour, linewidth=0.8, zorder=2.5)
    points = ax.transLimits.transform(ax.transScale.transform(np.c_[x, values]))
    lengths = np.hypot(*np.diff(points, axis=0).T)
    known = np.flatnonzero(np.isfinite(lengths))
    if not len(known):
        return
    for index in {
        known[lengths[known].argmax()],
        known[len(known) // 10],
        known[len(known) * 7 // 9],
    }:
        start, step = points[index], points[index + 1] - points[index]
        middle = start + 0.5 * step
        tip = middle + 0.02 * step / lengths[index]
        head = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 18, "linewidth": 0}
        head |= {"shrinkA": 0, "shrinkB": 0}
        arrow = ax.annotate("", tip, middle, "axes fraction", arrowprops=head, zorder=3.5)
        arrow.set_in_layout(False)


def _mark_absent(canvas: Canvas, ax: Axes, x: Axis, tiles: Tiles) -> None:
    """Points that have no value are marked along the bottom edge."""
    pending = {"marker": "|", "color": "0.45"}
    for mask, label, look in (
        (tiles.pending()[0], "pending", pending),
        (tiles.failed()[0], "failed", marks.FAILED),
    ):
        if mask.any():
            style: dict[str, Any] = {"linestyle": "none", "markersize": 7, "mew": 0.8, **look}
            edge = np.full(mask.sum(), 0.025)
            bottom = ax.get_xaxis_transform()
            ax.plot(x.positions[mask], edge, transform=bottom, label=label, zorder=3, **style)
            canvas.key_line(label, Section.CAVEATS, **style)


def runs(mask: Bools) -> list[tuple[int, int]]:
    """The start and stop of each unbroken run of True."""
    change = np.flatnonzero(np.diff(np.r_[False, mask, False]))
    return list(zip(change[::2], change[1::2], strict=True))


def draw_shares(canvas: Canvas, ax: Axes, x: Axis, panel: Panel) -> None:
    """Stacked shares. With hysteresis, the way up is drawn above the way down."""
    for base, tiles in enumerate(reversed(panel.runs.values())):
        bottom = np.full(len(x.values), float(base))
        for phase, name in canvas.words.phases.items():
            share = np.nan_to_num(tiles.share(phase)[0])
            if share.any():
                colour = palette.PHASE_COLOURS[phase]
                top = bottom + share
                ax.stairs(top, x.edges, baseline=bottom, fill=True, color=colour, label=name)
                canvas.key(name, Patch(color=colour))
                bottom = top
    ax.set(ylim=(0, len(panel.runs)), ylabel="share of\nreplicates")
    if len(panel.runs) > 1:
        ax.set_yticks([0.5, 1.5], list(reversed(panel.runs)))
        ax.axhline(1, color=palette.ink(), linewidth=0.6)


def draw_spans(
    canvas: Canvas, ax: Axes, edges: Floats, mask: Bools, label: str, colour: str
) -> None:
    for start, stop in runs(mask):
        ax.axvspan(edges[start], edges[stop], color=colour, linewidth=0, label=label, zorder=0.5)
        canvas.key(label, Patch(color=colour, linewidth=0))


def draw_strip(canvas: Canvas, ax: Axes, regions: Regions) -> None:
    for code, name in enumerate(regions.names):
        label, colour = canvas.words.region(name)
        draw_spans(canvas, ax, regions.x_edges, regions.codes[0] == code, label, colour)
    ax.set(yticks=[], ylabel="mechanism\n(theory)")
