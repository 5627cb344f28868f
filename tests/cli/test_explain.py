import csv
import json

import pytest

HYSTERETIC = "--dist delta --D 1.05 --J 0.01 --omega0 0.5"


@pytest.fixture
def explain(cli):
    def run(flags):
        result = cli("explain", *flags.split())
        assert result.exit_code == 0, result.stderr
        return result

    return run


@pytest.mark.parametrize(
    ("flags", "phrases"),
    [
        ("--dist gauss --gamma 2 --N 2 --rho 0.01 --D 1 --J 0.5", ["feed on their own output"]),
        (
            "--dist uniform --gamma 0.18 --rho 0.02 --D 0.3 --J 0 --omega0 2.19",
            ["It is unstable, but", "too near zero"],
        ),
        (
            "--dist delta --rho 0.05 --D 1.5 --J 0",
            ["N = ∞", "It is stable", "is dynamic death", "rho = 0.138071", "Just above it"],
        ),
        ("--dist uniform --gamma 0.6 --rho 0.5 --D 0.4 --J 0.5", ["Kuramoto", "not ruled out"]),
        (
            "--dist uniform --gamma 3 --rho inf --D 2 --J 0",
            ["is heterogeneity", "stable at every rho > 0"],
        ),
        ("--dist delta --rho 0.5 --D 2 --J 3", ["is degradation"]),
        ("--dist delta --rho 1 --D 2 --J 0 --lambda0 0", ["No cell oscillates", "no rhythm"]),
        (
            "--dist delta --rho 0 --D 2.5 --J 0",
            ["cannot hear", "just above zero it is unstable", "no collective rhythm"],
        ),
        (f"{HYSTERETIC} --rho 0.05", ["A stable rhythm coexists with the quiet state"]),
        (
            f"{HYSTERETIC} --rho 0.06",
            ["It is unstable", "Just below it", "Two stable rhythms", "stable: amplitude 0.709741"],
        ),
        ("--dist uniform --gamma 0.8 --rho 3 --D 0.8 --J 0", ["or an unsteady rhythm"]),
        ("--dist gauss --gamma 0.3 --rho 1 --D 0.8 --J 0 --N 50", ["N = 50", "bandwidth"]),
        ("--dist triangular --gamma 1 --rho 2 --D 2 --J 0 --noise 0.1", ["noisy cells", "Without"]),
    ],
)
def test_a_point_is_told_in_sentences(explain, flags, phrases):
    text = " ".join(explain(flags).stdout.split())
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_a_crowd_of_unstable_states_is_counted_and_not_listed(explain):
    flags = "--dist uniform --gamma 0.5 --N 12 --rho 1 --D 1 --J 0.5"
    found = json.loads(explain(f"{flags} --format json").stdout)["locked"]
    unstable = sum(not state["stable"] for state in found)
    text = explain(flags).stdout
    assert (text.count("  stable: "), text.count("  unstable: ")) == (1, 3)
    assert f"and {unstable - 3} more unstable" in text


def test_json_has_the_promised_keys(explain):
    found = json.loads(explain(f"{HYSTERETIC} --rho 0.06 --format json").stdout)
    assert (found["quiet_state"], found["stable"], found["mechanism"]) == ("death", False, None)
    assert found["growth_rate"] > 0
    assert [state["stable"] for state in found["locked"]] == [True, False, True]
    largest = found["locked"][-1]
    assert (largest["amplitude"], largest["frequency"]) == pytest.approx(
        (0.709741, 0.058239), abs=5e-7
    )
    assert 0 < largest["medium_amplitude"] < largest["amplitude"]


def test_json_for_a_list_is_a_strict_list(explain):
    text = explain(f"{HYSTERETIC} --rho 0,inf --format json").stdout
    assert [row["rho"] for row in json.loads(text, parse_constant=pytest.fail)] == [0, "inf"]


def test_a_range_is_a_table_and_names_its_theory_beside_it(explain):
    result = explain(f"{HYSTERETIC} --rho 0.04:0.07:4")
    header, *lines = (line.split() for line in result.stdout.splitlines())
    table = dict(zip(header, zip(*lines, strict=True), strict=True))
    assert table["stable"] == ("yes", "yes", "no", "no")
    assert table["stable_rhythms"] == ("0", "1", "2", "1")
    assert set(table["critical_rho"]) == {"0.0581926"}
    assert "N = ∞" in result.stderr


def test_csv_of_one_point_has_the_largest_stable_rhythm(explain):
    text = explain(f"{HYSTERETIC} --rho 0.06 --N 7 --format csv").stdout
    (row,) = csv.DictReader(text.splitlines())
    assert float(row["amplitude"]) == pytest.approx(0.709741, abs=5e-7)
    assert [row[key] for key in ("N", "locked_states", "mechanism")] == ["7", "3", ""]


def test_measured_periods_set_the_mean_frequency(explain, tmp_path):
    (tmp_path / "periods.csv").write_text("period\n20\nn/a\n30\n")
    flags = "--file periods.csv --quantity period --lambda0 0.05 --rho 1 --D 0.2 --J 0.05"
    result = explain(f"{flags} --format json")
    found = json.loads(result.stdout)
    assert found["omega0"] == pytest.approx(3.14159265 * (1 / 20 + 1 / 30))
    assert "measured sample of 2 cells" in found["description"]
    assert "read 2 values" in result.stderr


def test_a_missing_parameter_is_named(cli):
    result = cli("explain", "--dist", "delta", "--rho", 1, "--J", 0)
    assert (result.exit_code, result.stdout) == (2, "")
    assert "D: missing" in result.stderr
