import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import special

from jaxig._base import bits, elementary, normal
from jaxig._base.dead_terms import with_strong_zeros
from jaxig._base.slabs import map_in_slabs, sum_in_slabs, update_in_slabs, vmap_rows_in_slabs
from jaxig._general.designs import orthonormal_basis
from jaxig._general.newton import invert
from tests.references import wald as reference
from tests.support.checks import assert_allclose
from tests.support.tiers import float64_is_quick


@float64_is_quick
def test_squared_normal_over_every_uniform(dtype):
    tail = np.geomspace(2.0 ** -(np.finfo(dtype).bits + 1), 0.5, 2000).astype(dtype)
    for upper, inverse in [(False, special.erfinv), (True, special.erfcinv)]:
        computed = jax.jit(normal.squared_normal)(bits.Uniform(tail, np.array(upper)))
        assert_allclose(computed, 2 * inverse(tail.astype(float)) ** 2, 8 * np.finfo(dtype).eps)


@float64_is_quick
def test_mills_ratio_and_its_slope(dtype):
    t = np.r_[np.linspace(-0.5, 8, 100), np.geomspace(8, 1e8, 50)].astype(dtype)
    ratios = [mp.ncdf(-v) / mp.npdf(v) for v in map(reference.exact, t)]
    slopes = [1 - reference.exact(v) * ratio for v, ratio in zip(t, ratios, strict=True)]
    exact = np.array([ratios, slopes], float)
    for computed in (jax.jit(normal.mills)(t), normal.mills_pair(t, t)[1:]):
        assert_allclose(computed, exact, 8 * np.finfo(dtype).eps)


@pytest.mark.parametrize("name", ["log", "log1p"])
@float64_is_quick
@pytest.mark.exactness
def test_logarithms(name, dtype):
    info = np.finfo(dtype)
    x = np.r_[np.geomspace(info.tiny, info.max / 2, 5000), np.linspace(-2, 3, 5001), np.inf, np.nan]
    with np.errstate(all="ignore"):
        exact = getattr(np, name)(x.astype(dtype).astype(float))
    assert_allclose(
        jax.jit(getattr(elementary, name))(x.astype(dtype)), exact, 3 * info.eps, equal_nan=True
    )


@pytest.mark.parametrize("needed", [True, False])
def test_slabs_update_each_element_once(needed):
    """The long axis is no multiple of a slab, and the inputs broadcast in every way."""
    x = np.arange(3 * 350_003, dtype=np.float32).reshape(3, -1)
    inputs = x[:1], x[:, :1], np.float32(2)
    update = jax.jit(lambda needed, *arrays: update_in_slabs(needed, lambda *a: sum(a), *arrays))
    np.testing.assert_array_equal(update(needed, x, *inputs), x + needed * sum(inputs))


def test_the_exponential_in_float64(x64):
    x = np.r_[np.linspace(-708, 709, 20_001), -np.inf, -1000, 1000, np.inf, np.nan]
    with np.errstate(over="ignore"):
        assert_allclose(
            jax.jit(elementary.exp)(x), np.exp(x), 3 * np.finfo(float).eps, equal_nan=True
        )


def test_slabs_map_and_sum_each_element_once():
    x = np.arange(3 * 100_003, dtype=np.float32).reshape(3, -1)
    mapped = jax.jit(lambda x: map_in_slabs(lambda a, b: a + b, x, x[:, :1]))(x)
    np.testing.assert_array_equal(mapped, x + x[:, :1])
    counts = np.arange(10_007, dtype=np.int32)
    assert sum_in_slabs(lambda slab, mask: slab.sum(where=mask), counts, 1000) == counts.sum()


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
