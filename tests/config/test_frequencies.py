import math

import numpy as np
import pytest
from points import point_of
from scipy import stats

from quorumsync import InputError
from quorumsync.models.load import load_config, load_point, load_stored

POINT = {"rho": 1, "D": 1, "J": 0.5}
OMEGA = np.array([1.0, 2.0, 4.0, 5.0])  # mean 3, variance 2.5


@pytest.fixture
def path(tmp_path):
    """A config of measured periods, away from the working directory."""
    rows = "".join(f"{i},{math.tau / omega!r}\n" for i, omega in enumerate(OMEGA.tolist()))
    (tmp_path / "p.csv").write_text(f"cell,period\n{rows}4,n/a\n")
    (tmp_path / "c.toml").write_text(
        "[parameters]\nrho = 1\nD = 1\nJ = 0.5\nlambda0 = 0.05\n"
        '[frequencies]\ndist = "file"\nfile = "p.csv"\ncolumn = "period"\nquantity = "period"\n'
    )
    return tmp_path / "c.toml"


def test_measured_periods_give_the_mean_the_width_and_the_cells(path):
    config = load_config(path)
    point = point_of(config)
    assert (point.omega0, point.gamma, point.N) == pytest.approx((3, 2.5**0.5, 4))
    np.testing.assert_allclose(config.model.population.frequencies(4, point.gamma), OMEGA - 3)
    assert "skipped 1 of 5" in config.notes[0]


@pytest.mark.parametrize(
    ("quantity", "values"),
    [("angular", OMEGA), ("cycles", OMEGA / math.tau), ("period", math.tau / OMEGA)],
)
def test_each_quantity_is_converted_to_angular_frequency(quantity, values):
    config = load_config(POINT, {"dist": values, "quantity": quantity})
    np.testing.assert_allclose(config.model.samples["angular_frequency"], OMEGA)


def test_given_values_replace_the_measured_mean_and_count(path):
    point = point_of(load_config(path, {"omega0": 0, "N": 50}))
    assert (point.omega0, point.N) == (0, 50)


def test_gamma_changes_measured_values_only_with_rescale(path):
    with pytest.raises(InputError, match=r"1\.581.*rescale = true"):
        load_config(path, {"gamma": 0.1})
    config = load_config(path, {"gamma": 0.1, "rescale": "true"})
    cells = config.model.population.frequencies(4, config.grid.fixed["gamma"])
    assert np.std(cells) == pytest.approx(0.1)


@pytest.mark.parametrize("key", ["quantity", "lambda0", "file"])
def test_units_of_a_file_are_never_guessed(path, key):
    given = {"dist": "file", "file": path.parent / "p.csv", "quantity": "period", "lambda0": 1}
    with pytest.raises(InputError, match=f"{key}: missing"):
        load_point(POINT, given | {key: None}, "rho")


def test_a_period_of_zero_is_refused_with_its_line(path):
    (path.parent / "p.csv").write_text("period\n24\n\n0\n")
    with pytest.raises(InputError, match=r"p\.csv: line 4: 0 cannot be a period"):
        load_config(path)


@pytest.mark.parametrize("dist", [OMEGA, stats.norm(3, 2.5**0.5), "delta"])
def test_a_default_gamma_never_replaces_a_populations_own(dist):
    request = load_point(POINT, {"dist": dist}, "rho")
    assert request.assumed == {}
    width = 0 if isinstance(dist, str) else 2.5**0.5
    assert request.config.grid.fixed["gamma"] == pytest.approx(width)


def test_a_dist_flag_replaces_all_of_a_configs_measured_population(path):
    request = load_point(path, {"dist": "gauss"}, "rho")
    assert request.config.model.samples == {}
    assert request.assumed == {"gamma": 0.5}


