import ctypes

import numba
import numpy as np
import pytest
from llvmlite import ir
from scipy import stats

from quorumsync.compile import LANES, elementary
from quorumsync.compile.memory import vectors
from quorumsync.compile.programs import emit
from quorumsync.compile.rows import normals, write

RANDOM = np.random.default_rng(0)
EDGES = [
    0,
    -0.0,
    1,
    -1,
    2,
    -2,
    0.5,
    5e-324,
    1e-310,
    1e308,
    709.7,
    710,
    -745,
    np.inf,
    -np.inf,
    np.nan,
]
WIDE = np.concatenate([EDGES, 10 ** RANDOM.uniform(-300, 300, 400), RANDOM.normal(size=400) * 30])


def compiled(function, *arrays):
    """`function` of vectors, applied to arrays whose length is a multiple of LANES."""

    module, pointer = ir.Module(), elementary.DOUBLES.as_pointer()
    code = ir.Function(module, ir.FunctionType(ir.VoidType(), [pointer] * (len(arrays) + 1)), "f")
    builder = ir.IRBuilder(code.append_basic_block())
    lanes = [elementary.Lanes(builder, builder.load(arg, align=8)) for arg in code.args[1:]]
    builder.store(function(*lanes).value, code.args[0], align=8)
    builder.ret_void()
    engine = emit.machine_code(module)
    call = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(code.args))(
        engine.get_function_address("f")
    )
    result = np.empty(len(arrays[0]))
    for first in range(0, len(result), LANES):
        call(*(array[first:].ctypes.data for array in (result, *arrays)))
    return result


@pytest.mark.parametrize("name", ["exp", "log", "tanh"])
def test_a_function_is_numpys_everywhere(name):
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(WIDE)
    np.testing.assert_allclose(compiled(getattr(elementary, name), WIDE), expected, 1e-15, 1e-322)


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_a_sine_is_numpys_up_to_large_angles(name):
    x = RANDOM.normal(size=800) * 10 ** RANDOM.uniform(-20, 7, 800)
    np.testing.assert_allclose(compiled(getattr(elementary, name), x), getattr(np, name)(x), 2e-15)


@pytest.mark.parametrize("power", [elementary.power, elementary.shared_power])
def test_a_power_is_numpys_for_whole_and_broken_exponents_and_negative_bases(power):
    exponents = [*range(-3, 18), 2.5, -0.5, 1e-3, 40.1, np.nan]
    bases = [0, -2, -0.3, 1e-5, 0.7, 3, 1e4, np.inf]
    x, p = np.tile(bases, len(exponents)), np.repeat(exponents, LANES)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(compiled(power, x, p), x**p, 2e-13)


def test_noise_is_normal_and_its_streams_are_independent():
    @numba.njit
    def fill(target, keys, count):
        for row in range(0, count, 2):
            first, second = normals(keys, 0, row)
            write(target, row, first)
            write(target, row + 1, second)

    draws, keys = vectors(50_000), RANDOM.integers(2**64, size=LANES, dtype=np.uint64)
    fill(draws.ctypes.data, keys.ctypes.data, len(draws))
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    assert np.mean(abs(draws) > 3) == pytest.approx(2 * stats.norm.sf(3), rel=0.1)
    correlations = np.corrcoef(np.hstack([draws[1:], draws[:-1]]).T)
    assert abs(correlations - np.eye(2 * LANES)).max() < 0.02
