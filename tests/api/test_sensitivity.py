import json
import math
from pathlib import Path

import numpy as np
import pytest
from sweeping import failing_after

import quorumsync
from quorumsync import InputError

# Identical cells in a medium that follows them at once: z' = (lambda0 + i omega0 - |z|^2) z.
DIRECT = {"dist": "delta", "N": 1, "rho": math.inf, "D": 1, "J": 0, "threads": 1}
# A cell with amplitude^2 = a - b and period 2 pi/(w + s(a - b)), which rests for a < b.
HOPF = {
    "model": {
        "cell": """
        r = x^2 + y^2
        dx/dt = (a - b - r)*x - (w + s*r)*y
        dy/dt = (a - b - r)*y + (w + s*r)*x
        """
    },
    "start": {"x": 1},
    "parameters": {"a": 2, "b": 1.25, "w": 3, "s": 0.5, "N": 1},
}
ISHIGAMI = {
    "model": {"cell": "dx/dt = sin(p) + 7*sin(q)^2 + 0.1*r^4*sin(p) - x"},
    "parameters": {name: {"start": -math.pi, "stop": math.pi, "num": 3} for name in "pqr"},
}


def column(found, quantity, name):
    return {row["parameter"]: row[name] for row in found.rows if row["quantity"] == quantity}


def hopf(**keys):
    return quorumsync.sensitivity(HOPF, **{"threads": 1, "samples": 8} | keys)


def test_elasticities_are_those_of_the_closed_form():
    found, (a, b, w, s, _) = hopf(), HOPF["parameters"].values()
    amplitude = {"a": a / (a - b) / 2, "b": -b / (a - b) / 2, "w": 0, "s": 0}
    slopes = {"a": s * a, "b": -s * b, "w": w, "s": s * (a - b)}
    period = {name: -slope / (w + s * (a - b)) for name, slope in slopes.items()}
    assert column(found, "amplitude", "elasticity") == pytest.approx(amplitude, abs=1e-3)
    assert column(found, "period", "elasticity") == pytest.approx(period, abs=1e-3)


def test_stuart_landau_cells_have_the_elasticities_of_their_limit_cycle():
    found = quorumsync.sensitivity(vary="lambda0,omega0", samples=8, lambda0=0.7, **DIRECT)
    for quantity, expected in ("amplitude", (0.5, 0)), ("period", (0, -1)):
        slopes = column(found, quantity, "elasticity")
        assert (slopes["lambda0"], slopes["omega0"]) == pytest.approx(expected, abs=1e-3)
    assert found.robustness.value == found.robustness.high == 1


def test_the_lysis_circuit_has_the_elasticities_of_a_plain_sweep():
    found = quorumsync.sensitivity(name="lysis", mu=12, aH=35, vary="N0,muG,gL", samples=2)
    expected = {"N0": -1.12, "muG": -0.88, "gL": -0.58}
    assert column(found, "period", "elasticity") == pytest.approx(expected, abs=0.006)


def test_the_indices_of_ishigamis_function_lie_within_their_errors():
    found = quorumsync.sensitivity(ISHIGAMI, of="level", N=1, threads=1)
    alone, both = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 0.08 * math.pi**8 / 225
    variance = alone + 49 / 8 + both
    for name, parts in ("first", (alone, 49 / 8, 0)), ("total", (alone + both, 49 / 8, both)):
        values, errors = column(found, "level", name), column(found, "level", f"{name}_err")
        for word, part in zip("pqr", parts, strict=True):
            assert abs(values[word] - part / variance) < errors[word] < 0.13
    assert np.isnan(found["elasticity"]).all()
    assert found.robustness.value == 0


def test_a_parameter_that_only_ends_the_rhythm_has_no_part_in_the_period():
    found = hopf(samples=64, vary="a,w", s=0)
    assert found.robustness.low < math.log(4 / 1.25) / math.log(4) < found.robustness.high
    assert column(found, "period", "total")["a"] < 1e-4
    assert column(found, "period", "total")["w"] == pytest.approx(1, abs=0.15)
    assert column(found, "rhythm", "total")["w"] < 0.03
    assert any("runs that have one" in note for note in found.notes)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"b": 1.995}, "an onset is too near"),
        ({"b": 2.5}, "there is no rhythm"),
        ({"a": 0, "b": -1}, "a is 0, which no factor changes"),
        ({"a": "-1:1:2", "b": -2}, "the middle of its range is 0"),
    ],
)
def test_where_there_is_no_slope_there_is_a_message_and_no_number(keys, words):
    found = hopf(vary="a,w", **keys)
    assert math.isnan(column(found, "amplitude", "elasticity")["a"])
    assert words in " ".join(found.notes)


