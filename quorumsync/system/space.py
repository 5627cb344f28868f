"""Reading and checking `[space]`, and what it adds to a model."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from quorumsync.config.entries import Entries
from quorumsync.config.scalars import choice, number, shown, truth, whole
from quorumsync.config.schema import Config
from quorumsync.core.grid import Grid
from quorumsync.core.model import Model
from quorumsync.core.parameters import CELL_COUNT, Parameter
from quorumsync.core.quantities import Quantity
from quorumsync.errors import InputError, prefixed
from quorumsync.formulas import ONE, Expr, names, parse, to_text
from quorumsync.formulas import number as constant
from .checks import some_points
from .geometry import EDGES, POSITIONS, Space
from .network import Network, read_links

SECTION = {"space": ("size", "sites", "edge", "density", "links", "directed")}
_RESERVED = ("wavenumber", "critical", "wave_growth_rate", "rhythm", "dispersion")
KAPPA = Parameter("diffusion coefficient", r"\kappa", minimum=0)
MAX_CELLS = 10**8  # of a colony

_QUANTITIES = {
    "local_amplitude": Quantity("local amplitude"),
    "resolved": Quantity("resolved by the grid", dtype="int8", missing=0),
}
_CHECKED_SITES = 2 * 10**6  # over all the points at which the density is checked


def read_space(entries: Entries) -> Space:
    of_grid, of_network = ("size", "sites", "edge"), ("links", "directed")
    entries.drop(*of_grid, below=entries.layer("links"))
    entries.drop(*of_network, below=entries.layer("size"))
    for key in of_grid if "links" in entries else of_network:
        if key in entries:
            raise entries.error(key, "a network has links, and a grid a size. Keep to one of them.")
    space = _network(entries) if "links" in entries else _grid(entries)
    places = 0 if "links" in entries else len(space.size)
    for key, formulas, count in ("size", space.size, 0), ("density", [space.density], places):
        for word in names(*formulas):
            if word in (*POSITIONS[count:], "t", "time", "density"):
                allowed = " and ".join(["parameters", *POSITIONS[:count]])
                raise entries.error(key, f"it cannot depend on {word}. Use {allowed}.")
            if (proper := entries.keys.name(word)) != word:
                raise entries.error(key, f"{word} is another spelling of {proper} here. Rename it.")
    return space


def _network(entries: Entries) -> Network:
    directed, density = entries.get("directed", truth, False), entries.get("density", _formula, ONE)
    return Network.of(read_links(entries, directed), directed, density)


def _grid(entries: Entries) -> Space:
    for key, why, example in (
        ("size", "It is the length of a line, or the two sides of a plane.", "[60, 60]"),
        ("sites", "It is the number of boxes along each side.", "[128, 128]"),
    ):
        if key not in entries:
            raise entries.error(key, f"missing. {why} Under [space], write {key} = {example}.")
    size = entries.get("size", lambda given: [_formula(side) for side in _sides(given)], [ONE])
    sites = entries.get("sites", lambda given: [whole(n, 1, MAX_CELLS) for n in _sides(given)], [1])
    if len(sites) > len(size):
        raise entries.error("sites", "a size of one number is a line. Give size two, or sites one.")
    edge = entries.get("edge", lambda word: choice(word, EDGES), EDGES[0])
    density = entries.get("density", _formula, ONE)
    return Space(tuple(size), tuple(sites * len(size))[: len(size)], edge, density)


def _sides(given: Any) -> list[Any]:
    """One item or two, as a list or as a flag's text."""
    if isinstance(given, str):
        given = [item.strip(" \"'") for item in re.split(r",(?![^(]*\))", given.strip(" []"))]
    items = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if len(items) not in (1, 2):
        raise InputError(f"{shown(given)} is neither a line nor a plane. Give one value, or two.")
    return items


def _formula(given: Any) -> Expr:
    if isinstance(given, str):
        return parse(given)
    if isinstance(given, Mapping | list | tuple):
        raise InputError(
            f'{shown(given)} is no number or formula. To sweep it, write a name such as "L" here, '
            "and give that its values under [parameters]."
        )
    return constant(number(given))


