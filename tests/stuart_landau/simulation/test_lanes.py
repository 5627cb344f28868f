"""A point's result depends on nothing but the point, and on no particular processor."""

import json
import os
import platform
import re
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from points import arguments, run

from quorumsync.core.phases import Phase
from quorumsync.stuart_landau.simulation import run as running

CHAOTIC = {"gamma": 0.8, "rho": 3, "J": 0, "transient": 100, "measure": 100}


@pytest.mark.parametrize(
    "options",
    [
        {"N": 10},
        {"N": 10, "dist": "lorentz"},
        {"N": [[10], [150]], "dist": "lorentz", "noise": [[[0]], [[0.1]]]},
        {"N": 10, "shear": [[0], [0.5]], "split": [[[0]], [[0.3]]]},
    ],
    ids=str,
)
def test_a_result_does_not_depend_on_its_company_or_on_slicing(options, monkeypatch):
    points, *rest = arguments(**CHAOTIC, D=np.linspace(0.3, 2.5, 11), **options)
    together = running.simulate(points, *rest)
    monkeypatch.setattr(running.Machine, "slice_steps", 7)
    for index in range(len(points["D"])):
        alone = running.simulate({k: v[index : index + 1] for k, v in points.items()}, *rest)
        np.testing.assert_equal(alone, {k: v[index : index + 1] for k, v in together.items()})


def test_a_chain_carries_a_rhythm_to_where_a_fresh_start_dies():
    point = {"dist": "delta", "omega0": 0.5, "D": 1.05, "J": 0.01, "N": 10, "initial": "small"}
    result = run(**point, rho=[0.08, 0.05, 0.04, 0.05, 0.05, 0.07], chain=3)
    rhythm = [True, True, False, False, False, True]
    assert list(result["phase"]) == list(np.where(rhythm, Phase.SYNCHRONIZED, Phase.DEATH))


def test_the_stop_flag_ends_an_endless_point():
    stop = threading.Event()
    stop.set()
    with pytest.raises(running.Stopped):
        running.simulate(*arguments(transient=1e8, early_stop=False), stop=stop)


OPTIONS = {"dist": "lorentz", "gamma": 0.3, "D": [0.3, 1.5, 2], "rho": [0.1, 2, 0.05], "dt": 0.1}
ELSEWHERE = f"""
import json, sys
from quorumsync.compile import standalone, stored
stored.register_lanes = lambda: int(sys.argv[1])
import points
wrapped, libraries = standalone._wrapped, []
standalone._wrapped = lambda *given: libraries.append(wrapped(*given)) or libraries[-1]
result = points.run(N=[[100], [150]], **{OPTIONS})
assembly = "".join(library.get_asm_str() for library, *_ in libraries)
print(json.dumps([result["amplitude"].tolist(), result["phase"].tolist(), assembly]))
"""
ON_X86 = platform.machine() in ("x86_64", "AMD64")


@pytest.mark.parametrize(("processor", "lanes"), [("host", 8), ("haswell", 4), ("generic", 4)])
def test_a_fresh_kernel_is_vectorised_and_right_on_each_processor(processor, lanes, tmp_path):
    if processor == "haswell" and not ON_X86:
        pytest.skip("AVX2 code needs an x86 processor")
    environment = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(Path(__file__).parents[2])}
    if processor != "host":
        environment |= {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, "-c", ELSEWHERE, str(lanes)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
    amplitude, phase, assembly = json.loads(done.stdout)

    here = run(N=[[100], [150]], **OPTIONS)
    assert phase == list(here["phase"])
    assert amplitude == pytest.approx(here["amplitude"], abs=1e-8)
    (assembly,) = re.findall(r"(?ms)^\w*passes7advance\w*:.*?^\.?Lfunc_end", assembly)
    arithmetic = r"\bv?(?:fn?m(?:add|sub)\d+|mul|add|sub)"
    packed, scalar = rf"{arithmetic}pd\b", rf"{arithmetic}s[sd]\b"
    if not ON_X86:
        packed, scalar = r"\bf(?:ml[as]|mul|add|sub)(?:\.2d|\s+[vz]\d)", r"\bf(?:madd|mul)\s+d\d"
    assert len(re.findall(packed, assembly)) > 100
    assert not re.findall(scalar, assembly)
