"""Seeded property-based tests, over the whole of each dtype."""

import jax
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import jaxig
from jaxig import conditional, poisson_ig, quantiles, truncated, variates
from tests.support.catalogue import METHODS
from tests.support.checks import assert_allclose
from tests.support.tiers import float64_is_slow

pytestmark = [pytest.mark.exactness, pytest.mark.usefixtures("subnormals_as_gpu")]

KEY = jax.random.key(0)
LEVELS = np.array([0, 1e-30, 1e-6, 0.01, 0.3, 0.5, 0.7, 0.99, 1 - 1e-6, 1])

unit = st.floats(0, 1)
# Each is a position in a dtype's range of exponents. The ends and the middle matter most.
anywhere = st.sampled_from([-1.0, 0.0, 1.0]) | st.floats(-1, 1) | st.floats(-0.05, 0.05)
anywhere_or_inf = anywhere | st.just(np.inf)
log_phi = st.floats(-8, 8)


def number(position, dtype):
    return dtype((float(np.finfo(dtype).tiny) * 1.001) ** -position)


def numbers(dtype, *positions):
    return [number(position, dtype) for position in positions]


def law_in_range(scale, log_phi, dtype):
    mu = number(scale / 3, dtype)
    return mu, dtype(mu * 10**log_phi)


def everywhere(dtype):
    return np.r_[
        0, [number(position, dtype) for position in np.linspace(-1, 1, 61)], np.inf
    ].astype(dtype)


@given(anywhere_or_inf, anywhere_or_inf)
@float64_is_slow
def test_tails_are_monotone_and_sum_to_one(dtype, mu, lam):
    args, eps = (everywhere(dtype), *numbers(dtype, mu, lam)), np.finfo(dtype).eps
    cdf, sf = np.asarray(jaxig.cdf(*args)), np.asarray(jaxig.sf(*args))
    assert np.all(np.diff(cdf) >= 0)
    assert np.all(np.diff(sf) <= 0)
    assert_allclose(cdf + sf, 1, 2 * eps)
    assert_allclose(np.exp([jaxig.logcdf(*args), jaxig.logsf(*args)]), [cdf, sf], atol=4 * eps)
    assert np.all(np.asarray(jaxig.pdf(*args)) >= 0)
    assert not np.isnan(jaxig.logpdf(*args)).any()


@pytest.mark.skipif("jax.devices()[0].platform != 'cpu'", reason="a real accelerator")
def test_arithmetic_is_rough_just_when_asked_for(request):
    x = np.linspace(1, 2, 60, dtype=np.float32)
    rough = np.any(jax.jit(jax.lax.div)(x, x) != 1) or np.any(
        jax.jit(jax.lax.sqrt)(x) != np.sqrt(x)
    )
    assert rough == request.config.getoption("--as-gpu")


@pytest.mark.skipif("not config.getoption('--as-gpu') or platform.machine() != 'x86_64'")
def test_no_product_is_fused_with_a_sum():
    x = np.linspace(1, 2, 60, dtype=np.float32)
    assert not jax.jit(lambda x, square: x * x - square)(x, x * x).any()


@pytest.mark.skipif("jax.devices()[0].platform != 'cpu'", reason="a real accelerator")
@pytest.mark.skipif(
    "config.getoption('--as-gpu') and jax.__version_info__ >= (0, 12, 1)",
    reason="this JAX flushes after a callback too",
)
def test_subnormal_numbers_are_kept_just_when_asked_for(request):
    assert (np.asarray(jaxig.var(1e-20, 1e-20)) > 0) == request.config.getoption("--as-gpu")


def test_a_subnormal_argument_counts_as_zero():
    small = jax.numpy.full(63, np.float32(1e-40))
    assert np.all(jaxig.logpdf(small, np.float32(1), np.float32(1)) == -np.inf)
    assert np.isnan(jaxig.logpdf(np.ones(63, np.float32), small, np.float32(1))).all()


@pytest.mark.slow
@float64_is_slow
def test_neighbouring_floats_are_told_apart_at_the_least_promised_scale(dtype):
    info = np.finfo(dtype)
    mu = np.array([1, info.tiny / info.eps], dtype)
    x, lam = np.nextafter(mu, 2 * mu), mu * dtype(1e8)
    for at_one, at_least in [
        jaxig.cdf(x, mu, lam),
        jaxig.hazard(x, mu, lam) * mu,
        jaxig.kl_divergence(mu, mu, x, x),
    ]:
        assert_allclose(at_least, at_one, 16 * info.eps)


@given(anywhere, log_phi)
@pytest.mark.slow
@float64_is_slow
def test_quantiles_round_trip(dtype, scale, log_phi):
    law, p, margin = (
        law_in_range(scale, log_phi, dtype),
        LEVELS[1:-1].astype(dtype),
        32 * np.finfo(dtype).eps,
    )
    for inverse, tail, sign in [(jaxig.ppf, jaxig.cdf, 1), (jaxig.isf, jaxig.sf, -1)]:
        x = np.asarray(inverse(p, *law))
        assert np.all(tail(x * (1 - sign * margin), *law) <= p * (1 + margin))
        assert np.all(tail(x * (1 + sign * margin), *law) >= p * (1 - margin))


@given(anywhere_or_inf, anywhere_or_inf)
@pytest.mark.slow
def test_quantiles_are_never_nan(dtype, mu, lam):
    law, log_p = numbers(dtype, mu, lam), -everywhere(dtype)
    for x in (jaxig.ppf(log_p, *law, log=True)[::-1], jaxig.isf(log_p, *law, log=True)):
        x = np.asarray(x)
        assert np.all(x[:-1] * (1 - 32 * np.finfo(dtype).eps) <= x[1:])


