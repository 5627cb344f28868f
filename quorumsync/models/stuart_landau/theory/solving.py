"""Where stability changes as one parameter varies, along many lines (theory.md, section 4)."""

import math
from dataclasses import dataclass

import numpy as np

from quorumsync.core.arrays import Columns, Complexes, Floats, Ints, selected
from quorumsync.core.samples import Sample
from quorumsync.numerics.roots import flattened, narrowed, scan
from quorumsync.numerics.tracing import Solution

from ..parameters import PARAMETERS
from ..population import Population
from .humps import has_spread
from .nyquist import NOISE, dilution, real_axis_crossings, winding, zeros
from .response import Response
from .stability import margins, responses

Window = tuple[float, float]
LINEAR = ("rho", "J", "omega0")  # the characteristic equation can be solved for these
NOT_IN_THEORY = ("N", "noise")  # unless N is asked for, no boundary depends on these

# Boundaries crowd towards D = λ0. These are the relative distances at which to look for them.
_NEAR_HOPF = np.array([1e-9, 1e-5, 1e-3, 0.005, 0.015, 0.04, 0.08, 0.15])
AROUND_HOPF = 1 + np.concatenate([-_NEAR_HOPF, [0], _NEAR_HOPF])
_RATES = ("D", "J", "gamma", "lambda0", "omega0", "split")
_DECADES = np.sinh(np.linspace(-3, 3, 81)) / np.sinh(3)  # from −1 to 1, and densest at 0
_WIDEST_RATIO = 1e6  # between a searched rate and the rates that are given


def limits(name: str, window: Window | None = None) -> Window:
    """The part of a window that the parameter's own range allows."""
    low, high = sorted(window or (-math.inf, math.inf))
    return float(max(low, PARAMETERS[name].minimum)), float(min(high, PARAMETERS[name].maximum))


@dataclass(frozen=True)
class Problem:
    """Which parameter to solve for, and for what population."""

    population: Population
    solve_for: str
    window: Window | None = None
    finite: bool = False
    tied: int = 0  # if ±1, λ0 = ±D moves along with D

    @property
    def limits(self) -> Window:
        return limits(self.solve_for, self.window)

    @property
    def sampled(self) -> bool:
        """Whether theory jumps at D = λ0, from a smoothed density to an exact sample."""
        shape = self.population.distribution
        return has_spread(shape) and (self.finite or isinstance(shape, Sample))

    def placed(self, points: Columns, values: Floats) -> Columns:
        tie = {"lambda0": self.tied * values} if self.tied else {}
        return points | {self.solve_for: values} | tie


def solve(points: Columns, problem: Problem) -> Solution:
    """Each of `points` gives one line. Its own value of the solved-for parameter is ignored."""
    return (_solve_linear if problem.solve_for in LINEAR else _solve_by_scan)(points, problem)


def _solve_linear(points: Columns, problem: Problem) -> Solution:
    """Each neutral mode adds or removes one unstable root, so one count gives all the others."""
    size = len(points["D"])
    parts, count_far = [], np.empty(size, np.int64)
    for rows, response in responses(
        problem.placed(points, np.ones(size)), problem.population, problem.finite
    ):
        line, value, b, change = _NEUTRAL_MODES[problem.solve_for](response)
        parts.append((rows[line], value, b, change))
        far = np.ones(len(rows)) if problem.solve_for == "rho" else response.scale.copy()
        np.maximum.at(far, line, 2 * value)
        beyond = response.with_medium(problem.solve_for, far)
        count_far[rows] = winding(beyond).count
    line, value, b, change = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((value, line))
    line, value, b, change = line[order], value[order], b[order], change[order]
    total = np.cumsum(change)
    above = count_far[line] - (total[np.searchsorted(line, line, "right") - 1] - total)
    low, high = problem.limits
    passed = value >= low - 1e-12 * abs(low)
    kept = ((above > 0) != (above - change > 0)) & passed & (value <= high + 1e-12 * abs(high))
    at_start = count_far - np.bincount(line, change * passed, size)
    return Solution(line[kept], value[kept], b[kept], above[kept] > 0, at_start > 0)


Neutral = tuple[Ints, Floats, Floats, Ints]  # line, value, b, and unstable roots gained upwards


def _neutral_densities(response: Response) -> Neutral:
    """ρ = [J + i(b + ω0)] / (D · gain), where that is real and positive (theory.md, eq. 12)."""
    J, omega0 = response.J, response.omega0

    def imaginary_part(rows: Ints, b: Floats, gain: Complexes) -> Floats:
        # With J = 0 the factor b + ω0 is left out: its root is the trivial one, ρ = 0.
        return np.where(J[rows] > 0, b + omega0[rows], 1) * gain.real - J[rows] * gain.imag

    found = zeros(response, imaginary_part)
    line, b, gain = found.line, found.b, found.gain
    medium = J[line] + 1j * (b + omega0[line])
    kept = found.regular(response) & ((medium * gain.conj()).real > 0)
    change = found.direction * np.where((J[line] == 0) & (medium.imag < 0), -1, 1)
    rho = np.abs(medium[kept] / gain[kept]) / response.D[line[kept]]
    return line[kept], rho, b[kept], change[kept]


