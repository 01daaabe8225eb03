"""`jaxig.confidence_interval`."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxig
from tests.data import REPAIR_TIMES
from tests.support import checks, fitting
from tests.support.checks import assert_allclose
from tests.support.tiers import float64_is_slow

INF, NAN = np.inf, np.nan


def both(mu, lam):
    return jnp.stack([mu, lam])


def exact_limits(x, level):
    """For complete data the ratio for mu is a t statistic, and that for lam is of a variance."""
    n, mean = len(x), x.mean()
    ratio = n * np.log1p(stats.t.ppf((1 + level) / 2, n - 1) ** 2 / (n - 1))
    lam = 1 / np.mean(1 / x - 1 / mean)
    reach = np.sqrt(np.expm1(ratio / n) * mean / lam)
    roots = [(1e-9, 1), (1, 1e3)]
    shares = [optimize.brentq(lambda r: n * (r - 1 - np.log(r)) - ratio, *r) for r in roots]
    means = mean / (1 + reach), mean / (1 - reach) if reach < 1 else INF
    return np.transpose([means, lam * np.array(shares)])


@float64_is_slow
def test_complete_data_against_the_closed_form(dtype):
    rng = np.random.default_rng(0)
    cases = [(2, 1, 0.95), (5, 0.05, 0.95), (9, 3, 0.5), (46, 1e4, 0.999), (200, 0.01, 0.9)]
    x, levels = np.full((len(cases), 200), NAN, dtype), np.transpose(cases)[2].tolist()
    for row, (size, lam, _) in zip(x, cases, strict=True):
        row[:size] = 1e5 * rng.wald(1, lam, size)
    found = np.stack(jaxig.confidence_interval(both, x, level=levels, nan_policy="omit"), axis=1)
    rows = (np.float64(row[~np.isnan(row)]) for row in x)
    assert_allclose(found, list(map(exact_limits, rows, levels)), 1e-4)
    assert np.isinf(found).any()


@pytest.mark.slow
def test_data_with_no_flag_set_are_complete():
    x = np.array(REPAIR_TIMES[::5])
    found = jaxig.confidence_interval(both, x, right_censored=x < 0, low=0)
    assert_allclose(found, exact_limits(x, 0.95), 1e-3)


def test_any_function_of_the_parameters():
    """The third has its least value inside the region, and the fourth is NaN in a part of it."""

    def answers(mu, lam):
        return {"mu": mu, "more": [2, -((mu - 4) ** 2) - (lam - 1.5) ** 2, jnp.sqrt(mu - 3)]}

    low, high = jaxig.confidence_interval(answers, REPAIR_TIMES)
    assert_allclose([low["mu"], high["mu"]], exact_limits(np.array(REPAIR_TIMES), 0.95)[:, 0], 1e-5)
    assert_allclose([low["more"][0], *high["more"]], [2, 2, 0, NAN], 0, 1e-6, equal_nan=True)


@pytest.mark.slow
@pytest.mark.parametrize("x", [REPAIR_TIMES, [0.1, 0.2, 9.0]], ids=["bounded", "mu may be inf"])
def test_a_long_band_has_the_limits_of_its_points(x, dtype):
    """The last three have a peak inside the region, a kink on its rim, and NaN in a part."""
    x, times = np.array(x, dtype), np.geomspace(0.05, 40, 29).astype(dtype)

    def band(mu, lam):
        odd = [-((mu - 4) ** 2) - (lam - 1.5) ** 2, jnp.minimum(mu / 3, lam), jnp.sqrt(mu - 3)]
        return jnp.append(jaxig.sf(times, mu, lam), jnp.stack(odd))

    def half(index):
        return jaxig.confidence_interval(lambda *law: band(*law).reshape(2, -1)[index], x)

    expected = np.concatenate(jax.lax.map(half, jnp.arange(2)), axis=None).reshape(2, -1)
    assert_allclose(jaxig.confidence_interval(band, x), expected, 2e-5, 2e-6, equal_nan=True)


def test_a_mistake_gets_a_message():
    with pytest.raises(ValueError, match="level must be strictly between 0 and 1"):
        jaxig.confidence_interval(both, [1, 2], level=95)
    with pytest.raises(TypeError, match="function must be a function"):
        jaxig.confidence_interval([1, 2], both)
    with pytest.raises(TypeError, match="function must be written with jax"):
        jaxig.confidence_interval(lambda mu, lam: np.log(mu), REPAIR_TIMES)
    for low_end in (
        lambda v: jaxig.confidence_interval(jnp.add, v * jnp.array([1.0, 2, 6]))[0],
        lambda v: jaxig.confidence_interval(lambda mu, lam: v * mu, REPAIR_TIMES)[0],
    ):
        with pytest.raises(TypeError, match="confidence_interval has no derivative"):
            jax.eval_shape(jax.grad(low_end), 1.0)


def by_constrained_search(function, data, starts):
    """SLSQP in the boundary and the drift, on a likelihood that owes nothing to jaxig."""

    def law(point):
        return point[0] / point[1], point[0] ** 2

    def likelihood(point):
        with np.errstate(all="ignore"):
            return np.nan_to_num(
                fitting.wald_likelihood(*law(point), **data), nan=-1e9, neginf=-1e9
            )

    options = {"bounds": [(1e-3, None), (1e-12, None)], "method": "SLSQP", "tol": 1e-13}
    best = optimize.minimize(lambda point: -likelihood(point), starts, **options)
    inside = {"type": "ineq", "fun": lambda point: likelihood(point) + best.fun + 1.9207294103}

    def least(sign):
        goal = lambda point: sign * function(*law(point))  # noqa: E731
        return sign * optimize.minimize(goal, best.x, constraints=inside, **options).fun

    return least(1), least(-1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # SciPy 1.13's SLSQP
def test_every_kind_of_observation_against_a_constrained_search(dtype):
    rng = np.random.default_rng(0)
    kinds = [
        {"deadline": 0.4},
        {"deadline": 1.2, "entry": 0.5},
        {"floor": 0.5, "binned": 0.5},
        {"ceiling": 1.5},
    ]
    data_sets = [fitting.observe(rng, 1, 2, 60, **kind) for kind in kinds]
    columns = {name: np.stack([data[name] for data in data_sets]) for name in data_sets[0]}
    times = np.array([0.3, 2], dtype)
    found = jaxig.confidence_interval(lambda mu, lam: jaxig.cdf(times, mu, lam), **columns)
    for data, limits in zip(data_sets, np.transpose(found, (1, 2, 0)), strict=True):
        functions = (functools.partial(checks.wald_cdf, t) for t in times)
        assert_allclose(
            limits, [by_constrained_search(f, data, [1.4, 1.4]) for f in functions], 2e-4
        )


@pytest.mark.slow
def test_heavy_censoring_and_its_coverage():
    """Four failures among 1,504 units, and then tables like it, in which 6 of 1,500 fail."""
    rng, (mu, lam), tables = np.random.default_rng(0), (2000.0, 620.0), 1500
    chance = checks.wald_cdf(70, mu, lam)
    failed = np.arange(31) < rng.binomial(1500, chance, (tables, 1)).clip(max=30)
    grid = np.linspace(1, 70, 10_000)
    x = np.interp(chance * rng.random(failed.shape), checks.wald_cdf(grid, mu, lam), grid)
    x[0, :4], failed[0] = [20, 35, 45, 60], np.arange(31) < 4
    x, weights = np.where(failed, x, 70), np.int32(failed)
    weights[:, -1] = np.r_[1500, 1500 - failed[1:].sum(axis=1)]

    def answers(mu, lam):
        return jnp.stack([jaxig.sf(700, mu, lam), jaxig.hazard(700, mu, lam), mu])

    limits = jax.jit(functools.partial(jaxig.confidence_interval, answers))
    low, high = map(np.asarray, limits(x, right_censored=~failed, weights=weights))
    assert_allclose([low[0, 0], high[0, 0], high[0, 2]], [0.416, 0.671, INF], atol=5e-4)
    some = failed.any(axis=1)
    assert np.isnan(low[~some]).all() and not np.isnan(low[some]).any()
    truth = np.asarray(answers(mu, lam))[None]
    covered = ((low <= truth) & (truth <= high))[some].mean(axis=0)
    # The edge at mu = inf makes the interval conservative, so the level is a lower bound.
    assert np.all(covered > 0.95 - checks.LIMIT * np.sqrt(0.95 * 0.05 / some.sum()))


@pytest.mark.slow
@pytest.mark.parametrize("size", [5, 20])
def test_coverage_in_small_samples(size):
    """That for mu is the level, and that for lam is known exactly."""
    x = np.random.default_rng(0).wald(1, 4, (8000, size))
    low, high = jaxig.confidence_interval(both, x)
    shares = exact_limits(x[0], 0.95)[:, 1] * np.mean(1 / x[0] - 1 / x[0].mean())
    by_lam = np.diff(stats.chi2.cdf(size * shares, size - 1))[0]
    truth = np.float32([[1, 4]])
    checks.assert_mean((low <= truth) & (truth <= high), [0.95, by_lam])


@pytest.mark.slow
def test_the_limits_of_the_region():
    """Late entry lets lam reach 0. Then come equal values, and more than float32 can sum."""
    x, late = [[1.2, 1.5, 2.5, 3], [2, 2, 2, 1], [1.2, 1.5, 2.5, 3]], [0, 0, 0, 1]
    options = {"right_censored": late, "low": 1, "weights": [[1], [1], [1e7]]}
    low, high = jaxig.confidence_interval(both, x, **options)
    assert np.all(low[0] == 0) and np.all(high[0] > 1)
    assert np.isnan([low[1:], high[1:]]).all()
