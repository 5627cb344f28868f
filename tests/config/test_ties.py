"""Parameters that are formulas of others, and labels."""

import csv
import pickle

import numpy as np
import pytest
import xarray as xr
from pictures import panels
from sweeping import counting_points, size

import quorumsync
from quorumsync import InputError
from quorumsync.models.load import load_config, load_point

CELLS = {"dist": "uniform", "gamma": 0.4, "D": 1.5, "N": 8, "transient": 20, "measure": 20}
OWN = {"flow": [0.1, 0.7, 1.3], "OD": "30:900:4:log", "volume": 2.3}
TIED = CELLS | OWN | {"J": "flow/volume", "rho": "0.004*OD"}


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_tied_sweep_equals_the_untied_one_at_the_same_points(noise):
    tied = quorumsync.sweep(TIED, noise=noise)
    assert tied.dims == ("flow", "OD")
    plain = quorumsync.sweep(CELLS, J=tied["flow"] / 2.3, rho=0.004 * tied["OD"], noise=noise)
    assert len(set(plain["phase"].flat)) > 1
    for name in (*plain.data, "J", "rho"):
        np.testing.assert_array_equal(tied[name], plain[name].T, name)


def test_a_file_holds_a_tied_parameter_over_the_axes_that_it_depends_on(cli):
    quorumsync.sweep(TIED, shear="J*rho/10", split="D/30", output="r.h5", replicates=2)
    with xr.open_dataset("r.h5") as file:
        assert file.attrs["format_version"] == 2
        assert [file[k].dims for k in ("J", "shear", "split")] == [("flow",), ("flow", "OD"), ()]
        assert "J" in file.amplitude.coords
        np.testing.assert_allclose(file.shear, file.flow / 2.3 * 0.004 * file.OD / 10, rtol=1e-11)
    rows = list(csv.DictReader(cli("export", "r.h5").stdout.splitlines()))
    assert len(rows) == 24
    assert [float(r["J"]) for r in rows] == pytest.approx([float(r["flow"]) / 2.3 for r in rows])
    assert "nothing to do" in cli("sweep", "r.h5", "-o", "r.h5").stderr


def test_the_users_axes_follow_the_models_in_the_order_written():
    config = load_config({"OD": [1, 2], "flow": [1, 2]} | CELLS, {"rho": "flow", "J": "OD"})
    assert list(load_config(config, {"D": [1, 2]}).grid.axes) == ["D", "OD", "flow"]
    other = load_config({"flow": [1, 2], "OD": [1, 2]} | CELLS, {"rho": "flow", "J": "OD"})
    assert config.differences(other) == ["parameters (their order)"]
    assert pickle.loads(pickle.dumps(config)).grid.point() == config.grid.point()


@pytest.mark.parametrize(
    ("text", "value"),
    [("2*pi/24", np.pi / 12), ("min(D, 1)", 1), ("1e-1", 0.1), ("−D/-3", 0.5), ("N/80", 0.1)],
)
def test_text_that_is_no_number_list_or_range_is_a_formula(text, value):
    assert load_config(TIED, {"omega0": text}).grid.point()["omega0"] == pytest.approx(value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"volume": "2*J"}, "circle: (J needs volume needs J|volume needs J needs volume)"),
        ({"D": "D + 1"}, "circle: D needs D"),
        ({"J": "flwo/volume"}, "J: flwo is not defined. Did you mean flow?"),
        ({"J": "flow/volume + k"}, "J: k is not defined"),
        ({"spare": 1}, "spare: unknown key.*must be used by a formula"),
        ({"rho": "0.004*(OD - 100)"}, r"at OD = 30: the density -0.28 is negative"),
        ({"J": "sqrt(1 - flow)/volume"}, "at flow = 1.3, volume = 2.3: nan is not a number"),
        ({"J": "volume/(flow - 0.1)"}, "degradation rate cannot be inf"),
        ({"J": "flow/volume*n"}, "n is another spelling of N"),
        ({"J": "flow/*volume"}, "J: column 6"),
        ({"J": "flow/volume*t"}, "cannot depend on t"),
        ({"shear": "phase", "phase": 1}, "phase is reserved"),
        ({"N": "flow"}, "N: .* 0 must be a whole number, 1 or more"),
        ({"N": "OD", "hysteresis": "OD"}, 'cannot be carried along "OD"'),
        ({"labels": {"Od": "optical density"}}, "labels.Od: .*Did you mean OD"),
        ({"labels": {"OD": 600}}, "600 is not a label"),
    ],
)
def test_a_wrong_formula_is_refused_before_any_work(changes, message):
    with counting_points() as batches, pytest.raises(InputError, match=message):
        quorumsync.sweep(TIED | changes)
    assert batches == []


