"""Ten more families, from ecology, climate, circuits and the laboratory."""

from math import exp, expm1, log, pi, sin, sqrt
from typing import Any

import numpy as np
from scipy import stats
from scipy.integrate import quad, solve_ivp

from .family import NONE, Families, Truth, average, cycle, rest
from .populations import quantiles
from .reference import integrated
from .textbook import Slopes

FAMILIES = Families()
add = FAMILIES.add


@add(30, "T", (1, 40), [log(100)], """
parameters.N = 1
model.cell = "n' = n*(1 - n)"
start.n = 0.3
events = [{ every = "T", set = "n = n/100" }]
""")  # fmt: skip
def serial_transfer(T: float) -> Truth:
    """A culture that cannot grow a hundredfold between two transfers is washed out."""
    if log(100) > T:
        return rest(0, size=0.01, rotation=None)
    first = (exp(T) / 100 - 1) / expm1(T)
    level = 1 - log(100) / T
    square = quad(lambda t: (1 + (1 / first - 1) * exp(-t)) ** -2, 0, T)[0] / T
    return cycle(T, sqrt(2 * (square - level**2)), level, rotation=1)


@add(30, "F", (0.02, 1), [0.25], """
parameters = { N = 1, s0 = [0, 1.5] }
model.cell = "s' = F - abs(1 - s)*s"
start.s = "s0"
""")  # fmt: skip
def ocean_boxes(F: float, s0: float) -> Truth:
    """Stommel's circulation has a fold, and a corner where it reverses."""
    return rest(0.5 - sqrt(0.25 - F) if F < 0.25 and s0 == 0 else 0.5 + sqrt(0.25 + F))


def _game(t: float, y: Any, mu: float, past: float) -> Slopes:
    a, b, c = y
    mean = -0.5 * (a * b + b * c + c * a) / (a + b + c)
    return (
        a * (c - 1.5 * b - mean) + mu * (b + c - 2 * a),
        b * (a - 1.5 * c - mean) + mu * (c + a - 2 * b),
        c * (b - 1.5 * a - mean) + mu * (a + b - 2 * c),
    )


@add(30, "mu", (1e-9, 0.1), [1 / 36], """
parameters.N = 1
model.cell = '''
usual = -0.5*(a*b + b*c + c*a)/(a + b + c)
a' = a*(c - 1.5*b - usual) + mu*(b + c - 2*a)
b' = b*(a - 1.5*c - usual) + mu*(c + a - 2*b)
c' = c*(b - 1.5*a - usual) + mu*(a + b - 2*c)'''
start = { a = 0.5, b = 0.3, c = 0.2 }
""")  # fmt: skip
def rock_paper_scissors(mu: float) -> Truth | None:
    """The total is conserved, and rare mutations keep each type alive."""
    return rest(1 / 3, size=0.05) if mu > 1 / 36 else integrated(_game, mu, [0.5, 0.3, 0.2], 0.1)


def _chua(t: float, y: Any, a: float, past: float) -> Slopes:
    v, x, z = y
    diode = -5 / 7 * x - 3 / 14 * (abs(x + 1) - abs(x - 1))
    return x - v + z, a * (v - x - diode), -14.87 * v


@add(20, "a", (5, 9.5), [], """
parameters.N = 1
model.cell = '''
y' = x - y + z; z' = -14.87*y
x' = a*(y - x + 5/7*x + 3/14*(abs(x + 1) - abs(x - 1)))'''
start = { x = 1.4, z = -1.5 }
""")  # fmt: skip
def circuit(a: float) -> Truth | None:
    """Chua's, whose rates have corners."""
    truth = integrated(_chua, a, [0, 1.4, -1.5], 0.004)
    return rest(0, size=0.05) if truth and truth.phase == "death" else truth


def _food_chain(t: float, y: Any, b: float, past: float) -> Slopes:
    top, plant, grazer = y
    grazed, hunted = 5 * plant * grazer / (1 + b * plant), 0.1 * grazer * top / (1 + 2 * grazer)
    return hunted - 0.01 * top, plant * (1 - plant) - grazed, grazed - hunted - 0.4 * grazer


