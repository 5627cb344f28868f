import click
import pytest
from sweeping import SMALL

from quorumsync import InputError
from quorumsync.cli.flags import parse_assignments, point_options
from quorumsync.models.load import load_config


@click.command()
@point_options
def command(config, point):
    return config, {key: value for part in point for key, value in part.items()}


def given(line):
    return command(line.split(), standalone_mode=False)


def test_a_command_receives_only_what_was_given():
    assert given("") == (None, {})
    assert given("--config c.toml --Gamma 0.1:1:5 --omega0 -1 --N 7") == (
        "c.toml",
        {"gamma": "0.1:1:5", "omega0": "-1", "N": "7"},
    )


def test_set_takes_bare_and_dotted_keys_and_the_last_one_wins():
    assignments = ["J=1", "parameters.J = 2", 'initial="small"', "file=a=b.csv"]
    assert parse_assignments(assignments)[2:] == [{"initial": "small"}, {"file": "a=b.csv"}]
    assert load_config(SMALL, parse_assignments(assignments[:3])).grid.fixed["J"] == 2


@pytest.mark.parametrize(
    ("assignment", "advice"), [("J", "KEY=VALUE"), ("trasient=5", "Did you mean transient")]
)
def test_a_wrong_assignment_is_refused(assignment, advice):
    with pytest.raises(InputError, match=advice):
        load_config(SMALL, given(f"--set {assignment}")[1])


@pytest.mark.parametrize("command", ["boundary", "trace"])
def test_an_output_never_replaces_the_measurements(command, cli, tmp_path):
    table = tmp_path / "p.csv"
    table.write_text("period\n6.1\n6.5\n")
    point = ["--quantity", "period", "--lambda0", "1", "--rho", "1", "--D", "2", "--J", "0.1"]
    result = cli(command, "--file", str(table), *point, "--overwrite", "-o", f"{tmp_path}/./p.csv")
    assert (result.exit_code, table.read_text()) == (2, "period\n6.1\n6.5\n")
    assert "is an input" in result.stderr
