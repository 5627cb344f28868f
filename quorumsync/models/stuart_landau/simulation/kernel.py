"""The compiled driver: keeps every lane busy with a job, and its frame on that job's rhythm."""

import math

from quorumsync.core.arrays import Ints
from quorumsync.kernels.jit import entry, inner
from quorumsync.kernels.vectors import get, put

from . import layout as at
from .layout import Cells, Extras, Fast, Pack, Record, Records
from .stepper import advance
from .watch import begin_run, deviation, judge, plan_block
from .weights import lag_share, weigh_fast_cell, weigh_medium

# The frame follows a rhythm that turns further than this in a step. The error that is left goes
# as the fourth power of it.
FRAME_SLIP = 0.005
RESIZE = 0.01  # the change in mean |z_j|², times the step, that outdates the fast cells' weights
MAX_FRAME_TURN = 1.0  # a step; a faster rhythm is not resolved, and following it would be unstable


@inner
def _medium(pack: Pack, lane: int) -> complex:
    state = pack.complexes
    return get(state, at.LAG, lane) + get(state, at.GAIN, lane) * get(state, at.MEAN, lane)


@inner
def _set_frame(
    pack: Pack, fast: Fast | None, cells: Cells, first: int, job: Record, run: Record, Z: complex
) -> None:
    """Let the point in the lanes from `first` on turn with its frame. The model is unchanged."""
    state, frame = pack.complexes, run.frame
    for lane in range(first, first + pack.width):
        weigh_medium(pack, lane, job, frame)
        lag = Z - get(state, at.GAIN, lane) * get(state, at.MEAN, lane)
        put(state, at.LAG, lane, lag * (lag_share(job) if run.step == 0 else 1.0))
    for row in range(len(pack.z)):
        for lane in range(first, first + pack.width):
            cell = row * pack.width + lane - first
            detuning = job.stretch * cells.omega[job.cells, cell] - frame
            put(pack.detuning, row, lane, detuning)
            if fast is not None and row >= pack.slow_rows:
                # The step is exact for a cell that keeps the size that its weights allow for:
                # its present size if it follows a rhythm, else the size of a lone cell.
                growth = job.lambda0 * cells.activity[job.cells, cell] - job.D
                z, u = get(pack.z, row, lane), growth if growth > 0 else 0.0
                if run.following:
                    u = z.real * z.real + z.imag * z.imag
                put(fast.power, row, lane, u)
                rate = complex(growth - u, detuning - job.shear * u)
                weigh_fast_cell(fast, row - pack.slow_rows, lane, rate, job.dt)


@inner
def _place_cells(
    pack: Pack, extras: Extras | None, cells: Cells, N: int, first: int, job: Record
) -> tuple[complex, float]:
    """Put a job's coefficients and starting state in its lanes. Returns z̄ and mean |z_j|²."""
    total, power = 0j, 0.0
    for lane in range(first, first + pack.width):
        put(pack.reals, at.STEP, lane, job.dt)
        put(pack.reals, at.COUPLING, lane, job.D)
        put(pack.reals, at.GROWTH, lane, job.lambda0 - job.D)
        if extras is not None:
            put(pack.reals, at.SHEAR, lane, job.shear)
            put(pack.reals, at.NOISE, lane, job.noise * math.sqrt(1.5 * job.dt))
            extras.counters[lane] = job.key + (lane - first) * 0x2545F4914F6CDD1D
        for row in range(len(pack.z)):
            cell = row * pack.width + lane - first
            z = get(pack.z, row, lane) if job.carried else job.start * cells.start[job.cells, cell]
            z += job.kick * cells.kick[job.cells, cell]
            put(pack.z, row, lane, z)
            if cell < N:
                total += z
                power += z.real * z.real + z.imag * z.imag
            if extras is not None:
                put(extras.growth, row, lane, job.lambda0 * cells.activity[job.cells, cell] - job.D)
    for lane in range(first, first + pack.width):
        put(pack.complexes, at.MEAN, lane, total * (1 / N))
    return total * (1 / N), power / N


@inner
def _begin_block(pack: Pack, lane: int, run: Record) -> None:
    plan_block(run)
    mean = get(pack.complexes, at.MEAN, lane)
    put(pack.reals, at.REFERENCE, lane, math.sqrt(mean.real * mean.real + mean.imag * mean.imag))
    for row in range(at.AMPLITUDES, at.POWERS + 1):
        put(pack.reals, row, lane, 0.0)
    put(pack.complexes, at.TURNS, lane, 0j)


