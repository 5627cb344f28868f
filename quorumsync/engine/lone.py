"""Which points of a batch an ensemble may run, and with what code (ensembles.md)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from quorumsync.compile.programs.program import compiled
from quorumsync.compile.programs.switches import guards
from quorumsync.core.arrays import Floats, Ints
from quorumsync.core.settings import Settings
from quorumsync.formulas import name
from quorumsync.measuring.window import Features
from quorumsync.system import population
from quorumsync.system import structure as analysis
from quorumsync.system.reductions import WHOLE, exponents, with_powers
from quorumsync.system.system import System
from .ensemble.points import Ensemble
from .ensemble.verdicts import plain_verdicts
from .integrator import Integrator
from .runs import Runs

MOST_NUMBERS = 2**15  # points times variables that are run together, to stay in the cache


@lru_cache
def _is_smooth(system: System) -> bool:
    """Whether the state alone gives smooth rates, and one of its variables is observed."""
    return not (
        any((system.delays, system.events, system.strains, system.uses_time))
        or system.observe not in map(name, system.variables)
        or analysis.angles(system)
        or analysis.roughness(system.rates, system.variables)
        or guards(list(system.rates), [], system.variables)
    )


def suits(system: System, settings: Settings) -> bool:
    """Whether a lone cell of this model may be run in an ensemble."""
    times = (settings.transient is None) == (settings.measure is None) and settings.transient != 0
    special = settings.dt or settings.lyapunov or settings.initial == "random-phase"
    return times and settings.early_stop and not special and _is_smooth(system)


def _alike(columns: Floats) -> list[Ints]:
    """The places of equal rows."""
    columns = columns[:, (columns != columns[0]).any(axis=0)]
    if not columns.size:
        return [np.arange(len(columns))]
    order = np.lexsort(columns.T)
    changes = (columns[order[1:]] != columns[order[:-1]]).any(axis=1)
    return np.split(order, np.flatnonzero(changes) + 1)


def _starts(runs: Runs, table: Floats) -> Floats:
    """Over (variable, point). NaN where the cells do not start alike."""
    starts = np.empty((len(runs.system.variables), len(table)))
    for same in _alike(table[:, runs.in_start]):
        (cells, medium), shared = runs.start(table[same[0]])
        starts[:, same] = np.append(cells[:, 0], medium)[:, None] if shared else np.nan
    return starts


def groups(runs: Runs, table: Floats) -> Iterator[tuple[Ensemble, Ints, Floats]]:
    """The places and starts of the points at which one cell stands for all, by their code."""
    system = runs.system
    powers = table[:, exponents(system)]
    kinds = np.column_stack([table == 0, np.isinf(table), np.isin(powers, WHOLE) * powers])
    for places in _alike(kinds):
        form = runs.form(first := table[places[0]])
        if form.dense or form.noisy or (runs.N > 1 and form.parting):
            continue
        starts = _starts(runs, table[places])
        if (shared := np.isfinite(starts).all(axis=0)).any():
            code = replace(with_powers(system, runs.powers(first[None])), noises=())
            integrator = Integrator(code, 1, stop=runs.stop, program=compiled(code, ensemble=True))
            integrator.place({x: np.median(y, keepdims=True) for x, y in runs.constants.items()})
            draws = population.generator("nudge", *runs.seeds).uniform(-1, 1, (integrator.size, 1))
            jolts = (np.sign(draws) + draws) / 2  # none is so small that it would test nothing
            yield Ensemble(integrator, jolts), places[shared], starts[:, shared]


def screened(runs: Runs, table: Floats) -> tuple[list[tuple[Ints, Features]], Ints]:
    """The verdicts that an ensemble finds, with their places, and the places that are left."""
    verdicts, left = [], np.ones(len(table), bool)
    for ensemble, places, starts in groups(runs, table):
        identical = not runs.form(table[places[0]]).differing
        for part in np.array_split(np.arange(len(places)), -(-starts.size // MOST_NUMBERS)):
            with np.errstate(all="ignore"):
                found, done = plain_verdicts(
                    ensemble, table[places[part]].T, starts[:, part], runs.settings
                )
            left[places[part[done]]] = False
            features: Any
            for some, features in found:
                features.groups = 1 if identical and features.settled else np.nan
                verdicts.append((places[part[some]], features))
    return verdicts, np.flatnonzero(left)
