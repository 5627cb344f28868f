"""Made-up measurements, worked out without the package."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve


def identical(rho, D, J, lambda0=1.0, omega0=1.0):
    """Amplitude and period of identical cells, from the cubic for their frequency."""
    B = rho * D + J
    W = brentq(lambda W: (omega0 - W) * (B**2 + W**2) - rho * D**2 * W, 0, omega0, xtol=1e-15)
    u = rho * D**2 * B / (B**2 + W**2) - D + lambda0
    return (u**0.5, 2 * np.pi / W) if u > 0 else (0.0, np.nan)


def critical_density(D, J, lambda0=1.0, omega0=1.0):
    A = D - lambda0

    def margin(rho):
        B = rho * D + J
        return A * B / (rho * D**2) - (A + B) ** 2 / ((A + B) ** 2 + omega0**2)

    return brentq(margin, 1e-6, 1e6, xtol=1e-14)


def gaussian(rho, D, J, gamma, lambda0=1.0, omega0=1.0):
    """The same for a Gaussian spread: 48 weighted cells are integrated, and then brought to rest
    in the frame of their rhythm."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(48)
    omega, weights = gamma * nodes, weights / weights.sum()

    def rates(_, state, b=0.0):
        z, Z = state[:-1], state[-1]
        cells = (lambda0 + 1j * omega - abs(z) ** 2) * z - D * (z - Z)
        return np.r_[cells, rho * D * (weights @ z - Z) - (J + 1j * omega0) * Z] - 1j * b * state

    state = solve_ivp(rates, (0, 150), np.full(49, 0.5 + 0j), rtol=1e-7, atol=1e-9).y[:, -1]
    if abs(weights @ state[:-1]) < 1e-3:
        return 0.0, np.nan

    def unrest(v):
        miss = rates(0, v[:49] + 1j * v[49:98], v[98])
        return np.r_[miss.real, miss.imag, v[97]]

    state *= abs(state[-1]) / state[-1]
    v = fsolve(unrest, np.r_[state.real, state.imag, (rates(0, state)[-1] / state[-1]).imag])
    amplitude = abs(weights @ (v[:48] + 1j * v[49:97]))
    return (amplitude, 2 * np.pi / (omega0 + v[98])) if amplitude > 1e-3 else (0.0, np.nan)


def brusselator(rho, D, J, A, B):
    """The same for the library's model with no spread, over the last cycle of a long run."""

    def rates(_, state):
        u, v, U = state[:3]
        made = u * u * v
        return [
            A - (B + 1) * u + made - D * (u - U),
            B * u - made,
            rho * D * (u - U) - J * U,
            u,
            u * u,
        ]

    def peak(time, state):
        return rates(time, state)[0]

    peak.direction = -1
    state, before = [1, 2, 0], np.inf
    while True:
        start, tolerances = [*state[:3], 0, 0], {"rtol": 1e-10, "atol": 1e-12}
        run = solve_ivp(rates, (0, 80), start, "LSODA", events=peak, **tolerances)
        if np.ptp(run.y[0, run.t > 50]) < 1e-2:
            return 0.0, np.nan
        state, period = run.y[:, -1], np.diff(run.t_events[0][-2:])[0]
        mean, square = (run.y_events[0][-1] - run.y_events[0][-2])[3:] / period
        amplitude = np.sqrt(2 * (square - mean**2))
        if abs(amplitude - before) < 1e-7:
            return amplitude, period
        before = amplitude


CLOCK = {
    "model": {"cell": "du/dt = k*(A - (B + 1)*u + u^2*v)\ndv/dt = k*(B*u - u^2*v)"},
    "start": {"u": 1, "v": 1},
}


def clock(times, A, B, k):
    """The time course of `CLOCK`."""

    def rates(_, state):
        u, v = state
        return k * (A - (B + 1) * u + u * u * v), k * (B * u - u * u * v)

    return solve_ivp(rates, (0, times[-1]), [1, 1], "LSODA", times, rtol=1e-9, atol=1e-11).y[0]


def noise(count, memory, seed):
    """Of deviation 1. Each value keeps the share `memory` of the one before."""
    values = np.random.default_rng(seed).normal(size=count)
    for i in range(1, count):
        values[i] = memory * values[i - 1] + (1 - memory**2) ** 0.5 * values[i]
    return values


def table(culture, densities, scale=1.0, noise=0.0, seed=0, errors=None, **truth):
    """`noise` and `errors` are shares of the true values."""
    exact = np.array([culture(rho, **truth) for rho in densities]).T * [[scale], [1]]
    return scattered(densities, exact, noise, seed, errors)


def scattered(densities, exact, noise, seed, errors=None):
    amplitude, period = exact * (1 + noise * np.random.default_rng(seed).normal(size=exact.shape))
    columns = {"rho": np.asarray(densities), "amplitude": amplitude, "period": period}
    if errors:
        columns |= {"amplitude_err": errors * exact[0], "period_err": errors * exact[1]}
    return columns
