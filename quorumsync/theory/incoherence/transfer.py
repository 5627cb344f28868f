"""One cell's answer χ(s) to inputs that grow as exp(st), averaged over its phase, and its poles."""

from typing import NamedTuple

import numpy as np

from quorumsync.compile.jit import entry
from quorumsync.core.arrays import Complexes, Floats, Ints
from quorumsync.numerics.secular import solved
from quorumsync.theory.dynamics.radau import NODES, STAGES
from quorumsync.theory.rhythms.oscillator import Attractor, Oscillator

_BESIDE = 1e-5  # how far from a pole, against the frequency, χ is evaluated at the nearest
_FAINTEST = -8.0  # the logarithm of the least multiplier that rounding leaves alone
_MODES = 2  # of a cycle, besides its phase, that may decay slowly enough to matter


class Poles(NamedTuple):
    """Each term is residue / (s − offset − i · harmonic · ω), where ω is the cell's frequency."""

    offsets: Complexes
    harmonics: Ints
    residues: Complexes  # over (pole, output, input)

    def at(self, s: Complexes, frequency: float) -> Complexes:
        places = self.offsets + 1j * frequency * self.harmonics
        return np.asarray((self.residues.T @ (1 / (s - places[:, None]))).T)


class Transfer:
    """`delay`, over (output, input), is what this cell has beyond the population's lags."""

    def __init__(self, oscillator: Oscillator, cell: Attractor, delay: Floats) -> None:
        self.cell, self._oscillator, self._delay = cell, oscillator, delay
        self.frequency = 2 * np.pi / cell.shape.period if cell.shape else cell.exponents[0].imag

    def rotation(self) -> Floats:
        """The plane and the sense in which the cell goes round, as a vector of length 1 or 0."""
        cell, angles = self.cell, self._oscillator.angles
        if cell.path is None:
            swing = cell.leading_mode / (cell.weights * self._oscillator.scale)
            swing = np.concatenate([swing, 0 * swing[angles]])
        else:
            x, lengths = cell.path.states, cell.path.lengths
            x = np.where(angles, np.cos(x), (x - x[0]) / self._oscillator.scale)
            x = np.hstack([x, np.sin(cell.path.states[:, angles])])
            x -= lengths @ x / lengths.sum()
            swing = (lengths * np.exp(-1j * self.frequency * lengths.cumsum())) @ x
        area = np.outer(swing, swing.conj()).imag.ravel()
        return np.asarray(area / (np.linalg.norm(area) or 1))

    def __call__(self, s: Complexes) -> Complexes:
        """Over (s, output, input)."""
        cell, n = self.cell, len(self.cell.start)
        if cell.path is None:
            inputs = np.broadcast_to(cell.maps[:n, n:], (len(s), n, self._delay.shape[1]))
            answer = cell.maps[n:, :n] @ solved(s[:, None, None] * np.eye(n) - cell.matrix, inputs)
        else:  # once round from no disturbance, and again from the one that then repeats
            lengths, m = cell.path.lengths, self._delay.shape[1]
            waves = np.exp(np.multiply.outer(np.outer(lengths, NODES), s))
            state = np.zeros((n, m, len(s)), complex)
            answer = np.empty((*self._delay.shape, len(s)), complex)
            work = np.empty((n + 1, len(s)), complex)
            given = cell.maps, waves, np.reciprocal(waves), state, answer, work
            _driven(*given)
            back = np.exp(-s * lengths.sum())[:, None, None] * cell.matrix
            state[:] = solved(np.eye(n) - back, state.transpose(2, 0, 1)).transpose(1, 2, 0)
            _driven(*given)
            answer = answer.transpose(2, 0, 1)
        return answer * np.exp(-s[:, None, None] * self._delay) if self._delay.any() else answer

    def poles(self, harmonics: int, modes: bool, below: bool) -> Poles:
        """Those of the phase, and with `modes` those of the disturbances that decay slowest.

        Those `below` the real axis matter only if frequencies come near 0.
        """
        cell, upper = self.cell, list[tuple[complex, int]]()
        if cell.shape:
            upper = [(0j, n) for n in range(harmonics + 1)]
            for offset in cell.exponents[: _MODES * modes].tolist():
                if offset.real * cell.shape.period > _FAINTEST and offset.imag >= 0:
                    upper += [(offset, n) for n in range(-2 if offset.imag else 0, 3)]
        elif self.frequency and modes:
            upper = [(complex(cell.exponents[0].real), 1)]
        upper = [(o, n) for o, n in upper if below or n > 0 or (n == 0 and not o.real)]
        offsets, n = np.array([o for o, _ in upper], complex), np.array([n for _, n in upper], int)
        if not upper:
            return Poles(offsets, n, np.empty((0, *self._delay.shape), complex))
        places = offsets + 1j * self.frequency * n
        gaps = np.abs(places[:, None] - places) + np.eye(len(n)) * self.frequency
        step = _BESIDE * gaps.min(axis=1, initial=self.frequency) ** 0.5 * self.frequency**0.5
        beside = self(np.concatenate([places + step, places - step]))
        residues = step[:, None, None] * (beside[: len(n)] - beside[len(n) :]) / 2
        # A negative multiplier has its conjugate poles among these already.
        twins = (
            below
            & (places.imag != 0)
            & (np.abs(2 * offsets.imag / (self.frequency or 1) - 1) > 1e-12)
        )
        return Poles(
            np.concatenate([offsets, offsets[twins].conj()]),
            np.concatenate([n, -n[twins]]),
            np.concatenate([residues, residues[twins].conj()]),
        )

    def borrowed(self, poles: Poles, other: Poles, sense: int) -> Poles:
        """With the `other` cell's modes, where this one is so slow that they are too faint.

        A pole need not be exact to be taken out and put back. `sense` is −1 if they turn apart.
        """
        if not self.cell.shape or poles.offsets.any():
            return poles
        faint = other.offsets.real * self.cell.shape.period < _FAINTEST
        return Poles(
            np.concatenate([poles.offsets, other.offsets[faint]]),
            np.concatenate([poles.harmonics, sense * other.harmonics[faint]]),
            np.concatenate([poles.residues, other.residues[faint]]),
        )

    def remainder(self, s: Complexes, poles: Poles) -> Complexes:
        """χ less its `poles`, which is smooth."""
        if self.cell.shape:
            turns = s / (1j * self.frequency)
            s = s + (np.abs(turns - np.rint(turns.real)) < _BESIDE) * _BESIDE * self.frequency
        return self(s) - poles.at(s, self.frequency)


@entry
def _driven(
    maps: Floats, waves: Complexes, inverse: Complexes, state: Complexes, answer: Complexes,
    work: Complexes,
) -> None:  # fmt: skip
    """Carry `state`, the disturbance over exp(st), once round, and put the means in `answer`.

    `waves` is exp(s · the time since the step's start), over (step, stage, s).
    """
    n, m, count = state.shape
    p = len(answer)
    for i in range(p):
        for column in range(m):
            for k in range(count):
                answer[i, column, k] = 0
    for step in range(len(maps)):
        for column in range(m):
            for row in range(n + STAGES * p):
                total = work[min(row, n)]
                for k in range(count):
                    total[k] = 0
                for j in range(n + STAGES):
                    given = state[j, column] if j < n else waves[step, j - n]
                    by = maps[step, row, j if j < n else n + (j - n) * m + column]
                    for k in range(count if by != 0 else 0):
                        total[k] += complex(by * given[k].real, by * given[k].imag)
                if row >= n:
                    stage, i = (row - n) // p, (row - n) % p
                    for k in range(count):
                        answer[i, column, k] += total[k] * inverse[step, stage, k]
            for j in range(n):
                for k in range(count):
                    state[j, column, k] = work[j, k] * inverse[step, STAGES - 1, k]
