"""Colonies for the tests and for scripts/check_space.py, and plain methods to judge them by."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import quorumsync
from quorumsync.models.load import load_config

EDGES = ("closed", "periodic", "absorbing")
PATCH, DISC = "step(radius - abs(pos_x))", "step(radius - sqrt(pos_x^2 + pos_y^2))"
RING = {"size": 40, "sites": 64, "edge": "periodic"}

# Identical cells with λ0 = 1, from the closed forms of colonies.md.
# D, J, ω0; the onset's ρ, k and Ω in a large space with κ = 1
ONSETS = [
    (1.1, 0.1, 1, 0.1477050, 0.7186164, 0.8862195),
    (1.1, 0, 1, 0.1477050, 0.7851176, 0.8862195),
    (1.2, 0.5, 3, 0.7756244, 1.0698876, 2.7838156),
    (2, 2, 10, 4.7045796, 0, None),
    (2, 0.5, 1, 0.3734898, 0, None),
]
# ρ, D, J, ω0, κ; the critical line, that of 16 sites, the critical square, and Ω
CRITICAL_SIZES = [
    (1, 2, 0.5, 0, 1, 2.5650997, 2.5609811, 3.6275987, 0),
    (1, 2, 0.5, 1, 1, 2.7180069, 2.7136429, 3.8438422, 0.7932165),
    (2, 3, 0.1, 1, 0.5, 1.3216254, 1.3195034, 1.8690606, 0.8169374),
    (0.5, 1.5, 0, 1, 2, 4.1032524, 4.0966642, 5.8028752, 0.7935925),
    (0.17, 1.1, 0.1, 1, 1, 2.9063654, 2.9016989, 4.1102214, 0.9357087),
]
# ρ, D, J, ω0, κ; a patch's critical half-width and Ω, and a disc's radius and Ω
PATCHES = [
    (1, 2, 0.5, 0, 1, 0.4275166, 0, 1.0963648, 0),
    (1, 2, 0.5, 1, 1, 0.6342229, 0.6834037, 1.3678785, 0.7236399),
    (2, 3, 0.1, 1, 0.5, 0.1623971, 0.4714683, 0.5297538, 0.6297558),
    (0.5, 1.5, 0, 1, 2, 1.1755901, 0.6076387, 2.3257593, 0.6743512),
]
# ρ, D, J, ω0, c; the uniform rhythm's Ω, |z|² and phase diffusion; the rate of the second wave on
# RING; the fastest growing wave's k and rate
RIPPLES = [
    (1, 2, 0.5, 1, 0, 0.6240399, 0.5061544, 0.3471685, -0.0338920, None),
    (1, 2, 0.5, 1, 1, 0.2549701, 0.5835288, 0.3299830, -0.0320635, None),
    (1, 1, 0, 2, 0, 1.5436890, 0.2955977, -0.1374516, 0.0098862, (0.477, 0.013985)),
    (1, 1.5, 0.5, 2, 0, 1.4638251, 0.2325669, 0.0997014, -0.0117582, None),
    (1, 1.5, 0.5, 2, 1, 1.1718048, 0.3375012, -0.1912867, 0.0116945, (0.443, 0.014519)),
    (1, 1.2, 0, 3, -2, 2.5696299, 0.0148453, 0.1376575, -0.0117976, (1.127, 0.028553)),
]


class Spiral(NamedTuple):
    """From plain Runge–Kutta runs. `limit` is Ω of the radial equations, solved by Newton."""

    omega0: float
    shear: float
    fine: float  # Ω on 128² sites
    coarse: float  # and on 64²
    limit: float
    size: float  # the mean |z| on 128²


SPIRALS = [
    Spiral(2, 0, 1.228323, 1.22943, 1.22797, 0.61565),
    Spiral(1, 0.5, 0.336273, 0.33831, 0.33568, 0.88137),
]


def named(point):
    return dict(zip(("rho", "D", "J", "omega0", "kappa"), point, strict=True))


def spiral(row, sites, transient=550):
    run = {"initial": "spiral", "transient": transient, "measure": 50}
    point = {"rho": 1, "D": 2, "J": 0.1, "omega0": row.omega0, "shear": row.shear}
    return built_in({"size": [60, 60], "sites": sites}, simulation=run, **point)


def ripple_rate(row, waves):
    """The simulated growth rate of a small ripple of the phase, with so many `waves` on RING."""
    rho, D, J, omega0, shear, frequency, u = row[:7]
    phase, Z = f"1e-3*cos({waves}*2*pi*pos_x/40)", rho * D / (rho * D + J + 1j * frequency)
    start = {
        word: f"{abs(factor) * u**0.5}*{part}({np.angle(factor)} + {phase})"
        for words, factor in (("xy", 1), ("XY", Z))
        for word, part in zip(words, ("cos", "sin"), strict=True)
    }
    config = typed(RING, start, rho=rho, D=D, J=J, omega0=omega0, shear=shear)
    run = quorumsync.trace(config, duration=210)
    z = (run.snapshots["mean_x"] + 1j * run.snapshots["mean_y"])[30:, 0]
    ripples = abs(np.fft.fft(z)[:, waves])
    return np.polyfit(run.snapshot_time[30:], np.log(ripples), 1)[0]


def front_speed(D1):
    """Of the place where the bacterial clock's LuxI first passes 10, in a channel."""
    config = {"model": {"name": "degrade-and-fire"}, "start": {"He": "step(-450 - pos_x)"}}
    space = {"size": 1000, "sites": 200}
    run = quorumsync.trace(config | {"space": space}, d=0.7, mu=1, D1=D1, duration=800)
    passed = run.kymograph["observed"] > 10
    sites = np.flatnonzero(passed.any(axis=0))[30:]
    return np.polyfit(run.time[passed.argmax(axis=0)[sites]], 5 * sites, 1)[0]