def add_space(model: Model, space: Space) -> None:
    """Give a well-mixed model, which has been read, the keys and results of a colony."""

    def plain(formula: Expr) -> float | str:
        return formula.value if formula.op == "number" else to_text(formula)

    size, sites = [plain(side) for side in space.size], list(space.sites)
    own = {word: Parameter() for word in space.parameters if word not in model.parameters}
    in_a_site = replace(CELL_COUNT, meaning="number of cells in a site", default=1)
    model.space = space
    model.format_version = max(model.format_version, 2 + isinstance(space, Network))
    model.reserved = (*model.reserved, *_RESERVED)
    model.parameters = {**model.parameters, **own, "N": in_a_site}
    model.quantities = {**model.quantities, **_QUANTITIES}
    model.implied = {word: value for word, value in model.implied.items() if word != "N"}
    keys: dict[str, Any] = {"size": size, "sites": sites, "edge": space.edge}
    sides = " × ".join(f"{side:g}" if isinstance(side, float) else side for side in size)
    kind = f"{space.edge} edges"
    words, facts = f"{sides} in {' × '.join(map(str, sites))} sites, {kind}", keys
    if isinstance(space, Network):
        # The links are written out, so that a result holds them.
        keys = {"links": [list(link) for link in space.links], "directed": space.directed}
        facts = {"sites": sites, "links": len(space.links), "directed": space.directed}
        words = kind = (
            f"{space.count:,} sites, {len(space.links):,}{' directed' * space.directed} links"
        )
    density = {"density": plain(space.density)}
    model.resolved = {**model.resolved, **keys, **density}
    model.facts = {**model.facts, "space": facts | density}
    profile = "" if space.density is ONE else f", density {to_text(space.density, 60)}"
    model.summary = {**model.summary, "space": words + profile}
    model.title = ", ".join(filter(None, [model.title, kind]))


def check_space(space: Space, config: Config) -> None:
    """Refuse a size or a density that makes no sense somewhere in the grid."""
    grid = config.grid
    with prefixed(config.source if config.source != "config" else None):
        if (cells := space.count * int(grid.values("N").max())) > MAX_CELLS:
            raise InputError(
                f"space.sites: the colony has {cells:,} cells, past the limit of {MAX_CELLS:,}. "
                "Use fewer sites, or fewer cells in each."
            )
        if "rho" in grid.parameters and np.isinf(grid.values("rho")).any():
            raise InputError(
                "parameters.rho: at inf nothing would diffuse, since the medium has no volume. "
                "With [space], use a large rho."
            )
        for values, where in _each_of_some(grid, names(*space.size), 10**4):
            for side, length in zip(space.size, space.lengths(values), strict=True):
                if not 1e-100 < length < 1e100:
                    fault = f"{to_text(side, 60)} is {length:g}{where}. " * (side.op != "number")
                    raise InputError(f"space.size: {fault}A size must be above 0, and finite.")
        most = min(_CHECKED_SITES // space.count, 200)
        for values, where in _each_of_some(grid, space.parameters, most) if most else ():
            profile = space.profile(values)
            if not (np.isfinite(profile) & (profile >= 0)).all():
                wrong = profile[~(np.isfinite(profile) & (profile >= 0))][0]
                raise InputError(
                    f"space.density: it is {wrong:.3g} at some site{where}. "
                    "A density must be 0 or more, and finite."
                )
            if not profile.any():
                raise InputError(
                    f"space.density: it is 0 everywhere{where}, so there are no cells. The origin "
                    "is the middle. Make the colony larger, or use more sites."
                )


def _each_of_some(grid: Grid, words: tuple[str, ...], most: int) -> Iterator[tuple[Any, str]]:
    """Each with " at …" for a message."""
    points, axes = some_points(grid, words, most)
    for row in range(len(points["N"])):
        where = ", ".join(f"{axis} = {points[axis][row]:g}" for axis in axes)
        yield {word: column[row] for word, column in points.items()}, f" at {where}" * bool(axes)
