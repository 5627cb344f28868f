"""Lone cells whose end state has a closed form."""

from math import atan, copysign, exp, hypot, log, pi, sin, sqrt

import numpy as np
from scipy.special import ellipe, ellipk

from .family import Families, Truth, average, cycle, rest

FAMILIES = Families()
add = FAMILIES.add


def hopf_cell(growth: str, medium: str = "") -> str:
    """Circles at the frequency 1 + r²/2 with the radius r, until `growth` is 0."""
    return f"""
model.cell = '''
r2 = x^2 + y^2; g = {growth}; w = 1 + r2/2
x' = g*x - w*y; y' = g*y + w*x; {medium}'''
"""


def circle(r2: float) -> Truth:
    return cycle(2 * pi / (1 + r2 / 2), sqrt(r2), 0) if r2 > 0 else rest(0, size=0.03)


HOPF = hopf_cell("p - 1 - r2") + "parameters = { N = 1, x0 = [1e-4, 1.5] }\nstart.x = 'x0'\n"
GIVEN = "simulation = { transient = 3000, measure = 1000 }\n"


@add(140, "p", (0.3, 4), [1], HOPF)
def hopf(p: float, x0: float) -> Truth:
    return circle(p - 1)


@add(60, "p", (0.3, 4), [1], HOPF + GIVEN)
def hopf_given_times(p: float, x0: float) -> Truth:
    return circle(p - 1)


@add(100, "p", (0.5, 1.5), [0.75, 1], hopf_cell("p - 1 + r2 - r2^2") + """
parameters = { N = 1, x0 = [0.01, 1.3] }
start.x = "x0"
""")  # fmt: skip
def fold_of_cycles(p: float, x0: float) -> Truth:
    """Below 3/4 the cycle's ghost holds the cell for long, and below 1 the start decides."""
    alive = p > 0.75 and x0**2 > 0.5 - sqrt(p - 0.75)
    return circle(0.5 + sqrt(p - 0.75) if alive else 0)


@add(60, "b", (0.3, 3), [1], hopf_cell("1 - b*delay(z, tau) - r2", "z' = 1 - z") + """
parameters = { N = 1, tau = [30, 3000] }
start.x = 1
""")  # fmt: skip
def late_delay(b: float, tau: float) -> Truth:
    return circle(1 - b)


@add(60, "b", (0.3, 3), [1], hopf_cell("1 - b + b/(1 + (t/T)^8) - r2") + """
parameters = { N = 1, T = [100, 2000] }
start.x = 1
""")  # fmt: skip
def late_ramp(b: float, T: float) -> Truth:
    return circle(1 - b)


@add(40, "b", (0.3, 3), [1], hopf_cell("b*step(t - T) - 1 - r2") + """
parameters = { N = 1, T = [5, 40] }
start.x = 1
""")  # fmt: skip
def late_switch(b: float, T: float) -> Truth:
    return circle(b - 1)


@add(20, "p", (0.5, 2), [1], hopf_cell("p - 1").replace("1 + r2/2", "1") + """
parameters.N = 1
start.x = 1
""")  # fmt: skip
def unbounded(p: float) -> Truth:
    return Truth("failed", rotation=None) if p > 1 else rest(0)


@add(80, "w", (0.3, 4), [1], """
parameters.N = 1
model = { cell = "th' = w - sin(th)", observe = "sin(th)" }
""")  # fmt: skip
def saddle_node_on_circle(w: float) -> Truth:
    if w < 1:
        return rest(w)
    speed = sqrt(w**2 - 1)
    mean = w - speed
    return cycle(2 * pi / speed, sqrt(2 * (w * mean - mean**2)), mean)


@add(60, "a", (0.1, 1.5), [2 / sqrt(27)], """
parameters.N = 1
model.cell = "x' = a + x - x^3"
start.x = -2
""")  # fmt: skip
def ghost_of_a_rest(a: float) -> Truth:
    roots = np.roots([-1, 0, 1, a])
    return rest(roots[abs(roots.imag) < 1e-9].real.min())


@add(80, "d", (0.05, 2), [0.8], """
parameters = { N = 1, n0 = [1e-9, 1] }
model.cell = "n' = n*(s/(1 + s) - d); s' = d*(4 - s) - n*s/(1 + s)"
start = { n = "n0", s = 4 }
""")  # fmt: skip
def chemostat(d: float, n0: float) -> Truth:
    """A tiny inoculum looks like washout for long."""
    return rest(4 - d / (1 - d), size=4 - d / (1 - d)) if d < 0.8 else rest(0, size=0.02)


@add(60, "a", (0.1, 3), [pi], """
parameters.N = 1
model = { cell = "th' = v; v' = -sin(th)", observe = "v" }
start.th = "a"
""")  # fmt: skip
def pendulum(a: float) -> Truth:
    """The energy is conserved, so no cycle attracts."""
    m = sin(a / 2) ** 2
    return cycle(4 * ellipk(m), sqrt(8 * (ellipe(m) / ellipk(m) - 1 + m)), 0)


