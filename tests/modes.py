"""The quiet state's modes by brute force, sharing no code with theory."""

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import wofz

from quorumsync.stuart_landau.parameters import Case


def transform(dist, gamma, s):
    """G(s) from the textbook formulas, or from an array of frequencies."""
    if not isinstance(dist, str):
        return np.mean(1 / (np.asarray(s)[..., None] - 1j * dist), axis=-1)
    if dist == "delta" or gamma == 0:
        return 1 / s
    if dist == "lorentz":
        return 1 / (s + gamma)
    if dist == "gauss":
        return np.sqrt(np.pi / 2) / gamma * wofz(1j * s / (gamma * np.sqrt(2)))
    x = s / gamma
    up, down = np.log(x + 1j), np.log(x - 1j)
    if dist == "uniform":
        near, far = (up - down) / 2j, 1 / x - 1 / (3 * x**3)
    else:
        near, far = 2 * x * np.log(x) - (x + 1j) * up - (x - 1j) * down, 1 / x - 1 / (6 * x**3)
    return np.where(abs(x) < 200, near, far) / gamma


def smoothed_transform(omega, h, s):
    """G of the kernel (3 − x²)/2 times a Gaussian round each frequency: 1 − ∂²/2 of a Gaussian."""
    z = (np.asarray(s)[..., None] - 1j * omega) / h
    G = transform("gauss", 1, z)
    inverse = 1 / np.where(abs(z) < 50, 1, z)  # far away the closed form cancels
    near, far = G + ((1 + z * z) * G - z) / 2, inverse - 3 * inverse**5 + 30 * inverse**7
    return np.where(abs(z) < 50, near, far).mean(-1) / h


def chi(dist, point, mu):
    def G(s):
        humps = (transform(dist, point.gamma, s + 1j * side * point.split) for side in (1, -1))
        return sum(humps) / 2

    def of_cells(growth):
        a2, c = growth - point.D, point.shear
        if a2 <= 0:
            return G(mu - a2)
        s = mu + 1j * c * a2
        return ((1 - 1j * c) * G(s) + (1 + 1j * c) * G(s + 2 * a2)) / 2

    p = point.inactive
    return (1 - p) * of_cells(point.lambda0) + (p * of_cells(-point.lambda0) if p else 0)


def characteristic(dist, point, mu):
    """The equation for μ over ρD, which is 1 − Dχ at ρ = ∞."""
    medium = (mu + point.J + 1j * point.omega0) / (point.rho * point.D)
    return medium + 1 - point.D * chi(dist, point, mu)


def count_modes(dist, point, right_of):
    """The modes with Re μ > `right_of`, from the phase along a line that is cut until smooth."""
    scale = point.D + abs(point.lambda0) + point.gamma + point.split
    shift = -point.shear * max(abs(point.lambda0) - point.D, 0)
    edges = np.add.outer([-point.split, point.split], [-point.gamma, 0, point.gamma]).ravel()
    ladder = np.geomspace(1e-10 * scale, 1e12 * scale, 150)
    centres = np.unique([*edges, *(edges + shift), -point.omega0])
    b = np.union1d(np.add.outer(centres, [*-ladder, *ladder]), np.linspace(-4, 4, 1000) * scale)
    for _ in range(60):
        mu = right_of + 1j * b
        value = characteristic(dist, point, mu)
        if np.isfinite(point.rho):  # so that it tends to 1 far away
            value /= (mu + 2 * abs(right_of) + scale) / (point.rho * point.D)
        turn = np.angle(value[1:] / value[:-1])
        coarse = abs(turn) > 0.3
        if not coarse.any():
            break
        b = np.union1d(b, (b[1:] + b[:-1])[coarse] / 2)
    return round(-turn.sum() / (2 * np.pi))


def arrow_eigenvalues(point, omega, growth):
    """The spectrum of death for cells of these frequencies and growth rates."""
    N = len(omega)
    cells = np.diag(growth - point.D + 1j * omega)
    if np.isinf(point.rho):
        return np.linalg.eigvals(cells + point.D / N)
    matrix = np.zeros((N + 1, N + 1), complex)
    matrix[:N, :N], matrix[:N, N], matrix[N, :N] = cells, point.D, point.rho * point.D / N
    matrix[N, N] = -point.rho * point.D - point.J - 1j * point.omega0
    return np.linalg.eigvals(matrix)


def random_point(random):
    """A distribution's name, a unit of rate, and a point from anywhere in parameter space."""

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def sometimes(chance, value, otherwise=0.0):
        return value if random.random() < chance else otherwise

    dist = str(random.choice(["delta", "lorentz", "uniform", "gauss", "triangular"]))
    unit = float(random.choice([0.05, 1, 1e3]))
    point = Case(
        rho=sometimes(0.9, sometimes(0.4, between(1e-3, 1e4), between(0.05, 5)), np.inf),
        D=unit * sometimes(0.3, between(0.01, 100), between(0.4, 2.5)),
        J=unit * sometimes(0.8, between(0.003, 5)),
        gamma=unit * between(0.02, 4) * (dist != "delta"),
        lambda0=unit * sometimes(0.9, 1, -1),
        omega0=unit * between(0.05, 20) * sometimes(0.7, 1, -1),
        split=unit * sometimes(0.3, between(0.05, 3)),
        shear=sometimes(0.3, random.uniform(-3, 3)),
        inactive=sometimes(0.25, random.random()),
    )
    return dist, unit, point


def noisy_response(A, sigma, shear, s, boxes=400):
    """χ1(s) of one noisy cell, from the forward Fokker-Planck equation on a radial grid.

    The density is P(r) [1 + Re(f(r) e^(-iθ))], and the errors of two grids cancel to second order.
    """

    def on_grid(count):
        peak = max(-A, 0)
        top = peak + 80 * sigma**2 / (max(A, 0) + np.hypot(max(A, 0), 80**0.5 * sigma))
        edges = np.linspace(max(peak - 9 * sigma, 0) ** 0.5, top**0.5, count + 1)
        r, h = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
        mass, walls = (
            x * np.exp((peak**2 - x**4) / (2 * sigma**2) - A * (x**2 - peak) / sigma**2)
            for x in (r, edges)
        )
        flux = sigma**2 / (2 * h**2) * np.r_[0, walls[1:-1], 0]
        own = mass * (s + sigma**2 / (2 * r**2) + 1j * shear * r**2) + flux[1:] + flux[:-1]
        push = mass * (A * r + r**3) / sigma**2
        f = solve_banded((1, 1), np.array([-flux[:-1], own, -flux[1:]]), push.astype(complex))
        return (mass * r) @ f / mass.sum()

    return (4 * on_grid(2 * boxes) - on_grid(boxes)) / 3


def noisy_characteristic(point, mu):
    """As `characteristic`, for noisy Lorentzian cells: their spread only adds Γ to s."""
    shares = (point.lambda0, 1 - point.inactive), (-point.lambda0, point.inactive)
    chi = sum(
        share
        / 2
        * noisy_response(point.D - growth, point.noise, point.shear, mu + point.gamma + 1j * offset)
        for growth, share in shares
        for offset in (point.split, -point.split)
    )
    return (mu + point.J + 1j * point.omega0) / (point.rho * point.D) + 1 - point.D * chi
