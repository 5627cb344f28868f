"""A colony of Stuart–Landau cells, stopped and named as a well-mixed population is."""

import math
from dataclasses import replace

import numpy as np

from quorumsync.compile.jit import entry
from quorumsync.compile.memory import Record, Records
from quorumsync.core.arrays import Columns, Floats, selected
from quorumsync.core.phases import Motion, Phase
from quorumsync.engine.integrator import Integrator
from quorumsync.engine.lyapunov import Exponent, exponent
from quorumsync.measuring.sites import Local, are_waves, may_be_dying, neighbours
from quorumsync.measuring.thresholds import ACCURACY, MEDIUM_SHRUNK, SMALL
from quorumsync.stuart_landau.simulation import layout
from quorumsync.stuart_landau.simulation.facts import is_confirmed, results_of
from quorumsync.stuart_landau.simulation.jobs import KICK, make_jobs, pushed_jobs
from quorumsync.stuart_landau.simulation.watch import begin_run, judge, plan_block
from quorumsync.system.geometry import Space
from quorumsync.system.system import System
from .turning import INTERVALS, Turning

FEWEST_SAMPLES, STEPS_PER_SAMPLE, NOISY_STEPS_PER_SAMPLE = 2, 2, 6
# Waves may cancel in the colony's mean, down to rounding, which never comes to rest. So the watch
# is shown at least this share of the medium's amplitude.
CANCELLED = MEDIUM_SHRUNK
# Of their first size. Below it the steps no longer follow the cells, which cease to shrink.
ROUNDED = 1e-12


@entry
def _watch(job: Record, run: Record, spans: Records, N: int, outcome: Record, power: float) -> bool:
    """Judge the block that has ended, or with a `power` begin. Plan the next, unless it is over."""
    if power >= 0:
        begin_run(job, run, spans, outcome, power)
    elif judge(job, run, spans, N, outcome):
        return True
    plan_block(job, run)
    return False


def _records() -> tuple[Record, Records]:
    return np.zeros(1, layout.RUN)[0], np.zeros(layout.QUARTERS + 4, layout.SPAN)


def compile_all(system: System, space: Space | None) -> None:
    Integrator(system, 1, space).compile()
    _watch(np.ones(1, layout.JOB)[0], *_records(), 1, np.zeros(1, layout.OUTCOME)[0], 1.0)


def _steady(samples: Columns, amplitude: float, rate: float) -> bool:
    """Whether waves are the same in both halves of a window. The watch heeds any trend."""
    half = len(samples["time"]) // 2
    scales = {"amplitude": amplitude, "local": amplitude, "local_rate": rate}
    return all(
        abs(samples[word][:half].mean() - samples[word][half:].mean()) < 2 * ACCURACY * scale
        for word, scale in scales.items()
    )


