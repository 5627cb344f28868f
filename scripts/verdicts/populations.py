"""Many cells, with and without noise, whose end state has a closed form or a root.

N cells blur the onset of a common rhythm, so that neither name is wrong there. Such a band is left
out, wherever a truth is None.
"""

from math import pi, sqrt
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import i0e, i1e

from .family import NONE, Families, Truth, average, cycle, rest

FAMILIES = Families()
add = FAMILIES.add


def quantiles(shape: Any, N: int) -> Any:
    return shape.ppf((np.arange(N) + 0.5) / N)


def kuramoto(own: str, start: str = "[0, 6.283185307]") -> str:
    return f"""
model.cell = "th' = {own} + K*(mean(sin(th))*cos(th) - mean(cos(th))*sin(th))"
model.observe = "cos(th)"
start.th = {start}
"""


def _partly_locked(order: float, N: int) -> Truth:
    """`order` is that of infinitely many cells. Fluctuations add about 1/N to its square."""
    errors = {"amplitude": 1 / (N * order)}
    return average("synchronized", period=2 * pi, amplitude=order, level=0, errors=errors)


@add(8, "K", (0.3, 4), [], kuramoto("1 + 0.5*xi") + "parameters.N = 600\ncells.xi = 'lorentz'")
def kuramoto_lorentz(K: float) -> Truth | None:
    if 0.7 < K < 1.3:
        return None
    return (
        average("incoherence", level=0, size=1) if K < 1 else _partly_locked(sqrt(1 - 1 / K), 600)
    )


GAUSS = kuramoto("1 + 0.5*xi") + "cells.xi = 'gauss'\n"


@add(8, "K", (0.3, 1.4), [], GAUSS + "parameters.N = 4000")
def kuramoto_gauss(K: float, N: int = 4000) -> Truth | None:
    critical = sqrt(2 / pi)
    if 0.75 < K / critical < 1.15:
        return None
    if critical > K:
        return average("incoherence", level=0, size=1)
    order = brentq(lambda r: K / critical * (i0e((K * r) ** 2) + i1e((K * r) ** 2)) - 1, 1e-3, 1)
    return _partly_locked(order, N)


@add(8, "K", (0.3, 1.4), [], GAUSS + """
parameters.N = 1000
simulation = { transient = 200, measure = 600 }
""")  # fmt: skip
def kuramoto_given_times(K: float) -> Truth | None:
    return kuramoto_gauss(K, 1000)


_OFFSETS = 0.2 * quantiles(stats.uniform(-1, 2), 10)
_PULLS = np.linspace(abs(_OFFSETS).max(), 3, 300_001)  # K times the order
_ORDERS = np.sqrt(1 - (_OFFSETS[:, None] / _PULLS) ** 2).mean(axis=0)
_FOLD = np.argmin(_PULLS / _ORDERS)


@add(40, "K", (0.25, 2), [(_PULLS / _ORDERS)[_FOLD]], kuramoto("1 + 0.2*xi", "0") + """
parameters.N = 10
cells.xi = "uniform"
""")  # fmt: skip
def ten_cells_lock(K: float) -> Truth:
    """Just below the fold they hold together for long, and then the outermost slip."""
    couplings = (_PULLS / _ORDERS)[_FOLD:]
    if couplings[0] > K:
        return average("unsteady synchronized incoherence")
    return cycle(2 * pi, np.interp(K, couplings, _ORDERS[_FOLD:]), 0, groups=NONE)


LONERS = """
model.cell = '''
g = p - x^2 - y^2; w = 1 + 0.2*xi
x' = g*x - w*y; y' = g*y + w*x'''
cells.xi = "uniform"
start = { x = [-1, 1], y = [-1, 1] }
"""


@add(16, "p", (0.01, 3), [], LONERS + "parameters.N = [30, 300]")
def uncoupled(p: float, N: int) -> Truth:
    return average("incoherence", amplitude=sqrt(p / N), cell_amplitude=sqrt(p), level=0)


@add(60, "p", (0.5, 2), [1], """
parameters.N = 2
model.cell = '''
g = 1 - x^2 - y^2
x' = g*x - y + (p - 1)*(mean(x) - x); y' = g*y + x + (p - 1)*(mean(y) - y)'''
start = { x = { each = [1, 0] }, y = { each = [0, 1] } }
""")  # fmt: skip
def in_step_or_opposed(p: float) -> Truth:
    if p > 1:
        return cycle(2 * pi, 1, 0)
    return Truth("incoherence", "periodic", 2, amplitude=0, cell_amplitude=sqrt(2 - p), size=1)


@add(60, "K", (0.1, 2), [2 / 3], """
parameters.N = 6
model.cell = "x' = x - x^3 + K*(mean(x) - x)"
start.x = { each = [1, -0.999] }
""")  # fmt: skip
def switches_apart(K: float) -> Truth:
    return rest(0, motion="apart", groups=2) if K < 2 / 3 else rest(1)


@add(20, "s", (0.3, 3), [], """
parameters.N = 200
model.cell = "x' = 1 - exp(s*xi)*x"
cells.xi = "gauss"
""")  # fmt: skip
def lognormal_rates(s: float) -> Truth:
    """The slowest cell is the largest, and up to 10⁷ times slower than the fastest."""
    level = np.exp(-s * quantiles(stats.norm, 200)).mean()
    return rest(level, size=level, groups=None)


