"""The vector type does in every lane what NumPy does with one number."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from quorumsync.kernels import LANES
from quorumsync.kernels import vectors as v
from quorumsync.kernels.fields import all_lanes, one_lane
from quorumsync.kernels.memory import vector_fields, vectors


def as_complex(array):
    return array[..., 0, :] + 1j * array[..., 1, :]


def test_arithmetic_on_any_mix_of_kinds_is_that_of_numpy():
    @numba.njit
    def work(reals, complexes):
        x, z, w = v.load(reals, 0), v.load(complexes, 0), v.load(complexes, 1)
        v.store(complexes, 2, (z * w - x) * 0.5 + (2.0 - z) * x)
        v.store(complexes, 3, v.fma(z, v.conjugate(w), v.join(x, 3.0)))
        v.store(complexes, 4, v.across(z))
        v.store(reals, 1, v.root(v.square(z)))
        v.store(reals, 2, 7.0)
        v.put(complexes, 5, 3, v.get(complexes, 0, 6) * v.get(reals, 0, 1))

    reals, complexes, rng = vectors(3), vectors(6, 2), np.random.default_rng(0)
    reals[0], complexes[:2] = rng.normal(size=LANES), rng.normal(size=(2, 2, LANES))
    work(reals, complexes)
    x, (z, w, mixed, fused, total, single) = reals[0], as_complex(complexes)
    assert_allclose(mixed, (z * w - x) * 0.5 + (2 - z) * x, 1e-14)
    assert_allclose(fused, z * w.conj() + x + 3j, 1e-14)
    assert_allclose(total, z.sum(), 1e-14)
    assert_allclose(reals[1:], [abs(z), [7] * LANES], 1e-14)
    assert_allclose(single, np.where(np.arange(LANES) == 3, z[6] * x[1], 0), 1e-14)


def test_named_vectors_are_the_fields_of_a_numpy_record():
    @numba.njit
    def work(records):
        whole, lane = all_lanes(records, 1), one_lane(records, 1, 2)
        lane.z = 1j * lane.x
        whole.z += whole.x

    records = vectors(2, of=vector_fields("unused x", "z"))
    records["x"] = x = np.arange(LANES)
    work(records)
    assert records.ctypes.data % 64 == 0
    assert_array_equal(as_complex(records["z"]), [0 * x, x + 2j * (x == 2)])


def test_draws_have_the_first_five_moments_of_a_normal_and_are_independent():
    @numba.njit
    def fill(draws, counters):
        for row in range(len(draws)):
            v.store(draws, row, v.draw(counters))

    draws = vectors(20_000, 2)
    fill(draws, np.arange(LANES) * 2**40)
    moments = [((3**0.5 * draws) ** power).mean() for power in range(1, 6)]
    assert moments == pytest.approx([0, 1, 0, 3, 0], abs=0.04)
    series = np.hstack([draws[1:], draws[:-1]]).reshape(-1, 4 * LANES)
    assert_allclose(np.corrcoef(series.T), np.eye(4 * LANES), atol=0.035)
