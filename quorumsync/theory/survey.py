"""A config's searches, in its own parameters, and what there is to say about them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.grid import Span
from quorumsync.core.quantities import period
from quorumsync.core.theory import NoTheory, Place
from quorumsync.formulas import evaluator, names
from quorumsync.system.reductions import dense_limit
from quorumsync.system.system import System
from quorumsync.theory.dynamics.culture import Culture, Draw
from quorumsync.theory.incoherence.search import Incoherence
from quorumsync.theory.onsets import costly
from quorumsync.theory.onsets.apart import boundaries_apart
from quorumsync.theory.onsets.line import Bifurcation, Doubts, Line
from quorumsync.theory.onsets.measures import coexist
from quorumsync.theory.onsets.plane import MOST_VARIABLES, Curve, Plane
from quorumsync.theory.onsets.search import (
    PROBES,
    has_rhythms,
    in_groups,
    search_line,
    search_point,
    spread,
    without_rhythms,
)
from . import words

_ENOUGH = 64  # cells, to tell their sizes and whether they differ
_RATIO = 1000.0  # a search without a window goes this far each way from the parameter's value
_NEAR = 0.08  # of that window: threefold
_ONLY_GROUPS = "Edges between rhythms of {} or more groups, or of unequal groups, have no curve."
_IN_PHASE = "Only rhythms with all cells in phase have curves."
_ONLY_LOCKED = "Rhythms that only some of the cells keep have no branch or curve."
_DOUBTS = {
    "none": "No steady state was found along some lines, as through {}.",
    "family": "Near {}, the steady states form a continuous family, which is not followed.",
    "neutral": "Near {}, the rhythms form a continuous family, which is not followed.",
    "steady": "A stable rest could not be followed beyond {}, so a boundary may be missing.",
    "rhythm": "A rhythm{whose} could not be followed beyond {}, so a boundary may be missing.",
    "irregular": "Near {}, cells in phase keep moving, and no period was found.",
    "curve": "A curve{whose} could not be followed beyond {}, and may go on.",
    "stiff": "Near {}, the cells are too many and too stiff to seek their locked rhythm.",
    "delay": "Near {}, a rhythm changes too fast against the delay to be followed.",
    "many": "There are too many states{whose} to follow, as near {}.",
}


@dataclass(frozen=True)
class _AroundZero(Span):
    """A window from −w to w, as even in the logarithm of either sign as it can be."""

    def to_unit(self, values: Floats | float) -> Floats:
        return np.asarray(np.arcsinh(values * _RATIO) / np.arcsinh(_RATIO**2) + 1) / 2

    def from_unit(self, t: Floats | float) -> Floats:
        return np.asarray(np.sinh((2 * t - 1) * np.arcsinh(_RATIO**2)) / _RATIO)


class Survey:
    def __init__(self, system: System, config: Config, noted: dict[str, str]) -> None:
        self.system, self.grid, self.settings = system, config.grid, config.settings
        self._lines: dict[tuple[object, ...], Line] = {}
        self._planes: dict[tuple[object, ...], Plane] = {}  # the last one
        self._incoherences: dict[tuple[object, ...], Incoherence | None] = {}
        self.coexisting = False  # whether some plane had two stable states at one place
        self.lost = False  # whether some search lost its way
        self.noted = noted  # see `Theory`

    def remark(self, topic: str, text: str) -> None:
        self.noted.setdefault(topic, text)

    def window(self, at: Place, span: Span) -> Span:
        """A finite one, and one that a picture's margin does not take below a sweep's zero."""
        if math.isfinite(span.window[1]):
            margin = span.window[0] < 0 <= np.min(self.grid.axes.get(span.name, -1))
            return Span(span.name, (0.0, span.window[1])) if margin else span
        if np.isfinite(self.grid.axes.get(span.name, [])).sum() > 1:
            return self.grid.span(span.name)
        value, parameter = at[span.name], self.grid.parameters[span.name]
        lag = any(delay.args[1].value == span.name for delay in self.system.delays)
        if value == 0 and parameter.minimum < 0 and not lag:
            return _AroundZero(span.name, (-_RATIO, _RATIO))
        value = value if value and math.isfinite(value) else 1.0
        low, high = sorted((value / _RATIO, value * _RATIO))
        return Span(span.name, (low, min(high, parameter.maximum)), log=True)

    def values(self, at: Place, spans: Sequence[Span], places: Floats) -> dict[str, Floats]:
        moved = {span.name: span.from_unit(places[:, i]) for i, span in enumerate(spans)}
        return self.grid.ties.applied({**at, **moved})

    @np.errstate(all="ignore")
    def acts(self, name: str) -> bool:
        """Whether a parameter changes some rate, at random states and values of the others."""
        random, forms = np.random.default_rng(0), {"mean": np.sinh, "laplacian": np.sinh}
        words = *names(*self.system.rates), *self.grid.parameters
        values = {word: random.uniform(0.1, 1, 16) for word in words}
        rates = evaluator(self.system.rates, delay=np.hypot, **forms)
        moved = (self.grid.ties.applied(values | {name: by * values[name]}) for by in (1, 1.7))
        pairs = zip(*map(rates, moved), strict=True)
        return not all(np.allclose(a, b, 1e-11, 0, equal_nan=True) for a, b in pairs)

    def moves_N(self, span: Span) -> bool:
        return span.name in self.grid.ties.needs("N")

    def culture(self, at: Place, *spans: Span, most: float = math.inf) -> Culture:
        """Without a span, it is over a line along which nothing changes. It has `most` cells."""
        if any(map(self.moves_N, spans)):
            raise NoTheory("the number of cells changes along an axis")
        at = self.grid.point({**at, **{span.name: span.from_unit(0.5) for span in spans}})
        dense = bool(self.system.exchanged) and math.isinf(at["rho"])
        system = dense_limit(self.system) if dense else self.system
        cells = Draw(
            int(min(at["N"], most)), self.settings.seed, 0, self.settings.initial == "in-phase"
        )
        culture = Culture(system, lambda p: self.values(at, spans, p), len(spans) or 1, cells)
        culture.dense = self.system.exchanged * dense
        return culture

    def line(self, at: Place, span: Span, also: Sequence[float] = (), rough: bool = False) -> Line:
        moved = {span.name, *self.grid.ties.formulas}
        key = (*(value for name, value in at.items() if name not in moved), span, rough, *also)
        if key not in self._lines:
            line = search_line(self.culture(at, span), also, rough)
            self._note(line.where.culture, line.doubts, [span])
            self._lines = dict([*self._lines.items(), (key, line)][-16:])
        return self._lines[key]

    def incoherence(self, at: Place, *spans: Span) -> Incoherence | None:
        """The theory of unequal cells out of step, if they can be."""
        moved = {*(span.name for span in spans), *(self.grid.ties.formulas if spans else ())}
        key = (*(value for name, value in at.items() if name not in moved), *spans)
        if key not in self._incoherences and self.system.constants:
            with suppress(NoTheory):
                culture = self.culture(at, *spans, most=_ENOUGH)
                found = Incoherence.of(culture, int(at["N"]), len(spans) or 1)
                self._incoherences = dict([*self._incoherences.items(), (key, found)][-16:])
        return self._incoherences.get(key)

    def note_incoherence(self, found: Incoherence, spans: list[Span], drawn: bool) -> None:
        if drawn:
            self.noted["infinite"] = words.INFINITE
        for text in doubts_on_incoherence(found, spans):
            self.remark(text.rpartition("since")[2], text)
            self.lost = self.lost or not found.obstacle

    def point(self, at: Place) -> Line:
        line = search_point(self.culture(at))
        self._note(line.where.culture, line.doubts, [])
        return line

    def plane(self, at: Place, x: Span, y: Span, rhythms: bool = True) -> Plane:
        key = (*at.values(), x, y, rhythms)
        if key not in self._planes:
            self._planes = {key: Plane(self.culture(at, x, y)).search(rhythms)}
        plane = self._planes[key]
        doubts = {k: v for k, v in plane.doubts.items() if k != "none" or not plane.curves}
        self._note(plane.culture, doubts, [x, y])
        if {"symmetry", "apart"} & {c.kind for c in plane.curves} and plane.culture.cells.N > 2:
            self.remark("apart", "Rest in three or more groups has no curves.")
        return plane

    def curves(self, at: Place, x: Span, y: Span, folds: bool, asked: bool) -> list[Curve]:
        """With `folds`, those that take long: of groups, or if `asked` of many unequal cells."""
        plane = self.plane(at, x, y)
        culture, curves = plane.culture, [] if folds else plane.curves
        if _are_due(culture, folds, costly.ASKED * asked):
            self._note_costly(culture, (found := plane.costly()).doubts, [x, y])
            curves = curves + found.curves
        elif folds and not costly.applies(culture):
            self._note_groups(plane.lines[0], (found := plane.clusters()).doubts, [x, y])
            curves = found.curves
        self.coexisting |= any(coexist(line.costly or line) for line in plane.lines)
        return curves

    def boundaries(self, at: Place, span: Span, folds: bool, asked: bool) -> list[Bifurcation]:
        """The same on a line, where more cells have their locked rhythm followed unasked."""
        line = self.line(at, span)
        found = [] if folds else line.boundaries + boundaries_apart(line)
        if _are_due(line.where.culture, folds, costly.ASKED if asked else costly.UNASKED):
            found += (line := self.with_rhythms(line, [span], asked)).rhythmic.boundaries
        for grouped in in_groups(line) if folds else ():
            self._note_groups(line, grouped.doubts, [span])
            found += grouped.boundaries
        self._note_onsets(line, span)
        found.sort(key=lambda boundary: boundary.point.v[-1])
        return found[:1] + [b for a, b in pairwise(found) if not b.mirrors(a)]

    def with_rhythms(
        self, line: Line, spans: list[Span], asked: bool = False, also: Sequence[float] = ()
    ) -> Line:
        """The line with its rhythms, if they are costly and within reach: only near `also`."""
        culture, most = line.where.culture, costly.ASKED if asked else costly.UNASKED
        if costly.applies(culture) and not without_rhythms(culture, in_all=most):
            low, high = np.clip(also[0] + _NEAR * np.array([-1, 1]), 0, 1) if also else (0, 1)
            places = np.r_[also, high - (high - low) * spread(2 if also else PROBES)]
            places = places[:, None] if spans else np.array([[0.5]])
            line.costly = line.costly or costly.followed(line, places, (low, high))
            self._note_costly(culture, line.costly.doubts, spans)
        return line.costly or line

    def _note_costly(self, culture: Culture, doubts: Doubts, spans: list[Span]) -> None:
        self._note(culture, doubts, spans)
        several = culture.cells.N > 1 and culture.field.coupled
        self.noted["rhythms"] = (_IN_PHASE if culture.identical else _ONLY_LOCKED) * several

    def _note_groups(self, line: Line, doubts: Doubts, spans: list[Span]) -> None:
        if count := max((len(g.rhythms.where.culture.groups) for g in in_groups(line)), default=0):
            words = "three" if count == 2 else "four"
            every = count >= line.where.culture.cells.N
            self.noted["in phase"] = "" if every else _ONLY_GROUPS.format(words)
        for what, places in doubts.items():
            if places := self._swept(places, spans):
                self.remark(f"{what} of groups", _doubt(what, places, spans, " of groups"))

    def _note_onsets(self, line: Line, span: Span) -> None:
        """On a line by itself, say of each Hopf point whether its rhythm sets in gradually."""
        in_order = sorted(line.boundaries, key=lambda boundary: boundary.point.v[-1])
        for boundary in in_order if set(self.grid.swept) <= {span.name} else ():
            if onset := line.onset(boundary):
                where = f"{span.name} = {float(span.from_unit(boundary.point.v[-1])):.4g}"
                kind = "a jump" if onset == "jump" else onset
                self.remark(where, f"The onset at {where} is {kind}.")

    def _note(self, culture: Culture, doubts: Doubts, spans: list[Span]) -> None:
        most = MOST_VARIABLES if len(spans) > 1 else costly.MOST_OWN
        why = without_rhythms(culture, most, costly.ASKED)
        if spans and not why and costly.variables(culture) > costly.QUICK:
            self.remark("rhythms", "The flag --folds adds where all cells keep one period.")
        elif why and spans:
            self.remark("rhythms", f"Edges between moving states have no curve, since {why}.")
        elif spans and has_rhythms(culture) and culture.cells.N > 1 and culture.field.coupled:
            self.remark("in phase", _IN_PHASE)
        for what, places in doubts.items():
            if places := self._swept(places, spans):
                self.lost = True
                self.remark(what, _doubt(what, places, spans))

    def _swept(self, places: list[Floats], spans: list[Span]) -> list[Floats]:
        """Less those in a picture's margin, which reaches half a tile beyond the sweep."""
        for axis, span in enumerate(spans):
            if np.isfinite(self.grid.axes.get(span.name, [])).sum() > 1:
                low, high = sorted(span.to_unit(np.array(self.grid.span(span.name).window)))
                places = [place for place in places if low - 1e-9 <= place[axis] <= high + 1e-9]
        return places

    def table(
        self, at: Place, spans: Sequence[Span], places: Floats, kinds: Sequence[str], **more: Floats
    ) -> Columns:
        """Boundary points. `more` has their `frequency`, and the `side` that is unstable."""
        values = self.values(at, spans, places.reshape(-1, len(spans)))
        return {
            "kind": np.array(kinds, dtype=str),
            **{name: np.full(len(kinds), values[name], float) for name in self.grid.parameters},
            "frequency": more["frequency"],
            "unstable_side": np.where(more["side"] > 0, "above", "below"),
            "period": period(more["frequency"]),
        }


