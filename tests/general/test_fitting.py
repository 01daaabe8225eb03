"""The parts that every fit shares."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxig._base.autodiff.dead_terms import with_strong_zeros
from jaxig._general.fitting.batches import vmap_rows_in_slabs
from jaxig._general.fitting.linear_algebra import invert, orthonormal_basis
from tests.support.checks import assert_allclose


@pytest.mark.parametrize("shape", [(39, 100), (40, 100), (41, 100), (7, 11, 97), (3, 1500)])
def test_slabs_of_rows_keep_their_order_and_their_dead_terms(shape):
    def roots(x, scale):
        return vmap_rows_in_slabs(lambda x, scale: jnp.sqrt(x[:2] * scale), 1000, x, scale)

    x = np.arange(np.prod(shape), dtype=np.float32).reshape(shape)
    scale = x[..., -1]
    assert_allclose(jax.jit(roots)(x, scale), np.sqrt(x[..., :2] * scale[..., None]), 1e-6)
    # The first root is that of 0, whose slope is infinite.
    slopes = jax.jit(jax.grad(lambda x: with_strong_zeros(roots)(x, scale)[..., 1].sum()))(x)
    expected = np.where(np.arange(shape[-1]) == 1, np.sqrt(scale / x[..., 1])[..., None] / 2, 0)
    assert_allclose(slopes, expected, 1e-6)


@pytest.mark.parametrize("size", [8, 9])
def test_eliminations_unrolled_and_in_a_loop(size):
    design = np.float32(np.random.default_rng(0).normal(size=(50, size)))
    basis = jax.jit(orthonormal_basis)(design, np.ones(50, np.float32))
    columns = np.float64(basis.apply(design))
    assert_allclose(columns.T @ columns, np.eye(size), atol=1e-5)
    assert_allclose(
        jax.jit(invert)(design.T @ design)[0] @ (design.T @ design), np.eye(size), atol=1e-5
    )
