"""Stuart–Landau cells as a `System`, for what their own kernel cannot run: space and events."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from quorumsync.core.arrays import Complexes, Floats
from quorumsync.errors import InputError
from quorumsync.system.geometry import Space
from quorumsync.system.reader import read_system
from quorumsync.system.system import System

if TYPE_CHECKING:
    from quorumsync.engine.integrator import Integrator

# z = x + iy and Z = X + iY, in a frame that turns at the rate `_frame`. Names that no config of
# this model can hold stand for the cells' constants, lest a size or a radius collide with them.
_EQUATIONS = {
    "cell": """
        _u = _x^2 + _y^2
        _gain = lambda0*_sign - D - _u
        _turn = omega0 + (gamma + _stretch)*_omega - _frame - shear*_u
        d_x/dt = _gain*_x - _turn*_y + D*_X + _sigma*noise()
        d_y/dt = _gain*_y + _turn*_x + D*_Y + _sigma*noise()
    """,
    "medium": """
        d_X/dt = rho*D*(mean(_x) - _X) - J*_X + _frame*_Y + kappa*laplacian(_X)
        d_Y/dt = rho*D*(mean(_y) - _Y) - J*_Y - _frame*_X + kappa*laplacian(_Y)
    """,
}
FIXED = ("split", "inactive")  # they make the cells, so no event can change them


def system_of(space: Space | None, events: Any = (), dense: bool = False) -> System:
    """Its events may set parameters. To them, `_sigma` is `noise`. `dense` is for rho = inf."""
    tables = list(map(_renamed, events if isinstance(events, list | tuple) else [None]))
    constants = dict.fromkeys(("_omega", "_sign"), "delta")
    dimensions = len(space.size) if space else 0
    texts = _EQUATIONS | ({"medium": "_X = mean(_x); _Y = mean(_y)"} if dense else {})
    system = read_system(texts, constants, dimensions=dimensions, events=tables)
    for number, event in enumerate(system.events, 1):
        if event.when:
            raise InputError(f"events: number {number}: these cells take only `at` and `every`.")
    return system.taking(space.parameters) if space else system


def _renamed(event: Any) -> Any:
    if not (isinstance(event, dict) and isinstance(event.get("set"), str)):
        return event  # the reader says what is wrong with it
    return event | {"set": re.sub(r"\bnoise\b", "_sigma", event["set"])}


def load_cells(
    integrator: "Integrator",
    point: Mapping[str, float],
    frame: float,
    omega: Floats,
    sign: Floats,
    z: Complexes,
    Z: Complexes,
) -> None:
    """`omega` and `sign` are rows of `Draws`, in which Γ stretches one hump but not two."""
    system, stretch = integrator.program.system, 1 - point["gamma"] if point["split"] else 0
    values = {"kappa": 0, **point, "N": integrator.N}
    values |= {"_frame": frame, "_sigma": point["noise"], "_stretch": stretch}
    integrator.place({"_omega": omega, "_sign": sign})
    medium = np.array([Z.real, Z.imag][: len(system.medium)])
    state = integrator.packed(np.array([z.real, z.imag]), medium)
    integrator.load(np.array([values[word] for word in (*system.parameters, "N")]), state)
