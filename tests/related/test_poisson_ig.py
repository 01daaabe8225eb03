import functools

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from jaxig import poisson_ig
from tests.data import SWISS_POLICIES
from tests.references import wald as reference
from tests.references.poisson_ig import exact_logpmf, exact_masses, exact_tail
from tests.support import checks
from tests.support.checks import assert_allclose
from tests.support.tiers import first_in_ci, float64_is_slow, quick_only
from tests.support.units import log_derivatives, units

INF = np.inf
LAWS = [
    (5, 2),
    (0.155, 0.155),
    (1, 1e-8),
    (1e-3, 1e5),
    (30, 3e9),
    (1e4, 1e4),
    (1e6, 1e14),
    (1e6, 10),
    (INF, 3),
]


def test_the_two_references_agree():
    assert mp.almosteq(
        exact_logpmf(40, mp.mpf(5), mp.mpf(2)), mp.log(exact_masses(5, 2)[40]), 1e-18
    )


@pytest.mark.exactness
@float64_is_slow
def test_logpmf(dtype):
    counts = [0, 1, 2, 7, 8, 24, 25, 26, 100, 10**4, 10**6 - 1500, 10**6]
    rows = np.array([(k, *law) for law in LAWS for k in counts], dtype)
    expected = [float(exact_logpmf(*map(reference.exact, row))) for row in rows]
    assert_allclose(poisson_ig.logpmf(*rows.T), expected, 1e-4 if dtype == np.float32 else 1e-10)


@pytest.mark.slow
def test_logpmf_gradients(dtype):
    rows = np.array(
        [(k, *law) for law in [(5, 2), (1e4, 1e4), (30, 1e4)] for k in (0, 3, 60, 10**5)], dtype
    )
    computed = (
        np.transpose(jax.jit(jax.vmap(jax.grad(poisson_ig.logpmf, (1, 2))))(*rows.T)) * rows[:, 1:]
    )
    expected = [
        log_derivatives(functools.partial(exact_logpmf, reference.exact(k)), *law)
        for k, *law in rows
    ]
    tolerance = 1e-4 if dtype == np.float32 else 1e-9
    assert_allclose(computed, np.array(expected, float), tolerance, tolerance / 10)


@pytest.mark.slow
def test_the_poisson_limit_and_values_that_are_not_counts(x64):
    k = np.array([0, 3, 40, -1, 2.5, INF])
    assert_allclose(
        poisson_ig.logpmf(k, 7, INF), np.r_[stats.poisson(7).logpmf(k[:3]), [-INF] * 3], 1e-13
    )
    assert_allclose(poisson_ig.sf(k, 7, INF), stats.poisson(7).sf(k), 1e-9)


@pytest.mark.parametrize("name", quick_only(["cdf", "sf", "logcdf", "logsf"], "cdf", "logsf"))
def test_both_tails_within_64_units(name, dtype):
    laws = np.array([*LAWS[:5], (1000, 1e5), (INF, 3)], dtype)
    rows = [(k, *law) for law in laws for k in (0, 1, 4, 20, 35, 63, 64, 200, 2000)]
    computed = getattr(poisson_ig, name)(*np.array(rows, dtype).T)
    errors = [
        units(y, functools.partial(exact_tail, name, k), law, dtype)
        for y, (k, *law) in zip(np.asarray(computed), rows, strict=True)
        if exact_tail("sf", k, *map(reference.exact, law)) > 1e-45  # what the reference resolves
    ]
    assert len(errors) > len(rows) / 2 and np.max(errors) <= 64


def test_log_tails_far_past_underflow():
    """So far out, each mass is a nearly fixed multiple of the one before."""
    k, mu, lam = np.resize([(10**5, 5, 2), (3, 1e6, 1e7)], (63, 3)).T
    first, second = (exact_logpmf(10**5 + i, mp.mpf(5), mp.mpf(2)) for i in (1, 2))
    assert_allclose(
        poisson_ig.logsf(k, mu, lam)[0], float(first - mp.log(-mp.expm1(second - first))), 1e-6
    )
    assert poisson_ig.logsf(k, mu, lam)[1] == 0


@pytest.mark.slow
@pytest.mark.exactness
def test_many_counts_give_what_a_few_do():
    """From 1,024 up, only those that need the quadrature are gathered for it."""
    k, mu = np.arange(0, 252, 4), np.float32([5, 0.155, 300])
    many = poisson_ig.sf(np.tile(k, (20, 1))[..., None], mu, 2)
    expected = [poisson_ig.sf(k, np.full(63, value), np.full(63, 2)) for value in mu]
    assert_allclose(many, np.tile(np.transpose(expected), (20, 1, 1)), 1e-4, 1e-30)


