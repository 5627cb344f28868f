"""The memory of a run's switches and events. Needs no Numba."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from quorumsync.compile import LANES, stored
from quorumsync.compile.memory import Record, attributes, restorer, scalar_fields, vectors
from quorumsync.compile.programs.events import is_local
from quorumsync.compile.programs.frame import FLOOR, SLACK
from quorumsync.engine.steppers.state import INSTANT
from quorumsync.errors import QuorumsyncError
from quorumsync.formulas import derivative, evaluator, names, ordered

if TYPE_CHECKING:
    from quorumsync.engine.integrator import Integrator

EVENTS = scalar_fields(
    "cells_each"  # the cells that one stands for
    " longest growth"  # of the next step, once cells have been reset after one; else 0
    " offset"  # the constant of a level that has a `sign`; NaN until it is found
    " known",  # the time at which the guards are still those in `last`
    "switches guards count"  # how many there are of each, and of events
    " kinds events values"  # SWITCH, EVENT and VALUE records
    " lanes ranks"  # cell i is in site i % lanes, and is its number i // lanes, of `ranks`
    " exact"  # a level holds the time, and is located to the last bit
    " blocks"  # of the run's `modes`
    " first middle last details"  # levels at three times, and the generated details
    " near nearby pulses"  # the rows of cells that come near a switch in this step, and how many
    " sign"  # ±1 if the one level is a cell's variable times this, plus one constant; else 0
    " mixed fewest"  # for `late`: not all switches are local; the firings for which it pays
    " all listed brackets own modes force pace spares"  # and the cells that it lists
    " queue queued capacity width"  # the firings that are due or delayed, `width` floats each
    " log logged most_logged random watch",
)
SWITCH = scalar_fields("", "kind slides local variable")  # the one that is its level, or −1
EVENT = scalar_fields(
    "next every since until ran"  # when it is next due, and when it last ran
    " best share",  # its highest priority; the pulses that one firing gives to the others
    "number group"  # as the user counts it; the first of the events that give pulses together
    " times done"  # of `at`, which end with inf; how many times it has been due
    " details first sets others"  # its first block of details, and its VALUE records
    " delayed ranked persistent early one_by_one local counted",
)
# Which variable it is, or its row in `shared`; the event whose firing spares a cell this, or −1.
VALUE = scalar_fields("", "kind index adds spared")
# Shares of the step around a cell's crossing, with its levels there; the share that is being tried.
BRACKET = scalar_fields("low high at_low at_high side x", "cell")
CELL, MEDIUM, PARAMETER = range(3)
# `modes` has these for each switch, as runs of blocks: its value and slope, the bounds of its
# level, and how far that has been from them since it last changed, and ever.
SLOPE, LOW, HIGH, REACH, WIDEST, PER_SWITCH = range(1, 7)
# Then for each event: whether it holds, when it last fired, and whether that has been dealt with.
TRUE, FIRED, RAN, PER_EVENT = range(4)
DUE, WHICH, WHO, BY_ITSELF, SAVED = range(5)  # a firing in the queue; its saved values follow
DELAY, PRIORITY, VALUES = range(1, 4)  # an event's details, after whether its condition holds
MANY, VERY_MANY = 32, 256  # cells, from which two firings may wait for a step's end, or even one
MOST_LOGGED, MOST_QUEUE_BYTES = 10**5, 2**31


def _fill(record: Record, **fields: float) -> None:
    for word, value in fields.items():
        record[word] = value


class Events:
    def __init__(self, integrator: Integrator) -> None:
        program, run, self.run = integrator.program, integrator.run, integrator.run
        system, rules, self.N = program.system, program.rules, integrator.N
        self.system, switches = system, len(program.switches)
        self._record, self.events = np.zeros(1, EVENTS), np.zeros(len(rules), EVENT)
        self.state = state = attributes(self._record)
        levels, state.switches, state.count = len(program.levels), switches, len(rules)
        state.guards, state.watch = levels - switches, integrator.window.address
        state.lanes = integrator.medium.site_of.size if integrator.medium.space else 1
        state.ranks, state.exact = integrator.N, "t" in names(*program.levels)
        state.blocks = PER_SWITCH * switches + PER_EVENT * len(rules)
        state.width = SAVED + max((len(rule.event.sets) for rule in rules), default=0)
        self.modes = vectors(state.blocks, run.rows)
        for index, rule in enumerate(rules):
            at = PER_SWITCH * switches + PER_EVENT * index
            self.modes[at + TRUE], self.modes[at + FIRED] = rule.event.initial_value, -math.inf
        kinds = [
            (x.kind, x.slides, is_local([x.level], system), x.held(program.variables))
            for x in program.switches
        ]
        values, details = self._describe(integrator)
        self._arrays = {word: vectors(levels, run.rows) for word in ("first", "middle", "last")}
        self._arrays |= {
            "kinds": np.array(kinds, SWITCH),
            "events": self.events,
            "values": np.array(values, VALUE),
            "details": vectors(max(details, levels), run.rows),
            "near": np.zeros(run.rows),
            "pulses": vectors(run.site_rows),
        }
        # Where cells are many, or noise drives them, they are reset after a step and then catch up.
        local = all(rule.local for rule in rules if rule.event.own) and any(x[2] for x in kinds)
        if local and not system.delays and (integrator.count >= MANY or system.noises):
            run.events.late = True
            blocks = {"own": run.own_blocks, "modes": state.blocks, "brackets": 7, "pace": 1}
            self._arrays |= {word: vectors(count, run.rows) for word, count in blocks.items()}
            self._arrays |= {"force": vectors(run.size), "spares": vectors(5, run.size)}
            # Cells that read a mean, or lie in sites, cannot be run apart from the others.
            means = any(part.op == "mean" for part in ordered(system.cell_rates))
            state.all = means or bool(integrator.medium.space)
            state.mixed = not all(x[2] for x in kinds)
            if len(program.levels) == 1 and not (state.all or state.exact or system.noises):
                (kind, slides, _, variable), level = kinds[0], program.levels[0]
                alike = {x.name for x in system.constants}.isdisjoint(names(level))
                if 0 <= variable < len(system.cell) and alike and not (slides or kind == FLOOR):
                    state.sign = int(derivative([level], system.cell[variable])[0].value)
            state.fewest = 1 if integrator.count > VERY_MANY else 2
        for word, array in self._arrays.items():
            setattr(state, word, array.ctypes.data)
        serve = f"{__package__}.locate:serve"
        self._hook = stored.hook(serve, integrator.address, self._record.ctypes.data)
        run.events.hook, run.modes = self._hook.ctypes.data, self.modes.ctypes.data
        self._reset = restorer(self._record, self.events, self.modes)
        self._queue = np.zeros((3 * len(rules) * run.rows * LANES, state.width))
        self._times = [evaluator([*rule.event.times, rule.event.share]) for rule in rules]
        self.seed = 0  # of the ties between equal priorities

    def _describe(self, integrator: Integrator) -> tuple[list[tuple[int, ...]], int]:
        """Fill `events`. Returns the VALUE records, and how many blocks of details there are."""
        program, system, values = integrator.program, self.system, list[tuple[int, ...]]()
        details = len(program.switches)
        self._cycles: dict[str, Record] = {}  # by strain, the event that counts as a cell's cycle
        for index, rule in enumerate(program.rules):
            record, event = self.events[index], rule.event
            resets = event.own and any(x in system.cell for x, _ in event.sets)
            _fill(record, details=details, first=len(values), local=rule.local, ran=-1)
            _fill(record, sets=len(event.sets), others=len(event.others), early=event.early)
            _fill(record, delayed=bool(event.delay), ranked=bool(event.priority))
            _fill(record, persistent=event.persistent, one_by_one=rule.one_by_one)
            if resets:
                self._cycles.setdefault(event.strain, record)
            group = {e.strain: k for k, e in enumerate(system.events) if e.number == event.number}
            first = min(group.values())
            record["number"] = event.number
            record["group"] = first if system.events[first].others else index
            details += len(rule.details)
            for (x, _), adds in zip(event.sets + event.others, rule.adds, strict=True):
                if x in system.parameters:
                    row = SLACK + len(program.variables) + system.parameters.index(x)
                    values.append((PARAMETER, row, adds, -1))
                else:
                    kind = CELL if x in system.cell else MEDIUM
                    spared = group.get(x.rpartition(".")[0], -1)
                    values.append((kind, program.variables.index(x), adds, spared))
        return values, details

    def load(self, values: dict[str, float]) -> None:
        """Set the times. After `last` none is new, and events come with these `periods`."""
        self._reset()
        seen = max(self.system.strains, key=lambda strain: values[strain.weight], default=None)
        if (counted := self._cycles.get(seen.name if seen else "")) is not None:
            counted["counted"] = True
        self.state.cells_each, self.state.random = values["N"] / self.N, self.seed
        self.last, self.periods, self._lists = 0.0, list[float](), []
        for record, event, times in zip(self.events, self.system.events, self._times, strict=True):
            *moments, record["share"] = map(float, times(values))
            time: dict[Any, float] = dict(zip(event.times, moments, strict=True))
            since, every = time.get(event.since, 0.0), time.get(event.every, 0.0)
            until = time.get(event.until, math.inf) * (1 + INSTANT)
            given = sorted({time[x] for x in event.at if since <= time[x] <= until})
            self._lists.append(at := np.array([*given, math.inf]))
            done = max(math.ceil(since / every * (1 - INSTANT)), 1) if every > 0 else 0
            first = done * every if done else at[0]
            _fill(record, every=every, since=since, until=until, times=at.ctypes.data, done=done)
            record["next"] = first if first <= until else math.inf
            self.last = max(self.last, since, *given, until if until < math.inf else 0)
            self.periods += [every] if done and until == math.inf else []
        self._publish()

    def _publish(self) -> None:
        self.state.queue, self.state.capacity = self._queue.ctypes.data, len(self._queue)

    def make_room(self) -> None:
        if 2 * self._queue.nbytes > MOST_QUEUE_BYTES:
            raise QuorumsyncError("too many delayed events are waiting. Use a shorter delay.")
        self._queue, self.run.events.full = np.vstack([self._queue] * 2), False
        self._publish()

    def keep_log(self) -> None:
        """From now on, note when each event fires."""
        self._log = np.zeros((MOST_LOGGED, 2))
        self.state.log, self.state.most_logged = self._log.ctypes.data, MOST_LOGGED

    @property
    def log(self) -> np.ndarray:
        """Rows of a time and an event's number."""
        return self._log[: self.state.logged]
