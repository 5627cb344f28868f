"""The theory that goes with a view. A failure of theory costs a curve, never the picture."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats, Ints
from quorumsync.core.grid import Span
from quorumsync.core.quantities import period
from quorumsync.core.theory import Place, Theory
from quorumsync.errors import InputError
from quorumsync.progress import tell
from quorumsync.storage import cache
from .drawing import words
from .drawing.axis import Axis
from .drawing.canvas import Canvas
from .drawing.scene import Overlay, Regions, Scene, TheoryCurve

KINDS = ("boundaries", "folds")
_REGION_TILES, _BLOCK = 600, 5  # tiles along a side of the regions, and along a side of a block


@contextmanager
def tolerated(canvas: Canvas, what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # whatever went wrong, the simulation is still worth seeing
        why = str(error).rstrip(".") or type(error).__name__
        tell(f"Theory could not give the {what}: {why}.", once=True)
        canvas.caption(f"Not drawn, because theory failed: {what}.")


def theory_caption(theory: Theory, solve_for: str | None = None) -> str:
    return words.plain(theory.describe(solve_for, picture=True)).replace("N = ", "$N$ = ")


class Findings(NamedTuple):
    overlays: list[Overlay]
    caption: str
    remarks: list[str]


def add_theory(
    canvas: Canvas, scene: Scene, theory: Theory, config: Config, folds: bool, every: bool
) -> Findings:
    """Fill in the overlay of each panel, for the scene's variables or for `every` one."""
    places = [config.grid.point(scene.fixed | panel.where) for panel in scene.panels]
    branches = scene.y is None and (
        every or bool({*scene.variables} & {*theory.predicted, "period"})
    )
    wanted = folds, branches, "mechanism" in scene.variables
    found = findings(canvas, config, theory, _overlay, places, scene.x, scene.y, *wanted)
    for panel, overlay in zip(scene.panels, found.overlays, strict=True):
        vars(panel.theory).update(vars(overlay))
    return found


def findings(
    canvas: Canvas,
    config: Config,
    theory: Theory,
    ask: Callable[..., Overlay],
    places: Sequence[Place],
    *more: Any,
) -> Findings:
    """Of `ask(canvas, theory, place, *more)` at each place. They are kept on the disk."""
    question = None
    with suppress(InputError):  # a distribution that is a Python object cannot be told by its text
        which = config.to_toml(), config.model.identity, theory.describe(), theory.asked
        question = pickle.dumps((which, ask.__name__, places, more))
    if question and (found := cache.recall(question)):
        return Findings(*found)
    said = len(canvas.captions)
    overlays = [ask(canvas, theory, at, *more) for at in places]
    found = Findings(overlays, theory_caption(theory), theory.remarks())
    if question and len(canvas.captions) == said:  # so nothing has failed
        cache.keep(question, found)
    return found


def _overlay(
    canvas: Canvas, theory: Theory, at: Place, x: Axis | None, y: Axis | None, *wanted: bool
) -> Overlay:
    overlay, (folds, branches, mechanisms) = Overlay(), wanted
    if x is None:
        with tolerated(canvas, "prediction"):
            overlay.facts = theory.facts(at)
        return overlay
    for are_folds, what in enumerate(KINDS[: 1 + folds]):
        with tolerated(canvas, what):
            if y is not None:
                overlay.curves += _curves(theory, at, x, y, bool(are_folds))
            elif x.name not in theory.idle:
                overlay.crossings += _crossings(theory, at, x, bool(are_folds))
    if branches:
        with tolerated(canvas, "branches"):
            overlay.branches = _branches(theory, at, x, overlay.crossings)
    if mechanisms:
        with tolerated(canvas, "mechanisms"):
            sides = {axis.name: axis.resampled(_REGION_TILES) for axis in (x, y) if axis}
            overlay.mechanisms = _regions(theory, "mechanism", at, sides)
    return overlay


def in_plane(canvas: Canvas, theory: Theory, at: Place, x: Span, y: Span, folds: bool) -> Overlay:
    overlay = Overlay()
    for are_folds, what in enumerate(KINDS[: 1 + folds]):
        with tolerated(canvas, what):
            overlay.curves += _plane_curves(theory, at, x, y, bool(are_folds))
    return overlay


