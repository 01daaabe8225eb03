"""`full=True`. The first passage and the diffusion model have theirs tested with their fits."""

import functools
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special, stats

import jaxig
from tests.data import REPAIR_TIMES
from tests.support import fitting
from tests.support.checks import assert_allclose
from tests.support.rough import rough_jit

INF, NAN = np.inf, np.nan

pytestmark = pytest.mark.usefixtures("roughly")


@pytest.mark.slow
def test_censored_lifetimes():
    data = fitting.observe(np.random.default_rng(0), 1, 2, 200, deadline=1.2)
    data["weights"] += np.arange(200) % 3
    known = {name: data[name] for name in ("x", "right_censored", "weights")}
    report = jaxig.fit(**known, full=True)
    fitting.assert_same_report(report, functools.partial(fitting.wald_likelihood, **data), [1, 2])
    assert report.count == data["weights"].sum()

    (mu, lam), covariance = np.float64(report.fit[:2]), np.float64(report.covariance)
    slope = np.array([-lam / mu**2, 1 / mu])
    found = report.standard_error(lambda mu, lam: {"phi": lam / mu, "both": jnp.stack([mu, lam])})
    assert_allclose(found["phi"], np.sqrt(slope @ covariance @ slope), 1e-5)
    assert_allclose(found["both"], report.fit[2:], 1e-6)


def test_what_depends_on_an_infinite_mean_has_an_infinite_error():
    report = jaxig.fit(
        [0.2, 0.5, 1, 50], right_censored=[0, 0, 0, 1], weights=[1, 1, 1, 5], full=True
    )
    mu, lam, _, lam_se = report.fit
    assert mu == INF
    assert_allclose(report.covariance, [[INF, 0], [0, lam_se**2]], 1e-6)
    levy = stats.levy(scale=float(lam))
    expected = levy.logpdf([0.2, 0.5, 1]).sum() + 5 * levy.logsf(50)
    assert_allclose([report.log_likelihood, report.aic], [expected, 4 - 2 * expected], 1e-6)
    errors = report.standard_error(
        lambda mu, lam: [jaxig.ppf(0.1, mu, lam), jaxig.sf(700, mu, lam), 1 / mu, mu, jnp.log(lam)]
    )
    assert_allclose(errors, [INF, INF, INF, INF, lam_se / lam], 1e-5)


def test_over_a_batch_and_under_jit():
    """The variances of the third row are below the range of float32, and the last has no fit."""
    scales = np.float32([1, 1e15, 1e-30, -1])

    @rough_jit
    def summary(x):
        report = jaxig.fit(x, full=True)
        return report, report.aic, report.standard_error(lambda mu, lam: jnp.stack([mu, mu + lam]))

    report, aic, errors = summary(np.outer(scales, np.float32(REPAIR_TIMES)))
    published = np.array([0.78406, np.hypot(0.78406, 0.34589)])
    assert_allclose(errors, np.outer([1, 1e15, NAN, NAN], published), 1e-4, equal_nan=True)
    assert_allclose(aic[:3] - aic[0], 2 * 46 * np.log(scales[:3]), 1e-5)
    assert all(np.isnan(leaf[3]).all() for leaf in [aic, *jax.tree.leaves(report)])

    stored = pickle.dumps(jax.device_get(report))
    assert b"jaxig._" not in stored
    assert_array_equal(pickle.loads(stored).aic, aic)


@pytest.mark.slow
def test_an_error_that_cancels_is_right_or_nan():
    """As the data become normal, the estimates' correlations near 1. That of the mean is known."""
    rng = np.random.default_rng(2)
    x = 0.3 + np.stack([rng.wald(1, lam, 1000) for lam in [1000, *np.geomspace(1, 1000, 31)]])
    report = jaxig.first_passage.fit(x, full=True)
    with pytest.warns(UserWarning, match="too few digits.*float64"):
        found = np.asarray(report.standard_error(lambda v, b, s: b / v + s))
    drift, boundary = np.float64(report.fit[:2])
    known = ~np.isnan(found)
    assert known[1:16].all() and not known[0]
    assert_allclose(found[known], np.sqrt(boundary / drift**3 / 1000)[known], 0.03)


