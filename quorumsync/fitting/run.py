"""A whole fit, step by step (fitting.md)."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Floats
from quorumsync.errors import InputError
from quorumsync.models.load import load_config
from quorumsync.progress import counting
from quorumsync.records.fit import MISFIT, Drawing, Estimate, Fit
from . import remarks
from .critical import OnsetLine, drawing, main_axis, plausible
from .evidence import SCALED, Evidence
from .optimum import Optimum
from .problem import Objective
from .profiles import WIDE, Better, End, Profiles, determined
from .simulated import simulating
from .unknowns import SCALE, Unknown, Unknowns

_RESTARTS = 3


@dataclass(kw_only=True)
class Fitting(Optimum):
    config: Config
    threads: int | None
    ends: list[Floats] = field(default_factory=list)  # the fits at the ends of the intervals

    @np.errstate(all="ignore")  # a trial may overflow, and is then a poor fit
    def run(self, solve_for: str | None) -> Fit:
        with ExitStack() as stack:
            lazy = simulating(self.problem, self.config, self.threads)
            how = self.find(cache(partial(stack.enter_context, lazy)))
            axis = main_axis(self.config, self.problem.evidence)
            solve_for = solve_for or axis
            for attempt in range(_RESTARTS + 1):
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
            if not problem.unknowns.scaled and any(s.name in SCALED for s in evidence.series):
                cure += f" If the data have units of their own, add {SCALE} to --free."
            self.warnings.insert(0, f"{MISFIT}: {'; '.join(faults)}. {cure}")
        self.warnings += remarks.outliers(problem, best)
        self.warnings += [remarks.rival(problem.unknowns.values(r.x), r.chi2) for r in self.rivals]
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
            drawing=partial(
                self._drawing, axis or solve_for, critical if solve_for == axis else None
            ),
        )

    def _intervals(
        self, solve_for: str | None, strict: bool
    ) -> tuple[dict[str, Estimate], Estimate | None, list[str]]:
        problem, unknowns = self.problem, self.problem.unknowns
        profiles = Profiles(problem, self.scatter, self.best, strict)
        estimates, loose, said, self.ends = {}, [], list[str](), []
        with counting(len(unknowns) + 2, "Finding the intervals") as step:
            for i, ends in enumerate(profiles.of_unknowns(self.rivals, step)):
                unknown, (low, high) = unknowns.all[i], ends
                estimates[unknown.name] = found = self._estimate(unknown, self.best.x[i], ends)
                said += remarks.openness(unknown.name, found, unknown)
                said += self._approximate(unknown.name, ends)
                if low.value is None or high.value is None or high.value - low.value > WIDE:
                    loose.append(i)
            if combined := determined(profiles, loose):
                said.insert(0, remarks.only([unknowns.names[i] for i in loose], combined))
            step()
            critical = self._critical(profiles, solve_for, said) if solve_for else None
        if self.simulated and (loose or (critical and None in critical)):
            said.append("A simulated fit calls a side open if it leaves the region that was run.")
        return estimates, critical, said

    def _critical(self, profiles: Profiles, name: str, said: list[str]) -> Estimate | None:
        best = self.best
        line = OnsetLine.of(self.simulated or self.problem, name, best.x)
        onsets = line.onsets(best.x, *((10, 5) if self.simulated else (1e4, 16)))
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
        if not self.simulated and line.is_smooth(best.x, onset):
            target, fits = line.target(onset), [(best, onset.place)]
            for rival in self.rivals:
                alike = [o for o in line.onsets(rival.x, 1e4, 16) if o.rising == onset.rising]
                fits += [(rival, other.place) for other in alike[:1]]
            ends = profiles.interval(target, fits)
        elif plane := line.plane(best, onset):
            target, blur = plane
            fits = [(best, float(target.function(best.x[None], 0)[0]))]
            ends = profiles.interval(target, fits)
        else:
            fits, ends = [(best, onset.place)], (End(None, best.x), End(None, best.x))
        found = self._estimate(line.axis, fits[0][1], ends, 2 * blur)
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
        return Estimate(
            float(unknown.value(x)), *((low, high) if unknown.unit > 0 else (high, low))
        )

    def _approximate(self, name: str, ends: Sequence[End]) -> Iterator[str]:
        for end in ends:
            if end.value is not None and (why := self.problem.doubt(end.x)):
                yield f"An end of the interval of {name} is only rough, because there {why}."
                return

    @np.errstate(all="ignore")
    def _drawing(self, axis: str | None, critical: Estimate | None) -> Drawing:
        if axis is None:
            raise InputError("The data vary no parameter, so there is nothing to draw them along.")
        X = plausible(self.problem, self.best, self.ends)
        marks = [critical.value] if critical else []
        if not self.simulated:
            return drawing(self.problem, self.best, X, axis, marks)
        with simulating(self.problem, self.config, self.threads) as simulated:
            return drawing(simulated, self.best, X, axis, marks)


def fit_evidence(
    config: Config,
    unknowns: Unknowns,
    evidence: Evidence,
    solve_for: str | None,
    threads: int | None,
) -> Fit:
    remarks.check_amount(unknowns, evidence)
    problem = Objective(config.grid, unknowns, evidence, config.model.predictor(config))  # type: ignore[arg-type]
    return Fitting(problem, config=config, threads=threads).run(solve_for)
