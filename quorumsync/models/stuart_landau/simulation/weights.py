"""The exponential weights of one lane, for its step and its frame (numerics.md, eqs. 3 and 4)."""

import math

from quorumsync.kernels.jit import inner
from quorumsync.kernels.vectors import put

from . import layout as at
from .layout import Fast, Pack, Record


@inner
def _inverse(x: complex) -> complex:
    """1/x, or 0 at 0. Numba's complex division would bring an exception path with it."""
    size = x.real * x.real + x.imag * x.imag
    return complex(x.real / size, -x.imag / size) if size > 0 else 0j


@inner
def _phi(x: complex) -> tuple[complex, complex, complex, complex]:
    """e^x and φ1, φ2, φ3, where φ_(k+1) = (φ_k − 1/k!)/x."""
    if x.real * x.real + x.imag * x.imag < 0.25:  # there the recurrence cancels: use the series
        phi3 = 1 + 0j
        for k in range(15, 3, -1):
            phi3 = 1.0 + x * (1 / k) * phi3
        phi3 *= 1 / 6
        phi2 = 0.5 + x * phi3
        phi1 = 1.0 + x * phi2
        return 1.0 + x * phi1, phi1, phi2, phi3
    size = math.exp(x.real) if x.real > -100 else 0.0
    phi0, inverse = complex(size * math.cos(x.imag), size * math.sin(x.imag)), _inverse(x)
    phi1 = (phi0 - 1.0) * inverse
    phi2 = (phi1 - 1.0) * inverse
    return phi0, phi1, phi2, (phi2 - 0.5) * inverse


@inner
def weigh_medium(pack: Pack, lane: int, job: Record, frame: float) -> None:
    """Krogstad's weights for the lag, rewritten to act on the stages' rises in z̄."""
    rate = complex(job.exchange + job.J, job.omega0 + frame)
    gain = job.exchange * _inverse(rate)
    half0, half1, half2, _ = _phi(rate * (-0.5 * job.dt))
    phi0, phi1, phi2, phi3 = _phi(rate * -job.dt)
    b1, b2, b4 = phi1 - 3.0 * phi2 + 4.0 * phi3, 2.0 * phi2 - 4.0 * phi3, 4.0 * phi3 - phi2
    weights = pack.complexes
    put(weights, at.GAIN, lane, gain)
    put(weights, at.KICK_GAIN, lane, gain * lag_share(job))
    put(weights, at.HALF_DECAY, lane, half0)
    put(weights, at.DECAY, lane, phi0)
    put(weights, at.W22, lane, -gain * half1)
    put(weights, at.W32, lane, gain * (2.0 * half2 - half1))
    put(weights, at.W33, lane, gain * -2.0 * half2)
    put(weights, at.W42, lane, gain * (4.0 * phi2 - 2.0 * phi1))
    put(weights, at.W44, lane, gain * -2.0 * phi2)
    put(weights, at.W52, lane, gain * 2.0 * (b4 - b1))
    put(weights, at.W53, lane, gain * (4.0 * b4 - 2.0 * b2))
    put(weights, at.W54, lane, gain * (2.0 * b4 - b2))
    put(weights, at.W55, lane, gain * -6.0 * b4)


@inner
def lag_share(job: Record) -> float:
    """How much to keep of a sudden lag, from the start or from noise.

    The cells feel it for the time 1/B, but the first stage applies it for dt/6. Where that is
    longer, scaling the lag down gives the right impulse.
    """
    stiffness = (job.exchange + job.J) * job.dt
    return 6 / stiffness if stiffness > 6 else 1.0


@inner
def weigh_fast_cell(fast: Fast, row: int, lane: int, rate: complex, h: float) -> None:
    """The weights of the cell in the `row`-th fast row, whose linear part is `rate`."""
    half0, half1, half2, _ = _phi(rate * (0.5 * h))
    _, _, phi2, phi3 = _phi(rate * h)
    first = row * at.FAST_WEIGHTS
    put(fast.weights, first + at.HALF_TURN, lane, half0)
    put(fast.weights, first + at.F21, lane, 0.5 * h * half1)
    put(fast.weights, first + at.F32, lane, h * half2)
    put(fast.weights, first + at.F43, lane, 2 * h * phi2)
    put(fast.weights, first + at.F52, lane, h * (2.0 * phi2 - 4.0 * phi3))
    put(fast.weights, first + at.F54, lane, h * (4.0 * phi3 - phi2))
