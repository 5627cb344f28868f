"""The compiled driver: keeps every lane busy with a job, and its frame on that job's rhythm."""

import math

from quorumsync.compile.jit import inner
from quorumsync.compile.memory import Record, Records
from quorumsync.compile.vectors import STREAM, one_lane
from quorumsync.core.arrays import Complexes
from .layout import BLOCK, DRAFT_FLOOR, FLOOR, STRIDE, Draws, FastCells, Huge, Nonideal, State
from .passes import add_sample, advance, measure_order
from .watch import begin_run, deviation, judge, plan_block
from .weights import abs2, lag_share, weigh_fast_cell, weigh_medium

# The frame follows a rhythm that turns further than this in a step. The error that is left goes
# as the fourth power of it.
FRAME_SLIP = 0.005
RESIZE = 0.01  # the change in mean |z_j|², times the step, that outdates the fast cells' weights
MAX_FRAME_TURN = 1.0  # a step; a faster rhythm is not resolved, and following it would be unstable


@inner
def _set_frame(
    state: State,
    fast_cells: FastCells,
    nonideal: Nonideal,
    cells: Draws,
    job: Record,
    run: Record,
    Z: complex,
) -> None:
    """Give a run's lanes their coefficients, in its frame and in the units of its step."""
    dt = job.dt if run.step else job.first_dt
    time, unit = dt / 2, math.sqrt(2 / dt)
    for lane in range(run.lane, run.lane + state.width):
        point = one_lane(state.points, 0, lane)
        factor, point.dt, point.unit = point.unit / unit, dt, unit
        point.D, point.growth, point.shear = time * job.D, time * (job.lambda0 - job.D), job.shear
        point.floor = DRAFT_FLOOR if job.draft else FLOOR / unit
        point.mean, point.noise = factor * point.mean, job.noise * math.sqrt(1.5 * dt) / unit
        weigh_medium(point, job, run.frame)
        lag = Z * (1 / unit) - point.gain * point.mean
        point.lag = lag * (1.0 if run.step else lag_share(job, dt))
        for row in range(len(state.rows)):
            own, cell = one_lane(state.rows, row, lane), row * state.width + lane - run.lane
            detuning = time * (job.stretch * cells.omega[job.cells, cell] - run.frame)
            growth = time * (job.lambda0 * cells.activity[job.cells, cell] - job.D)
            own.detuning = detuning
            if factor != 1:
                own.z = factor * own.z
            if nonideal is not None:
                one_lane(nonideal.rows, row, lane).growth = growth
            if fast_cells is not None and row >= state.slow_rows:
                # The step is exact for a cell that keeps the size that its weights allow for:
                # its present size if it follows a rhythm, else the size of a lone cell.
                u = abs2(own.z) if run.following else growth if growth > 0 else 0.0
                rate = complex(growth - u, detuning - job.shear * u)
                weigh_fast_cell(one_lane(fast_cells, row, lane), u, rate)


@inner
def _place_cells(
    state: State, nonideal: Nonideal, cells: Draws, ends: Complexes, first: int, job: Record
) -> float:
    """Put a job's starting state in its lanes. Returns mean |z_j|²."""
    total, power, N = 0j, 0.0, state.N
    last_unit, unit = one_lane(state.points, 0, first).unit, math.sqrt(2 / job.first_dt)
    for lane in range(first, first + state.width):
        if nonideal is not None:
            nonideal.counters[lane] = job.key + (lane - first + 1) * STREAM
        for row in range(len(state.rows)):
            own, cell = one_lane(state.rows, row, lane), row * state.width + lane - first
            if job.resumed:
                z = ends[job.end, min(cell, N - 1)]
            else:
                z = last_unit * own.z if job.carried else job.start * cells.start[job.cells, cell]
            z += job.kick * cells.kick[job.cells, cell]
            own.z = z * (1 / unit)
            if cell < N:
                total, power = total + z, power + abs2(z)
    for lane in range(first, first + state.width):
        point = one_lane(state.points, 0, lane)
        point.mean, point.unit = total * (1 / N / unit), unit
    return power / N


@inner
def _move(state: State, job: Record, run: Record) -> float:
    """The furthest that a cell has moved since the last call, seen from the turning mean."""
    if job.draft:
        return math.inf
    point, furthest = one_lane(state.points, 0, run.lane), 0.0
    back = complex(point.mean.real, -point.mean.imag)
    back *= point.unit / math.sqrt(abs2(back) + 1e-300)
    for lane in range(run.lane, run.lane + state.width):
        for row in range(len(state.rows)):
            z, last = back * one_lane(state.rows, row, lane).z, one_lane(state.seen, row, lane)
            gap, last.z = abs2(z - last.z), z
            furthest = max(furthest, gap)
    return math.sqrt(furthest)


