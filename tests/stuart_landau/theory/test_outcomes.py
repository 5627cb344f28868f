"""What theory expects the cells to do, against what the same cells do in a sweep."""

import numpy as np
import pytest

import quorumsync
from quorumsync.core.phases import Phase

SEVEN = {"dist": [0.7, 0.8, 0.95, 1, 1.1, 1.2, 1.4], "D": 1.3, "J": 0.1, "lambda0": 1}


@pytest.mark.parametrize(
    "dealt", [{"inactive": 0.3}, {"split": 0.3}, {"inactive": 0.2, "split": 0.1}]
)
def test_a_measured_sample_is_dealt_out_in_whole_cells(dealt):
    simulated = quorumsync.sweep(**SEVEN, **dealt, rho=3)["amplitude"].item()
    point = quorumsync.explain(**SEVEN, **dealt, rho=3)
    assert point.expected_amplitude == pytest.approx(simulated, abs=1e-4)
    assert not point.finite
    (rho,) = quorumsync.boundary(**SEVEN, **dealt)["rho"]
    around = quorumsync.sweep(**SEVEN, **dealt, rho=[0.95 * rho, 1.05 * rho])
    assert around["phase"].tolist() == [Phase.DEATH, Phase.SYNCHRONIZED]
    assert around.boundaries["boundary_rho"].item() == pytest.approx(rho, 1e-12)


@pytest.mark.parametrize("drawn", [{"N": 50}, {"sampling": "random"}])
def test_theory_says_when_a_sweep_would_simulate_other_cells(drawn):
    assert "other cells" in quorumsync.explain(SEVEN | drawn, rho=3).description
    assert "other cells" not in quorumsync.explain(SEVEN, rho=3).description


@pytest.mark.parametrize("cell", [{"dist": "delta", "N": 1}, {"dist": [1.5]}])
def test_one_cell_that_oscillates_is_a_rhythm_however_it_is_coupled(cell):
    keys = cell | {
        "rho": [0, 0.1, np.inf],
        "D": [0, 0.5, 0.9],
        "J": 0.05,
        "shear": 0.3,
        "lambda0": 1,
    }
    table, result = quorumsync.explain(**keys), quorumsync.sweep(**keys)
    assert (result["phase"] == Phase.SYNCHRONIZED).all()
    assert set(table["outcome"]) == {"rhythm"}
    assert (table["growth_rate"] > 0).all()
    for name in ("amplitude", "medium_amplitude", "frequency"):
        assert table[name] == pytest.approx(result[name].ravel(), abs=1e-3)
    assert quorumsync.boundary(**keys | {"rho": 1})["rho"].size == 0


def test_the_outcome_follows_the_quiet_state_and_the_stable_rhythms():
    table = quorumsync.explain(dist="delta", rho="0.04:0.07:4", D=1.05, J=0.01, omega0=0.5)
    assert list(table.columns)[-2:] == ["outcome", "expected_amplitude"]
    assert table["outcome"].tolist() == ["rest", "either", "rhythm", "rhythm"]
    expected = [0, np.nan, np.nan, 0.745185]  # at 0.06 there are two stable rhythms
    assert table["expected_amplitude"] == pytest.approx(expected, abs=1e-6, nan_ok=True)
    drifting = quorumsync.explain(dist="gauss", gamma=0.5, D=0.9, J=0.5, rho=[0.5, 2])
    assert drifting["outcome"].tolist() == ["incoherence", "rhythm"]
    np.testing.assert_array_equal(drifting["expected_amplitude"], [0, np.nan])


def test_a_period_stands_beside_every_frequency():
    keys = {"dist": "delta", "D": 2, "J": 0.5}
    table, found = quorumsync.explain(**keys, rho=[1, 2]), quorumsync.boundary(**keys)
    point = table[0].as_dict()
    for record, prefix in (
        (table, ""),
        (table, "critical_"),
        (found, ""),
        (point, "critical_"),
        (point["locked"][0], ""),
    ):
        assert record[f"{prefix}period"] * record[f"{prefix}frequency"] == pytest.approx(2 * np.pi)
