"""Moments, the fit and the converters."""

import jax
import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import jaxig
from tests.data import REPAIR_TIMES
from tests.references import wald as reference
from tests.support import points
from tests.support.checks import assert_allclose
from tests.support.tiers import float64_is_quick
from tests.support.units import worst_units

MU, LAM = np.array([1.0, 3.0, 0.5]), np.array([2.0, 0.2, 40.0])
SCIPY = stats.invgauss(MU / LAM, scale=LAM)


def test_moments_match_scipy(dtype):
    functions = jaxig.mean, jaxig.var, jaxig.skewness, jaxig.kurtosis
    assert_allclose([f(MU, LAM) for f in functions], SCIPY.stats("mvsk"), 8 * np.finfo(dtype).eps)


def test_the_density_is_flat_at_the_mode(x64):
    mu, lam = np.array([1, 1, 1, np.inf]), np.array([1e-8, 1, 1e3, 3])
    mode = jaxig.mode(mu, lam)
    assert_allclose(mode * jax.vmap(jax.grad(jaxig.logpdf))(mode, mu, lam), 0, atol=1e-12)


@float64_is_quick
def test_entropy(dtype):
    def exact(mu, lam):
        z = 2 * lam / mu
        mean_log = mp.log(mu) - mp.exp(z) * mp.e1(z) if z else mp.log(2 * lam) + mp.euler
        return mp.log(2 * mp.pi * mp.e / lam) / 2 + 1.5 * mean_log

    assert_allclose(float(exact(mp.mpf(1), mp.mpf(2))), SCIPY.entropy()[0], 1e-12)
    laws = points.wald_laws(np.random.default_rng(0), 200, dtype)
    assert worst_units(jaxig.entropy(*laws), exact, laws, dtype) <= 16


def test_characteristic_function(dtype):
    def exact(t, mu, lam):
        return mp.exp(lam / mu - mp.sqrt((lam / mu) ** 2 - 2j * t * lam))

    rows = np.array(
        [(0.7, 1, 2), (-3, 1, 1e8), (1e6, 1, 1e-8), (2, np.inf, 1), (0, np.inf, 1)], dtype
    )
    expected = [complex(exact(*map(reference.exact, row))) for row in rows]
    assert_allclose(jaxig.characteristic_function(*rows.T), expected, 16 * np.finfo(dtype).eps)


@pytest.mark.slow
def test_kl_divergence(dtype):
    def exact(*args):
        def integrand(x):
            p, q = reference.logpdf(x, *args[:2]), reference.logpdf(x, *args[2:])
            return mp.exp(p) * (p - q)

        with mp.workdps(35):
            return float(
                mp.quad(lambda t: integrand(mp.exp(t)) * mp.exp(t), [-8, -2, 0, 2, 8, 20, 120])
            )

    rows = np.array(
        [(1, 2, 3, 0.5), (1, 2, 1.001, 2.001), (1, 2, np.inf, 1), (np.inf, 1, np.inf, 2)], dtype
    )
    expected = [exact(*map(reference.exact, row)) for row in rows]
    assert_allclose(jaxig.kl_divergence(*rows.T), expected, 32 * np.finfo(dtype).eps)
    singular = np.array(
        [(1, np.inf, 1, np.inf), (1, np.inf, 1, 1), (1, 1, 1, np.inf), (np.inf, 1, 1, 1)]
    )
    assert jaxig.kl_divergence(*singular.T).tolist() == [0, np.inf, np.inf, np.inf]


@pytest.mark.slow
def test_summaries_have_finite_gradients_on_both_branches():
    def total(mu, lam):
        others = (
            jaxig.kl_divergence(mu, lam, 1.0, 2.0)
            + jaxig.characteristic_function(1.0, mu, lam).real
        )
        return jaxig.entropy(mu, lam) + jaxig.mode(mu, lam) + others

    mu, lam = np.array([1, 1, 1, 1.0]), np.array([1e-8, 1, 2, 1e8])
    assert np.isfinite(jax.jit(jax.vmap(jax.grad(total, (0, 1))))(mu, lam)).all()


@float64_is_quick
def test_the_published_fit_of_the_repair_times(dtype):
    fit = jaxig.fit(REPAIR_TIMES)
    assert_allclose(fit[:2], [3.606522, 1.658853], atol=1e-6)
    assert_allclose(fit[2:], [0.78406, 0.34589], atol=1e-5)


@pytest.mark.parametrize("bad", [0, -1, np.inf])
def test_fit_names_bad_data(bad):
    with pytest.raises(ValueError, match=r"x must be positive and finite, got .* at index 1"):
        jaxig.fit([1, bad, 2])


def test_fit_along_an_axis_keeps_a_bad_column_to_itself():
    x = jax.numpy.array([[1.0, 1.0, 0.1], [2.0, -2.0, 0.1], [6.0, 6.0, 0.1]])
    fit = jaxig.fit(x, axis=0)
    assert_allclose(
        [fit.mu, fit.lam], [[3, np.nan, 0.1], [4.5, np.nan, np.inf]], 1e-6, equal_nan=True
    )


@pytest.mark.parametrize("scale", [1e-30, 1, 3e38])
def test_the_dispersion_neither_cancels_nor_overflows(scale):
    x = np.float32(scale * np.random.default_rng(0).wald(1, 1e8 if scale == 1 else 1e3, 1000))
    values = [reference.exact(value) for value in x]
    mean = mp.fsum(values) / len(x)
    dispersion = mp.fsum(1 / value for value in values) / len(x) - 1 / mean
    assert_allclose(jaxig.sufficient_statistics(x), [float(mean), float(dispersion)], 2e-6, 1e-37)


def test_converters(x64):
    assert_allclose(jaxig.from_brownian(2, 3, 0.5), [1.5, 36])
    assert_allclose(jaxig.from_brownian(0, 3), [np.inf, 9])
    converted = jaxig.to_scipy(MU, LAM)
    assert_allclose(stats.invgauss(**converted._asdict()).cdf(1), jaxig.cdf(1, MU, LAM))
    assert_allclose(jaxig.from_scipy(*converted), [MU, LAM])
