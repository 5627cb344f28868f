"""The hot loop alone, on one core."""

from collections.abc import Iterator
from functools import partial

import numba
import numpy as np

from benchmarks import arrays, job
from benchmarks.timing import Row, at_least, at_most, one_core, seconds
from quorumsync.compile.memory import Records, vector_fields, vectors
from quorumsync.compile.vectors import all_lanes, fma
from quorumsync.models.load import load_config
from quorumsync.stuart_landau.simulation.layout import LANES
from quorumsync.stuart_landau.simulation.run import machine_for

OPERATIONS = 40  # multiply-adds that a cell-step of RK4 is credited with
CHAINS = 12  # independent multiply-adds, enough to hide their latency
PLAIN_STEPS = 100_000
ROUNDS = 30_000_000


@numba.njit
def _multiply_adds(memory: Records, rounds: int) -> None:
    x = all_lanes(memory, 0).x
    a, b, c, d, e, f = x + 1.0, x + 2.0, x + 3.0, x + 4.0, x + 5.0, x + 6.0
    g, h, i, j, k, m = x - 1.0, x - 2.0, x - 3.0, x - 4.0, x - 5.0, x - 6.0
    for _ in range(rounds):
        a, b, c, d = fma(a, x, x), fma(b, x, x), fma(c, x, x), fma(d, x, x)
        e, f, g, h = fma(e, x, x), fma(f, x, x), fma(g, x, x), fma(h, x, x)
        i, j, k, m = fma(i, x, x), fma(j, x, x), fma(k, x, x), fma(m, x, x)
    all_lanes(memory, 0).x = (a + b + c + d + e + f + g + h + i + j + k + m) * 0.0 + x


def _stepping(N: int) -> tuple[partial, float]:
    """Some work for full lanes, measurement included, and its number of cell-steps."""
    config = load_config(None, job.keys(N=N, rho="1:2:8", D=2, transient=1e8, early_stop=False))
    machine = machine_for(config.grid.points(range(8)), config.model.population, config.settings)
    steps = 3 * machine.slice_steps
    machine.advance(steps)
    return partial(machine.advance, steps), steps * N * len(machine.runs)


def rows() -> Iterator[Row]:
    memory = vectors(1, of=vector_fields("x", lanes=LANES))
    memory["x"] = 0.5
    with one_core():
        works, counts = zip(
            *map(_stepping, (100, 10, 10**6)),
            (partial(_multiply_adds, memory, ROUNDS), ROUNDS * CHAINS * LANES),
            (partial(arrays.integrate, 1.0, 2.0, 0.01, PLAIN_STEPS), PLAIN_STEPS * job.N),
            strict=True,
        )
        ours, few, many, peak, plain = np.array(counts) / seconds(*works, repeats=7)

    rates = f"{ours:.3g} against {plain:.3g} cell-steps a second"
    yield at_least("Kernel, against RK4 with complex arrays", ours / plain, 10, rates)
    share = ours * OPERATIONS / peak
    measured = f"{share:.0%} of {peak:.3g} a second"
    yield Row("Kernel, against the core's FMA peak", measured, "≥ 60%", share >= 0.6)
    for N, rate, ceiling in (("10", few, 2), ("10⁶", many, 4)):
        times = f"{1e9 / rate:.2f} against {1e9 / ours:.2f} ns"
        yield at_most(f"Time per cell-step, N = {N} against 100", ours / rate, ceiling, times)
