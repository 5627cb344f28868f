"""Spiking cells in Brian2's standalone mode. It runs in an environment of its own.

`python brian_spikes.py CELLS DURATION METHOD DT` saves the medium's samples as `brian.npy`, and
prints the seconds that the run took, without the build.
"""

import sys

import brian2
import numpy as np

N, duration, method, dt = int(sys.argv[1]), float(sys.argv[2]), sys.argv[3], float(sys.argv[4])
second = brian2.second
brian2.set_device("cpp_standalone", directory="brian", with_output=False)
brian2.defaultclock.dt = dt * second
CELLS = "dV/dt = (V**2 + eta - 21*s)/second : 1\n eta : 1 (constant)\n s : 1 (linked)"
medium = brian2.NeuronGroup(1, "ds/dt = -2*s/second : 1", method="exact")
cells = brian2.NeuronGroup(N, CELLS, threshold="V >= 100", reset="V = -100", method=method)
cells.s = brian2.linked_var(medium, "s")
cells.V, cells.eta = -2, 4 + 0.3 * np.tan(np.pi * ((np.arange(N) + 0.5) / N - 0.5))
pulses = brian2.Synapses(cells, medium, on_pre="s_post += 2.0/N_pre")
pulses.connect()
monitor = brian2.StateMonitor(medium, "s", True, dt=0.01 * second)
brian2.run(duration * second)
np.save("brian.npy", monitor.s[0])
print(brian2.device._last_run_time)
