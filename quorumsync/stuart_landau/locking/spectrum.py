"""Stability of a locked state, in time and memory linear in N (locked-states.md, eqs. 8 to 10).

The cells meet only through the medium, so the Jacobian is block diagonal with a border of rank
two. Its eigenvalues are the zeros of a 2 × 2 determinant, which the argument principle counts.
"""

import numpy as np

from quorumsync.core.arrays import Complexes, Floats
from .equations import Locking, blocks, cell_determinant

_LARGEST_TURN = 0.4  # radians that the determinant may turn from one sample to the next
_SHARP_POLES = 128  # groups whose own resonance is sampled


def is_stable(problem: Locking, size: float, b: float, *, continuum: bool, alone: bool) -> bool:
    """Whether every eigenvalue but the zero of rotation lies in the left half plane.

    `alone` is for a single cell, which has no twin to part from.
    """
    secular = _Secular(problem, size, b, continuum)
    poles = secular.unstable_poles()
    if poles and not alone:
        return False
    return secular.winding() + poles == 0


class _Secular:
    """The determinant of eq. 9 at μ = iy."""

    def __init__(self, problem: Locking, size: float, b: float, continuum: bool) -> None:
        point, weight = problem.point, problem.cells.weight
        u, d = problem.response(size, b)
        twist = (1 + 1j * point.shear) * u
        diagonal, cross = d + twist, twist * d.conj() / d
        self.determinant = cell_determinant(u, d, point.shear)
        self.damping = diagonal.real
        self.strength = point.D * weight
        if continuum:
            # A node stands for a band of frequencies, and must not ring like one heavy cell.
            # Damping it leaves the static response, and so the zero of rotation, as it is.
            band = np.abs(np.gradient(problem.cells.omega))
            self.damping = np.maximum(self.damping, 4 * np.minimum(self.strength, band))
        terms = [np.ones_like(d), diagonal.conj(), diagonal, cross, cross.conj()]
        self.numerators = self.strength[:, None] * np.stack(terms, axis=1)
        self.medium = 1 + complex(problem.load(b))
        self.per_drive = 1 / (point.rho * point.D)

    def __call__(self, y: Floats) -> Complexes:
        parts = (y[block, None] for block in blocks(y.size, self.damping.size))
        inverses = (1 / (self.determinant - v * v + 2j * v * self.damping) for v in parts)
        sums = [inverse @ self.numerators for inverse in inverses]
        one, first, second, upper, lower = np.concatenate(sums).T
        mu = 1j * y
        forward = self.medium + mu * self.per_drive
        backward = self.medium.conjugate() + mu * self.per_drive
        product = (forward - mu * one - first) * (backward - mu * one - second)
        return (product - upper * lower) / (forward * backward)

    def unstable_poles(self) -> int:
        """Eigenvalues of the groups in a steady medium that lie in the right half plane."""
        return int(np.where(self.determinant < 0, 1, 2 * (self.damping < 0)).sum())

    def winding(self) -> int:
        """Zeros less poles in the right half plane, leaving out the zero at μ = 0."""
        y = self._first_samples()
        at_zero = self(np.zeros(1))[0].real  # zero, but for rounding

        def deflated(y: Floats) -> Complexes:
            return (self(y) - at_zero) / (1j * y)

        values = deflated(y)
        for _ in range(40):
            change = np.log(values[1:] / values[:-1])
            coarse = np.maximum(np.abs(change.imag), np.abs(change.real) / 2) > _LARGEST_TURN
            where = np.flatnonzero(coarse & (np.diff(y) > 1e-9 * y[1:]))
            if not where.size or y.size > 20_000:
                break
            middles = np.sqrt(y[where] * y[where + 1])
            y = np.insert(y, where + 1, middles)
            values = np.insert(values, where + 1, deflated(middles))
        # On the real axis the deflated function is real, and far along iy it tends to 1/iy.
        path = np.concatenate([[values[0].real], values, [-1j]])
        turn = np.angle(path[1:] / path[:-1]).sum() + np.pi / 2
        return -round(turn / np.pi)

    def _first_samples(self) -> Floats:
        """A logarithmic scale, and the resonances that it would step over."""
        ringing = np.sqrt(np.clip(self.determinant - self.damping**2, 0, None))
        damping = np.abs(self.damping)
        slowest = np.abs(self.determinant) / (2 * damping + ringing)
        D = self.strength.sum()
        weighty = self.strength > 1e-3 * damping
        fastest = max(D, np.max(ringing + damping, where=weighty, initial=0))
        samples = []
        if self.per_drive:
            medium = self.medium / self.per_drive
            slowest = np.append(slowest, medium.real)
            fastest = max(fastest, min(abs(medium), 1e3 * fastest))
            samples.append(abs(medium.imag) + medium.real * np.array([-3, -1, 0, 1, 3]))
        low = 1e-6 * max(min(slowest.min(), D), 1e-4 * D / (1 + D * self.per_drive))
        high = 50 * fastest
        samples.append(np.geomspace(low, high, int(2 * np.log(high / low))))
        samples.append(np.quantile(ringing, np.linspace(0, 1, 24)))
        sharp = np.flatnonzero((self.strength > 0.03 * damping) & (ringing > 2 * damping))
        sharp = sharp[np.argsort(damping[sharp] / self.strength[sharp])[:_SHARP_POLES]]
        samples.append((ringing[sharp] + damping[sharp] * np.array([[-1.5], [0], [1.5]])).ravel())
        y = np.unique(np.concatenate(samples))
        return y[y >= low]
