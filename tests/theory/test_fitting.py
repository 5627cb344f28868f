"""Models of equations are fitted from their steady states and their periodic orbit."""

import cultures
import numpy as np
import pytest

import quorumsync
from quorumsync.models.load import load_config

DOSE = {
    "model": {"cell": "dx/dt = leak + c^n/(K^n + c^n) - x"},
    "parameters": {"c": 1, "K": 30, "n": 1, "leak": 0.5, "N": 1},
}


def values(found):
    return {name: estimate.value for name, estimate in found.parameters.items()}


def test_the_brusselator_is_recovered_from_a_start_at_which_it_rests():
    data = cultures.table(cultures.brusselator, [0.2, 0.9, 2, 8], 3, D=2, J=0.5, A=1, B=2.5)
    found = quorumsync.fit(
        name="brusselator", spread=0, D=2, J=2, B=1.2, data=data, free="J,B,scale"
    )
    assert values(found) == pytest.approx({"J": 0.5, "B": 2.5, "scale": 3}, rel=1e-5)
    assert "periodic orbit" in found.description
    rho = found.critical.value
    u = 1 / (1 + 2 * 0.5 / (2 * rho + 0.5))
    slopes = [[2.5 - 1 - 2, u * u, 2], [-2.5, -u * u, 0], [2 * rho, 0, -2 * rho - 0.5]]
    assert np.linalg.eigvals(slopes).real.max() == pytest.approx(0, abs=1e-5)


def test_a_dose_response_gives_its_hill_curve_and_no_critical_value():
    c = np.r_[0, np.geomspace(0.3, 30, 7)]
    data = {"c": c, "level": 500 * (0.1 + c**2.5 / (4**2.5 + c**2.5))}
    found = quorumsync.fit(DOSE, data=data, free="K,n,leak,scale")
    assert values(found) == pytest.approx({"K": 4, "n": 2.5, "leak": 0.1, "scale": 500}, rel=1e-6)
    assert found.critical is None
    assert quorumsync.plot(found).axes[0].get_xscale() == "symlog"


def test_each_culture_of_a_switch_may_be_on_either_branch():
    config = {"model": {"cell": "dx/dt = r + a*x - x^3"}, "parameters": {"r": 0, "a": 4, "N": 1}}
    x = np.array([-1.4, -1.1, -0.8, 0.8, 1.1, 1.4])
    found = quorumsync.fit(config, data={"r": x**3 - x, "level": x}, free="a")
    assert values(found) == pytest.approx({"a": 1}, rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"name": "brusselator", "spread": 0}, None),
        ({"name": "brusselator", "spread": 0.05}, "the cells differ"),
        ({"name": "glycolysis", "J0": 3, "phi": 0.1}, "the cells do not stay in phase"),
    ],
)
def test_cells_that_differ_or_part_are_left_to_simulation(keys, why):
    config = load_config(None, keys | ({"rho": 3, "D": 2} if "spread" in keys else {}))
    predictor = config.model.predictor(config)
    assert predictor.doubt(config.grid.points([0]), np.zeros(1, int)) == why


def test_an_onset_at_which_the_steady_state_vanishes_has_its_interval():
    """On the unit circle the angle obeys w − a sin θ, so cells fire for w > a."""
    cell = "s = 1 - x^2 - y^2\ndx/dt = s*x - (w - a*y)*y\ndy/dt = s*y + (w - a*y)*x"
    config = {"model": {"cell": cell}, "parameters": {"w": 1, "a": 0.5, "N": 1}, "start": {"x": 1}}
    w = np.array([1.5, 2, 3])
    data = {"w": w, "frequency": np.sqrt(w**2 - 1), "frequency_sd": 0.02}
    found = quorumsync.fit(config, data=data, free="a")
    assert found.parameters["a"].value == pytest.approx(1, rel=1e-5)
    assert found.critical == pytest.approx(found.parameters["a"], rel=3e-3)


def test_neutral_cycles_are_left_to_simulation():
    model = {"cell": "dx/dt = a*x - x*y\ndy/dt = x*y - y"}
    config = load_config({"model": model, "start": {"x": 2, "y": 1}}, {"a": [1, 2], "N": 1})
    why = config.model.predictor(config).doubt(config.grid.points([0, 1]), np.arange(2))
    assert "neutral" in why
