"""The equations once more, for the peers. They work on numbers, arrays and symbols alike.

Each takes the cells' variables, the medium's, the parameters `p` and the peer's functions `f`.
It gives the rates of the cells and those of the medium. `p.xi` is what differs between cells.
"""

from typing import Any

import numpy as np

Rates = tuple[list[Any], list[Any]]


def stuart_landau(cells: Any, medium: Any, p: Any, f: Any) -> Rates:
    """In the frame that turns with ω0 = 1, with λ0 = 1."""
    (x, y), (X, Y) = cells, medium
    rate, share, B = (1 - p.D) - (x**2 + y**2), p.rho * p.D, p.rho * p.D + p.J
    return (
        [rate * x - p.xi * y + p.D * X, rate * y + p.xi * x + p.D * Y],
        [share * f.mean(x) - B * X + Y, share * f.mean(y) - B * Y - X],
    )


def brusselator(cells: Any, medium: Any, p: Any, f: Any) -> Rates:
    (u, v), (U,) = cells, medium
    speed, flux = 1 + p.spread * p.xi, u**2 * v - p.B * u
    du = speed * (p.A - u + flux) - p.D * (u - U)
    return [du, -speed * flux], [p.rho * p.D * (f.mean(u) - U) - p.J * U]


def repressilator(cells: Any, medium: Any, p: Any, f: Any) -> Rates:
    a, b, c, A, B, C, S = cells
    decay, n = p.beta * (1 + p.spread * p.xi), int(p.n)
    return [
        p.alpha / (1 + C**n) - a,
        p.alpha / (1 + A**n) - b,
        p.alpha / (1 + B**n) - c + p.kappa * S / (1 + S),
        decay * (a - A),
        decay * (b - B),
        decay * (c - C),
        p.ks1 * A - (p.ks0 + p.eta) * S + p.eta * p.Q * f.mean(S),
    ], []


def zbke(cells: Any, medium: Any, p: Any, f: Any) -> Rates:
    (x, z), (X,) = cells, medium
    u = 4 * x / ((1 - z) + f.sqrt((1 - z) ** 2 + 16 * p.gamma * p.eps2 * x))
    h = p.alpha * z / (p.eps3 + 1 - z)
    bromide = (p.beta + (p.q + p.spread * p.xi) * h) * (p.mu - x) / (p.mu + x)
    dx = (p.gamma * p.eps2 * u**2 - x - x**2 + (1 - z) * u + bromide) / p.eps1 - p.D * (x - X)
    return [dx, (1 - z) * u - h], [p.rho * p.D * (f.mean(x) - X) - p.J * X]


def degrade_and_fire(cells: Any, medium: Any, p: Any, f: Any) -> Rates:
    (aiiA, luxI, inside), (outside,) = cells, medium
    H, protease = f.delay(inside, p.tau), 1 / (1 + p.f * (aiiA + luxI))
    P = (1 - (p.d / p.d0) ** 4) * (p.delta + p.alpha * H**2) / (1 + p.k1 * H**2)
    signal = p.b * luxI / (1 + p.k * luxI) - p.gH * aiiA * inside / (1 + p.g * aiiA)
    return [
        p.CA * P - p.gA * aiiA * protease,
        p.CI * P - p.gI * luxI * protease,
        signal + p.D * (outside - inside),
    ], [p.d / (1 - p.d) * p.D * (f.mean(inside) - outside) - p.mu * outside]


def fitzhugh(cells: Any, medium: Any, p: Any, f: Any) -> Rates:
    (v, w), (V,) = cells, medium
    rates = [v - v**3 / 3 - w - p.D * (v - V), 0.2 * (1 + 0.1 * p.xi) * (v + 0.3 - 0.5 * w)]
    return rates, [p.rho * p.D * (f.mean(v) - V) - 0.3 * V]


def goodwin_cell(cells: Any, medium: Any, p: Any, f: Any) -> Rates:
    x, y, z = cells
    return [1 / (1 + z**p.n) - x * p.decay, x - 0.1 * y, 0.1 * (y - z)], []


def rossler_cell(cells: Any, medium: Any, p: Any, f: Any) -> Rates:
    x, y, z = cells
    return [-y - z, x + y * p.a, 0.2 + z * (x - p.c)], []


# These are the drifts of one noisy variable.
def double_well(x: Any, a: Any) -> Any:
    return a * x - x * x * x


def switch_well(x: Any, a: Any) -> Any:
    return a * x / (1 + x * x) ** 0.5 - x


def bump_well(x: Any, a: Any) -> Any:
    return a * x * np.exp(-x * x) - x
