"""A delay as a chain of further variables, so that its rhythms are found like any others.

The chain passes every frequency at its full size, and turns its phase as Padé's approximation of
exp(−sτ) does: almost exactly, up to ωτ = 1.5 times its length. `Delayed.resolves` checks each
rhythm against its own true past.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.linalg import hessenberg

from quorumsync.core.arrays import Floats
from quorumsync.formulas import ZERO, evaluator, name, names, number, ordered, substitute
from quorumsync.theory.dynamics.culture import Culture, Rewritten
from quorumsync.theory.dynamics.motion import Path, whole_turns

_FAITHFUL = 2e-3  # the root mean square error of a delayed variable, against its span
_TIMES = (np.arange(256) + 0.5) / 256


@cache
def _chain(length: int) -> tuple[Floats, float]:
    """A tridiagonal A, and b: if τ dz/dt = A z + (b x, 0, 0, …), then x − b z₀ is x delayed.

    It comes from the continued fraction of tanh(sτ/2). The length must be even.
    """
    links = np.diag((4.0 * np.arange(1, length) ** 2 - 1) ** -0.5, 1)
    inverse = -2 * np.linalg.inv(links - links.T)
    bordered = np.block([[np.zeros((1, 1)), -inverse[:, :1].T], [inverse[:, :1], inverse]])
    b, *below = np.abs(hessenberg(bordered).diagonal(-1))
    matrix = np.diag(below, -1) - np.diag(below, 1)
    matrix[0, 0] = -(b**2) / 2
    return matrix, float(b)


class Delayed(Rewritten):
    """`strained` collects the places of rhythms that change too fast for chains of this length.

    A link may rest at zero, however large its variable is. So it takes its size from that one,
    which `anchors` names.
    """

    def __init__(self, whole: Culture, length: int) -> None:
        field, (matrix, self._b) = whole.field, _chain(length)
        system, rest = field.system, -self._b * np.linalg.inv(matrix)[:, 0]
        delays = [part for part in ordered(system.rates) if part.op == "delay"]
        chains = {d: [name(f"past {i} {k}") for k in range(length)] for i, d in enumerate(delays)}
        pasts = {d: d.args[0] - number(self._b) * z[0] for d, z in chains.items()}
        rates = dict(zip(system.variables, substitute(system.rates, pasts), strict=True))
        longest = field.linear(whole.scale, whole.inputs(np.full((1, 2), 0.5))[0]).lags.max()
        least = number(1e-7 * float(longest) or 1e-12)  # in place of a lag of zero
        cell, medium = list(system.cell), list(system.medium)
        origins = {word: (i, 1.0) for i, word in enumerate(field.unknowns)}
        for delay, z in chains.items():
            x, lag = delay.args
            source = field.unknowns.index(x.value)
            own = source < field.own or set(names(lag)) & set(whole.constants)
            (cell if own else medium).extend(link.value for link in z)
            for k, link in enumerate(z):
                terms = (number(float(a)) * z[j] for j, a in enumerate(matrix[k]) if a)
                if whole.angles[source]:  # z is counted from its rest, and so does not keep turning
                    push, level = number(-float(rest[k])) * rates[x.value], 0.0
                else:
                    push, level = number(self._b * (k == 0)) * x / (lag + least), rest[k]
                rates[link.value] = sum(terms, ZERO) / (lag + least) + push
                origins[link.value] = source, level
        system = replace(system, cell=tuple(cell), medium=tuple(medium), noises=())
        super().__init__(whole, replace(system, rates=tuple(rates[x] for x in cell + medium)))
        words = self.field.unknowns
        self._sources, self._levels = map(np.array, zip(*map(origins.get, words), strict=True))
        self._kept = np.array([words.index(word) for word in field.unknowns])
        self._firsts = [words.index(z[0].value) for z in chains.values()]
        self._read = [words.index(d.args[0].value) for d in delays]
        self._lags = [d.args[1] for d in delays]
        is_kept = np.isin(np.arange(len(words)), self._kept)
        self.scale = whole.scale[self._sources]
        self.anchors = np.where(
            whole.angles[self._sources], self.anchors, self._kept[self._sources]
        )
        self.low = ~is_kept * self.scale
        self.floor, self.peak = whole.floor[self._sources], whole.peak[self._sources]
        marks = whole.angles, whole.vanishing, whole.amounts
        self.angles, self.vanishing, self.amounts = (m[self._sources] & is_kept for m in marks)

    def starts(self, places: Floats) -> Floats:
        return self.whole.starts(places)[..., self._sources] * self._levels

    def extended(self, u: Floats) -> Floats:
        """With a past that was the same as the present."""
        return u if len(u) == self.field.size else u[self._sources] * self._levels

    def resolves(self, path: Path, place: Floats, kind: int = 0) -> bool:
        inputs = self.whole.inputs(place[None])[0, kind]
        lags = evaluator(self._lags)(dict(zip(self.whole.field.inputs, inputs, strict=True)))
        winding = whole_turns(path.states[-1] - path.steps[0, 0], self.angles)
        now = path.at(_TIMES)
        for x, z, lag in zip(self._read, self._firsts, lags, strict=True):
            periods, share = np.divmod(_TIMES - lag / path.lengths.sum(), 1)
            past = path.at(share)[:, x] + periods * winding[x]
            error = np.sqrt(np.mean((now[:, x] - self._b * now[:, z] - past) ** 2))
            if error > _FAITHFUL * np.ptp(past) + 1e-9 * self.scale[x]:
                self.strained = [*self.strained, place]
                return False
        return True
