"""The normal-inverse Gaussian law, and its fit."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special, stats

from jaxig import nig
from tests.references import wald as reference
from tests.references.bessel import NIG
from tests.support import checks, fitting, points
from tests.support.accuracy import QUANTILES
from tests.support.checks import assert_allclose
from tests.support.tiers import first_in_ci, float64_is_slow
from tests.support.units import assert_gradient, worst_units

INF = np.inf
SIZE, DRAWS = 24, 2**15
LAWS = np.array(
    [
        (2, 1, 0.3, 1.5),
        (1e-8, 0, 0, 1),
        (1e4, -3e3, 0, 100),
        (5, 4.995, 0, 0.01),
        (1e12, -0.999e12, 0, 1e-10),
    ]
)
FIT_SHAPE = (8, 1500)


@pytest.mark.exactness
@pytest.mark.parametrize("names", reference.SHARING_A_REFERENCE, ids=lambda names: names[0])
@pytest.mark.slow
def test_within_64_units(names, dtype):
    columns = points.nig(dtype, SIZE)
    for name in names:
        assert worst_units(getattr(nig, name)(*columns), NIG[name], columns, dtype) <= 64


@pytest.mark.parametrize("tail", first_in_ci(["sf", "logcdf"]))
def test_quantiles_within_64_units(tail, dtype, x64):
    """Against the tail in float64, which the test above holds to mpmath, and so on many laws."""
    (_, *law), (name, log) = points.nig(dtype, 4096), QUANTILES[tail]
    p = points.probabilities(np.random.default_rng(0), 4096, dtype, log)
    columns = np.float64([getattr(nig, name)(p, *law, log=log), *law])
    reached, gradient = _with_gradient(tail)(columns.T)
    units = np.finfo(dtype).eps * (
        np.abs(reached) + np.abs(np.asarray(gradient).T * columns).sum(0)
    )
    assert np.all(np.abs(np.asarray(reached) - p) <= 64 * units)


@functools.cache
def _with_gradient(name):
    return jax.jit(jax.vmap(jax.value_and_grad(lambda args: getattr(nig, name)(*args))))


@pytest.mark.parametrize("name", ["logpdf", "logsf"])
@pytest.mark.slow
def test_gradients(name, dtype):
    rows = [(0, 2, 0, 0.1, 1), (-3, 2, 1.998, 0.3, 1.5), (1e5, 1e-6, 0, 0, 1), (900, 50, 20, 1, 30)]
    assert_gradient(getattr(nig, name), NIG[name], rows, dtype)


def test_the_ends_of_the_support():
    x, law = np.resize([-INF, INF], SIZE), np.tile(LAWS[0], (SIZE, 1)).T
    assert_array_equal(nig.logpdf(x, *law), -INF)
    assert_array_equal(nig.logsf(x, *law)[:2], [0, -INF])


def test_quantiles_and_moments_are_scipys():
    alpha, beta, loc, scale = LAWS[0]
    law, p = stats.norminvgauss(alpha * scale, beta * scale, loc, scale), [0, 0.01, 0.5, 0.9, 1]
    assert_allclose(nig.ppf(p, *LAWS[0]), law.ppf(p), 1e-5)
    assert_allclose([nig.mean(*LAWS[0]), nig.var(*LAWS[0])], law.stats(), 1e-6)


@pytest.mark.slow
def test_the_price_of_a_call(x64):
    """From the tests of Kirkby's fypy, whose figure is 1.7e-12 below mpmath's."""
    alpha, beta, scale, rate, dividend = 15, -5, 0.5, 0.05, 0.01
    loc = rate - dividend + scale * (np.sqrt(alpha**2 - (beta + 1) ** 2) - np.sqrt(200))
    chances = nig.sf(0, alpha, [beta + 1, beta], loc, scale)
    assert_allclose(np.exp([-dividend, -rate]) * [100, -100] @ chances, 9.63000693130414, 1e-12)


@pytest.mark.exactness
@float64_is_slow
def test_draws_follow_the_cdf(key, dtype):
    law = LAWS.T.astype(dtype)
    for column in np.transpose(nig.cdf(nig.sample(key, *law, (DRAWS, len(LAWS))), *law)):
        checks.assert_uniform(column)


@pytest.mark.slow
def test_gradients_of_draws_are_unbiased(key):
    each = jnp.broadcast_to(LAWS[0][:, None], (4, 4 * DRAWS))
    found = jax.jit(jax.grad(lambda law: (nig.sample(key, *law) ** 2).sum()))(each)
    expected = jax.jit(jax.grad(lambda law: nig.var(*law) + nig.mean(*law) ** 2))(LAWS[0])
    checks.assert_mean(found.T, np.asarray(expected))


@pytest.mark.parametrize("beta", [2, -2.5, INF])
def test_too_much_asymmetry_is_named(beta):
    with pytest.raises(ValueError, match=r"\|beta\| < alpha"):
        nig.mean(2, beta)


def simulate(seed, alpha, beta, loc, scale):
    rng, size = np.random.default_rng(seed), FIT_SHAPE[1]
    variance = rng.wald(scale / np.sqrt(alpha**2 - beta**2), scale**2, size)
    x = loc + beta * variance + np.sqrt(variance) * rng.normal(size=size)
    return {"x": np.float32(x).astype(float), "weights": np.ones(size)}


def likelihood(x, weights, alpha, beta, loc, scale):
    r = np.hypot(scale, x - loc)
    tilt = scale * np.sqrt(alpha**2 - beta**2) + beta * (x - loc) - alpha * r
    return weights @ (np.log(alpha * scale * special.k1e(alpha * r) / r) + tilt)


def fit_all(data_sets, dtype):
    typed = [{name: dtype(column) for name, column in data.items()} for data in data_sets]
    return fitting.in_one_batch(
        lambda x, weights: nig.fit(x, weights=dtype(weights)), typed, FIT_SHAPE
    )


@pytest.mark.slow
def test_the_fit_is_the_maximum(dtype):
    laws = [(2, 1, 0.3, 1.5), (0.01, 0, 0, 1), (3, 0, 5, 1), (5, -4.5, 0, 0.2)]
    data_sets = [simulate(seed, *law) for seed, law in enumerate(laws)]
    data_sets[0]["weights"] = np.resize([0.0, 1, 3], FIT_SHAPE[1])
    for found, data, law in zip(fit_all(data_sets, dtype), data_sets, laws, strict=True):
        expected = fitting.maximum(functools.partial(likelihood, *data.values()), law)
        fitting.assert_same_maximum(found, expected, dtype)


@pytest.mark.slow
def test_the_derivative_of_the_fit_is_that_of_an_independent_maximiser(x64):
    data, law = simulate(0, 2, 1, 0.3, 1.5), (2, 1, 0.3, 1.5)
    point = np.stack([data["x"], data["weights"]])
    direction = np.random.default_rng(0).normal(size=point.shape)

    def independent(step):
        moved = functools.partial(likelihood, *(point + step * direction))
        return fitting.maximum(moved, law)[0]

    def estimates(point):
        return jnp.stack(nig.fit(point[0], weights=point[1])[:4])

    found = np.array(jax.jit(jax.jacrev(estimates))(point)).reshape(4, -1) @ direction.ravel()
    # The differences have an error near step^2.
    assert_allclose(found, (independent(1e-3) - independent(-1e-3)) / 2e-3, 1e-3)


@pytest.mark.slow
def test_the_fit_follows_the_units_and_ignores_what_has_no_weight():
    data = simulate(0, *LAWS[0])
    data["weights"][0] = 0
    rescaled, spoilt = data | {"x": data["x"] * 2.0**-60}, data | {"x": np.r_[1e38, data["x"][1:]]}
    plain, small, other = fit_all([data, rescaled, spoilt], np.float32)
    assert_allclose(small, plain * 2.0 ** np.tile([60, 60, -60, -60], 2), 1e-5)
    assert_allclose(other, plain, 1e-5)


@pytest.mark.slow
def test_a_fit_with_no_maximum_is_nan(dtype):
    u = (np.arange(FIT_SHAPE[1]) + 0.5) / FIT_SHAPE[1]
    samples = [u, stats.norm.ppf(u), -np.log(u), np.ones_like(u), np.where(u < 0.6, 0, u)]
    assert np.isnan(fit_all([{"x": x, "weights": u > 0} for x in samples], dtype)).all()


@pytest.mark.slow
def test_a_likelihood_that_flattens_into_rounding_has_no_maximum(x64):
    x = np.random.default_rng(0).normal(0, 0.01, (120, 250))
    double, single = (np.asarray(nig.fit(x.astype(t)).alpha) for t in (np.float64, np.float32))
    assert np.isnan(double[[0, 52, 91]]).all() and np.nanmax(double) < 1e4
    assert np.isnan(single[np.isnan(double)]).all() and np.isfinite(single).sum() > 20
