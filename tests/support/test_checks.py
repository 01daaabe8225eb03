"""The statistical assertions can fail."""

import jax
import numpy as np
import pytest
from scipy import stats

from tests.support import checks, fitting
from tests.support.units import assert_gradient, units_against_float64, worst_units

SIZE = 2**17


def draws(lam=2.0):
    return np.random.default_rng(0).wald(1, lam, SIZE)


def test_a_right_sampler_passes():
    checks.assert_uniform(checks.wald_cdf(draws(), 1, 2))


@pytest.mark.parametrize(
    "wrong",
    [draws() * 1.015, draws(2.1), draws()[draws() < 6]],
    ids=["scale 1.5% off", "shape 5% off", "last 0.1% dropped"],
)
def test_a_slightly_wrong_sampler_fails(wrong):
    with pytest.raises(AssertionError):
        checks.assert_uniform(checks.wald_cdf(wrong, 1, 2))


def test_a_slightly_wrong_count_fails():
    with pytest.raises(AssertionError):
        checks.assert_discrete_law(
            np.random.default_rng(0).poisson(20.15, SIZE), stats.poisson(20).cdf
        )


def test_the_gradient_of_jax_wald_fails(key, standard_promotion):
    slopes = jax.jacfwd(lambda mu: jax.random.wald(key, mu, (SIZE,)))(1.0)
    with pytest.raises(AssertionError):
        checks.assert_mean(slopes, 1)


@pytest.mark.parametrize("wild", [1e30, -1e30, 1e5, np.inf, np.nan])
@pytest.mark.parametrize("count", [1, 5])
def test_a_wild_value_excuses_no_mean(wild, count):
    checks.assert_mean(draws(), 1)
    with pytest.raises(AssertionError), np.errstate(invalid="ignore"):
        checks.assert_mean(np.r_[draws(), [wild] * count], 1)


def test_a_mean_of_noise_fails():
    with pytest.raises(AssertionError, match="too blunt"):
        checks.assert_mean(np.random.default_rng(0).normal(0, 1e30, SIZE), 1)


def race(first_wins):
    """Two exponential clocks of rate 1."""
    rng = np.random.default_rng(0)
    decision = rng.exponential(0.5, SIZE), (rng.random(SIZE) > first_wins).astype(int)
    return decision, lambda t, _: -2 * t, lambda t: -2 * t, 2


def square(x):
    return x * x


def squares(*changes):
    x = np.float32([1, 2, 3, 4, 1e-30, 1e30])
    found = np.float32([1, 4, 9, 16, 0, np.inf])
    for index, value in changes:
        found[index] = value
    return found, square, [x]


def within_16(*args):
    assert worst_units(*args, np.float32) <= 16


def within_16_of_float64(*args):
    assert units_against_float64(*args).max() <= 16


UNIFORM, MAXIMUM = np.random.default_rng(0).random(SIZE), (np.ones(1), np.ones(1))
WRONG_SQUARES = [(1, 4.0001), (1, np.nan), (1, np.inf), (4, 1), (4, np.nan), (5, 1), (5, -np.inf)]
# A helper, arguments that it accepts, and some that it must reject.
HELPERS = {
    "mean": (checks.assert_mean, (draws(), 1), [(draws(), 1.02)]),
    "share": (checks.assert_mean, (UNIFORM < 0.1, 0.1), [(UNIFORM < 0.1, 0.11)]),
    "uniform": (checks.assert_uniform, [UNIFORM], [[np.r_[UNIFORM, x]] for x in (np.nan, 1e30)]),
    "frequencies": (
        checks.assert_frequencies,
        (np.array([505, 495]), [0.5, 0.5]),
        [(np.array([600, 400]), [0.5, 0.5]), (np.array([505, 495]), [0.5, np.nan])],
    ),
    "count": (checks.assert_count, (41, 41), [(5, 41), (90, 41), (np.nan, 41)]),
    "same law": (
        checks.assert_same_law,
        (draws()[::2], draws()[1::2]),
        [(draws(), 1.03 * draws()), (draws(), np.r_[draws(), np.nan])],
    ),
    "decisions": (checks.assert_decisions, race(0.5), [race(0.52)]),
    "close": (checks.assert_allclose, (1.0, 1.0), [(1.0, 1.1), (np.nan, np.nan), ([], 1.0)]),
    "maximum": (
        fitting.assert_same_maximum,
        (np.ones(2), MAXIMUM, np.float32),
        [(np.array(found), MAXIMUM, np.float32) for found in ([1.01, 1], [1, 1.01], [np.nan, 1])],
    ),
    "units": (within_16, squares(), [squares(change) for change in WRONG_SQUARES]),
    "float64": (within_16_of_float64, squares(), [squares(change) for change in WRONG_SQUARES]),
    "gradient": (
        assert_gradient,
        (square, square, [[3.0]], np.float32),
        [(f, square, [[3.0]], np.float32) for f in (lambda x: x**2.001, lambda x: x * np.nan)],
    ),
}


@pytest.mark.parametrize("name", HELPERS)
def test_each_helper_accepts_the_right_and_rejects_the_wrong(name):
    helper, right, wrongs = HELPERS[name]
    helper(*right)
    for wrong in wrongs:
        with pytest.raises(AssertionError):
            helper(*wrong)
