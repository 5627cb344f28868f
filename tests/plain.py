"""The rates of one well-mixed point in plain NumPy: the slow twin of the compiled ones."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.formulas import Expr, evaluate, evaluator
from quorumsync.system.system import System

State = tuple[Floats, Floats]
"""The cells over (variable, cell), and the medium over its variables."""
Past = Callable[[float], State]
"""The state at an earlier time, which may be before the start."""


class Plain:
    def __init__(
        self,
        system: System,
        parameters: Mapping[str, float],
        constants: Mapping[str, Floats],
        N: int,
    ) -> None:
        self.system, self.N = system, N
        self.fixed: dict[Any, Any] = {**parameters, **constants, "N": N}
        self._rates = evaluator(system.rates, mean=np.mean)
        self._observe = evaluator([system.observe], mean=np.mean)
        self._noises = [evaluator(noise.coefficients, mean=np.mean) for noise in system.noises]

    def rates(self, t: float, cells: Floats, medium: Floats, past: Past | None = None) -> State:
        """The rates without their noise. A model with delays needs `past`."""
        return self._state(self._rates(self._values(t, cells, medium, past)))

    def noise(
        self, t: float, cells: Floats, medium: Floats, past: Past | None = None
    ) -> list[State]:
        """The coefficients of each of the system's noises."""
        values = self._values(t, cells, medium, past)
        return [self._state(coefficients(values)) for coefficients in self._noises]

    def observe(self, t: float, cells: Floats, medium: Floats) -> Floats:
        return np.broadcast_to(self._observe(self._values(t, cells, medium, None))[0], self.N)

    def flat(self, t: float, y: Floats) -> Floats:
        """The rates as SciPy's solvers want them."""
        return self.join(*self.rates(t, *self.unflatten(y)))

    def unflatten(self, y: Floats) -> State:
        count = len(self.system.cell) * self.N
        return y[:count].reshape(-1, self.N), y[count:]

    @staticmethod
    def join(cells: Floats, medium: Floats) -> Floats:
        return np.concatenate([np.ravel(cells), medium])

    def _values(self, t: float, cells: Floats, medium: Floats, past: Past | None) -> dict[Any, Any]:
        values = self.fixed | dict(zip(self.system.variables, [*cells, *medium], strict=True))
        if past:
            values |= {delay: self._delayed(delay, t, past) for delay in self.system.delays}
        return values | {"t": t}

    def _delayed(self, delay: Expr, t: float, past: Past) -> Floats:
        i, lag = (
            self.system.variables.index(delay.args[0].value),
            evaluate(delay.args[1], self.fixed),
        )

        def at(time: float) -> Floats:
            cells, medium = past(time)
            return cells[i] if i < len(cells) else medium[i - len(cells)]

        if lag.ndim == 0:
            return at(t - float(lag))
        return np.array([np.broadcast_to(at(t - lag[j]), self.N)[j] for j in range(self.N)])

    def _state(self, values: list[Floats]) -> State:
        cells = np.empty((len(self.system.cell), self.N))
        for row, value in zip(cells, values, strict=False):
            row[:] = value
        return cells, np.array(values[len(cells) :], float)
