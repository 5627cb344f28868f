"""A colony of Stuart–Landau cells, stopped and named as a well-mixed population is."""

import math
from dataclasses import replace

import numpy as np

from quorumsync.compile.jit import entry
from quorumsync.compile.memory import Record, Records
from quorumsync.core.arrays import Columns, Floats, selected
from quorumsync.core.phases import RHYTHMS, Motion, Phase
from quorumsync.engine.integrator import Integrator
from quorumsync.engine.lyapunov import Exponent, exponent
from quorumsync.measuring.naming import name_phase
from quorumsync.measuring.sites import Local, are_waves, may_be_dying, neighbours
from quorumsync.measuring.thresholds import ACCURACY, MEDIUM_SHRUNK, SMALL
from quorumsync.stuart_landau.quantities import QUANTITIES
from quorumsync.stuart_landau.simulation import layout
from quorumsync.stuart_landau.simulation.facts import cut_short, facts_of, state_of
from quorumsync.stuart_landau.simulation.jobs import KICK, make_jobs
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
        begin_run(job, run, spans, power)
    elif judge(job, run, spans, N, outcome):
        return True
    plan_block(run)
    return False


def _records() -> tuple[Records, Records, Records]:
    spans = np.zeros(layout.QUARTERS + 4, layout.SPAN)
    return np.zeros(1, layout.RUN), spans, np.zeros(1, layout.OUTCOME)


