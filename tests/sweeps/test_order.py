import numpy as np
import pytest
from sweeping import SMALL, assert_same, counting_points

from quorumsync import QuorumsyncError, sweep
from quorumsync.models.load import load_config
from quorumsync.stuart_landau.simulation.simulator import Kernel
from quorumsync.sweeps import batches as order
from quorumsync.sweeps import options
from quorumsync.sweeps.batches import Batches


def all_chains(**keys):
    config = load_config(None, SMALL | keys)
    return config, order.chains(config, np.ones(config.grid.shape, bool))


def all_batches(workers, **keys):
    config, rows = all_chains(**keys)
    batches = Batches(rows, config.grid, config.model.simulator(config))
    taken = []
    while batches:
        taken.append(batches.take(0.2, workers))
    return config, taken


def test_every_coarse_lattice_is_whole_before_a_finer_one_starts():
    _, rows = all_chains(rho="1:2:17", D="1:2:17")
    places = np.arange(17 * 17).reshape(17, 17)
    for stride in (16, 8, 4, 2, 1):
        lattice = places[::stride, ::stride]
        assert set(rows[: lattice.size, 0]) == set(lattice.flat)


def test_a_chain_goes_up_its_axis_and_back_down_with_all_else_fixed():
    config, rows = all_chains(rho=[1, 2], D=[1, 2, 3], J=[0, 1], hysteresis="D", replicates=2)
    assert sorted(rows.flat) == list(range(config.grid.size))
    for row in rows:
        points = config.grid.points(row)
        assert list(points["D"]) == [1, 2, 3, 3, 2, 1]
        assert list(config.grid.axes["direction"][row % 2]) == ["up"] * 3 + ["down"] * 3
        assert all(len(set(points[name])) == 1 for name in ("rho", "J", "replicate"))


def test_batches_hold_every_point_once_and_one_N_each():
    config, taken = all_batches(3, N=[10, 100, 10**6])
    assert sorted(np.concatenate([indices for indices, _ in taken])) == list(range(450))
    for indices, _ in taken:
        (N,) = set(config.grid.points(indices)["N"])
        assert len(indices) == 1 or N < 10**6


def test_batches_shrink_towards_the_end():
    _, taken = all_batches(2, rho="1:2:300", D="1:2:300", N=100)
    costs = [cost for _, cost in taken]
    assert costs[0] == pytest.approx(0.2, rel=0.01)
    assert max(costs[-4:]) < 0.2 / 8


def test_threads_are_cut_to_the_memory_and_a_sweep_that_cannot_fit_is_refused(monkeypatch):
    config = load_config(None, SMALL | {"N": 10**7})
    monkeypatch.setattr(options, "usable_memory", lambda: options.memory_needed(config, 3))
    assert options.Options(threads=64).threads_for(config) == 3
    monkeypatch.setattr(options, "usable_memory", lambda: 1e9)
    with pytest.raises(QuorumsyncError, match="GB of memory"):
        options.Options(threads=1).threads_for(config)


def test_a_batch_of_very_cheap_points_is_still_small_in_memory():
    _, taken = all_batches(1, rho="1:2:300", D="1:2:300", N=2, transient=1, measure=1, dt=0.1)
    assert max(len(indices) for indices, _ in taken) == 2**14


def test_batches_grow_where_points_are_far_quicker_than_was_guessed(monkeypatch):
    whole = sweep(SMALL, threads=1)
    monkeypatch.setattr(Kernel, "cost", lambda _, points: np.full(len(points["N"]), 1e4))
    monkeypatch.setattr(Kernel, "lanes", lambda _, N: 1)
    monkeypatch.setattr("quorumsync.sweeps.workers.Cores.batch_seconds", 1e4)
    with counting_points() as batches:
        assert_same(sweep(SMALL, threads=1), whole)
    sizes = [len(points["N"]) for points in batches]
    assert (sizes[0], max(sizes)) == (1, 16)