@inner
def _read_block(pack: Pack, lane: int, job: Record, run: Record, block: Record) -> None:
    """Turn a lane's sums into the averages of its block."""
    steps = float(run.step - run.block_start)
    excess = get(pack.reals, at.AMPLITUDES, lane) / steps
    scatter = get(pack.reals, at.SQUARES, lane) - steps * excess * excess
    turns = get(pack.complexes, at.TURNS, lane)
    block.steps = steps
    block.amplitude = abs(get(pack.reals, at.REFERENCE, lane) + excess)
    block.scatter = scatter if scatter > 0 else 0.0
    block.medium = get(pack.reals, at.MEDIA, lane) / steps
    block.power = get(pack.reals, at.POWERS, lane) / steps
    block.shift = run.frame + math.atan2(turns.imag, turns.real) / job.dt
    block.weight = math.sqrt(turns.real * turns.real + turns.imag * turns.imag)


@inner
def _follow(job: Record, run: Record, block: Record, has_fast_cells: bool) -> bool:
    """Choose the frame: the rhythm's, if most cells follow one. True if the weights are outdated.

    In that frame a locked state is a fixed point, which the step cannot move however long it is.
    """
    amplitude = block.amplitude
    coherent = amplitude * amplitude > 0.1 * block.power and deviation(block) < 0.05 * amplitude
    following = (coherent or job.lambda0 <= job.D) and abs(block.shift) * job.dt < MAX_FRAME_TURN
    frame = block.shift if following else job.rest_frame
    resized = following and abs(block.power - run.weighed_power) * job.dt > RESIZE
    if job.noise > 0 or not (
        abs(frame - run.frame) * job.dt > FRAME_SLIP or (has_fast_cells and resized)
    ):
        return False
    run.frame, run.following, run.weighed_power = frame, following, block.power
    return True


@inner
def _next_free_job(jobs: Records, next_job: Ints) -> int:
    """Take the first job of the next chain, or −1 if there is none."""
    job = next_job[0]
    if job == len(jobs):
        return -1
    next_job[0] += 1
    while next_job[0] < len(jobs) and jobs[next_job[0]].carried:
        next_job[0] += 1
    return job


@entry
def run_slice(
    pack: Pack,
    fast: Fast | None,
    extras: Extras | None,
    lean: bool | None,
    cells: Cells,
    N: int,
    jobs: Records,
    outcomes: Records,
    runs: Records,
    spans: Records,
    next_job: Ints,
    budget: int,
) -> bool:
    """Take up to `budget` steps. True once every job is done. Slicing changes no result."""
    while True:
        steps, busy = budget, False
        for index in range(len(runs)):
            run, lane = runs[index], index * pack.width
            if run.step == run.block_end:
                fresh, outdated, Z = True, True, _medium(pack, lane)
                if run.job >= 0:
                    job, block = jobs[run.job], spans[index, at.BLOCK]
                    _read_block(pack, lane, job, run, block)
                    fresh = judge(job, run, spans[index], N, outcomes[run.job])
                    fresh = fresh and not job.endless
                    outdated = fresh or _follow(job, run, block, fast is not None)
                if fresh:
                    chained = 0 < run.job + 1 < len(jobs) and jobs[run.job + 1].carried
                    run.job = run.job + 1 if chained else _next_free_job(jobs, next_job)
                    if run.job < 0:
                        continue
                    job = jobs[run.job]
                    mean, power = _place_cells(pack, extras, cells, N, lane, job)
                    begin_run(job, run, spans[index], power)
                    Z = Z if chained else job.medium_start * mean
                if outdated:
                    _set_frame(pack, fast, cells, lane, jobs[run.job], run, Z)
                _begin_block(pack, lane, run)
            busy = True
            if run.block_end - run.step < steps:
                steps = run.block_end - run.step
        if not busy or budget == 0:
            return not busy
        advance(pack, fast, extras, lean, steps)
        budget -= steps
        for index in range(len(runs)):
            run = runs[index]
            if run.job >= 0:
                run.step += steps
                run.angle += run.frame * jobs[run.job].dt * steps
