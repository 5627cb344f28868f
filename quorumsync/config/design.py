"""The points at which `sensitivity` runs a model, as a config with one axis (sensitivity.md)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from quorumsync.core.arrays import Columns, Floats, rounded
from quorumsync.core.grid import Grid, Span
from quorumsync.core.names import suggestion
from quorumsync.errors import InputError, prefixed
from .keys import SWEEP_ONLY
from .limits import MAX_POINTS
from .scalars import number, shown, whole, words_in
from .schema import Config
from .values import parse_value

SECTION = "sensitivity"  # of a result's config
DEFAULTS = {"vary": None, "fold": 2, "samples": 512}
STEPS = np.outer(0.00125 * 2 ** np.arange(8), [-1, 1]).ravel()  # of a logarithm, for an elasticity
_BITS = 30


@dataclass(frozen=True, eq=False)
class Design:
    """The centre comes first, then the `STEPS` of each span, and then Saltelli's n rows.

    A row is a point A, a point B, and for each span A with that parameter taken from B.
    """

    base: Config
    centre: dict[str, float]  # every parameter that is no formula
    spans: tuple[Span, ...]
    listed: tuple[str, ...]  # the parameters that were to be varied, even those that cannot be
    n: int

    def parts(self, values: np.ndarray) -> tuple[float, Floats, Floats]:
        """A variable at the centre, over (span, step), and over (A, B and each span; row)."""
        steps, rows = np.split(values[1:], [len(self.spans) * len(STEPS)])
        return float(values[0]), steps.reshape(-1, len(STEPS)), rows.reshape(self.n, -1).T

    def points(self) -> Columns:
        """SciPy's scrambling may change with its version, so the seed gives a digital shift."""
        from scipy.stats import qmc

        d, random = len(self.spans), np.random.default_rng(self.base.settings.seed)
        sobol = qmc.Sobol(2 * d, scramble=False).random(self.n)
        digits, shift = ((x * 2**_BITS).astype(np.int64) for x in (sobol, random.random(2 * d)))
        A, B = np.split(((digits ^ shift).T + 0.5) / 2**_BITS, 2)
        columns = {}
        for i, span in enumerate(self.spans):
            centre, allowed = self.centre[span.name], self.base.grid.parameters[span.name]
            steps = centre * np.exp(np.outer(np.arange(d) == i, STEPS))
            rows = np.where(np.isin(np.arange(d + 2), (1, i + 2)), B[i, :, None], A[i, :, None])
            values = np.r_[centre, steps.ravel(), span.from_unit(rows.ravel())]
            columns[span.name] = values.clip(allowed.minimum, allowed.maximum)
        return columns


def sampled(base: Config, given: Mapping[str, Any]) -> Config:
    """`base` as a sweep over `sample`. `given` has keys of `DEFAULTS`."""
    grid, given = base.grid, DEFAULTS | dict(given)
    with prefixed("fold"):
        if not 1 < (fold := number(given["fold"])) < math.inf:
            raise InputError(f"{shown(given['fold'])} is no factor above 1. Give one such as 2.")
    with prefixed("samples"):
        if (n := whole(given["samples"], 2, MAX_POINTS)).bit_count() != 1:
            raise InputError(f"{n} is not a power of two. Give one such as {2 ** n.bit_length()}.")
    centre = {name: _middle(grid, name) for name in grid.parameters if name not in grid.tied}
    with prefixed("vary"):
        listed = _listed(base, centre, given["vary"])
        spans = tuple(filter(None, (_span(grid, name, centre[name], fold) for name in listed)))
        if not spans:
            raise InputError(
                "there is no parameter that a factor would change. Give one a range, or a value "
                "other than 0 and inf."
            )
    d = len(spans)
    if (size := 1 + d * len(STEPS) + n * (d + 2)) * d > MAX_POINTS:
        raise InputError(
            f"samples: {size:,} runs of {d} parameters are past the limit of {MAX_POINTS:,} "
            "values. Use fewer samples, or choose parameters with --vary."
        )
    design, axis = Design(base, centre, spans, listed, n), "sample"
    while axis in grid.parameters:
        axis += "_"
    drawn = design.points()
    fixed = {name: value for name, value in centre.items() if name not in drawn}
    axes = {axis: np.arange(size)}
    grid = replace(grid, axes=axes, fixed=fixed, scales={axis: "linear"}, ranges=(), drawn=drawn)
    unused = set(map(base.keys.dotted, SWEEP_ONLY))
    resolved = {key: value for key, value in base.resolved.items() if key not in unused}
    resolved |= {f"{SECTION}.vary": list(listed), f"{SECTION}.fold": fold, f"{SECTION}.samples": n}
    plain: dict[str, Any] = {"replicates": None, "hysteresis": None, "refine": 0}
    notes = (*base.notes, *_notes(design))
    return replace(base, grid=grid, resolved=resolved, notes=notes, design=design, **plain)


