"""What a table of measurements says, and how far a model's states are from it (fitting.md)."""

from collections.abc import Collection
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.config.values import parse_value
from quorumsync.core.arrays import Bools, Columns, Floats, selected
from quorumsync.core.phases import QUIET, RHYTHMS, Phase
from quorumsync.core.prediction import States
from quorumsync.core.quantities import period
from quorumsync.errors import InputError, prefixed
from quorumsync.records.data import MEASURABLE, RATES, SCALED, TIMED, DataTable

# A culture on the wrong side of the model's onset counts as a miss by two standard deviations at
# about this distance from it. Further out the cost grows slowly, so that one odd row cannot rule.
_SHARPNESS = 0.003
_UNDEFINED = 2.0  # the miss, as a share of the measured value, where the model gives no number


@dataclass(frozen=True, eq=False)
class Series:
    """One measured quantity. Arrays are over all rows, of which it `has` some."""

    name: str
    has: Bools
    values: Floats  # 0 in the gaps
    errors: Floats | None  # as given, with their gaps filled
    zeros: Bools  # the rows with a frequency of 0
    course: bool = False  # whether it is sampled in time

    @property
    def relative(self) -> bool:
        """Whether its scatter is sure to be a share. Not so if it falls all the way to 0."""
        return self.name in TIMED and not (self.has & self.zeros).any()

    @property
    def source(self) -> str:
        return "frequency" if self.name in RATES else self.name

    @cached_property
    def typical(self) -> float:
        values = self.values[self.has]
        return float(self.course and values.std()) or float(np.sqrt(np.mean(values**2))) or 1.0

    @property
    def sizes(self) -> Floats:
        return np.where(self.values != 0, np.abs(self.values), self.typical)

    def predicted(self, values: Columns, scales: Floats) -> Floats:
        """From a model's values, whose first axis is that of `scales`."""
        # Theory has no `cell_frequency`: its cells are in step.
        model = values.get(self.source, values["frequency"] if self.name in TIMED else None)
        if model is None:
            return np.full(values["amplitude"].shape, np.nan)
        if self.name in SCALED:
            return np.asarray((model.T * scales[:, 0]).T)
        if self.name in TIMED:
            model = (model.T / scales[:, 1]).T / (2 * np.pi if self.name == "rate" else 1)
        return np.asarray(period(model) if self.name == "period" else model)