def test_overriding_or_solving_for_a_tied_parameter_unties_it_and_drops_unused_names():
    config = load_config(TIED | {"labels": {"flow": "flow (ml/h)"}}, {"J": 0.5})
    assert list(config.grid.axes) == ["OD"]
    assert [note.split()[0] for note in config.notes] == ["flow", "volume"]
    solved = load_point(TIED, {}, "rho").config
    assert (list(solved.grid.axes), list(solved.grid.tied)) == (["flow"], ["J"])


def test_the_number_of_cells_can_follow_the_density():
    tied = quorumsync.sweep(CELLS, J=0.5, rho=[0.5, 1.04, 2], N="10*rho")
    assert tied["N"].tolist() == [5, 10, 20]
    plain = quorumsync.sweep(CELLS, J=0.5, rho=[0.5, 1.04, 2], N=[5, 10, 20])
    np.testing.assert_array_equal(tied["amplitude"], plain["amplitude"].diagonal())


def test_a_formula_sees_the_whole_number_of_cells_that_is_simulated():
    point = CELLS | {"J": 0.5, "N": "V/3", "rho": "0.1*N", "V": [10, 11, 20]}
    grid = load_config(point).grid
    assert (grid.values("N").tolist(), grid.values("rho").tolist()) == ([3, 4, 7], [0.3, 0.4, 0.7])
    # Between whole numbers nothing changes, so the onset is where a cell is added.
    (onset,) = quorumsync.boundary(point, solve_for="V")["V"]
    assert onset / 3 % 1 == pytest.approx(0.5, abs=1e-6)


def test_points_are_reused_whatever_the_order_of_the_axes_but_not_under_other_formulas():
    old = quorumsync.sweep(TIED)
    turned = {"OD": None} | TIED | {"flow": [0.1, 0.4, 1.3]}
    with counting_points() as batches:
        new = quorumsync.sweep(turned, reuse=old)
    assert (new.dims, size(batches)) == (("OD", "flow"), 4)
    np.testing.assert_array_equal(new["amplitude"], quorumsync.sweep(turned)["amplitude"])
    with pytest.raises(InputError, match="the formula of rho"):
        quorumsync.sweep(TIED, rho="0.005*OD", reuse=old)


def test_labels_name_axes_and_colour_bars_and_can_change_without_simulating_again(cli):
    quorumsync.sweep(TIED, output="r.h5")
    labels = {"OD": "OD$_{600}", "amplitude": "NADH (a.u.)", "Gamma": "spread"}
    with counting_points() as batches:
        quorumsync.sweep(TIED, output="r.h5", labels=labels)
    figure = quorumsync.plot("r.h5", variable="amplitude", output="r.png")
    (ax,) = panels(figure)
    assert (ax.get_xlabel(), ax.get_ylabel(), batches) == ("flow", r"OD\$_{600}", [])
    assert figure.axes[-1].get_ylabel() == "NADH (a.u.)"


def test_a_file_keeps_the_order_of_a_range_before_a_list(cli):
    written = quorumsync.sweep(CELLS, OD="1:3:3", flow=[1, 2, 4], rho="OD", J="flow", output="r.h5")
    assert quorumsync.load("r.h5").dims == written.dims == ("OD", "flow")


@pytest.mark.parametrize("name", ["scale", "seed", "Seed", "start", "column"])
def test_a_bare_key_is_the_users_own_name_if_a_formula_uses_it(name):
    keys = CELLS | {"J": 0.5, "simulation.seed": 7}
    for overrides in [{name: "1,2"}, {"rho": f"3*{name}"}], {"rho": f"3*{name}", name: [1, 2]}:
        config = load_config(keys, overrides)
        assert (config.grid.values("rho").tolist(), config.settings.seed) == ([3, 6], 7)
        assert load_config(config).differences(config) == []


def test_a_bare_key_is_the_parameter_of_a_models_file(tmp_path):
    (tmp_path / "m.toml").write_text('[model]\ncell = "dx/dt = scale - x"\n[parameters]\nscale = 1')
    config = load_config({"model": {"file": str(tmp_path / "m.toml")}}, {"scale": 3})
    assert (config.grid.fixed["scale"], config.scale) == (3, 1)


def test_a_flag_keeps_its_meaning_beside_a_users_name(cli):
    flags = ["--dist", "gauss", "--gamma", 0.1, "--D", 2, "--J", 0, "--N", 2, "--duration", 1]
    own = ["--rho", "seed/dist", "--set", "seed=6", "--set", "dist=4"]
    assert cli("trace", *flags, *own, "--seed", 3, "-o", "t.h5").exit_code == 0
    config = quorumsync.load("t.h5").config
    assert (config.grid.values("rho"), config.settings.seed) == (1.5, 3)


def test_a_parameter_may_have_the_name_of_a_section():
    tables = {"model": {"cell": "dx/dt = start - x"}, "parameters": {"start": 2}, "start": {"x": 1}}
    config = load_config(load_config(tables), {"start": {"start": 1, "stop": 3, "num": 3}})
    assert (config.grid.axes["start"].tolist(), config.resolved["start.x"]) == ([1, 2, 3], 1)
