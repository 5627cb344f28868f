"""Stuart–Landau cells in space: a wave k is the well-mixed problem with J + κk² for J."""

import math
from functools import partial
from typing import Any

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Complexes, Floats, Ints, selected
from quorumsync.core.phases import Phase
from quorumsync.formulas import evaluate
from quorumsync.numerics.arnoldi import Eigenproblem, rightmost
from quorumsync.stuart_landau.locking.identical import identical_rhythms
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.quiet.nyquist import real_axis_crossings, winding
from quorumsync.stuart_landau.quiet.response import Response, has_spread
from quorumsync.stuart_landau.quiet.stability import damping, leading_rates, margins, responses
from quorumsync.system.geometry import Space
from quorumsync.theory.waves.colony import ColonyTheory, each_place
from quorumsync.theory.waves.explanation import Wave
from quorumsync.theory.waves.modes import CHEAP, COSTLY, Margins, families, fastest

MOST_TRACED_SITES = 64**2  # of a profile
_TRIES = 32


class StuartLandauColonyTheory(ColonyTheory):
    one_quiet_state, scope = True, ", with many cells in each site."

    def __init__(self, config: Config, space: Space, population: Population) -> None:
        super().__init__(config.grid, space)
        self.population, self.even = population, space.uniform
        self.onset_effort = CHEAP if space.uniform else COSTLY
        self.traceable = space.uniform or space.count <= MOST_TRACED_SITES
        spread = ["gamma"] * has_spread(population.distribution)
        self._parting = [*spread, "split", "inactive", "noise"]
        alike = not any(config.grid.values(name).all() for name in self._parting)
        if space.uniform and space.edge != "absorbing" and alike:
            self.wave_effort = CHEAP

    def limits(self) -> str:
        which = " The uniform rhythm is known only for identical cells that fill a closed or"
        return "" if self.wave_effort else f"{which} periodic space."

    def quiet_states(self, points: Columns) -> Ints:
        return np.where(damping(points) < 0, Phase.INCOHERENCE, Phase.DEATH)

    def _mixed(self, points: Columns) -> Columns:
        """The well-mixed points with the colony's density, or the highest that it has."""
        if self.space.uniform:
            return points | {"rho": points["rho"] * evaluate(self.space.density, points)}
        peaks = [self.space.profile(at).max() for at in each_place(points)]
        return points | {"rho": points["rho"] * peaks}

    def _lossy(self, mixed: Columns, rows: Ints, k2: Floats) -> Columns:
        """A point for each k² over (row, wave)."""
        points = selected(mixed, np.repeat(rows, k2.shape[1]))
        loss = points["kappa"] * k2.ravel()  # that of directed links also detunes the medium
        return points | {"J": points["J"] + loss.real, "omega0": points["omega0"] + loss.imag}

    def _neutral(self, mixed: Columns) -> tuple[Floats, Floats]:
        """The κk² of neutral waves, and their b: a row for each point, padded with NaN."""
        found = np.full((2, len(mixed["D"]), 1), np.nan)
        for rows, response in responses(mixed, self.population, False):
            zeros = real_axis_crossings(response)
            slot = np.arange(len(zeros.line)) - np.searchsorted(zeros.line, zeros.line)
            more = max(slot.max(initial=0) + 1 - found.shape[2], 0)
            found = np.pad(found, ((0, 0), (0, 0), (0, more)), constant_values=np.nan)
            loss = (response.rho * response.D)[zeros.line] * zeros.gain.real - response.J[
                zeros.line
            ]
            found[:, rows[zeros.line], slot] = loss, zeros.b
        return found[0], found[1]

    def onsets(self, points: Columns) -> Margins:
        """Stability can differ from the longest wave's only across a neutral k²."""
        if not self.space.uniform:
            mu = self._leading(points, exact=False)
            return Margins(mu.real, points["omega0"] + mu.imag, mu.real * np.nan)
        mixed = self._mixed(points)
        losses, (margin, b, k2) = self._neutral(mixed)[0], np.empty((3, len(points["D"])))
        for rows, modes, factors in families(self.space, points):
            with np.errstate(all="ignore"):
                edges = np.nan_to_num(losses[rows] / (points["kappa"][rows] * factors)[:, None])
            above = np.searchsorted(modes.real, edges)
            tried = np.hstack([0 * above[:, :1], above - 1, above]).clip(0, len(modes) - 1)
            tried.sort(axis=1)
            tried = tried if np.isrealobj(modes) else np.tile(np.arange(len(modes)), (len(rows), 1))
            fresh, squares = np.diff(tried, prepend=-1) > 0, modes[tried] * factors[:, None]
            values = np.full((2, *tried.shape), -np.inf)
            lossy = self._lossy(mixed, rows[np.nonzero(fresh)[0]], squares[fresh][:, None])
            values[:, fresh] = margins(lossy, self.population, False)
            best = np.arange(len(rows)), values[0].argmax(axis=1)
            margin[rows], b[rows], k2[rows] = values[0][best], values[1][best], abs(squares[best])
        return Margins(margin, points["omega0"] + b, k2)

    def _exponents(self, mixed: Columns, rows: Ints, k2: Floats) -> Complexes:
        """The leading μ of each wave. Its b is NaN if the cells alone decay as slowly."""
        mu = np.empty(k2.size, complex)
        for some, response in responses(self._lossy(mixed, rows, k2), self.population, False):
            rates = leading_rates(response)
            mu.real[some], mu.imag[some] = rates, np.nan
            if (own := np.flatnonzero(rates > -response.decay)).size:
                mu.imag[some[own]] = winding(response, (own, rates[own])).b
        return mu.reshape(k2.shape)

    def _leading(self, points: Columns, exact: bool) -> Complexes:
        """Of a profile. Guesses come from a uniform colony of its highest density."""
        mixed, rows = self._mixed(points), np.arange(len(points["D"]))
        fast = self._exponents(mixed, rows, np.zeros((len(rows), 1)))[:, 0]
        losses, neutral = self._neutral(mixed)
        found, places = np.empty(len(rows), complex), each_place(points)
        for some, response in responses(mixed, self.population, False):
            for k, row in enumerate(some.tolist()):
                at, scale, decay = places[row], response.scale[k], response.decay[k]
                if not response.coupled[k]:
                    found[row] = -min(decay, at["J"])
                    continue
                density = at["rho"] * self.space.profile(at).ravel()
                pencil = partial(_pencil, response, k, at, density, self.space.stencil(at))
                regular = (losses[row] > 0) & (losses[row] < 1e20 * scale)
                guesses = [fast[row], *(0.02 * scale + 1j * neutral[row, regular])]
                guesses = [guess for guess in guesses if np.isfinite(guess)] or [-1j * at["omega0"]]
                floor = -0.9 * decay if decay else 1e-6 * scale
                mu = rightmost(Eigenproblem(pencil, scale, floor), guesses, exact)
                found[row] = complex(max(mu.real, -decay) if exact else mu.real, mu.imag)
        return found

    def growth(self, point: Columns, k2: Floats) -> list[Wave]:
        turn = 1j * point["omega0"][0]
        if not self.even:
            return [Wave.of(self._leading(point, exact=True)[0] + turn)]
        rates = partial(self._exponents, self._mixed(point))
        mu, square = fastest(self.space, point, rates, _TRIES)
        mu = np.r_[mu, rates(np.zeros(1, int), k2[None])[0]]
        return list(map(Wave.of, mu + turn, np.r_[square, k2]))

    def _rhythms(self, points: Columns) -> tuple[Columns, Floats, Floats]:
        """With u = |z|² and Ω of the largest rhythm that is stable when well mixed, or NaN."""
        mixed, alike = self._mixed(points), sum(points[name] for name in self._parting) == 0
        u, frequency, stable = identical_rhythms(mixed, parting=False)
        u, frequency = np.where(stable & (u > 0) & np.c_[alike], [u, frequency], np.nan)
        best = np.arange(len(u)), np.nan_to_num(u).argmax(axis=1)
        return mixed, u[best], frequency[best]

    def ripples(self, points: Columns) -> Margins:
        mixed, u, frequency = self._rhythms(points)
        margin, k2, some = np.full(len(u), -1.0), u * np.nan, np.flatnonzero(u > 0)

        def rates(rows: Ints, squares: Floats) -> Complexes:
            rows = some[rows]
            losses = points["kappa"][rows, None] * squares
            return _ripple_rates(selected(mixed, rows), u[rows], frequency[rows], losses)

        mu, k2[some] = fastest(self.space, selected(points, some), rates, _TRIES // 2, skip=1)
        margin[some] = np.maximum(mu.real - 1e-14 * u[some], -1e100)
        return Margins(margin, frequency, k2)

    def rhythm(self, point: Columns) -> tuple[float, float] | None:
        _, (u,), (frequency,) = self._rhythms(point)
        return (math.sqrt(u), float(frequency)) if u > 0 else None


def _pencil(
    response: Response, row: int, at: dict[str, float], rho: Floats, stencil: Any, mu: complex
) -> tuple[Any, Any]:
    """For the medium and the cells' mean. It makes 1/χ linear, as that of identical cells is."""
    from scipy.sparse import block_array, diags_array, eye_array

    step, D, one = 1e-4j * (mu.real + response.decay[row]), at["D"], eye_array(len(rho))
    inverses = 1 / (1 + response.gain(np.full(3, row), mu + step * np.array([0, 1, -1])))
    medium = diags_array(mu + at["J"] + 1j * at["omega0"] + rho * D) - at["kappa"] * stencil
    matrix = block_array([[medium, diags_array(-rho * D)], [-D * one, D * inverses[0] * one]])
    slopes = [1, D * (inverses[1] - inverses[2]) / (2 * step)]
    return matrix, diags_array(np.repeat(slopes, len(rho)))


def _ripple_rates(points: Columns, u: Floats, frequency: Floats, losses: Floats) -> Complexes:
    """The leading exponent of ripples whose κk² are `losses`, over (point, wave).

    The matrix is for (Re z, Im z, Re Z, Im Z) in the rhythm's frame.
    """
    rho, D, J, c = (points[name][:, None] for name in ("rho", "D", "J", "shear"))
    u, turn, B = u[:, None], frequency[:, None], rho * D + J
    H = rho * D**2 / (B + 1j * turn)
    entries = np.broadcast_arrays(
        *(-H.real - 2 * u, H.imag, D, 0),
        *(-H.imag - 2 * c * u, -H.real, 0, D),
        *(rho * D, 0, -B - losses, turn),
        *(0, rho * D, -turn, -B - losses),
    )
    values = np.linalg.eigvals(np.stack(entries, axis=-1).reshape(*entries[0].shape, 4, 4))
    return np.take_along_axis(values, values.real.argmax(axis=-1)[..., None], -1)[..., 0] + 0j
