"""This version finishes and reuses the sweeps of the first release."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from sweeping import counting_points, failing_after, size

from quorumsync import __version__, load, sweep

FORMAT1 = Path(__file__).parents[1] / "storage" / "format1"
SAYS_SO = r"some points are from quorumsync 0\.1\.0\. Their last digits may differ"


@pytest.fixture(autouse=True)
def _old_files():
    shutil.copytree(FORMAT1, ".", dirs_exist_ok=True)


def test_an_old_sweep_is_finished_through_a_second_interruption_and_names_both_versions(cli):
    old = load("unfinished.h5")
    done = old["phase"] > 0
    with failing_after(8):
        assert cli("sweep", "unfinished.h5", "-o", "unfinished.h5").exit_code == 130
    left = 48 - load("unfinished.h5").done
    assert 0 < left < 24
    with counting_points() as batches, pytest.warns(UserWarning, match=SAYS_SO):
        sweep("unfinished.h5", output="unfinished.h5")
    new = load("unfinished.h5")
    assert (size(batches), new.finished) == (left, True)
    assert (new.version, new.earlier_versions) == (__version__, ("0.1.0",))
    for name in old.data:
        np.testing.assert_array_equal(new[name][done], old[name][done])
    np.testing.assert_allclose(new["amplitude"], 1, atol=1e-4)
    np.testing.assert_allclose(new["order"], np.where(done, np.nan, 1))
    assert not Path("unfinished.h5.journal").exists()


@pytest.mark.parametrize(("name", "changes"), [("sweep", {"replicates": 3}), ("unfinished", {})])
def test_the_points_of_an_old_sweep_are_reused(name, changes):
    old = load(f"{name}.h5")
    with counting_points() as batches, pytest.warns(UserWarning, match=SAYS_SO):
        sweep(f"{name}.h5", reuse=f"{name}.h5", output="new.h5", **changes)
    new = load("new.h5")
    assert size(batches) == new.done - old.done > 0
    assert np.isnan(new["order"]).sum() >= old.done
    assert new.earlier_versions == ("0.1.0",)
    np.testing.assert_allclose(new["amplitude"], sweep(new.config)["amplitude"], atol=1e-4)
