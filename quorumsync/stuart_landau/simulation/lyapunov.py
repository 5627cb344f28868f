"""Lyapunov exponents: the general engine goes on from the state that the kernel has reached."""

import threading
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from quorumsync.core.arrays import Columns
from quorumsync.core.phases import Phase
from quorumsync.engine.integrator import Integrator
from quorumsync.engine.lyapunov import Exponent, exponent
from quorumsync.stuart_landau.equations import system_of

if TYPE_CHECKING:
    from .run import Batch

_system = cache(system_of)


def exponents(batch: "Batch", results: Columns, stop: threading.Event | None) -> Columns:
    """With the motions that they show."""
    found = [
        exponent(_reached(batch, index, stop), batch.settings.measure) if ran else Exponent()
        for index, ran in enumerate(results["phase"] != Phase.FAILED)
    ]
    rows = zip(found, results["motion"], abs(batch.points["lambda0"]), strict=True)
    motions = np.array([one.motion(motion, rate) for one, motion, rate in rows], np.int8)
    values, errors = np.array(found).T
    return {"lyapunov": values, "lyapunov_err": errors, "motion": motions}


def _reached(batch: "Batch", index: int, stop: threading.Event | None) -> Integrator:
    """In the kernel's last frame, where a locked state stands still."""
    job, outcome = batch.jobs[index], batch.outcomes[index]
    values = {word: column[index] for word, column in batch.points.items()}
    system = _system(None, dense=values["rho"] == np.inf)
    integrator, z, Z = Integrator(system, batch.N, stop=stop), *np.split(batch.ends[index], [-1])
    omega, sign = batch.cells.omega[job["cells"]], batch.cells.activity[job["cells"]]
    integrator.place({"_omega": omega, "_sign": sign})
    values |= {"_frame": job["omega0"] + outcome["frame"], "_sigma": 0, "kappa": 0}
    values["_stretch"] = job["stretch"] - values["gamma"]
    parameters = np.array([values[word] for word in (*system.parameters, "N")])
    medium = np.array([Z.real, Z.imag][: len(system.medium)])
    integrator.load(parameters, integrator.packed(np.array([z.real, z.imag]), medium))
    integrator.variables["lowest"], integrator.variables["highest"] = -job["radius"], job["radius"]
    integrator.run.t = job["dt"] * outcome["steps"]
    return integrator