def _are_due(culture: Culture, folds: bool, most: int) -> bool:
    """Whether costly rhythms come now: with the other boundaries if quick, else with `folds`."""
    if not costly.applies(culture) or folds == (costly.variables(culture) <= costly.QUICK):
        return False
    return not without_rhythms(culture, in_all=max(most, costly.QUICK))


def doubts_of(line: Line, span: Span) -> list[str]:
    return [_doubt(what, places, [span]) for what, places in line.doubts.items()]


def doubts_on_incoherence(found: Incoherence, spans: list[Span]) -> list[str]:
    text = "The onset of a common rhythm could not be computed{}, since {}."
    if found.obstacle:
        return [text.format("", found.obstacle)]
    return [text.format(f" near {_near(at, spans)}", why) for why, at in found.doubts.items()]


def _doubt(what: str, places: list[Floats], spans: list[Span], whose: str = "") -> str:
    return _DOUBTS[what].format(_near(places, spans), whose=whose)


def _near(places: list[Floats], spans: list[Span]) -> str:
    first = zip(spans, places[0], strict=False)
    where = ", ".join(f"{span.name} = {float(span.from_unit(t)):.3g}" for span, t in first)
    more = " and elsewhere" * bool(np.ptp(places, axis=0).max() > 0.05)
    return (where or "this point") + more