class Evidence:
    """`settings` has the distinct values of the parameters that rows give. Row i is at `at[i]`."""

    def __init__(
        self, config: Config, measured: DataTable, free: Collection[str], notes: list[str]
    ) -> None:
        self.source, self.label, self.unused = measured.source, measured.label, measured.unused
        given = {name: measured.columns[name] for name in measured.given}
        with prefixed(self.source):
            names = _placed_by(config, given, free, notes)
            _refuse_namesakes(config, given, [name for name in names if name not in measured.told])
            needed = names + ["time"] * measured.course
            placed = np.all([~np.isnan(given[name]) for name in needed], axis=0)
            if not placed.all():
                lacking = " or no ".join(name for name in needed if np.isnan(given[name]).any())
                notes.append(f"{self.source}: left out {np.sum(~placed)} rows with no {lacking}.")
            given = selected(given, placed | np.zeros(len(next(iter(given.values()))), bool))
            rows = len(next(iter(given.values())))
            self._read({k: v for k, v in given.items() if k not in config.grid.parameters}, rows)
            self.series = list(self._series(notes))
        table = np.column_stack([np.zeros(rows), *(given[name] for name in names)])
        distinct, self.at = np.unique(table, axis=0, return_inverse=True)
        self.settings: Columns = dict(zip(names, distinct.T[1:], strict=True))
        self.size = len(distinct)
        self._tally()

    def _read(self, given: Columns, rows: int) -> None:
        self._given, blank = given, np.zeros(rows, bool)
        self.phase = given.get("phase", np.full(rows, np.nan))
        nothing = (given.get("amplitude", blank + 1) == 0) & ~(
            given.get("amplitude_err", 0) > blank
        )
        for name in given.keys() & set(TIMED):
            nothing |= given[name] == 0
        self.quiet = np.isin(self.phase, QUIET) | (nothing & ~np.isin(self.phase, RHYTHMS))

    def _tally(self) -> None:
        self.rhythmic = np.isin(self.phase, RHYTHMS)
        for series in self.series:
            self.rhythmic |= series.has & (series.name in RATES and series.relative)
        self.count = sum(int(series.has.sum()) for series in self.series)
        self._kind = (self.phase == Phase.DEATH) * 1.0 - (self.phase == Phase.INCOHERENCE)
        everywhere = np.ones(len(self.at), bool)
        self._kept = np.concatenate([*(s.has for s in self.series), everywhere, self._kind != 0])

    def with_zeros(self) -> "Evidence":
        """With each frequency of 0 as a value, for a simulation, whose pulses may be ever rarer."""
        other = copy(self)
        other.series = [replace(series, has=series.has | series.zeros) for series in self.series]
        other.quiet = self.quiet & ~np.any([series.zeros for series in self.series], axis=0)
        other._tally()
        return other

    def _series(self, notes: list[str]) -> list[Series]:
        found, timed, given = [], np.zeros(len(self.quiet), bool), self._given
        for name in (name for name in self._names() if name in given):
            values, has = given[name], ~np.isnan(given[name])
            zeros = (values == 0) & (name in TIMED)
            if name == "period" and (zeros & ~np.isin(self.phase, QUIET)).any():
                raise InputError(
                    "column period holds 0. For a culture with no rhythm, leave that cell empty, "
                    "and give an amplitude of 0."
                )
            if name in ("amplitude", *RATES):
                has &= ~self.quiet
            if name in TIMED:
                values, has, zeros = np.abs(values), has & ~zeros, zeros & (name != "period")
            if name in RATES:  # a row that has several counts once
                has, zeros = has & ~timed, zeros & ~timed
                timed |= has | zeros
            if has.any():
                values = np.where(has, values, 0)
                errors = given.get(f"{name}_err", np.zeros(len(has)))
                known = has & (errors > 0)
                if known.any() and (gaps := np.sum(has & ~known)):
                    which = f"{gaps} of {name}'s errors"
                    notes.append(f"{self.source}: {which} are taken from the rest.")
                found.append(Series(name, has, values, _filled(values, errors, known), zeros))
        return found

    def _names(self) -> list[str]:
        return [name for name in MEASURABLE if name != "phase"]

    def blocks(self) -> list[slice]:
        """Where each series lies among the residuals. What the phases say comes after them."""
        ends = np.cumsum([0, *(series.has.sum() for series in self.series)])
        return [slice(*ends[k : k + 2]) for k in range(len(self.series))]

    def compare(self, states: States, scales: Floats, sigma: Columns) -> tuple[Floats, Floats]:
        """Residuals over (set, residual), and the model's values over (set, series, row).

        The points of `states` are the settings, once for each set. Where a model has several
        stable states, each culture is taken to be in the one that is most like it.
        """

        def by_row(column: np.ndarray) -> np.ndarray:
            return np.asarray(column.reshape(len(scales), self.size, -1)[:, self.at])

        values = {name: by_row(column) for name, column in states.values.items()}
        onset, rhythmic = by_row(np.nan_to_num(states.onset, nan=-1)), by_row(states.rhythmic)
        quiet, seen = self.quiet[:, None], self.rhythmic[:, None]
        parts = np.zeros((len(self.series) + 2, *rhythmic.shape))
        fitted = np.zeros_like(parts)
        for k, series in enumerate(self.series):
            y, error = series.values[:, None], sigma[series.name][:, None]
            fitted[k] = series.predicted(values, scales)
            parts[k] = series.has[:, None] * tamed(fitted[k] - y, series) / error
            if series.name == "amplitude":
                seen = seen | (y > 3 * error)
            elif series.name == "cell_frequency" and series.name not in values:
                seen = seen | series.has[:, None]
        # With this, a model that is quiet everywhere still has a slope towards the data.
        parts[-2] = _wrong_side(onset * quiet) + _wrong_side(-onset * seen) * ~rhythmic
        restless = by_row(np.nan_to_num(states.restless))
        parts[-1] = _wrong_side(restless * self._kind[:, None])

        possible = ~np.isnan(values["amplitude"]) & ~(quiet & rhythmic)
        possible[..., 0] = (onset[..., 0] <= 0) | ~possible[..., 1:].any(axis=2)
        best = np.where(possible, (parts**2).sum(axis=0), np.inf).argmin(axis=2)
        chosen = np.arange(len(scales))[:, None], np.arange(len(self.at)), best
        parts, fitted = (np.moveaxis(each[:, *chosen], 0, 1) for each in (parts, fitted))
        return parts.reshape(len(scales), -1)[:, self._kept], fitted[:, :-2]


