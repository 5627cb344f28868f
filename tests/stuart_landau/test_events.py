import numpy as np
import pytest
from scipy.integrate import solve_ivp

import quorumsync
from quorumsync.core.phases import Phase

POINT = {"dist": "gauss", "gamma": 0.3, "omega0": 1, "N": 20, "rho": 3, "J": 0.2}


def window(word, value, back, **parameters):
    events = [{"at": "T", "set": f"{word} = {value}"}, {"at": "2*T", "set": f"{word} = {back}"}]
    return {"parameters": parameters, "events": events}


REPEATED = {"parameters": {"T": 4}, "events": [{"every": "T", "set": "D = 2 - D"}]}


@pytest.mark.parametrize(("config", "second"), [(window("D", 0, 2, T=4), 2), (REPEATED, 1)])
def test_a_window_of_drug_follows_scipy(config, second):
    run = quorumsync.trace(config, duration=11.5, D=2, initial="in-phase", **POINT)

    def rates(t, y, D):
        z, Z = y[:-1], y[-1]
        dz = (1 + 1j * run.final_frequencies - abs(z) ** 2) * z - D * (z - Z)
        return np.r_[dz, 3 * D * (z.mean() - Z) - 0.2 * Z]

    y = np.ones(21, complex)
    for D, length in (2, 4), (0, 4), (2, 3.5):
        y = solve_ivp(rates, (0, length), y, args=(D,), rtol=1e-10, atol=1e-12).y[:, -1]
    assert np.r_[run.final_cells, run.medium[-1]] == pytest.approx(y, abs=2e-3)
    assert run.events.tolist() == [[4, 1], [8, second]]


@pytest.mark.parametrize(
    ("word", "during", "after"), [("D", 0, 1.5), ("J", 50, 0.1), ("gamma", 3, 0.1), ("noise", 1, 0)]
)
def test_a_sweep_reports_what_follows_the_last_event(word, during, after):
    found = quorumsync.sweep(window(word, during, after, T=[5, 100]), threads=1, D=2, **POINT)
    plain = quorumsync.sweep(threads=1, **POINT | {"D": 2, word: after})
    assert (found["phase"] == Phase.SYNCHRONIZED).all()
    assert (found["duration"] > [10, 200]).all()
    for name in "amplitude", "frequency":
        assert found[name] == pytest.approx(np.full(2, plain[name]), rel=1e-3)


def test_a_sweep_averages_over_an_event_that_repeats():
    """Over whole periods, the mean of a free cell's |z|² is that of lambda0."""
    config = {"events": [{"every": 100, "set": "lambda0 = 5 - lambda0"}]}
    keys = POINT | {"dist": "delta", "gamma": 0, "D": 0}
    found = quorumsync.sweep(config, threads=1, transient=200, measure=800, **keys)
    assert found["cell_amplitude"] == pytest.approx(2.5**0.5, rel=2e-3)
    assert quorumsync.sweep(config, threads=1, **keys)["duration"] >= 500


def test_a_given_window_before_the_last_event_is_reported_and_unsettled():
    times = {"transient": 150, "measure": 20}
    found = quorumsync.sweep(window("J", 50, 0.2, T=100), threads=1, D=2, **POINT, **times)
    assert (found["phase"], found["settled"]) == (Phase.DEATH, 0)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"when": "t > 1", "set": "D = 0"}, "only `at`"),
        ({"at": 1, "set": "split = 1"}, "cannot be set"),
    ],
)
def test_what_these_cells_cannot_take_is_refused(event, words):
    with pytest.raises(quorumsync.InputError, match=words):
        quorumsync.sweep({"events": [event]}, D=2, **POINT)
