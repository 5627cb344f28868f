"""Theory for a colony that is not uniform: its steady state, and that one's leading eigenvalue."""

from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from quorumsync.core.arrays import Complexes, Floats, Ints
from quorumsync.formulas import ZERO, name, substitute
from quorumsync.numerics.arnoldi import Eigenproblem
from quorumsync.system.geometry import Space, Values
from quorumsync.system.system import System
from quorumsync.theory.dynamics.field import Linear, field_of, without_tallies
from quorumsync.theory.steady.seeds import relax

_SITES = 4  # from a colony's heart to its rim, whose own modes are guesses at the leading one
# exp(−x) is about Q(−x)/Q(x), which is 1 + Σ residue/(x − pole), for |x| up to 5.
_Q = np.polynomial.Polynomial([1680, 840, 180, 20, 1])
_POLES: Complexes = _Q.roots().astype(complex)
_RESIDUES = _Q(-_POLES) / _Q.deriv()(_POLES)


class Profile:
    """One point with identical cells. A state is over (site, unknown).

    Each Laplacian is given to the `Field` as one more variable, so that it has its derivatives.
    """

    def __init__(self, system: System, space: Space, values: Values) -> None:
        system = without_tallies(system)
        stand_ins = {x: name(f"#laplacian {x.args[0].value}") for x in system.laplacians}
        wider = replace(
            system,
            medium=(*system.medium, *(x.value for x in stand_ins.values())),
            rates=(*substitute(system.rates, stand_ins), *[ZERO] * len(stand_ins)),
        )
        self.field = field = field_of(wider)
        self.added = np.arange(len(system.variables), len(wider.variables))
        self.kept = np.setdiff1d(np.arange(field.size), self.added)
        self.signals = [system.variables.index(x.args[0].value) for x in stand_ins]
        fields, self.stencil = space.fields(values), space.stencil(values)
        known = {**values, **fields}
        self.inputs = np.zeros((space.count, len(field.inputs)))
        for i, word in enumerate(field.inputs):
            self.inputs[:, i] = known[word]
        self.absent = np.outer(fields["density"] == 0, self.kept < field.own)  # these stand still
        self.mass = (field.mass[self.kept] * ~self.absent).ravel()

    def _linear(self, u: Floats) -> Linear:
        whole = np.empty((len(u), self.field.size))
        whole[:, self.kept], whole[:, self.added] = u, self.stencil @ u[:, self.signals]
        return self.field.linear(whole, self.inputs)

    def _matrix(self, blocks: Any, absent: float) -> Any:
        """From slopes over (site, row, unknown). An absent cell has this on its diagonal."""
        sites, size = self.absent.shape
        blocks = np.nan_to_num(blocks[:, self.kept], posinf=0, neginf=0) * ~self.absent[..., None]
        own = blocks[..., self.kept] + absent * self.absent[..., None] * np.eye(size)
        first, links = size * np.arange(sites)[:, None, None], self.stencil.tocoo()
        every = np.arange(size)
        parts = [np.broadcast_arrays(own, first + every[:, None], first + every)]
        for added, signal in zip(self.added, self.signals, strict=True):
            entries = blocks[links.row, :, added] * links.data[:, None]
            places = size * links.row[:, None] + every, size * links.col[:, None] + signal
            parts.append(np.broadcast_arrays(entries, *places))
        entries, rows, columns = (np.concatenate([p[k].ravel() for p in parts]) for k in range(3))
        used = entries != 0
        return sparse.csc_array((entries[used], (rows[used], columns[used])), (sites * size,) * 2)

    def steady(self, guess: Floats, scale: Floats, rate: float, positive: Any) -> Floats | None:
        """From one site's `guess`. Steps in time may be thrown off by an unstable state."""

        def step(rows: Ints, u: Floats, inertia: Floats) -> Floats:
            linear = self._linear(u[0])
            matrix = sparse.diags_array(inertia * rate * self.mass) - self._matrix(
                linear.at_rest, -1
            )
            side = linear.rates[:, self.kept] * ~self.absent
            with suppress(RuntimeError):  # singular
                return np.reshape(splu(sparse.csc_array(matrix)).solve(side.ravel()), u.shape)
            return u * np.nan

        u = np.tile(guess, (1, len(self.absent), 1))
        tries = (relax(step, u, np.array([inertia]), scale, positive)[0] for inertia in (1, 1e-9))
        return next((found for found in tries if np.isfinite(found).all()), None)

    def _pencil(self, linear: Linear, fixed: Any, value: complex) -> tuple[Any, Any]:
        """Each pole of each delay's Padé approximant around `value` adds unknowns.

        A tangent to the exponential would have roots far to the right that the colony has not.
        """
        matrix, masses = sparse.diags_array(value * self.mass) - fixed, [self.mass]
        columns, rows, poles = [], [], []
        for tap, source in enumerate(linear.sources):
            lags, slopes = linear.lags[:, tap], np.zeros(linear.slopes.shape, complex)
            slopes[..., source] = linear.delayed[..., tap] * np.exp(-value * lags)[:, None]
            echo = self._matrix(slopes, 0).tocsr()
            matrix, felt = matrix - echo, np.flatnonzero(np.diff(echo.indptr))
            for pole, residue in zip(_POLES, _RESIDUES, strict=True):
                columns.append(-residue * sparse.eye_array(len(self.mass), format="csc")[:, felt])
                rows.append(-echo[felt])
                poles.append(np.full(len(felt), -pole))
                masses.append(lags[felt // len(self.kept)])
        if poles:
            corner = sparse.diags_array(np.concatenate(poles))
            blocks = [[matrix, sparse.hstack(columns)], [sparse.vstack(rows), corner]]
            matrix = sparse.block_array(blocks)
        return matrix, sparse.diags_array(np.concatenate(masses))

    def problem(self, u: Floats, rate: float, conserving: bool) -> Eigenproblem:
        linear = self._linear(u)
        pencil = partial(self._pencil, linear, self._matrix(linear.slopes, -1))
        longest = linear.lags.max(initial=0)
        return Eigenproblem(pencil, rate, -3 / longest if longest else -np.inf, conserving)

    def guesses(
        self, u: Floats, gaps: Floats, k2: Floats, uniform: complex, rate: float
    ) -> list[complex]:
        """At the leading mode. A slow one may lead in the `uniform` state, and a fast one grow at
        the rim, where the sites' `gaps` from that state are widest."""
        empty = self.absent[:, 0]
        ranks = np.linspace(0, np.count_nonzero(~empty) - 1, _SITES).astype(int)
        sites = np.tile(np.lexsort((gaps, empty))[ranks], 2)
        beats = self._beats(u, sites, np.repeat(k2[[0, -1]], _SITES), 0.05 * rate)
        tries = np.r_[uniform, beats[beats.real > -0.5 * beats.imag], beats[:1], 0]
        tries = np.maximum(tries.real, 0.05 * rate) + 1j * abs(tries.imag)
        return [x for k, x in enumerate(tries) if (abs(tries[:k] - x) > 0.3 * abs(x)).all()]

    def _beats(self, u: Floats, sites: Ints, k2: Floats, rate: float) -> Complexes:
        """The oscillating modes of these sites, each alone in a wave of its k². Rightmost first."""
        linear, alone = self._linear(u), copy(self)
        parts = {k: getattr(linear, k)[sites] for k in ("slopes", "delayed", "lags")}
        linear = replace(linear, **parts)
        alone.absent, alone.stencil = self.absent[sites], sparse.diags_array(-k2)
        alone.mass = self.mass.reshape(len(u), -1)[sites].ravel()
        matrix, slope = alone._pencil(linear, alone._matrix(linear.slopes, -1), rate)
        inverses = np.linalg.eigvals(np.linalg.solve(matrix.toarray(), slope.toarray()))
        values = rate - 1 / inverses[abs(inverses) * rate > 1e-9]
        values = values[values.imag > 0.1 * abs(values.real)]
        return np.asarray(values[np.argsort(-values.real)], complex)
