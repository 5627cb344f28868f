"""Stuart–Landau cells in space: a wave k is the well-mixed problem with J + κk² for J."""

import math
from functools import partial
from typing import Any

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Complexes, Floats, Ints, selected
from quorumsync.core.phases import Phase
from quorumsync.formulas import evaluate
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.theory.growth import leading_rates
from quorumsync.stuart_landau.theory.humps import has_spread
from quorumsync.stuart_landau.theory.nyquist import real_axis_crossings, winding
from quorumsync.stuart_landau.theory.response import Response
from quorumsync.stuart_landau.theory.stability import damping, margins, responses
from quorumsync.system.geometry import Space
from quorumsync.theory.waves.answers import ColonyTheory
from quorumsync.theory.waves.explanation import Wave
from quorumsync.theory.waves.leading import Problem, rightmost
from quorumsync.theory.waves.lines import CHEAP, COSTLY, Verdicts
from quorumsync.theory.waves.modes import families, fastest
from .rhythm import ripple_rates, uniform_rhythms

MOST_TRACED_SITES = 64**2  # of a profile
_TRIES = 32


class Answers(ColonyTheory):
    one_quiet_state = True

    def __init__(self, config: Config, space: Space, population: Population) -> None:
        super().__init__(config.grid, space, config.source)
        self.population = population
        self.onset_effort = CHEAP if space.uniform else COSTLY
        self.traceable = space.uniform or space.count <= MOST_TRACED_SITES
        spread = ["gamma"] * has_spread(population.distribution)
        self._parting = [*spread, "split", "inactive", "noise"]
        alike = not any(config.grid.values(name).all() for name in self._parting)
        if space.uniform and space.edge != "absorbing" and alike:
            self.wave_effort = CHEAP

    def describe(self, solve_for: str | None = None, picture: bool = False) -> str:
        method = "every wave that fits" if self.space.uniform else "the leading eigenvalue"
        words = f"Theory for the colony's own grid, from {method}, with many cells in each site."
        if not picture and not self.wave_effort:
            words += " The uniform rhythm is known only for identical cells that fill a closed or"
            words += " periodic space."
        return words if picture else words + self.searched()

    def quiet_states(self, points: Columns) -> Ints:
        return np.where(damping(points) < 0, Phase.INCOHERENCE, Phase.DEATH)

    def _mixed(self, points: Columns) -> Columns:
        """The well-mixed points with the colony's density, or the highest that it has."""
        if self.space.uniform:
            return points | {"rho": points["rho"] * evaluate(self.space.density, points)}
        peaks = [self.space.profile(_row(points, row)).max() for row in range(len(points["D"]))]
        return points | {"rho": points["rho"] * peaks}

    def _lossy(self, mixed: Columns, rows: Ints, k2: Floats) -> Columns:
        """A point for each k² over (row, wave)."""
        points = selected(mixed, np.repeat(rows, k2.shape[1]))
        return points | {"J": points["J"] + points["kappa"] * k2.ravel()}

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

    def onsets(self, points: Columns) -> Verdicts:
        """Stability can differ from the longest wave's only across a neutral k²."""
        if not self.space.uniform:
            mu = self._leading(points, exact=False)
            return Verdicts(mu.real, points["omega0"] + mu.imag, mu.real * np.nan)
        mixed = self._mixed(points)
        losses, (margin, b, k2) = self._neutral(mixed)[0], np.empty((3, len(points["D"])))
        for rows, modes, factors in families(self.space, points):
            with np.errstate(all="ignore"):
                edges = np.nan_to_num(losses[rows] / (points["kappa"][rows] * factors)[:, None])
            above = np.searchsorted(modes, edges)
            tried = np.hstack([0 * above[:, :1], above - 1, above]).clip(0, len(modes) - 1)
            tried.sort(axis=1)
            fresh, squares = np.diff(tried, prepend=-1) > 0, modes[tried] * factors[:, None]
            values = np.full((2, *tried.shape), -np.inf)
            lossy = self._lossy(mixed, rows[np.nonzero(fresh)[0]], squares[fresh][:, None])
            values[:, fresh] = margins(lossy, self.population, False)
            best = np.arange(len(rows)), values[0].argmax(axis=1)
            margin[rows], b[rows], k2[rows] = values[0][best], values[1][best], squares[best]
        return Verdicts(margin, points["omega0"] + b, k2)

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
        found = np.empty(len(rows), complex)
        for some, response in responses(mixed, self.population, False):
            for k, row in enumerate(some.tolist()):
                at, scale, decay = _row(points, row), response.scale[k], response.decay[k]
                if not response.coupled[k]:
                    found[row] = -min(decay, at["J"])
                    continue
                density = at["rho"] * self.space.profile(at).ravel()
                pencil = partial(_pencil, response, k, at, density, self.space.stencil(at))
                regular = (losses[row] > 0) & (losses[row] < 1e20 * scale)
                guesses = [fast[row], *(0.02 * scale + 1j * neutral[row, regular])]
                guesses = [guess for guess in guesses if np.isfinite(guess)] or [-1j * at["omega0"]]
                floor = -0.9 * decay if decay else 1e-6 * scale
                mu = rightmost(Problem(pencil, scale, floor), guesses, exact)
                found[row] = complex(max(mu.real, -decay) if exact else mu.real, mu.imag)
        return found

    def growth(self, point: Columns, k2: Floats) -> tuple[Wave, list[Wave]]:
        def wave(mu: complex, square: float | None) -> Wave:
            frequency = float(point["omega0"][0] + mu.imag)
            wavenumber = None if square is None else math.sqrt(square)
            return Wave(wavenumber, float(mu.real), None if math.isnan(frequency) else frequency)

        if not self.space.uniform:
            return wave(self._leading(point, exact=True)[0], None), []
        rates = partial(self._exponents, self._mixed(point))
        (mu,), (square,) = fastest(self.space, point, rates, _TRIES)
        return wave(mu, square), list(map(wave, rates(np.zeros(1, int), k2[None])[0], k2))

    def _rhythms(self, points: Columns) -> tuple[Columns, Floats, Floats]:
        mixed = self._mixed(points)
        u, frequency = uniform_rhythms(mixed)
        alike = sum(points[name] for name in self._parting) == 0
        return mixed, np.where(alike, u, np.nan), frequency

    def ripples(self, points: Columns) -> Verdicts:
        mixed, u, frequency = self._rhythms(points)
        margin, k2, some = np.full(len(u), -1.0), u * np.nan, np.flatnonzero(u > 0)

        def rates(rows: Ints, squares: Floats) -> Complexes:
            rows = some[rows]
            losses = points["kappa"][rows, None] * squares
            return ripple_rates(selected(mixed, rows), u[rows], frequency[rows], losses)

        mu, k2[some] = fastest(self.space, selected(points, some), rates, _TRIES // 2, skip=1)
        margin[some] = np.maximum(mu.real - 1e-14 * u[some], -1e100)
        return Verdicts(margin, frequency, k2)

    def rhythm(self, point: Columns) -> tuple[float, float] | None:
        _, (u,), (frequency,) = self._rhythms(point)
        return (math.sqrt(u), float(frequency)) if u > 0 else None


def _row(points: Columns, row: int) -> dict[str, float]:
    return {name: column[row] for name, column in points.items()}


def _pencil(
    response: Response, row: int, at: dict[str, float], rho: Floats, stencil: Any, mu: complex
) -> tuple[Any, Any]:
    """For the medium and the cells' mean. It makes 1/χ linear, as that of identical cells is."""
    from scipy.sparse import block_array, diags_array, eye_array

    step, D, one = 1e-4j * (mu.real + response.decay[row]), at["D"], eye_array(len(rho))
    inverses = 1 / (1 + response.gain(np.full(3, row), mu + step * np.array([0, 1, -1])))
    medium = diags_array(mu + at["J"] + 1j * at["omega0"] + rho * D) - at["kappa"] * stencil
    matrix = block_array([[medium, diags_array(-rho * D)], [-D * one, D * inverses[0] * one]])
    return matrix, diags_array(
        np.repeat([1, D * (inverses[1] - inverses[2]) / (2 * step)], len(rho))
    )
