import numpy as np
import pytest

from quorumsync.tables.outliers import far_values
from quorumsync.tables.table import parse_table


def test_a_slipped_decimal_point_is_named_with_its_line():
    table = parse_table("period\n24.1\nn/a\n23.2\n2.4\n25.3\n", "p.csv")
    with pytest.warns(UserWarning, match=r"^p.csv: 2.4 \(line 5\) is far .* 23.2 and 25.3"):
        table.warn_of_far_values("period")


@pytest.mark.parametrize("size", [5, 12, 120, 5000])
@pytest.mark.parametrize("slip", [2.4, 240, 1440, -24])
def test_one_slip_is_found_in_periods_and_in_their_frequencies(size, slip):
    periods = np.random.default_rng(size).normal(24, 1.2, size)
    periods[3] = slip
    assert far_values(periods) == far_values(2 * np.pi / periods) == [3]


def test_slips_do_not_hide_each_other_or_hide_behind_two_humps():
    rng = np.random.default_rng(0)
    periods = np.concatenate([rng.normal(20, 0.5, 60), rng.normal(28, 0.5, 40)])
    periods[[3, 7, 80]] = 2.0, 2.1, 280
    assert sorted(far_values(periods)) == [3, 7, 80]


SAMPLES = {
    "Gaussian": lambda rng, n: rng.normal(24, 2, n),
    "whole hours": lambda rng, n: rng.normal(24, 0.4, n).round(),
    "Lorentzian about 0": lambda rng, n: rng.standard_cauchy(n),
    "Lorentzian about 24": lambda rng, n: 24 + 0.3 * rng.standard_cauchy(n),
    "wide log-normal": lambda rng, n: rng.lognormal(0, 1.5, n),
    "two humps": lambda rng, n: rng.normal(1, 0.02, n) * np.where(np.arange(n) % 3, 24, 2.4),
}


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize("size", [8, 30, 400])
def test_heavy_tails_and_two_humps_seldom_raise_an_alarm(kind, size):
    rng = np.random.default_rng(1)
    assert sum(bool(far_values(SAMPLES[kind](rng, size))) for _ in range(300)) <= 0.03 * 300