def test_a_file_flag_replaces_a_configs_dist_and_its_width(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    textbook = POINT | {"dist": "uniform", "gamma": 0.6, "lambda0": 1, "omega0": 1}
    config = load_config(textbook, {"file": "p.csv", "column": "period", "quantity": "period"})
    assert config.grid.fixed["gamma"] == pytest.approx(2.5**0.5)
    assert "gamma = 0.6 is left out" in config.notes[-2]
    assert "not the measured mean" in config.notes[-1]


def test_a_file_beside_another_dist_is_refused():
    with pytest.raises(InputError, match='unused with dist = "gauss"'):
        load_config(POINT | {"dist": "gauss", "gamma": 1, "file": "p.csv"})


def test_gamma_is_unused_with_delta():
    plain = load_config(POINT, {"dist": "delta"})
    assert plain.differences(load_config(POINT, {"dist": "identical", "gamma": 0.6})) == []
    assert "no effect" in load_config(POINT, {"dist": "delta", "gamma": [1, 2]}).notes[0]
    with pytest.raises(InputError, match="gamma: missing"):
        load_config(plain, {"dist": "gauss"})


@pytest.mark.parametrize(
    "dist",
    [
        [],
        [1, math.nan],
        [[1, 2], [3]],
        ["gauss", "lorentz"],
        np.ones((2, 2)),
        np.array([1j]),
        stats.poisson(3),
        stats.gamma,
        stats.norm(0, -1),
        stats.norm([0, 1]),
        {"scipy": "describe"},
        {"scipy": "gamma"},
        0.5,
    ],
)
def test_what_is_no_population_is_refused(dist):
    with pytest.raises(InputError, match=r"^dist: "):
        load_config(POINT, {"dist": dist})


def test_a_stored_config_needs_no_other_file(path):
    config = load_config(path)
    text = config.to_toml()
    with pytest.raises(InputError, match="measured values"):
        load_stored(text.replace("p.csv", (path.parent / "p.csv").as_posix()), {}, "stored")
    (path.parent / "p.csv").unlink()
    stored = load_stored(text, config.model.samples, "stored")
    assert stored.to_toml() == text
    assert config.differences(load_config(stored, {"J": 1, "seed": 2})) == [
        "parameters.J",
        "simulation.seed",
    ]


def test_configs_differ_by_their_measured_values_not_by_where_they_came_from(path):
    config = load_config(path)
    same = load_config(
        POINT, {"dist": config.model.samples["angular_frequency"][::-1], "lambda0": 0.05}
    )
    other = load_config(POINT, {"dist": [1, 2, 4, 6], "lambda0": 0.05})
    assert config.differences(same) == []
    assert "frequencies.file" in config.differences(other)


def test_a_scipy_distribution_is_stored_by_name_and_arguments():
    config = load_config(POINT, {"dist": stats.gamma(4, 1, scale=0.5)})
    stored = load_stored(config.to_toml(), {}, "stored")
    assert stored.resolved["frequencies.dist"] == {"scipy": "gamma", "a": 4, "loc": 1, "scale": 0.5}
    assert (stored.grid.fixed["omega0"], stored.grid.fixed["gamma"]) == (3, 1)
    assert config.differences(stored) == []


def test_a_distribution_without_a_name_works_but_is_not_stored():
    config = load_config(POINT, {"dist": stats.rv_histogram(([1, 1], [0, 1, 2]))})
    assert config.grid.fixed["omega0"] == pytest.approx(1)
    with pytest.raises(InputError, match="as an array"):
        config.to_toml()


def test_too_many_measured_values_are_refused_before_they_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr("quorumsync.stuart_landau.frequencies.MAX_MEASURED_VALUES", 3)
    keys = {"rho": 1, "D": 1, "J": 0, "lambda0": 1, "dist": "file", "quantity": "period"}
    (tmp_path / "three.csv").write_text("period\n1\nn/a\n2\n3\n")
    (tmp_path / "four.csv").write_text("period\n1\n2\n3\n4\n")
    assert (
        len(load_config(keys, {"file": tmp_path / "three.csv"}).model.samples["angular_frequency"])
        == 3
    )
    monkeypatch.delattr("quorumsync.tables.table.Table.numbers")
    with pytest.raises(InputError, match="4 values, past the limit of 3"):
        load_config(keys, {"file": tmp_path / "four.csv"})


def test_new_values_under_a_results_config_are_not_shifted_in_silence():
    earlier = load_config({"dist": [0.9, 1.0, 1.1], "rho": 1, "D": 2, "J": 0.5})
    with pytest.warns(UserWarning, match="omega0 = 1. .* set omega0 = 2.5 and N = 2"):
        assert load_config(earlier, {"dist": [2, 3]}).grid.fixed["omega0"] == 1
    assert load_config(earlier, {"dist": [2, 3], "omega0": 2.5}).grid.fixed["omega0"] == 2.5
