"""Steady states, carried from each point of a fit to the next."""

from collections import defaultdict

import numpy as np

from quorumsync.core.arrays import Floats, Ints
from .culture import Culture
from .seeds import steady_states
from .steady import impossible

SLIGHT = 1e-4  # a relative change of the inputs that is only a step of a derivative
_TRIES = 10


def apart(known: Floats | None, inputs: Floats, share: float) -> bool:
    return known is None or bool((np.abs(inputs - known) > share * np.abs(known)).any())


class SteadyMemory:
    """A state that has vanished is kept as a guess, since the next move may bring it back."""

    def __init__(self) -> None:
        self._guesses: dict[int, list[Floats]] = defaultdict(list)
        self._gone: dict[int, list[Floats]] = defaultdict(list)
        self._sought: dict[int, Floats] = {}  # the inputs of the last search from scratch

    def states(self, culture: Culture, places: Floats, labels: Ints) -> list[list[Floats]]:
        """Those of each point. Points with distinct labels are solved together."""
        inputs, found = culture.inputs(places)[:, 0], {}
        waiting = np.arange(len(labels))
        while waiting.size:
            first = np.unique(labels[waiting], return_index=True)[1]
            rows, waiting = waiting[first].tolist(), np.delete(waiting, first)
            guesses = {row: list(self._guesses[labels[row]]) for row in rows}
            cold = [
                row for row in rows if apart(self._sought.get(labels[row]), inputs[row], SLIGHT)
            ]
            for row, some in zip(
                cold, steady_states(culture, places[cold], _TRIES) if cold else (), strict=True
            ):
                guesses[row] += [*(u[0] for u in some), *self._gone[labels[row]]]
                self._sought[labels[row]] = inputs[row]
            owners = [row for row in rows for _ in guesses[row]]
            moved = iter(
                _newton(culture, [u for row in rows for u in guesses[row]], inputs[owners])
            )
            for row in rows:
                label, before = labels[row], self._guesses[labels[row]]
                found[row] = _distinct(culture, [next(moved) for _ in guesses[row]])
                if len(found[row]) < len(before):
                    self._gone[label] = before
                self._guesses[label] = found[row]
        return [found[row] for row in range(len(labels))]


def _newton(culture: Culture, guesses: list[Floats], inputs: Floats) -> list[Floats]:
    """The steady state near each guess, or NaN."""
    if not guesses:
        return []
    u = np.array(guesses)
    for _ in range(12):
        linear, size = culture.field.linear(u, inputs), np.abs(u) + 1e-4 * culture.scale
        usable = np.isfinite(linear.slopes).all(axis=(1, 2))
        usable &= np.linalg.slogdet(np.nan_to_num(linear.slopes))[0] != 0
        slopes = np.where(usable[:, None, None], linear.slopes, np.eye(u.shape[1]))
        step = np.linalg.solve(slopes, linear.rates[..., None])[..., 0]
        u, length = u - step, np.where(usable, np.abs(step / size).max(axis=1), np.nan)
        if not (length > 1e-8).any():
            break
    good = (length <= 1e-8) & ~np.array([impossible(culture, each) for each in u])
    return list(np.where(good[:, None], u, np.nan))


def _distinct(culture: Culture, states: list[Floats]) -> list[Floats]:
    kept: list[Floats] = []
    for u in states:
        same = (np.abs(u - other) < 1e-6 * (np.abs(u) + culture.scale) for other in kept)
        if not np.isnan(u[0]) and not any(close.all() for close in same):
            kept.append(u)
    return kept
