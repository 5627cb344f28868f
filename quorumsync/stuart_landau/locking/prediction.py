"""The quiet state and the locked rhythms of many different points at once, for a fit (fitting.md).

`states.py` finds every state of one point, and takes a thousand times as long as this, which
follows only those that a culture can be found in.
"""

from dataclasses import dataclass

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Complexes, Floats, Ints, selected
from quorumsync.core.prediction import Predictor, States
from quorumsync.core.samples import Sample
from quorumsync.stuart_landau.parameters import PARAMETERS, Case
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.quiet.response import has_spread, humps_of
from quorumsync.stuart_landau.quiet.stability import damping, margins
from .equations import blocks, cell_determinant, ensemble_at, is_continuum, largest_root, locking_at
from .identical import INFINITE_RHO, identical_rhythms
from .states import is_stable

_DRIFTING = 1e-4  # the share of cells that may drift in a state that counts as locked
_NODES = (64, 128, 256, 512, 1024)
_HEAVY_TAIL = 100  # widths, out to the last node


@dataclass
class LockedPredictor(Predictor):
    population: Population

    method = "the theory of locked states"
    precision, step, tries = 1e-7, 1e-6, 128

    @np.errstate(all="ignore")
    def states(self, points: Columns, labels: Ints) -> States:
        p = _finite(points)
        onset, born = self._quiet(p)
        u, frequency, stable = identical_rhythms(p)
        amplitude = np.sqrt(np.where(u > 0, u, np.nan))
        order = np.ones_like(u)
        if (unlike := self._unlike(p)).any():
            guess = u[unlike, 0], frequency[unlike, 0]
            locked = LockedBatch(selected(p, unlike), self.population, *guess, onset[unlike] > 0)
            amplitude[unlike, 0], frequency[unlike, 0] = locked.amplitude, locked.frequency
            order[unlike, 0], stable[unlike] = locked.order, (True, False)
        stable[:, 0] |= (onset > 0) & ~stable[:, 1]  # with no stable state, the nearest thing
        values = {
            "amplitude": np.column_stack([np.zeros(len(u)), np.where(stable, amplitude, np.nan)]),
            "frequency": np.abs(np.column_stack([born, frequency])),
            "order": np.column_stack([np.zeros(len(u)), order]),
        }
        rhythmic = np.broadcast_to([False, True, True], (len(u), 3))
        return States(values, rhythmic, onset, -damping(p) / p["unit"])

    @np.errstate(all="ignore")
    def onset(self, points: Columns, labels: Ints) -> Floats:
        return self._quiet(_finite(points))[0]

    @np.errstate(all="ignore")
    def doubt(self, points: Columns, labels: Ints) -> str | None:
        p = _finite(points)
        if p["noise"].any():
            return "the cells are noisy"
        unstable, unlike = self._quiet(p)[0] > 0, self._unlike(p)
        u, frequency, stable = identical_rhythms(p)
        if (unstable & ~unlike & ~(stable & (u > 0)).any(axis=1)).any():
            return "the locked state is unstable"
        if not unlike.any():
            return None
        p, unstable = selected(p, unlike), unstable[unlike]
        locked = LockedBatch(p, self.population, u[unlike, 0], frequency[unlike, 0], unstable)
        found = ~np.isnan(locked.amplitude)
        if (found & ((locked.drifting > _DRIFTING) | ~locked.converged)).any():
            return "only some of the cells lock"
        for row in np.flatnonzero(found & (locked.drifting == 0)):
            point = Case.at({name: p[name][row] for name in PARAMETERS})
            problem = locking_at(point, self.population, False, 384)
            continuum = is_continuum(point, self.population, False)
            state = locked.size[row], locked.frequency[row] - point.omega0
            if not (
                problem.identical or is_stable(problem, *state, continuum=continuum, alone=False)
            ):
                return "the locked state is unstable"
        return None

    def _unlike(self, p: Columns) -> Bools:
        spread = (p["gamma"] > 0) & has_spread(self.population.distribution)
        return np.asarray(spread | (p["split"] > 0) | (p["inactive"] > 0))

    def _quiet(self, p: Columns) -> tuple[Floats, Floats]:
        """About the growth rate of the quiet state over λ0, and the frequency of that mode."""
        drive, A = p["rho"] * p["D"], p["D"] - p["lambda0"]
        medium = p["J"] + 1j * p["omega0"]
        # Dead identical cells: (μ + A)(μ + ρD + J + iω0) = ρD², solved without cancellation.
        half, product = (A + drive + medium) / 2, A * medium - drive * p["lambda0"]
        fast = -half * (1 + np.sqrt(1 - product / half**2))
        slow = product / fast
        mu = np.where(slow.real > fast.real, slow, fast)
        growth, b = mu.real / p["unit"], mu.imag
        if (others := self._unlike(p) | (A <= 0) | (p["noise"] > 0)).any():
            margin, b[others] = margins(selected(p, others), self.population, False)
            gain = margin / np.maximum(1 - np.abs(margin), 1e-3)
            growth[others] = gain * (p["D"] / p["unit"])[others]
        return growth, p["omega0"] + b


def _finite(points: Columns) -> Columns:
    """With a density and an exchange rate that can be divided by, and the `unit` of rates."""
    p = {name: np.asarray(points[name], float) for name in PARAMETERS}
    p["unit"] = np.maximum(np.abs(p["lambda0"]), 1e-12 * p["D"] + 1e-100)
    return p | {
        "rho": p["rho"].clip(1 / INFINITE_RHO, INFINITE_RHO),
        "D": np.maximum(p["D"], 1e-15 * p["unit"]),
    }


