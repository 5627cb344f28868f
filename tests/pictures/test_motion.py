"""What a point does, in pictures: categories, locked ratios, errors and the names of phases."""

import numpy as np
import pytest
from pictures import caption, covers, keys, labelled, mesh, panels, value_at

from quorumsync import plot
from quorumsync.core.phases import Motion, Phase
from quorumsync.models.load import load_config
from quorumsync.records.sweep import Sweep, pending


def driven(labels=None, extra="0", **parameters):
    """Locked 1:1 for W below 10 and 2:3 from 20, with tori between."""
    model = {"cell": f"dx/dt = A*sin(W*t) - x + {extra}"}
    values = {"W": "0:29:30", "A": [1, 2, 3, 4], "N": 1} | parameters
    config = load_config({"model": model, "parameters": values, "labels": labels or {}})
    data, grid = pending(config), config.grid
    W = grid.points(np.arange(grid.size))["W"].reshape(grid.shape)
    locked = (W < 10) | (W >= 20)
    made = {"phase": np.where(locked, Phase.SYNCHRONIZED, Phase.UNSTEADY), "settled": 1}
    made |= {"motion": np.where(locked, Motion.PERIODIC, Motion.QUASIPERIODIC)}
    made |= {"rotation": np.clip(1 - (W - 9) / 33, 2 / 3, 1), "groups": 1 + W // 4}
    made |= {"amplitude": 1, "frequency": 2, "frequency_err": 0.1 * (W == 5)}
    for word, value in made.items():
        data[config.model.named(word) if word in ("motion", "rotation") else word][...] = value
    return Sweep(config, data)


def test_a_map_of_motion_names_the_kinds_that_occur():
    figure = plot(driven(), variable="motion", x="W")
    assert keys(figure) == ["periodic", "quasiperiodic"]
    assert value_at(panels(figure)[0], 15, 2) == Motion.QUASIPERIODIC


def test_many_groups_share_one_colour():
    figure = plot(driven(), variable="groups", x="W")
    assert keys(figure)[::5] == ["1 group", "6 or more groups"]
    assert mesh(panels(figure)[0]).get_array().max() == 6


@pytest.mark.parametrize("A", [1, [1, 2, 3, 4]])
def test_each_tongue_has_its_ratio_within_it(A):
    figure = plot(driven(A=A, extra="rotation", rotation=0), variable="rotation_", x="W")
    (ax,) = panels(figure)
    places = {text.get_text().strip(): text.get_position()[0] for text in ax.texts}
    assert places.keys() == {"1:1", "2:3"}
    assert places["1:1"] < 10 < 20 <= places["2:3"]
    assert "p cycles in q periods" in caption(figure)
    if A != 1:
        (veil,) = labelled(ax, "not locked")
        assert [covers(veil, W, 2) for W in (9, 10, 19, 20)] == [False, True, True, False]


def test_the_error_of_a_period_follows_from_that_of_the_frequency():
    (bars,) = labelled(panels(plot(driven(A=1), variable="period"))[0], "error")
    np.testing.assert_allclose(bars.get_segments(), [[[5, 0.95 * np.pi], [5, 1.05 * np.pi]]])


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({}, "rest"),
        ({"labels": {"death": "steady $growth"}}, r"steady \$growth"),
        ({"labels": {"death": "lysis", "death_": "calm"}, "extra": "death", "death": 0}, "calm"),
    ],
)
@pytest.mark.parametrize("A", [1, [1, 2]])
def test_a_resting_culture_is_called_as_its_user_wishes(options, name, A):
    result = driven(A=A, **options)
    result.data["phase"][:2] = Phase.DEATH
    assert keys(plot(result, variable="phase"))[0] == name


def test_an_exponent_of_zero_is_in_the_middle_of_the_colours():
    base = driven()
    config = load_config(base.config, {"simulation.lyapunov": True})
    data = pending(config) | base.data
    data["lyapunov"][...] = np.linspace(-3, 0.5, 4)
    norm = mesh(panels(plot(Sweep(config, data), variable="lyapunov"))[0]).norm
    assert norm([-3, 0, 0.5]).tolist() == [0, 0.5, 1]
