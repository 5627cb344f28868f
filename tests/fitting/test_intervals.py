"""What the data determine, what they leave open, and when the model misses them."""

import cultures
import numpy as np
import pytest
from scipy import stats

import quorumsync

REFERENCE = np.geomspace(0.5, 30, 20)
DENSITIES = np.geomspace(0.1, 10, 12)
RATES = "D,J,lambda0,scale"


def fit(data, **keys):
    return quorumsync.fit(data=data, **{"dist": "delta", "rho": 1} | keys)


@pytest.mark.parametrize(
    ("D", "errors", "expected"),
    [
        (2, 0.001, [(1.90, 2.11), (0.277, 0.326), (0.968, 1.04), (0.982, 1.02)]),
        (2, 0.01, [(1.42, None), (0.152, None), (0.825, None), (None, 1.10)]),
        (50, 0.01, [(7.85, None), (0.0327, None), (0.146, None)]),
    ],
)
def test_profiles_of_the_rates_have_their_reference_values(D, errors, expected):
    data = cultures.table(cultures.identical, REFERENCE, errors=errors, D=D, J=0.3)
    found = fit(data, free=RATES, D=5, J=0.1, lambda0=2)
    for estimate, ends in zip(found.parameters.values(), expected, strict=False):
        np.testing.assert_allclose(np.array(estimate[1:], float), np.array(ends, float), rtol=5e-3)
    assert (found.chi2, found.dof) == (pytest.approx(0, abs=0.01), 36)


def test_profiles_with_an_unknown_density_factor_have_their_reference_values():
    data = cultures.table(cultures.identical, REFERENCE, errors=0.01, D=50, J=0.3)
    keys = {"rho": "alpha*n_", "n_": 1, "alpha": 2, "D": 50, "J": 0.1, "omega0": 3}
    found = fit(data, free="J,omega0,alpha,scale", data_column={"rho": "n_"}, **keys)
    expected = [(0.29, 0.31), (0.993, 1.01), (0.979, 1.02), (0.995, 1.01)]
    np.testing.assert_allclose([e[1:] for e in found.parameters.values()], expected, rtol=5e-3)


@pytest.mark.parametrize("noise", [0, 0.02])
def test_yeast_gives_its_critical_density_and_names_what_else_it_determines(noise):
    truth = {"D": 50, "J": 0.16, "lambda0": 0.015, "omega0": 0.17}
    densities = np.geomspace(12, 60, 12)
    data = cultures.table(cultures.identical, densities, 30, noise, 1, errors=0.02, **truth)
    found = fit(data, free=RATES, D=10, J=0.5, lambda0=0.01, omega0=0.17)
    critical, said = cultures.critical_density(**truth), " ".join(found.warnings)
    assert 0.9 * critical < found.critical.low < critical < found.critical.high < 1.1 * critical
    assert found.parameters["D"].high is None
    assert "D has no upper bound" in said
    assert "only J/lambda0 and scale^2*lambda0 are determined" in said
    assert "lambda0 is not determined" in said


def test_the_interval_of_a_scale_alone_is_students():
    exact = cultures.table(cultures.identical, [0.5, 1, 2, 4, 8], D=2, J=0.3)["amplitude"]
    y = 3 * exact + [0.3, -0.25, 0.05, 0.02, -0.03]
    found = fit({"rho": [0.5, 1, 2, 4, 8], "amplitude": y}, free="scale", D=2, J=0.3)
    scale = exact @ y / (exact @ exact)
    error = np.sqrt(np.sum((y - scale * exact) ** 2) / 4 / (exact @ exact))
    ends = stats.t.interval(0.95, 4, scale, error)
    assert found.parameters["scale"] == pytest.approx((scale, *ends), rel=1e-3)
    assert "amplitude estimated at 0.2" in found.description


def test_given_errors_weight_the_rows():
    exact = cultures.identical(1, D=2, J=0.3)[0]
    data = {
        "rho": 1,
        "amplitude": exact * np.array([2, 2.2]),
        "amplitude_sd": exact * np.array([0.1, 0.2]),
    }
    found = fit(data, free="scale", D=2, J=0.3)
    error = 1.96 / np.sqrt(125)
    assert found.parameters["scale"] == pytest.approx((2.04, 2.04 - error, 2.04 + error), rel=1e-3)
    assert (found.chi2, found.dof, found.critical) == (pytest.approx(0.8), 1, None)


def test_intervals_hold_the_truth_in_most_noisy_sets():
    truth = np.array([2, 0.3, 3, cultures.critical_density(2, 0.3)])
    held = []
    for seed in range(10):
        data = cultures.table(cultures.identical, DENSITIES, 3, 0.05, seed, D=2, J=0.3)
        found = fit(data, free="D,J,scale", D=4, J=0.1)
        _, low, high = np.array([*found.parameters.values(), found.critical]).T
        held.append((low < truth) & (truth < high))
        assert np.all(high < 2 * low)
    assert np.mean(held) >= 0.9


def test_phases_alone_bracket_the_critical_density():
    phase = np.where(cultures.critical_density(2, 0.3) < DENSITIES, "synchronized", "death")
    found = fit({"rho": DENSITIES, "phase": phase}, free="J", D=2, J=5)
    assert found.critical[1:] == pytest.approx(DENSITIES[2:4], rel=0.02)


def test_a_quiet_culture_closes_a_side_that_the_rhythms_leave_open():
    data = cultures.table(cultures.identical, [0.2, 5, 10, 20], errors=0.05, D=2, J=0.3)
    without = fit({name: column[1:] for name, column in data.items()}, free="J", D=2, J=1)
    assert without.critical.low is None or without.critical.low < 0.1
    assert fit(data, free="J", D=2, J=1).critical.low == pytest.approx(0.2, rel=0.02)


@pytest.mark.parametrize(
    ("errors", "repeats", "cause"),
    [(0.01, 1, "χ² is"), (None, 1, "follow a trend"), (None, 3, "more than the repeats differ")],
)
def test_a_model_that_misses_the_data_is_said_to(errors, repeats, cause):
    densities = np.repeat(np.geomspace(0.5, 10, 14), repeats)
    data = cultures.table(cultures.identical, densities, 1, 0.01, 0, errors, D=2, J=0.3)
    data["period"] = data["period"] * (1 + 0.1 * np.sin(3 * np.log(densities)))
    with pytest.warns(UserWarning, match=f"The model does not fit: .*{cause}"):
        assert fit(data, free="D,J,omega0", D=2, J=0.3).misses


def test_a_slip_of_the_decimal_point_is_named():
    data = cultures.table(cultures.identical, DENSITIES, 1, 0.03, D=2, J=0.3)
    data["period"][-1] = 68.9
    with pytest.warns(UserWarning, match="does not fit"):
        found = fit(data, free="J", D=2, J=0.3)
    assert "The period 68.9 at rho = 10 stands far out. Is it a slip?" in found.warnings
