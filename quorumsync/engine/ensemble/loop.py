"""The time loop of an ensemble. Each lane has its own clock, and no lane reads another.

Each lane's rates are multiplied by the length of its step. So all step from 0 to 1, by the methods
that serve a population, and a slope is a change for each step.
"""

import math

from quorumsync.compile import LANES
from quorumsync.compile.jit import inline, inner
from quorumsync.compile.lanes import any_less, larger, ratio, size, smaller, splat, where_less
from quorumsync.compile.memory import Record
from quorumsync.compile.programs.frame import SLACK, STEP
from quorumsync.compile.rows import ROW, call, peek, poke, read, table_of, write
from quorumsync.compile.vectors import Vector, root
from ..steppers.control import GROWTH
from ..steppers.errors import OF_ITSELF
from ..steppers.methods import fill_quartic, fused, rodas, tsitouras
from ..steppers.records import run_at
from . import layout as at

FIRST_SHARE = 1e-3  # of the time in which the fastest variable would double
NEAR = 1e-3  # of a step: one that ends so near to the last mark is moved back onto it

Course = tuple[Vector, Vector, Vector, Vector, Vector]  # a polynomial's coefficients

_call_at = table_of(at.CALL)


@inline
def _own(lanes: int, index: int) -> int:
    return lanes + (at.FIRST + index * at.EACH) * ROW


@inline
def _course(run: Record, index: int) -> Course:
    """Of one variable within the step."""
    start, slope = read(run.y, index), read(run.start_slope, index)
    rise, quartic = read(run.new, index) - start - slope, read(run.quartic, index)
    bend = read(run.end_slope, index) - slope
    return start, slope, 3.0 * rise - bend + quartic, bend - 2.0 * (rise + quartic), quartic


@inline
def _value(c: Course, x: Vector) -> Vector:
    return c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * c[4])))


@inline
def _within(x: Vector) -> Vector:
    return smaller(splat(1.0), larger(splat(0.0), x))


@inline
def _weigh(run: Record, lanes: int) -> Vector:
    """The largest error of any variable, in tolerances. Inf if one is no number."""
    worst = check = splat(0.0)
    for index in range(run.size):
        own, new, error = _own(lanes, index), read(run.new, index), size(read(run.error, index))
        moved = larger(read(own, at.HIGH), new) - smaller(read(own, at.LOW), new)
        itself = larger(size(read(run.y, index)), size(new)) + read(own, at.FLOOR)
        scale = smaller(moved + read(own, at.SWING), OF_ITSELF * itself)
        worst, check = larger(worst, ratio(error, scale)), check + error + size(new)
    never = splat(math.inf)
    return where_less(check, never, ratio(worst, read(lanes, at.TOLERANCE)), never)


@inline
def _land(run: Record, fire: Vector, observed: int, last: Vector) -> tuple[Vector, Vector]:
    """Where `last` is 1, the step has passed the last mark.

    Returns the share by which it was moved back, or else the share of it to try instead.
    """
    c, zero = _course(run, observed), splat(0.0)
    beyond, slope = read(run.new, observed) - fire, read(run.end_slope, observed)
    x = ratio(fire - c[0], read(run.new, observed) - c[0])
    for _ in range(2):
        steep = c[1] + x * (2.0 * c[2] + x * (3.0 * c[3] + 4.0 * x * c[4]))
        x = _within(x - ratio(_value(c, x) - fire, steep))
    beyond = where_less(zero, last, beyond, zero)
    late = where_less(beyond, NEAR * slope, ratio(beyond, slope), zero)
    for index in range(run.size):
        write(run.new, index, read(run.new, index) - late * read(run.end_slope, index))
    share = larger(smaller(x * (1 + NEAR / 3), splat(1 - NEAR / 2)), splat(NEAR))
    return late, where_less(beyond, NEAR * slope, zero, share * last)


@inline
def _take(run: Record, lanes: int, observed: int, centre: Vector, taken: Vector) -> None:
    """Measure the step and move on, in the lanes that have `taken` some time."""
    zero, c, own = splat(0.0), _course(run, observed), _own(lanes, observed)
    end, end_slope = read(run.new, observed) - centre, read(run.end_slope, observed)
    turn = where_less(zero, taken, _value(c, _within(ratio(c[1], c[1] - end_slope))), c[0])
    write(own, at.LOW, smaller(read(own, at.LOW), turn))
    write(own, at.HIGH, larger(read(own, at.HIGH), turn))
    start, middle = c[0] - centre, _value(c, splat(0.5)) - centre
    square = 7 / 30 * (start * start + end * end) + 8 / 15 * (middle * middle)
    square += 1 / 30 * (start * c[1] - end * end_slope)
    write(lanes, at.SQUARE, read(lanes, at.SQUARE) + where_less(zero, taken, taken * square, zero))
    for index in range(run.size):
        own, y, new = _own(lanes, index), read(run.y, index), read(run.new, index)
        bend = read(run.start_slope, index) - read(run.end_slope, index)
        area = taken * (0.5 * (y + new) + 1 / 12 * bend + 1 / 30 * read(run.quartic, index))
        write(own, at.INTEGRAL, read(own, at.INTEGRAL) + where_less(zero, taken, area, zero))
        y = where_less(zero, taken, new, y)
        write(own, at.LOW, smaller(read(own, at.LOW), y))
        write(own, at.HIGH, larger(read(own, at.HIGH), y))
        write(run.y, index, y)
        write(run.f, index, where_less(zero, taken, read(run.new_f, index), read(run.f, index)))


