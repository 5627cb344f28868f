"""Ten families of other kinds, to which the verdicts were not tuned."""

from math import cos, exp, pi, sin, sqrt
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import brentq

from .family import Families, Truth, average, cycle, rest
from .populations import quantiles
from .reference import integrated
from .textbook import Slopes

FAMILIES = Families()
add = FAMILIES.add


def _axon(t: float, y: Any, current: float, past: float) -> Slopes:
    V, m, h, n = y
    return (
        current - 120 * m**3 * h * (V - 50) - 36 * n**4 * (V + 77) - 0.3 * (V + 54.4),
        0.1 * (V + 40) / (1 - exp(-(V + 40) / 10)) * (1 - m) - 4 * exp(-(V + 65) / 18) * m,
        0.07 * exp(-(V + 65) / 20) * (1 - h) - h / (1 + exp(-(V + 35) / 10)),
        0.01 * (V + 55) / (1 - exp(-(V + 55) / 10)) * (1 - n) - 0.125 * exp(-(V + 65) / 80) * n,
    )


@add(30, "J", (2, 250), [6.264, 154.526], """
parameters.N = 1
model.cell = '''
V' = J - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.4)
m' = 0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m
h' = 0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))
n' = 0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n'''
start = { V = -65, m = 0.05, h = 0.6, n = 0.32 }
""")  # fmt: skip
def axon(J: float) -> Truth | None:
    return integrated(_axon, J, [-65, 0.05, 0.6, 0.32], 0.02)


@add(30, "R", (0.5, 15), [1], """
parameters = { N = 1, birth = [1e-3, 1e-2] }
model.cell = "I' = I*(R*S - 1); S' = birth*(1 - S) - R*S*I"
start = { S = 1, I = 1e-6 }
""")  # fmt: skip
def epidemic(R: float, birth: float) -> Truth:
    """Outbreaks return after deep troughs, each a little weaker."""
    level = birth * (1 - 1 / R)
    return rest(level, size=level) if R > 1 else rest(0, size=1e-6)


@add(8, "drive", (0.3, 3), [], """
parameters.N = 100
model.cell = "th' = 1 - cos(th) + (1 + cos(th))*(drive + 0.3*xi)"
model.observe = "cos(th)"
cells.xi = "lorentz"
start.th = [0, 6.283185307]
""")  # fmt: skip
def theta_neurons(drive: float) -> Truth:
    """Some rest, and the others fire, each at its own rate."""
    root = np.sqrt(drive + 0.3 * quantiles(stats.cauchy, 100) + 0j)
    return average("incoherence", level=((1 - root) / (1 + root)).real.mean(), size=1)


def _swing(t: float, y: Any, h: float, past: float) -> Slopes:
    return y[1], -(0.1 + y[0] ** 2) * y[1] - (1 + h * cos(2 * t)) * y[0]


@add(30, "h", (0.05, 0.8), [0.2002], """
parameters.N = 1
model.cell = "x' = v; v' = -(0.1 + x^2)*v - (1 + h*cos(2*t))*x"
start.x = 0.1
""")  # fmt: skip
def parametric_resonance(h: float) -> Truth | None:
    truth = integrated(_swing, h, [0.1, 0], 0.04, drive=pi)
    return rest(0, size=0.05, rotation=None) if truth and truth.phase == "death" else truth


@add(10, "p", (0.6, 4), [], """
parameters = {}
model.cell = "w' = u - w"
model.medium = '''
g = p - u^2 - v^2; turning = 1 + (u^2 + v^2)/4
u' = g*u - turning*v + laplacian(u); v' = g*v + turning*u + laplacian(v)'''
space = { size = 20, sites = 20, edge = "periodic" }
start = { u = "cos(pi*pos_x/10) + 0.1", v = "sin(pi*pos_x/10)" }
""")  # fmt: skip
def wave_on_a_ring(p: float) -> Truth:
    square = p - (2 * sin(pi / 20)) ** 2
    return Truth(
        "waves", "periodic", period=2 * pi / (1 + square / 4), amplitude=0, level=0, size=1
    )


def _rivals(t: float, y: Any, influx: float, past: float) -> Slopes:
    a, b, c = y
    return (
        influx + a * (1 - a - 0.6 * b - 1.8 * c),
        influx + b * (1 - b - 0.6 * c - 1.8 * a),
        influx + c * (1 - c - 0.6 * a - 1.8 * b),
    )


@add(30, "influx", (1e-14, 0.1), [0.2 / 3.2**2], """
parameters.N = 1
model.cell = '''
a' = influx + a*(1 - a - 0.6*b - 1.8*c)
b' = influx + b*(1 - b - 0.6*c - 1.8*a)
c' = influx + c*(1 - c - 0.6*a - 1.8*b)'''
start = { a = 0.5, b = 0.3, c = 0.1 }
""")  # fmt: skip
def three_rivals(influx: float) -> Truth | None:
    """May and Leonard's cycle, which lingers at three saddles."""
    return integrated(_rivals, influx, [0.5, 0.3, 0.1], 0.1)


@add(20, "F", (0.003, 0.9), [], """
parameters.N = 1
model.cell = "x' = v; v' = -x - F*(2*step(v) - 1)"
start.x = 1
""")  # fmt: skip
def dry_friction(F: float) -> Truth:
    """Each swing is shorter by 2F, until the spring can no longer move it."""
    swings = int((1 + F) / (2 * F))
    return rest((-1) ** swings * (1 - 2 * F * swings))


@add(12, "s", (0.25, 1), [], """
parameters.N = 16
model.cell = "x' = 0.05 + x - x^3 + s*noise()"
start.x = -1
""")  # fmt: skip
def hopping(s: float) -> Truth:
    """The cells start in the shallower of two wells, and hop up to once in 3000."""
    x = np.linspace(-3, 3, 6001)
    weights = np.exp((0.05 * x + x**2 / 2 - x**4 / 4) * 2 / s**2)
    level, square = np.average([x, x**2], axis=1, weights=weights)
    amplitude = sqrt(2 * (square - level**2) / 16)
    return average(
        "death incoherence", "jitter irregular", level=level, amplitude=amplitude, size=1
    )


@add(20, "tau", (0.05, 1.8), [], """
parameters.N = 5
model.observe = "cos(th)"
model.cell = '''
th' = 1 + 0.3*(mean(sin(delay(th, tau)))*cos(th) - mean(cos(delay(th, tau)))*sin(th))'''
start.th = [0, 1]
""")  # fmt: skip
def delayed_coupling(tau: float) -> Truth:
    return cycle(2 * pi / brentq(lambda w: w - 1 + 0.3 * sin(w * tau), 0, 2), 1, 0)


def _convection(t: float, y: Any, above: float, past: float) -> Slopes:
    z, x, v = y
    return x * v - 8 / 3 * z, 10 * (v - x), x * (165 + above - z) - v


@add(20, "above", (0.1, 5), [1.0615], """
parameters.N = 1
model.cell = "z' = x*y - 8/3*z; x' = 10*(y - x); y' = x*(165 + above - z) - y"
start = { x = 1, y = 1 }
""")  # fmt: skip
def intermittency(above: float) -> Truth | None:
    """Lorenz's cycle vanishes at r = 166.06, and chaos then interrupts its ghost."""
    return integrated(_convection, above, [0, 1, 1], 0.001)
