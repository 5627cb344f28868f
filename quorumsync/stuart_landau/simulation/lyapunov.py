"""Lyapunov exponents: the general engine goes on from the state that the kernel has reached."""

import threading
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from quorumsync.core.arrays import Columns
from quorumsync.core.phases import Phase
from quorumsync.engine.integrator import Integrator
from quorumsync.engine.lyapunov import Exponent, exponent
from quorumsync.stuart_landau.equations import load_cells, system_of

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
    integrator = Integrator(_system(None, dense=values["rho"] == np.inf), batch.N, stop=stop)
    omega, sign = batch.cells.omega[job["cells"]], batch.cells.activity[job["cells"]]
    frame, state = job["omega0"] + outcome["frame"], np.split(batch.ends[index], [-1])
    load_cells(integrator, values, frame, omega, sign, *state)
    integrator.variables["lowest"], integrator.variables["highest"] = -job["radius"], job["radius"]
    integrator.run.t = job["dt"] * outcome["steps"]
    return integrator
