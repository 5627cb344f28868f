"""Lone cells of the textbooks, whose end state comes from a long run of `reference.py`."""

from math import cos, pi
from typing import Any

from .family import Families, Truth, rest
from .reference import integrated

FAMILIES = Families()
add = FAMILIES.add
Slopes = tuple[float, ...]


def _brusselator(t: float, y: Any, B: float, past: float) -> Slopes:
    u, v = y
    return 1 - (B + 1) * u + u * u * v, B * u - u * u * v


@add(60, "B", (1, 6), [2], """
parameters.N = 1
model.cell = "u' = 1 - (B + 1)*u + u^2*v; v' = B*u - u^2*v"
start = { u = 1, v = 1 }
""")  # fmt: skip
def brusselator(B: float) -> Truth | None:
    return rest(1, size=0.05) if B < 2 else integrated(_brusselator, B, [1, 1], 0.02 / (B - 1))


def _fitzhugh(t: float, y: Any, a: float, past: float) -> Slopes:
    return (y[1] - y[0] ** 3 / 3 + y[0]) / 0.01, a - y[0]


@add(60, "a", (0.3, 2), [1], """
parameters.N = 1
model.cell = "x' = (y - x^3/3 + x)/0.01; y' = a - x"
start.x = 2
""")  # fmt: skip
def canard(a: float) -> Truth | None:
    """The small cycle explodes at a = 0.99874."""
    return rest(a, size=0.05) if a > 1 else integrated(_fitzhugh, a, [2, 0], 5e-4)


def _predator(t: float, y: Any, K: float, past: float) -> Slopes:
    x, z = y
    return x * (1 - x / K) - x * z / (1 + x), 0.7 * x * z / (1 + x) - 0.2 * z


@add(60, "K", (0.2, 20), [0.4, 1.8], """
parameters.N = 1
model.cell = "x' = x*(1 - x/K) - x*y/(1 + x); y' = 0.7*x*y/(1 + x) - 0.2*y"
start = { x = 1, y = 1 }
""")  # fmt: skip
def predator_and_prey(K: float) -> Truth | None:
    if K < 1.8:
        return rest(min(K, 0.4), size=0.05)
    return integrated(_predator, K, [1, 1], min(0.1, 0.3 / K))


def _phage(t: float, y: Any, b: float, past: float) -> Slopes:
    M, ill, P = y
    met = 1e-9 * M * P
    return M * (0.8 - (M + ill) / 1e8) - met, met - 2.2 * ill, 2 * b * ill - met - 0.2 * P


@add(40, "b", (10, 200), [50.852], """
parameters.N = 1
model.cell = '''
M' = M*(0.8 - (M + I)/1e8) - 1e-9*M*P
I' = 1e-9*M*P - 2.2*I
P' = 2*b*I - 1e-9*P*M - 0.2*P'''
start = { M = 1e7, P = 1e6 }
""")  # fmt: skip
def phage(b: float) -> Truth | None:
    if b < 50.852:
        level = 0.2e9 / (2 * b / 2.2 - 1)
        return rest(level, size=0.05 * level)
    return integrated(_phage, b, [1e7, 0, 1e6], 0.1 if b < 56 else 0.02)


def _lorenz(t: float, y: Any, r: float, past: float) -> Slopes:
    z, x, v = y
    return x * v - 8 / 3 * z, 10 * (v - x), x * (r - z) - v


@add(50, "r", (0.5, 60), [1], """
parameters.N = 1
model.cell = "z' = x*y - 8/3*z; x' = 10*(y - x); y' = x*(r - z) - y"
start = { x = 1, y = 1 }
""")  # fmt: skip
def lorenz(r: float) -> Truth | None:
    """From 20 to 25, chaos ends at a random time, or lasts beside a stable rest."""
    if r < 20:
        return rest(max(r - 1, 0), size=max(r - 1, 0.01))
    return integrated(_lorenz, r, [0, 1, 1], 0.004) if r > 25 else None


def _rossler(t: float, y: Any, c: float, past: float) -> Slopes:
    return -y[1] - y[2], y[0] + 0.2 * y[1], 0.2 + y[2] * (y[0] - c)


@add(70, "c", (2, 7), [2.8324, 3.8374], """
parameters.N = 1
model.cell = "x' = -y - z; y' = x + 0.2*y; z' = 0.2 + z*(x - c)"
start.x = 1
""")  # fmt: skip
def rossler(c: float) -> Truth | None:
    return integrated(_rossler, c, [1, 0, 0], 0.015)


def _hindmarsh(t: float, y: Any, current: float, past: float) -> Slopes:
    x, v, z = y
    return v - x**3 + 3 * x * x - z + current, 1 - 5 * x * x - v, 0.006 * (4 * (x + 1.6) - z)


@add(50, "I", (1, 4), [], """
parameters.N = 1
model.cell = "x' = y - x^3 + 3*x^2 - z + I; y' = 1 - 5*x^2 - y; z' = 0.006*(4*(x + 1.6) - z)"
start = { x = -1, y = -5, z = 2 }
""")  # fmt: skip
def bursts(I: float) -> Truth | None:  # noqa: E741
    return integrated(_hindmarsh, I, [-1, -5, 2], 0.025)


def _van_der_pol(t: float, y: Any, W: float, past: float) -> Slopes:
    return y[1], 0.2 * (1 - y[0] ** 2) * y[1] - y[0] + 0.2 * cos(W * t)


@add(50, "W", (0.7, 1.4), [], """
parameters.N = 1
model.cell = "x' = y; y' = 0.2*(1 - x^2)*y - x + 0.2*cos(W*t)"
start.x = 2
""")  # fmt: skip
def forced_van_der_pol(W: float) -> Truth | None:
    return integrated(_van_der_pol, W, [2, 0], 0.025, drive=2 * pi / W)


def _duffing(t: float, y: Any, F: float, past: float) -> Slopes:
    return y[1], y[0] - y[0] ** 3 - 0.3 * y[1] + F * cos(1.2 * t)


@add(40, "F", (0.15, 0.6), [], """
parameters.N = 1
model.cell = "x' = y; y' = x - x^3 - 0.3*y + F*cos(1.2*t)"
start.x = 1
""")  # fmt: skip
def forced_duffing(F: float) -> Truth | None:
    """Mirror images attract alike, and after a spell of chaos either may win: no level then."""
    truth = integrated(_duffing, F, [1, 0], 0.025, drive=2 * pi / 1.2)
    return truth and (truth if F < 0.29 else Truth(**vars(truth) | {"level": None}))


def _mackey_glass(t: float, y: Any, n: float, past: float) -> Slopes:
    return (2 * past / (1 + past**n) - y[0],)


@add(50, "n", (3, 12), [5.0396], """
parameters.N = 1
model.cell = "x' = 2*delay(x, 2)/(1 + delay(x, 2)^n) - x"
start.x = 0.5
""")  # fmt: skip
def mackey_glass(n: float) -> Truth | None:
    return rest(1, size=0.02) if n < 5.0396 else integrated(_mackey_glass, n, [0.5], 0.02, delay=2)


def _hutchinson(t: float, y: Any, r: float, past: float) -> Slopes:
    return (r * y[0] * (1 - past),)


@add(40, "r", (0.5, 3), [pi / 2], """
parameters.N = 1
model.cell = "x' = r*x*(1 - delay(x, 1))"
start.x = 0.5
""")  # fmt: skip
def hutchinson(r: float) -> Truth | None:
    if r < pi / 2:
        return rest(1, size=0.05)
    return integrated(_hutchinson, r, [0.5], 0.02 if r < 1.8 else 0.004, delay=1)
