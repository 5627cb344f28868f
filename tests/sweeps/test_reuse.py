import pytest
from sweeping import CELLS, SMALL, assert_same, counting_points, failing_after, interrupt, size

from quorumsync import InputError, load, sweep


def simulated_with(reuse, **keys):
    """How many points a sweep with `reuse` simulates. Its result must be a fresh one's."""
    with counting_points() as batches:
        result = sweep(reuse=reuse, **keys)
    assert_same(result, sweep(**keys))
    return size(batches)


def test_a_finer_grid_simulates_only_its_new_points():
    noisy = CELLS | {"noise": 0.02, "D": "0.5:1.5:3"}
    sweep(output="old.h5", rho="0.1:1:10", **noisy)
    assert simulated_with("old.h5", rho="0.1:1:19", **noisy) == 9 * 3


def test_several_sweeps_are_joined_though_each_fixed_the_new_axis():
    olds = [sweep(**SMALL | {"J": J}) for J in (0.1, 0.5)]
    assert simulated_with(olds, **SMALL | {"J": [0.1, 0.5]}) == 0
    assert simulated_with(olds, **SMALL | {"J": [0.1, 0.3, 0.5]}) == 150


def test_a_slice_is_cut_from_a_larger_sweep():
    assert simulated_with(sweep(**SMALL), **SMALL | {"D": 0.8}) == 0


def test_a_plain_sweep_is_the_first_replicate():
    random = SMALL | {"sampling": "random"}
    assert simulated_with(sweep(**random), replicates=3, **random) == 2 * 150


def test_an_unfinished_sweep_gives_what_it_has():
    part = interrupt("old.h5")
    assert simulated_with("old.h5", **SMALL) == 150 - part.done


def test_hysteresis_reuses_whole_chains_and_never_a_part_of_one():
    keys = CELLS | {"hysteresis": "rho"}
    old = sweep(rho="1:3:5", D=[0.8, 0.9], **keys)
    assert simulated_with(old, rho="1:3:5", D=[0.7, 0.8, 0.9], **keys) == 2 * 5
    with pytest.warns(UserWarning, match="carried along other values of rho"):
        assert simulated_with(old, rho="1:3:9", D=[0.8, 0.9], **keys) == 2 * 9 * 2


def test_refinement_chooses_the_same_points_however_many_are_reused():
    keys = SMALL | {"rho": "0.2:3:33", "D": "0.9:3:33", "J": 0.5}
    refined = sweep(refine=2, **keys)
    skipped = int((refined["phase"] == 6).sum())
    assert skipped > 100
    assert simulated_with(sweep(**keys), refine=2, **keys) == 0
    assert simulated_with(refined, **keys) == skipped


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"measure": 50}, {"dist": "gauss"}, {"hysteresis": "rho"}]
)
def test_other_settings_are_refused_by_name_before_the_output_is_touched(change):
    old = sweep(output="old.h5", **SMALL)
    with pytest.raises(InputError, match=rf"old\.h5 cannot be reused.*{next(iter(change))}"):
        sweep(output="old.h5", overwrite=True, reuse="old.h5", **SMALL | change)
    assert_same(load("old.h5"), old)


def test_other_measured_values_are_refused():
    keys = {"rho": 1, "D": 1, "J": 0.1, "lambda0": 1}
    old = sweep(dist=[0.5, 1.0, 1.5, 1.0], **keys)
    with pytest.raises(InputError, match="cannot be reused"):
        sweep(dist=[0.6, 0.7, 1.3, 1.4], reuse=old, **keys)


def test_a_sweep_that_shares_nothing_says_why():
    with pytest.warns(UserWarning, match="shares no value of J"):
        assert simulated_with(sweep(**SMALL), **SMALL | {"J": 0.2}) == 150


def test_a_file_extended_in_place_keeps_its_points_through_an_interruption():
    sweep(output="out.h5", **SMALL)
    wider = SMALL | {"J": [0, 0.1]}
    again = {"output": "out.h5", "reuse": "out.h5", "overwrite": True}
    with failing_after(20), pytest.raises(KeyboardInterrupt):
        sweep(**again, **wider)
    left = 300 - load("out.h5").done
    assert left <= 150 - 20
    with counting_points() as batches:
        result = sweep(**again, **wider)
    assert size(batches) == left
    assert_same(result, sweep(**wider))


@pytest.mark.parametrize("carried", [{}, {"hysteresis": "D"}])
def test_noisy_replicates_are_extended_by_replicates_and_by_densities(carried):
    keys = SMALL | {"noise": 0.05, "sampling": "random", **carried}
    old = sweep(**keys | {"rho": [1, 3], "replicates": 2})
    wider = keys | {"rho": [1, 2, 3], "replicates": 3}
    with counting_points() as batches:
        result = sweep(reuse=old, **wider)
    assert size(batches) == result.done - old.done
    assert_same(result, sweep(**wider))