@inner
def _finish(
    state: State, ends: Complexes, job: Record, run: Record, outcome: Record, Z: complex
) -> None:
    point = one_lane(state.points, 0, run.lane)
    outcome.frame, outcome.following = run.frame, run.following
    if outcome.samples == 0 and not job.draft:  # at rest, where one sample is enough
        measure_order(state)
        add_sample(point, outcome)
    if job.end >= 0:
        for lane in range(state.width):
            for row in range((state.N - lane - 1) // state.width + 1):
                z = one_lane(state.rows, row, run.lane + lane).z
                ends[job.end, row * state.width + lane] = point.unit * z
        ends[job.end, state.N] = Z


@inner
def _begin_block(point: Record, job: Record, run: Record) -> None:
    plan_block(job, run)
    point.first_amplitude, point.sum_turns = math.sqrt(abs2(point.mean)), 0j
    point.sum_excess = point.sum_excess_squared = point.sum_medium = point.sum_power = 0.0


@inner
def _read_block(point: Record, run: Record, block: Record) -> None:
    """Turn a lane's sums into the averages of its block."""
    steps = block.steps = float(run.step - run.block_start)
    excess, turns = point.sum_excess / steps, point.sum_turns
    scatter = point.sum_excess_squared - steps * excess * excess
    unit, area = point.unit, 2 / point.dt
    block.amplitude = unit * abs(point.first_amplitude + excess)
    block.scatter = area * scatter if scatter > 0 else 0.0
    block.medium, block.power = unit * point.sum_medium / steps, area * point.sum_power / steps
    block.shift = run.frame + math.atan2(turns.imag, turns.real) / point.dt
    block.weight = area * math.sqrt(abs2(turns))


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
def _take_job(jobs: Records, run: Record, queue: Record, alone: bool) -> None:
    """The next job of the run's chain, else the first of a new chain, else −1.

    Points that share vectors start a multiple of `STRIDE` steps apart, to share their samples.
    """
    if 0 < run.job + 1 < len(jobs) and jobs[run.job + 1].carried:
        run.job += 1
    elif queue.next_job == len(jobs) or not (alone or queue.clock % STRIDE == 0):
        run.job = -1
    else:
        run.job = queue.next_job
        queue.next_job += 1
        while queue.next_job < len(jobs) and jobs[queue.next_job].carried:
            queue.next_job += 1


@inner
def run_slice(
    state: State,
    fast_cells: FastCells,
    nonideal: Nonideal,
    huge: Huge,
    cells: Draws,
    ends: Complexes,
    jobs: Records,
    outcomes: Records,
    runs: Records,
    spans: Records,
    queues: Records,
    budget: int,
) -> bool:
    """Take up to `budget` steps. True once every job is done. Slicing changes no result.

    A row of `ends` is the cells and then the medium, as a job has left them.
    """
    queue = queues[0]
    while True:
        busy = False
        for index in range(len(runs)):
            run = runs[index]
            if run.step == run.block_end:
                point = one_lane(state.points, 0, run.lane)
                fresh, outdated = True, True
                Z = point.unit * (point.lag + point.gain * point.mean)
                if run.job >= 0:
                    job, block, outcome = jobs[run.job], spans[index, BLOCK], outcomes[run.job]
                    _read_block(point, run, block)
                    if point.dt < job.dt:
                        run.step = run.block_end = run.step // 2
                    block.move = _move(state, job, run)
                    fresh = judge(job, run, spans[index], state.N, outcome) and not job.endless
                    if fresh:
                        _finish(state, ends, job, run, outcome, Z)
                    else:
                        outdated = _follow(job, run, block, fast_cells is not None)
                        outdated |= point.dt < job.dt
                if fresh:
                    _take_job(jobs, run, queue, len(runs) == 1)
                    if run.job < 0:
                        continue
                    job = jobs[run.job]
                    power = _place_cells(state, nonideal, cells, ends, run.lane, job)
                    _move(state, job, run)
                    begin_run(job, run, spans[index], outcomes[run.job], power)
                    Z = Z if job.carried else job.medium_start * point.unit * point.mean
                    Z = ends[job.end, state.N] if job.resumed else Z
                if outdated:
                    _set_frame(state, fast_cells, nonideal, cells, jobs[run.job], run, Z)
                _begin_block(point, jobs[run.job], run)
            busy = True
        done = not busy and queue.next_job == len(jobs)
        if done or budget == 0:
            return done

        steps, measured = budget, False
        for run in runs:
            if run.job >= 0:
                steps = min(steps, run.block_end - run.step)
            elif queue.next_job < len(jobs):
                steps = min(steps, STRIDE - queue.clock % STRIDE)
            if run.job >= 0 and run.step >= run.window_start:
                stride = jobs[run.job].stride
                to_sample = stride - (run.step & (stride - 1))
                steps = min(steps, to_sample)
                if to_sample == stride:
                    if not measured:
                        measure_order(state)
                    add_sample(one_lane(state.points, 0, run.lane), outcomes[run.job])
                    measured = True
        advance(state, fast_cells, nonideal, huge, steps)
        budget, queue.clock = budget - steps, queue.clock + steps
        for run in runs:
            if run.job >= 0:
                run.step += steps
                run.angle += run.frame * jobs[run.job].dt * steps
