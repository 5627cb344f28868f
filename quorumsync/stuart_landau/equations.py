"""Stuart–Landau cells as a `System`, for what their own kernel cannot run: space and events."""

import re
from typing import Any

from quorumsync.errors import InputError
from quorumsync.system.geometry import Space
from quorumsync.system.reader import read_system
from quorumsync.system.system import System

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
    tables = [
        {
            k: re.sub(r"\bnoise\b", "_sigma", x) if k == "set" and isinstance(x, str) else x
            for k, x in table.items()
        }
        if isinstance(table, dict)
        else table
        for table in (events if isinstance(events, list | tuple) else [None])
    ]
    constants, dimensions = (
        dict.fromkeys(("_omega", "_sign"), "delta"),
        len(space.size) if space else 0,
    )
    texts = _EQUATIONS | ({"medium": "_X = mean(_x); _Y = mean(_y)"} if dense else {})
    system = read_system(texts, constants, dimensions=dimensions, events=tables)
    for number, event in enumerate(system.events, 1):
        if event.when:
            raise InputError(f"events: number {number}: these cells take only `at` and `every`.")
    return system.taking(space.parameters) if space else system