class Chain(Turning):
    def _block(self, end: float, count: int) -> Columns | None:
        """Measurements at `count` even times until `end`. None if the run fails."""
        colony, weights, parts = self.colony, self.colony.medium.weights, []
        start, mean = colony.run.t, self.last @ colony.medium.weights
        for z, local, Z, turn in self._samples(np.linspace(start, end, count + 1)[1:]):
            sizes, size = abs(z), abs(local)
            part = {"mean": local @ weights, "local_turn": turn, "medium": abs(Z) @ weights}
            part |= {"power": (sizes**2).mean(axis=1) @ weights, "local_power": size**2 @ weights}
            part["order"] = abs((z * (1 / np.maximum(sizes, 1e-300))).mean(axis=1) @ weights)
            part |= {"local": size @ weights, "shared": 0 * turn, "possible": 0 * turn}
            for here, there, pairs in neighbours(self.space, weights):
                part["shared"] += (local[:, here].conj() * local[:, there]).real @ pairs
                part["possible"] += (size[:, here] * size[:, there]) @ pairs
            parts.append(part)
        if sum(len(part["mean"]) for part in parts) < count:
            return None
        block = {word: np.concatenate([part[word] for part in parts]) for word in parts[0]}
        means, interval = np.r_[mean, block.pop("mean")], (end - start) / count
        products, turn = means[:-1].conj() * means[1:], block.pop("local_turn") / interval
        block |= {"amplitude": abs(means[1:]), "weight": abs(products)}
        block |= {
            "rate": self.frame + np.angle(products) / interval,
            "local_rate": self.frame + turn,
        }
        return block | {"time": np.full(count, interval)}

    def _follow(self, job: Record, outcome: Record) -> Columns:
        """Fill in the outcome. Returns the samples of the span that it reports, if it has any."""
        colony, (run, spans), weights = self.colony, _records(), self.colony.medium.weights
        span, kept, pace, start = spans[layout.BLOCK], list[Columns](), 1.0, colony.run.t
        z = self._complex(colony.y)[0] * (weights > 0)
        power = float((abs(z) ** 2).mean(axis=0) @ weights)
        while not _watch(job, run, spans, colony.effective_count, outcome, power):
            length, steps = run["block_end"] - run["step"], colony.run.steps
            driven = colony.events and colony.events.periods  # the last pace then says nothing
            quiet = 1 if driven else min(pace / STEPS_PER_SAMPLE, 1)
            density = 1 / NOISY_STEPS_PER_SAMPLE if job["noise"] else quiet
            count = max(math.ceil(length * density), FEWEST_SAMPLES)
            if (block := self._block(start + run["block_end"] * job["dt"], count)) is None:
                outcome["state"] = layout.DIVERGED
                return {}
            kept = [*kept, block] if run["step"] > run["window_start"] else [block]
            shown = np.maximum(block["amplitude"], CANCELLED * block["medium"])
            span["steps"], span["amplitude"] = length, shown.mean()
            span["scatter"] = length * shown.var()
            span["medium"], span["power"] = block["medium"].mean(), block["power"].mean()
            span["shift"], span["weight"] = block["local_rate"].mean(), length
            last, z = z, self._complex(colony.y)[0] * (weights > 0)
            span["move"] = abs(z - last * np.exp(1j * np.angle(np.vdot(last, z)))).max()
            turn, size = block["local_rate"][count // 2 :].mean(), math.sqrt(block["power"][-1])
            self._turn_frame(turn - self.frame, size, span["move"])
            run["step"], pace, power = run["block_end"], (colony.run.steps - steps) / length, -1.0
        if outcome["amplitude"] == span["amplitude"]:  # it has stopped early
            kept = kept[-1:]
        return {word: np.concatenate([b[word] for b in kept]) for word in kept[0]}

    def _measured(self, job: Record, outcome: Record) -> tuple[float, bool]:
        """Run the job, and give its outcome the colony's own means.

        Returns the sites' amplitude, and whether they have waves.
        """
        if not (samples := self._follow(job, outcome)):
            return math.nan, False

        def mean(values: Floats, weight: Floats | float = 1.0) -> float:
            weights = samples["time"] * weight
            return float(values @ weights / weights.sum()) if weights.any() else math.nan

        colony, means = self.colony, {word: mean(values) for word, values in samples.items()}
        outcome["amplitude"] = outcome["sampled_amplitude"] = amplitude = means["amplitude"]
        outcome["amplitude_std"] = math.sqrt(mean((samples["amplitude"] - amplitude) ** 2))
        likeness = means["shared"] / means["possible"] if means["possible"] else 0
        local = Local(means["local"], means["local_power"], means["power"], likeness)
        outcome["powers"] *= may_be_dying(amplitude, local, job["radius"])
        if math.sqrt(samples["power"][-1]) < ROUNDED * job["radius"] and not job["noise"]:
            outcome["state"] = layout.DEAD
            outcome["settled"] |= outcome["cell_amplitude"] < ROUNDED * job["radius"]
        waves = are_waves(amplitude, local, colony.N, colony.medium.weights)
        rate = means["local_rate"] if waves else mean(samples["rate"], samples["weight"])
        outcome["shift"], outcome["sampled_order"] = rate - job["omega0"], means["order"]
        outcome["settled"] |= waves and _steady(samples, local.amplitude, job["radius"] ** 2)
        opened = colony.run.t - (1 - SMALL) * samples["time"].sum()
        outcome["settled"] &= not (colony.events and colony.events.last > opened)
        return local.amplitude, waves

    def _pass_events(self, index: int, point: Columns) -> float:
        """Run for the `lead_time`. The job and the `point` are then those of the new parameters."""
        colony, lead, plan = self.colony, self.lead_time(), self.plan
        for _ in self.in_the_laboratory(np.array([lead])) if lead else ():
            pass
        now = colony.values()
        for word in colony.program.system.changed:
            point["noise" if word == "_sigma" else word] = np.array([now[word]])
        job = make_jobs(point, self.population, plan)[0]
        if period := self.period:
            whole = max(math.ceil(job["measure"] * job["dt"] / period), 2 * INTERVALS) * period
            plan = replace(plan, measure=plan.measure or whole)
        plan = replace(plan, early_stop=plan.early_stop and lead > 0 and not period)
        self.jobs[index] = make_jobs(point, self.population, plan)[0]
        if lead and abs(self._complex(colony.y)[0]).max() < (least := KICK * job["radius"]):
            self.push(least)  # or it could never grow again
        return lead

    def _result(self, index: int) -> dict[str, float]:
        colony, settings = self.colony, self.settings
        point, outcomes = selected(self.points, np.array([index])), np.zeros(1, layout.OUTCOME)
        lead = self._pass_events(index, point) if colony.events else 0.0
        jobs = self.jobs[[index]]
        local, waves = self._measured(jobs[0], outcomes[0])
        dt = colony.run.t / (colony.run.steps or math.nan)
        rests = outcomes["state"][0] in layout.RESTING and outcomes["settled"][0]
        if rests and not (self.spiral or self.period):  # it may have been too even for a wave
            second, after = pushed_jobs(point, self.population, settings), outcomes.copy()
            self.push(second["kick"][0])
            after["start_power"] /= colony.count  # a single wave has only this share of the push
            shown = self._measured(second[0], after[0])
            outcomes["settled"] = confirmed = is_confirmed(second, outcomes, after)
            if not confirmed and settings.transient is settings.measure is None:
                jobs, outcomes, (local, waves) = second, after, shown

        point["N"] = np.array([float(colony.effective_count)])
        found = results_of(point, self.population, settings, jobs, outcomes, waves)
        row = {word: column[0] for word, column in found.items()}
        if row["phase"] == Phase.FAILED:
            return row | {"local_amplitude": math.nan, "resolved": 0}
        swing = 2 * abs(self._complex(colony.y)[1]).max()
        even = self.space.uniform and self.space.edge != "absorbing"
        return row | {
            "dt": settings.dt or dt,
            "duration": lead + row["duration"],
            "groups": row["groups"] if even else math.nan,
            "local_amplitude": local,
            "resolved": row["phase"] == Phase.DEATH or colony.resolved([swing] * 4),
        }

    def results(self) -> list[dict[str, float]]:
        """A point that follows a failed one starts afresh."""
        rows: list[dict[str, float]] = []
        for index in range(len(self.jobs)):
            self.load(index, carried=bool(rows) and rows[-1]["phase"] != Phase.FAILED)
            rows.append(row := self._result(index))
            if self.settings.lyapunov:
                failed, rate = row["phase"] == Phase.FAILED, abs(self.values["lambda0"])
                found = Exponent() if failed else exponent(self.colony, self.settings.measure)
                row["lyapunov"], row["lyapunov_err"] = found
                row["motion"] = found.motion(Motion(int(row["motion"])), rate)
        return rows