@given(st.integers(-20, 20), log_phi)
@pytest.mark.slow
def test_scale_equivariance(dtype, power, log_phi):
    """A power of four scales exactly, roots included."""
    law, scale, p = np.array([1, 10**log_phi], dtype), dtype(4.0**power), LEVELS[1:-1].astype(dtype)
    x, close = np.asarray(jaxig.ppf(p, *law)), 16 * np.finfo(dtype).eps
    assert_allclose(jaxig.ppf(p, *(scale * law)), scale * x, close)
    assert_allclose(jaxig.cdf(scale * x, *(scale * law)), jaxig.cdf(x, *law), close)
    assert_allclose(
        jaxig.sample(KEY, *(scale * law), 64), scale * jaxig.sample(KEY, *law, 64), close
    )


@pytest.mark.parametrize("method", METHODS)
@given(anywhere_or_inf, anywhere_or_inf)
@pytest.mark.slow
def test_no_draw_is_negative_or_nan(method, mu, lam):
    assert np.all(
        np.asarray(jaxig.sample(KEY, *numbers(np.float32, mu, lam), 64, method=method)) >= 0
    )


@given(anywhere_or_inf, anywhere_or_inf, anywhere_or_inf, anywhere_or_inf)
@pytest.mark.slow
def test_summaries_are_never_nan(dtype, mu, lam, other_mu, other_lam):
    law, other = numbers(dtype, mu, lam), numbers(dtype, other_mu, other_lam)
    for name in ("mean", "var", "mode", "skewness", "kurtosis"):
        assert getattr(jaxig, name)(*law) >= 0
    assert not np.isnan(jaxig.entropy(*law))
    assert jaxig.kl_divergence(*law, *other) >= 0
    assert np.all(np.abs(jaxig.characteristic_function(everywhere(dtype)[:-1], *law)) <= 1 + 1e-6)


@given(anywhere, anywhere, anywhere)
@float64_is_slow
def test_any_positive_data_can_be_fitted(dtype, a, b, c):
    x = np.array(numbers(dtype, a, b, c))
    fit = jaxig.fit(x)
    assert x.min() <= fit.mu <= x.max()
    assert np.all(np.array(fit) >= 0)


@given(anywhere_or_inf, anywhere_or_inf, anywhere | st.just(-np.inf), anywhere_or_inf)
@pytest.mark.slow
def test_truncated_stays_inside(dtype, mu, lam, low, width):
    low, width = numbers(dtype, low, width)
    high = max(low + width, np.nextafter(low, dtype(np.inf)))
    args, p = (*numbers(dtype, mu, lam), low, high), LEVELS.astype(dtype)
    x = np.asarray(truncated.ppf(p, *args))
    assert np.all((low <= x) & (x <= high))
    cdf = np.asarray(truncated.cdf(np.sort(x), *args))
    assert np.all(np.diff(cdf, prepend=0, append=1) >= -32 * np.finfo(dtype).eps)
    assert not np.isnan(truncated.logpdf(x, *args)).any()


@given(anywhere, anywhere | st.just(-np.inf))
@example(0.0, 0.75)  # where the square of a root's ratio overflows
@pytest.mark.slow
def test_conditional_is_never_nan(mean, dispersion):
    args = numbers(np.float32, mean, dispersion)
    x = np.asarray(conditional.sample(KEY, *args, 5, 8))
    assert np.all(x >= 0)
    assert not np.isnan(conditional.logpdf(x, *args, 5)).any()
    samples, log_weights = conditional.weighted_sample(KEY, *args, 5, 8)
    assert np.all(np.asarray(samples) >= 0)
    assert np.all(np.asarray(log_weights) < np.inf)


@given(anywhere_or_inf, anywhere_or_inf)
@pytest.mark.slow
def test_poisson_ig_is_a_law(dtype, mu, lam):
    k, law = np.array([0, 1, 5, 30, 1000, 1e6, 1e15], dtype), numbers(dtype, mu, lam)
    cdf, sf = np.asarray(poisson_ig.cdf(k, *law)), np.asarray(poisson_ig.sf(k, *law))
    assert_allclose(cdf + sf, 1, 2 * np.finfo(dtype).eps)
    assert np.all(np.diff(cdf, prepend=0, append=1) >= -1e-5)
    assert np.all(np.asarray(poisson_ig.logpmf(k, *law)) <= 0)


@given(anywhere)
@pytest.mark.slow
def test_variates_end_for_any_parameter(position):
    value = number(position, np.float32)
    assert np.all(np.asarray(variates.gamma(KEY, value, 64)) >= 0)
    counts = np.asarray(variates.poisson(KEY, value, 64))
    assert np.all(counts == -1) if value > 2.2e9 else np.all(counts >= 0) or value > 2.1e9


@given(anywhere, anywhere)
def test_small_laws_are_monotone(first, second):
    a, b = numbers(np.float32, first, second)
    laws = {"exponential": [a], "power": [a], "pareto": [a], "uniform": [-a, b]}
    laws |= {name: [a, b] for name in ("weibull", "logistic", "log_logistic")}
    for name, params in laws.items():
        x = np.asarray(getattr(quantiles, name)(LEVELS, *params))
        assert np.all(x[:-1] <= x[1:]), name
