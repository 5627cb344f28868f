"""From raw entries to a checked `Config`: the defaults, and the rules that join several keys."""

import math
from collections.abc import Collection
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from quorumsync.core.grid import DIRECTIONS, Grid
from quorumsync.core.model import Model
from quorumsync.core.names import suggestion
from quorumsync.core.parameters import Parameter
from quorumsync.core.phases import NAMED_PHASES, Phase, phases_of
from quorumsync.core.quantities import LYAPUNOV, giving_way
from quorumsync.core.settings import Settings
from quorumsync.errors import InputError, prefixed
from quorumsync.formulas import Expr, to_text
from quorumsync.formulas.ties import Ties
from .entries import Entries
from .keys import EXPERIMENTS
from .limits import MAX_POINTS, MAX_REFINE, MAX_REPLICATES, MAX_SEED
from .parameters import check_tied, in_use, read_parameters, ties_of
from .scalars import choice, number, shown, switched_off, time_or_auto, truth, whole
from .schema import Config
from .values import Range, Value, axis_scale, axis_values

Values = dict[str, Value]
MAX_LABEL = 200


def resolve(entries: Entries) -> Config:
    keys = entries.keys
    # A misspelt key comes before what it leaves missing. Space and events bring their own names.
    if (listed := keys.sections["parameters"]) and not (keys.in_space or "events" in entries):
        in_use(entries, listed)
    model = keys.model(entries)
    settings = read_settings(entries)
    parameters, values = read_parameters(entries, model)
    asked = LYAPUNOV if settings.lyapunov else {}
    model.quantities = giving_way({**model.quantities, **asked}, parameters)
    swept = {name: value for name, value in values.items() if isinstance(value, tuple | Range)}
    ties = ties_of(entries, values)
    experiment = _experiment(entries, swept, ties)
    grid = _grid(entries, parameters, values, ties, *experiment[:2])
    check_tied(entries, grid)
    labels = read_labels(entries, model, parameters)
    resolved = {
        "name": model.name,
        **{keys.parameter(name): _plain(value) for name, value in values.items()},
        **model.resolved,
        **{key: "auto" if value is None else value for key, value in asdict(settings).items()},
        **dict(zip(EXPERIMENTS, experiment, strict=True)),
        "lyapunov": settings.lyapunov or None,  # a file without it keeps its older format
        **{f"labels.{name}": text for name, text in labels.items()},
        **{key: entries.get(key, _scale, None) for key in ("scale", "time_scale")},
    }
    resolved = {keys.dotted(key): value for key, value in resolved.items() if value is not None}
    source, notes, inputs = entries.file or "config", tuple(entries.notes), tuple(entries.inputs)
    config = Config(source, model, keys, grid, settings, *experiment, notes, inputs, resolved)
    model.check(config)
    return config


def read_settings(entries: Entries) -> Settings:
    states = entries.keys.model.initial_states
    return Settings(
        transient=entries.get("transient", partial(time_or_auto, zero=True), Settings.transient),
        measure=entries.get("measure", time_or_auto, Settings.measure),
        dt=entries.get("dt", time_or_auto, Settings.dt),
        early_stop=entries.get("early_stop", truth, Settings.early_stop),
        initial=entries.get("initial", partial(choice, names=states), states[0]),
        seed=entries.get("seed", partial(whole, minimum=0, maximum=MAX_SEED), Settings.seed),
        lyapunov=entries.get("lyapunov", truth, Settings.lyapunov),
    )


def _scale(value: Any) -> float:
    if not 0 < (scale := number(value)) < math.inf:
        raise InputError(f"{shown(value)} is not a scale factor. Give a finite number above 0.")
    return scale


def _experiment(
    entries: Entries, swept: dict[str, tuple[float, ...] | Range], ties: Ties
) -> tuple[int | None, str | None, int]:
    """The keys `replicates`, `hysteresis` and `refine`."""
    entries.drop(*(key for key in EXPERIMENTS if switched_off(entries.values.get(key))))
    varied = [name for name, axis in swept.items() if len(axis) > 1]
    replicates = entries.get("replicates", partial(whole, minimum=1, maximum=MAX_REPLICATES), None)
    hysteresis = entries.get("hysteresis", partial(_carried_axis, entries, varied, ties), None)
    refine = entries.get("refine", partial(whole, minimum=0, maximum=MAX_REFINE), 0)
    if refine and hysteresis:
        raise entries.error(
            "refine",
            f'{refine} would skip points, but hysteresis = "{hysteresis}" carries the state '
            "through every one. Remove one of the two.",
        )
    if refine and not varied:
        raise entries.error("refine", f"{refine} has no axis to refine. Sweep a parameter.")
    return replicates, hysteresis, refine


