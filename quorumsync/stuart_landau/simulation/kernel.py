"""The compiled driver: keeps every lane busy with a job, and its frame on that job's rhythm."""

import math

from quorumsync.compile import LANES
from quorumsync.compile.jit import inner
from quorumsync.compile.memory import Record, Records
from quorumsync.compile.vectors import one_lane
from .layout import BLOCK, STRIDE, Draws, FastCells, Huge, Nonideal, State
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
    state: State, fast_cells: FastCells, cells: Draws, job: Record, run: Record, Z: complex
) -> None:
    """Let a run's point turn with its frame. The model is unchanged."""
    for lane in range(run.lane, run.lane + state.width):
        point = one_lane(state.points, 0, lane)
        weigh_medium(point, job, run.frame)
        point.lag = (Z - point.gain * point.mean) * (lag_share(job) if run.step == 0 else 1.0)
    for row in range(len(state.rows)):
        for lane in range(run.lane, run.lane + state.width):
            cell = row * state.width + lane - run.lane
            detuning = job.stretch * cells.omega[job.cells, cell] - run.frame
            own, half = one_lane(state.rows, row, lane), lane + LANES * (row & 1)
            own.detuning, paired = detuning, row < 2 * len(state.pairs)
            if paired:
                single = one_lane(state.pairs, row >> 1, half)
                single.detuning = detuning
                if run.step == 0:
                    single.z = own.z
                own.z = single.z
            if fast_cells is not None and row >= state.slow_rows:
                # The step is exact for a cell that keeps the size that its weights allow for:
                # its present size if it follows a rhythm, else the size of a lone cell.
                growth = job.lambda0 * cells.activity[job.cells, cell] - job.D
                u = abs2(own.z) if run.following else growth if growth > 0 else 0.0
                rate = complex(growth - u, detuning - job.shear * u)
                if paired:
                    weigh_fast_cell(one_lane(fast_cells.pairs, row >> 1, half), u, rate, job.dt)
                else:
                    weigh_fast_cell(one_lane(fast_cells.rows, row, lane), u, rate, job.dt)


@inner
def _place_cells(state: State, nonideal: Nonideal, cells: Draws, first: int, job: Record) -> float:
    """Put a job's coefficients and starting state in its lanes. Returns mean |z_j|²."""
    total, power, N = 0j, 0.0, state.N
    for lane in range(first, first + state.width):
        point = one_lane(state.points, 0, lane)
        point.dt, point.D, point.growth = job.dt, job.D, job.lambda0 - job.D
        if nonideal is not None:
            point.shear, point.noise = job.shear, job.noise * math.sqrt(1.5 * job.dt)
            nonideal.counters[lane] = job.key + (lane - first) * 0x2545F4914F6CDD1D
        for row in range(len(state.rows)):
            cell = row * state.width + lane - first
            own = one_lane(state.rows, row, lane)
            z = own.z if job.carried else job.start * cells.start[job.cells, cell]
            own.z = z = z + job.kick * cells.kick[job.cells, cell]
            if cell < N:
                total, power = total + z, power + abs2(z)
            if nonideal is not None:
                growth = job.lambda0 * cells.activity[job.cells, cell] - job.D
                one_lane(nonideal.rows, row, lane).growth = growth
    for lane in range(first, first + state.width):
        one_lane(state.points, 0, lane).mean = total * (1 / N)
    return power / N


@inner
def _begin_block(point: Record, run: Record) -> None:
    plan_block(run)
    point.first_amplitude, point.sum_turns = math.sqrt(abs2(point.mean)), 0j
    point.sum_excess = point.sum_excess_squared = point.sum_medium = point.sum_power = 0.0


@inner
def _read_block(point: Record, run: Record, block: Record) -> None:
    """Turn a lane's sums into the averages of its block."""
    steps = block.steps = float(run.step - run.block_start)
    excess, turns = point.sum_excess / steps, point.sum_turns
    scatter = point.sum_excess_squared - steps * excess * excess
    block.amplitude = abs(point.first_amplitude + excess)
    block.scatter = scatter if scatter > 0 else 0.0
    block.medium, block.power = point.sum_medium / steps, point.sum_power / steps
    block.shift = run.frame + math.atan2(turns.imag, turns.real) / point.dt
    block.weight = math.sqrt(abs2(turns))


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
def _least(a: int, b: int) -> int:
    """Quicker to compile than `min`."""
    return a if a < b else b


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
    jobs: Records,
    outcomes: Records,
    runs: Records,
    spans: Records,
    queues: Records,
    budget: int,
) -> bool:
    """Take up to `budget` steps. True once every job is done. Slicing changes no result."""
    queue = queues[0]
    while True:
        busy = False
        for index in range(len(runs)):
            run = runs[index]
            if run.step == run.block_end:
                point = one_lane(state.points, 0, run.lane)
                fresh, outdated, Z = True, True, point.lag + point.gain * point.mean
                if run.job >= 0:
                    job, block, outcome = jobs[run.job], spans[index, BLOCK], outcomes[run.job]
                    _read_block(point, run, block)
                    fresh = judge(job, run, spans[index], state.N, outcome) and not job.endless
                    outdated = fresh or _follow(job, run, block, fast_cells is not None)
                    if fresh and outcome.samples == 0:  # at rest, where one sample is enough
                        measure_order(state)
                        add_sample(point, outcome)
                if fresh:
                    _take_job(jobs, run, queue, len(runs) == 1)
                    if run.job < 0:
                        continue
                    job = jobs[run.job]
                    power = _place_cells(state, nonideal, cells, run.lane, job)
                    begin_run(job, run, spans[index], power)
                    Z = Z if job.carried else job.medium_start * point.mean
                if outdated:
                    _set_frame(state, fast_cells, cells, jobs[run.job], run, Z)
                _begin_block(point, run)
            busy = True
        done = not busy and queue.next_job == len(jobs)
        if done or budget == 0:
            return done

        steps, measured = STRIDE - queue.clock % STRIDE, False
        for run in runs:
            if run.job >= 0:
                stride = jobs[run.job].stride
                left = run.block_end - run.step
                to_sample = stride - (run.step & (stride - 1))
                steps = _least(steps, _least(left, to_sample))
                if to_sample == stride and run.step >= run.window_start:
                    if not measured:
                        measure_order(state)
                    add_sample(one_lane(state.points, 0, run.lane), outcomes[run.job])
                    measured = True
        steps = _least(steps, budget)
        advance(state, fast_cells, nonideal, huge, steps)
        budget, queue.clock = budget - steps, queue.clock + steps
        for run in runs:
            if run.job >= 0:
                run.step += steps
                run.angle += run.frame * jobs[run.job].dt * steps
