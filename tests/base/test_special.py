"""The elementary and special functions, against NumPy, SciPy and mpmath."""

import jax
import mpmath as mp
import numpy as np
import pytest
from scipy import special

from jaxig._base.random import bits, normal
from jaxig._base.special import elementary
from jaxig._base.special.mills import mills, mills_pair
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
    for computed in (jax.jit(mills)(t), mills_pair(t, t)[1:]):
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


def test_the_exponential_in_float64(x64):
    x = np.r_[np.linspace(-708, 709, 20_001), -np.inf, -1000, 1000, np.inf, np.nan]
    with np.errstate(over="ignore"):
        assert_allclose(
            jax.jit(elementary.exp)(x), np.exp(x), 3 * np.finfo(float).eps, equal_nan=True
        )