def check_samples(config: Config) -> None:
    """Refuse samples at which a formula or the model makes no sense. Their extremes are tried."""
    grid = config.grid
    extremes = {int(at) for v in grid.tied.values() for at in (v.argmin(), v.argmax())}
    for index in sorted(extremes):
        point = {name: values[0].item() for name, values in grid.points([index]).items()}
        free = {name: point[name] for name in (*grid.fixed, *grid.drawn)}
        try:
            for name in grid.ties.formulas:
                with prefixed(name):
                    parse_value(name, grid.parameters[name], point[name], [])
            config.model.check(replace(config, grid=replace(grid, axes={}, fixed=free, drawn={})))
        except InputError as error:
            place = ", ".join(f"{name} = {point[name]:.4g}" for name in grid.drawn)
            fix = "Use a smaller --fold, or ranges, or leave a parameter out of --vary."
            raise InputError(f"{error} That is at the sample {place}. {fix}") from None


def _range(grid: Grid, name: str) -> Span | None:
    return grid.span(name) if np.isfinite(grid.axes.get(name, ())).sum() > 1 else None


def _middle(grid: Grid, name: str) -> float:
    span = _range(grid, name)
    value = rounded(float(span.from_unit(0.5))) if span else grid.values(name).flat[0].item()
    return round(value) if grid.parameters[name].integer else value


def _span(grid: Grid, name: str, centre: float, fold: float) -> Span | None:
    if (span := _range(grid, name)) or abs(centre) in (0, math.inf):
        return span
    allowed = grid.parameters[name]
    low, high = np.clip(sorted([centre / fold, centre * fold]), allowed.minimum, allowed.maximum)
    return Span(name, (float(low), float(high)), True)


def _listed(base: Config, centre: dict[str, float], vary: Any) -> tuple[str, ...]:
    grid = base.grid
    smooth = {name: value for name, value in centre.items() if name not in grid.ties.needs("N")}
    if vary is None:
        return tuple(base.model.mentioned(smooth))
    names = [word if word in grid.parameters else base.keys.name(word) for word in words_in(vary)]
    for name in names:
        if name in grid.tied:
            raise InputError(f"{name} is a formula. Vary {' or '.join(grid.ties.needs(name))}.")
        if name in centre and name not in smooth:
            raise InputError(f"{name} counts the cells, which cannot be varied. Leave it out.")
        if name not in smooth:
            raise InputError(f"{name[:60]} is unknown. {suggestion(name, smooth)}")
    return tuple(name for name in smooth if name in names)


def _notes(design: Design) -> Iterator[str]:
    base = design.base
    for name in base.grid.swept:
        if name not in design.listed and _range(base.grid, name):
            yield f"{name} is held at {design.centre[name]:g}, the middle of its range."
    if base.replicates or base.hysteresis:
        yield "Each sample runs once, from the start: replicates and hysteresis are left out."
