"""Small models of equations whose theory is known in closed form, as configs."""

import quorumsync

BRUSSELATOR = "du/dt = A - (B + 1)*u + u^2*v\ndv/dt = B*u - u^2*v"
SWITCH = "dx/dt = r + x - x^3"
# The radius obeys dr/dt = r (a + b r² − r⁴), and the period is 2π.
BAUTIN = "s = x^2 + y^2\nm = a + b*s - s^2\ndx/dt = m*x - y\ndy/dt = m*y + x"
STUART_LANDAU = """
m = 1 - x^2 - y^2
dx/dt = m*x - (omega0 + spread*xi)*y
dy/dt = m*y + (omega0 + spread*xi)*x
"""
# Stuart–Landau cells with shear c, and the direct coupling K (1 + iβ).
SHEARED = """
s = x^2 + y^2
dx/dt = (1 - s)*x + (c*s - 5)*y + K*(mean(x) - x - beta*(mean(y) - y))
dy/dt = (1 - s)*y - (c*s - 5)*x + K*(mean(y) - y + beta*(mean(x) - x))
"""


def typed(cell, *, start=None, cells=None, medium="", exchange=(), **parameters):
    model = {"cell": cell, "medium": medium, "exchange": exchange}
    model = {key: value for key, value in model.items() if value}
    return {"model": model, "start": start or {}, "cells": cells or {}, "parameters": parameters}


def found(config, name, **keys):
    """The boundaries along one line: their kinds, and their values."""
    table = quorumsync.boundary(config, solve_for=name, **keys)
    return table["kind"].tolist(), table[name]
