"""The spiral in py-pde, with a compiled right-hand side of its own, as its manual advises.

    python fields.py SITES SOLVER END

prints the frequency over the last tenth of the run, and the seconds spent stepping.
"""

import sys
import time
from typing import Any

import numba
import numpy as np
import pde

RHO, D, J, OMEGA0, KAPPA, SIZE = 1.0, 2.0, 0.1, 2.0, 1.0, 60.0
# py-pde is given the frame of the uniform rhythm. The spiral then turns so slowly that Euler's
# method is exact enough at its limit of stability, with one evaluation for each step.
FRAME = 1.184822
STABLE = {"euler": 1.98, "runge-kutta": 2.75, "adams-bashforth": 0.99}  # step times fastest rate
pde.config["backend.numba.multithreading"] = "never"  # the race is on one core


class Colony(pde.PDEBase):
    """The fields are the real and imaginary parts of z and Z, which is faster than complex ones."""

    check_implementation = False

    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        raise NotImplementedError

    def make_evolution_rate(self, state: Any, backend: Any) -> Any:
        laplace = state.grid.make_operator("laplace", bc={"derivative": 0}, backend=backend)

        @numba.njit(fastmath=True)
        def rates(data: Any, t: float = 0) -> Any:
            out, spread_X, spread_Y = np.empty_like(data), laplace(data[2]), laplace(data[3])
            for i in range(data.shape[1]):
                for j in range(data.shape[2]):
                    x, y, X, Y = data[0, i, j], data[1, i, j], data[2, i, j], data[3, i, j]
                    gain, turn = 1 - D - x * x - y * y, OMEGA0 - FRAME
                    out[0, i, j] = gain * x - turn * y + D * X
                    out[1, i, j] = gain * y + turn * x + D * Y
                    out[2, i, j] = RHO * D * (x - X) - J * X + FRAME * Y + KAPPA * spread_X[i, j]
                    out[3, i, j] = RHO * D * (y - Y) - J * Y - FRAME * X + KAPPA * spread_Y[i, j]
            return out

        return rates


class Spiral:
    def __init__(self, sites: int, solver: str = "euler") -> None:
        grid = pde.CartesianGrid([(-SIZE / 2, SIZE / 2)] * 2, sites)
        x, y = np.moveaxis(grid.cell_coords, -1, 0) / np.hypot(1, np.hypot(*grid.cell_coords.T).T)
        self.state = pde.FieldCollection([pde.ScalarField(grid, data) for data in (x, y, 0, 0)])
        self.dt = STABLE[solver] / (8 * KAPPA * (sites / SIZE) ** 2 + RHO * D + J + 0.1)
        method = pde.solvers.base.SolverBase.from_name(solver, pde=Colony(), backend="numba")
        self._stepper, self.time = method.make_stepper(self.state, self.dt), 0.0

    def advance(self, until: float) -> None:
        self.time = self._stepper(self.state, self.time, until)

    def frequency(self, end: float) -> float:
        """The cells' mean rate of turning from now until `end`."""
        before, start = self.state.data[0] + 1j * self.state.data[1], self.time
        self.advance(end)
        turn = np.vdot(before, self.state.data[0] + 1j * self.state.data[1])
        return float(FRAME + np.angle(turn) / (self.time - start))


if __name__ == "__main__":
    sites, solver, end = int(sys.argv[1]), sys.argv[2], float(sys.argv[3])
    spiral = Spiral(sites, solver)
    ready = time.process_time()
    spiral.advance(0.9 * end)
    ends = np.linspace(spiral.time, end, 6)[1:]  # so that no turn passes π
    turns = [spiral.frequency(later) for later in ends]
    print(np.mean(turns), time.process_time() - ready)
