"""`jaxig.fit` of data as they come. Nearly every test shares one of two compiled programs."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import jaxig
from jaxig._base.arrays.precision import x64_mode
from tests.data import REPAIR_TIMES
from tests.support import checks, fitting
from tests.support.checks import assert_allclose
from tests.support.rough import rough_jit
from tests.support.tiers import first_in_ci

INF, NAN = np.inf, np.nan
SHAPE = (32, 200)
TIMES = ["x", "interval_end", "low", "high"]

SCHEMES = {
    "a deadline": (1, 2, {"deadline": 1.5}),
    "a detection limit": (1, 2, {"floor": 1}),
    "bins": (1, 2, {"binned": 1}),
    "late entry": (1, 2, {"entry": 2}),
    "a ceiling": (1, 4, {"ceiling": 2}),
    "skewed": (30, 1, {"floor": 0.5}),
    "nearly normal": (1, 1e3, {"deadline": 1.01}),
    "all at once": (1, 2, {"deadline": 2, "floor": 0.4, "binned": 0.3, "entry": 0.6, "ceiling": 4}),
}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def fit_mixed(*data_sets):
    return fitting.in_one_batch(jaxig.fit, data_sets, SHAPE)


def fit_right_censored(*data_sets):
    names = ["x", "right_censored", "weights"]
    kept = [{name: np.asarray(data[name], float) for name in names} for data in data_sets]
    return fitting.in_one_batch(jaxig.fit, kept, SHAPE, nan_policy="omit")


def sample_of(x, right_censored, weights=None):
    return {"x": x, "right_censored": right_censored, "weights": weights or np.ones(len(x))}


def independent_fit(data, start):
    return fitting.maximum(functools.partial(fitting.wald_likelihood, **data), start)


def test_right_censored_data_against_scipy(rng):
    data = fitting.observe(rng, 1, 2, 200, deadline=1.5)
    (found,) = fit_right_censored(data)
    censored = stats.CensoredData.right_censored(data["x"], data["right_censored"])
    shape, _, scale = stats.invgauss.fit(censored, floc=0)
    assert_allclose(found[:2], [shape * scale, scale], 1e-3)  # SciPy stops at 1e-4
    fitting.assert_same_maximum(found, independent_fit(data, [1, 2]), np.float32)


@pytest.mark.slow
def test_every_scheme_against_an_independent_maximiser(rng, dtype):
    data_sets = [fitting.observe(rng, mu, lam, 200, **how) for mu, lam, how in SCHEMES.values()]
    for data, found, law in zip(data_sets, fit_mixed(*data_sets), SCHEMES.values(), strict=True):
        fitting.assert_same_maximum(found, independent_fit(data, law[:2]), dtype)


@pytest.mark.slow
@pytest.mark.exhaustive  # the test above checks the standard errors
def test_the_intervals_cover_95_in_100(rng):
    """The allowance of 0.01 is for the error of the normal approximation, of order 1 / n."""
    mu, lam, how = SCHEMES["all at once"]
    batches = ([fitting.observe(rng, mu, lam, 200, **how) for _ in range(32)] for _ in range(48))
    estimates, errors = np.hsplit(np.vstack([fit_mixed(*batch) for batch in batches]), 2)
    distances = np.abs(estimates - [mu, lam]) / errors
    checks.assert_mean(distances < 1.96, 0.95, 0.01)
    with pytest.raises(AssertionError):
        checks.assert_mean(distances < 1.96 * 0.8, 0.95, 0.01)


@pytest.mark.slow
def test_every_scale(rng):
    data = fitting.observe(rng, 1, 2, 200, **SCHEMES["all at once"][2])
    scales = np.array([1, 1e-30, 1e-7, 3e9, 1e35])
    found = fit_mixed(*(data | {name: c * data[name] for name in TIMES} for c in scales))
    assert_allclose(found / scales[:, None], found[[0] * 5], 1e-4)


def test_weights_are_repeats_and_gaps_are_skipped(rng):
    data = fitting.observe(rng, 1e-20, 2e-20, 50, deadline=1.5e-20)
    counts = rng.integers(4, size=50)
    repeated = {name: np.repeat(values, counts) for name, values in data.items()}
    weighted = data | {"weights": counts}
    extra = {"x": [NAN, 1, 1, 1e30], "right_censored": [0, NAN, 0, 0], "weights": [1, 1, NAN, 0]}
    with_gaps = {name: np.r_[weighted[name], values] for name, values in extra.items()}
    found = fit_right_censored(repeated, weighted, with_gaps)
    assert_allclose(found, found[[0, 0, 0]], 1e-4)


@pytest.mark.slow
def test_a_large_data_set_is_taken_in_slabs(rng):
    data, counts = fitting.observe(rng, 1, 2, 200, deadline=1.5), rng.integers(1000, size=200)
    x, late = (np.repeat(data[name], counts) for name in ("x", "right_censored"))
    program = jax.jit(jaxig.fit).lower(x, right_censored=late).compile()
    expected = fit_right_censored(data | {"weights": counts})[0]
    assert_allclose(program(x, right_censored=late), expected, 2e-5)
    assert program.memory_analysis().temp_size_in_bytes < 100 * len(x)


@pytest.mark.slow
def test_a_large_batch_is_taken_in_slabs(rng):
    def total(x):
        fit = jaxig.fit(x, right_censored=x == 1.5)
        return jnp.where(jnp.isnan(fit.lam), 0, fit.lam).sum(), fit

    few = np.minimum(rng.wald(1, 2, (7, 100)), 1.5).astype(np.float32)
    few[2, 0], few[6] = NAN, 1.5  # bad data, and no maximum
    many = np.tile(few, (143, 1))
    with_slopes = jax.jit(jax.grad(total, has_aux=True))
    (slopes, fit), (expected_slopes, expected) = with_slopes(many), with_slopes(few)
    assert np.isnan(fit.lam).sum() == 2 * 143
    np.testing.assert_array_equal(np.isnan(fit), np.tile(np.isnan(expected), 143))
    assert_allclose(np.nan_to_num(fit), np.tile(np.nan_to_num(expected), 143), 2e-5)
    assert_allclose(slopes, np.tile(expected_slopes, (143, 1)), 1e-4, 1e-5)
    program = jax.jit(total).lower(many).compile()
    assert program.memory_analysis().temp_size_in_bytes < 100 * many.size


def test_weights_and_gaps_in_closed_form():
    values, counts = np.unique(REPAIR_TIMES, return_counts=True)
    expected = jaxig.fit(REPAIR_TIMES)
    for x in (
        np.r_[values, NAN],
        np.ma.array(np.r_[values, -1], mask=np.r_[0 * counts, 1]),
        pd.Series([*values, None], dtype="Float64"),
        [*values, pd.NA],
    ):
        weights = np.r_[counts, 5]
        assert_allclose(jaxig.fit(x, weights=weights, nan_policy="omit"), expected, 1e-5)
        assert np.isnan(jaxig.fit(x, weights=weights)).all()
        with pytest.raises(ValueError, match="x has 1 missing"):
            jaxig.fit(x, nan_policy="raise")


def test_too_few_or_equal_values_in_closed_form():
    x = [[NAN, NAN, NAN], [3, NAN, NAN], [0.3, 0.3, NAN]]
    expected = [[NAN] * 4, [NAN] * 4, [0.3, INF, 0, INF]]
    assert_allclose(np.transpose(jaxig.fit(x, nan_policy="omit")), expected, 1e-6, equal_nan=True)


def test_a_maximum_at_an_edge():
    heavy, hopeless, equal, single = fit_right_censored(
        sample_of([0.2, 0.5, 1, 50], [0, 0, 0, 1], [1, 1, 1, 5]),
        sample_of([1, 2, 3], [1, 1, 1]),
        sample_of([2, 2, 1], [0, 0, 1]),
        sample_of([2], [0]),
    )
    assert heavy[0] == heavy[2] == INF

    def levy(lam):
        law = stats.levy(scale=lam)
        return law.logpdf([0.2, 0.5, 1]).sum() + 5 * law.logsf(50)

    fitting.assert_same_maximum(heavy[1::2], fitting.maximum(levy, [1]), np.float32)
    assert_array_equal([hopeless, equal, single], [[NAN] * 4, [2, INF, 0, INF], [NAN] * 4])


def test_a_few_failures_among_millions(rng):
    x = np.sort(rng.wald(10, 20, 2 * 10**6))[:60]
    data = fitting.observe(rng, 1, 1, 60) | {"x": x, "interval_end": x}
    data["right_censored"][-1], data["weights"][-1] = True, 2e6 - 59
    (found,) = fit_right_censored(data)
    with np.errstate(divide="ignore"):
        fits = (independent_fit(data, [mu, 20])[0] for mu in (2, 10))
        best = np.max([fitting.wald_likelihood(*fit, **data) for fit in fits])
    assert np.isfinite(best)
    assert fitting.wald_likelihood(*found[:2].astype(float), **data) > best - 1e-4


@pytest.mark.slow
def test_no_maximum_is_nan(rng):
    """Late entry with mu and lam both falling to 0, one bin for all, and one time of inspection."""
    data = fitting.observe(rng, 1, 1, 4)
    x = np.array([1.01, 1.02, 1.1, 3])
    sliding = data | {"x": x, "interval_end": x, "low": np.ones(4)}
    one_bin = data | {"x": np.ones(4), "interval_end": np.full(4, 2)}
    flags = np.arange(4) < 2
    inspected = one_bin | {
        "interval_end": np.ones(4),
        "right_censored": flags,
        "left_censored": ~flags,
    }
    assert np.isnan(fit_mixed(sliding, one_bin, inspected)).all()


@pytest.mark.slow
def test_derivatives_in_the_data_and_the_weights(rng, x64):
    """Against central differences. The second data set has no maximum, and must spoil nothing."""
    data = fitting.observe(rng, 1, 2, 20, deadline=1.5)
    flags = np.stack([data["right_censored"], np.full(20, True)])
    point, direction = np.stack([data["x"], 1 + rng.random(20)]), rng.normal(size=(2, 20))

    @rough_jit
    @jax.value_and_grad
    def total(point):
        fit = jaxig.fit(point[0], weights=point[1], right_censored=flags)
        return sum(jax.numpy.nansum(field) for field in fit)

    ahead, behind = (total(point + h * direction)[0] for h in (1e-6, -1e-6))
    assert_allclose((total(point)[1] * direction).sum(), (ahead - behind) / 2e-6, 1e-6)


@pytest.mark.slow
def test_under_an_upper_truncation_the_mean_is_infinite_just_when_the_data_say_so(key, dtype):
    """With lam at its best, the maximum is at inf if the data's mean exceeds the model's there."""
    x = jaxig.truncated.sample(key, 20.0, 1.0, 0.0, 5.0, (300, 50), dtype)
    fit, levy = jaxig.fit(x, high=5.0), jaxig.fit(x, high=5.0, mu=np.inf)
    excess = np.asarray(x.mean(axis=1) / jaxig.truncated.mean(np.inf, levy.lam, 0.0, 5.0) - 1)
    assert (excess > 1e-5).sum() > 100 and (excess < -1e-5).sum() > 100
    assert np.isinf(fit.mu)[excess > 1e-5].all() and np.isfinite(fit.mu)[excess < -1e-5].all()
    assert_allclose(fit.lam[excess > 0], levy.lam[excess > 0], 1e-4)

    # Random data seldom come near the switch, so weights lead across it from each side.
    pairs = np.hstack([x[np.argsort(excess)[:150]], x[np.argsort(excess)[150:]]])

    def excess_at(share):
        weights = np.repeat(np.stack([1 - share, share], axis=1), 50, axis=1).astype(dtype)
        lam = jaxig.fit(pairs, high=5.0, mu=np.inf, weights=weights).lam
        mean = np.average(pairs, axis=1, weights=weights.astype(float))
        return np.asarray(mean / jaxig.truncated.mean(np.inf, lam, 0.0, 5.0) - 1), weights

    aims = np.geomspace(3e-5, 3e-3, 150) * (-1) ** np.arange(150)
    share = np.full(150, 0.5)
    for step in 0.5 ** np.arange(2, 22):
        share += np.where(excess_at(share)[0] < aims, step, -step)
    near, weights = excess_at(share)
    assert (np.abs(near / aims - 1) < 0.1).sum() > 100
    mu = jaxig.fit(pairs, high=5.0, weights=weights).mu
    assert_array_equal(np.where(near > 0, np.isinf(mu), np.isfinite(mu)), True)


@pytest.mark.slow
@pytest.mark.parametrize("end", ["high", "interval_end"])
def test_a_far_end_to_a_censored_value_gives_the_fit_with_no_end(key, end):
    x = np.asarray(jaxig.sample(key, 50.0, 1.0, (100, 50)))

    def fit(far):
        if end == "high":
            return jaxig.fit(np.minimum(x, 5), right_censored=x > 5, high=far)
        return jaxig.fit(np.minimum(x, 5), interval_end=np.where(x > 5, np.float32(far), x))

    endless = fit(INF)
    assert 10 < np.isinf(endless.mu).sum() < 90
    for far in (1e12, 1e20, 1e30):
        assert_allclose(fit(far).lam, endless.lam, 1e-4)
        assert_allclose(1 / fit(far).mu, 1 / endless.mu, atol=1e-4)


def test_a_data_frame_with_no_axis_is_refused():
    frame = pd.DataFrame({"a": [1.0, 2.0, 6.0], "b": [2.0, 4.0, 12.0]})
    for summary in (jaxig.fit, jaxig.sufficient_statistics):
        with pytest.raises(ValueError, match="pass axis=0"):
            summary(frame)
        assert_array_equal(summary(frame, axis=-1), summary(frame.to_numpy()))
    by_column = jaxig.fit(frame, axis=0, weights=pd.Series([3, 0, 1]))
    assert_allclose(by_column.mu, [2.25, 4.5], 1e-6)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"weights": [1, -1]}, "weights must be finite and not negative, got -1 at index 1"),
        ({"weights": [1, 2, 3]}, r"x \(2,\), weights \(3,\)"),
        ({"nan_policy": "drop"}, "nan_policy must be one of"),
        ({"x": [0, 1], "right_censored": [0, 1]}, "x must be positive unless it is a lower bound"),
        ({"x": [1, INF], "right_censored": [0, 1]}, "x must be positive and finite"),
    ],
)
def test_a_mistake_gets_a_message(mistake, message):
    with pytest.raises(ValueError, match=message):
        jaxig.fit(**{"x": [1, 2]} | mistake)


@pytest.mark.slow
def test_with_late_entry_the_search_does_not_pass_an_infinite_mean():
    """From the first guess, the likelihood rises towards a lower limit at lam = 0."""
    x, low = [0.65, 0.96, 1.07, 1.09, 1.25, 1.5], [0.39, 0.54, 0.26, 0.26, 0.58, 0.75]
    late, weights = np.arange(6) == 5, np.array([1, 1, 1, 1, 1, 90])
    fit = jaxig.fit(x, right_censored=late, low=low, weights=weights)

    def likelihood(lam):
        seen = np.array(x), late, False & late, np.array(x), np.array(low), np.inf, weights
        return fitting.wald_likelihood(np.inf, lam, *seen)

    assert fit.mu == np.inf
    fitting.assert_same_maximum(np.array(fit[1::2]), fitting.maximum(likelihood, [4.0]), np.float32)


@pytest.mark.parametrize(("low", "high"), first_in_ci([(None, 0.6), (1.6, None), (0.0, 0.6)], 2))
def test_float32_finds_the_maximum_of_a_far_tail(key, low, high):
    x = np.asarray(jaxig.truncated.sample(key, 1, 100, low or 0, high or INF, (400, 200)))
    ends = {"low": low, "high": high}
    found = jaxig.fit(x, **ends)
    with x64_mode(True):
        same = {name: np.float64(np.float32(end)) for name, end in ends.items() if end}
        expected = jaxig.fit(np.float64(x), **same)
    assert np.isfinite(expected.lam).mean() > (0.5 if low else 0.999)
    assert_allclose(found, expected, 1e-4, equal_nan=True)
