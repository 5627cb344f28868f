import math

import numpy as np

import quorumsync


def test_a_frequency_keeps_its_error_over_very_many_pulses():
    """The phase diffuses, so its mean rate has the error s/√T."""
    model = {"cell": "th' = 1 + 0.1*noise()", "observe": "cos(th)"}
    times = {"transient": 10, "measure": 40_000}
    result = quorumsync.sweep({"model": model}, N=1, replicates=4, threads=1, **times)
    assert (abs(result["frequency"] - 1) < 4 * result["frequency_err"]).all()
    assert (abs(np.log(result["frequency_err"] * math.sqrt(40_000) / 0.1)) < 0.7).all()
