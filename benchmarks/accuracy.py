"""What the automatic step costs in accuracy, at random points all over parameter space."""

from collections.abc import Iterator
from dataclasses import asdict
from unittest.mock import patch

import numpy as np

from benchmarks.timing import Row
from quorumsync.core.arrays import Columns
from quorumsync.core.distributions import DISTRIBUTIONS
from quorumsync.core.phases import Phase
from quorumsync.core.settings import Settings
from quorumsync.stuart_landau.parameters import Case
from quorumsync.stuart_landau.population import Population
from quorumsync.stuart_landau.simulation import steps
from quorumsync.stuart_landau.simulation.run import simulate

POINTS = 500  # for each distribution
RANGES = {
    "rho": (1e-3, 1e4),
    "D": (0.05, 100),
    "J": (0.01, 3),
    "gamma": (0.05, 3),
    "omega0": (0.1, 10),
}


def _both_steps(name: str, rng: np.random.Generator) -> tuple[Columns, Columns]:
    fixed = asdict(Case(rho=1, D=1, J=0)) | {"replicate": 0}
    points = {key: np.full(POINTS, value, float) for key, value in fixed.items()}
    points |= {key: np.exp(rng.uniform(*np.log(ends), POINTS)) for key, ends in RANGES.items()}
    work = points, Population(DISTRIBUTIONS[name]), Settings(initial="in-phase")
    usual, automatic = simulate(*work), steps.automatic_step
    with patch.object(steps, "automatic_step", lambda *given: automatic(*given) / 4):
        return usual, simulate(*work)


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    pairs = [_both_steps(name, rng) for name in ("lorentz", "uniform", "gauss", "triangular")]
    usual, fine = (
        {key: np.concatenate([result[key] for result in results]) for key in results[0]}
        for results in zip(*pairs, strict=True)
    )
    agree = usual["phase"] == fine["phase"]
    yield Row("Phase unchanged by a quarter of the step", f"{agree.sum()} of {len(agree)} points")
    rhythmic = fine["phase"] == Phase.SYNCHRONIZED
    at_rest = fine["amplitude_std"] < 1e-6
    for label, quantity, chosen in (
        ("locked", "amplitude", rhythmic & at_rest),
        ("partly locked", "amplitude", rhythmic & ~at_rest),
        ("incoherent", "cell_amplitude", fine["phase"] == Phase.INCOHERENCE),
    ):
        change = abs(usual[quantity] - fine[quantity])[chosen & (fine["settled"] == 1)]
        measured = f"median {np.median(change):.0e}, largest {change.max():.0e}"
        yield Row(f"Its change in {quantity}, {len(change)} {label} points", measured)
