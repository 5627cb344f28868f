"""Elasticities and Sobol's indices, from a sweep over samples (docs/methods/sensitivity.md)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from quorumsync.config.design import STEPS, Design
from quorumsync.config.scalars import choice, words_in
from quorumsync.config.schema import Config
from quorumsync.core.arrays import Floats, selected
from quorumsync.core.phases import NAMED_PHASES, RHYTHMS, Phase
from quorumsync.errors import prefixed
from quorumsync.records.sensitivity import Sensitivity, Share
from quorumsync.records.sweep import Sweep

RHYTHM, USUAL = "rhythm", ("period", "amplitude")
_NUMBERS = ("elasticity", "first", "total", "total_err", "first_err", "elasticity_err")
_RESAMPLES, _FEWEST_ROWS = 100, 8
_FLAT = 1e-4  # a quantity that varies by less, against its size, shows only the solver's error
_VAGUE, _VAGUE_SHARE = 0.05, 0.01  # an elasticity with an error above both is not given
_MAGNIFIED, _USELESS = 50, 0.5  # but a noisy run's own error excuses this multiple, up to a limit
_BIAS = 1e-3  # of an elasticity or of 1, from the part of the solver's error that is smooth
_VANISHED = 0.5  # a level whose error is a larger share of it is taken for 0
_DEGREE = 4  # of the polynomial through the steps


def quantities(config: Config, of: Any) -> list[str]:
    """Those that were asked for, after `rhythm`."""
    numbers = (name for name, kind in config.model.quantities.items() if kind.dtype == "float64")
    known = [RHYTHM, "period", *numbers]
    with prefixed("of"):
        names = [word if word in known else choice(word, known) for word in words_in(of or USUAL)]
    return list(dict.fromkeys([RHYTHM, *names]))


def measured(sweep: Sweep, name: str) -> Floats:
    """NaN where a run has no such value."""
    phase = sweep["phase"]
    rhythmic = np.isin(phase, RHYTHMS)
    if name == RHYTHM:
        return np.where(phase == Phase.PENDING, np.nan, rhythmic)
    exists = rhythmic if name in ("period", "frequency") else np.isin(phase, NAMED_PHASES)
    values = abs(sweep[name]) if name == "period" else sweep[name]  # a rhythm may turn backwards
    if name.startswith("amplitude"):
        values = np.where(phase == Phase.DEATH, 0, values)  # what is left of it means nothing
    if name.startswith("level"):
        values = np.where(_relative_errors(sweep, name) > _VANISHED, 0, values)
    return np.where(exists & np.isfinite(values), values, np.nan)


def _relative_errors(sweep: Sweep, name: str) -> Floats:
    """Each run's own, or 0 where the model gives none."""
    name = "frequency" if name == "period" else name
    with np.errstate(all="ignore"):
        return np.nan_to_num(abs(sweep.data.get(f"{name}_err", 0) / sweep[name]))


def share_of(rhythms: Floats) -> Share:
    """Wilson's interval, from runs that are each 0, 1 or NaN."""
    count = int(np.isfinite(rhythms).sum())
    if not count:
        return Share(math.nan, 0.0, 1.0)
    test = stats.binomtest(int(np.nansum(rhythms)), count)
    return Share(float(test.statistic), *map(float, test.proportion_ci(method="wilson")))


def analysed(sweep: Sweep, names: Sequence[str]) -> Sensitivity:
    design = sweep.config.design
    assert design is not None
    varied = [span.name for span in design.spans]
    notes = [
        f"{name} is {design.centre[name]:g}, which no factor changes, so it was not varied. "
        f"Give it a range, as in --set {name}={'1:100:2:log' if design.centre[name] else '0:1:2'}."
        for name in design.listed
        if name not in varied
    ]
    if not sweep.finished:
        notes.append(f"Only {sweep.done:,} of {sweep['phase'].size:,} runs are done.")
    tables = []
    for quantity in names:
        numbers = np.full((len(design.listed), len(_NUMBERS)), np.nan)
        rows = np.isin(design.listed, varied)
        numbers[rows, 1:-1] = _indices(design.parts(measured(sweep, quantity))[2], quantity, notes)
        if quantity != RHYTHM:
            numbers[rows, 0], numbers[rows, -1] = _elasticities(sweep, design, quantity, notes).T
        ranks = np.argsort(-numbers[:, _NUMBERS.index("total")], kind="stable")
        table = {"parameter": np.array(design.listed), "quantity": np.full(len(ranks), quantity)}
        table |= dict(zip(_NUMBERS, numbers.T, strict=True))
        tables.append(selected(table, ranks))
    phase, settled = (design.parts(sweep[name])[2] for name in ("phase", "settled"))
    return Sensitivity(
        columns={name: np.concatenate([table[name] for table in tables]) for name in tables[0]},
        robustness=share_of(design.parts(measured(sweep, RHYTHM))[2][:2]),
        unsettled=int(np.sum(np.isin(phase, NAMED_PHASES) & (settled == 0))),
        failed=int(np.sum(phase == Phase.FAILED)),
        notes=list(dict.fromkeys(notes)),
        samples=sweep,
        design=design,
    )


