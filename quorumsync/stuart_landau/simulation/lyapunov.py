"""Lyapunov exponents: the kernel reaches each state again, and the general engine goes on."""

import threading
from functools import cache

import numpy as np

from quorumsync.core.arrays import Columns, selected
from quorumsync.core.phases import Phase
from quorumsync.core.settings import Settings
from quorumsync.engine.integrator import Integrator
from quorumsync.engine.lyapunov import Exponent, exponent
from quorumsync.errors import Stopped
from quorumsync.stuart_landau.equations import system_of
from quorumsync.stuart_landau.population import Population
from .jobs import fast_rows, make_jobs
from .run import Machine, as_floats

_system = cache(system_of)


def with_exponents(
    points: Columns,
    results: Columns,
    population: Population,
    settings: Settings,
    chain: int,
    stop: threading.Event | None,
) -> Columns:
    found: list[Exponent] = []
    for places in np.arange(len(points["N"])).reshape(-1, chain):
        part, last = as_floats(selected(points, places)), None
        jobs, cells = make_jobs(part, population, settings, chain)
        kind = int(part["N"][0]), int(fast_rows(part, jobs, cells).max())
        nonideal = bool(part["shear"].any() or part["inactive"].any())
        for k, index in enumerate(places):
            machine = Machine(jobs[[k]], cells, *kind, nonideal)  # so its end state stays there
            if last:
                machine.state.rows[:], machine.state.points[:] = last.state.rows, last.state.points
            while not machine.advance(machine.slice_steps):
                if stop is not None and stop.is_set():
                    raise Stopped
            if results["phase"][index] == Phase.FAILED:
                found.append(Exponent())
                continue
            values, last = {word: column[k] for word, column in part.items()}, machine
            found.append(exponent(_handed_over(machine, values, stop), settings.measure))
    rows = zip(found, results["motion"], abs(points["lambda0"]), strict=True)
    motions = np.array([one.motion(motion, rate) for one, motion, rate in rows], np.int8)
    values, errors = np.array(found).T
    return results | {"lyapunov": values, "lyapunov_err": errors, "motion": motions}


def _handed_over(
    machine: Machine, values: dict[str, float], stop: threading.Event | None
) -> Integrator:
    """In the kernel's last frame, where a locked state stands still."""
    job, point, N = machine.jobs[0], machine.state.points[0], machine.N
    integrator = Integrator(system := _system(None, dense=values["rho"] == np.inf), N, stop=stop)
    omega, sign = machine.cells.omega[job["cells"]], machine.cells.activity[job["cells"]]
    integrator.place({"_omega": omega, "_sign": sign})
    mean, lag, gain = (complex(*point[word][:, 0]) for word in ("mean", "lag", "gain"))
    z, Z = machine.z(np.arange(N)), lag + gain * mean
    medium = np.array([Z.real, Z.imag][: len(system.medium)])
    values |= {"_frame": job["omega0"] + machine.runs["frame"][0], "_sigma": 0, "kappa": 0}
    values["_stretch"] = job["stretch"] - values["gamma"]
    parameters = np.array([values[word] for word in (*system.parameters, "N")])
    integrator.load(parameters, integrator.packed(np.array([z.real, z.imag]), medium))
    integrator.variables["lowest"], integrator.variables["highest"] = -job["radius"], job["radius"]
    integrator.run.t = job["dt"] * machine.outcomes["steps"][0]
    return integrator