def compile_all(system: System, space: Space | None) -> None:
    Integrator(system, 1, space).compile()
    runs, spans, outcomes = _records()
    _watch(np.ones(1, layout.JOB)[0], runs[0], spans, 1, outcomes[0], 1.0)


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
        self._turn_frame(turn[count // 2 :].mean(), math.sqrt(block["power"][-1]))
        return block | {"time": np.full(count, interval)}

    def _follow(self, job: Record) -> tuple[Records, Columns]:
        """The released watch's outcome, and the samples of the span that it reports."""
        colony, (runs, spans, outcomes) = self.colony, _records()
        run, span, kept, pace = runs[0], spans[layout.BLOCK], list[Columns](), 1.0
        power = float((abs(self._complex(colony.y)[0]) ** 2).mean(axis=0) @ colony.medium.weights)
        start = colony.run.t
        while not _watch(job, run, spans, colony.effective_count, outcomes[0], power):
            length, steps = run["block_end"] - run["step"], colony.run.steps
            quiet = min(pace / STEPS_PER_SAMPLE, 1)
            density = 1 / NOISY_STEPS_PER_SAMPLE if job["noise"] else quiet
            count = max(math.ceil(length * density), FEWEST_SAMPLES)
            if (block := self._block(start + run["block_end"] * job["dt"], count)) is None:
                outcomes["state"], outcomes["steps"] = layout.DIVERGED, run["step"]
                return outcomes, {}
            kept = [*kept, block] if run["step"] > run["window_start"] else [block]
            shown = np.maximum(block["amplitude"], CANCELLED * block["medium"])
            span["steps"] = length
            span["amplitude"] = shown.mean()
            span["scatter"] = length * shown.var()
            span["medium"], span["power"] = block["medium"].mean(), block["power"].mean()
            span["shift"], span["weight"] = block["local_rate"].mean(), length
            run["step"], pace, power = run["block_end"], (colony.run.steps - steps) / length, -1.0
        if outcomes["amplitude"][0] == span["amplitude"]:  # it has stopped early
            kept = kept[-1:]
        return outcomes, {word: np.concatenate([b[word] for b in kept]) for word in kept[0]}

    def _pass_events(self, index: int, point: Columns) -> float:
        """Run for the `lead_time`. The job and the `point` are then those of the new parameters."""
        colony, lead, plan = self.colony, self.lead_time(), self.plan
        for _ in self.in_the_laboratory(np.array([lead])) if lead else ():
            pass
        now = colony.values()
        for word in colony.program.system.changed:
            point["noise" if word == "_sigma" else word] = np.array([now[word]])
        job = make_jobs(point, self.population, plan)[0][0]
        if period := max(colony.events.periods if colony.events else [], default=0):
            whole = max(math.ceil(job["measure"] * job["dt"] / period), 2 * INTERVALS) * period
            plan = replace(plan, measure=plan.measure or whole)
        plan = replace(plan, early_stop=plan.early_stop and lead > 0 and not period)
        self.jobs[index] = make_jobs(point, self.population, plan)[0][0]
        z, Z = self._complex(colony.y)
        if lead and abs(z).max() < (least := KICK * job["radius"]):  # or it could never grow again
            z, Z = z.ravel() + least * self.cells.kick[0, self.places], Z.ravel()
            colony.y[:] = colony.packed(np.array([z.real, z.imag]), np.array([Z.real, Z.imag]))
            colony.run.fresh = True
        return lead

    def _result(self, index: int) -> dict[str, float]:
        colony, point, job = self.colony, selected(self.points, np.array([index])), self.jobs[index]
        lead = self._pass_events(index, point) if colony.events else 0.0
        outcomes, samples = self._follow(job)
        merged = self.settings.initial == "in-phase" and not colony.events
        if outcomes["state"] == layout.LOCKED and merged:
            self.load(index, carried=True, push=SMALL)  # no wave has yet had a chance to grow
            outcomes, samples = self._follow(job)
        row = {word: quantity.missing for word, quantity in QUANTITIES.items()}
        if not samples:
            return row | {"phase": Phase.FAILED, "local_amplitude": math.nan, "resolved": 0}

        def mean(values: Floats, weight: Floats | float = 1.0) -> float:
            weights = samples["time"] * weight
            return float(values @ weights / weights.sum()) if weights.any() else math.nan

        means = {word: mean(values) for word, values in samples.items()}
        outcomes["amplitude"] = amplitude = means["amplitude"]
        outcomes["amplitude_std"] = math.sqrt(mean((samples["amplitude"] - amplitude) ** 2))
        duration = float(outcomes["steps"][0] * job["dt"])
        likeness = means["shared"] / means["possible"] if means["possible"] else 0
        local = Local(means["local"], means["local_power"], means["power"], likeness)
        outcomes["powers"] *= may_be_dying(amplitude, local, job["radius"])
        if math.sqrt(samples["power"][-1]) < ROUNDED * job["radius"] and not job["noise"]:
            outcomes["state"] = layout.DEAD
            outcomes["settled"] |= outcomes["cell_amplitude"] < ROUNDED * job["radius"]
        locked = outcomes["state"] == layout.LOCKED
        point["N"] = np.array([float(colony.effective_count)])
        facts = facts_of(point, outcomes, np.where(locked, job["horizon"], duration))
        waves = are_waves(amplitude, local, colony.N, colony.medium.weights)
        phase = Phase(name_phase(facts._replace(waves=waves))[0])
        frequency = mean(samples["rate"], samples["weight"]) if phase in RHYTHMS else math.nan
        if phase == Phase.WAVES:
            frequency = means["local_rate"]
            outcomes["settled"] |= _steady(samples, local.amplitude, job["radius"] ** 2)
        swing = 2 * abs(self._complex(colony.y)[1]).max()
        row |= {word: outcomes[word][0] for word in row if word in (outcomes.dtype.names or ())}
        row |= {
            "frequency": 0.0 if abs(frequency) * duration < 1e-3 else frequency,
            "phase": phase,
            "settled": row["settled"] and not cut_short(self.jobs[[index]], outcomes)[0],
            "order": math.nan if phase == Phase.DEATH else means["order"],
            "dt": self.settings.dt or (lead + duration) / colony.run.steps,
            "duration": lead + duration,
            "local_amplitude": local.amplitude,
            "resolved": phase == Phase.DEATH or colony.resolved([swing] * 4),
        }
        too_soon = colony.events and colony.events.last > colony.run.t - samples["time"].sum() * (
            1 - SMALL
        )
        row["settled"] = row["settled"] and not too_soon
        results = {word: np.array([value]) for word, value in row.items()}
        even = self.space.uniform and self.space.edge != "absorbing"
        state = state_of(point, outcomes, results, self.identical)
        state["groups"][:] = state["groups"] if even else np.nan
        return row | {word: column[0] for word, column in state.items()}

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
