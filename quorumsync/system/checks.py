"""What is wrong with a model only at some of a grid's points, refused before any work."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Bools, Columns, Floats
from quorumsync.core.grid import Grid
from quorumsync.errors import InputError, prefixed
from quorumsync.formulas import ZERO, Expr, evaluate, names, to_text
from . import population
from .reductions import dense_limit, form_at
from .system import System
from .tangent import check_differentiable

_MOST_VALUES = 2 * 10**6  # of one formula; a larger grid is thinned, and keeps its corners


def check_grid(system: System, config: Config, also: Iterable[str] = ()) -> None:
    """`also` are parameters that have an effect although no formula of the system has them."""
    grid = config.grid
    starts = [formula for start in system.start for formula in start.formulas]
    fractions = [strain.fraction for strain in system.strains]
    lasting = _axes_behind(grid, [*names(*system.formulas, *fractions), "N", *also])
    effective = lasting + _axes_behind(grid, names(*starts))
    with prefixed(config.source if config.source != "config" else None):
        for word, values in grid.swept.items():
            if len(values) > 1 and word not in effective:
                raise InputError(
                    f"parameters.{word}: no rate depends on {word}, so sweeping it would give a "
                    "flat map. Use it in a rate, or give it one value."
                )
            if len(values) > 1 and word == config.hysteresis and word not in lasting:
                raise InputError(
                    f"simulation.hysteresis: {word} only sets the start, which each point would "
                    "take from the one before, so the map would be flat. Remove hysteresis."
                )
        if system.exchanged and np.isinf(grid.values("rho")).any():
            dense_limit(system)
        check_events(system, config, also)
        if config.settings.lyapunov:
            zeros = [not grid.values(word).any() for word in system.parameters]
            check_differentiable(system, form_at(system, zeros).noisy)
        _check_fractions(system, config)
        for delay in system.delays:
            if fault := _fault(system, config, delay.args[1], lambda lag: lag >= 0):
                raise InputError(
                    f"model: in {to_text(delay, 80)}, {fault}. "
                    "A delay must be finite, and 0 or more."
                )
        for x, start in zip(system.variables, system.start, strict=True):
            for formula in start.formulas:
                if set(names(formula)) & set(system.fields) or formula.op == "number":
                    continue
                if fault := _fault(system, config, formula):
                    raise InputError(f"start.{x}: {fault}. A start must be a finite number.")


def check_events(system: System, config: Config, fixed: Iterable[str] = ()) -> None:
    """`fixed` are parameters that no event may set, besides those that the system shows."""
    grid, times = config.grid, [x for event in system.events for x in event.times]
    lags = [delay.args[1] for delay in system.delays]
    reasons = dict.fromkeys(fixed, "makes the cells or the space")
    reasons |= dict.fromkeys(names(*times, *lags), "is part of a time or a delay")
    for word in names(*system.formulas):
        tied = f"is part of the parameter {word}, which would not follow it"
        reasons |= {x: tied for x in grid.ties.needs(word) if x != word}
    if system.exchanged and np.isinf(grid.values("rho")).any():
        reasons["rho"] = "is inf at some points"
    for number, event in enumerate(system.events, 1):
        key, in_sites = f"events: number {number}", (*system.variables, *system.fields)
        for x, value in (pair for pair in event.sets if pair[0] in system.parameters):
            if x in reasons:
                raise InputError(f"{key}: {x} {reasons[x]}, so it cannot be set. Use two names.")
            if system.fields and (event.own or {*names(event.when or value, value)} & {*in_sites}):
                raise InputError(
                    f"{key}: {x} is one for all sites. Make it a variable of the medium."
                )
        for formula in (*event.times, *[event.delay] * bool(event.delay)):
            if formula and set(names(formula)) <= {*system.parameters, "N"}:
                least = 1e-300 if formula is event.every else 0
                if fault := _fault(system, config, formula, partial(np.less_equal, least)):
                    limit = "above 0" if least else "0 or more"
                    raise InputError(f"{key}: {fault}. This time must be finite, and {limit}.")


def _check_fractions(system: System, config: Config) -> None:
    for strain in system.strains:
        for word in system.changed.intersection(
            names(strain.fraction, strain.observe), system.parameters
        ):
            raise InputError(
                f"strains.{strain.name}: its fraction or what it observes reads {word}, which an "
                "event sets. Use a parameter that stays as it is."
            )
        if fault := _fault(system, config, strain.fraction, lambda f: abs(f - 0.5) < 0.5 + 1e-9):
            raise InputError(f"strains.{strain.name}.fraction: {fault}. It must be from 0 to 1.")
    total = sum((strain.fraction for strain in system.strains), ZERO)
    if system.strains and (fault := _fault(system, config, total, lambda f: abs(f - 1) < 1e-9)):
        raise InputError(
            f"strains: the fractions must add up to 1, but {fault}. "
            "Leave one out, and that strain takes the rest."
        )


def _axes_behind(grid: Grid, words: Iterable[str]) -> list[str]:
    """The swept parameters that move any of these names."""
    free = {need for word in words for need in grid.ties.needs(word)}
    return [axis for axis in grid.swept if axis in free]


def some_points(grid: Grid, words: Iterable[str], most: float) -> tuple[Columns, list[str]]:
    """Points that show the range of these names, corners included; and the axes that they span."""
    axes = _axes_behind(grid, words)
    each = max(2, int(most ** (1 / max(len(axes), 1))))
    places = [
        np.linspace(0, len(values) - 1, min(len(values), each) if axis in axes else 1).astype(int)
        for axis, values in grid.axes.items()
    ]
    flat = np.ravel_multi_index(np.ix_(*places), grid.shape).ravel() if places else [0]
    return grid.points(flat), axes


def _fault(
    system: System, config: Config, formula: Expr, allowed: Callable[[Floats], Bools] = np.isfinite
) -> str | None:
    """In words, a value of `formula` that is not finite or not `allowed`, and where."""
    grid, used = config.grid, names(formula)
    per_cell = any(constant.name in used for constant in system.constants)
    N = int(grid.values("N").max()) if per_cell else 1
    points, axes = some_points(grid, used, _MOST_VALUES / N)
    values = {word: column[:, None] for word, column in points.items()}
    cells = population.constants(system, N, config.settings.seed) if per_cell else {}
    found = np.atleast_2d(evaluate(formula, values | cells))
    wrong = np.argwhere(~(np.isfinite(found) & allowed(found)))
    if not len(wrong):
        return None
    point, cell = wrong[0]
    where = [f"{axis} = {points[axis][point]:g}" for axis in axes if axis != formula.value]
    where += [f"{word} = {column[cell]:.3g}" for word, column in cells.items() if word in used]
    at = f" at {', '.join(where)}" if where else ""
    return (
        f"{'it' if formula.op == 'number' else to_text(formula, 80)} is {found[point, cell]:g}{at}"
    )
