"""Models that run side by side share a cache, and each keeps its own equations."""

from sweeping import process

SCRIPT = """
import sys, quorumsync
for level in sys.argv[1:]:
    result = quorumsync.sweep({"model": {"cell": f"dx/dt = {level} - x"}}, N=1, threads=1)
    assert abs(result["level"] - float(level)) < 1e-3, result["level"]
"""


def test_two_processes_at_once_each_get_their_own_equations():
    with process("-c", SCRIPT, 2, 3) as first, process("-c", SCRIPT, 5, 7) as second:
        assert [(run.communicate()[1], run.returncode) for run in (first, second)] == [("", 0)] * 2
