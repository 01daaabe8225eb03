"""Density, tails and quantiles."""

import csv
import functools
from pathlib import Path

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxig
from tests.references import wald as reference
from tests.support import accuracy
from tests.support.checks import assert_allclose
from tests.support.tiers import float64_is_quick, float64_is_slow
from tests.support.units import log_derivatives, units

HARD_CASES = list(
    csv.DictReader((Path(__file__).parents[1] / "data/hard_cases.csv").read_text().splitlines())
)
INF = np.inf


@pytest.mark.parametrize("name", accuracy.FUNCTIONS)
@float64_is_quick
@pytest.mark.exactness
def test_within_16_units(name, dtype):
    assert accuracy.function_error(name, dtype, 200) <= 16


@pytest.mark.parametrize("inverse_of", accuracy.QUANTILES)
@pytest.mark.exactness
@float64_is_slow
def test_quantiles_within_16_units(inverse_of, dtype):
    assert accuracy.quantile_error(inverse_of, dtype, 200) <= 16


@pytest.mark.parametrize(
    "case", HARD_CASES, ids=lambda case: f"{case['function']} {case['source']}"
)
def test_hard_case(case, dtype):
    name, value = case["function"], mp.mpf(case["value"])
    exact_args = [mp.mpf(case[column]) for column in ("argument", "mu", "lam")]
    args = [dtype(arg) for arg in exact_args]
    computed = getattr(jaxig, name)(*(np.full(200, arg) for arg in args))[0]  # already compiled
    if name in ("ppf", "isf"):
        function = reference.cdf if name == "ppf" else reference.sf
        assert mp.almosteq(function(value, *exact_args[1:]), exact_args[0], 1e-11)
        assert units(args[0], function, (computed, *args[1:]), dtype) <= 16
    else:
        assert mp.almosteq(getattr(reference, name)(*exact_args), value, 1e-11)
        assert units(computed, getattr(reference, name), args, dtype) <= 16


@functools.cache
def values_and_gradients(name):
    return jax.jit(jax.vmap(jax.value_and_grad(getattr(jaxig, name), (0, 1, 2))))


@pytest.mark.parametrize("name", accuracy.FUNCTIONS)
@pytest.mark.exactness
@float64_is_slow
def test_gradients_in_the_bulk_and_far_out(name, dtype):
    points = np.array(
        [
            (0.7, 1, 2),
            (3, 1, 2),
            (1e-4, 1.5, 1.4),
            (1e5, 1, 1),
            (1e9, 1, 1e-8),
            (1.002, 1, 1e6),
            (2, INF, 1),
            (3e-25, 1e-25, 2e-25),
            (3e25, 1e25, 2e25),
        ],
        dtype,
    )
    computed = np.transpose(values_and_gradients(name)(*points.T)[1])
    for args, gradient in zip(points.astype(float), computed, strict=True):
        exact = np.array(log_derivatives(getattr(reference, name), *args), float) / args
        held = np.abs(exact) <= float(np.finfo(dtype).max)
        assert not np.isfinite(gradient[np.isfinite(exact) & ~held]).any()
        assert_allclose(
            np.where(held, gradient, 0), np.where(held, exact, 0), 300 * np.finfo(dtype).eps, 1e-36
        )


@pytest.mark.slow
def test_second_derivatives(x64):
    args = np.array([30.0, 1.5, 2.0])
    hessian = jax.jit(jax.hessian(lambda args: jaxig.logsf(*args)))(args)
    for i, j in np.ndindex(3, 3):
        orders = np.bincount([i, j], minlength=3).tolist()
        assert_allclose(
            hessian[i, j], float(mp.diff(reference.logsf, args.tolist(), orders)), 1e-10
        )


@pytest.mark.parametrize(("name", "p"), [("ppf", -300.0), ("isf", -300.0), ("ppf", -0.1)])
@pytest.mark.slow
def test_a_quantile_moves_against_its_tail(name, p, x64):
    function = reference.logcdf if name == "ppf" else reference.logsf
    x, gradient = quantile_and_gradient(name)(p, 1.5, 2.0)
    dx, dmu, dlam = np.array(log_derivatives(function, x, 1.5, 2), float) / [x, 1.5, 2]
    assert_allclose(gradient, [1 / dx, -dmu / dx, -dlam / dx], 1e-12)


@functools.cache
def quantile_and_gradient(name):
    return jax.jit(jax.value_and_grad(functools.partial(getattr(jaxig, name), log=True), (0, 1, 2)))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("pdf", [0, 0, 0, 0, INF, 0]),
        ("logpdf", [-INF, -INF, -INF, -INF, INF, -INF]),
        ("cdf", [0, 0, 1, 0, 1, 1]),
        ("sf", [1, 1, 0, 1, 0, 0]),
        ("logcdf", [-INF, -INF, 0, -INF, 0, 0]),
        ("logsf", [0, 0, -INF, 0, -INF, -INF]),
    ],
)
def test_limits_leak_no_nan(name, expected):
    columns = [-1, 0, INF, 1, 2, 3], [2], [1, 1, 1, INF, INF, INF]
    values, gradients = values_and_gradients(name)(*(np.resize(np.float32(c), 9) for c in columns))
    assert_array_equal(values, np.resize(expected, 9))
    assert_array_equal(gradients, np.zeros((3, 9)))


@pytest.mark.exactness
def test_the_quantiles_of_a_narrow_law_converge_where_the_formulas_meet():
    """Round a = -1/2, all compiled kernels must agree on which tail they hold."""
    x = jaxig.ppf(np.linspace(0.3, 0.32, 2**14), 1, 1e8)
    assert_allclose(jaxig.cdf(x, 1, 1e8), np.linspace(0.3, 0.32, 2**14), atol=2e-3)


@pytest.mark.slow
def test_limits_of_quantiles():
    p, lam = jnp.array([0, 1, 0.3]), jnp.array([1, 1, INF])
    x, (_, dmu, dlam) = jax.jit(jax.vmap(jax.value_and_grad(jaxig.ppf, (0, 1, 2)), (0, None, 0)))(
        p, 2.0, lam
    )
    assert_array_equal([x, dmu, dlam], [[0, INF, 2], [0, 0, 1], [0, 0, 0]])
    assert_array_equal(jaxig.isf(jnp.log(p), 2.0, lam, log=True), [INF, 0, 2])