@pytest.mark.slow
def test_a_covariate_far_from_zero_gives_a_right_error_or_nan(key):
    origins, years = np.float32([0, *np.geomspace(10, 4000, 14), 2020]), np.arange(900) % 9 - 4
    trials = jaxig.wiener.sample(key, 1 + 0.1 * years, 2.0, shift=0.3)
    design = np.stack(np.broadcast_arrays(1, origins[:, None] + years), axis=-1)
    report = jaxig.wiener.fit(*trials, design=design, lapse=0, full=True)
    with pytest.warns(UserWarning, match="centre any covariates"):
        found = np.diag(report.standard_error(lambda drift, *_: drift[0] + drift[1] * origins))
    known = ~np.isnan(found)
    assert known[:8].all() and not known[-1]
    assert_allclose(found[known], report.fit.drift_se[0, 0], 0.03)


def test_half_precision_rounds_the_estimates_alone():
    x = np.float16([100, 200, 600])
    report, wide = (jaxig.fit(v, weights=100_000, full=True) for v in (x, np.float32(x)))
    assert_array_equal(report.fit, np.float16(wide.fit), strict=True)
    assert report.count == 300_000 and report.aic == wide.aic
    assert_allclose(report.standard_error(jnp.divide), wide.standard_error(jnp.divide), 1e-3)


def test_a_function_that_jax_cannot_trace_is_named():
    with pytest.raises(TypeError, match="function must be written with jax"):
        jaxig.fit(REPAIR_TIMES, full=True).standard_error(lambda mu, lam: np.log(mu))


@pytest.mark.slow
def test_derivatives_of_a_report(x64):
    rng = np.random.default_rng(0)
    data = fitting.observe(rng, 1, 2, 20, deadline=1.5)
    point, direction = np.stack([data["x"], 1 + rng.random(20)]), rng.normal(size=(2, 20))

    @rough_jit
    @jax.value_and_grad
    def total(point):
        flags = data["right_censored"]
        report = jaxig.fit(point[0], weights=point[1], right_censored=flags, full=True)
        return report.aic + report.covariance.sum() + report.standard_error(jnp.divide)

    ahead, behind = (total(point + h * direction)[0] for h in (1e-6, -1e-6))
    assert_allclose((total(point)[1] * direction).sum(), (ahead - behind) / 2e-6, 1e-6)


@pytest.mark.slow
def test_the_normal_inverse_gaussian():
    x = stats.norminvgauss.rvs(1, 0.5, 30, 20, size=900, random_state=0).astype(np.float32)

    def likelihood(alpha, beta, loc, scale):
        return stats.norminvgauss.logpdf(x, alpha * scale, beta * scale, loc, scale).sum()

    fitting.assert_same_report(jaxig.nig.fit(x, full=True), likelihood, [0.05, 0.02, 30, 20])


@pytest.mark.slow
def test_counts():
    k, weights = np.arange(7), np.array([1037, 141, 48, 25, 9, 6, 2])

    def likelihood(mu, lam):
        rate = 2 + lam / mu**2
        bessel = special.kv(k - 0.5, np.sqrt(rate * lam)) * (lam / rate) ** (k / 2 - 0.25)
        factor = np.sqrt(2 * lam / np.pi) * np.exp(lam / mu) / special.factorial(k)
        return weights @ np.log(factor * bessel)

    fitting.assert_same_report(
        jaxig.poisson_ig.fit(k, weights=weights, full=True), likelihood, [0.3, 0.1]
    )
    poisson = jaxig.poisson_ig.fit([1, 2, 3], full=True)
    assert_allclose(poisson.covariance, [[2 / 3, 0], [0, INF]], 1e-6)
    assert_allclose(poisson.log_likelihood, stats.poisson.logpmf([1, 2, 3], 2).sum(), 1e-6)
