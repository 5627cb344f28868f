"""The free parameters, and the coordinates x in which they are sought.

A parameter that keeps its sign has x = log |value|, and any other x = asinh(value / unit). So a
step of 1 is a large change of any of them, whatever the user's units.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats
from quorumsync.core.names import suggestion
from quorumsync.errors import InputError

SCALE, TIME_SCALE = FACTORS = "scale", "time_scale"  # measured over model


@dataclass(frozen=True)
class Unknown:
    name: str
    start: float
    unit: float
    logarithmic: bool
    window: tuple[float, float] = (-math.inf, math.inf)

    def value(self, x: Floats | float) -> Floats:
        return self.unit * (np.exp if self.logarithmic else np.sinh)(np.clip(x, -200, 200))

    def coordinate(self, value: Floats | float) -> Floats:
        ratio = np.asarray(value) / self.unit
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(ratio, 0)) if self.logarithmic else np.arcsinh(ratio)

    @classmethod
    def over(cls, name: str, values: Floats, log: bool) -> "Unknown":
        """Within the window of `values`, starting from its middle."""
        low, high = float(values.min()), float(values.max())
        start = math.sqrt(low * high) if log and low > 0 else (low + high) / 2
        unit = 1.0 if low > 0 else (high - low) / 8 or 1.0
        return cls(name, start, unit, low > 0, (low, high))


class Unknowns:
    """The model's come first, in the order of its parameters. The data's `factors` are last."""

    def __init__(self, config: Config, words: Iterable[str]) -> None:
        names = [_name(config, word) for word in words]
        if not names:
            raise InputError("free: name the parameters to estimate, as in --free D,J,scale.")
        self.order = list(dict.fromkeys(names))  # as the user wrote them
        self.of_model = [_unknown(config, name) for name in config.grid.parameters if name in names]
        self.factors = [k for k in FACTORS if k in names and k not in config.grid.parameters]
        self._given = {SCALE: config.scale, TIME_SCALE: config.time_scale}
        self.all = self.of_model + [Unknown(k, self._given[k], 1.0, True) for k in self.factors]
        self.names = [unknown.name for unknown in self.all]
        self.start = np.array([unknown.coordinate(unknown.start) for unknown in self.all])
        ends = np.sort([unknown.coordinate(np.array(unknown.window)) for unknown in self.all])
        self.low, self.high = ends.T

    def __len__(self) -> int:
        return len(self.all)

    def parameters(self, X: Floats) -> Columns:
        """The model's, from sets over (set, unknown)."""
        return {unknown.name: unknown.value(X[:, i]) for i, unknown in enumerate(self.of_model)}

    def scales(self, X: Floats) -> Floats:
        """Over (set, factor): both, whether they are free or not."""
        scales = np.tile([self._given[name] for name in FACTORS], (len(X), 1))
        for i, name in enumerate(self.factors, len(self.of_model)):
            scales[:, FACTORS.index(name)] = self.all[i].value(X[:, i])
        return scales

    def values(self, x: Floats) -> dict[str, float]:
        found = {u.name: float(u.value(at)) for u, at in zip(self.all, x, strict=True)}
        return {name: found[name] for name in self.order}


def _name(config: Config, word: str) -> str:
    """A parameter of the user's that is called `scale` displaces the data's."""
    grid, word = config.grid, str(word).strip()
    name = word if word in grid.parameters else config.keys.name(word)
    if name not in grid.parameters:
        if word.casefold() in FACTORS:
            return word.casefold()
        choices = [k for k in grid.parameters if k != "N" and k not in grid.ties.formulas]
        fix = suggestion(word, [*choices, *FACTORS])
        raise InputError(f"free: {word[:60]} is unknown. {fix}")
    if name in grid.ties.formulas:
        needs = " or ".join(grid.ties.needs(name))
        raise InputError(f"free: {name} is a formula. Free {needs}, or give {name} a number.")
    if name not in config.model.mentioned({name: 1.0}):
        raise InputError(f"free: {name} has no effect with these cells. Leave it out.")
    if grid.parameters[name].integer or "N" in grid.ties.moved_by(name):
        raise InputError(f"free: {name} counts the cells, which a fit cannot vary. Leave it out.")
    return name


def _unknown(config: Config, name: str) -> Unknown:
    grid, parameter = config.grid, config.grid.parameters[name]
    given = np.atleast_1d(grid.values(name)).astype(float)
    start, window = float(given[0]), (parameter.minimum, parameter.maximum)
    if not np.isfinite(given).all() or (given.size == 1 and start == parameter.minimum):
        raise InputError(
            f"free: {name} cannot start from {given[-1]:g}. Give it a rough guess or a range, as "
            f"in --set {name}=0.1."
        )
    if given.size > 1:
        return Unknown.over(name, given, grid.scales[name] == "log")
    if start == 0 or (parameter.default == 0 and parameter.minimum < 0):
        return Unknown(name, start, abs(start) or 1.0, False, window)
    return Unknown(name, start, math.copysign(1, start), True, window)