def _plane_curves(theory: Theory, at: Place, x: Span, y: Span, folds: bool) -> list[TheoryCurve]:
    return [TheoryCurve(c["kind"][0], c[x.name], c[y.name]) for c in theory.curves(at, x, y, folds)]


def _curves(theory: Theory, at: Place, x: Axis, y: Axis, folds: bool) -> list[TheoryCurve]:
    """Curves over the plane, and a straight stroke across each strip where theory is constant."""
    curves = []
    if x.name not in theory.idle and y.name not in theory.idle:
        curves += _plane_curves(theory, at, x.span, y.span, folds)
    for across, along in ((x, y), (y, x)):
        for held, edges in _strips(theory, at, across) if along.name not in theory.idle else ():
            for kind, value in _crossings(theory, held, along, folds):
                stroke = np.array(edges), np.full(2, value)
                curves.append(TheoryCurve(kind, *stroke[:: 1 if across is x else -1]))
    return curves


def _crossings(theory: Theory, at: Place, along: Axis, folds: bool) -> list[tuple[str, float]]:
    found = theory.crossings(at, along.span, folds)
    pairs = zip(found["kind"].tolist(), found[along.name].tolist(), strict=True)
    return [(kind, value) for kind, value in pairs if kind != "tricritical"]


def _strips(theory: Theory, at: Place, axis: Axis) -> list[tuple[Place, tuple[float, float]]]:
    """The parts of an axis that stand for one point of theory each, and their edges."""
    if axis.name in theory.idle:
        return [(at, (axis.edges[0], axis.edges[-1]))]
    return [({**at, axis.name: value}, edges) for value, edges in axis.detached.items()]


def _branches(
    theory: Theory, at: Place, x: Axis, changes: list[tuple[str, float]]
) -> list[Columns]:
    branches: list[Columns] = [
        {x.name: np.array(edges)} | {name: np.full(2, value) for name, value in state.items()}
        for held, edges in _strips(theory, at, x)
        for state in theory.states(held)
    ]
    if x.name not in theory.idle:
        branches += theory.branches(at, x.span, np.array([value for _, value in changes]))
    return [b | {"period": period(b["frequency"])} if "frequency" in b else b for b in branches]


def quiet_regions(theory: Theory, at: Place, x: Span, y: Span) -> Regions:
    """Which quiet state is stable where, if any is."""
    edges = {s.name: s.from_unit(np.linspace(0, 1, _REGION_TILES + 1)) for s in (x, y)}
    return _regions(theory, "phase", at, {k: ((e[1:] + e[:-1]) / 2, e) for k, e in edges.items()})


def _regions(theory: Theory, variable: str, at: Place, sides: dict[str, Any]) -> Regions:
    """On tiles of their own, so that they are as smooth as the curves. Each side has edges too."""
    (across, x_edges), (up, y_edges), *_ = *sides.values(), (np.zeros(1), np.array([0.0, 1.0]))

    def code(*values: Floats) -> Ints:
        return theory.classify(variable, at, dict(zip(sides, values, strict=False)))

    return Regions(x_edges, y_edges, _classified(code, across, up), theory.regions[variable])


def _classified(code: Callable[[Floats, Floats], Ints], across: Floats, up: Floats) -> Ints:
    """`code` over (up, across). A block whose four corners agree is filled without asking."""

    def corners(length: int) -> tuple[Ints, Ints, Ints]:
        """The coarse indices, and for each fine index the places of those on either side."""
        fine = np.arange(length)
        coarse = np.union1d(fine[::_BLOCK], [*fine[:2], *fine[-2:]])  # an end may be detached
        return coarse, np.searchsorted(coarse, fine, "right") - 1, np.searchsorted(coarse, fine)

    (xs, left, right), (ys, below, above) = corners(len(across)), corners(len(up))
    coarse = code(np.tile(across[xs], len(ys)), np.repeat(up[ys], len(xs))).reshape(len(ys), -1)
    around = np.array([coarse[np.ix_(j, i)] for j in (below, above) for i in (left, right)])
    codes = around[0]
    rows, places = np.nonzero(np.ptp(around, axis=0))
    if len(rows):
        codes[rows, places] = code(across[places], up[rows])
    return np.asarray(codes)
