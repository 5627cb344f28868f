"""Rhythms that take longer to follow than a sweep does: of unequal cells, and with a delay."""

from dataclasses import replace

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.numerics.surfaces import Solution
from quorumsync.theory.dynamics.culture import Culture
from quorumsync.theory.rhythms.cycles import Rhythms
from quorumsync.theory.rhythms.delays import Delayed
from quorumsync.theory.rhythms.locked import from_one_phase, rhythms_of
from .line import Line

QUICK, UNASKED, ASKED = 64, 1000, 10_000  # the most variables of all unequal cells together
CHAINS = (12, 36)  # the lengths that are tried for a delay
MOST_OWN = 64  # variables of one cell and the medium, chains included. The cost grows as the cube.
_PRECISION, _STEP = 1e-7, 0.1
_FEW = 16  # kinds of cell, whose rhythm without delay is as precise as that of identical ones


def applies(culture: Culture) -> bool:
    return not culture.identical or bool(culture.field.sources.size)


def variables(culture: Culture) -> int:
    """Those of all cells, if they differ."""
    each = culture.field.own + CHAINS[0] * culture.field.sources.size
    return 0 if culture.identical else len(culture.copies) * each


@np.errstate(all="ignore")  # a try that overflows is dropped
def followed(line: Line, places: Floats, reach: tuple[float, float] = (0, 1)) -> Line:
    """The rhythms of a line whose steady states are known, sought at these places."""
    line, culture = replace(line, reach=reach), line.where.culture
    delays, spare = culture.field.sources.size, MOST_OWN - culture.field.mass.sum()
    if not delays:
        return _searched(line, culture, places)
    chains = CHAINS[:1] if line.rhythms.precision > _PRECISION else CHAINS  # short in a plane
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
    rhythms = rhythms_of(
        replace(line.where, culture=cells), precision, max(_STEP, line.rhythms.step)
    )
    found = Line(line.rest, rhythms, line.steady, grouped=[], apart=line.apart)
    found.reach, found.most_folds = line.reach, 4
    found.doubts = {what: list(places) for what, places in line.doubts.items()}
    found.boundaries, found.changes = list(line.boundaries), list(line.changes)
    if cells.identical:
        found.follow_rhythms(((t, line.states(t)) for t in places), thorough=False)
        return found
    for t in places:
        _probe(found, t)
    for t in found.gaps():
        _probe(found, t)
    found.find_changes()
    return found


def _probe(line: Line, t: Floats) -> None:
    line.probes.append((t, []))
    if not line.attracting(t[0]):
        point, stiff = from_one_phase(line.rhythms, t)
        if point:
            line.follow(point)
        elif stiff:
            line.doubt("stiff", t)


@np.errstate(all="ignore")
def rhythm_at(line: Line, t: float) -> tuple[Rhythms, Solution | None]:
    """The stable one that the start leads to at one place, without following it."""
    culture = line.where.culture
    cells = Delayed(culture, CHAINS[0]) if culture.field.sources.size else culture
    rhythms = rhythms_of(replace(line.where, culture=cells), _PRECISION)
    return rhythms, from_one_phase(rhythms, np.array([t]))[0]