@add(20, "b", (1, 3.2), [], """
parameters.N = 1
model.cell = '''
grazed = 5*x*y/(1 + b*x); hunted = 0.1*y*z/(1 + 2*y)
z' = hunted - 0.01*z; x' = x*(1 - x) - grazed; y' = grazed - hunted - 0.4*y'''
start = { x = 0.8, y = 0.2, z = 8 }
""")  # fmt: skip
def food_chain(b: float) -> Truth | None:
    """Hastings and Powell's, with a slow predator on top."""
    return integrated(_food_chain, b, [8, 0.8, 0.2], 0.1)


def _cavity(t: float, y: Any, gain: float, past: float) -> Slopes:
    return (gain * sin(past + 2) - y[0],)


@add(20, "gain", (0.5, 5), [], """
parameters.N = 1
model.cell = "x' = gain*sin(delay(x, 5) + 2) - x"
start.x = 0.3
""")  # fmt: skip
def optical_cavity(gain: float) -> Truth | None:
    """Ikeda's square waves, which double their period on the way to chaos."""
    return integrated(_cavity, gain, [0.3], 0.04, delay=5)


def _junction(t: float, y: Any, current: float, past: float) -> Slopes:
    return current - 0.3 * y[0] - sin(y[1]), y[0]


@add(30, "current", (0.1, 2), [0.3754], """
parameters.N = 1
model.cell = "v' = current - 0.3*v - sin(th); th' = v"
start.v = 3
""")  # fmt: skip
def josephson_junction(current: float) -> Truth | None:
    """A running state ends on a saddle's loop, beside a stable rest."""
    truth = integrated(_junction, current, [3, 0], 0.02)
    return rest(0, size=0.05) if truth and truth.phase == "death" else truth


_DETUNINGS = 0.1 * quantiles(stats.norm, 40)


@add(20, "F", (0.1, 1), [_DETUNINGS.max()], """
parameters.N = 40
model = { cell = "th' = 1 + 0.1*xi + F*sin(t - th)", observe = "cos(th)" }
cells.xi = "gauss"
start.th = [0, 6.283185307]
""")  # fmt: skip
def entrained_crowd(F: float) -> Truth:
    """A light that catches all but the outermost clocks, or those too."""
    order = np.sqrt(np.maximum(1 - (_DETUNINGS / F) ** 2, 0)).mean()
    if _DETUNINGS.max() < F:
        return cycle(2 * pi, order, 0, rotation=1, groups=NONE)
    errors = {"amplitude": 1 / (40 * order)}
    known = {"amplitude": order, "level": 0, "rotation": None, "errors": errors}
    return average("synchronized unsteady", **known)


_WALLED = 144 * (np.eye(12, k=1) + np.eye(12, k=-1) - np.diag([3] + [2] * 10 + [3]))


@add(20, "r", (3, 100), [-np.linalg.eigvalsh(_WALLED).max()], """
parameters = {}
model.cell = "w' = n - w"
model.medium = "n' = r*n*(1 - n) + laplacian(n)"
space = { size = 1, sites = 12, edge = "absorbing" }
start.n = 0.01
""")  # fmt: skip
def critical_patch(r: float) -> Truth:
    """A population dies out in a habitat that is too small."""
    start = np.full(12, 0.01)
    run = solve_ivp(
        lambda t, n: r * n * (1 - n) + _WALLED @ n, (0, 1e5), start, "LSODA", rtol=1e-9, atol=1e-14
    )
    level = run.y[:, -1].mean()
    return rest(level, size=max(level, 1e-3), groups=None)


@add(10, "c", (0.01, 1), [], """
parameters.N = 16
model.cell = "x' = v; v' = 1 - x - c*v + 0.1*noise()"
""")  # fmt: skip
def noisy_resonator(c: float) -> Truth:
    """It rings for up to sixteen cycles, but only the noise keeps it going."""
    size = 0.1 / sqrt(c)
    known = {"amplitude": size / 4, "cell_amplitude": size, "level": 1, "size": size}
    return average("death", "jitter", errors={"cell_amplitude": 0.01 * size}, **known)
