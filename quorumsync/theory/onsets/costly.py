"""Rhythms that take longer to follow than a sweep does: of unequal cells, and with a delay."""

from dataclasses import replace

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.numerics.surfaces import Solution
from quorumsync.theory.dynamics.culture import Culture
from quorumsync.theory.dynamics.motion import transient
from quorumsync.theory.dynamics.radau import FULL
from quorumsync.theory.rhythms.cycles import Rhythms
from quorumsync.theory.rhythms.delays import Delayed
from quorumsync.theory.rhythms.locked import Crowded, Locked
from quorumsync.theory.rhythms.seeds import attracts, closed
from .line import Line

UNASKED, ASKED = 1000, 10_000  # the most variables of all cells together
_CHAINS = (12, 36)  # the lengths that are tried for a delay
_MOST_OWN = 64  # variables of one cell and the medium, with their chains
_PRECISION, _STEP = 1e-7, 0.1
_FEW = 16  # kinds of cell, whose rhythm without delay is as precise as that of identical ones
_CELL_STEPS = 40_000  # of all kinds of cell in one period
_CYCLES = 30  # in which cells that start in phase must come near to their locked rhythm


def applies(culture: Culture) -> bool:
    return not culture.identical or bool(culture.field.sources.size)


def out_of_reach(culture: Culture, most: int = UNASKED) -> str | None:
    """Why such rhythms are not sought, if they are not."""
    field, links = culture.field, _CHAINS[0] * culture.field.sources.size
    reasons = {
        "the cells differ and do not feel each other": not (culture.identical or field.coupled),
        "the strains have unequal cells or a delay": culture.system.strains,
        "a rate jumps": field.jumps,
        "there are too many variables and delays": field.mass.sum() + links > _MOST_OWN,
        f"the cells differ and have more than {most:,} variables in all": (
            len(culture.copies) * (field.own + links) > most
        ),
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


@np.errstate(all="ignore")  # a try that overflows is dropped
def followed(line: Line, places: Floats, reach: tuple[float, float] = (0, 1)) -> Line:
    """A copy of a line whose steady states are known, with the rhythms sought at these places."""
    line, culture = replace(line, reach=reach), line.where.culture
    delays, spare = culture.field.sources.size, _MOST_OWN - culture.field.mass.sum()
    if not delays:
        return _searched(line, culture, places)
    chains = _CHAINS[:1] if line.rhythms.precision > _PRECISION else _CHAINS  # short in a plane
    for length in (length for length in chains if length * delays <= spare):
        found = _searched(line, chained := Delayed(culture, length), places)
        if not (chained.strained or ("irregular" in found.doubts and not found.periodic)):
            break
    if chained.strained:
        found.doubts["delay"] = list(chained.strained)
    return found


def _searched(line: Line, cells: Culture, places: Floats) -> Line:
    few = cells is line.where.culture and len(cells.copies) <= _FEW
    precision = max(0 if few else _PRECISION, line.rhythms.precision)
    rhythms = Rhythms(replace(line.where, culture=cells), precision, max(_STEP, line.rhythms.step))
    if not cells.identical:
        most = int(np.clip(_CELL_STEPS // len(cells.copies), 200, rhythms.most_steps))
        where = replace(line.where, culture=Crowded(cells))
        rhythms = Locked(where, precision, rhythms.step, most_steps=most)
    found = Line(line.rest, rhythms, line.steady, grouped=[], apart=line.apart)
    found.reach, found.most_folds = line.reach, 4
    found.doubts = {what: list(places) for what, places in line.doubts.items()}
    found.boundaries, found.changes = list(line.boundaries), list(line.changes)
    if cells.identical:
        states = ([line.rest.state(point) for point in line.at(t[0], False)] for t in places)
        found.follow_rhythms(zip(places, states, strict=True), thorough=False)
        return found
    for t in places:
        _probe(found, t)
    for t in found.gaps():
        _probe(found, t)
    found.find_changes()
    return found


def _probe(line: Line, t: Floats) -> None:
    line.probes.append((t, []))
    if not line.attracting(t[0]) and (point := _from_one_phase(line, t)):
        line.follow(point)


def _from_one_phase(line: Line, t: Floats) -> Solution | None:
    """The locked rhythm to which the first cell's start leads, if all cells have it."""
    rhythms, place = line.rhythms, line.where.places(t[None])
    culture, cycles, most = rhythms.where.culture, 0.0, 150
    u = culture.extended(line.where.culture.starts(place)[0, 0])
    inputs = culture.inputs(place)[0, 0]
    for _ in range(6):
        path = transient(culture.field, u, inputs, most, culture.angles, culture.low)
        u, late = path.states[-1], path.states[len(path.states) // 2 :]
        if path.end != FULL or path.diverges or rhythms.is_over(late):
            return None
        if attracts(point := next(closed(rhythms, t, path), None)):
            return point
        late = np.where(culture.angles, np.sin(late), late)
        ways = np.abs(np.diff(late, axis=0)).sum(axis=0) / (np.ptp(late, axis=0) + 1e-300)
        turns = max(np.median(ways), 0.5)  # in the whole path, since a cycle is twice the span
        if (cycles := cycles + turns) > _CYCLES:
            return None
        most = int(min(rhythms.most_steps, 12 * most / turns))
    if turns < 3:
        line.doubt("stiff", t)
    return None