RELAXING = """
model.cell = "x' = k*(1 - x) + 0.1*noise()"
parameters.N = 16
"""


@add(16, "k", (0.01, 100), [], RELAXING)
def ornstein_uhlenbeck(k: float) -> Truth:
    size = 0.1 / sqrt(k)
    known = {"amplitude": size / 4, "cell_amplitude": size, "level": 1, "size": size}
    return average("death", "jitter", errors={"cell_amplitude": 0.01 * size}, **known)


@add(10, "k", (0.3, 10), [], RELAXING + "simulation = { transient = 50, measure = 1000 }")
def noise_given_times(k: float) -> Truth:
    return ornstein_uhlenbeck(k)


@add(12, "s", (0.1, 1.2), [], """
parameters.N = 64
model.cell = "x' = x*(1 - x) + s*x*noise()"
start.x = 1
""")  # fmt: skip
def noisy_growth(s: float) -> Truth:
    """The cells have a gamma distribution."""
    level = 1 - s**2 / 2
    return average("death", "jitter", level=level, amplitude=s * sqrt(level / 64), size=level)


def gibbs_order(K: float, N: int) -> float:
    """The root mean square order of N equal rotators whose phases diffuse at the rate 0.1."""
    beta, h = K / 0.1, np.linspace(1e-6, 2 + 20 * K, 20_001)
    logarithm = np.log(h) + N * (np.log(i0e(h)) + h - h**2 / (2 * beta))
    square = np.average(h**2, weights=np.exp(logarithm - logarithm.max()))
    return sqrt(square / beta**2 - 2 / (N * beta))


ROTATORS = kuramoto("1 + sqrt(0.2)*noise()")


@add(12, "K", (0.03, 1), [], ROTATORS + "parameters.N = 200")
def noisy_kuramoto(K: float, N: int = 200) -> Truth | None:
    if 0.12 < K < 0.3:
        return None
    known = {"amplitude": gibbs_order(K, N), "level": 0}
    if K < 0.2:
        return average("incoherence", **known)
    return average("synchronized", period=2 * pi, **known)


def _identical(rho: float) -> tuple[float, float]:
    """The frequency and the squared amplitude of the rhythm, at D = 2 and J = 1/2."""
    B = 2 * rho + 0.5
    frequency = brentq(lambda w: (1 - w) * (B**2 + w**2) - 4 * rho * w, 0, 1)
    return frequency, 4 * rho * B / (B**2 + frequency**2) - 1


@add(60, "rho", (0.05, 20), [brentq(lambda rho: _identical(rho)[1], 0.05, 20)], """
parameters = { D = 2, J = 0.5, N = 8 }
frequencies.dist = "delta"
""")  # fmt: skip
def stuart_landau_identical(rho: float) -> Truth:
    frequency, square = _identical(rho)
    return cycle(2 * pi / frequency, sqrt(square), None) if square > 0 else rest(None)


_TAILS = quantiles(stats.cauchy, 300)


def _response(gamma: float, order: float) -> float:
    """Of locked cells to their mean, at D = 2. Each one's squared radius is found by bisection."""
    low, high, offsets = np.zeros(300), np.ones(300), gamma * _TAILS
    for _ in range(50):
        u = (low + high) / 2
        below = u * ((1 + u) ** 2 + offsets**2) < 4 * order**2
        low, high = np.where(below, u, low), np.where(below, high, u)
    return float(np.mean(2 * (1 + u) / ((1 + u) ** 2 + offsets**2)))


@add(40, "gamma", (0.1, 3), [brentq(lambda g: _response(g, 0) - 1, 0.1, 3)], """
parameters = { D = 2, J = 0, rho = inf, N = 300 }
frequencies.dist = "lorentz"
""")  # fmt: skip
def stuart_landau_lorentz(gamma: float) -> Truth:
    if _response(gamma, 0) < 1:
        return rest(None, groups=None)
    return cycle(2 * pi, brentq(lambda r: _response(gamma, r) - 1, 0, 1), None, groups=NONE)


def _turing_onset() -> float:
    """The least d at which a wave of the grid grows. The Jacobian is [[0.8, 1], [−1.8, −1]]."""
    k2 = (2 * 16 / 6 * np.sin(np.arange(1, 16) * pi / 32)) ** 2
    k2 = k2[k2 < 0.8]
    return float(((1 + k2) / (k2 * (0.8 - k2))).min())


@add(30, "d", (3, 30), [_turing_onset()], """
parameters = {}
model.cell = "w' = u - w"
model.medium = "u' = 0.1 - u + u^2*v + laplacian(u); v' = 0.9 - u^2*v + d*laplacian(v)"
space = { size = 6, sites = 16 }
start = { u = "1 + 0.001*pos_x", v = 0.9, w = 1 }
""")  # fmt: skip
def turing(d: float) -> Truth:
    """The two rates add up to 1 − u, so the mean is 1 in any pattern."""
    return rest(1, motion="apart" if d > _turing_onset() else "rest", groups=None)
