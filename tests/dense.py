"""The model's equations for a few cells, written out in full: an independent check of theory."""

import numpy as np


def cells_of(point, population):
    omega = population.frequencies(point.N, point.gamma, point.split)
    inactive = population.inactive_cells(point.N, point.inactive)
    return omega, np.where(inactive, -point.lambda0, point.lambda0)


def velocity(point, population, b):
    """The right-hand side for (z_1 ... z_N, Z) in a frame turning at b. At ρ = ∞, Z is z̄."""
    omega, growth = cells_of(point, population)

    def f(state):
        z = state[: point.N]
        Z = z.mean() if np.isinf(point.rho) else state[-1]
        own = growth + 1j * (omega - b) - (1 + 1j * point.shear) * abs(z) ** 2
        dz = own * z - point.D * (z - Z)
        if np.isinf(point.rho):
            return dz
        dZ = point.rho * point.D * (z.mean() - Z) - (point.J + 1j * (point.omega0 + b)) * Z
        return np.append(dz, dZ)

    return f


def full_state(point, population, locked):
    """Every z_j and Z of a locked state, from the companion matrix of each cell's cubic."""
    omega, growth = cells_of(point, population)
    b, R, c = locked.frequency - point.omega0, locked.medium_amplitude, point.shear
    z = []
    for A, detuning in zip(point.D - growth, b - omega, strict=True):
        cubic = [1 + c * c, 2 * (A + c * detuning), A * A + detuning**2, -((point.D * R) ** 2)]
        roots = np.roots(cubic)
        u = roots.real[abs(roots.imag) < 1e-9].max()
        if np.ptp(omega) == np.ptp(growth) == 0:
            u = locked.cell_amplitude**2
        z.append(point.D * R / (A + u + 1j * (detuning + c * u)))
    return np.array(z if np.isinf(point.rho) else [*z, R])


def growth_rate(point, population, locked):
    """The largest real part among the Jacobian's eigenvalues, but for the zero of rotation."""
    state = full_state(point, population, locked)
    f = velocity(point, population, locked.frequency - point.omega0)
    h = 1e-4

    def slope(move):  # exact for a cubic
        near, far = f(state + move) - f(state - move), f(state + 2 * move) - f(state - 2 * move)
        return ((8 * near - far) / (12 * h)).view(float)

    moves = (h * np.eye(2 * state.size)).view(complex)
    eigenvalues = np.linalg.eigvals(np.array([slope(move) for move in moves]).T)
    return np.delete(eigenvalues, np.argmin(abs(eigenvalues))).real.max()
