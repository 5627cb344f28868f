"""Dictyostelium in Brian2's standalone mode: all points as one network, compiled to C++."""

import tempfile

import brian2
import numpy as np

from benchmarks.problem import Problem, Solve
from quorumsync.core.arrays import Floats

NAME = "Brian2, standalone"
CELLS = """
dA/dt = (A - A**3/3 - R + drive)/second + sigma*xi/sqrt(second) : 1
dR/dt = eps*(A - gamma*R + c0)/second : 1
drive : 1 (linked)
"""
MEDIA = """
dc/dt = (rho*alpha0 + rho*S*firing - (J + alpha_pde*rho)*c)/second : 1
drive = a*log(1 + c/Kd) : 1 (constant over dt)
rho : 1 (constant)
J : 1 (constant)
firing : 1
observed : 1
"""
MEANS = """
firing_post = int(A_pre > 0)/count : 1 (summed)
observed_post = A_pre/count : 1 (summed)
"""


def build(problem: Problem, points: Floats, times: Floats, dt: float) -> Solve:
    brian2.set_device("cpp_standalone", build_on_run=False)
    brian2.device.reinit()
    brian2.device.activate(build_on_run=False)
    brian2.defaultclock.dt = dt * brian2.second
    count, apart = problem.cells.shape[1], times[1] - times[0]
    own = np.repeat(np.arange(len(points)), count)
    cells = brian2.NeuronGroup(len(own), CELLS, method="euler")
    media = brian2.NeuronGroup(len(points), MEDIA, method="euler")
    cells.drive = brian2.linked_var(media, "drive", index=own)
    cells.A, cells.R = np.tile(problem.cells, len(points))
    media.rho, media.J = points.T
    means = brian2.Synapses(cells, media, MEANS)
    means.connect(i=np.arange(len(own)), j=own)
    monitor = brian2.StateMonitor(media, "observed", True, dt=apart * brian2.second)
    unswept = {k: v for k, v in problem.fixed.items() if k not in (*problem.axes, "N")}
    network = brian2.Network(cells, media, means, monitor)
    network.run((times[-1] + apart) * brian2.second, namespace=unswept | {"count": count})
    brian2.device.build(tempfile.mkdtemp(dir="."), run=False)

    def solve() -> Floats:
        brian2.device.run(with_output=False)
        return np.array(monitor.observed)[:, np.round(times / apart).astype(int)]

    return solve
