import numpy as np
import pytest

from quorumsync.core.phases import Phase
from quorumsync.measuring.naming import Facts, dying, independent, name_phase

CASES = [
    (Facts(100, 0.9, True), Phase.SYNCHRONIZED),
    (Facts(100, 0.9, False), Phase.UNSTEADY),
    (Facts(100, 0.01, True), Phase.INCOHERENCE),
    (Facts(100, 0.02, True, locked=True), Phase.SYNCHRONIZED),
    (Facts(2, 0.5, True), Phase.INCOHERENCE),
    (Facts(1, 1.0, True), Phase.SYNCHRONIZED),
    (Facts(100, 0.01, False, waves=True), Phase.WAVES),
    (Facts(100, np.nan, False, resting=True, waves=True), Phase.DEATH),
    (Facts(100, np.nan, False, resting=True, failed=True), Phase.FAILED),
]


def test_facts_have_the_same_name_alone_and_in_columns():
    facts, phases = zip(*CASES, strict=True)
    assert [name_phase(one) for one in facts] == list(phases)
    assert name_phase(Facts(*map(np.array, zip(*facts, strict=True)))).tolist() == list(phases)


@pytest.mark.parametrize("N", [10, 100, 10_000])
def test_cells_at_random_phases_are_independent_and_a_majority_in_step_is_not(N):
    cells = np.exp(2j * np.pi * np.random.default_rng(0).random((50, N)))
    assert independent(N, np.mean(abs(cells.mean(axis=1)) ** 2))
    cells[:, : 4 * N // 5] = 1
    assert not independent(N, np.mean(abs(cells.mean(axis=1)) ** 2))


@pytest.mark.parametrize("growth", [-1, -1e-2, -1e-9, 1e-2, 0.5])
def test_a_falling_power_is_dying_just_where_the_cell_has_no_cycle(growth):
    time = np.linspace(10, 20, 4000)
    power = growth / (1 + (growth - 1) * np.exp(-2 * growth * time))  # of Stuart–Landau's cell
    assert dying(*power.reshape(4, -1).mean(axis=1)) == (growth < 0)
