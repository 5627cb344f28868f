"""The exponential weights of one lane, for its step and its frame (numerics.md, eqs. 3 and 4)."""

import math

from quorumsync.compile.jit import inner
from quorumsync.compile.memory import Record


@inner
def abs2(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inner
def _inverse(x: complex) -> complex:
    """1/x, or 0 at 0. Numba's complex division would bring an exception path with it."""
    size = abs2(x)
    return complex(x.real / size, -x.imag / size) if size > 0 else 0j


@inner
def _phi(x: complex) -> tuple[complex, complex, complex, complex]:
    """e^x and φ1, φ2, φ3, where φ_(k+1) = (φ_k − 1/k!)/x."""
    if abs2(x) < 0.25:  # there the recurrence cancels: use the series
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
def weigh_medium(point: Record, job: Record, frame: float) -> None:
    """Krogstad's weights for the lag, rewritten to act on the stages' rises in z̄.

    Those of the stages give the force DZ, and those of the step the lag itself.
    """
    rate = complex(job.exchange + job.J, job.omega0 + frame)
    gain = job.exchange * _inverse(rate)
    half0, half1, half2, _ = _phi(rate * (-0.5 * point.dt))
    phi0, phi1, phi2, phi3 = _phi(rate * -point.dt)
    b1, b2, b4 = phi1 - 3.0 * phi2 + 4.0 * phi3, 2.0 * phi2 - 4.0 * phi3, 4.0 * phi3 - phi2
    point.gain, point.noise_gain = gain, gain * lag_share(job, point.dt)
    point.half_decay, point.decay = half0, phi0
    drive = point.D * gain
    point.w22 = drive * (1.0 - half1)
    point.w32, point.w33 = drive * (2.0 * half2 - half1), drive * (1.0 - 2.0 * half2)
    point.w42, point.w44 = drive * (4.0 * phi2 - 2.0 * phi1), drive * (1.0 - 2.0 * phi2)
    point.w52, point.w53 = gain * 2.0 * (b4 - b1), gain * (4.0 * b4 - 2.0 * b2)
    point.w54, point.w55 = gain * (2.0 * b4 - b2), gain * -6.0 * b4


@inner
def lag_share(job: Record, dt: float) -> float:
    """How much to keep of a sudden lag, from the start or from noise.

    The cells feel it for the time 1/B, but the first stage applies it for dt/6. Where that is
    longer, scaling the lag down gives the right impulse.
    """
    stiffness = (job.exchange + job.J) * dt
    return 6 / stiffness if stiffness > 6 else 1.0


@inner
def weigh_fast_cell(cell: Record, power: float, rate: complex) -> None:
    """For a cell whose linear part is `rate` at |z|² = `power`. In its lane's units, h = 2."""
    half0, half1, half2, half3 = _phi(rate)
    phi2 = 0.25 * ((half0 + 1.0) * half2 + half1)  # of twice the rate, by the rule for doubling
    phi3 = 0.125 * ((half0 + 1.0) * half3 + half2 + 0.5 * half1)
    cell.half_turn, cell.f21, cell.f32, cell.f43 = half0, half1, 2.0 * half2, 4.0 * phi2
    cell.power, cell.f52, cell.f54 = power, 4.0 * phi2 - 8.0 * phi3, 8.0 * phi3 - 2.0 * phi2
