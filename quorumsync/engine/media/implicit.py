"""What the engine's time loop calls back for: the stencils, and an implicit step."""

import numpy as np

from quorumsync.compile.jit import inner
from quorumsync.compile.lanes import larger, splat, top
from quorumsync.compile.memory import Record
from quorumsync.compile.programs.frame import SHIFT
from quorumsync.compile.rows import ROW, call, combine, read, table_of, write
from quorumsync.engine.steppers.history import evaluate
from quorumsync.engine.steppers.records import run_at
from . import diffusion
from .lattice import LATTICE, SIGNAL

lattice_at, signal_at = table_of(LATTICE), table_of(SIGNAL)

# A step that is longer than this, in times of the shortest wave's decay, is not offered back to the
# explicit method. That would pass its trial, since an instability takes some steps to show.
EXPLICIT_REACH = 8.0

# ROS34PW2, of Rang and Angermann, BIT 45, 761 (2005): orders 3 and 2. It is a W-method, which keeps
# its order whatever stands in for the Jacobian. The engine's Rodas needs the exact one.
GAMMA = 0.435866521508459
_ALPHA, _GAMMA = np.zeros((4, 4)), GAMMA * np.eye(4)
_ALPHA[np.tril_indices(4, -1)] = 2 * GAMMA, 0.84457060015369423, -0.11299064236484185, 0, 0, 1
_GAMMA[np.tril_indices(4, -1)] = (
    *(-2 * GAMMA, -0.90338057013044082, 0.054180672388095326),
    *(0.24212380706095346, -1.2232505839045147, 0.54526025533510214),
)
_HIGH = _ALPHA[3] + _GAMMA[3]
_LOW = np.array([0.37810903145369372, -0.096042292212423178, 0.5, GAMMA / 2])
# The slopes at both ends, to second order. The rates will not do: diffusion magnifies their errors.
_SLOPES = np.linalg.pinv([np.ones(4), _ALPHA.sum(1), _GAMMA.sum(1)]) @ [[1, 1], [0, 1], [0, 0]]


def _weights(row: np.ndarray, count: int = 4) -> tuple[float, ...]:
    """For stages that are scaled so that none is multiplied by the matrix."""
    return tuple((row @ np.linalg.inv(_GAMMA))[:count].tolist())


TIMES = tuple(_ALPHA.sum(1).tolist())
Y2, Y3, Y4 = (_weights(_ALPHA[i], i) for i in (1, 2, 3))
K2, K3, K4 = (_weights(-np.eye(4)[i], i) for i in (1, 2, 3))
ERROR, START, END = map(_weights, (_HIGH - _LOW, *_SLOPES.T))


@inner
def _solve(run: Record, grid: Record, b: int, x: int) -> None:
    """Cells are eliminated site by site, the signals spread, and the cells then follow."""
    call(run.code.reduce, run, run.t, b, x)
    shift = 1 / (GAMMA * (run.end - run.t))
    for index in range(grid.count):
        signal = signal_at(grid.signals, index)
        diffusion.solve(grid, signal, shift, x + signal.first * ROW, x == run.stages)
    call(run.code.solve, run, run.t, b, x)


@inner
def _step(run: Record, grid: Record) -> None:
    """A stepper, like those of `steppers.methods`."""
    t, h, n, y, trial, b = run.t, run.end - run.t, run.size, run.y, run.trial, run.error
    rates, force, per, gap = run.code.rates, run.force, 1 / h, run.size * ROW
    k1, k2, k3, k4 = run.stages, run.stages + gap, run.stages + 2 * gap, run.stages + 3 * gap
    write(run.shared, SHIFT, splat(per / GAMMA))
    evaluate(run, run.code.factor, t, y, 0)
    fastest = splat(0.0)
    for index in range(grid.count):
        for row in range(run.site_rows):
            fastest = larger(fastest, read(signal_at(grid.signals, index).diffusivity, row))
    if 4 * (grid.across + grid.up) * top(fastest) * h > EXPLICIT_REACH and run.control.wait < 2:
        run.control.wait = 2

    combine(b, n, (run.f, force), (1.0, 1.0), 0.0, ())
    _solve(run, grid, b, k1)
    combine(trial, n, (y, k1), (1.0,), 1.0, Y2)
    evaluate(run, rates, t + TIMES[1] * h, trial, b)
    combine(b, n, (b, force, k1), (1.0, 1.0), per, K2)
    _solve(run, grid, b, k2)
    combine(trial, n, (y, k1, k2), (1.0,), 1.0, Y3)
    evaluate(run, rates, t + TIMES[2] * h, trial, b)
    combine(b, n, (b, force, k1, k2), (1.0, 1.0), per, K3)
    _solve(run, grid, b, k3)
    combine(trial, n, (y, k1, k2, k3), (1.0,), 1.0, Y4)
    evaluate(run, rates, run.end, trial, b)
    combine(b, n, (b, force, k1, k2, k3), (1.0, 1.0), per, K4)
    _solve(run, grid, b, k4)

    combine(run.new, n, (trial, k4), (1.0, 1.0), 0.0, ())
    evaluate(run, rates, run.end, run.new, run.new_f)
    combine(run.error, n, (run.new_f, k1, k2, k3, k4), (0.0,), 1.0, ERROR)  # NaN if the rates are
    combine(run.slope, n, (force, k1, k2, k3, k4), (-1.0,), per, START)
    combine(run.new_slope, n, (force, k1, k2, k3, k4), (-1.0,), per, END)
    run.start_slope, run.end_slope, run.order = run.slope, run.new_slope, 3.0


@inner
def serve(step: int, run_address: int, address: int, source: int) -> None:
    """Take an implicit `step`, or else the Laplacians of `source`. Each function costs to load."""
    run, grid = run_at(run_address, 0), lattice_at(address, 0)
    if step:
        _step(run, grid)
        return
    for index in range(grid.count):
        signal = signal_at(grid.signals, index)
        diffusion.laplacian(grid, source + signal.first * ROW, signal.laplacian)
        diffusion.pad(grid, signal.laplacian)
