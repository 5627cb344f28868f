import click
import pytest

from quorumsync import InputError
from quorumsync.cli.point import parse_assignments, point_options


@click.command()
@point_options
def command(config, point):
    return config, point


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
    assert parse_assignments(assignments) == {"J": "2", "initial": "small", "file": "a=b.csv"}


@pytest.mark.parametrize(
    ("assignment", "advice"), [("J", "KEY=VALUE"), ("trasient=5", "Did you mean transient")]
)
def test_a_wrong_assignment_is_refused(assignment, advice):
    with pytest.raises(InputError, match=advice):
        given(f"--set {assignment}")