def built_in(space, dist="delta", simulation=(), **parameters):
    tables = {"frequencies": {"dist": dist}, "space": space, "simulation": dict(simulation)}
    return {"parameters": {"kappa": 1, **parameters}, **tables}


def typed(space, start=(("x", [0.5, 1]),), simulation=(), omega0=1, shear=0, **parameters):
    """Identical Stuart–Landau cells, written as equations in the laboratory's frame."""
    cell = """
        u = x^2 + y^2
        dx/dt = (1 - u)*x - (w - c*u)*y - D*(x - X)
        dy/dt = (1 - u)*y + (w - c*u)*x - D*(y - Y)
    """
    medium = """
        dX/dt = rho*D*(mean(x) - X) - J*X + kappa*laplacian(X)
        dY/dt = rho*D*(mean(y) - Y) - J*Y + kappa*laplacian(Y)
    """
    return {
        "parameters": {"kappa": 1, "w": omega0, "c": shear, **parameters},
        "model": {"cell": cell, "medium": medium},
        **{"start": dict(start), "space": space, "simulation": dict(simulation)},
    }


def swept(config, **keys):
    return quorumsync.sweep(config, threads=1, **keys)


def laplacian(size, sites, edge):
    """The stencil on a flat field with x fastest, column by column from padded unit fields."""
    shape, columns = sites[::-1], []
    for unit in np.eye(np.prod(sites)).reshape(-1, *shape):
        total = np.zeros(shape)
        for axis, (length, n) in enumerate(zip(size[::-1], shape, strict=True)):
            field = np.moveaxis(unit, axis, 0)
            sign = -1 if edge == "absorbing" else 1
            ends = (field[-1:], field[:1]) if edge == "periodic" else (field[:1], field[-1:])
            padded = np.concatenate([sign * ends[0], field, sign * ends[1]])
            total += np.moveaxis(np.diff(padded, 2, axis=0), 0, axis) * (n / length) ** 2
        columns.append(total.ravel())
    return np.array(columns).T


def random_space(random, most=9):
    sides = int(random.integers(1, 3))
    return {
        "size": (10 ** random.uniform(0, 1.3, sides)).tolist(),
        "sites": random.integers(1, most * (3 if sides == 1 else 1), sides).tolist(),
        "edge": EDGES[random.integers(3)],
    }


