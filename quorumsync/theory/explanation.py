"""What theory says about one point of a model of equations, as data and in plain words."""

import math
import textwrap
from dataclasses import asdict, dataclass
from typing import Any

from quorumsync.core.quantities import period
from quorumsync.core.span import Span
from quorumsync.records import explanation
from .words import between

_SHOWN = 8  # states
_GROWS = {
    "death": "a rhythm of all cells together",
    "hopf": "an oscillation of single cells, which hardly moves the mean,",
    "saddle-node": "a drift to another level",
    "symmetry": "a difference between the cells' levels",
}
_BEYOND = {
    "death": "a steady state gives way to a collective rhythm",
    "hopf": "a steady state gives way to oscillations of single cells",
    "saddle-node": "a stable steady state is gone, having met an unstable one",
    "symmetry": "the cells no longer rest at one level",
    "synchrony": "the in-phase rhythm is unstable",
    "fold": "the stable in-phase rhythm is gone",
}
_ONSETS = {
    "gradual": "gradual: the amplitude grows from zero",
    "jump": "a jump: no small rhythm is stable there",
}


@dataclass(frozen=True)
class Steady:
    state: dict[str, float]  # by variable, as a mean over the cells
    stable: bool
    growth_rate: float
    level: float  # of what is observed
    frequency: float  # of the leading mode
    kind: str  # the boundary that this mode would make


@dataclass(frozen=True)
class Rhythm:
    period: float
    amplitude: float
    stable: bool
    transverse_multiplier: float | None  # its size; None for a single cell
    attracts: bool  # whether it is stable for cells that are exactly in phase


@dataclass(frozen=True)
class Cluster:
    """A stable rhythm in which the cells move as a few groups."""

    sizes: tuple[int, ...]
    period: float  # of the whole state
    amplitude: float  # of the mean


@dataclass(frozen=True)
class Critical:
    value: float
    kind: str
    unstable_side: str
    frequency: float
    onset: str | None


