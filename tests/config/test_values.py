import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quorumsync import InputError
from quorumsync.models.load import load_config
from quorumsync.stuart_landau.parameters import PARAMETERS

BASE = {"rho": 1, "D": 1, "J": 0.5, "gamma": 0.6, "dist": "uniform"}


def grid(**values):
    return load_config(BASE, values).grid


@pytest.mark.parametrize(
    "value",
    [
        [0.3, 0.1, 0.2],
        (0.1, 0.2, 0.3),
        np.arange(1, 4) * 0.1,
        np.array([0.1, 0.2, 0.3], dtype=np.float32),
        "0.1,0.2,0.3",
        "[0.1, 0.2, 0.3]",
        "0.1:0.3:3",
        "0.3:0.1:3:linear",
        "{ start = 0.1, stop = 0.3, step = 0.1 }",
        {"start": 0.1, "stop": 0.3, "num": 3.0},
        {"start": 0.3, "stop": 0.1, "step": -0.1},
        {"start": 0.3, "stop": 0.1, "step": 0.1},
    ],
)
def test_every_spelling_of_an_axis_gives_the_same_ascending_values(value):
    assert grid(D=value).axes["D"].tolist() == [0.1, 0.2, 0.3]


@pytest.mark.parametrize("value", [1000, 1e3, "1e3", np.int32(1000), np.array(1000.0)])
def test_N_is_a_whole_number_however_written(value):
    assert repr(grid(N=value).fixed["N"]) == "1000"


def test_ranges_hit_round_values_exactly():
    assert grid(shear="-0.3:0.3:7").axes["shear"].tolist() == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]
    assert grid(rho="0.01:10:4:log").axes["rho"].tolist() == [0.01, 0.1, 1, 10]
    assert grid(rho="0:1:4").axes["rho"].tolist() == [0, 0.333333333333, 0.666666666667, 1]
    steps = grid(D={"start": 0.05, "stop": 3, "step": 0.05}).axes["D"]
    assert steps.tolist() == [k / 20 for k in range(1, 61)]


def test_a_step_that_misses_the_end_stops_short_and_says_so():
    config = load_config(BASE, {"D": {"start": 1, "stop": 0, "step": 0.3}})
    assert config.grid.axes["D"].tolist() == [0.1, 0.4, 0.7, 1]
    assert "ends at 0.1" in config.notes[0]


def test_a_range_of_N_is_rounded_to_distinct_whole_numbers():
    assert grid(N="10:1000:5:log").axes["N"].tolist() == [10, 32, 100, 316, 1000]
    assert grid(N=range(5, 0, -2)).axes["N"].tolist() == [1, 3, 5]
    config = load_config(BASE, {"N": "1:3:9"})
    assert config.grid.axes["N"].tolist() == [1, 2, 3]
    assert "3 values, not 9" in config.notes[0]


def test_density_may_be_infinite():
    assert grid(rho="inf").fixed["rho"] == math.inf
    assert grid(rho="inf,1").axes["rho"].tolist() == [1, math.inf]


def test_a_list_of_one_is_an_axis():
    assert grid(J=[0.5]).shape == (1,)


def test_a_list_that_looks_like_a_decimal_comma_is_remarked_on():
    config = load_config(BASE, {"J": "0,5"})
    assert config.grid.axes["J"].tolist() == [0, 5]
    assert "0.5" in config.notes[0]


@pytest.mark.parametrize(
    ("value", "scale"),
    [
        ([0.01, 0.1, 1, 10], "log"),
        ([1, 2, 4], "log"),
        ([0.1, 0.2, 0.5, 1, 2, 5, math.inf], "log"),
        ([0.1, 0.2, 0.3, 0.5], "linear"),
        (list(range(1, 30)), "linear"),
        ([0, 1, 10, 100], "linear"),
        ([0.05, 0.5], "linear"),
        ("1:2:3:log", "log"),
    ],
)
def test_an_axis_has_the_scale_on_which_it_is_evenly_spaced(value, scale):
    assert grid(rho=value).scales == {"rho": scale}


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("D", "inf", "finite"),
        ("D", True, "true is not a number"),
        ("D", 1j, "not a number"),
        ("D", 10**5000, "limit"),
        ("D", [], "empty"),
        ("D", np.ones((2, 2)), "not a number"),
        ("D", "0,05", "with a point"),
        ("D", "1:2", "START:STOP:NUM"),
        ("D", "1:2:0.1", "num = .* whole number"),
        ("D", "1:2:1", "both 1 and 2"),
        ("D", "1:1:5", "both 1"),
        ("D", "1:2:3:lgo", "Did you mean log"),
        ("D", "1:1.00000000001:50", "12 digits"),
        ("D", {"start": 1, "stop": 2}, "num or step"),
        ("D", {"start": 1, "stop": 2, "num": 2, "step": 1}, "both num and step"),
        ("D", {"start": 1, "stop": 2, "steps": 1}, "Did you mean step"),
        ("D", {"start": 1, "stop": 2, "step": 0}, "other than 0"),
        ("D", {"start": 1, "stop": 2, "step": 10}, "wider than the range"),
        ("D", {"start": 1, "stop": 2, "step": 0.1, "scale": "log"}, "Give num"),
        ("rho", "1:inf:3", "Use a list"),
        ("N", 2.5, "whole number"),
        ("N", 0, "1 or more"),
        ("N", "inf", "leave it out"),
        ("inactive", 20, "from 0 to 1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_value_is_refused_with_its_key_and_the_fix(name, value, message):
    with pytest.raises(InputError, match=f"^{name}: .*{message}"):
        grid(**{name: value})


NUMBERS = st.floats() | st.integers(-3, 40) | st.sampled_from([0.1, 1e-30, 1e30, 10**400])
WORDS = [*"0123:,.-e[]{}= ", "inf", "nan", "log", "1:2:", "start"]
VALUES = st.one_of(
    NUMBERS,
    st.text(max_size=6),
    st.lists(st.sampled_from(WORDS), max_size=5).map("".join),
    st.lists(NUMBERS, max_size=4),
    st.fixed_dictionaries(
        {"start": NUMBERS, "stop": NUMBERS, "num": st.integers(-1, 9)},
        optional={"scale": st.just("log")},
    ),
    st.fixed_dictionaries({key: st.integers(-9, 9) | NUMBERS for key in ("start", "stop", "step")}),
)


@given(st.sampled_from(["rho", "N", "shear", "inactive"]), VALUES)
@settings(max_examples=500)
def test_any_value_gives_an_ascending_axis_in_bounds_or_an_input_error(name, value):
    try:
        result = grid(**{name: value})
    except InputError as error:
        holds = str(error).startswith(f"{name}: ")
    else:
        tied = {word: np.unique(x) for word, x in result.tied.items()}  # the text may be a formula
        values = np.atleast_1d((result.axes | result.fixed | tied)[name])
        bounded = PARAMETERS[name].minimum <= values[0] <= values[-1] <= PARAMETERS[name].maximum
        holds = bounded and np.all(values[1:] > values[:-1])
    assert holds
