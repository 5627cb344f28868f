"""Hysteresis and replicates."""

import numpy as np
import pytest
from sweeping import CELLS, SMALL, write_config

from quorumsync import sweep
from quorumsync.core.phases import Phase


def test_the_rhythm_starts_at_the_boundary_going_up_and_ends_at_the_fold_going_down():
    rho = {"start": 0.03, "stop": 0.08, "step": 0.001}
    result = sweep(dist="delta", omega0=0.5, D=1.05, J=0.01, rho=rho, hysteresis="rho")
    assert result.dims == ("rho", "direction")
    assert list(result["direction"]) == ["up", "down"]
    for phases, threshold in zip(result["phase"].T, (0.0582, 0.0468), strict=True):
        first = np.argmax(phases == Phase.SYNCHRONIZED)
        assert result["rho"][first] == pytest.approx(threshold, abs=0.002)
        assert (phases[:first] == Phase.DEATH).all()
        assert (phases[first:] == Phase.SYNCHRONIZED).all()


def test_each_random_replicate_has_frequencies_of_its_own():
    locked = CELLS | {"rho": 5, "D": 3, "gamma": 0.5, "replicates": 4}
    assert np.ptp(sweep(**locked)["frequency"]) < 1e-4
    assert np.diff(np.sort(sweep(sampling="random", **locked)["frequency"])).min() > 1e-3


def test_replicates_of_one_population_start_differently():
    assert len(set(sweep(replicates=4, **SMALL | {"rho": 0.2, "D": 0.2})["amplitude"])) == 4


@pytest.mark.parametrize(
    ("keys", "shared"),
    [({"replicates": 2}, True), ({"replicates": 2, "sampling": "random"}, False), ({}, False)],
)
def test_replicates_that_share_quantile_frequencies_are_pointed_out(cli, keys, shared):
    run = cli("sweep", write_config(rho=1, **keys))
    assert ("share one set of quantile frequencies" in run.stderr) == shared