def time_course_error(seed):
    """A random colony of Brusselators with two signals, against SciPy's Radau, in their ranges."""
    random = np.random.default_rng(seed)
    space, N = random_space(random), int(random.integers(1, 4))
    rho, D, k1, k2, link = 10 ** random.uniform([-1, -1, -2, -2, -1], [3, 1, 6, 2, 1.5])
    wide = space["size"][0]
    profiles = "1", f"exp(-4*pos_x/{wide})", f"step({0.3 * wide} - abs(pos_x))"
    space["density"] = profiles[random.integers(3)]
    cell = """
        du/dt = 1 + 0.2*sin(pos_x) - 3.5*u + u^2*v - D*(u - U)
        dv/dt = 2.5*u - u^2*v + 0.1*V/(1 + V)
    """
    medium = """
        dU/dt = rho*D*(mean(u) - U) - 0.3*U - link*(U - V) + k1*laplacian(U)
        dV/dt = link*(U - V) + 0.1*density*mean(u^2) - 0.2*V + k2*laplacian(V)
    """
    config = {
        "parameters": {"rho": rho, "D": D, "k1": k1, "k2": k2, "link": link, "N": N},
        "model": {"cell": cell, "medium": medium},
        "start": {"u": {"each": [0.5, 1.5, 1][:N]}, "v": "2.5 + cos(3*pos_x)", "U": "step(pos_x)"},
        "space": space,
    }
    run = quorumsync.trace(config, duration=8)
    x, density = run.arrays()["pos_x"][1], run.density.ravel()
    x, n = np.resize(x, density.size), density.size
    stencil = sparse.csr_array(laplacian(space["size"], space["sites"], space["edge"]))

    def rates(t, y):
        u, v, (U, V) = *y[: 2 * N * n].reshape(2, N, n), y[2 * N * n :].reshape(2, n)
        du = 1 + 0.2 * np.sin(x) - 3.5 * u + u * u * v - D * (u - U)
        dv = 2.5 * u - u * u * v + 0.1 * V / (1 + V)
        dU = rho * density * D * (u.mean(0) - U) - 0.3 * U - link * (U - V) + k1 * (stencil @ U)
        dV = link * (U - V) + 0.1 * density * (u * u).mean(0) - 0.2 * V + k2 * (stencil @ V)
        return np.r_[(du * (density > 0)).ravel(), (dv * (density > 0)).ravel(), dU, dV]

    start = np.r_[np.repeat([0.5, 1.5, 1][:N], n), np.tile(2.5 + np.cos(3 * x), N), x > 0, 0 * x]
    pattern = sparse.kron(np.ones((2 * N + 2,) * 2), abs(stencil) + sparse.eye(n))
    options = {"rtol": 1e-7, "atol": 1e-9, "jac_sparsity": pattern, "t_eval": run.snapshot_time}
    fields = solve_ivp(rates, (0, 8), start, "Radau", **options).y.T.reshape(-1, 2 * N + 2, n)
    expected = {"mean_u": fields[:, :N].mean(1), "U": fields[:, -2], "V": fields[:, -1]}
    gaps = (run.snapshots[word].reshape(-1, n) - field for word, field in expected.items())
    errors = (
        abs(gap).max() / (np.ptp(x) + 1e-6) for gap, x in zip(gaps, expected.values(), strict=True)
    )
    return max(errors), config


def dense_growth(space, density, rho, D, J, omega0, kappa, width=0.0):
    """Of death, from the whole grid's matrix. A Lorentzian's `width` only adds to the damping."""
    stencil = laplacian(space["size"], space["sites"], space["edge"])
    one, cells = np.eye(len(stencil)), np.diag(rho * D * density.ravel())
    matrix = [
        [(1 - D - width + 1j * omega0) * one, D * one],
        [cells, kappa * stencil - cells - J * one],
    ]
    return np.linalg.eigvals(np.block(matrix)).real.max()


def growth_error(seed, model):
    """`explain` on a random colony, against `dense_growth`: the two rates, and the config."""
    random = np.random.default_rng(seed)
    space = random_space(random, most=12)
    wide = space["size"][0] * random.uniform(0.1, 0.5)
    profiles = (
        "1",
        f"exp(-pos_x/{3 * wide})",
        f"step({wide} - abs(pos_x))",
        f"sin(pos_x/{wide})^2 + 0.1",
    )
    space["density"] = profiles[random.integers(4)]
    rho, A, J, omega0, kappa = 10 ** random.uniform([-1, -1.3, -2, -1, -1.5], [1, 0.7, 0.5, 0.7, 1])
    point = {"rho": rho, "D": 1 + A, "J": J, "omega0": omega0, "kappa": kappa}
    width = 0.3 * random.integers(2) * (model is built_in)
    config = model(space, **point, **({"dist": "lorentz", "gamma": width} if width else {}))
    checked = load_config(config)
    theory, at = checked.model.theory(checked), checked.grid.point()
    found = theory.growth(theory.points(at), np.zeros(1))[0].growth_rate
    expected = dense_growth(space, checked.model.space.profile(at), **point, width=width)
    return found, max(expected, -A) if width else expected, config  # no cell fades faster
