"""A config of equations: the library, a model's file, `[cells]`, and what a result stores."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from quorumsync.errors import InputError
from quorumsync.models.load import load_config, load_point, load_stored
from quorumsync.system import library, population

DECAY = {"model": {"cell": "dx/dt = -k*x"}, "parameters": {"k": 1}}


def config(cell="dx/dt = -k*x", parameters=None, **sections):
    tables = {"model": {"cell": cell}, "parameters": {"k": 1} if parameters is None else parameters}
    return load_config(tables | sections)


def cells(loaded):
    return population.constants(loaded.model.system, loaded.grid.point()["N"])


def stored(loaded):
    return load_stored(loaded.to_toml(), loaded.model.samples, "r.h5")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab").mkdir()
    Path("lab/cells.csv").write_text("cell,rate,size\n1,3,30\n2,1,10\n3,,99\n4,2,20\n")
    Path("lab/model.toml").write_text(
        '[parameters]\nk = [1, 2]\nN = 50\n[model]\ncell = "dx/dt = b - k*a*x"\n[start]\nx = 2\n'
        '[cells]\na = { file = "cells.csv", column = "rate" }\n'
        'b = { file = "cells.csv", column = "size" }\n'
    )
    return tmp_path


@pytest.mark.parametrize("name", library.paths())
def test_each_library_model_is_the_same_by_name_by_init_by_its_file_and_stored(cli, name):
    named = load_config({"model": {"name": name}})
    assert named.grid.size > 1
    assert named.notes == ()
    assert name in cli("models").stdout
    for command in "init", "models":
        text = cli(command, name).stdout
        assert text.isascii()  # a shell that redirects it may re-encode anything else
        Path("c.toml").write_text(text)
        assert load_config("c.toml").differences(named) == []
    assert stored(named).model.system == named.model.system
    assert load_config(named).differences(stored(named)) == []


def test_the_configs_keys_win_over_the_librarys():
    tables = {"model": {"name": "goodwin"}, "parameters": {"spread": [0, 1], "n": 5}}
    loaded = load_config(tables, {"K": "0.1,0.2", "k3": 2, "start.X": "7"})
    assert list(loaded.grid.axes) == ["K", "spread"]
    assert [loaded.grid.fixed[word] for word in ("n", "N", "k3", "K1")] == [5, 100, 2, 1]
    assert loaded.tables["start"]["X"] == 7
    assert load_point({"name": "switch"}, {"rho": 1}).config.hysteresis is None


def test_a_librarys_hysteresis_lasts_only_while_its_axis_is_swept():
    changes = {"rho": [1, 2]}, {"rho": 1}, {"rho": "2*OD", "OD": [1, 2]}, {"refine": 1}
    found = [load_config({"name": "switch"}, change) for change in changes]
    assert [loaded.hysteresis for loaded in found] == ["rho", None, None, None]
    assert "hysteresis" in found[2].notes[0]


def test_a_command_line_gives_lists_and_tables_as_text():
    flags = {"start.u": "{each = [1, 2]}", "start.v": "[3, 4]", "cells.xi": '{scipy = "norm"}'}
    tables = load_config({"name": "brusselator"}, [flags]).tables
    assert tables["start"] == {"u": {"each": [1, 2]}, "v": [3, 4], "U": 0}
    assert tables["cells"]["xi"]["scipy"] == "norm"
    for both in "u, v", '["u", "v"]':
        loaded = load_config({"name": "brusselator"}, [{"exchange": both}])
        assert loaded.model.system.exchanged == ("u", "v")


def test_a_density_that_no_equation_uses_asks_for_a_coupling():
    with pytest.raises(InputError, match='add exchange = "x"'):
        config(parameters={"k": 1, "rho": [1, 2]})
    assert config(parameters={"k": "2*rho", "rho": [1, 2]}).grid.shape == (2,)


def test_a_parameter_that_no_equation_uses_is_called_so():
    with pytest.raises(InputError, match=r"x0: no equation uses it.*\[start\]"):
        config(parameters={"k": 1, "x0": 2})
    with pytest.raises(InputError, match="Did you mean flow"):
        config(parameters={"k": "2*flwo", "flow": 2})
    with pytest.raises(InputError, match=r"Did you mean .*transient"):
        config(parameters={"k": 1, "transiant": 2})


def test_new_equations_leave_the_librarys_other_defaults_behind():
    model = {"name": "brusselator", "cell": "A = 2\ndu/dt = A - B*u - D*(u - U)"}
    loaded = load_config({"model": model})
    assert list(loaded.model.parameters) == ["rho", "D", "J", "N", "B"]


def test_a_librarys_parameter_can_be_made_to_differ_between_cells():
    loaded = load_config({"name": "zbke", "cells": {"q": stats.norm(0.7, 0.1)}}, {"N": 3})
    assert "q" not in loaded.model.parameters
    np.testing.assert_allclose(
        sorted(cells(loaded)["q"]), stats.norm(0.7, 0.1).ppf([1 / 6, 0.5, 5 / 6])
    )
    np.testing.assert_array_equal(cells(stored(loaded))["q"], cells(loaded)["q"])


def test_names_are_exact_and_may_be_those_of_other_keys():
    words = {"n": 2, "N": 3, "k": 4, "K": 5, "lambda": 6, "α": 7, "seed": 8, "cell": 9, "file": 10}
    loaded = config("dx/dt = " + " + ".join(words), words)
    assert stored(loaded).grid.fixed == words
    again = load_config(loaded, [{"n": "20"}, {"seed": "80"}, {"simulation.seed": "1"}])
    assert again.grid.fixed == words | {"n": 20, "seed": 80}
    assert again.settings.seed == 1


def test_a_files_rows_are_the_cells_and_the_result_needs_no_file(folder):
    Path("c.toml").write_text('[model]\nfile = "lab/model.toml"\n')
    loaded = load_config("c.toml")
    assert {path.name for path in loaded.inputs} >= {"model.toml", "cells.csv"}
    assert any("skipped 1 of 4" in note for note in loaded.notes)
    for path in Path("lab").iterdir():
        path.unlink()
    for again in loaded, stored(loaded), load_config(stored(loaded)):
        assert {word: list(v) for word, v in cells(again).items()} == {
            "a": [1, 2, 3],
            "b": [10, 20, 30],
        }


def test_each_entry_of_cells_chooses_its_own_rows_of_a_file(folder):
    Path("t.csv").write_text("strain,rate\nA,1\nB,30\nA,2\nB,40\n")
    chosen = {x: {"file": "t.csv", "column": "rate", "where": {"strain": x}} for x in "AB"}
    found = cells(config("dx/dt = A - k*B*x", cells=chosen))
    assert (list(found["A"]), sorted(found["B"])) == ([1, 2], [30, 40])


def test_only_meaning_tells_two_configs_apart():
    plain = config()
    assert plain.differences(config("dx/dt = - k * x  # decay\n")) == []
    assert plain.differences(config("dx/dt = -k*x^2")) == ["model.cell"]
    assert plain.differences(config(start={"x": [0, 1]})) == ["start.x"]
    each = [config(start={"x": {"each": [1, last]}}) for last in (2, 2, 3)]
    assert [each[0].differences(other) for other in each[1:]] == [[], ["start.x"]]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"amplitude": 1}, "amplitude is reserved"),
        ({"t": 1}, "t is reserved"),
        ({"level_x": 1}, "the mean of x"),
        ({"x": 1}, r"defined twice.*\[start\]"),
        ({"K": "1,2"}, "Did you mean k"),
        ({"cell": "u = q*2\ndx/dt = -k*x", "q": "1,2"}, "flat map"),
        ({"start.x": "x0", "x0": "1,2", "hysteresis": "x0"}, "x0 only sets the start"),
        ({"cell": "dx/dt = -delay(x, k)", "k": "-1:1:3"}, "k is -1. A delay"),
        ({"cell": "dx/dt = -delay(x, k + xi)", "cells.xi": "gauss"}, "is -1.57.* at xi = -2.58"),
        ({"start.x": "log(k - 1)", "k": "1,2"}, "start.x: .* is -inf at k = 1"),
        ({"exchange": "x"}, "rho: missing"),
        ({"exchange": "x", "rho": -1, "D": 1, "J": 1}, "rho"),
        ({"cells.xi": "gaus"}, "Did you mean gauss"),
        ({"cells.xi": 2}, r"Move it to \[parameters\]"),
        ({"cells.k": "gauss"}, "also a parameter"),
        ({"cells.phase": "gauss"}, "reserved"),
        ({"cells.xi": {"column": "a"}}, "file is missing"),
        ({"cells.xi": {"file": "none.csv"}}, "none.csv"),
        ({"name": "stuart-landau"}, "built in"),
        ({"name": "godwin"}, "Did you mean goodwin"),
        ({"name": "goodwin"}, "equations of its own"),
        ({"initial": "small"}, "in-phase"),
    ],
    ids=str,
)
def test_a_wrong_config_is_refused_before_any_work(changes, words):
    with pytest.raises(InputError, match=words):
        load_config(DECAY, changes)


def test_a_fault_in_a_models_file_names_that_file(folder):
    Path("m.toml").write_text('[model]\ncell = """\ndx/dt = 1\ndy/dt = 2x\n"""\n')
    with pytest.raises(InputError, match=r"^m\.toml: model\.cell: line 2, column 10"):
        load_config({"model": {"file": "m.toml"}})


def test_the_example_of_growth_has_time_in_it(cli):
    assert load_config(tomllib.loads(cli("init", "growth").stdout)).model.system.uses_time
