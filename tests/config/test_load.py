import pickle
import tracemalloc
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from points import point_of
from sweeping import KEYS

from quorumsync import InputError
from quorumsync.config.schema import Config
from quorumsync.core.settings import Settings
from quorumsync.models.load import load_config, load_point, load_stored
from quorumsync.stuart_landau.parameters import Case

CLEAN = """\
[parameters]  # Densité
D = 1.0
J = 0.5
rho = { start = 0.1, stop = 2, num = 4 }
gamma = 0.6
N = 1000

[frequencies]
dist = "lorentz"

[simulation]
transient = 500
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(old="", new="", encoding="utf-8", **overrides):
        assert old in CLEAN
        (tmp_path / "c.toml").write_bytes(CLEAN.replace(old, new).encode(encoding))
        return load_config(tmp_path / "c.toml", overrides)

    return write_and_load


def test_keys_that_are_left_out_take_their_defaults(load):
    config = load()
    assert point_of(config, rho=2) == Case(rho=2, D=1, J=0.5, gamma=0.6, N=1000)
    assert config.settings == Settings(transient=500)
    assert (config.model.population.sampling, config.model.population.seed) == ("quantile", 0)
    assert (config.replicates, config.hysteresis, config.refine) == (None, None, 0)


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("D = 1.0", "D = 1", "utf-8"),
        ("N = 1000", "N = 1e3", "utf-8"),
        ("lorentz", "Lorentz", "utf-8"),
        ("lorentz", "cauchy", "utf-8"),
        ("gamma", "Gamma", "utf-8"),
        ("gamma", '"Γ"', "utf-8"),
        ('"lorentz"', "“lorentz”", "utf-8"),
        ("J = 0.5", "J\xa0= 0.5", "utf-8"),
        ("[simulation]", '[model]\nname = "stuart-landau"\n[Simulation]', "utf-8"),
        ("", "", "utf-8-sig"),
        ("\n", "\r\n", "utf-16"),
        ("\n", "\r\n", "cp1252"),
    ],
)
def test_other_spellings_and_encodings_give_the_clean_config(load, old, new, encoding):
    assert Config.to_toml(load(old, new, encoding)) == Config.to_toml(load())


@pytest.mark.parametrize(
    ("old", "new", "parts"),
    [
        ("transient", "trasient", ["simulation.trasient", "Did you mean transient?"]),
        ("N = 1000", "seed = 1", ["parameters.seed", "[simulation]"]),
        ("[simulation]", "[simulaton]", ["[simulaton]", "Did you mean simulation?"]),
        ("[parameters]", "", ["D: outside any section", "[parameters]"]),
        ("rho =", "density =", ["density", "Did you mean rho?"]),
        ("J = 0.5", "J = 0,5", ["line 3", "J = 0,5", "0.5"]),
        ("J = 0.5", 'J = "0,5"', ["parameters.J", "0.5", "[0,5]"]),
        ("start = 0.1", "start = 0,1", ["line 4", "with a point: 0.1"]),
        ("J = 0.5", "J = .5", ["line 3", "0.5"]),
        ("J = 0.5", "J = 0.1, 0.5", ["line 3", "[0.1, 0.5]"]),
        ("J = 0.5", "J = 0.5\nJ = 1", ["line 4", "twice"]),
        ("J = 0.5", "J = nan", ["parameters.J", "nan", "such as"]),
        ("J = 0.5", "J = [0.5, 1, 0.5]", ["parameters.J", "0.5", "twice", "Remove"]),
        ("J = 0.5", "", ["parameters.J", "missing", "J = 0.5"]),
        ("gamma = 0.6", "", ["parameters.gamma", "missing"]),
        ("gamma = 0.6", "gamma = 0.6\nGamma = 1", ["parameters.gamma", "twice"]),
        ("gamma", "Γ", ["line 5", '"Γ"']),
        ("start = 0.1", 'scale = "log", start = 0', ["parameters.rho", "at 0", "above 0"]),
        ("start = 0.1", "start = -1", ["parameters.rho", "-1", "0 or more"]),
        ("num = 4", "num = 0", ["parameters.rho", "num = 0", "1 or more"]),
        ('"lorentz"', "lorentz", ["line 9", '"lorentz"']),
        ("lorentz", "lorenz", ["frequencies.dist", "lorenz", "Did you mean lorentz?"]),
        ('dist = "lorentz"', "", ["frequencies.dist", "missing"]),
        ("transient = 500", "dt = 0", ["simulation.dt", "above 0"]),
        ("transient = 500", "measure = inf", ["simulation.measure", "finite"]),
        ("transient = 500", "early_stop = False", ["line 12", "lower case"]),
        ("transient = 500", 'initial = "inphase"', ["Did you mean in-phase?"]),
        ("transient = 500", "seed = -1", ["simulation.seed", "0 or more"]),
        ("transient = 500", 'hysteresis = "D"', ["simulation.hysteresis", '"D"', "from: rho"]),
        ("transient = 500", 'hysteresis = "rho"\nrefine = 2', ["refine", "hysteresis"]),
        ("[simulation]", '[model]\nname = "kuramoto"\n[simulation]', ["stuart-landau"]),
    ],
)
def test_a_wrong_config_is_refused_with_file_key_value_and_fix(load, old, new, parts):
    with pytest.raises(InputError) as error:
        load(old, new)
    assert all(part in str(error.value) for part in ["c.toml: ", *parts]), str(error.value)


def test_a_wrong_override_is_not_blamed_on_the_file(load):
    with pytest.raises(InputError, match=r"^J: "):
        load(J="-1")


def test_a_missing_config_is_named_with_its_likely_neighbour(load, tmp_path):
    load()
    with pytest.raises(InputError, match=r"no such file\. Did you mean .*c\.toml"):
        load_config(tmp_path / "c")


def test_overrides_take_bare_and_dotted_keys_as_text(load):
    overrides = {"parameters.Gamma": "2", "early_stop": "false", "simulation.transient": "auto"}
    config = load(**overrides, seed=str(2**63 - 1), rho="1", D=None)
    assert config.settings == Settings(early_stop=False, seed=2**63 - 1)
    assert config.model.population.seed == 2**63 - 1
    assert point_of(config) == Case(rho=1, D=1, J=0.5, gamma=2, N=1000)
    assert config.grid.points([0])["gamma"].tolist() == [2]


def test_points_run_through_the_axes_in_an_order_that_the_config_does_not_choose(load):
    grid = load(N=[10, 20], D=[1, 2, 3], rho=[5, 6], replicates=2, hysteresis="D").grid
    assert list(grid.axes) == ["rho", "D", "N", "replicate", "direction"]
    assert grid.axes["direction"].tolist() == ["up", "down"]
    points = grid.points(range(0, grid.size, 2))
    found = zip(*(points[name].tolist() for name in ("rho", "D", "N", "replicate")), strict=True)
    assert list(found) == list(product([5, 6], [1, 2, 3], [10, 20], [0, 1]))


def test_a_state_is_not_carried_along_N(load):
    with pytest.raises(InputError, match='along "N"'):
        load(N=[10, 20], hysteresis="N")


def test_an_override_can_switch_an_experiment_off(load):
    config = load("transient = 500", 'hysteresis = "rho"', hysteresis="off", refine="2")
    assert (config.hysteresis, config.refine) == (None, 2)


@pytest.mark.parametrize(
    "overrides",
    [
        {"rho": "0:1:1000000", "D": "0:1:1000000"},
        {"rho": "0:1:1e12"},
        {"rho": {"start": 0, "stop": 1, "step": 1e-12}},
        {"rho": range(10**30)},
        {"rho": "0:1:100000", "replicates": 10**4},
        {"N": 10**12},
        {"replicates": 10**12},
        {"refine": 64},
    ],
)
def test_limits_are_enforced_before_anything_is_allocated(overrides):
    base = {"rho": [1, 2], "D": 1, "J": 0, "dist": "delta"}
    tracemalloc.start()
    with pytest.raises(InputError, match="past the limit of"):
        load_config(base, overrides)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**6


def test_a_million_points_are_stored_as_their_axes(load):
    config = load(rho="0:1:1000", D="0:1:1000")
    assert config.grid.size == 10**6
    assert len(pickle.dumps(config)) < 30_000


def test_a_point_takes_flags_over_config_over_defaults():
    config = {"dist": "gauss", "D": 1, "J": 2, "N": 7, "replicates": 4}
    request = load_point(config, {"J": "3,4"}, "omega0")
    assert request.assumed == {"rho": 1, "gamma": 0.5}
    assert point_of(request.config) == Case(rho=1, D=1, J=3, gamma=0.5, N=7)
    assert list(request.config.grid.axes) == ["J"]
    assert load_point({"dist": "gauss"}, {"J": "3,4"}, "rho").config.grid.ranges == ("D",)
    assert not request.finite_N
    assert load_point(config, {"N": "7"}, "rho").finite_N


def test_one_point_of_a_hysteresis_config_can_be_asked_for():
    config = {"dist": "delta", "rho": [1, 2], "D": 1, "J": 2, "hysteresis": "rho"}
    assert load_point(config, {"rho": "1"}).config.grid.shape == ()


STORED = load_stored(CLEAN, {}, "c.toml")
ANYTHING = st.recursive(
    st.booleans()
    | st.floats()
    | st.integers()
    | st.dates()
    | st.text(max_size=4)
    | st.sampled_from(["rho", "file", "delta", "auto", "off", "period", "random", 2]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)


@given(st.dictionaries(st.sampled_from([*KEYS, "parameters", "x.y"]), ANYTHING, max_size=2))
@settings(max_examples=400)
def test_any_overrides_give_a_config_that_can_be_stored_or_an_input_error(overrides):
    try:
        config = load_config(STORED, overrides)
    except InputError:
        return
    assert config.differences(load_stored(config.to_toml(), config.model.samples, "stored")) == []


@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.text('[]{}=",.#\n 01e-\\') | st.text())
@settings(max_examples=400)
def test_any_damage_to_a_config_gives_a_config_or_an_input_error(start, length, text):
    try:
        outcome = load_stored(
            CLEAN[:start] + text + CLEAN[start + length :], {}, source="c.toml"
        ).source
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith("c.toml")


@pytest.mark.parametrize("form", ["{}=1", "[{}]", "x = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", '"a b"', " 'a' "])
def test_an_endless_dotted_key_is_refused_before_it_is_parsed(form, part):
    with pytest.raises(InputError, match=r"^c.toml: line 1: .{,40} is too deeply nested"):
        load_stored(form.format(".".join([part] * 40_000)), {}, "c.toml")


@pytest.mark.parametrize(
    "form", ["{}=1", "[{}]", "[parameters]\n{}=1", "[simulation]\n{}=1", "[labels]\n{}=''"]
)
def test_a_long_key_is_cut_short_in_its_message(form):
    with pytest.raises(InputError) as refusal:
        load_stored(CLEAN.partition("[parameters]")[0] + form.format("a" * 80_000), {}, "c.toml")
    assert len(str(refusal.value)) < 400
