"""diffrax, compiled by JAX and mapped over batches of points."""

from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.job import OMEGA, START, TIMES, J, N, Solver
from quorumsync.core.arrays import Floats

jax.config.update("jax_enable_x64", True)

NAME = "diffrax"
STRIDE = 16
SETTINGS = [
    {"method": method, "tol": tol, "batch": batch}
    for method in ("Tsit5", "Bosh3")
    for tol in (1e-3, 1e-4, 1e-5)
    for batch in (1, 16)
]


def _slope(_: Any, state: Any, parameters: Any) -> Any:
    (x, y, X, Y), (rho, D) = state, parameters
    rate, B = 1 - D - x * x - y * y, rho * D + J
    medium = rho * D * x.sum() / N - B * X + Y, rho * D * y.sum() / N - B * Y - X
    return rate * x - OMEGA * y + D * X, rate * y + OMEGA * x + D * Y, *medium


def build(method: str, tol: float, batch: int) -> Solver:
    def one(parameters: Any) -> Any:
        return diffrax.diffeqsolve(
            diffrax.ODETerm(_slope),
            getattr(diffrax, method)(),
            0.0,
            TIMES[-1],
            0.1,
            (jnp.asarray(START.real), jnp.asarray(START.imag), jnp.zeros(()), jnp.zeros(())),
            parameters,
            saveat=diffrax.SaveAt(
                ts=TIMES, fn=lambda _, s, __: jnp.hypot(s[0].mean(), s[1].mean())
            ),
            stepsize_controller=diffrax.PIDController(tol, tol / 10, pcoeff=0.3, icoeff=0.4),
            adjoint=diffrax.ForwardMode(),
            max_steps=20_000,
            throw=False,
        ).ys

    many = jax.jit(
        lambda rho, D: jax.lax.map(one, (rho, D), batch_size=batch if batch > 1 else None)
    )

    def solve(rho: Floats, D: Floats) -> Floats:
        return np.asarray(many(rho, D))

    return solve