@dataclass(frozen=True)
class Explanation(explanation.Explanation):
    point: dict[str, float]
    steady: tuple[Steady, ...]  # from the lowest level to the highest
    rhythms: tuple[Rhythm, ...]  # in phase; the last is the one most likely to be seen
    clusters: tuple[Cluster, ...]
    escapes: bool  # whether the start leads to infinity
    window: Span | None  # the parameter along which a boundary was sought
    critical: Critical | None  # the nearest at which a stable state ends
    without_rhythms: str | None  # why they were not sought
    description: str

    shown = ("outcome", "stable_states", "growth_rate", "level", "period", "amplitude", "critical")

    @property
    def rhythm(self) -> Rhythm | None:
        return self.rhythms[-1] if self.rhythms else None

    @property
    def outcome(self) -> str:
        """Cells that can rest nowhere keep moving, unless they may rest apart, or run away."""
        beats = bool(self.clusters) or any(r.stable for r in self.rhythms)
        if any(state.stable for state in self.steady):
            return "either" if beats else "rest"
        known = self.steady and not (self.escapes or self._may_rest_apart)
        return "rhythm" if beats or known or any(r.attracts for r in self.rhythms) else ""

    @property
    def _may_rest_apart(self) -> bool:
        return any(state.kind == "symmetry" for state in self.steady)

    @property
    def expected_amplitude(self) -> float:
        if self.outcome == "rest":
            spirals = any(not state.stable and state.frequency > 0 for state in self.steady)
            return math.nan if spirals and self.without_rhythms else 0.0  # a sign of a rhythm
        known = self.outcome == "rhythm" and self.rhythm and self.rhythm.stable
        return self.rhythms[-1].amplitude if known and not self.clusters else math.nan

    def as_dict(self) -> dict[str, Any]:
        rhythm, critical = self.rhythm and asdict(self.rhythm), None
        if self.critical and self.window:
            critical = {"parameter": self.window.name, **asdict(self.critical)}
        return self.point | {
            "steady": [
                {k: vars(s)[k] for k in ("state", "stable", "growth_rate")} for s in self.steady
            ],
            "rhythm": rhythm and {name: rhythm[name] for name in rhythm if name != "attracts"},
            "clusters": [asdict(cluster) for cluster in self.clusters],
            "critical": critical,
            "outcome": self.outcome,
            "description": self.description,
        }

    def row(self) -> dict[str, Any]:
        """Of the most stable steady state, and of the rhythm if that is stable."""
        best = min(self.steady, key=lambda state: state.growth_rate, default=None)
        rhythm = self.rhythm if self.rhythm and self.rhythm.stable else None
        return self.point | {
            "stable_states": sum(state.stable for state in self.steady),
            "growth_rate": best.growth_rate if best else math.nan,
            "level": best.level if best else math.nan,
            "frequency": 2 * math.pi / rhythm.period if rhythm else math.nan,
            "period": rhythm.period if rhythm else math.nan,
            "amplitude": rhythm.amplitude if rhythm else math.nan,
            "critical": self.critical.value if self.critical else math.nan,
            "kind": self.critical.kind if self.critical else "",
            "outcome": self.outcome,
            "expected_amplitude": self.expected_amplitude,
        }

    def in_words(self) -> str:
        where = ", ".join(f"{name} = {value:.8g}" for name, value in self.point.items())
        states = [*map(_steady_line, self.steady), *map(_rhythm_line, reversed(self.rhythms))]
        states += map(_cluster_line, self.clusters)
        if len(states) > _SHOWN + 1:
            states.sort(key=lambda line: line.startswith("Unstable"))
            states[_SHOWN:] = [f"There are {len(states) - _SHOWN} more states."]
        paragraphs = [
            _wrapped(f"At {where}. {self.description}"),
            "\n".join([_wrapped(self._verdict()), *(_wrapped(line, "  ") for line in states)]),
            _wrapped(self._change()),
        ]
        return "\n\n".join(filter(None, paragraphs)) + "\n"

    def _verdict(self) -> str:
        count = sum(state.stable for state in self.steady)
        unknown = f" Rhythms were not sought, since {self.without_rhythms}." * bool(
            self.without_rhythms
        )
        if self.outcome == "either":
            return "Rest and a rhythm are both stable, so the start decides which is seen."
        if count > 1:
            return f"The cells can rest at {count} levels, and the start decides which.{unknown}"
        if count:
            return f"The cells can rest.{unknown or ' No stable rhythm was found beside that.'}"
        if self.rhythm and self.rhythm.stable and self.rhythm.transverse_multiplier == 1:
            return "Each cell keeps a rhythm by itself, and nothing draws their phases together."
        if self.rhythm and self.rhythm.stable:
            other = ", or in groups, as the start decides" * bool(self.clusters)
            return f"The cells cannot rest, and they keep a common rhythm, in phase{other}."
        if self.clusters:
            return "The cells cannot rest at one level, nor stay in phase. They can move in groups."
        if self._may_rest_apart:
            return f"The cells cannot rest at one level. They may rest apart, or move.{unknown}"
        if self.rhythm and self.rhythm.attracts:
            return "The cells cannot rest, nor stay in phase: expect clusters or incoherence."
        if self.escapes:
            return f"No stable state was found, and the start grows without bound.{unknown}"
        if not self.steady and not self.rhythms:
            return f"Neither an isolated steady state nor a rhythm was found.{unknown}"
        unknown = unknown or " No stable rhythm was found: they may move irregularly."
        return f"The cells cannot rest.{unknown}"

    def _change(self) -> str:
        if self.window is None:
            return ""
        name, critical = self.window.name, self.critical
        if critical is None:
            return f"No change of {name} alters that, {between(self.window)}."
        pace = f" The period there is {period(critical.frequency):.6g}." * (critical.frequency > 0)
        onset = f" The onset is {_ONSETS[critical.onset]}." if critical.onset else ""
        return (
            f"The nearest change of {name} that alters this is to {name} = {critical.value:.6g}. "
            f"Just {critical.unstable_side} that, {_BEYOND[critical.kind]}.{pace}{onset}"
        )


def _steady_line(steady: Steady) -> str:
    state = ", ".join(f"{name} = {value:.6g}" for name, value in steady.state.items())
    fate = f"its slowest disturbance has the growth rate {steady.growth_rate:.6g}"
    if not steady.stable and steady.growth_rate == 0:
        return f"Neutral rest at {state}: a small oscillation neither grows nor decays."
    if not steady.stable:
        fate = (
            f"{_GROWS.get(steady.kind, 'a disturbance')} grows at the rate {steady.growth_rate:.6g}"
        )
    return f"{'Stable' if steady.stable else 'Unstable'} rest at {state}: {fate}."


def _rhythm_line(rhythm: Rhythm) -> str:
    text = (
        f"{'Stable' if rhythm.stable else 'Unstable'} in-phase rhythm of period "
        f"{rhythm.period:.6g} and amplitude {rhythm.amplitude:.6g}"
    )
    if rhythm.transverse_multiplier is None or not rhythm.attracts:
        return f"{text}."
    factor = rhythm.transverse_multiplier
    return f"{text}: each cycle multiplies a difference between cells by {factor:.6g}."


def _cluster_line(cluster: Cluster) -> str:
    return (
        f"Stable rhythm of {' + '.join(map(str, cluster.sizes))} cells in groups, of period "
        f"{cluster.period:.5g}: the mean has the amplitude {cluster.amplitude:.4g}."
    )


def _wrapped(text: str, indent: str = "") -> str:
    """No line ends inside `name = value`."""
    text = text.replace(" = ", "\0=\0")
    return textwrap.fill(text, 88, initial_indent=indent, subsequent_indent=2 * indent).replace(
        "\0", " "
    )