def _wrong_side(distance: Floats) -> Floats:
    return 2 * np.arcsinh(np.maximum(distance, 0) / _SHARPNESS)


def tamed(miss: Floats, series: Series) -> Floats:
    """A miss that is larger than the value itself grows as its logarithm."""
    size = np.maximum(series.sizes, 0 if series.relative else series.typical)[:, None]
    share = np.where(np.isfinite(miss), miss / size, _UNDEFINED)
    beyond = np.maximum(np.abs(share), 1)
    return np.asarray(size * share * (1 + np.log(beyond)) / beyond)


def _filled(values: Floats, errors: Floats, known: Bools) -> Floats | None:
    """A missing error is the others' usual share of the value, and at least their least."""
    if not known.any():
        return None
    shares = errors[known & (values != 0)] / np.abs(values[known & (values != 0)])
    usual = np.abs(values) * (np.median(shares) if shares.size else 0)
    return np.where(known, errors, np.maximum(usual, errors[known].min()))


def _refuse_namesakes(config: Config, given: Columns, names: list[str]) -> None:
    """A column may have a parameter's name by chance, as the count of replicates `n` often has."""
    for name in (name for name in names if name in config.grid.fixed):
        values, own = np.unique(given[name][~np.isnan(given[name])]), config.grid.fixed[name]
        counts = name in ("n", "N") and any(word.endswith("_err") for word in given)
        if (values.size == 1 or counts) and not np.allclose(values, own, rtol=1e-4, atol=0):
            raise InputError(
                f"the column {name} holds {values[values != own][0]:g}, and the config has {name} "
                f"= {own:g}. Ignore the column with --data-column {name}=, or confirm that it is "
                f"that parameter with --data-column {name}={name}."
            )


def _placed_by(
    config: Config, given: Columns, free: Collection[str], notes: list[str]
) -> list[str]:
    """The columns that say at which parameters a row was measured."""
    grid, names = config.grid, []
    for name in (name for name in grid.parameters if name in given):
        values = np.unique(given[name][~np.isnan(given[name])])
        needs = grid.ties.needs(name)
        if name in grid.ties.formulas and any(word in given for word in needs):
            notes.append(f"The column {name} is ignored: its formula gives it.")
        elif name in grid.ties.formulas:
            word = next((word for word in needs if word not in free), needs[0])
            raise InputError(
                f"the config makes {name} a formula, so no column can give it. If that column is "
                f'{word}, say so with --data-column "COLUMN={word}".'
            )
        elif name in free and values.size > 1:
            raise InputError(
                f"{name} is a column here, so it cannot be free. Leave it out of --free."
            )
        elif name in free:
            notes.append(f"The column {name} is ignored: {name} is free.")
        else:
            with prefixed(f"column {name}"):
                for value in values.tolist():
                    parse_value(name, grid.parameters[name], value, [])
            names.append(name)
            if f"{name}_err" in given:
                notes.append(f"The errors of {name} are not used: a fit takes {name} as exact.")
    for name, values in grid.swept.items():
        if len(values) > 1 and name not in (*names, *free):
            raise InputError(
                f"there is no column {name}, which the config sweeps. Name its column with "
                f'--data-column "COLUMN={name}", give it one value with --set {name}=VALUE, or add '
                "it to --free."
            )
    return names
