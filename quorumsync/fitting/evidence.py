"""What a table of measurements says, and how far a model's states are from it (fitting.md)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Floats, Ints
from quorumsync.core.phases import RHYTHMS, Phase
from quorumsync.core.prediction import States
from quorumsync.core.quantities import period
from quorumsync.records.data import IN_TIME, RATES, SCALED, TIMED

# A culture on the wrong side of the model's onset counts as a miss by two standard deviations at
# about this distance from it. Further out the cost grows slowly, so that one odd row cannot rule.
_SHARPNESS = 0.003
_UNDEFINED = 2.0  # the miss, as a share of the measured value, where the model gives no number


@dataclass(frozen=True, eq=False)
class Series:
    """One measured quantity. Arrays are over all rows, of which it `has` some."""

    name: str
    kind: str  # this and `source` are those of `Measurable`
    source: str
    has: Bools
    values: Floats  # 0 in the gaps
    errors: Floats | None  # as given, with their gaps filled
    zeros: Bools  # the rows with a frequency of 0

    @property
    def relative(self) -> bool:
        """Whether its scatter is sure to be a share. Not so if it falls all the way to 0."""
        return self.kind in TIMED and not (self.has & self.zeros).any()

    @cached_property
    def typical(self) -> float:
        values = self.values[self.has]
        varying = self.kind in IN_TIME and self.name != "order"  # its level may be a background
        return float((varying and values.std()) or np.sqrt(np.mean(values**2)) or 1)

    @cached_property
    def sizes(self) -> Floats:
        return np.where(self.values != 0, np.abs(self.values), self.typical)

    def predicted(self, values: Columns, scales: Floats) -> Floats:
        """From a model's values, whose first axis is that of `scales`."""
        in_step = self.source == "cell_frequency" and self.source not in values  # as in theory
        model = values["frequency" if in_step else self.source]
        if self.kind in SCALED:
            return np.asarray((model.T * scales[:, 0]).T)
        if self.kind in TIMED:
            model = (model.T / scales[:, 1]).T / (2 * np.pi if self.kind == "rate" else 1)
        return np.asarray(period(model) if self.kind == "period" else model)

    def tamed(self, miss: Floats) -> Floats:
        """A miss that is larger than the value itself grows as its logarithm."""
        size = np.maximum(self.sizes, 0 if self.relative else self.typical)[:, None]
        share = np.where(np.isfinite(miss), miss / size, _UNDEFINED)
        beyond = np.maximum(np.abs(share), 1)
        return np.asarray(size * share * (1 + np.log(beyond)) / beyond)


@dataclass(frozen=True, eq=False)
class Evidence:
    """`settings` has the distinct values of the parameters that rows give. Row i is at `at[i]`.

    In a time course the last of them is `time`, so that each run's settings follow one another.
    """

    label: str  # of the table, for a legend
    settings: Columns
    at: Ints
    series: list[Series]
    phase: Floats  # NaN where it is not given
    quiet: Bools

    @property
    def course(self) -> bool:
        return "time" in self.settings

    @cached_property
    def size(self) -> int:
        return int(self.at.max()) + 1

    @cached_property
    def count(self) -> int:
        return sum(int(series.has.sum()) for series in self.series)

    @cached_property
    def rhythmic(self) -> Bools:
        timed = (series.has for series in self.series if series.kind in RATES and series.relative)
        return np.any([np.isin(self.phase, RHYTHMS), *timed], axis=0)

    @cached_property
    def _kind(self) -> Floats:
        return np.asarray((self.phase == Phase.DEATH) * 1.0 - (self.phase == Phase.INCOHERENCE))

    @cached_property
    def _kept(self) -> Bools:
        lasting = np.full(len(self.at), not self.course)
        return np.concatenate([*(s.has for s in self.series), lasting, self._kind != 0])

    @cached_property
    def blocks(self) -> dict[Series, slice]:
        """Where each series lies among the residuals. What the phases say comes after them."""
        ends = np.cumsum([0, *(series.has.sum() for series in self.series)])
        return {series: slice(*ends[k : k + 2]) for k, series in enumerate(self.series)}

    def groups(self, along: str) -> tuple[list[dict[str, float]], Ints]:
        """The distinct values of all settings but one, and which of them each setting has."""
        others = {name: values for name, values in self.settings.items() if name != along}
        keys = np.column_stack([np.zeros(self.size), *others.values()])
        distinct, member = np.unique(keys, axis=0, return_inverse=True)
        return [dict(zip(others, key[1:], strict=True)) for key in distinct.tolist()], member

    def in_order(self, series: Series) -> tuple[Ints, Floats]:
        """A time course's values by run and time, and the time from each to the next."""
        order = np.argsort(at := self.at[series.has])
        runs, times = self.groups("time")[1][at[order]], self.settings["time"][at[order]]
        return order, np.where(np.diff(runs), np.inf, np.diff(times))

    def with_zeros(self) -> "Evidence":
        """With each frequency of 0 as a value, for a simulation, whose pulses may be ever rarer."""
        series = [replace(each, has=each.has | each.zeros) for each in self.series]
        zeros = np.any([each.zeros for each in series], axis=0)
        return replace(self, series=series, quiet=self.quiet & ~zeros)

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
        parts, fitted = np.zeros((2, len(self.series) + 2, *rhythmic.shape))
        for k, series in enumerate(self.series):
            y, error = series.values[:, None], sigma[series.name][:, None]
            fitted[k] = series.predicted(values, scales)
            parts[k] = series.has[:, None] * series.tamed(fitted[k] - y) / error
            if series.kind == "amplitude":
                seen = seen | (y > 3 * error)
            elif series.source not in values:
                seen = seen | series.has[:, None]
        # With this, a model that is quiet everywhere still has a slope towards the data.
        parts[-2] = _wrong_side(onset * quiet) + _wrong_side(-onset * seen) * ~rhythmic
        restless = by_row(np.nan_to_num(states.restless))
        parts[-1] = _wrong_side(restless * self._kind[:, None])

        possible = ~np.isnan(values["amplitude"]) & ~(quiet & rhythmic)
        possible[..., 0] = (onset[..., 0] <= 0) | ~possible[..., 1:].any(axis=2)
        best = np.where(possible, (parts**2).sum(axis=0), np.inf).argmin(axis=2)
        chosen = np.arange(len(scales))[:, None], np.arange(len(self.at)), best
        parts, fitted = (each[:, *chosen].swapaxes(0, 1) for each in (parts, fitted))
        return parts.reshape(len(scales), -1)[:, self._kept], fitted[:, :-2]


def _wrong_side(distance: Floats) -> Floats:
    return 2 * np.arcsinh(np.maximum(distance, 0) / _SHARPNESS)


def near(lags: Floats, usual: float) -> Floats:
    """The same lags, within half a period of the usual one."""
    return usual + (lags - usual + 0.5) % 1 - 0.5
