"""One locked state for each of many different points, by Newton's method from a guess."""

import numpy as np

from quorumsync.core.arrays import Bools, Columns, Complexes, Floats, Ints
from quorumsync.core.samples import Sample
from quorumsync.stuart_landau.parameters import Point
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.theory.humps import humps_of
from .ensemble import ensemble_at
from .equations import BLOCK, cell_determinant, largest_root

_NODES = (64, 128, 256, 512, 1024)
_HEAVY_TAIL = 100  # widths, out to the last node


class Many:
    """Solves equation 3 of locked-states.md in R² and b. Callers silence NumPy.

    The guess is the |z|² and the frequency of identical cells, and `p["unit"]` is |λ0|. Where no
    state is found the amplitude is NaN, or that of the last try if the quiet state is `unstable`.
    """

    def __init__(
        self, p: Columns, population: Population, u: Floats, frequency: Floats, unstable: Bools
    ) -> None:
        self._p, ((_, humps),) = p, humps_of(p, population, False)
        nodes = _NODES[-1] if isinstance(population.distribution, Sample) else _nodes(p)
        shape = ensemble_at(Point(1, 1, 1, gamma=1), population, False, nodes)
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
        step = max(1, BLOCK // self._omega[0].size)
        for first in range(0, len(u), step):
            self._solve(np.arange(first, min(first + step, len(u))), unstable)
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
