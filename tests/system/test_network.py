"""Networks equal the lattice that they spell out, and follow SciPy and dense eigenvalues."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import quorumsync
from quorumsync.core.phases import Phase
from quorumsync.engine.media import ordering
from quorumsync.errors import InputError
from quorumsync.models.load import load_config
from quorumsync.system import network

CELL = "dx/dt = 1 - (B + 1)*x + x^2*y; dy/dt = B*x - x^2*y"


def brusselators(space, **parameters):
    return {
        "parameters": {"B": 3, "rho": 2, "D": 1, "J": 0.1, "kappa": 0.5} | parameters,
        "model": {"cell": CELL, "exchange": "x"},
        "start": {"x": [0.5, 2], "y": 2},
        "space": space,
    }


def stuart_landau(space, **parameters):
    values = {"rho": 1.5, "D": 2, "J": 0.1, "kappa": 0.7, "omega0": 1} | parameters
    return {"parameters": values, "frequencies": {"dist": "delta"}, "space": space}


def random_network(seed, directed, count=11):
    """[space], and its Laplacian. A ring comes first, so that the sites are in their order."""
    random, matrix = np.random.default_rng(seed), np.zeros((count, count))
    pairs = [(i, (i + 1) % count) for i in range(count)]
    pairs += [
        (j, i) for i in range(count) for j in range(i + 2, count - 1) if random.random() < 0.15
    ]
    links = [[a, b, 10 ** random.uniform(-1, 0.5)] for a, b in pairs]
    for a, b, weight in links:
        matrix[b, a] = weight
    matrix += 0 if directed else matrix.T
    return {"links": links, "directed": directed}, matrix - np.diag(matrix.sum(axis=1))


def rates(t, u, laplacian, kappa, B=3):
    x, y, X = u.reshape(3, -1)
    made = x * x * y - B * x
    return np.r_[1 - x + made - (x - X), -made, 2 * (x - X) - 0.1 * X + kappa * laplacian @ X]


@pytest.mark.parametrize("model", [brusselators, stuart_landau])
def test_a_ring_of_links_equals_the_periodic_line(model):
    ring = {"links": [[i, (i + 1) % 9, 4] for i in range(9)]}
    configs = [model(space) for space in (ring, {"size": 4.5, "sites": 9, "edge": "periodic"})]
    ours, theirs = (quorumsync.trace(config, duration=10) for config in configs)
    np.testing.assert_allclose(
        ours.drawn(ours.kymograph), theirs.drawn(theirs.kymograph), atol=1e-6
    )
    ours, theirs = (quorumsync.sweep(config, kappa=[0.5, 1e4], threads=1) for config in configs)
    for word in "phase", "amplitude", "local_amplitude", "frequency":
        np.testing.assert_allclose(ours[word], theirs[word], rtol=1e-3, err_msg=word)
    ours, theirs = (quorumsync.boundary(config, solve_for="rho") for config in configs)
    assert len(ours["rho"])
    for word in "rho", "wavenumber", "frequency":
        np.testing.assert_allclose(ours[word], theirs[word], rtol=1e-6, err_msg=word)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("kappa", "exact"), [(0.3, 1), (300, 0), (300, 1), (1e7, 0), (1e7, 1)])
def test_a_random_network_follows_scipy(directed, kappa, exact, monkeypatch):
    monkeypatch.setattr(ordering, "AFFORDABLE", 100 * exact)
    space, laplacian = random_network(exact, directed)
    trace = quorumsync.trace(brusselators(space, kappa=kappa), duration=8)
    start = np.ravel([trace.snapshots[word][0] for word in ("mean_x", "mean_y", "x_medium")])
    options = {"args": (laplacian, kappa), "rtol": 1e-8, "atol": 1e-10}
    x = solve_ivp(rates, (0, 8), start, "LSODA", trace.time, **options).y[:11].T
    np.testing.assert_allclose(trace.kymograph["observed"], x, atol=1e-3 * np.ptp(x))


@pytest.mark.parametrize("shape", ["random", "star", "two clusters"])
def test_a_large_network_has_its_lone_modes_and_no_false_ones(shape, monkeypatch):
    monkeypatch.setattr(network, "MOST_MODES", 300)
    count, random = 500, np.random.default_rng(0)
    matrix = np.triu(random.random((count, count)) < 0.02 * (shape != "star"), 1) * 1.0
    matrix[:250, 250:] *= shape == "random"
    matrix[0, 1:] = 1e-3 if shape == "two clusters" else 1
    links = [(str(a), str(b), matrix[a, b]) for a, b in np.argwhere(matrix)]
    matrix += matrix.T
    dense = np.linalg.eigvalsh(np.diag(matrix.sum(axis=1)) - matrix)
    found = network.Network.of(links, False, None).modes({})
    assert found[[0, 1, -1]] == pytest.approx(dense[[0, 1, -1]], abs=1e-8)
    gaps = abs(found[:, None] - dense)
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 0.15


def jacobian(f, u):
    return np.transpose([f(u + 1e-30j * e).imag * 1e30 for e in np.eye(len(u))])


@pytest.mark.parametrize("directed", [False, True])
def test_the_growth_of_rest_is_that_of_the_dense_jacobian(directed):
    space, laplacian = random_network(2, directed, count=40)
    x = 1 / (1 + 0.1 / 2.1)
    rest = np.repeat([x, 3 / x, x * 2 / 2.1], 40)
    expected = np.linalg.eigvals(jacobian(lambda u: rates(0, u, laplacian, 0.5), rest)).real.max()
    found = quorumsync.explain(brusselators(space)).as_dict()
    assert found["growth_rate"] == pytest.approx(expected, rel=1e-8)

    one = np.eye(40)
    matrix = np.block([[(1 + 1j - 2) * one, 2 * one], [3 * one, 0.7 * laplacian - 3.1 * one]])
    found = quorumsync.explain(stuart_landau(space)).as_dict()
    assert found["growth_rate"] == pytest.approx(np.linalg.eigvals(matrix).real.max(), rel=1e-6)


def test_a_delayed_signal_that_goes_round_a_loop_grows_as_lamberts_function_says():
    medium = "dU/dt = -2*delay(mean(x), 1) + 0.3*laplacian(U)"
    model = {"cell": "dx/dt = 1e6*(U - x)", "medium": medium}
    space = {"links": [[i, (i + 1) % 9] for i in range(9)], "directed": True}
    found = quorumsync.explain({"model": model, "space": space, "start": {"x": [0, 1]}}).as_dict()
    modes = 0.3 * (np.exp(2j * np.pi * np.arange(9) / 9) - 1)
    rates = np.max([(modes + lambertw(-2 * np.exp(-modes), k)).real for k in (-1, 0, 1)], axis=0)
    assert modes[rates.argmax()].imag
    assert found["growth_rate"] == pytest.approx(rates.max(), abs=1e-5)


def test_a_directed_loop_turns_the_medium_with_the_cells_and_lowers_their_onset():
    loop = {"links": [[i, (i + 1) % 8] for i in range(8)], "directed": True}
    found = quorumsync.boundary(stuart_landau(loop, omega0=4, kappa=2), solve_for="rho")
    rho, one = found["rho"][found["kind"] == "death"][0], np.eye(8)
    medium = 2 * (np.roll(one, 1, axis=0) - one) - (2 * rho + 0.1) * one
    values = np.linalg.eigvals(np.block([[(4j - 1) * one, 2 * one], [2 * rho * one, medium]]))
    assert values.real.max() == pytest.approx(0, abs=1e-8)
    assert found["wavenumber"][0] > 0


@pytest.mark.parametrize("directed", [False, True])
def test_the_uniform_rhythm_has_the_dense_floquet_multipliers(directed):
    space, laplacian = random_network(3, directed, count=4)
    rhythm = quorumsync.explain(brusselators(space)).as_dict()["rhythm"]
    options = {"method": "DOP853", "rtol": 1e-9, "atol": 1e-11}
    u = solve_ivp(rates, (0, 80), np.ones(3), args=(np.zeros((1, 1)), 0), **options).y[:, -1]

    def flow(start):
        span = 0, rhythm["period"]
        return solve_ivp(rates, span, start, args=(laplacian, 0.5), **options).y[:, -1]

    values, vectors = np.linalg.eig(jacobian(flow, np.repeat(u, 4)))
    uneven = abs(np.diff(vectors.reshape(3, 4, -1), axis=1)).max(axis=(0, 1)) > 1e-3
    expected = np.log(abs(values[uneven]).max()) / rhythm["period"]
    assert rhythm["growth_rate"] == pytest.approx(expected, rel=1e-3)


def test_linked_sites_that_are_alike_make_waves_in_any_order():
    names = np.random.default_rng(0).permutation(40)
    links = [[i, (i + 1) % 40] for i in names]
    order = list(dict.fromkeys(np.ravel(links).tolist()))
    turns = 2 * np.pi * np.array(order) / 40
    config = {
        "model": {
            "cell": "dx/dt = x*(1 - x^2 - y^2) - y + X - x; dy/dt = y*(1 - x^2 - y^2) + x + Y - y",
            "medium": "dX/dt = 9*(mean(x) - X) + laplacian(X)\n"
            "dY/dt = 9*(mean(y) - Y) + laplacian(Y)",
        },
        "start": {"x": {"each": np.cos(turns)}, "y": {"each": np.sin(turns)}},
        "space": {"links": links},
    }
    assert quorumsync.sweep(config, transient=20, measure=200)["phase"] == Phase.WAVES


def from_table(text, **keys):
    Path("links.csv").write_text(text)
    return load_config(brusselators({"links": {"file": "links.csv"}} | keys)).model.space


@pytest.mark.parametrize(
    "text",
    [
        "from,to,weight\nb,a,0.5\na,3,1\n",
        "My flasks\n\nWeight (1/h);To;From\n0,5;a;b\n# the last\n1;3.0;a\n",
        '"source","target","weight"\n"1","b","a",0.5\n"2","a","3",1\n',
        "from,to,weight\nb,a,0.5\na,3.00E+00,1\n",
        "# from to weight\nb a 0.5\na 3 1\n",
    ],
)
def test_a_table_of_links_is_read_as_it_is_saved(text, cli):
    assert from_table(text).links == (("b", "a", 0.5), ("a", "3", 1))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to\na,b\nc,\n", "line 3: a site has no name"),
        ("from,to\n1,2\n#N/A,2\n", "line 3: a site has no name"),
        ("from,to\na,b\n\nb,b\n", "line 4: b is linked to itself"),
        ("from,to\na,b\nb,a\n", "line 3: b and a are already linked, in line 2"),
        ("from,to,weight\na,b,1\nb,c,-2\n", "line 3: the weight is -2"),
        ("from,to,weight\na,b,1\nb,c,\n", "line 3: the weight is no number"),
        ("from,to,weight\na,b,1\nb,c,inf\n", "line 3"),
        ("from,to,weight\na,b,1\nb,c,0,5\nc,d,1\n", "line 3"),
        ("a,b\nb,c\n", "no line names the columns from and to"),
        ("from,to\n", "there are 0 links"),
    ],
)
def test_a_bad_link_is_refused_with_its_line(text, words, cli):
    with pytest.raises(InputError, match=f"links.csv: {re.escape(words)}"):
        from_table(text)


@pytest.mark.parametrize(
    ("space", "words"),
    [
        ({"links": [["a", "b"], ["c"]]}, "link 2"),
        ({"links": [["a", "b", "w"]]}, "link 1: the weight is no number"),
        ({"links": [["a", "b"]], "sites": 2}, "Keep to one"),
        ({"size": 2, "sites": 2, "directed": True}, "Keep to one"),
        ({"links": [["a", "b"]], "density": "pos_x"}, "cannot depend on pos_x"),
    ],
)
def test_a_network_that_makes_no_sense_is_refused(space, words):
    with pytest.raises(InputError, match=words):
        load_config(brusselators(space))


def test_a_result_holds_its_links_and_a_trace_names_the_sites(cli):
    Path("links.csv").write_text("from\tto\nleft\t$x^$\n")
    Path("c.toml").write_text(tomli_w.dumps(brusselators({"links": {"file": "links.csv"}})))
    cli("trace", "--config", "c.toml", "--duration", "5", "-o", "t.h5", "-o", "t.svg")
    Path("links.csv").unlink()
    trace = quorumsync.load("t.h5")
    assert "left" in Path("t.svg").read_text()
    again = quorumsync.trace(tomllib.loads(trace.config.to_toml()), duration=5)
    np.testing.assert_array_equal(
        again.table()["observed at left"], trace.kymograph["observed"][:, 0]
    )
