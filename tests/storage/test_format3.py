"""Files that version 0.3.0 wrote must open for ever. Never write those in format3/ again."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from quorumsync import load
from quorumsync.core.phases import Motion

FOLDER = Path(__file__).parent / "format3"


@pytest.mark.parametrize("name", ["events", "events-trace", "strains", "network", "sensitivity"])
def test_what_an_earlier_version_cannot_read_is_marked_as_format_3(name):
    with h5py.File(FOLDER / f"{name}.h5") as file:
        assert file.attrs["format_version"] == 3


def test_a_lineage_that_is_halved_keeps_its_events_and_its_verdicts():
    result = load(FOLDER / "events.h5")
    growth = np.outer(result["k"], result["T"])
    np.testing.assert_allclose(result["level"], 1.5 * growth, rtol=1e-3)
    assert (result["motion"] == Motion.PERIODIC).all()
    assert (result["rotation"] == 1).all()
    assert result.config.labels == {"synchronized": "dividing"}
    run = load(FOLDER / "events-trace.h5")
    assert run.observed[-1] == pytest.approx((2 / 2 + 2) / 2 + 1)


def test_strains_weigh_as_their_fractions():
    result = load(FOLDER / "strains.h5")
    assert result["level"] == pytest.approx([2.5, 2])
    assert result["level_high"] == pytest.approx([3, 3])


def test_a_network_keeps_its_links():
    result = load(FOLDER / "network.h5")
    assert result.config.tables["space"]["links"]
    assert result["amplitude"][1] == pytest.approx(result["local_amplitude"][1], rel=1e-3)


def test_the_samples_of_a_sensitivity_are_a_sweep():
    result = load(FOLDER / "sensitivity.h5")
    assert result.dims == ("sample",)
    np.testing.assert_allclose(result["level"], result["a"] / result["b"], rtol=1e-6)
