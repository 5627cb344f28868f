"""Any result as a tidy table: one row for each point, boundary vertex or time."""

import numpy as np

from quorumsync.api.trace import trace_columns
from quorumsync.core.arrays import Columns
from quorumsync.core.phases import Phase
from quorumsync.models.stuart_landau.parameters import PARAMETERS
from quorumsync.records.boundary import Boundary
from quorumsync.records.sweep import Sweep, period
from quorumsync.records.trace import Trace


def tidy(result: Sweep | Boundary | Trace) -> Columns:
    if isinstance(result, Sweep):
        return _sweep_columns(result)
    if isinstance(result, Boundary):
        return result.columns | {"period": period(result.columns["frequency"])}
    return trace_columns(result)


def _sweep_columns(result: Sweep) -> Columns:
    """Fixed parameters have columns too, so that the tables of several sweeps can be stacked."""
    grid = result.config.grid
    places = np.meshgrid(*grid.axes.values(), indexing="ij", copy=False)
    columns = {name: place.ravel() for name, place in zip(grid.axes, places, strict=True)}
    for name, value in grid.fixed.items():
        columns[name] = np.broadcast_to(value, grid.size)
    columns = {name: columns[name] for name in (*PARAMETERS, *grid.axes)}
    for name, values in result.data.items():
        columns[name] = values.ravel()
        if name == "frequency":
            columns["period"] = result["period"].ravel()
    columns["phase"] = np.array([phase.label for phase in Phase])[columns["phase"]]
    return columns
