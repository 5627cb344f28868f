"""From raw entries to a checked `Config`: the defaults, and the rules that join several keys."""

import math
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from quorumsync.config.entries import Entries
from quorumsync.config.grid import DIRECTIONS, Grid
from quorumsync.config.keys import SWEEP_ONLY, known_key
from quorumsync.config.limits import MAX_POINTS, MAX_REFINE, MAX_REPLICATES, MAX_SEED, SMALLEST
from quorumsync.config.scalars import choice, shown, switched_off, time_or_auto, truth, whole
from quorumsync.config.schema import MODEL, Config
from quorumsync.config.values import Range, Value, axis_scale, axis_values, parse_value
from quorumsync.core.settings import INITIAL_STATES, Settings
from quorumsync.errors import InputError, prefixed
from quorumsync.models.stuart_landau.frequencies import resolve_frequencies
from quorumsync.models.stuart_landau.parameters import PARAMETERS
from quorumsync.models.stuart_landau.population import SAMPLINGS, Population


def resolve(entries: Entries) -> Config:
    entries.get("name", partial(choice, names=[MODEL]), MODEL)
    settings = _settings(entries)
    sampling = entries.get("sampling", partial(choice, names=SAMPLINGS), Population.sampling)
    seed = entries.get("seed", partial(whole, minimum=0, maximum=MAX_SEED), Population.seed)
    frequencies = resolve_frequencies(entries)
    values = _parameters(entries, frequencies.implied)
    swept = {name: value for name, value in values.items() if isinstance(value, tuple | Range)}
    replicates, hysteresis, refine = _experiment(entries, swept)
    grid = _grid(entries, values, replicates, hysteresis)
    resolved = {
        "name": MODEL,
        **{name: _plain(value) for name, value in values.items()},
        **frequencies.resolved,
        "sampling": sampling,
        **{key: "auto" if value is None else value for key, value in asdict(settings).items()},
        "seed": seed,
        **({"replicates": replicates} if replicates else {}),
        **({"hysteresis": hysteresis} if hysteresis else {}),
        "refine": refine,
    }
    if "gamma" not in entries:
        del resolved["gamma"]  # the population's own width; written out, it would ask to rescale
    return Config(
        source=entries.file or "config",
        grid=grid,
        population=Population(frequencies.distribution, sampling, seed),
        settings=settings,
        replicates=replicates,
        hysteresis=hysteresis,
        refine=refine,
        measured=frequencies.measured,
        notes=tuple(entries.notes),
        inputs=tuple(entries.inputs),
        resolved=resolved,
    )


def _settings(entries: Entries) -> Settings:
    return Settings(
        transient=entries.get("transient", partial(time_or_auto, zero=True), Settings.transient),
        measure=entries.get("measure", time_or_auto, Settings.measure),
        dt=entries.get("dt", time_or_auto, Settings.dt),
        early_stop=entries.get("early_stop", truth, Settings.early_stop),
        initial=entries.get("initial", partial(choice, names=INITIAL_STATES), Settings.initial),
    )


def _parameters(entries: Entries, implied: dict[str, float]) -> dict[str, Value]:
    """Every parameter: as given, else as the population implies, else its default."""
    values: dict[str, Value] = {}
    missing = []
    for name, parameter in PARAMETERS.items():
        value = implied.get(name, parameter.default)
        if value is not None and abs(value) < SMALLEST:
            value = 0
        value = entries.values.get(name, value)
        if value is None:
            missing.append(name)
            continue
        with prefixed(entries.where(name)):
            values[name] = parse_value(name, value, entries.notes)
    if missing:
        name, *others = missing
        why = f"The {PARAMETERS[name].meaning} has no default"
        why += f" (also missing: {', '.join(others)})." if others else "."
        raise entries.missing(name, why, "0.5")
    return values


def _experiment(
    entries: Entries, swept: dict[str, tuple[float, ...] | Range]
) -> tuple[int | None, str | None, int]:
    """The keys `replicates`, `hysteresis` and `refine`."""
    entries.drop(*(key for key in SWEEP_ONLY if switched_off(entries.values.get(key))))
    varied = [name for name, axis in swept.items() if len(axis) > 1]
    replicates = entries.get("replicates", partial(whole, minimum=1, maximum=MAX_REPLICATES), None)
    hysteresis = entries.get("hysteresis", partial(_carried_axis, varied=varied), None)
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


def _carried_axis(value: Any, varied: list[str]) -> str:
    name = known_key(value) if isinstance(value, str) else None
    usable = [axis for axis in varied if axis != "N"]
    fix = f"Choose from: {', '.join(usable)}." if usable else "Sweep rho, say, and name it here."
    if name == "N":
        raise InputError(f'a state cannot be carried along "N", whose cells differ. {fix}')
    if name not in usable:
        raise InputError(f"{shown(value)} is not a parameter with two or more values. {fix}")
    return name


def _grid(
    entries: Entries, values: dict[str, Value], replicates: int | None, hysteresis: str | None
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
        with prefixed(entries.where(name)):
            axes[name] = axis_values(name, value)
        if len(axes[name]) < len(value):
            entries.notes.append(
                f"{name} has {len(axes[name])} values, not {len(value)}: they are whole numbers."
            )
    axes |= {name: np.array(labels) for name, labels in extra.items()}
    scales = {name: axis_scale(swept[name]) if name in swept else "linear" for name in axes}
    return Grid(axes, fixed, scales)


def _check_size(lengths: dict[str, int]) -> None:
    size = math.prod(lengths.values())
    if size > MAX_POINTS:
        factors = " × ".join(f"{length:,} {name}" for name, length in lengths.items())
        raise InputError(
            f"the grid has {size:,} points ({factors}), past the limit of {MAX_POINTS:,}. "
            "Use fewer values, or split the sweep."
        )


def _plain(value: Value) -> Any:
    if isinstance(value, Range):
        return asdict(value)
    return list(value) if isinstance(value, tuple) else value
