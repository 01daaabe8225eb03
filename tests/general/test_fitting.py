"""The parts that every fit shares."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxig
from jaxig._base.calls.domains import REAL
from jaxig._general.fitting.fits import run_fit
from jaxig._general.fitting.linear_algebra import invert, orthonormal_basis
from tests.support.checks import assert_allclose

SLOW = pytest.mark.slow


def first_roots(x):
    return jnp.sqrt(x[:2] * lax.stop_gradient(x[-1]))


@pytest.mark.parametrize("shape", [(399, 100), (401, 100), (7, 71, 97), (3, 15_000)])
def test_slabs_of_data_sets_keep_their_order_and_their_dead_terms(shape):
    def roots(x):
        return run_fit(first_roots, REAL(x=x), axis=-1, codes=(), in_slabs=True)

    x = np.arange(np.prod(shape), dtype=np.float32).reshape(shape)
    assert_allclose(jax.jit(roots)(x), np.sqrt(x[..., :2] * x[..., -1:]), 1e-6)
    # The first root is that of 0, whose slope is infinite.
    slopes = jax.jit(jax.grad(lambda x: roots(x)[..., 1].sum()))(x)
    expected = np.where(np.arange(shape[-1]) == 1, np.sqrt(x[..., -1:] / x[..., 1:2]) / 2, 0)
    assert_allclose(slopes, expected, 1e-6)


TIMES, WEIGHTS = np.array([1.0, 2, 3, 9, 1, 14, 2, 1]), np.array([1.0, 2, 3, 1, 1, 2, 4, 2])


@pytest.mark.parametrize(
    "fit",
    [
        jaxig.fit,
        pytest.param(functools.partial(jaxig.fit, right_censored=TIMES > 9), marks=SLOW),
        pytest.param(functools.partial(jaxig.first_passage.fit, shift=0), marks=SLOW),
        pytest.param(jaxig.poisson_ig.fit, marks=SLOW),
    ],
)
def test_weights_of_any_scale_give_the_same_estimates(fit):
    scales = np.array([1, 1e-60, 1e-45, 1e-38, 1e-12, 1e12, 1e38, 1e45])
    report = fit(np.tile(TIMES, (8, 1)), weights=scales[:, None] * WEIGHTS, full=True)
    for name, field in report.fit._asdict().items():
        expected = float(field[0]) / (np.sqrt(scales) if name.endswith("_se") else 1)
        assert_allclose(field, expected, 1e-4)
    assert_allclose(report.count[4:6], WEIGHTS.sum() * scales[4:6], 1e-5)
    near = fit(np.tile(TIMES, (8, 1)), weights=np.full((8, 1), 1e20) * WEIGHTS, full=True)
    assert_allclose(near.log_likelihood, 1e20 * float(report.log_likelihood[0]), 1e-4)
    assert_allclose(near.covariance[0], report.covariance[0] / 1e20, 1e-3, 1e-25)


def test_weights_that_were_rounded_near_the_ends_of_float32_give_nan():
    weights = jnp.asarray(np.array([[1], [1e-38], [5e37]]) * WEIGHTS)
    assert np.isnan(jaxig.fit(np.tile(TIMES, (3, 1)), weights=weights).mu).tolist() == [0, 1, 1]


@pytest.mark.parametrize("size", [8, 9])
def test_eliminations_unrolled_and_in_a_loop(size):
    design = np.float32(np.random.default_rng(0).normal(size=(50, size)))
    basis = jax.jit(orthonormal_basis)(design, np.ones(50, np.float32))
    columns = np.float64(basis.apply(design))
    assert_allclose(columns.T @ columns, np.eye(size), atol=1e-5)
    assert_allclose(
        jax.jit(invert)(design.T @ design)[0] @ (design.T @ design), np.eye(size), atol=1e-5
    )
