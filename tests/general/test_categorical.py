"""`variates.categorical`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from jaxig import quantiles
from jaxig.variates import categorical
from tests.support import checks
from tests.support.tiers import quick_only


def assert_frequencies(draws, probabilities):
    counts = np.bincount(np.ravel(draws), minlength=len(probabilities))
    possible = probabilities > 0
    assert not counts[~possible].any()
    assert stats.chisquare(counts[possible], probabilities[possible] * counts.sum()).pvalue > 1e-4


@pytest.mark.exactness
@pytest.mark.parametrize("rows", [1, 2])
@pytest.mark.parametrize("count", quick_only([3, 64, 1001, 2**14, 2**14 + 1], 1001, 2**14 + 1))
def test_each_category_has_its_probability(key, count, rows):
    logits = np.random.default_rng(0).uniform(99, 101, (rows, count)).astype(np.float32)
    logits[0, :: max(3, count - 1)] = logits[-1, 7:400] = -np.inf
    draws = categorical(key, logits, shape=(2**19, rows))
    for row, drawn in zip(logits.astype(float), draws.T, strict=True):
        assert_frequencies(drawn, special.softmax(row))


def test_that_test_rejects_a_slightly_wrong_sampler(key):
    logits = np.linspace(0, 2, 1001, dtype=np.float32)
    with pytest.raises(AssertionError):
        assert_frequencies(
            categorical(key, 1.1 * logits, shape=2**19), special.softmax(logits.astype(float))
        )


@pytest.mark.slow
@pytest.mark.exactness
@pytest.mark.parametrize("narrow", [jnp.float32, jnp.bfloat16])
def test_ten_million_categories_beside_a_large_one(key, narrow):
    """A category that rounding had doubled or lost would show in how often each is drawn."""
    count = 10**7
    draws = categorical(key, jnp.zeros(count, narrow).at[count // 3].set(16), shape=2 * count)
    times = np.bincount(draws, minlength=count)
    share = np.exp(16) / (np.exp(16) + count - 1)
    assert stats.binomtest(times[count // 3], 2 * count, share).pvalue > 1e-4
    small = stats.poisson((2 * count - times[count // 3]) / (count - 1))
    expected = np.append(small.pmf(np.arange(7)), small.sf(6))
    assert_frequencies(np.minimum(np.delete(times, count // 3), 7), expected)


@pytest.mark.parametrize(("axis", "shape"), [(-1, None), (0, None), (1, (5, 2, 4)), (0, (0, 3, 4))])
def test_shapes_and_axes_are_those_of_jax(key, axis, shape):
    logits = 1e4 * jax.random.permutation(key, 24).reshape(2, 3, 4).astype(float)
    found, expected = (f(key, logits, axis, shape) for f in (categorical, jax.random.categorical))
    assert found.dtype == expected.dtype
    np.testing.assert_array_equal(found, expected)


def test_a_bad_row_is_minus_one_and_infinity_wins(key):
    inf, nan = np.inf, np.nan
    logits = jnp.array([[-inf, -inf], [0, nan], [3e38, inf], [-3e38, -inf]])
    assert categorical(key, logits).tolist() == [-1, -1, 1, 0]
    assert categorical(key, [[2.0], [-inf]]).tolist() == [0, -1]
    for empty in (1.0, []):
        with pytest.raises(ValueError, match="one category or more"):
            categorical(key, empty)


def test_weights_on_the_host_are_scaled_before_they_are_rounded(key):
    logits = np.array([0, -0.3, -0.7, -1.4])
    rows = categorical(key, np.array([[2e8], [-1e10]]) + logits, shape=(2**16, 2))
    by_weight = [
        quantiles.discrete(np.arange(0.5, 999) / 999, c * np.exp(logits)) for c in (1e-38, 1e99)
    ]
    for k in [*rows.T, *by_weight]:
        checks.assert_frequencies(np.bincount(k, minlength=4), special.softmax(logits))
