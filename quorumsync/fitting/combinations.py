"""Products of powers that the data determine, among parameters that they do not."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.records.fit import Estimate
from .profiles import Profiles, Target

WIDE = math.log(30)  # an interval this wide does not determine its parameter
_TRIES = 6  # profiles


def determined(profiles: Profiles, loose: Sequence[int]) -> dict[str, Estimate]:
    """Independent ones, by their formula, the simplest first.

    The linearised fit proposes them, and a profile must then confirm each.
    """
    best, unknowns = profiles.best, profiles.problem.unknowns
    loose, covariance = [i for i in loose if unknowns.all[i].logarithmic], best.covariance
    rated = [(np.abs(p).sum(), p @ covariance @ p, p) for p in _powers(loose, len(unknowns))]
    found, kept, tries = {}, list[Floats](), 0
    for _, variance, powers in sorted(rated, key=lambda entry: entry[:2]):
        if tries == _TRIES or len(kept) == len(loose) - 1:
            break
        if variance > 0.3**2 or np.linalg.matrix_rank(np.array([*kept, powers])) == len(kept):
            continue
        tries, value = tries + 1, float(best.x @ powers)
        low, high = profiles.interval(Target.linear(powers), [(best, value)])
        if low.value is not None and high.value is not None and high.value - low.value < WIDE / 2:
            kept.append(powers)
            sign = math.prod(u.unit**p for u, p in zip(unknowns.all, powers, strict=True) if p)
            ends = sorted(sign * math.exp(end) for end in (low.value, high.value))
            found[_formula(unknowns.names, powers)] = Estimate(sign * math.exp(value), *ends)
    return found


def _powers(loose: Sequence[int], size: int) -> Iterator[Floats]:
    for count in (2, 3):
        for among in combinations(loose, count):
            for each in product((1, 2), *[(1, -1, 2, -2)] * (count - 1)):
                if math.gcd(*each) == 1:
                    powers = np.zeros(size)
                    powers[list(among)] = each
                    yield powers


def _formula(names: Sequence[str], powers: Floats) -> str:
    """Such as scale^2*k/J, in the language of configs."""
    terms = sorted(zip(names, powers, strict=True), key=lambda term: -term[1])
    parts = ("*/"[int(p < 0)] + name + "^2" * int(abs(p) == 2) for name, p in terms if p)
    return "".join(parts)[1:]
