"""heyoka's Taylor integrator, a point to each vector lane."""

import heyoka
import numpy as np

from benchmarks.job import OMEGA, START, TIMES, J, N, Solver
from quorumsync.core.arrays import Floats

NAME = "heyoka, batch mode"
STRIDE = 8
SETTINGS = [
    {"tol": tol, "compact_mode": compact, "batch": batch}
    for tol in (1e-1, 1e-2, 1e-3, 1e-4)
    for compact, batch in ((False, 8), (False, 4), (True, 8))
]


def build(tol: float, compact_mode: bool, batch: int) -> Solver:
    x, y = ([heyoka.expression(f"{name}{j}") for j in range(N)] for name in "xy")
    X, Y = heyoka.make_vars("X", "Y")
    growth, D, share, B = (heyoka.par[index] for index in range(4))
    rates = [growth - (x[j] ** 2 + y[j] ** 2) for j in range(N)]
    system = [(x[j], heyoka.sum([rates[j] * x[j], -OMEGA[j] * y[j], D * X])) for j in range(N)]
    system += [(y[j], heyoka.sum([rates[j] * y[j], OMEGA[j] * x[j], D * Y])) for j in range(N)]
    system += [(X, share * heyoka.sum(x) - B * X + Y), (Y, share * heyoka.sum(y) - B * Y - X)]
    integrator = heyoka.taylor_adaptive_batch(
        system,
        np.zeros((2 * N + 2, batch)),
        pars=np.zeros((4, batch)),
        tol=tol,
        compact_mode=compact_mode,
        fast_math=True,
        force_avx512=True,
    )
    start = np.concatenate([START.real, START.imag, [0, 0]])[:, None]
    grid = np.repeat(np.append(0, TIMES)[:, None], batch, axis=1)

    def solve(all_rho: Floats, all_D: Floats) -> Floats:
        amplitudes = []
        for rho, D in zip(all_rho.reshape(-1, batch), all_D.reshape(-1, batch), strict=True):
            integrator.set_time(0.0)
            integrator.state[:] = start
            integrator.pars[:] = [1 - D, D, rho * D / N, rho * D + J]
            states = integrator.propagate_grid(grid, max_steps=100_000)[-1][1:]
            amplitudes.append(np.hypot(states[:, :N].mean(1), states[:, N:-2].mean(1)).T)
        return np.concatenate(amplitudes)

    return solve
