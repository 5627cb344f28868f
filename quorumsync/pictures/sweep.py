"""The picture of a sweep: its scene, theory and measurements, and what the caption must say."""

from typing import Any

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.phases import QUIET, RHYTHMS, Phase
from quorumsync.core.theory import Theory
from quorumsync.errors import InputError
from quorumsync.progress import tell
from quorumsync.records.data import MEASURABLE, DataTable, read_data
from quorumsync.records.sweep import Sweep
from quorumsync.sweeps.curves import MAX_PANELS
from quorumsync.version import __version__
from .drawing.canvas import Canvas
from .drawing.lines import draw_lines
from .drawing.look import Look
from .drawing.maps import draw_maps
from .drawing.scene import Scene
from .drawing.summary import draw_table, summary_rows
from .drawing.words import Words, plain
from .measured import assign_to_panels, in_model_units
from .theory import add_theory
from .view import View, build_scene

SLIDER_PLACES = 64  # the panels of a page, over all of its sliders


def scene_of(canvas: Canvas, result: Sweep, view: View, page: bool) -> Scene:
    """With its theory and measurements. The canvas gets its caption."""
    scene = build_scene(result, view, SLIDER_PLACES if page else MAX_PANELS)
    if page and scene.x is None:
        raise InputError("a page needs a parameter that varies. For one point, use trace.")
    measured = None
    if scene.x is None:
        view.refuse_all_but("a single point", "at", "variable", "folds", "show_skipped")
    elif view.data is not None:
        measured = in_model_units(read_data(result.config, view.data), result.config)
    asked = view.variables(canvas.words.variables)
    scene.variables = asked or _default_variables(scene, measured)
    scene.show_skipped = view.show_skipped
    if measured is not None:
        assign_to_panels(measured, scene, result.config.grid)
    if canvas.borrowed is not None:
        _check_one_panel(scene, asked)
    theory = result.config.model.theory(result.config)
    remarks = _with_theory(canvas, scene, theory, result.config, view.folds, page) if theory else []
    if theory and scene.variables == ("mechanism",) and scene.x and not page:
        scene.untitled = theory.idle
    else:
        remarks += _remarks(result, scene)
    for remark in remarks:
        canvas.caption(plain(remark))
    tell(*remarks)
    return scene


def rehearse(config: Config) -> None:
    """Find and keep the theory of the default picture, before any point is simulated."""
    quantities, shape = config.model.quantities.items(), config.grid.shape
    data = {name: np.broadcast_to(np.array(q.missing, q.dtype), shape) for name, q in quantities}
    scene_of(Canvas(Look(), Words(config)), Sweep(config, data), View(), page=False)


def _with_theory(
    canvas: Canvas, scene: Scene, theory: Theory, config: Config, asked: bool | None, page: bool
) -> list[str]:
    """`asked` says whether folds were. Returns theory's remarks."""
    loops = scene.carried is not None and scene.y is not None
    folds, theory.asked = (loops or theory.draws_folds) if asked is None else asked, bool(asked)
    found = add_theory(canvas, scene, theory, config, folds, page)
    sought = folds and theory.fold_kind == "fold" and not canvas.captions  # which tell of failures
    if sought and not any(panel.theory.has_folds for panel in scene.panels):
        tell("Theory has no fold in this range.")
    if any(panel.theory for panel in scene.panels):
        canvas.caption(found.caption)
    if _has_unpredicted_rhythm(scene, theory):
        canvas.caption("Only fully locked rhythms have a branch.")
    return found.remarks


def draw_scene(canvas: Canvas, scene: Scene) -> None:
    if scene.x is None:
        draw_table(canvas, summary_rows(scene, canvas.words))
    else:
        (draw_lines if scene.y is None else draw_maps)(canvas, scene)
    canvas.finish({k: value for k, value in scene.fixed.items() if k not in scene.untitled})


def _default_variables(scene: Scene, measured: DataTable | None) -> tuple[str, ...]:
    """What was measured, if anything was, or else the amplitude; with no rhythm, the level."""
    read = {*measured.given} if measured else set()
    read |= {"frequency"} if measured and "rate" in read and "period" in measured.columns else set()
    given = tuple(name for name in MEASURABLE if name in read - {"rate"})
    phases = np.array([tiles.data["phase"] for tiles in scene.all_tiles])
    is_quiet = np.isin(phases, QUIET).any() and not np.isin(phases, RHYTHMS).any()
    if is_quiet and "level" in scene.all_tiles[0].data and set(given) <= {"phase"}:
        return ("level", "phase") if given or np.any(phases == Phase.INCOHERENCE) else ("level",)
    if scene.y is not None:
        return given if set(given) - {"amplitude", "phase"} else ("amplitude", "phase")
    if given:
        return given
    # On a line, the markers of single runs show the phase already.
    return ("amplitude", "phase") if scene.replicates > 1 else ("amplitude",)


def _check_one_panel(scene: Scene, variables: tuple[str, ...]) -> None:
    if len(variables) > 1:
        raise InputError("ax: one Axes holds one variable. Call plot once for each.")
    if len(scene.panels) > 1:
        name, value = next(iter(scene.panels[0].where.items()))
        raise InputError(
            f"ax: one Axes holds one panel, and this picture has {len(scene.panels)}."
            f' Choose one, as in at={{"{name}": {value:g}}}.'
        )


def _has_unpredicted_rhythm(scene: Scene, theory: Theory) -> bool:
    """Whether a line plot has a rhythm of cells that can drift, with no branch under it."""
    if scene.x is None or scene.y is not None or set(scene.variables) <= {"phase", "mechanism"}:
        return False
    x = scene.x
    for panel in scene.panels:
        values: dict[str, Any] = {**scene.fixed, **panel.where, x.name: x.values}
        bare = np.broadcast_to(theory.may_drift(values), x.values.shape)
        for branch in panel.theory.branches:
            if "frequency" in branch:
                along = branch[x.name]
                bare = bare & ((x.positions < along.min()) | (x.positions > along.max()))
        if any(np.any(bare & (run.phase() == Phase.SYNCHRONIZED)) for run in panel.runs.values()):
            return True
    return False


def _remarks(result: Sweep, scene: Scene) -> list[str]:
    """What a reader must know in order not to misread the simulated tiles."""
    config, remarks = result.config, []
    if not result.finished:
        remarks.append(f"Unfinished: {result.done:,} of {config.grid.size:,} points are done.")
    if older := sorted({result.version, *result.earlier_versions} - {__version__}):
        steady = result.data["phase"] == Phase.SYNCHRONIZED
        for name in scene.variables:
            if name in result.data and np.isnan(result.data[name][steady]).any():
                remarks.append(f"Points from quorumsync {' or '.join(older)} have no {name}.")
    skipped = np.mean([tiles.interpolated for tiles in scene.all_tiles])
    if skipped:
        remarks.append(f"{skipped:.0%} of the points are interpolated, not simulated.")
    if scene.replicates > 1:
        shared = config.model.shared_cells
        ending = f", which share one set of quantile {shared[0]}" if shared else ""
        remarks.append(f"{scene.replicates} replicates{ending}.")
    return remarks
