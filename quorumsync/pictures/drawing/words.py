"""The text of a figure. Ours is mathtext; whatever came from a user goes through `plain`."""

import math
from collections.abc import Mapping

from quorumsync.config.schema import Config
from quorumsync.core.parameters import Parameter
from quorumsync.core.quantities import Quantity

_LONGEST_TIE = 40  # characters of a formula that a title has room for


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
        self.variables["period"] = Quantity("collective period", symbol)
        if theory and "mechanism" in theory.regions:
            self.variables["mechanism"] = Quantity("mechanism (theory)")
        self._labels = config.labels
        self._ties = {name: config.resolved[f"parameters.{name}"] for name in config.grid.tied}
        self.kinds = theory.kinds if theory else {}
        self._named: dict[str, Parameter | Quantity] = {**config.grid.parameters, **self.variables}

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
        name = name or getattr(self._model, "observe", "")
        usual = {"time": "time $t$", "pos_x": "$x$", "pos_y": "$y$"}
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
