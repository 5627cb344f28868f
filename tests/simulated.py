"""Models typed as equations, run on the engine without a sweep around it."""

import numpy as np

from quorumsync.core.phases import Phase
from quorumsync.core.settings import Settings
from quorumsync.engine.course import record
from quorumsync.engine.simulator import Engine
from quorumsync.system.reader import read_system

VAN_DER_POL = "dx/dt = y\n dy/dt = mu*(1 - x^2)*y - x"
BRUSSELATOR = """
du/dt = (1 + spread*xi)*(1 - 3.5*u + u^2*v)
dv/dt = (1 + spread*xi)*(2.5*u - u^2*v)
"""


class Typed:
    """Keywords are keys of [model]. Methods take parameters and keys of [simulation]."""

    def __init__(self, cell, start=None, cells=None, events=(), **model):
        cells = cells or ({"xi": "gauss"} if "xi" in cell else {})
        self.system = read_system({"cell": cell, **model}, cells, start, events=events)

    def engine(self, chain=1, **given):
        """With the points, which are the parameters broadcast against each other."""
        keys = {key: given.pop(key) for key in vars(Settings()) if key in given}
        given = {"N": 1, "replicate": 0} | given
        columns = np.broadcast_arrays(*map(np.atleast_1d, given.values()))
        points = {key: column.ravel() for key, column in zip(given, columns, strict=True)}
        return Engine(self.system, Settings(**{"initial": "start"} | keys), chain), points

    def run(self, **given):
        engine, points = self.engine(**given)
        found = engine.run(points)
        labels = [Phase(code).label for code in found["phase"]]
        marks = ["" if settled else "?" for settled in found["settled"]]
        return found | {
            "period": 2 * np.pi / found["frequency"],
            "names": [label + mark for label, mark in zip(labels, marks, strict=True)],
        }

    def course(self, duration, **given):
        engine, points = self.engine(**given)
        values = np.array([points[word][0] for word in (*self.system.parameters, "N")], float)
        return record(self.system, engine.settings, values, duration=duration, shown=100)


def brusselator():
    return Typed(BRUSSELATOR, {"u": [0.5, 1.5], "v": [2, 3]}, exchange="u")
