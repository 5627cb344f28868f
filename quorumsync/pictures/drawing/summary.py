"""No swept parameter: the one point's measurements, as a table."""

from quorumsync.core.phases import Phase
from quorumsync.core.quantities import OF_THE_RUN
from . import words
from .canvas import Canvas
from .scene import Scene, Tiles

Rows = list[tuple[str, str]]


def summary_rows(scene: Scene, called: words.Words) -> Rows:
    """Names and values in plain text: what was simulated, then what theory says."""
    rows = []
    for panel in scene.panels:
        rows += [(name, f"{value:g}") for name, value in panel.where.items()]
        for direction, tiles in panel.runs.items():
            rows += [("direction", direction)] if direction else []
            rows += _simulated(tiles, called)
        rows += panel.theory.facts.items()
    return rows


def _simulated(tiles: Tiles, called: words.Words) -> Rows:
    if tiles.pending().all() or tiles.phase().item() == Phase.FAILED:
        return [("phase", Phase(tiles.phase().item()).label)]
    shares = {name: tiles.share(phase).item() for phase, name in called.phases.items()}
    phases = [
        name if tiles.replicates == 1 else f"{name} {s:.0%}" for name, s in shares.items() if s
    ]
    rows = [("phase", ", ".join(phases) + " (interpolated)" * tiles.skipped().item())]
    for variable in (*(name for name in tiles.data if name not in OF_THE_RUN), "period"):
        mean, spread = tiles.mean(variable).item(), tiles.spread(variable).item()
        if called.variables[variable].flags:
            classes = called.classes(variable) or {}
            if (code := tiles.commonest(variable, classes).item()) > 0:
                rows.append((variable, classes[int(code)][0]))
            continue
        if called.variables[variable].word and mean != mean:
            continue  # it does not apply to this state
        text = f"{mean:.6g}" + (f" ± {spread:.2g}" if spread == spread else "")
        absent = "no rhythm" if variable in ("frequency", "period") else "no value"
        rows.append((variable, text if mean == mean else absent))
    rows.append(("settled", "no" if tiles.unsettled().item() else "yes"))
    return rows


def draw_table(canvas: Canvas, rows: Rows) -> None:
    ((ax,),) = canvas.grid(1, 1, 5.0, 0.2 * len(rows) + 0.2)
    canvas.figure.rows = rows  # type: ignore[attr-defined]
    ax.set(xlim=(0, 1), ylim=(len(rows), -1))
    ax.set_axis_off()
    for line, (name, value) in enumerate(rows):
        ax.text(0.45, line, words.plain(name), ha="right", va="center", alpha=0.7, usetex=False)
        ax.text(0.49, line, words.plain(value), ha="left", va="center", usetex=False)
