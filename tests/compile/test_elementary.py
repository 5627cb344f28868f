import ctypes

import numpy as np
import pytest
from llvmlite import ir
from scipy import stats

from quorumsync.compile import LANES, elementary, stored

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
    """`function` of vectors, applied to arrays of either precision that fill whole vectors."""
    kind = elementary.SINGLES if arrays[0].dtype == np.float32 else elementary.DOUBLES
    module, pointer = ir.Module(), kind.as_pointer()
    code = ir.Function(module, ir.FunctionType(ir.VoidType(), [pointer] * (len(arrays) + 1)), "f")
    builder = ir.IRBuilder(code.append_basic_block())
    lanes = [elementary.Lanes(builder, builder.load(arg, align=4)) for arg in code.args[1:]]
    builder.store(function(*lanes).value, code.args[0], align=4)
    builder.ret_void()
    engine = stored.machine_code(module)
    call = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(code.args))(
        engine.get_function_address("f")
    )
    result = np.empty_like(arrays[0], order="C")
    for first in range(0, len(result), kind.count):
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


@pytest.mark.parametrize("name", ["exp", "log", "tanh", "sin", "cos"])
def test_a_function_is_numpys_in_single_precision_too(name):
    x = RANDOM.normal(size=800) * 10 ** RANDOM.uniform(-42, 2, 800)
    x[:3] = 0, np.nan, 89
    x = x.astype(np.float32)
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x.astype(float)).astype(np.float32)
    atol = 1e-7 if name in ("sin", "cos") else 1e-44
    np.testing.assert_allclose(compiled(getattr(elementary, name), x), expected, 5e-7, atol)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_noise_is_normal_and_independent_between_cells_steps_and_processes(precision):
    steps, cells = 20_000, 16
    salt, pepper = RANDOM.integers(2**23, size=(2, steps, 1, 1))
    keys = np.broadcast_arrays(np.arange(cells), salt, pepper + np.arange(2)[:, None])
    keys = [x.ravel().astype(precision) for x in keys]
    pair = [
        compiled(lambda *x, k=k: elementary.normals(*x)[k].to(x[0].element), *keys) for k in (0, 1)
    ]
    draws = np.concatenate(pair).astype(float)
    assert stats.kstest(draws, "norm").pvalue > 0.01
    assert draws.var() == pytest.approx(1, abs=4e-3)
    assert np.mean(abs(draws) > 3.5) == pytest.approx(2 * stats.norm.sf(3.5), rel=0.15)
    coins = compiled(elementary.coin, pair[0])
    assert set(coins.tolist()) == {1, -1}
    rows = np.hstack([x.reshape(steps, -1) for x in (*pair, coins)]).astype(float)
    both = np.hstack([rows[1:], rows[:-1]])
    for values in both, both**2 + both * (abs(both) == 1):
        assert abs(np.corrcoef(values.T) - np.eye(12 * cells)).max() < 5 / np.sqrt(steps)
    assert abs(coins.mean()) < 4 / np.sqrt(len(coins))
