"""A whole fit, step by step: from theory where that holds, else from simulation (fitting.md)."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Floats
from quorumsync.models.load import load_config
from quorumsync.progress import counting
from quorumsync.records.data import MEASURABLE, SCALED
from quorumsync.records.fit import MISFIT, Estimate, Fit, Interrupted
from . import remarks
from .courses import CourseObjective, Follower
from .critical import IncoherenceLine, OnsetLine, main_axis
from .curves import drawing
from .evidence import Evidence
from .problem import Minimum, Objective
from .profiles import WIDE, Better, End, Profiles, determined
from .scatter import Scatter, weighted
from .search import anchor_of, is_rival, released, search, without_effect
from .simulated import for_search, simulating, smoothed
from .unknowns import SCALE, Unknown, Unknowns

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
    settled: bool = True
    best: Minimum = field(init=False)
    scatter: Scatter = field(init=False)

    def find(self, simulate: Callable[[], Objective]) -> str:
        """Returns what it was found from. `simulate` gives the same problem by simulation."""
        problem, guesses, why = self.problem, list[Floats](), None
        everything = range(len(problem.unknowns.of_model))
        searched = cache(lambda: for_search(simulate()))
        if problem.predictor is None:
            remarks.refuse_idle(problem, without_effect(searched(), everything))
        else:
            idle = without_effect(problem, everything)
            if idle and (why := problem.doubt(problem.unknowns.start)):
                idle = without_effect(simulate(), idle)
            remarks.refuse_idle(problem, idle)
            rough = search(problem)
            self.settle(rough)
            if why := why or problem.doubt(self.best.x):
                guesses = [fit.x for fit in (self.best, *self.rivals[:1])]
                if self._refined(guesses):
                    return self.problem.predictor.method
            elif outside := _beyond_theory(problem, rough, simulate):
                guesses, why = [outside.x], problem.doubt(outside.x)
            else:
                return problem.predictor.method
        self.simulated = simulated = simulate()
        first, *others = search(searched(), guesses)
        simulated.sigma = searched().sigma
        self.problem, self.best, self.scatter, self.settled = smoothed(simulated, first)
        if not self.settled:
            self.warnings.append(
                "The fit was still moving when its simulations ended, so it has no intervals. Run "
                "it again from the fitted config, with more cells or a longer simulation.measure."
            )
        self.rivals = []
        for other in others:
            if other.chi2 < first.chi2 + _AS_GOOD and not self.problem.trusted(other.x):
                values = remarks.listed(problem.unknowns.values(other.x))
                self.warnings.append(f"Another start ended in about as good a fit: {values}.")
        return simulated.predictor.method + (f", because {why}" if why else "")

    def _refined(self, guesses: list[Floats]) -> bool:
        """Whether the predictor has a finer one, which holds from some guess to its own fit."""
        if not (finer := self.problem.predictor.finer):
            return False
        problem = replace(self.problem, predictor=finer)
        if not (starts := [x for x in guesses if not problem.doubt(x)]):
            return False
        self.problem = problem
        self.settle(search(problem, starts, only=True))
        return not problem.doubt(self.best.x)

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
        self.scatter.covariance = problem.covariance(self.best)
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


_RESTARTS = 3


@dataclass(kw_only=True)
class Fitting(Optimum):
    config: Config
    threads: int | None
    ends: list[Floats] = field(default_factory=list)  # the fits at the ends of the intervals

    def run(self, solve_for: str | None) -> Fit:
        try:
            with counting(None, "Fitting", self._news):
                return self._run(solve_for)
        except KeyboardInterrupt:
            if (x := self.problem.leader.x) is None:
                raise
        estimates, said = self._unbounded(x), "Interrupted. This is the best fit so far."
        chi2 = self.problem.leader.chi2
        raise Interrupted(Fit(estimates, None, None, chi2, 0, [], said, self.config, load_config))

    def _news(self) -> str:
        """No share of the work is told, because nobody knows how long a search takes."""
        leader, unknowns = self.problem.leader, self.problem.unknowns
        runs = f", {leader.simulated:,} points simulated" if leader.simulated else ""
        best = leader.x is not None and remarks.listed(unknowns.values(leader.x))
        return f"{runs}; the best has {best}" if best else runs

    def _unbounded(self, x: Floats) -> dict[str, Estimate]:
        return {k: Estimate(v, None, None) for k, v in self.problem.unknowns.values(x).items()}

    @np.errstate(all="ignore")  # a trial may overflow, and is then a poor fit
    def _run(self, solve_for: str | None) -> Fit:
        with ExitStack() as stack:
            lazy = simulating(self.problem, self.config, self.threads)
            how = self.find(cache(partial(stack.enter_context, lazy)))
            axis = main_axis(self.config, self.problem.evidence)
            solve_for = (solve_for or axis) if self.settled else None
            if solve_for and not self.problem.knows_onset(self.best.x):
                self.warnings.append(f"For the critical {solve_for}, sweep the fitted config.")
                solve_for = None
            estimates, critical, said = self._unbounded(self.best.x), None, list[str]()
            for attempt in range(_RESTARTS + 1 if self.settled else 0):
                strict = attempt < _RESTARTS and not self.simulated
                try:
                    estimates, critical, said = self._intervals(solve_for, strict)
                    break
                except Better as better:
                    self.settle([better.args[0], self.best, *self.rivals])
        problem, best = self.problem, self.best
        evidence = problem.evidence
        if faults := list(remarks.misfit(problem, best, self.scatter, axis)):
            cure = "Its values and intervals mean little. Look at the residuals in the picture."
            scaled = any(series.kind in SCALED for series in evidence.series)
            if scaled and SCALE not in problem.unknowns.names:
                cure += f" If the data have units of their own, add {SCALE} to --free."
            self.warnings.insert(0, f"{MISFIT}: {'; '.join(faults)}. {cure}")
        self.warnings += remarks.outliers(problem, best)
        self.warnings += [remarks.rival(problem.unknowns.values(r.x), r.chi2) for r in self.rivals]
        along = "time" if evidence.course else axis or solve_for
        marks = [critical.value] if critical and solve_for == along else []
        return Fit(
            parameters={name: estimates[name] for name in problem.unknowns.order},
            critical=critical,
            solve_for=solve_for,
            chi2=best.chi2,
            dof=max(evidence.count - len(problem.unknowns), 0),
            warnings=self.warnings + said,
            description=f"Fitted to {len(evidence.at):,} rows from {how}."
            + remarks.errors_used(problem, self.scatter),
            start=self.config,
            checked=load_config,
            drawing=partial(drawing, problem, best, self.ends, along, marks) if along else None,
        )

    def _intervals(
        self, solve_for: str | None, strict: bool
    ) -> tuple[dict[str, Estimate], Estimate | None, list[str]]:
        problem, unknowns = self.problem, self.problem.unknowns
        profiles = Profiles(problem, self.scatter, self.best, strict)
        estimates, loose, said, self.ends = {}, [], list[str](), []
        for i, ends in enumerate(profiles.of_unknowns(self.rivals)):
            unknown, (low, high) = unknowns.all[i], ends
            estimates[unknown.name] = found = self._estimate(unknown, self.best.x[i], ends)
            said += remarks.openness(unknown.name, found, unknown)
            said += self._approximate(unknown.name, ends)
            if low.value is None or high.value is None or high.value - low.value > WIDE:
                loose.append(i)
        if combined := determined(profiles, loose):
            said.insert(0, remarks.only([unknowns.names[i] for i in loose], combined))
        critical = self._critical(profiles, solve_for, said) if solve_for else None
        if self.simulated and (loose or (critical and None in critical)):
            said.append("A simulated fit calls a side open if it leaves the region that was run.")
        return estimates, critical, said

    def _critical(self, profiles: Profiles, name: str, said: list[str]) -> Estimate | None:
        best = self.best
        line = OnsetLine.of(self.simulated or self.problem, name, best.x)
        onsets = line.onsets(best.x, *((10, 5) if self.simulated else (1e4, 16)))
        theory = self.config.model.theory(self.config)
        if not (onsets or self.simulated) and theory and theory.infinite:
            line = IncoherenceLine(line.problem, line.axis, line.held, theory)
            onsets = line.onsets(best.x, 100, 0)
            said += [f"The critical {name} is that of very many cells."] * bool(onsets)
        if not onsets:
            return None
        onset, blur = onsets[0], 0.0
        if line.held:
            said.append(f"The critical {name} is that at {remarks.listed(line.held)}.")
        if not onset.rising:
            said.append(f"The rhythm lies below the critical {name}, not above it.")
        states = self.problem.states(best.x[None])
        rhythms = states.rhythmic & ~np.isnan(states.values["amplitude"])
        if rhythms[states.onset < 0].any():
            said.append(
                f"Rest and rhythm coexist in the fitted model. The critical {name} is where rest "
                "becomes unstable, and a rhythm that has started survives beyond it."
            )
        if others := [f"{line.axis.value(other.place):.4g}" for other in onsets[1:]]:
            said.append(f"The fitted model also has an onset at {name} = {remarks.joined(others)}.")
        if self.simulated and theory and theory.infinite:
            exact = IncoherenceLine(line.problem, line.axis, line.held, theory)
            if (place := exact.narrowed(best.x, onset.place - 1, onset.place + 1)) is not None:
                said.append(
                    f"The critical {name} is that of very many cells, from theory. The simulated "
                    f"ones fall into step at {line.axis.value(onset.place):.3g}."
                )
                line, onset = exact, onset._replace(place=place)
        if not self.simulated and type(line) is OnsetLine and line.is_smooth(best.x, onset):
            target, fits = line.target(onset), [(best, onset.place)]
            for rival in self.rivals:
                alike = [o for o in line.onsets(rival.x, 1e4, 16) if o.rising == onset.rising]
                fits += [(rival, other.place) for other in alike[:1]]
            ends = profiles.interval(target, fits)
        elif plane := line.plane(best, onset, bool(self.simulated) and type(line) is OnsetLine):
            target, blur = plane
            fits = [(best, float(target.function(best.x[None], 0)[0]))]
            ends = profiles.interval(target, fits)
        else:
            fits, ends = [(best, onset.place)], (End(None, best.x), End(None, best.x))
        found = self._estimate(line.axis, fits[0][1], ends, blur)
        said += remarks.openness(f"The critical {name}", found)
        return found

    def _estimate(
        self, unknown: Unknown, x: float, ends: Sequence[End], blur: float = 0
    ) -> Estimate:
        self.ends += [end.x for end in ends]
        low, high = (
            None
            if end.value is None
            else float(unknown.value(x + side * np.hypot(end.value - x, blur)))
            for side, end in zip((-1, 1), ends, strict=True)
        )
        ordered = (low, high) if unknown.unit > 0 else (high, low)
        return Estimate(float(unknown.value(x)), *ordered)

    def _approximate(self, name: str, ends: Sequence[End]) -> Iterator[str]:
        for end in ends:
            if end.value is not None and (why := self.problem.doubt(end.x)):
                yield f"An end of the interval of {name} is only rough, because there {why}."
                return


def fit_evidence(
    config: Config,
    unknowns: Unknowns,
    evidence: Evidence,
    solve_for: str | None,
    threads: int | None,
) -> Fit:
    names = [series.name for series in evidence.series]
    problem: Objective
    if evidence.course:
        problem = CourseObjective(config.grid, unknowns, evidence, Follower(config, names))
        problem.check()
    else:  # theory tells nothing of single strains
        theory = config.model.predictor(config) if set(names) <= set(MEASURABLE) else None
        problem = Objective(config.grid, unknowns, evidence, theory)  # type: ignore[arg-type]
    return Fitting(problem, config=config, threads=threads).run(solve_for)