@inline
def _begin(run: Record, lanes: int) -> Vector:
    """Take the rates as they are, and return the first step."""
    write(run.shared, STEP, splat(1.0))
    write(lanes, at.SQUARE, splat(0.0))
    for index in range(run.size):
        own = _own(lanes, index)
        write(run.shared, SLACK + index, read(own, at.FLOOR))
        write(run.y, index, read(own, at.Y))
        write(own, at.LOW, read(own, at.Y))
        write(own, at.HIGH, read(own, at.Y))
        write(own, at.INTEGRAL, splat(0.0))
    call(run.code.prepare, run, 0.0, 0, 0)
    call(run.code.rates, run, 0.0, run.y, run.f)
    first = splat(math.inf)
    for index in range(run.size):
        value = size(read(run.y, index)) + read(_own(lanes, index), at.FLOOR)
        first = smaller(first, ratio(FIRST_SHARE * value, size(read(run.f, index))))
    return where_less(splat(0.0), read(lanes, at.H), read(lanes, at.H), first)


@inline
def _run(run: Record, lanes: int, observed: int) -> None:
    zero, one, h = splat(0.0), splat(1.0), _begin(run, lanes)
    t, stop, left = read(lanes, at.T), read(lanes, at.STOP), read(lanes, at.LEFT)
    marks, armed, fire = read(lanes, at.MARKS), read(lanes, at.ARMED), read(lanes, at.FIRE)
    centre, length, retry, damping = read(run.y, observed), one, zero, one
    while True:
        room = stop - t
        going = where_less(zero, smaller(smaller(left, marks), room), one, zero)
        if not any_less(zero, going):
            break
        wanted = where_less(zero, retry, retry, where_less(room, 1.05 * h, room, h))
        wanted = where_less(zero, going, wanted, length)
        change, length = ratio(wanted, length), wanted
        write(run.shared, STEP, length)
        for index in range(run.size):
            write(run.f, index, read(run.f, index) * change)
        if run.control.implicit:
            rodas(run)
        elif run.code.step:
            fused(run)
        else:
            tsitouras(run)
        fill_quartic(run, 0, run.size)

        error = _weigh(run, lanes)
        # The last error damps the steps' swings at the edge of stability. Roots are quick powers.
        fourth = root(root(larger(splat(1e-4), error)))
        factor = ratio(0.85 * where_less(error, one, damping, one), fourth)
        factor = smaller(where_less(one, damping, one, splat(GROWTH)), larger(splat(0.1), factor))
        damping = where_less(error, one, root(root(fourth)), splat(1.0001))
        good, left = where_less(error, one, going, zero), left - going
        # A step that was cut short says little about a longer one.
        kept = where_less(one, factor, where_less(length, 0.95 * h, h, zero), zero)
        h = where_less(zero, going, larger(length * factor, kept), h)
        crossed = where_less(fire, read(run.new, observed), good * armed, zero)
        last, late, retry = where_less(marks, splat(1.5), crossed, zero), zero, zero
        if any_less(zero, last):
            late, share = _land(run, fire, observed, last)
            good, retry = where_less(zero, share, zero, good), share * length
        taken = where_less(zero, good, length - late * length, zero)
        _take(run, lanes, observed, centre, taken)
        t, marks = where_less(taken, room, t + taken, larger(t, stop)), marks - crossed * good
        armed = where_less(read(run.y, observed), read(lanes, at.ARM), one, armed - crossed * good)
    for index in range(run.size):
        write(_own(lanes, index), at.Y, read(run.y, index))
        write(_own(lanes, index), at.RATE, ratio(read(run.f, index), length))
    write(lanes, at.T, t)
    write(lanes, at.H, h)
    write(lanes, at.LEFT, left)
    write(lanes, at.MARKS, marks)
    write(lanes, at.ARMED, armed)


@inner
def advance(run_address: int, call_address: int, first: int) -> int:
    """Run the chosen points from the `first` on, a whole vector at a time."""
    run, job = run_at(run_address, 0), _call_at(call_address, 0)
    rows, lanes, table, columns = at.FIRST + run.size * at.EACH, job.lanes, job.table, job.columns
    parameters = run.shared + (SLACK + run.size - rows) * ROW
    for start in range(first, job.count, LANES):
        chosen = job.chosen + 8 * start
        for row in range(rows + job.parameters):
            for lane in range(LANES):
                value = peek(table, row * columns + int(peek(chosen, lane)))
                poke(lanes if row < rows else parameters, row * LANES + lane, value)
        _run(run, lanes, job.observed)
        for row in range(rows):
            for lane in range(LANES):
                value = peek(lanes, row * LANES + lane)
                poke(table, row * columns + int(peek(chosen, lane)), value)
    return 0