@pytest.mark.parametrize(("inverse", "name"), first_in_ci([("ppf", "cdf"), ("isf", "sf")]))
@pytest.mark.parametrize("log", [False, True])
def test_quantiles_find_the_count(inverse, name, log):
    k, mu, lam = np.array(
        [(k, *law) for law in [(5, 2), (40, 9), (INF, 3)] for k in range(0, 105, 5)]
    ).T
    tail = getattr(poisson_ig, "log" * log + name)
    here, before = (np.asarray(tail(count, mu, lam)) for count in (k, k - 1))
    for p in (here, (here + np.where(k > 0, before, here)) / 2):
        assert_array_equal(getattr(poisson_ig, inverse)(p, mu, lam, log=log), k)
    ends = np.resize([-INF, 0] if log else [0, 1], 63)
    found = getattr(poisson_ig, inverse)(ends, mu, lam, log=log)[:2]
    assert_array_equal(found, [0, -1] if inverse == "ppf" else [-1, 0])


@pytest.mark.slow
def test_a_mean_of_zero_is_a_count_of_zero(key):
    expected = {
        "pmf": [0, 1, 0],
        "logpmf": [-INF, 0, -INF],
        "cdf": [0, 1, 1],
        "logcdf": [-INF, 0, 0],
        "sf": [1, 0, 0],
        "logsf": [0, -INF, -INF],
    }
    for name, values in expected.items():
        k, mu, lam = np.resize([(-1, 0, 2), (0, 0, INF), (1, 0, 2)], (63, 3)).T
        assert_array_equal(getattr(poisson_ig, name)(k, mu, lam)[:3], values)
    assert not poisson_ig.ppf(np.linspace(0, 1, 63), mu, lam).any()
    assert not poisson_ig.sample(key, mu, lam).any()
    assert poisson_ig.mean(0, 2) == poisson_ig.var(0, 2) == 0


@pytest.mark.slow
def test_the_gradient_of_the_cdf_is_that_of_the_sum(x64):
    def summed(mu, lam):
        return jax.numpy.exp(poisson_ig.logpmf(np.arange(9), mu, lam)).sum()

    def gradients(function):
        return jax.jit(jax.vmap(jax.grad(function, (0, 1))))(
            np.array([5.0, 20, 5]), np.array([2, 1e6, INF])
        )

    assert_allclose(gradients(functools.partial(poisson_ig.cdf, 8)), gradients(summed), 1e-7, 1e-15)


@pytest.mark.slow
def test_draws(key, dtype):
    k = np.asarray(poisson_ig.sample(key, [5, 0.155, 300, 1e8], [2, 0.155, 1e5, 1e16], (2**17, 4)))
    for column, law in zip(k.T, [(5, 2), (0.155, 0.155), (300, 1e5)], strict=False):
        cdf = np.r_[0, np.cumsum(exact_masses(*law)).astype(float)]
        checks.assert_discrete_law(column, lambda k, cdf=cdf: cdf[k + 1])
    checks.assert_mean(k[:, 3], float(poisson_ig.mean(1e8, 1e16)))
    checks.assert_mean((k[:, 3] - 1e8) ** 2, float(poisson_ig.var(1e8, 1e16)))


@pytest.mark.slow
def test_the_swiss_claims(dtype):
    fit = poisson_ig.fit(np.arange(7), weights=SWISS_POLICIES)
    assert_allclose(fit[:2], [0.15514005, 0.15501203], 1e-4 if dtype == np.float32 else 1e-7)
    likelihood = SWISS_POLICIES @ np.asarray(poisson_ig.logpmf(np.arange(7), *fit[:2]), float)
    assert_allclose(likelihood, -54609.758, atol=0.02 if dtype == np.float32 else 1e-3)

    def exact(mu, lam):
        return mp.fsum(int(n) * exact_logpmf(k, mu, lam) for k, n in enumerate(SWISS_POLICIES))

    mu, lam, h = *map(reference.exact, fit[:2]), mp.mpf(1e-6)
    grid = np.array([[exact(mu + i * h, lam + j * h) for j in (-1, 0, 1)] for i in (-1, 0, 1)])
    cross = (grid[0, 0] + grid[2, 2] - grid[0, 2] - grid[2, 0]) / 4
    hessian = np.array([[grid[:, 1] @ [1, -2, 1], cross], [cross, grid[1] @ [1, -2, 1]]]) / h**2
    assert_allclose(fit[2:], np.sqrt(np.diag(np.linalg.inv(-hessian.astype(float)))), 1e-4)


@pytest.mark.slow
def test_raw_counts_fit_as_their_table_does(x64):
    weights = [30, 12, 6, 0, 2, 0, 1]
    assert_allclose(
        poisson_ig.fit(np.repeat(np.arange(7), weights)),
        poisson_ig.fit(np.arange(7), weights=weights),
        1e-10,
    )


@pytest.mark.slow
def test_no_overdispersion_gives_the_poisson_limit():
    assert_allclose(poisson_ig.fit(np.arange(7), weights=[0, 2, 4, 2, 0, 0, 0]), [2, INF, 0.5, INF])
    assert_array_equal(
        poisson_ig.fit(np.arange(7), weights=[9, 0, 0, 0, 0, 0, 0]), [0, INF, 0, INF]
    )


@pytest.mark.parametrize("bad", [-1, 0.5])
def test_fit_names_bad_counts(bad):
    with pytest.raises(ValueError, match="k must be a whole number"):
        poisson_ig.fit([1, bad])
