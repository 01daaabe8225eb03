"""The generalised inverse Gaussian law."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import jaxig
from jaxig import gig
from jaxig._base.random.bits import Uniform
from jaxig._related.bessel.integrand import find_peak
from jaxig._related.gig import sampler
from tests.references import wald as reference
from tests.references.bessel import GIG, gig_mean, gig_var
from tests.support import checks, points
from tests.support.accuracy import QUANTILES
from tests.support.checks import assert_allclose
from tests.support.tiers import float64_is_slow, quick_only
from tests.support.units import assert_gradient, worst_units

INF = np.inf
SIZE, DRAWS = 48, 2**15
LAWS = np.array(
    [
        (1.5, 2, 0.7),
        (0, 1e-8, 1e-8),
        (-0.3, 1e-6, 1),
        (1e3, 1e-3, 1e-13),
        (-1e3, 1e5, 1e5),
        (0.2, 3, 0),
        (-2.5, 0, 1e10),
    ]
)


@pytest.mark.exactness
@pytest.mark.parametrize("names", reference.SHARING_A_REFERENCE, ids=lambda names: names[0])
@pytest.mark.slow
def test_within_64_units(names, dtype):
    columns = points.gig(dtype, SIZE)
    for name in names:
        assert worst_units(getattr(gig, name)(*columns), GIG[name], columns, dtype) <= 64


@pytest.mark.parametrize("tail", quick_only(["cdf", "logsf"]))
def test_quantiles_within_64_units(tail, dtype):
    (x, *law), (name, log) = points.gig(dtype, SIZE), QUANTILES[tail]
    q = np.array(
        [float(GIG[tail](*map(reference.exact, row))) for row in zip(x, *law, strict=True)]
    )
    q = q.astype(dtype)
    found = np.asarray(getattr(gig, name)(q, *law, log=log))
    held = (np.abs(q) > np.finfo(dtype).tiny) & (q != 1)
    columns = [column[held] for column in (found, *law)]
    assert worst_units(q[held], GIG[tail], columns, dtype) <= 64


@pytest.mark.parametrize(("name", "exact"), [("mean", gig_mean), ("var", gig_var)])
@pytest.mark.slow
def test_moments_within_64_units(name, exact, dtype):
    law = points.gig(dtype, SIZE)[1:]
    found = np.asarray(getattr(gig, name)(*law))
    assert worst_units(found, exact, law, dtype) <= 64
    assert np.all(found[(law[1] == 0) & (law[0] >= -1)] == INF)


@pytest.mark.parametrize("name", ["logpdf", "logsf"])
@pytest.mark.slow
def test_gradients(name, dtype):
    rows = [(0.3, 1.5, 2, 0.7), (500, 1.5, 2, 0.7), (40, 0, 1e-8, 1e-8), (1, -1e3, 1e5, 1e5)]
    assert_gradient(getattr(gig, name), GIG[name], rows, dtype)


@pytest.mark.slow
def test_gradients_of_the_variance_of_the_widest_and_narrowest_laws():
    rows = [(-0.5, 1e-8, 1e-8), (0, 1e-8, 1e-8), (1e3, 1e-8, 1e-8), (2, 1e5, 1e5)]
    assert_gradient(gig.var, gig_var, rows, np.float32)


def test_it_is_the_inverse_gaussian_and_scipys_law():
    x, half = np.geomspace(0.01, 100, SIZE), np.full(SIZE, 0.5)
    assert_allclose(gig.logsf(x, -half, half, 4 * half), jaxig.logsf(x, 2, 2), 3e-5, 1e-12)
    expected = stats.geninvgauss.logpdf(x, 0.5, 1, scale=2)
    assert_allclose(gig.logpdf(x, half, half, 4 * half), expected, 2e-6)


def test_the_ends_of_the_support():
    x, law = np.resize([-1, 0, INF], SIZE), np.ones((3, SIZE))
    assert_array_equal(gig.logpdf(x, *law), -INF)
    assert_array_equal(gig.logsf(x, *law)[:3], [0, 0, -INF])
    assert_array_equal(gig.ppf(np.resize([0.0, 1], SIZE), *law)[:2], [0, INF])


@pytest.mark.exactness
@float64_is_slow
def test_draws_follow_the_cdf(key, dtype):
    law = LAWS.T.astype(dtype)
    for column in np.transpose(gig.cdf(gig.sample(key, *law, (DRAWS, len(LAWS))), *law)):
        checks.assert_uniform(column)


def test_the_hat_dominates_and_fits():
    omega = np.r_[0, np.geomspace(1e-8, 1e5, 40)][:, None, None].astype(np.float32)
    p = -np.geomspace(1e-4, 1e3, 50, dtype=np.float32)[None, :, None]
    tail = (np.arange(1000, dtype=np.float32) + 0.5) / 2000
    u = Uniform(np.r_[tail, tail][None, None], np.arange(2000)[None, None] < 1000)

    @jax.jit
    def log_ratio(p, omega):
        peak = find_peak(p, omega, omega + (omega == 0).astype(p.dtype))
        return sampler.propose(u, peak.light, peak.heavy)[1]

    ratio = np.exp(log_ratio(p, omega))
    assert ratio.max() < 1 + 1e-5
    assert ratio.mean(axis=-1).min() > sampler.ACCEPTANCE >= 0.6


@pytest.mark.slow
def test_gradients_of_draws_are_unbiased(key):
    """Those of the mean of log X, which is finite for every law, against the normaliser's."""
    laws = LAWS.T.astype(np.float32)
    each = jnp.broadcast_to(laws[:, None], (3, DRAWS, len(LAWS)))
    found = jax.jit(jax.grad(lambda law: jnp.log(gig.sample(key, *law)).sum()))(each)

    def mean_log(p, a, b):
        step = reference.exact(1e-20)
        return (GIG["logpdf"](1, p - step, a, b) - GIG["logpdf"](1, p + step, a, b)) / (2 * step)

    for gradients, law in zip(np.asarray(found).T, laws.T, strict=True):
        args, step = [reference.exact(value) for value in law], reference.exact(1e-15)
        sizes = [args[0] or 1, *args[1:]]
        moved = ([*args[:i], args[i] + step * sizes[i], *args[i + 1 :]] for i in range(3))
        expected = np.array([(mean_log(*point) - mean_log(*args)) / step for point in moved], float)
        inside = np.array(sizes, float) != 0
        assert np.isnan(gradients[:, ~inside]).all()
        scaled = (gradients * np.array(sizes, float))[:, inside]
        checks.assert_mean(scaled, expected[inside], 1e-5, np.abs(expected).max())


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ((0, 1, 0), "p and b must be normalisable: b = 0 needs p > 0, got 0 and 0"),
        ((1, 0, 1), "a = 0 needs p < 0"),
        ((1, -1, 1), "a must be finite and not negative"),
        ((INF, 1, 1), "p must be finite"),
    ],
)
def test_a_law_that_cannot_be_normalised_is_named(law, message):
    with pytest.raises(ValueError, match=message):
        gig.mean(*law)


def test_the_derivative_in_a_parameter_at_zero_is_nan_and_spares_the_others():
    slopes = jax.grad(gig.mean, (0, 1, 2))(3.0, 2.0, 0.0)
    assert_allclose(slopes, [1, -1.5, np.nan], 1e-6, equal_nan=True)
