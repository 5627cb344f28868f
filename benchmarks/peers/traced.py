"""diffrax, compiled by JAX and mapped over batches of points."""

from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.problem import ON_NUMBERS, Problem, Solve
from quorumsync.core.arrays import Floats

jax.config.update("jax_enable_x64", True)

NAME = "diffrax"


def build(
    problem: Problem, points: Floats, times: Floats, method: str, tol: float, batch: int
) -> Solve:
    def rates(_: Any, state: Any, swept: Any) -> Any:
        return problem.equations(*state, problem.parameters(swept), ON_NUMBERS)

    def one(swept: Any) -> Any:
        return diffrax.diffeqsolve(
            diffrax.ODETerm(rates),
            getattr(diffrax, method)(),
            0.0,
            times[-1],
            0.1,
            (list(jnp.asarray(problem.cells)), list(jnp.asarray(problem.medium))),
            swept,
            saveat=diffrax.SaveAt(ts=times, fn=lambda _, y, __: problem.observe(y[0], ON_NUMBERS)),
            stepsize_controller=diffrax.PIDController(tol, tol / 10, pcoeff=0.3, icoeff=0.4),
            adjoint=diffrax.ForwardMode(),
            max_steps=100_000,
            throw=False,
        ).ys

    many = jax.jit(lambda swept: jax.lax.map(one, swept, batch_size=batch if batch > 1 else None))
    compiled = many.lower(points).compile()
    return lambda: np.asarray(compiled(points))
