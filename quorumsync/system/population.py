"""The very cells of a point, and where they start. Simulation and theory see the same ones.

Random draws depend only on the seed, the replicate, N and what they are for.
"""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from quorumsync.core.arrays import Floats
from quorumsync.core.distributions import DISTRIBUTIONS
from quorumsync.formulas import evaluator
from .system import Constant, System, bare


def read_constants(section: Mapping[str, Any]) -> tuple[tuple[Constant, ...], str]:
    """The constants and the sampling of a `[cells]` whose values are shapes' names or read."""
    found = tuple(
        value if isinstance(value, Constant) else Constant(word, DISTRIBUTIONS[value].quantile)
        for word, value in section.items()
        if word != "sampling"
    )
    return found, section.get("sampling", "quantile")


def generator(stream: str, N: int, seed: int = 0, replicate: int = 0) -> "np.random.Generator":
    """An independent source of random numbers for each name of a `stream`."""
    return np.random.default_rng([seed, replicate, N, zlib.crc32(stream.encode())])


def constants(system: System, N: int, seed: int = 0, replicate: int = 0) -> dict[str, Floats]:
    """The values of `[cells]`. The first ascends with the cell, and the others are shuffled.

    A table gives whole rows, in the order of its first column: each once if N is their number.
    """
    found: dict[str, Floats] = {}
    rows = {}
    for constant in system.constants:
        random = generator(f"cells {len(found)}", N, seed, replicate)
        ranks = (np.arange(N) + 0.5) / N
        if system.sampling == "random":
            ranks = np.sort(random.uniform(2.0**-54, 1, N))
        if found:
            ranks = random.permutation(ranks)
        if constant.quantile:
            found[constant.name] = np.asarray(constant.quantile(ranks), float)
            continue
        values = np.array(constant.values)
        if constant.table not in rows:
            rows[constant.table] = values.argsort(kind="stable")[(ranks * len(values)).astype(int)]
        found[constant.name] = values[rows[constant.table]]
    return found


def start(
    system: System,
    parameters: Mapping[str, Any],
    N: int,
    seed: int = 0,
    replicate: int = 0,
    in_phase: bool = False,
) -> tuple[Floats, Floats]:
    """The cells over (…, variable, cell) and the medium over (…, variable).

    The leading axes are those of `parameters`. With `in_phase`, all cells start as the first.
    """
    values = {word: np.asarray(value, float)[..., None] for word, value in parameters.items()}
    shape = np.broadcast_shapes((N,), *(value.shape for value in values.values()))
    values |= constants(system, N, seed, replicate) | {"N": np.array(float(N))}
    state = started(system, values, shape, seed, replicate)
    if in_phase:
        state[...] = state[..., :1]
    return state[..., : len(system.cell), :].copy(), state[..., len(system.cell) :, 0].copy()


def started(
    system: System, values: Mapping[str, Any], shape: tuple[int, ...], seed: int, replicate: int
) -> Floats:
    """Every variable over (…, variable, cell), from `values` that broadcast to (…, cell)."""
    N = shape[-1]
    state = np.empty((*shape[:-1], len(system.variables), N))
    streams = [*system.pooled, *system.medium]  # strains share the draws of a variable
    for i, (x, first) in enumerate(zip(system.variables, system.start, strict=True)):
        items = [np.broadcast_to(item, shape) for item in evaluator(first.formulas)(values)]
        if first.kind == "uniform":
            share = generator(f"start {streams.index(bare(x))}", N, seed, replicate).random(N)
            with np.errstate(all="ignore"):
                items = [items[0] + share * (items[1] - items[0])]
        for j, item in enumerate(items):
            state[..., i, j :: len(items)] = item[..., j :: len(items)]
    return state


def starts_at_rest(system: System, parameters: Mapping[str, float], N: int, seed: int) -> bool:
    """Whether every rate is 0 at the start, which is also the past."""
    cells, medium = start(system, parameters, N, seed)
    values = {**parameters, **constants(system, N, seed), "N": N, "t": 0}
    values |= dict(zip(system.variables, [*cells, *medium], strict=True))
    rates = evaluator(system.rates, mean=np.mean, delay=lambda x, lag: x)(values)
    return not any(rate.any() for rate in rates)
