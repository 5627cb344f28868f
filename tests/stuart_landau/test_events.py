import numpy as np
import pytest
from scipy.integrate import solve_ivp

import quorumsync
from quorumsync.core.phases import Phase

POINT = {"dist": "gauss", "gamma": 0.3, "omega0": 1, "N": 20, "rho": 3, "J": 0.2}


def window(word, value, back, **parameters):
    events = [{"at": "T", "set": f"{word} = {value}"}, {"at": "2*T", "set": f"{word} = {back}"}]
    return {"parameters": parameters, "events": events}


def test_a_window_of_drug_follows_scipy():
    run = quorumsync.trace(window("D", 0, 2, T=4), duration=12, D=2, initial="in-phase", **POINT)

    def rates(t, y, D):
        z, Z = y[:-1], y[-1]
        dz = (1 + 1j * run.final_frequencies - abs(z) ** 2) * z - D * (z - Z)
        return np.r_[dz, 3 * D * (z.mean() - Z) - 0.2 * Z]

    y = np.ones(21, complex)
    for D in 2, 0, 2:
        y = solve_ivp(rates, (0, 4), y, args=(D,), rtol=1e-10, atol=1e-12).y[:, -1]
    assert np.r_[run.final_cells, run.medium[-1]] == pytest.approx(y, abs=2e-3)
    assert run.events.tolist() == [[4, 1], [8, 2]]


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
