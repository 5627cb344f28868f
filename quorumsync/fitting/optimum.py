"""The best fit: from theory where that holds, and otherwise from simulation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from quorumsync.core.arrays import Floats
from . import remarks
from .problem import Minimum, Objective
from .scatter import Scatter, weighted
from .search import anchor_of, is_rival, released, search, without_effect
from .simulated import smoothed

_SWAPS = 3
_AS_GOOD = 3.84  # of χ²
_EXCELLENT = 0.02  # χ² for each value, at rough errors


@dataclass
class Optimum:
    """`problem` is by theory for as long as that holds, and then by a `Surrogate`."""

    problem: Objective
    simulated: Objective | None = None
    warnings: list[str] = field(default_factory=list)
    rivals: list[Minimum] = field(default_factory=list)
    best: Minimum = field(init=False)
    scatter: Scatter = field(init=False)

    def find(self, simulate: Callable[[], Objective]) -> str:
        """Returns what it was found from. `simulate` gives the same problem by simulation."""
        problem, guesses, why = self.problem, list[Floats](), None
        everything = range(len(problem.unknowns.of_model))
        if problem.predictor is None:
            remarks.refuse_idle(problem, without_effect(simulate(), everything))
        else:
            idle = without_effect(problem, everything)
            if idle and (why := problem.doubt(problem.unknowns.start)):
                idle = without_effect(simulate(), idle)
            remarks.refuse_idle(problem, idle)
            rough = search(problem)
            self.settle(rough)
            if why := why or problem.doubt(self.best.x):
                guesses = [fit.x for fit in (self.best, *self.rivals[:1])]
            elif outside := _beyond_theory(problem, rough, simulate):
                guesses, why = [outside.x], problem.doubt(outside.x)
            else:
                return problem.predictor.method
        self.simulated = simulated = simulate()
        first, *others = search(simulated, guesses)
        self.problem, self.best, self.scatter, settled = smoothed(simulated, first)
        if not settled:
            self.warnings.append(
                "The fit was still moving when its simulations ended. Run it again from the fitted "
                "config, perhaps with more cells or a longer simulation.measure."
            )
        self.rivals = []
        for other in others:
            if other.chi2 < first.chi2 + _AS_GOOD and not self.problem.trusted(other.x):
                values = remarks.listed(problem.unknowns.values(other.x))
                self.warnings.append(f"Another start ended in about as good a fit: {values}.")
        return simulated.predictor.method + (f", because {why}" if why else "")

    def settle(self, found: Sequence[Minimum]) -> None:
        """The best of these under the true errors, and those that are as good."""
        problem, (best, *others) = self.problem, found
        others = [other for other in others if other.chi2 < 2 * best.chi2 + 10][:5]
        for _ in range(_SWAPS):
            best, self.scatter = weighted(problem, best, anchor_of(problem, best.x))
            others = [
                problem.minimise(other.x, anchor_of(problem, other.x), None, 1e-3, 1, 30)
                for other in others
            ]
            others.sort(key=lambda other: other.chi2)
            if not others or others[0].chi2 > best.chi2 - 0.3:
                break
            best, others[0] = others[0], best
        self.best, self.rivals = released(problem, best), []
        for other in others:
            if other.chi2 < self.best.chi2 + _AS_GOOD and all(
                is_rival(problem, kept, other) for kept in (self.best, *self.rivals)
            ):
                self.rivals.append(other)


def _beyond_theory(
    problem: Objective, rough: list[Minimum], simulate: Callable[[], Objective]
) -> Minimum | None:
    """A better fit where theory is in doubt, if the user's start or a fair minimum lies there."""
    best = rough[0].chi2
    if best < _EXCELLENT * problem.evidence.count:
        return None
    near = [problem.unknowns.start, *(fit.x for fit in rough[1:3] if fit.chi2 < 3 * best + 10)]
    if not (starts := [x for x in near if problem.doubt(x)]):
        return None
    found = search(simulate(), starts, only=True)[0]
    return found if found.chi2 < 0.8 * best - 1 and problem.doubt(found.x) else None
