"""The curves that a sweep stores."""

import math
import subprocess
import sys

import pytest

from quorumsync.models.load import load_config
from quorumsync.sweeps.curves import default_curves


def curves(**given):
    return default_curves(load_config({"dist": "lorentz", "gamma": 0.3, "J": 0.5} | given))


def test_each_panel_has_its_own_tricritical_point():
    table = curves(D="0.5:2:8", rho="0.1:2:8", J=[0.05, 0.5])
    stars = table["kind"] == "tricritical"
    assert table["boundary_J"][stars].tolist() == [0.05, 0.5]
    assert table["boundary_rho"][stars] == pytest.approx([0.368813826756, 0.471779788708], 1e-9)
    assert set(table["kind"]) == {"death", "incoherence", "tricritical", "hopf"}


def test_a_line_has_single_points():
    table = curves(D=1.2, rho="0.1:2:8")
    assert table["boundary_rho"] == pytest.approx([0.548360100115], 1e-9)


def test_direct_coupling_is_a_line_of_its_own():
    table = curves(D=2, rho=[1, 2, math.inf], gamma="0.1:2:8")
    assert table["boundary_gamma"][table["boundary_rho"] == math.inf] == pytest.approx([1])


@pytest.mark.parametrize("swept", [{}, {"N": [10, 20]}, {"noise": [0, 0.1]}])
def test_nothing_is_stored_if_theory_depends_on_no_axis(swept):
    assert not curves(D=1.2, rho=1, **swept)["kind"].size


def test_elementary_distributions_need_no_scipy():
    script = """
import sys
from quorumsync.sweeps.curves import default_curves
from quorumsync.models.load import load_config
for dist in ("delta", "lorentz", "uniform"):
    default_curves(load_config(dict(dist=dist, gamma=0.5, J=0.5, D="0.5:2:8", rho="0.1:2:8")))
assert "scipy" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