class LockedBatch:
    """Solves equation 3 of locked-states.md in R² and b. Callers silence NumPy.

    The guess is the |z|² and the frequency of identical cells, and `p["unit"]` is |λ0|. Where no
    state is found the amplitude is NaN, or that of the last try if the quiet state is `unstable`.
    """

    def __init__(
        self, p: Columns, population: Population, u: Floats, frequency: Floats, unstable: Bools
    ) -> None:
        self._p, ((_, humps),) = p, humps_of(p, population, False)
        nodes = _NODES[-1] if isinstance(population.distribution, Sample) else _nodes(p)
        shape = ensemble_at(Case(1, 1, 1, gamma=1), population, False, nodes)
        # Over (point, hump, group).
        width, self._centre, self._share, self._growth = np.array(
            [[h.width, h.centre, h.weight, h.sign * p["lambda0"]] for h in humps]
        ).transpose(1, 2, 0)[..., None]
        self._omega, self._weight = width * shape.omega + self._centre, self._share * shape.weight
        heavy = shape.unbounded and np.abs(shape.omega).max() > _HEAVY_TAIL and width.all()
        self._tails = population.distribution.transform if heavy else None

        lag = np.abs(1 + (p["J"] + 1j * frequency) / (p["rho"] * p["D"]))
        self._power, self._b = np.maximum(u, 0.02 * p["unit"]) / lag**2, frequency - p["omega0"]
        self.amplitude, self.size, self.frequency, self.order = np.full((4, len(u)), np.nan)
        self.drifting = np.zeros(len(u))  # the share of cells that do not lock
        self.converged = np.zeros(len(u), bool)
        for block in blocks(len(u), self._omega[0].size):
            self._solve(np.arange(len(u))[block], unstable)
        self.amplitude[~self.converged & ~unstable] = np.nan

    def _solve(self, rows: Ints, unstable: Bools) -> None:
        power, b = self._power, self._b
        for iteration in range(30):
            value, by_power, by_b, width = self._mismatch(rows)
            old, along, unit = power[rows], by_b.conj(), self._p["unit"][rows]
            wanted = old - (along * value).imag / (along * by_power).imag
            new = np.clip(wanted, old / 8, np.minimum(old * 8, unit))
            shift = -(along * (value + by_power * (new - old))).real / np.abs(along) ** 2
            miss = np.abs(wanted - old) / np.sqrt(old * unit)
            miss += np.abs(shift) / np.minimum(width, unit + np.abs(b[rows]))
            done = miss < 1e-11 + (1e-13 * width / unit if self._tails else 0)
            fading = (wanted < -3 * old) & (iteration > 1) & ~unstable[rows]
            lost = fading | ~np.isfinite(shift) | ((self.drifting[rows] > 0.02) & (iteration > 7))
            self.converged[rows] = done
            power[rows], b[rows] = new, b[rows] + np.clip(shift, -width, width)
            if not (rows := rows[~done & ~lost]).size:
                return

    def _mismatch(self, rows: Ints) -> tuple[Complexes, Complexes, Complexes, Floats]:
        """As `Locking.mismatch`. What would be measured at this try is kept."""
        p, weight, growth = self._p, self._weight[rows], self._growth[rows]
        D, power, b = p["D"][rows], self._power[rows], self._b[rows]
        A, detuning = D[:, None, None] - growth, b[:, None, None] - self._omega[rows]
        c = p["shear"][rows, None, None]
        u = largest_root(A, detuning, c, (D**2 * power)[:, None, None])
        d = A + u + 1j * (detuning + c * u)
        inverse = 1 / d
        response = weight * inverse
        bent = response * inverse * ((1 + 1j * c) / cell_determinant(u, d, c))
        gain = _total((growth - u - 1j * d.imag) * response)
        if self._tails:
            # No node lies as far out as a large D. Those cells answer linearly, as G has it.
            width = p["gamma"][rows, None, None]
            s = np.maximum(A + u.max(axis=2, keepdims=True), width) + 1j * b[:, None, None]
            exact = self._share[rows] * self._tails((s - 1j * self._centre[rows]) / width) / width
            gain += D * (_total(exact) - _total(weight / (s - 1j * self._omega[rows])))
        per_drive = 1 / (p["rho"][rows] * D)
        by_b = D * _total(2 * u * d.imag * bent - 1j * response * inverse) - 1j * per_drive
        self.size[rows], self.frequency[rows] = np.sqrt(power), p["omega0"][rows] + b
        self.amplitude[rows] = self.size[rows] * np.abs(1 + gain)
        self.order[rows] = np.abs(_total(response * np.abs(d)))
        self.drifting[rows] = _total(weight * (d.real + u <= 0))
        load = (p["J"][rows] + 1j * self.frequency[rows]) * per_drive
        return gain - load, -(D**3) * _total(bent), by_b, 1 / _total(np.abs(response))


def _total(terms: np.ndarray) -> np.ndarray:
    return np.asarray(terms.sum(axis=(1, 2)))


def _nodes(p: Columns) -> int:
    """Enough to resolve a dead cell's resonance. One number for all keeps differences smooth."""
    A = p["D"] - p["lambda0"]
    needed = np.median(200 * p["gamma"] / np.maximum(A, np.where(A > 0, 0.05, 1) * p["D"]))
    return next((nodes for nodes in _NODES if nodes >= needed), _NODES[-1])
