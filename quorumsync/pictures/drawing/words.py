"""The text of a figure. Ours is mathtext; whatever came from a user goes through `plain`."""

import math
import re
from collections.abc import Mapping
from typing import Any

from quorumsync.config.resolve import phase_keys
from quorumsync.config.schema import Config
from quorumsync.core.parameters import Parameter
from quorumsync.core.quantities import Quantity
from . import palette

_LONGEST_TIE = 40  # characters of a formula that a title has room for
MOST_GROUPS = 6  # that have a colour each

Classes = dict[int, tuple[str, str]]
"""The name and the colour of each code of a category."""


def plain(text: str) -> str:
    """`text` in a form that Matplotlib prints as it is, and that an SVG file can hold."""
    printable = (char if char.isprintable() or char == "\n" else " " for char in text)
    return "".join(printable).replace("$", r"\$")


def number(value: float) -> str:
    if math.isinf(value):
        return "∞"
    text = str(int(value)) if value == int(value) and abs(value) < 1e8 else f"{value:.4g}"
    return text.replace("-", "−")


class Words:
    """What the pictures of one config call its parameters and variables."""

    def __init__(self, config: Config) -> None:
        self._model, theory = config.model, config.model.theory(config)
        self.variables = dict(config.model.quantities)
        frequency = self.variables["frequency"].symbol
        symbol = frequency and rf"2\pi/({frequency})"
        self.variables["frequency"] = Quantity("collective angular frequency", frequency)
        self.variables["period"] = Quantity("collective period", symbol)
        if theory and "mechanism" in theory.regions:
            self.variables["mechanism"] = Quantity("mechanism (theory)")
        self._labels = config.labels
        self._ties = {name: config.resolved[f"parameters.{name}"] for name in config.grid.tied}
        # By our word, which is its name unless the user has taken that.
        self.named = {quantity.word or name: name for name, quantity in self.variables.items()}
        keys = phase_keys(config.model, config.grid.parameters)
        own = {phase: plain(self._labels.get(key, "")) for phase, key in keys.items()}
        renamed = {phase.label: text for phase, text in own.items() if text}
        self.kinds = {
            kind: re.sub(r"\b[a-z]+\b", lambda word: renamed.get(word[0], word[0]), text)
            for kind, text in (theory.kinds if theory else {}).items()
        }
        # A resting culture may be thriving. Stuart–Landau's "death" is the literature's word.
        usual = {"death": "rest"} if hasattr(config.model, "observe") else {}
        self.phases = {phase: (usual | renamed).get(phase.label, phase.label) for phase in keys}
        self._named: dict[str, Parameter | Quantity] = {**config.grid.parameters, **self.variables}

    def word(self, name: str) -> str:
        """Our word for a variable, by which the pictures know what it is."""
        return self.variables[name].word or name

    def classes(self, name: str) -> Classes | None:
        """Of a variable that is a category."""
        if name == "phase":
            return {p: (text, palette.PHASE_COLOURS[p]) for p, text in self.phases.items()}
        flags = self.variables[name].flags
        if self.word(name) == "groups":
            several = (f"{count} groups" for count in range(2, MOST_GROUPS))
            flags = ("", "1 group", *several, f"{MOST_GROUPS} or more groups")
        colours: Any = dict(enumerate(palette.CATEGORY_COLOURS, 1))
        if self.word(name) == "motion":
            colours = palette.MOTION_COLOURS
        return {
            i: (flag, colours.get(i, palette.BLANK)) for i, flag in enumerate(flags) if flag
        } or None

    def region(self, name: str) -> tuple[str, str]:
        """The name and the colour of a quiet state, or a mechanism, of theory."""
        text, colour = palette.REGIONS.get(name, (name, palette.BLANK))
        return {phase.label: own for phase, own in self.phases.items()}.get(text, text), colour

    def symbol(self, name: str) -> str:
        symbol = self._named[name].symbol
        return f"${symbol}$" if symbol else plain(self._named[name].meaning or name)

    def label(self, name: str) -> str:
        """What an axis or a colour bar says."""
        if own := self.own(name):
            return own
        named = self._named[name]
        return f"{named.meaning} ${named.symbol}$" if named.symbol else self.symbol(name)

    def own(self, name: str) -> str:
        """The user's label, or else nothing. That of a cell's variable serves its level too."""
        text = self._labels.get(name) or self._labels.get(name.removeprefix("level_"), "")
        return plain(text)

    def of_trace(self, name: str = "") -> str:
        """What an axis says of time, a place or a variable of equations: by default, `observe`."""
        name = getattr(self._model, "observe", name) if name in ("", "observed") else name
        usual = {"time": "time $t$", "pos_x": "$x$", "pos_y": "$y$", "observed": r"Re $\bar z$"}
        return self.own(name) or usual.get(name) or plain(name)

    def equations(self, values: Mapping[str, float]) -> str:
        """Such as "J = 0.5, N = 100". Lines break after a comma, never at the equals sign."""
        return ", ".join(f"{self.symbol(k)}\u00a0=\u00a0{number(v)}" for k, v in values.items())

    def title(self, fixed: Mapping[str, float]) -> str:
        values = self.equations(self._model.titled(fixed))
        ties = (
            f"{self.symbol(k)} = {plain(v)}".replace(" ", "\u00a0")
            for k, v in self._ties.items()
            if len(v) <= _LONGEST_TIE
        )
        return ", ".join(filter(None, [plain(self._model.title), *ties, values]))

    def direction(self, carried: str | None, way: str) -> str:
        """Such as "ρ going up". Empty without hysteresis."""
        return f"{self.symbol(carried)} going {way}" if carried else ""
