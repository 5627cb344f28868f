"""heyoka's Taylor integrator, a point to each vector lane."""

from types import SimpleNamespace

import heyoka
import numpy as np

from benchmarks.problem import ON_NUMBERS, Problem, Solve
from quorumsync.core.arrays import Floats

NAME = "heyoka, batch mode"


def build(
    problem: Problem, points: Floats, times: Floats, tol: float, compact: bool, batch: int
) -> Solve:
    state = [heyoka.expression(f"y{index}") for index in range(len(problem.start))]
    functions = SimpleNamespace(mean=lambda x: heyoka.sum(list(x)) * (1 / len(x)))
    rates = problem.symbolic(state, [heyoka.par[0], heyoka.par[1]], functions)
    integrator = heyoka.taylor_adaptive_batch(
        list(zip(state, rates, strict=True)),
        np.zeros((len(state), batch)),
        pars=np.zeros((2, batch)),
        tol=tol,
        compact_mode=compact,
        fast_math=True,
        force_avx512=True,
    )
    grid = np.repeat(np.append(0, times)[:, None], batch, axis=1)
    padded = np.resize(points, (-(-len(points) // batch), batch, 2))

    def solve() -> Floats:
        observed = []
        for swept in padded:
            integrator.set_time(0.0)
            integrator.state[:], integrator.pars[:] = problem.start[:, None], swept.T
            states = integrator.propagate_grid(grid, max_steps=100_000)[-1][1:]
            observed.append(
                problem.observe(problem.unpacked(states.swapaxes(0, 1))[0], ON_NUMBERS).T
            )
        return np.concatenate(observed)[: len(points)]

    return solve
