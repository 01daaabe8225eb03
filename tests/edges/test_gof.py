import numpy as np
import pytest
from scipy import signal, stats

import jaxig
from jaxig import gof
from tests.data import REPAIR_TIMES
from tests.support import checks
from tests.support.checks import assert_allclose


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_kolmogorov_smirnov_is_scipys(rng, x64):
    x = rng.wald(1, 2, 500)
    expected = stats.kstest(x, stats.invgauss(0.5, scale=2).cdf)[:2]
    assert_allclose(gof.kolmogorov_smirnov(x, 1, 2), expected)
    assert_allclose(gof.kolmogorov_smirnov(x, cdf=lambda x: jaxig.cdf(x, 1, 2)), expected)


def test_the_simulated_chi_squared_p_value(key, rng):
    x = rng.wald(1, 2, 20_000)
    statistic, pvalue = gof.chi_squared(key, x, 1, 2, num_simulations=10**4)
    assert abs(pvalue - stats.chi2.sf(statistic, 19)) < checks.LIMIT * 0.5 / 100
    assert gof.chi_squared(key, x, 1.1, 2).pvalue == 1 / 2000


def test_bad_samples_are_named():
    with pytest.raises(ValueError, match="x must hold no NaN"):
        gof.kolmogorov_smirnov([1, np.nan], 1, 1)
    with pytest.raises(ValueError, match="either mu and lam, or cdf"):
        gof.kolmogorov_smirnov([1, 2], 1)


def test_effective_size_of_autoregressive_chains(rng):
    """The ranks of a Gaussian chain have correlation (6 / pi) asin(rho / 2)."""
    rho, noise = np.array([0, 0.5, 0.9]), rng.normal(size=(4, 50_000))
    chains = np.stack([signal.lfilter([1], [1, -r], noise) for r in rho], axis=-1)
    lags = 6 / np.pi * np.arcsin(rho ** np.arange(1, 500)[:, None] / 2)
    # About 100 lags enter the slowest estimate, whose relative error is then sqrt(4 * 100 / size).
    tolerance = checks.LIMIT * np.sqrt(400 / noise.size)
    assert_allclose(
        gof.effective_sample_size(np.exp(chains)),
        noise.size / (1 + 2 * lags.sum(axis=0)),
        tolerance,
    )


def test_chains_that_disagree_or_stick_are_worth_little(rng):
    assert gof.effective_sample_size(rng.normal([[0], [9]], size=(2, 1000))) < 3
    assert gof.effective_sample_size(np.ones((2, 1000))) == 1


@pytest.mark.slow
def test_the_exact_test_holds_its_level_at_n_10(key, rng):
    x = rng.wald(3, np.repeat([0.03, 3, 300], 2000)[:, None], (6000, 10))
    p = np.asarray(gof.exact_test(key, x, num_simulations=19).pvalue)
    for group in np.rint(20 * p).astype(int).reshape(3, -1):
        checks.assert_frequencies(np.bincount(group)[1:], np.full(20, 1 / 20))


@pytest.mark.slow
def test_the_exact_test_has_power(key, rng):
    rivals = [
        rng.exponential(size=(200, 50)),
        rng.uniform(size=(200, 50)),
        1 + rng.pareto(2, (200, 50)),
    ]
    p = gof.exact_test(key, np.stack(rivals), num_simulations=99).pvalue
    assert np.all(np.mean(p <= 0.05, axis=1) > 0.7)


@pytest.mark.slow
def test_the_repair_times_pass(key):
    statistic, pvalue = gof.exact_test(key, REPAIR_TIMES)
    u = checks.wald_cdf(REPAIR_TIMES, 3.606522, 1.658853)
    assert_allclose(statistic, -46 - np.mean(np.arange(1, 92, 2) * np.log(u * (1 - u[::-1]))), 1e-4)
    assert pvalue > 0.5
