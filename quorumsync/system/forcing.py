"""What the time does in a model's formulas: a drive that repeats, and a change that ends."""

import itertools
import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.formulas import (
    ONE,
    ZERO,
    Expr,
    derivative,
    evaluate,
    evaluator,
    names,
    node,
    number,
    substitute,
)
from .rewriting import bottom_up, without
from .structure import Judged, judged
from .system import System

_TURNS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi, "floor": 1.0}
_TIMES = np.geomspace(1e-15, 1e30, 750)
_PHASES = (np.arange(24) * (math.sqrt(5) - 1) / 2 + 0.1) % 1  # none is special
_MOST_PERIODS = 1e9  # later, rounding moves the phase
_LONGEST_RATIO = 100  # of the denominator by which two periods are still one drive


class Drive(NamedTuple):
    period: float = 0.0  # NaN if there are several, with none in common
    longest: float = 0.0  # of its parts

    def beside(self, periods: list[float]) -> "Drive":
        """With events that have these periods."""
        if math.isnan(self.period):
            return Drive(math.nan, max([self.longest, *periods]))
        found = common_drive(periods + [self.period] * (self.period > 0))
        return Drive(found.period, max(found.longest, self.longest))


def common_drive(periods: list[float]) -> Drive:
    if not periods:
        return Drive()
    longest, multiple = max(periods), 1
    for period in periods:
        ratio = Fraction(longest / period).limit_denominator(_LONGEST_RATIO)
        if not math.isclose(ratio, longest / period, rel_tol=1e-12):
            return Drive(math.nan, longest)
        multiple = math.lcm(multiple, ratio.denominator)
    return Drive(longest * multiple, longest * multiple)


class Forcing:
    """Of the rates that matter, where the parameters `zeros` are 0.

    Values are given for every name but `t`, and are numbers or rows over a few cells or states.
    """

    def __init__(self, system: System, zeros: tuple[str, ...]) -> None:
        kinds, variables = judged(system), itertools.cycle(system.variables)
        pairs = zip(variables, system.dynamics, strict=False)
        roots = without([system.observe, *(f for x, f in pairs if kinds[x] != Judged.NEVER)], zeros)
        roots += tuple(node("if", event.when, ONE, ZERO) for event in system.events if event.when)
        forms = dict.fromkeys(system.laplacians, ZERO) | {x: x.args[0] for x in system.delays}
        roots = tuple(root for root in substitute(roots, forms) if "t" in names(root))
        self._rates: dict[str, list[Expr]] = {op: [] for op in _TURNS}

        def frozen(part: Expr) -> Expr:
            """A sine of the time becomes a constant, so that only what does not repeat is left."""
            if part.op == "mean":
                return part.args[0]
            if part.op in _TURNS:
                (rate,) = derivative(part.args, "t")
                if rate is not ZERO and not {"t", *system.variables} & {*names(rate)}:
                    self._rates[part.op].append(rate / number(_TURNS[part.op]))
                    if part.op != "floor":
                        return node(part.op, *substitute(part.args, {"t": number(0.7)}))
            return part

        self._slow = evaluator(bottom_up(roots, frozen))
        self._whole = evaluator(roots, mean=lambda x: x)

    def _periods(self, values: Mapping[str, Any], *ops: str) -> list[float]:
        rates = [abs(evaluate(rate, values)) for op in ops for rate in self._rates[op]]
        return [1 / x for rate in rates for x in np.ravel(rate).tolist() if 0 < x < math.inf]

    def drive(self, values: Mapping[str, Any]) -> Drive:
        found = common_drive(self._periods(values, *_TURNS))
        while found.period > 0 and not self._rates["floor"]:  # a sine's square repeats sooner
            times = (1000 + _PHASES[:, None, None]) * found.period
            courses = self._whole({**values, "t": times + np.array([[0], [found.period / 2]])})
            change = np.array([abs(x[:, 1] - x[:, 0]).max() for x in courses])
            swing = np.array([np.ptp(x, axis=0).max() for x in courses])
            if not swing.any() or not (change <= 1e-9 * swing).all():
                break
            found = Drive(found.period / 2, found.longest)
        return found

    def end(self, values: Mapping[str, Any], share: float) -> float:
        """After when all but the drive is within this share of its limit. Inf if it has none."""
        times: Floats = np.r_[0, _TIMES][:, None, None]
        if period := common_drive(self._periods(values, "floor")).period:
            if math.isnan(period):
                return 0.0
            counts = np.unique(np.floor(np.minimum(times / period, _MOST_PERIODS)))
            times = (counts[:, None, None] + _PHASES[:, None]) * period
        last = -1
        for course in self._slow({**values, "t": times}):
            course = np.broadcast_to(course, np.broadcast_shapes(course.shape, times.shape))
            # A formula that overflows has had its last word before that.
            final = np.take_along_axis(course, _last_number(course)[None], axis=0)
            gap = np.nan_to_num(abs(course - final), posinf=0)
            rounding = (1e-5 if period else 1e-13) * abs(np.nan_to_num(final))
            moving = (gap > share * gap.max(axis=0) + rounding).any(axis=(1, 2))
            last = max(last, np.flatnonzero(moving).max(initial=-1))
        if last < 0:
            return 0.0
        return math.inf if last > len(times) - 20 else float(times[last + 1].max())


def _last_number(course: Floats) -> Any:
    return len(course) - 1 - np.isfinite(course[::-1]).argmax(axis=0)


@cache
def forcing(system: System, zeros: tuple[str, ...]) -> Forcing:
    return Forcing(system, zeros)