def _neutral_degradations(response: Response) -> Neutral:
    """J = ρD Re gain, where F is real (theory.md, eq. 13)."""
    found = real_axis_crossings(response)
    slope = dilution(response)[found.line]
    kept = found.regular(response) & (slope > 0) & (found.gain.real > 0)
    J = found.gain.real[kept] / slope[kept]
    return found.line[kept], J, found.b[kept], -found.direction[kept]


def _neutral_frequencies(response: Response) -> Neutral:
    """ω0 = ρD Im gain − b, where F is imaginary (theory.md, eq. 13)."""
    slope = dilution(response)

    def real_part(rows: Ints, b: Floats, gain: Complexes) -> Floats:
        return slope[rows] * response.J[rows] - gain.real + NOISE

    found = zeros(response, real_part)
    kept = found.regular(response) & (slope[found.line] > 0)
    line, b = found.line[kept], found.b[kept]
    return line, found.gain.imag[kept] / slope[line] - b, b, found.direction[kept]


_NEUTRAL_MODES = {
    "rho": _neutral_densities,
    "J": _neutral_degradations,
    "omega0": _neutral_frequencies,
}


def _solve_by_scan(points: Columns, problem: Problem) -> Solution:
    """Bracket the sign changes of the margin of stability, which is zero on a boundary."""

    def evaluate(line: Ints, values: Floats) -> tuple[Floats, Floats]:
        placed = problem.placed(selected(points, line), values)
        return margins(placed, problem.population, problem.finite)

    def margin(line: Ints, values: Floats) -> Floats:
        return evaluate(line, values)[0]

    line, nodes = flattened(np.arange(len(points["D"])), _scan_nodes(points, problem))
    at_nodes = margin(line, nodes)
    wide = scan(margin, line, nodes, at_nodes, zooms=3)
    size = np.maximum(np.abs(wide.left), np.abs(wide.right))
    # A sample's jump at D = λ0 is no root, and is dear to look into.
    jump = problem.sampled & (wide.right - wide.left < 2 * _NEAR_HOPF[0] * size)
    found = narrowed(margin, wide, np.where(jump, size, 1e-13 * size))
    b = evaluate(found.rows, np.where(found.rising, found.right, found.left))[1]
    unit = _unit(points, problem.solve_for)[0][found.rows, 0]
    value = np.where(np.abs(found.root) < 1e-12 * unit * (problem.limits[0] < 0), 0, found.root)

    # A mode that only touches the axis, or nears it for ever, changes sign by rounding alone.
    step = np.where(found.rising, 1, -1) * (1e-3 * np.abs(value) + 1e-9 * unit * (value == 0))
    beside = np.clip(value + step, *limits(problem.solve_for))
    kept = np.flatnonzero(np.abs(margin(found.rows, beside)) > NOISE)
    turns = np.diff(found.rising[kept], prepend=False)
    kept = kept[(np.diff(found.rows[kept], prepend=-1) > 0) | turns]

    starts_unstable = np.maximum.reduceat(at_nodes, np.unique(line, return_index=True)[1]) > 0
    crossed, first = np.unique(found.rows[kept], return_index=True)
    starts_unstable[crossed] = ~found.rising[kept[first]]
    return Solution(found.rows[kept], value[kept], b[kept], found.rising[kept], starts_unstable)


def _scan_nodes(points: Columns, problem: Problem) -> Floats:
    """Values to try on each line. They follow the line's own rates, so no unit is favoured."""
    name, (low, high) = problem.solve_for, problem.limits
    unit, ratio = _unit(points, name)
    nodes = [unit * (_WIDEST_RATIO * ratio) ** _DECADES]
    if name in ("D", "lambda0") and not problem.tied:
        nodes.append(np.abs(points["lambda0" if name == "D" else "D"])[:, None] * AROUND_HOPF)
    if low < 0:
        nodes += [-part for part in nodes]
    evenly = np.linspace(low, high, 25) if math.isfinite(high - low) else [low, high]
    nodes.append(np.tile([value for value in evenly if math.isfinite(value)], (len(unit), 1)))
    # D = 0 and Γ = 0 are singular limits, which can differ from all their neighbours.
    least = nodes[0][:, :1] if low == 0 and name in ("D", "gamma") else low
    return np.minimum(np.maximum(np.hstack(nodes), least), high)


def _unit(points: Columns, name: str) -> tuple[Floats, Floats]:
    """The likely size of a parameter, and the largest ratio among the other parameters."""
    ones = np.ones((len(points["D"]), 1))
    if name not in _RATES:
        return ones, ones
    rates = np.abs(np.transpose([points[rate] for rate in _RATES if rate != name]))
    largest = rates.max(1, keepdims=True)
    largest = np.where(largest > 0, largest, 1)
    smallest = np.where(rates > 0, rates, largest).min(1, keepdims=True)
    partner = np.abs(points["lambda0" if name == "D" else "D"])[:, None]
    return np.where(partner > 0, partner, largest), np.minimum(largest / smallest, _WIDEST_RATIO)