@add(60, "W", (0.2, 5), [], """
parameters = { N = 1, c = [0.003, 0.3] }
model.cell = "x' = v; v' = 2 - x - c*v + cos(W*t)"
""")  # fmt: skip
def resonance(W: float, c: float) -> Truth:
    return cycle(2 * pi / W, 1 / hypot(1 - W**2, c * W), 2, rotation=1)


@add(40, "T", (0.1, 300), [], """
parameters = { N = 1, duty = [0.002, 0.4] }
model.cell = "x' = step(duty*T - (t - T*floor(t/T))) - x"
""")  # fmt: skip
def pulses(T: float, duty: float) -> Truth:
    on = duty * T
    top = (1 - exp(-on)) / (1 - exp(-T))
    square = (on - top * (1 - exp(on - T))) / T  # over a period, x² has the mean of x times drive
    return cycle(T, sqrt(2 * (square - duty**2)), duty, rotation=1)


def _nearly_rational(ratio: float) -> bool:
    return any(abs(q * ratio - round(q * ratio)) < 1e-3 for q in range(1, 13))


@add(40, "W", (0.1, 10), [], """
parameters = { N = 1, F = [0.02, 1] }
model.cell = "x' = sin(t) + F*sin(W*t) - x"
""")  # fmt: skip
def two_drives(W: float, F: float) -> Truth | None:
    if _nearly_rational(W):
        return None
    return average("unsteady", amplitude=sqrt(0.5 + F**2 / (1 + W**2)), level=0, rotation=None)


TONGUES = """
parameters = { N = 1, m = [1, 2, 3] }
model = { cell = "th' = 2/m + d + 0.1*sin(2*t - m*th)", observe = "cos(th)" }
"""


@add(120, "d", (0.02, 0.5), [0.1], TONGUES)
def arnold_tongues(d: float, m: int) -> Truth | None:
    """Adler's equation holds for 2t − mθ."""
    if d < 0.1:
        return cycle(pi * m, 1, 0, rotation=1 / m)
    speed = 2 / m + copysign(sqrt(d**2 - 0.01), d)
    if _nearly_rational(speed / 2):
        return None
    return average("unsteady", period=2 * pi / speed, amplitude=1, level=0, rotation=speed / 2)


@add(30, "d", (0.02, 0.5), [0.1], TONGUES + GIVEN)
def tongues_given_times(d: float, m: int) -> Truth | None:
    return arnold_tongues(d, m)


@add(60, "p", (0.5, 2), [1], """
parameters.N = 1
model.observe = "x + u"
model.cell = '''
r2 = x^2 + y^2; g = p*r2 - 1 - u^2 - v^2
x' = (1 - r2)*x - y; y' = (1 - r2)*y + x
u' = g*u - sqrt(7)*v; v' = g*v + sqrt(7)*u'''
start = { x = 0.5, u = 0.01 }
""")  # fmt: skip
def birth_of_a_torus(p: float) -> Truth:
    return cycle(2 * pi, 1, 0) if p < 1 else average("unsteady", amplitude=sqrt(p), level=0)


@add(40, "tau", (0.05, 50), [], """
parameters = { N = 1, h = [0.2, 0.5] }
model.cell = "x' = step(h - delay(x, tau)) - x"
""")  # fmt: skip
def delayed_relay(tau: float, h: float) -> Truth:
    top, bottom = 1 - (1 - h) * exp(-tau), h * exp(-tau)
    on, off = tau + log((1 - bottom) / (1 - h)), tau + log(top / h)
    period = on + off
    square = (on - top + bottom) / period
    return cycle(period, sqrt(2 * (square - (on / period) ** 2)), on / period)


@add(40, "k", (0.3, 1.5), [], """
parameters = { N = 1, tau = [1, 1000] }
model.cell = "x' = (1 - k*delay(x, tau))/tau"
""")  # fmt: skip
def delayed_decay(k: float, tau: float) -> Truth:
    """It rings ever longer as k nears π/2."""
    return rest(1 / k)


@add(30, "w", (1e-3, 1), [], """
parameters.N = 1
model = { cell = "c' = 0.1*(10 - c); y' = step(c - 5)*step(5 + w - c)", observe = "y" }
""")  # fmt: skip
def narrow_gate(w: float) -> Truth:
    time = 10 * log(5 / (5 - w))
    return rest(time, size=time)


@add(30, "k", (1e-7, 1e-1), [], """
parameters.N = 1
model = { cell = "x' = y - x^3 - x; y' = k*(2 - y); z' = 1/(1 + t^2)", observe = "x + z" }
""")  # fmt: skip
def slow_tail(k: float) -> Truth:
    """A fast rest that a slow variable drags along, and a rate that dies as a power of time."""
    return rest(1 + 2 * atan(1))
