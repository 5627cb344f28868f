"""`trace` with a list, and data over its runs."""

import numpy as np
import pytest

import quorumsync

DECAY = {"model": {"cell": "dx/dt = -k*x"}, "parameters": {"k": 1, "N": 1}, "start": {"x": 1}}


def test_a_list_gives_a_run_for_each_value_and_a_column_that_tells_them_apart():
    table = quorumsync.trace(DECAY, k=[1, 2], duration=3).table()
    assert set(table["k"]) == {1, 2}
    assert table["observed"] == pytest.approx(np.exp(-table["k"] * table["time"]), rel=1e-5)


def test_each_run_is_drawn_with_its_own_rows_of_the_data():
    data = {"time": [1, 2, 1], "k": [1, 1, 2], "observed": [0.4, 0.1, 0.2]}
    (ax,) = quorumsync.plot(quorumsync.trace(DECAY, k=[1, 2], duration=3), data=data).axes
    slow, its_dots, fast, dots = (line.get_ydata(orig=False) for line in ax.lines)
    assert (slow[-1], fast[-1]) == pytest.approx(np.exp([-3, -6]), rel=1e-4)
    assert (list(its_dots), list(dots)) == ([0.4, 0.1], [0.2])


def test_a_result_file_is_refused_for_several_runs(cli):
    result = cli("trace", "--dist", "delta", "--rho", "1,2", "--D", 2, "--J", 1, "-o", "t.h5")
    assert "t.h5 holds one run" in result.stderr


def test_the_picture_of_a_trace_marks_its_events():
    trace = quorumsync.trace(DECAY | {"events": [{"at": 1, "set": "k = 0"}]}, duration=3)
    (marks,) = quorumsync.plot(trace).axes[0].collections
    assert marks.get_segments()[0][:, 0].tolist() == [1, 1]
