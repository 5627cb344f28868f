"""What each strain shows (equation-numerics.md, "Strains"). Needs no Numba.

A point is judged by the weighted mean of its strains. The weights are parameters of the compiled
code, so the same run can then observe each strain alone, and measure it as it measures anything.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from operator import mul
from typing import TYPE_CHECKING

import numpy as np

from quorumsync.core.arrays import Columns, Floats
from quorumsync.formulas import ONE, Expr, evaluator, name, node
from quorumsync.system.system import Noise, System, weighted

if TYPE_CHECKING:
    from quorumsync.measuring.window import Features
    from .integrator import Integrator

SAMPLES = 2000  # of a period, among which a maximum is sought
NOISY_PERIODS = 16  # over which a lag is averaged, where the cells do not repeat exactly
SAME_PACE = 0.02  # strains whose frequencies differ by more have no lag
ALIKE = 1e-4  # frequencies that differ by less are one, measured twice
FAINT = 1e-100  # a weight that sets an absent strain moving, and adds nothing
CANCELLED = 1e-6  # of the strains' own variance: what is left of it in the culture's mean


def with_weights(system: System) -> System:
    """With a parameter for each strain's weight in what is observed. They are the last ones.

    A strain that is absent and not observed stands still, lest it keep a run going.
    """
    if not system.strains:
        return system
    weights = [name(strain.weight) for strain in system.strains]
    gates = [
        ONE if strain.averaged else node("step", strain.fraction + weight)
        for strain, weight in zip(system.strains, weights, strict=True)
    ]
    gates = [gates[index] for index in system.strain_of_each] + [ONE] * len(system.medium)
    return replace(
        system,
        rates=tuple(map(mul, gates, system.rates)),
        noises=tuple(
            Noise(x.shared, tuple(map(mul, gates, x.coefficients))) for x in system.noises
        ),
        observe=weighted(zip(weights, (strain.observe for strain in system.strains), strict=True)),
        parameters=(*system.parameters, *(weight.value for weight in weights)),
    )


def fractions(system: System, points: Columns) -> list[Floats]:
    found = evaluator(strain.fraction for strain in system.strains)(points)
    return [np.broadcast_to(fraction, len(points["N"])) for fraction in found]


def in_cells(
    integrator: Integrator, times: Floats, states: Floats, formulas: Iterable[Expr] | None = None
) -> list[Floats]:
    """Over (time, cell of a site, site), from `times[0]` on. By default, what strains observe."""
    program, system = integrator.program, integrator.program.system
    values = dict(zip((*system.parameters, "N"), integrator.parameters, strict=True))
    values["t"] = times[: len(states), None, None]
    values |= {x: integrator.field(states, i) for i, x in enumerate(program.variables)}
    words = [*(constant.name for constant in system.constants), *system.fields]
    for word, block in zip(words, integrator.arrays["own"][1:], strict=False):
        values[word] = integrator.field(block[None], 0)  # it is laid out as the first variable is
    shape = len(states), integrator.N, len(integrator.medium.weights)

    def mean(x: Floats) -> Floats:
        return np.broadcast_to(x, shape).mean(axis=1, keepdims=True)

    formulas = (strain.observe for strain in system.strains) if formulas is None else formulas
    found = evaluator(formulas, mean=mean)(values)
    return [np.broadcast_to(x, shape) for x in found]


def _means(integrator: Integrator, times: Floats) -> Floats:
    """Over (strain, time). They end where the run fails."""
    from .sampling import states_at

    parts, done = [], 0
    for states in states_at(integrator, times):
        own = in_cells(integrator, times[done:], states)
        parts.append([x.mean(axis=1) @ integrator.medium.weights for x in own])
        done += len(states)
    return np.concatenate(parts, axis=1)


def observing(system: System, point: Floats, index: int) -> Floats:
    """The point at which one strain has all the weight. If it is absent, all such ones move."""
    count = len(system.strains)
    weights = np.eye(count)[index] + FAINT * (point[-1 - count + index] == 0)
    return np.r_[point[: -1 - count], weights, point[-1]]


def resting(integrator: Integrator, culture: Features) -> list[Features]:
    """The strains of a culture that has come to rest."""
    own = in_cells(integrator, np.array([integrator.run.t]), integrator.y[None])
    return [
        replace(culture, level=(x.mean(axis=1) @ integrator.medium.weights).item()) for x in own
    ]


def _peaks(courses: Floats) -> Floats:
    """The share of each course, which is one period, at which a parabola puts its maximum."""
    count, top = courses.shape[-1], courses.argmax(axis=-1, keepdims=True)
    a, b, c = (np.take_along_axis(courses, (top + k) % count, -1) for k in (-1, 0, 1))
    return np.asarray((top + (c - a) / (4 * b - 2 * (a + c) + 1e-300))[..., 0] / count)


def add_lags(integrator: Integrator, strains: list[Features]) -> None:
    """Follow the run for some more periods of the first strain, and see where the maxima are."""
    first = strains[0]
    paced = [x.repeats and abs(x.frequency / first.frequency - 1) < SAME_PACE for x in strains]
    if not (paced[0] and any(paced[1:])):
        return
    exact = not integrator.run.noisy and all(x.cell_frequency_std == 0 for x in strains)
    periods, count = (1, SAMPLES) if exact else (NOISY_PERIODS, SAMPLES // 10)
    times = np.arange(periods * count) * (2 * math.pi / first.frequency / count)
    means = _means(integrator, integrator.run.t + times)
    if means.shape[1] < len(times):
        return
    peaks = _peaks(means.reshape(len(strains), periods, count))
    lags = np.angle(np.exp(2j * np.pi * (peaks - peaks[0])).sum(axis=1)) / (2 * np.pi)
    for features, lag, has_one in zip(strains, lags, paced, strict=True):
        features.lag = lag if has_one else math.nan


def named_by(culture: Features, strains: list[Features], shares: Floats) -> Features:
    """Strains in antiphase may cancel in the mean. The strongest then speaks for the culture."""
    powers = shares * [x.cell_variance for x in strains]
    strongest = strains[powers.argmax()]
    rounding = (CANCELLED * strongest.level) ** 2
    if not (culture.cell_variance < CANCELLED * powers.sum() and powers.max() > rounding):
        return culture
    kept = "level", "minimum", "maximum", "levels"
    found = replace(strongest, **{word: getattr(culture, word) for word in kept})
    found.cancelled = True
    return found


def columns(system: System, points: Columns, cultures: list[Features]) -> Columns:
    """The strains' own results, and those of the culture that weigh the strains' cells."""

    def table(word: str) -> Floats:
        missing = [math.nan] * len(system.strains)
        return np.array([[getattr(x, word) for x in c.strains] or missing for c in cultures]).T

    shares, power = np.array(fractions(system, points)), table("cell_variance")
    own = {"amplitude": np.sqrt(2 * table("variance"))}
    own |= {word: table(word) for word in ("frequency", "level", "lag")}
    own["synchrony"] = np.where(
        (table("resting") > 0) | (power < 1e-290), np.nan, table("synchrony")
    )
    found = {s.result(word): own[word][i] for i, s in enumerate(system.strains) for word in own}
    variance = np.array([0.0 if x.cancelled else x.variance for x in cultures])
    rates, power = table("cell_frequency"), (shares * power).sum(axis=0)
    rate = rates[0] + (shares * (rates - rates[0])).sum(axis=0)
    apart = np.where(abs(rates - rate) > ALIKE * rate, rates - rate, 0)
    spread = (shares * (table("cell_frequency_std") ** 2 + apart**2)).sum(axis=0)
    moving = np.array([not x.resting for x in cultures]) & (power > 0)
    return found | {
        "amplitude": np.sqrt(2 * variance),
        "cell_amplitude": np.sqrt(2 * power),
        "synchrony": np.minimum(variance / np.where(moving, power, np.nan), 1),
        "cell_frequency": rate,
        "cell_frequency_std": np.sqrt(spread),
    }