def test_samples_cover_a_range_on_its_own_scale_and_move_the_formulas():
    keys = {"b": "k/2", "k": "0.5:2:5:log", "w": [2, 3, 4], "s": -0.5, "vary": "k,w,s"}
    samples = hopf(samples=16, **keys).samples
    k, w, s = (samples[name][-16 * 5 :: 5] for name in "kws")
    for shares in np.log(2 * k) / np.log(4), (w - 2) / 2, np.log(-4 * s) / np.log(4):
        assert sorted(np.floor(16 * shares)) == list(range(16))
    assert (samples.dims, samples["k"][0], samples["w"][0]) == (("sample",), 1, 3)
    np.testing.assert_allclose(samples["b"], samples["k"] / 2, rtol=1e-11)


def test_an_interrupted_run_resumes_to_the_same_numbers_and_its_file_serves_again(cli):
    Path("c.toml").write_text(
        "[parameters]\nrho = 1\nD = 1\nJ = 0.3\nN = 4\n[frequencies]\ndist = 'delta'\n"
    )
    command = "sensitivity", "c.toml", "--samples", 16, "--threads", 1, "--format", "json"
    with failing_after(100):
        assert cli(*command, "-o", "s.h5").exit_code == 130
    assert 100 <= quorumsync.load("s.h5").done < 193
    resumed = cli(*command, "-o", "s.h5", "-o", "s.csv", "-o", "s.svg")
    assert "Resuming" in resumed.stderr
    assert resumed.stdout == cli(*command).stdout
    with failing_after(1):  # nothing is simulated
        assert resumed.stdout == cli("sensitivity", "s.h5", "--format", "json").stdout
    answer = json.loads(resumed.stdout)
    assert (len(answer["rows"]), answer["runs"]) == (3 * 5, 16 * (5 + 2))
    assert set(answer["robustness"]) == {"value", "low", "high"}
    assert len(Path("s.csv").read_text().splitlines()) == 1 + 3 * 5
    assert len(cli("export", "s.h5").stdout.splitlines()) == 1 + 193
    assert "193 points" in cli("info", "s.h5").stdout
    assert cli(*command, "-o", "s.csv").exit_code == 0
    assert "differs in sensitivity.fold" in cli(*command, "--fold", 3, "-o", "s.h5").stderr


def test_the_picture_ranks_the_parameters_and_shows_where_the_rhythm_is_lost():
    figure = quorumsync.plot(hopf(samples=64, vary="w,a", labels={"a": "gain $"}).samples)
    rhythm, _, _, along, _ = figure.axes
    assert [label.get_text() for label in rhythm.get_yticklabels()] == ["a", "w"]
    assert along.get_xlabel() == r"gain \$"
    a, share = along.lines[0].get_data()
    assert share[a < 1.25] < 0.5
    assert (share[a > 1.6] == 1).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"samples": 100}, "not a power of two. Give one such as 128"),
        ({"samples": 2**25}, "past the limit"),
        ({"fold": 1}, "no factor above 1"),
        ({"vary": "a,ww"}, "Did you mean w"),
        ({"vary": "N"}, "counts the cells"),
        ({"vary": "b", "b": "a/2"}, "b is a formula. Vary a"),
        ({"vary": "s", "s": 0}, "no parameter that a factor would change"),
        ({"of": "perod"}, "Did you mean period"),
        ({"b": "sqrt(a - 1.5)"}, "b: nan is not a number.*at the sample a = 1"),
        ({"output": "s.xlsx"}, "must end in one of .h5"),
    ],
)
def test_bad_input_is_refused_with_its_cause(keys, words):
    with pytest.raises(InputError, match=words):
        hopf(**keys)
