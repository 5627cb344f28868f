"""The search of a line, or of one point (docs/equation-theory.md)."""

from collections.abc import Sequence

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.numerics.secular import eigenvalues
from .culture import Culture, Slice
from .line import Line
from .rhythm import Rhythms
from .seeds import steady_states
from .steady import Rest

PROBES, TRIES = 9, 24  # places on a line at which states are sought, and tries at each
_MOST_VARIABLES = 64  # for rhythms, whose cost grows as the cube of that
ROUGH = 1e-6  # the precision of a plane's rhythms, and of the lines that only find its curves
WILDEST = 100  # the largest multiplier of a rhythm that a rough search follows


def without_rhythms(culture: Culture, most: int = _MOST_VARIABLES) -> str | None:
    """Why the in-phase rhythm is out of reach, if it is."""
    field = culture.field
    reasons = {
        "the cells differ": not culture.identical,
        "there is a delay": field.sources.size,
        "a rate jumps": field.jumps and field.mass.sum() > 1,  # which has no derivative
        f"there are more than {most} variables": field.mass.sum() > most,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def has_rhythms(culture: Culture, most: int = _MOST_VARIABLES) -> bool:
    return culture.field.mass.sum() > 1 and not without_rhythms(culture, most)


def spread(count: int) -> Floats:
    """From nearly 0 to nearly 1, avoiding round values, at which a model may be special."""
    return np.linspace(0.0043, 0.9931, count)


def search_line(culture: Culture, also: Sequence[float] = (), rough: bool = False) -> Line:
    """States are sought at the places `also` too. `rough` is as good as a plane's lines."""
    where = Slice(culture, np.zeros(1), np.eye(1))
    line = rough_line(where) if rough else Line(Rest(where, 0.02), Rhythms(where, step=0.05))
    return _searched(line, np.r_[also, spread(5 if rough else PROBES)][:, None], not rough)


def search_point(culture: Culture) -> Line:
    """For a culture whose parameters do not change: its states are those `at` 0.5."""
    where = Slice(culture, np.zeros(1), np.eye(1))
    return _searched(Line(Rest(where, 1), Rhythms(where, step=1)), np.array([[0.5]]), True)


def rough_line(where: Slice) -> Line:
    return Line(Rest(where, 0.08, ROUGH), Rhythms(where, ROUGH, 0.12, WILDEST))


@np.errstate(all="ignore")  # a try that overflows is dropped
def _searched(line: Line, places: Floats, thorough: bool) -> Line:
    states = steady_states(line.where.culture, places, TRIES)
    follow_steady(line, places, states)
    if has_rhythms(line.where.culture):
        line.follow_rhythms(zip(places, states, strict=True), thorough)
    return line


def follow_steady(line: Line, places: Floats, states: list[list[Floats]]) -> None:
    for t, some in zip(places, states, strict=True):
        if len(some) > 3 and sum(_is_singular(line.where, t, u) for u in some) > 3:
            return line.doubt("family", t)
    line.follow_steady((t, u) for t, some in zip(places, states, strict=True) for u in some)
    if not line.steady:
        line.doubt("none", places[len(places) // 2])
    return None


def _is_singular(where: Slice, t: Floats, u: Floats) -> bool:
    culture, inputs = where.culture, where.culture.inputs(where.places(t[None]))[0]
    if not culture.identical:
        return False
    slopes = np.nan_to_num(culture.field.linear(u, inputs).at_rest[0], posinf=0, neginf=0)
    sizes = np.abs(eigenvalues(slopes, culture.field.mass))
    return bool(sizes.min() <= 1e-13 * sizes.max())