def _carried_axis(entries: Entries, varied: list[str], ties: Ties, value: Any) -> str:
    name = entries.keys.name(value) if isinstance(value, str) else None
    usable = [axis for axis in varied if axis not in ties.needs("N")]
    fix = f"Choose from: {', '.join(usable)}." if usable else "Sweep rho, say, and name it here."
    if name in ties.needs("N"):
        raise InputError(f'a state cannot be carried along "{name}", whose cells differ. {fix}')
    if name in ties.formulas:
        raise InputError(f"{name} is a formula, and no axis. {fix}")
    if name not in usable:
        raise InputError(f"{shown(value)} is not a parameter with two or more values. {fix}")
    return name


def _grid(
    entries: Entries,
    parameters: dict[str, Parameter],
    values: Values,
    ties: Ties,
    replicates: int | None,
    hysteresis: str | None,
) -> Grid:
    fixed = {name: value for name, value in values.items() if isinstance(value, int | float)}
    swept = {name: value for name, value in values.items() if isinstance(value, tuple | Range)}
    extra: dict[str, Any] = {"replicate": range(replicates)} if replicates else {}
    if hysteresis:
        extra["direction"] = DIRECTIONS
    with prefixed(entries.file):
        _check_size({name: len(axis) for name, axis in (swept | extra).items()})
    axes = {}
    for name, value in swept.items():
        with prefixed(entries.where(entries.keys.parameter(name))):
            axes[name] = axis_values(parameters[name], value)
        if len(axes[name]) < len(value):
            counts = f"{len(axes[name])} values, not {len(value)}"
            entries.notes.append(f"{name} has {counts}: they are whole numbers.")
    axes |= {name: np.array(labels) for name, labels in extra.items()}
    scales = {name: axis_scale(swept[name]) if name in swept else "linear" for name in axes}
    ranges = tuple(name for name, value in swept.items() if isinstance(value, Range))
    return Grid(parameters, axes, fixed, scales, ranges, ties)


def _check_size(lengths: dict[str, int]) -> None:
    size = math.prod(lengths.values())
    if size > MAX_POINTS:
        factors = " × ".join(f"{length:,} {name}" for name, length in lengths.items())
        raise InputError(
            f"the grid has {size:,} points ({factors}), past the limit of {MAX_POINTS:,}. "
            "Use fewer values, or run the sweep in parts."
        )


def _plain(value: Value) -> Any:
    if isinstance(value, Range):
        return asdict(value)
    if isinstance(value, Expr):
        return to_text(value)
    return list(value) if isinstance(value, tuple) else value


def read_labels(entries: Entries, model: Model, parameters: Collection[str]) -> dict[str, str]:
    """By parameter, variable or phase. A cell's variable x has the quantity `level_x`."""
    variables = (name.removeprefix("level_") for name in model.quantities)
    known = list(dict.fromkeys([*parameters, *model.quantities, *variables, "period", "time"]))
    known += ["pos_x", "pos_y"] * entries.keys.in_space
    known += phase_keys(model, parameters).values()
    labels = {}
    for word in entries.own("labels"):
        name = word if word in known else entries.keys.name(word)
        if name not in known:
            fault = (
                f"there is no parameter, variable or phase of this name. {suggestion(word, known)}"
            )
            raise entries.error(f"labels.{word}", fault)
        labels[name] = entries.get(f"labels.{word}", _label, "")
    return labels


def phase_keys(model: Model, parameters: Collection[str]) -> dict[Phase, str]:
    """The key of each phase in [labels]. One that is a user's name gains a trailing `_`."""
    taken = {*parameters, *(name.removeprefix("level_") for name in model.quantities)}
    keys = {phase: phase.label for phase in phases_of(model.quantities) if phase in NAMED_PHASES}
    for phase in keys:
        while keys[phase] in taken:
            keys[phase] += "_"
    return keys


def _label(value: Any) -> str:
    if not (isinstance(value, str) and len(value) <= MAX_LABEL and "\0" not in value):
        raise InputError(
            f"{shown(value)} is not a label. Write up to {MAX_LABEL} characters in quotes, "
            'such as "flow (ml/min)".'
        )
    return value
