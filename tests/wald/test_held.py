"""`jaxig.fit` with a parameter held."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import jaxig
from tests.data import REPAIR_TIMES
from tests.support import fitting
from tests.support.checks import assert_allclose

INF, NAN = np.inf, np.nan

pytestmark = pytest.mark.usefixtures("roughly")


@pytest.mark.parametrize("censored", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("name", "values"), [("mu", [0.6, 1.1, INF]), ("lam", [0.4, 2, 50])])
def test_against_an_independent_maximiser(name, values, censored):
    data = fitting.observe(np.random.default_rng(0), 1, 2, 200, deadline=2 if censored else INF)
    flags = data["right_censored"] if censored else False
    for value in values:
        report = jaxig.fit(data["x"], right_censored=flags, **{name: value}, full=True)
        assert getattr(report.fit, name) == np.float32(value)
        assert getattr(report.fit, f"{name}_se") == 0

        def likelihood(free, value=value):
            return fitting.wald_likelihood(**{"mu": free, "lam": free, name: value}, **data)

        fitting.assert_same_report(report, likelihood, [1.0], [int(name == "mu")])


def test_a_profile_likelihood_peaks_at_the_fit():
    best = jaxig.fit(REPAIR_TIMES, full=True)
    means = best.fit.mu * np.float32([0.8, 1, 1.2, -1])
    profile = jax.vmap(lambda mu: jaxig.fit(REPAIR_TIMES, mu=mu, full=True).log_likelihood)(means)
    assert np.argmax(profile[:3]) == 1 and np.isnan(profile[3])
    assert_allclose(profile[1], best.log_likelihood, 1e-6)


def test_with_both_held_nothing_is_estimated():
    x = np.array([[1, 2], [3, NAN], [4, 5]])
    report = jaxig.fit(x, 0, mu=[2, 3], lam=4, nan_policy="omit", full=True)
    assert_array_equal(report.fit, [[2, 3], [4, 4], [0, 0], [0, 0]])
    expected = np.nansum(stats.invgauss.logpdf(x, [0.5, 0.75], scale=4), axis=0)
    assert_allclose([report.log_likelihood, -report.aic / 2], [expected] * 2, 1e-6)
    assert_array_equal(report.count, [3, 2])
    assert_array_equal(report.covariance, 0)


@pytest.mark.parametrize("censored", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_few_or_equal_values(censored):
    x = [[2, NAN], [2, 2], [1, 1], [NAN, NAN]]
    options = {"nan_policy": "omit", "right_censored": [0, 0] if censored else False}
    by_mu, by_lam = (
        np.transpose(jaxig.fit(x, **options, **held)) for held in ({"mu": 1}, {"lam": 8})
    )
    expected = [[1, 2, 0, 8**0.5], [1, 2, 0, 2], [1, INF, 0, INF], [NAN] * 4]
    assert_allclose(by_mu, expected, 1e-5, equal_nan=True)
    expected = [[2, 8, 1, 0], [2, 8, 0.5**0.5, 0], [1, 8, 0.25, 0], [NAN] * 4]
    assert_allclose(by_lam, expected, 1e-5, equal_nan=True)


@pytest.mark.parametrize(
    ("held", "message"),
    [
        ({"mu": 0}, "mu must be positive"),
        ({"lam": INF}, "lam must be positive and finite"),
        ({"mu": [1, 2]}, "mu must hold one value for each data set"),
    ],
)
def test_a_mistake_gets_a_message(held, message):
    with pytest.raises(ValueError, match=message):
        jaxig.fit([1, 2], **held)


def test_a_held_value_that_is_missing_is_no_gap_to_omit():
    data, held = [[1.0, 2, 6], [1, 3, 4]], {"mu": [3, np.nan], "lam": [4, np.nan]}
    report = jaxig.fit(data, **held, nan_policy="omit", full=True)
    assert_allclose(
        [*report.fit[:2], report.aic],
        [[3, np.nan], [4, np.nan], [11.4761, np.nan]],
        1e-5,
        equal_nan=True,
    )


@pytest.mark.slow
def test_no_peak_is_given_that_the_limit_of_a_small_lam_beats():
    """With late entry and censoring, the likelihood can rise again as lam falls to 0."""
    rng, lams = np.random.default_rng(0), np.geomspace(1e-12, 1e4, 200)
    data_sets = [fitting.observe(rng, 1, 2, 5, deadline=1.2, entry=1) for _ in range(300)]
    for data in data_sets:
        data["weights"] += 29 * data["right_censored"]
    names = "x", "right_censored", "low", "weights"
    columns = {name: np.stack([data[name] for data in data_sets]) for name in names}
    found = np.asarray(jaxig.fit(**columns, mu=1, full=True).log_likelihood)

    weights, terms = columns.pop("weights"), jax.jit(jaxig.log_likelihood)
    curves = np.array([np.sum(weights * terms(**columns, mu=1, lam=v), axis=1) for v in lams])
    has_peak = ((curves[1:-1] > curves[:-2] + 0.01) & (curves[1:-1] > curves[2:])).any(axis=0)
    beaten = has_peak & (curves[0] > curves[100:].max(axis=0) + 0.01)
    assert beaten.any() and np.isnan(found[beaten]).all()
    inner = curves.max(axis=0) > np.maximum(curves[0], curves[-1]) + 0.01
    assert inner.any() and np.all(found[inner] > curves.max(axis=0)[inner] - 1e-3)
