"""The races, and how each peer is set up for them."""

from collections.abc import Mapping
from itertools import product
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from benchmarks import job
from quorumsync.models.load import load_config

SIZE = 64  # of a library model's grid
JOBS = Path(__file__).with_name("jobs")


class Peer(NamedTuple):
    module: str
    tuned: dict[str, Any]  # the fastest setting that meets the accuracy, as `--tune` found it
    others: Mapping[str, tuple[Any, ...]] = MappingProxyType(
        {}
    )  # what else `--tune` tries, in all combinations

    def settings(self, tune: bool) -> list[dict[str, Any]]:
        values = [(x, *self.others.get(key, ())) if tune else (x,) for key, x in self.tuned.items()]
        return [dict(zip(self.tuned, chosen, strict=True)) for chosen in product(*values)]


class Race(NamedTuple):
    title: str
    floor: float
    aim: float
    window: tuple[float, float]  # the end of the transient, and that of the run
    judge: str
    spacing: float  # of a peer's samples
    subgrid: int  # its points along each axis
    reference: Peer
    peers: tuple[Peer, ...]
    screened: bool = False  # the reference is so slow that it runs only where we find a rhythm


def configured(keys: dict[str, Any]) -> Any:
    """The config of these keys, of which `config` may name a file."""
    return load_config(keys.get("config"), {k: x for k, x in keys.items() if k != "config"})


def keys(name: str, size: int | None = None) -> dict[str, Any]:
    """Figure 2, one of the `JOBS`, or a library model's default sweep, with the race's times."""
    if name in ("figure2", "gauss"):
        return (job.keys if name == "figure2" else job.gauss_keys)(size or job.SIZE)
    (start, end), axes, own = RACES[name].window, {}, JOBS / f"{name}.toml"
    source = {"config": own} if own.exists() else {"name": name}
    for axis, x in configured(source).grid.axes.items():
        scale = ":log" if x[0] > 0 and x[2] - x[1] > 1.01 * (x[1] - x[0]) else ""
        axes[axis] = f"{x[0]:.12g}:{x[-1]:.12g}:{size or (len(x) if own.exists() else SIZE)}{scale}"
    return source | axes | {"transient": start, "measure": end - start}


def _heyoka(tol: float) -> Peer:
    others = {"tol": (10 * tol, tol / 10), "compact": (True,), "batch": (4,)}
    return Peer("taylor", {"tol": tol, "compact": False, "batch": 8}, others)


def _one_cell(title: str, window: tuple[float, float], spacing: float, tol: float) -> Race:
    return Race(title, 2, 4, window, "Periodic", spacing, 32, _EXACT, (_heyoka(tol),))


def _wells(title: str, dt: float, time: float = 8000) -> Race:
    """In that `time` a mean square must scatter by about 0.1%, or chance would decide."""
    peer = Peer("heun", {"dt": dt}, {"dt": (1.4 * dt, 0.7 * dt)})
    return Race(title, 4, 10, (20, 20 + time), "MeanSquare", 0, 4, Peer("boltzmann", {}), (peer,))


_EXACT = Peer("taylor", {"tol": 1e-10, "compact": True, "batch": 8})
RACES = {
    "figure2": Race(
        "Figure 2, 256 × 256",
        28,
        35,
        (job.TRANSIENT, job.TRANSIENT + job.MEASURE),
        "AtRest",
        0,
        32,
        _EXACT,
        (
            Peer(
                "taylor",
                {"tol": 1e-2, "compact": False, "batch": 8},
                {"tol": (0.1, 1e-3), "compact": (True,), "batch": (4,)},
            ),
        ),
    ),
    "gauss": Race(
        "Gaussian Stuart–Landau cells, 256 × 256",
        28,
        35,
        (400, 600),
        "AtRest",
        0,
        32,
        _EXACT,
        (Peer("taylor", {"tol": 1e-3, "compact": False, "batch": 8}, {"tol": (1e-2, 3e-3)}),),
    ),
    "brusselator": Race(
        "Brusselator, N = 100",
        7,
        10,
        (300, 500),
        "Periodic",
        0.2,
        16,
        _EXACT,
        (
            _heyoka(1e-3),
            Peer(
                "traced",
                {"method": "Tsit5", "tol": 1e-4, "batch": 1},
                {"tol": (1e-3, 1e-5), "batch": (16,)},
            ),
        ),
    ),
    "fitzhugh": Race(
        "FitzHugh–Nagumo, N = 100",
        7,
        10,
        (600, 1000),
        "Periodic",
        0.3,
        16,
        _EXACT,
        (_heyoka(1e-3),),
    ),
    "goodwin-cell": _one_cell("One Goodwin cell", (1000, 1500), 1, 1e-4),
    "rossler-cell": _one_cell("One Rössler cell", (400, 600), 0.2, 1e-4),
    "double-well": _wells("100 noisy cells in a double well", 0.04),
    "switch-well": _wells("100 noisy switches", 0.2, 32_000),
    "bump-well": _wells("100 noisy cells around a bump", 0.1),
    "repressilator": Race(
        "Repressilator, N = 100",
        6,
        10,
        (600, 900),
        "Periodic",
        0.3,
        8,
        _EXACT,
        (
            _heyoka(1e-3),
            Peer("cvode", {"tol": 1e-5, "atol": 1e-7, "stiff": False}, {"tol": (1e-4, 1e-6)}),
        ),
    ),
    "zbke": Race(
        "The stiff zbke beads, N = 100",
        20,
        100,
        (120, 250),
        "Periodic",
        0.05,
        3,
        Peer("cvode", {"tol": 1e-7, "atol": 1e-10, "stiff": True}),
        (
            Peer(
                "cvode",
                {"tol": 1e-6, "atol": 1e-9, "stiff": True},
                {"tol": (1e-5,), "atol": (1e-7,)},
            ),
            Peer("bdf", {"tol": 1e-5, "atol": 1e-8}, {"tol": (1e-4,)}),
        ),
        screened=True,
    ),
    "dictyostelium": Race(
        "Noisy Dictyostelium, N = 100",
        1,
        4,
        (100, 600),
        "Noisy",
        0.5,
        12,
        Peer("loop", {"dt": 1 / 32}),
        (
            Peer("loop", {"dt": 1 / 2}, {"dt": (1 / 4, 1 / 8)}),
            Peer("brian", {"dt": 1 / 2}, {"dt": (1 / 4,)}),
        ),
    ),
    "excitable": Race(
        "Noisy excitable cells, N = 100",
        1,
        4,
        (100, 600),
        "Noisy",
        0.5,
        12,
        Peer("loop", {"dt": 1 / 32}),
        (Peer("loop", {"dt": 1 / 16}, {"dt": (1 / 8, 1 / 10)}),),
    ),
    "degrade-and-fire": Race(
        "The delayed bacterial clock",
        5,
        10,
        (1000, 1600),
        "Periodic",
        0.5,
        10,
        Peer("delayed", {"tol": 1e-8}),
        (Peer("delayed", {"tol": 1e-4}, {"tol": (1e-2, 1e-3, 1e-5)}),),
    ),
}
