"""How far a boundary would move with another sample of the same cells (fitting.md, "Bootstrap")."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from quorumsync.config.schema import Config
from quorumsync.core.arrays import Columns, Floats, Ints, selected
from quorumsync.core.phases import Phase
from quorumsync.core.theory import Theory
from quorumsync.errors import InputError
from quorumsync.models.load import load_stored
from quorumsync.progress import counting

RESAMPLES = 399
LEAST_CELLS, FEW_CELLS = 5, 30

Search = Callable[[Config], tuple[Theory, Columns]]
"""The theory of a config, and its table of boundary points."""


def sample_size(config: Config) -> int:
    """Refuses a config that has nothing to resample."""
    size = max(map(len, config.model.samples.values()), default=0)
    if size < LEAST_CELLS:
        has = f"only {size}" if size else "none"
        raise InputError(
            f"interval: a bootstrap needs at least {LEAST_CELLS} measured cells, and there are "
            f"{has}. Give them with --file. For an interval from whole cultures, use fit."
        )
    return size


def intervals(
    config: Config, table: Columns, name: str, axes: Iterable[str], search: Search
) -> Columns:
    """`low` and `high` for each row of a boundary in `name`, which was sought at these `axes`."""
    size, random = sample_size(config), np.random.default_rng(config.settings.seed)
    axes, text = [axis for axis in axes if axis in table], _text(config)
    draws = np.empty((RESAMPLES, len(table[name])))
    with counting(RESAMPLES, "Resampling the cells") as step:
        for draw in draws if draws.size else ():
            cells = random.integers(size, size=size)
            other = load_stored(text, selected(dict(config.model.samples), cells), config.source)
            theory, found = search(other)
            draw[:] = _matched(table, found, name, axes)
            if (lost := np.flatnonzero(np.isnan(draw))).size:
                draw[lost] = _escaped(other, theory, table, lost, [*axes, name])
            step()
    # Percentiles alone are too narrow for few cells, as the normal is beside Student's t.
    from scipy.special import ndtr, stdtrit

    tail = ndtr(stdtrit(size - 1, 0.025) * np.sqrt(size / (size - 1)))
    low, high = np.quantile(draws, [tail, 1 - tail], axis=0, method="nearest")
    allowed = config.grid.parameters[name]
    return {"low": np.maximum(low, allowed.minimum), "high": np.minimum(high, allowed.maximum)}


def _text(config: Config) -> str:
    """Without the values that the sample decided, such as its mean, so that they vary too."""
    fixed, implied = config.grid.fixed, config.model.implied
    own = {
        f"parameters.{name}"
        for name, value in implied.items()
        if name in fixed and np.isclose(fixed[name], value, rtol=1e-11, atol=0)
    }
    resolved = {key: value for key, value in config.resolved.items() if key not in own}
    return replace(config, resolved=resolved).to_toml()


def _matched(table: Columns, found: Columns, name: str, axes: list[str]) -> Floats:
    """For each row, the nearest crossing of its line that faces the same way, or NaN."""

    def lines(columns: Columns) -> list[tuple[object, ...]]:
        parts = columns["kind"] == "fold", columns["unstable_side"], *(columns[k] for k in axes)
        return list(zip(*(part.tolist() for part in parts), strict=True))

    crossings: dict[tuple[object, ...], list[float]] = {}
    for line, value in zip(lines(found), found[name].tolist(), strict=True):
        crossings.setdefault(line, []).append(value)
    return np.array(
        [
            min(crossings.get(line, [np.nan]), key=lambda other: abs(other - value))
            for line, value in zip(lines(table), table[name].tolist(), strict=True)
        ]
    )


def _escaped(
    config: Config, theory: Theory, table: Columns, rows: Ints, names: list[str]
) -> Floats:
    """A boundary that a resample lacks has left its window, towards the state that is gone."""
    places = [config.grid.point({name: table[name][row] for name in names}) for row in rows]
    points = {name: np.array([place[name] for place in places]) for name in places[0]}
    rhythm = (
        theory.comparison().expected(points | dict.fromkeys(("replicate", "phase"), 0 * rows))
        == Phase.SYNCHRONIZED
    )
    return np.where(rhythm == (table["unstable_side"][rows] == "above"), -np.inf, np.inf)
