"""The statistical assertions can fail."""

import jax
import numpy as np
import pytest
from scipy import stats

from tests.support import checks

SIZE = 2**17


def draws(lam=2.0):
    return np.random.default_rng(0).wald(1, lam, SIZE)


def test_a_right_sampler_passes():
    checks.assert_uniform(checks.wald_cdf(draws(), 1, 2))


@pytest.mark.parametrize(
    "wrong",
    [draws() * 1.015, draws(2.1), draws()[draws() < 6]],
    ids=["scale 1.5% off", "shape 5% off", "last 0.1% dropped"],
)
def test_a_slightly_wrong_sampler_fails(wrong):
    with pytest.raises(AssertionError):
        checks.assert_uniform(checks.wald_cdf(wrong, 1, 2))


def test_a_slightly_wrong_count_fails():
    with pytest.raises(AssertionError):
        checks.assert_discrete_law(
            np.random.default_rng(0).poisson(20.15, SIZE), stats.poisson(20).cdf
        )


def test_the_gradient_of_jax_wald_fails(key, standard_promotion):
    slopes = jax.jacfwd(lambda mu: jax.random.wald(key, mu, (SIZE,)))(1.0)
    with pytest.raises(AssertionError):
        checks.assert_mean(slopes, 1)
