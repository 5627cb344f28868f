from pathlib import Path

import pytest
from points import point_of

import quorumsync
from quorumsync.core.settings import Settings
from quorumsync.models.load import load_config, load_stored

FOLDER = Path(quorumsync.__file__).parent / "examples"
EXAMPLES = sorted(path.stem for path in FOLDER.glob("*.toml"))


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_loads_without_a_remark(cli, name):
    text = cli("init", name).stdout
    assert text.isascii()  # a shell that redirects it may re-encode anything else
    Path("config.toml").write_text(text)
    config = load_config("config.toml")
    assert config.grid.size > 1
    assert config.notes == ()
    assert config.differences(load_stored(config.to_toml(), {}, "stored")) == []


def test_the_list_names_every_example_and_the_default_first(cli):
    names = [line.split()[0] for line in cli("init", "--list").stdout.splitlines()]
    assert sorted(names) == EXAMPLES
    assert cli("init").stdout == cli("init", names[0]).stdout


@pytest.mark.parametrize(
    ("name", "dist", "fixed", "rho", "D"),
    [
        ("figure1", "delta", (40, 0, 0), [0.002, 0.4], [1.01, 3]),
        ("figure2", "uniform", (100, 0.6, 0.5), [0.02, 2], [0.05, 3]),
    ],
)
def test_the_papers_figures_have_their_stated_grids(name, dist, fixed, rho, D):
    config = load_config(FOLDER / f"{name}.toml")
    grid, point = config.grid, point_of(config)
    assert config.model.population.distribution.name == dist
    assert (point.N, point.gamma, point.J, point.lambda0, point.omega0) == (*fixed, 1, 1)
    assert [axis[[0, -1]].tolist() for axis in grid.axes.values()] == [rho, D]
    assert (grid.shape, set(grid.scales.values())) == ((128, 128), {"linear"})
    assert config.settings == Settings()


@pytest.mark.parametrize(
    ("name", "advice"), [("figur2", "Did you mean figure2?"), ("my.toml", "init > my.toml")]
)
def test_an_unknown_example_is_bad_input(cli, name, advice):
    result = cli("init", name)
    assert (result.exit_code, result.stdout) == (2, "")
    assert advice in result.stderr
