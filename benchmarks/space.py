"""A spiral against py-pde, and what ten times the sites cost."""

from collections.abc import Iterator
from pathlib import Path

import quorumsync
from benchmarks.timing import (
    PYTHON,
    QUORUMSYNC,
    Row,
    at_least,
    at_most,
    call,
    one_core,
    peak_megabytes,
    timed,
)
from quorumsync.models.load import load_config

SPIRAL = str(Path(quorumsync.__file__).parent / "examples" / "spiral.toml")
PEER = str(Path(__file__).parent / "peers" / "fields.py")
SITES, END = 256, 500
# py-pde makes new arrays in every step. Unless the C library keeps them, each costs page faults.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": "100000000", "MALLOC_TRIM_THRESHOLD_": "200000000"}


def command(sites: int, *keys: str) -> list[str]:
    settings = [word for key in (f"sites={sites}", "omega0=2", *keys) for word in ("--set", key)]
    return [QUORUMSYNC, "sweep", SPIRAL, "-o", "spiral.h5", "--overwrite", *settings]


def race() -> Iterator[Row]:
    """Euler is py-pde's fastest solver here: the others need twice the evaluations, or more."""
    call(command(8))  # which compiles, once for all later runs
    ours = timed(lambda: call(command(SITES)))[0]
    theirs, words = timed(
        lambda: call([PYTHON, PEER, str(SITES), "euler", str(END)], **KEEP_MEMORY)
    )
    frequency, stepping = map(float, words.split())
    gap = abs(float(quorumsync.load("spiral.h5")["frequency"]) / frequency - 1)
    detail = f"{ours:.3g} s against {theirs:.3g} s, of which {stepping:.3g} s are steps"
    yield at_least(f"A spiral on {SITES} × {SITES} sites, against py-pde", theirs / ours, 5, detail)
    yield Row("Its frequency, against py-pde's", f"differs by {gap:.1g}", "≤ 0.01", gap <= 0.01)


def step_seconds(sites: int) -> float:
    config = load_config(SPIRAL, {"sites": sites, "omega0": 2, "transient": 10, "measure": 10})
    simulator, point = config.model.simulator(config), config.grid.points([0])
    simulator.prepare(point)
    spent, result = timed(lambda: simulator.run(point))
    return float(spent * result["dt"][0] / result["duration"][0])


def scaling() -> Iterator[Row]:
    few, many = 128, 405  # on the same plate, so the finer grid is ten times as stiff too
    small, large = step_seconds(few), step_seconds(many)
    detail = f"{1e3 * large:.3g} ms against {1e3 * small:.3g} ms"
    yield at_most("A colony's step, at ten times the sites", large / small, 15, detail)
    base, small, large = (
        peak_megabytes(command(sites, "transient=0", "measure=0.05")) for sites in (8, few, many)
    )
    detail = (
        f"{large - base:.0f} MB against {small - base:.0f} MB, above the {base:.0f} of no sites"
    )
    yield at_most("Its memory, at ten times the sites", (large - base) / (small - base), 15, detail)
    config = load_config(SPIRAL, {"sites": many})
    stated = config.model.simulator(config).memory(1) / 1e6
    yield at_most(
        "That memory, against the dry run's", (large - base) / stated, 1, f"{stated:.0f} MB"
    )


def rows() -> Iterator[Row]:
    with one_core():
        yield from race()
        yield from scaling()
