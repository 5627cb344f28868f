"""`quorumsync.boundary`: where the quiet states lose stability (docs/boundary.md)."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from quorumsync.config.schema import Config, Request
from quorumsync.core.arrays import Columns
from quorumsync.core.grid import Grid, Span
from quorumsync.core.theory import EVERYWHERE, Theory, numbered, one_by_one, required
from quorumsync.errors import InputError
from quorumsync.fitting import bootstrap
from quorumsync.models.load import Source
from quorumsync.progress import tell
from quorumsync.records.boundary import Boundary
from .load import request_of, theory_of

MAX_LINES = 10**6


def boundary(
    config: Source | Request | None = None,
    *,
    solve_for: str = "rho",
    folds: bool = False,
    interval: bool = False,
    **point: Any,
) -> Boundary:
    """Every boundary of death and incoherence, with no starting guess (docs/boundary.md).

    Args:
        config: A TOML file, its tables as a dictionary, a result file, or a result's `.config`.
        solve_for: A parameter. A range given for it is the search window.
        folds: Also list the folds, where two locked states meet. For a model of equations,
            the ends of rhythms in groups, and of the locked rhythm of many unequal cells.
        interval: For measured cells, add the columns `low` and `high`: a 95% bootstrap interval.
        **point: Config keys, which override `config`: `dist="uniform"`, `J=[0.05, 0.5]`,
            `D="0.5:3:200"`. The manual says what is assumed for those that are not given.
            Theory is for N = ∞, or for a measured sample, unless `N` is given here.
    """
    request = request_of(config, point, solve_for=str(solve_for))
    config, theory = request.config, theory_of(request)
    grid, name = config.grid, config.keys.name(str(solve_for))
    if name not in theory.solvable:
        choices = ", ".join(theory.solvable)
        cause = f"cannot solve for {solve_for}."
        if solve_for == "rho":  # the default
            cause = "this model has no rho, so name the parameter with --solve-for."
        raise InputError(f"solve_for: {cause} Choose from {choices}.")
    solved, window = Span(name, EVERYWHERE), grid.axes.get(name, np.empty(0))
    if len(window) > 1:
        solved = Span(name, (float(window[0]), float(window[-1])), grid.scales[name] == "log")
    # Each combination of these gives a search.
    axes = {k: values for k, values in grid.axes.items() if k not in (name, *theory.idle)}
    with required(config.source):
        theory.check(solved, axes)
    if (lines := math.prod(map(len, axes.values()))) > MAX_LINES:
        raise InputError(
            f"{' × '.join(axes)} has {lines:,} values, past the limit of {MAX_LINES:,} for a "
            "boundary. Use fewer."
        )

    def search(cells: Config) -> tuple[Theory, Columns]:
        its = theory if cells is config else theory_of(request._replace(config=cells))
        return its, numbered(list(_curves(cells.grid, its, solved, axes, folds)), its.columns)

    if interval and (size := bootstrap.sample_size(config)) < bootstrap.FEW_CELLS:
        tell(f"With only {size} cells, the bootstrap interval is likely too narrow.")
    table = search(config)[1]
    if interval:
        table |= bootstrap.intervals(config, table, name, axes, search)
    if not np.any(table["kind"] != "fold"):
        tell(theory.no_boundary(solved, axes))
    return Boundary(config, name, table, " ".join([theory.describe(name), *theory.remarks()]))


def _curves(
    grid: Grid, theory: Theory, solved: Span, axes: Columns, folds: bool
) -> Iterator[Columns]:
    """Curves run along one axis. Each combination of the others gives a member of the family."""
    along = grid.best_axis(axes, theory.preferred)
    family = {name: values for name, values in axes.items() if name != along}
    for member in product(*family.values()):
        held = dict(zip(family, member, strict=True))
        if along is not None:
            values = axes[along][np.isfinite(axes[along])]
            yield from theory.listed(grid.point(held), solved, grid.span(along), values, folds)
            if len(values) == len(axes[along]):
                continue
            held[along] = math.inf
        for kinds in (False, True)[: 1 + folds]:
            yield from one_by_one(theory.crossings(grid.point(held), solved, kinds))
