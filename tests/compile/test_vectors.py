"""The vector type does in every lane what NumPy does with one number."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from quorumsync.compile import LANES
from quorumsync.compile import vectors as v
from quorumsync.compile.memory import vector_fields, vectors
from quorumsync.compile.vectors import all_lanes, draw, one_lane


def as_complex(array):
    return array[..., 0, :] + 1j * array[..., 1, :]


@pytest.mark.parametrize(("single", "error"), [(False, 1e-14), (True, 1e-5)])
def test_arithmetic_on_any_mix_of_kinds_is_that_of_numpy(single, error):
    @numba.njit
    def work(records):
        r = all_lanes(records, 0)
        r.mixed = (r.z * r.w - r.x) * 0.5 + (2.0 - r.z) * r.x
        r.fused = v.fma(r.z, v.conjugate(r.w), v.join(r.x, 3.0))
        r.size, r.inverse = (
            v.root(0.0 - v.less_square(r.x * 0.0, r.z)),
            v.inverse_root(v.square(r.z)),
        )

    records = vectors(1, of=vector_fields("x size inverse", "z w mixed fused", single))
    r, rng = records[0], np.random.default_rng(0)
    for name in "xzw":
        r[name] = rng.normal(size=r[name].shape)
    work(records)
    x, z, w = r["x"], as_complex(r["z"]), as_complex(r["w"])
    assert_allclose(as_complex(r["mixed"]), (z * w - x) * 0.5 + (2 - z) * x, error)
    assert_allclose(as_complex(r["fused"]), z * w.conj() + x + 3j, error)
    assert_allclose([r["size"], r["inverse"]], [abs(z), 1 / abs(z)], error)


@pytest.mark.parametrize("lanes", [4, 16])
def test_sums_go_across_the_lanes_and_precisions_are_converted(lanes):
    @numba.njit
    def work(doubles, singles):
        double, single = all_lanes(doubles, 0), all_lanes(singles, 0)
        double.total = v.across(double.x)
        double.x = v.converted(single.x * v.converted(double.x, single.x), double.x)

    doubles, singles = (
        vectors(1, of=vector_fields("x total", "", s, lanes)) for s in (False, True)
    )
    doubles["x"], singles["x"] = (x := np.arange(lanes)), 0.5
    work(doubles, singles)
    assert_array_equal(doubles["total"], x.sum())
    assert_array_equal(doubles["x"][0], x / 2)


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
            all_lanes(draws, row).z = draw(counters, row * v.STREAM, all_lanes(draws, row).z)

    records = vectors(20_000, of=vector_fields("", "z"))
    fill(records, np.arange(LANES) * 2**40)
    draws = records["z"]
    moments = [((3**0.5 * draws) ** power).mean() for power in range(1, 6)]
    assert moments == pytest.approx([0, 1, 0, 3, 0], abs=0.04)
    series = np.hstack([draws[1:], draws[:-1]]).reshape(-1, 4 * LANES)
    assert_allclose(np.corrcoef(series.T), np.eye(4 * LANES), atol=0.035)