def _indices(runs: Floats, quantity: str, notes: list[str]) -> Floats:
    """Over spans: `first`, `total`, `total_err` and `first_err`."""
    known, found = runs[np.isfinite(runs)], np.full((len(runs) - 2, 4), np.nan)
    if known.size and np.ptp(known) <= _FLAT * abs(known).max():
        if quantity != RHYTHM:
            notes.append(f"The {quantity} is the same in all samples, so its indices are 0.")
        return np.zeros_like(found)
    for i, mixed in enumerate(runs[2:]):
        rows = np.array([*runs[:2], mixed])
        if np.isfinite(rows).all(axis=0).sum() >= _FEWEST_ROWS:
            found[i] = _sobol(rows)
    if quantity == RHYTHM and known.size:  # a switch that no row shows may yet be in three of n
        found[:, 2:] = np.maximum(found[:, 2:], min(3 / (2 * runs.shape[1] * known.var()), 1))
    if np.isnan(found).any():
        notes.append(f"Too few samples have a value of the {quantity} for all its indices.")
    elif known.size < runs.size and quantity != RHYTHM:
        share = f"{known.size / runs.size:.0%}"
        notes.append(f"The indices of the {quantity} come from the {share} of runs that have one.")
    return found


def _sobol(rows: Floats) -> tuple[float, float, float, float]:
    """From the rows in which A, B and their mixture all have a value. Errors are by bootstrap.

    SciPy needs all n rows. One that is set to the mean of the others adds nothing to any of its
    sums, which leaves their ratios as if it were not there.
    """
    n, random = rows.shape[1], np.random.default_rng(0)
    whole = np.asarray(np.isfinite(rows).all(axis=0))
    count = min(_RESAMPLES, 20 + 2**21 // n)
    chosen = np.vstack([np.arange(n), random.integers(n, size=(count, n))])
    values, kept = np.where(whole, rows, 0)[:, chosen], whole[chosen]
    mean = values[:2].sum(axis=(0, 2)) / np.maximum(2 * kept.sum(axis=1), 1)
    A, B, mixed = np.where(kept, values - mean[:, None], 0)
    found = stats.sobol_indices(func={"f_A": A, "f_B": B, "f_AB": mixed[None]}, n=n)
    first, total, t = found.first_order, found.total_order, stats.t.ppf(0.975, whole.sum() - 1)
    return first[0], total[0], min(t * total[1:].std(), 1), min(t * first[1:].std(), 1)


def _elasticities(sweep: Sweep, design: Design, quantity: str, notes: list[str]) -> Floats:
    """Over spans: the elasticity and its error."""
    values, found = measured(sweep, quantity), np.full((len(design.spans), 2), np.nan)
    if obstacle := _obstacle(sweep, quantity, values[0]):
        notes.append(f"The {quantity} has no elasticities: at the config's values {obstacle}.")
        return found
    same_phase = sweep["phase"] == sweep["phase"][0]
    alike = same_phase & (sweep["settled"] == 1) & (values * values[0] > 0)
    logs = design.parts(np.log(np.where(alike, values / values[0], np.nan)))[1]
    blur = _relative_errors(sweep, quantity)[0]
    kept = design.parts(same_phase)[1][:, abs(STEPS) < 0.05]
    allowed = np.clip(_MAGNIFIED * blur, _VAGUE, _USELESS)
    near, rough = list[str](), list[str]()
    for i, name in enumerate(span.name for span in design.spans):
        if not (centre := design.centre[name]):
            notes.append(f"{name} has no elasticity, because the middle of its range is 0.")
            continue
        found[i] = _slope(np.log(design.parts(sweep[name])[1][i] / centre), logs[i], blur)
        if not found[i, 1] <= max(allowed, _VAGUE_SHARE * abs(found[i, 0])):
            found[i] = np.nan
            (rough if kept[i].all() else near).append(name)
    if near:
        notes.append(
            f"The {quantity} has no elasticity in {', '.join(near)}: an onset is too near for a "
            "slope, since a change of 4% changes the phase."
        )
    if rough:
        notes.append(
            f"The {quantity} has no elasticity in {', '.join(rough)}: nearby runs are unsettled, "
            "or lie on no smooth curve. An onset may be near, or they need a longer simulation."
        )
    return found


def _obstacle(sweep: Sweep, quantity: str, value: float) -> str | None:
    """Why no slope can be taken at the centre."""
    phase = Phase(sweep["phase"][0])
    if phase not in NAMED_PHASES:
        return f"the run {'failed' if phase == Phase.FAILED else 'is pending'}"
    if phase not in RHYTHMS and (math.isnan(value) or quantity.startswith("amplitude")):
        return "there is no rhythm"
    if not sweep["settled"][0]:
        return "the run is unsettled, as near an onset"
    return None if abs(value) > 0 else "it is 0, or has no value"


def _slope(x: Floats, y: Floats, blur: float) -> tuple[float, float]:
    """At the origin, with its 95% error. NaN in y is a step into another state.

    Long steps bend and short ones magnify the solver's error, so a polynomial is fitted to ever
    more of them, and the best one counts. Runs share their noise, so they can lie on a smooth curve
    and yet each be off by `blur`.
    """
    best = math.nan, math.inf
    for count in range(_DEGREE + 2, len(STEPS) + 1, 2):
        if np.isnan(y[:count]).any():
            break
        at, heights = np.r_[0, x[:count]] / STEPS[count - 1], np.r_[0, y[:count]]
        powers = np.vander(at, _DEGREE + 1, increasing=True)
        weights, freedom = np.linalg.pinv(powers), count - _DEGREE
        scatter = np.linalg.norm(powers @ weights @ heights - heights) / math.sqrt(freedom)
        error = max(stats.t.ppf(0.975, freedom) * scatter, 2 * blur) * np.linalg.norm(weights[1])
        if error / STEPS[count - 1] < best[1] and len(set(at)) > _DEGREE + 1:
            best = weights[1] @ heights / STEPS[count - 1], error / STEPS[count - 1]
    return best[0], math.hypot(best[1], _BIAS * max(1, abs(best[0])))
