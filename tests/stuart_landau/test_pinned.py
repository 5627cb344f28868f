"""The numbers of the first release stay. Other tests show that they are right.

The runs that never rest are short, so that another processor's rounding cannot grow in them.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import quorumsync

PINNED = json.loads((Path(__file__).parents[1] / "reference/pinned.json").read_text())


@pytest.mark.parametrize("case", PINNED)
def test_a_sweep_gives_the_numbers_of_the_first_release(case):
    result, pinned = quorumsync.sweep(**PINNED[case]["config"]), PINNED[case]["values"]
    assert len(pinned) == 9
    for name, values in pinned.items():
        np.testing.assert_allclose(
            result[name].ravel(), np.array(values, float), rtol=1e-8, atol=1e-12, err_msg=name
        )
