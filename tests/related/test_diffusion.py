"""The whole diffusion model: each choice's tails and quantiles, with all three spreads."""

import functools
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jaxig import wiener
from jaxig._base.arrays.precision import x64_mode
from tests.references import diffusion as exact
from tests.support import checks, points
from tests.support.checks import assert_allclose
from tests.support.rough import rough_jit
from tests.support.tiers import first_in_ci, only_these
from tests.support.units import assert_gradient, worst_units

pytestmark = pytest.mark.usefixtures("standard_promotion")

SPREADS = ["drift_sd", "start_range", "shift_range"]
NAMES = ["drift", "boundary", "start", "shift", *SPREADS]
FULL = dict(zip(NAMES, [1.5, 1.6, 0.4, 0.2, 1.1, 0.5, 0.3], strict=True))
STAN = pd.read_csv(Path(__file__).parents[1] / "data/wiener_stan.csv")
OF_A_CHOICE = {
    "logpdf": wiener.logpdf,
    "logcdf": wiener.logcdf,
    "logsf": lambda time, choice, *law, **more: wiener.logsf(time, *law, choice=choice, **more),
}


def at_upper(name):
    """As a function of the time, the drift, the boundary, the start and any spreads."""

    def function(t, v, a, w, *spreads):
        return OF_A_CHOICE[name](t, 1, v, a, w, **dict(zip(SPREADS, spreads, strict=False)))

    return function


@pytest.mark.slow
def test_known_values():
    assert_allclose(np.exp(wiener.logcdf(0.7, 0, -2, 1, 0.99)), 0.03913886412, 1e-5)
    assert_allclose(wiener.upper_probability(1, 1, drift_sd=1), 0.69673467014, 1e-6)


@pytest.mark.exactness
@pytest.mark.parametrize("name", only_these(["logcdf", "logsf"], ["logcdf"], ["logsf"]))
def test_each_choices_tails_within_64_units(name, dtype):
    columns = points.wiener(dtype, 40)[:4]
    truth = functools.partial(exact.log_tail, after=name == "logsf")
    assert worst_units(at_upper(name)(*columns), truth, columns, dtype) <= 64


@pytest.mark.parametrize("name", only_these(["logcdf", "logsf"], [], ["logsf"]))
def test_their_gradients_at_zero_drift_and_beside_a_boundary(name):
    laws = [(0, 1, 0.5), (0, 2, 1e-5), (3, 1, 1 - 2**-17), (-8, 1.5, 0.3), (25, 1, 1e-3)]
    rows = [(t, *law) for t in (1e-4, 0.1, 1, 30) for law in laws]
    truth = functools.partial(exact.log_tail, after=name == "logsf")
    assert_gradient(at_upper(name), truth, rows, np.float32)


@pytest.mark.slow
def test_with_ranges_against_brute_force(x64):
    t, *law = points.full_wiener(np.float64, 60)
    *logs, log_moments = np.moveaxis(
        [exact.with_ranges(*row) for row in zip(t, *law, strict=True)], 0, -1
    )
    named = dict(zip(NAMES[:3] + SPREADS, law, strict=True))
    for function, expected in zip(OF_A_CHOICE.values(), logs, strict=True):
        assert_allclose(function(t, [[0], [1]], **named), expected, 0, 1e-10)
    moment = np.exp(log_moments).sum(axis=0)
    assert_allclose(wiener.mean(**named), moment + named.pop("shift_range") / 2, 1e-10)
    assert_allclose(wiener.upper_probability(**named), np.exp(logs[1:]).sum(axis=0)[1], 1e-10)


@pytest.mark.parametrize("name", OF_A_CHOICE)
@pytest.mark.slow
def test_stans_table(name, x64):
    """Its gradients are by quadrature too, and some are good only to 1e-4."""
    rows = STAN[STAN.function == name]
    columns = {column: rows[column].to_numpy() for column in ["time", *NAMES]}

    def total(columns):
        values = OF_A_CHOICE[name](choice=1, **columns)
        return values.sum(), values

    gradients, values = rough_jit(jax.grad(total, has_aux=True))(columns)
    assert_allclose(values, rows.value, 0, 1e-8)
    for column, gradient in gradients.items():
        # Stan gives 0 for the derivative in a range of 0. That of the shift's is half the shift's.
        expected = rows[f"d_{column}"]
        if column == "shift_range":
            expected = np.where(rows.shift_range == 0, rows.d_shift / 2, expected)
        assert_allclose(gradient, expected, 1e-4, 1e-4, err_msg=column)


@pytest.mark.parametrize("name", only_these(OF_A_CHOICE, [], ["logsf"]))
def test_gradients_with_ranges_against_differences(name):
    """float32's, against a one-sided difference in float64, which serves a range of 0 too."""
    columns, function = points.full_wiener(np.float32, 512), at_upper(name)
    found = rough_jit(jax.grad(lambda columns: function(*columns).sum()))(columns)
    assert np.isfinite(found).all()
    with x64_mode(True):
        wide = np.float64(columns)
        t, _, a, w, _, start_range, _ = wide
        room = np.minimum(2 * np.minimum(w, 1 - w) - start_range, np.sqrt(t) / a)
        sizes = np.array([t, 1 / a, a, room, 1 / a, room, np.minimum(t, np.abs(t - wide[6]))])
        steps = np.eye(7)[..., None] * sizes * 1e-5
        once, twice = (np.array([function(*wide + k * step) for step in steps]) for k in (1, 2))
        value = np.array(function(*wide))
        expected = (4 * once - twice - 3 * value) / 2e-5
    scale = 1 + np.abs(value) + np.abs(expected / sizes * wide).sum(axis=0)
    # A ratio of two masses also keeps the rounding of their exponents, a unit of the value.
    eps = np.finfo(np.float32).eps
    allowed = eps ** (2 / 3) * scale + eps * scale * np.abs(expected)
    assert np.all(np.abs(found * sizes - expected) <= allowed)


@pytest.mark.slow
def test_the_slope_just_after_the_last_shift_ignores_the_other_choice():
    """Its fast errors make the other choice's tails steep there, though their sum is constant."""
    t = np.float32(3 + np.geomspace(1e-4, 1e-2, 512))
    columns = [t, *(np.full_like(t, value) for value in (16.5, 0.6, 0.22, 0, 0.38, 3))]
    function = at_upper("logcdf")
    slope = rough_jit(jax.grad(lambda columns: function(*columns).sum()))(columns)[0]
    assert_allclose(slope, np.exp(at_upper("logpdf")(*columns) - function(*columns)), 1e-5)


@pytest.mark.parametrize("count", only_these([4, 7], [], [4]))
def test_the_ends_of_time(count):
    law, t = (
        dict(list((FULL | {"shift_range": 1e5}).items())[:count]),
        np.float32([-np.inf, 0.2, np.inf]),
    )
    chance = wiener.upper_probability(**{k: v for k, v in law.items() if "shift" not in k})
    assert_allclose(np.exp(wiener.logcdf(t, 1, **law)), [0, 0, chance], 1e-5)
    assert_allclose(np.exp(wiener.logsf(t, choice=0, **law)), [1 - chance, 1 - chance, 0], 1e-5)
    assert_array_equal(wiener.logsf(t, **law), [0, 0, -np.inf])
    assert_array_equal(wiener.ppf([0, 1], 1, **law), np.float32([0.2, np.inf]))


@pytest.mark.parametrize("count", only_these([4, 7], [], [4]))
def test_quantiles_invert_the_smaller_tail(count, dtype):
    """To 64 units of the time and of the probabilities, each of which is held by its log.

    With ranges the masses are integrals, good to 1e-10. That shows here, since `logcdf` takes a
    likely choice's probability from the other's mass, and `ppf` from its own.
    """
    _, *law = (points.wiener if count == 4 else points.full_wiener)(dtype, 512)[:count]
    law, rng = dict(zip(NAMES[:3] + SPREADS, law, strict=False)), np.random.default_rng(0)
    tail, late = 10 ** -(6 * rng.random(512) ** 2) / 2, rng.random(512) < 0.5
    p = dtype(np.where(late, 1 - tail, tail**4))
    t, eps = np.asarray(wiener.ppf(p, 1, **law), float), np.finfo(dtype).eps
    with x64_mode(True):
        law, p = jax.tree.map(np.float64, (law, p))
        whole, density = wiener.logcdf(t + np.inf, 1, **law), wiener.logpdf(t, 1, **law)
        found = np.where(late, wiener.logsf(t, choice=1, **law), wiener.logcdf(t, 1, **law))
        unit = eps * (1 + np.abs(found) + t * np.exp(density - found))
        allowed = 64 * unit + (1e-10 if count == 7 else 0)
        assert np.all(np.abs(found - whole - np.log(np.where(late, 1 - p, p))) <= allowed)


@pytest.mark.slow
def test_quantiles_beyond_the_reach_of_a_plain_probability():
    late = wiener.ppf(1 - 1e-9, 1, 1.0, 2.0), wiener.isf(1e-9, 1, 1.0, 2.0)
    assert_allclose(late, 12.146, 1e-4)
    levels, whole = np.float32([-1e-20, -0.5, -1, -200, -1e20]), wiener.logcdf(np.inf, 1, 1.0, 2.0)
    early, late = (f(levels, 1, 1.0, 2.0, log=True) for f in (wiener.ppf, wiener.isf))
    assert_allclose(wiener.logcdf(early[1:], 1, 1.0, 2.0) - whole, levels[1:], 1e-5)
    assert_allclose(wiener.logsf(late[1:], 1.0, 2.0, choice=1) - whole, levels[1:], 1e-5)
    assert_allclose(early[0], wiener.isf(1e-20, 1, 1.0, 2.0), 1e-5)


@pytest.mark.parametrize("left_out", only_these([None, *SPREADS], [], [None]))
def test_draws_with_spreads_follow_the_likelihood(key, left_out):
    law = {name: value for name, value in FULL.items() if name != left_out}
    draws = wiener.sample(key, **law, shape=2**13)
    likelihoods = (functools.partial(f, **law) for f in (wiener.logpdf, wiener.logsf))
    checks.assert_decisions(draws, *likelihoods, count=2)
    checks.assert_mean(draws.time, wiener.mean(**law))


@pytest.mark.slow
def test_times_with_spreads_have_unbiased_gradients(key):
    each = {name: jnp.full(2**16, value) for name, value in FULL.items()}
    found = jax.jit(jax.grad(lambda law: wiener.sample(key, **law, time_gradient=True).time.sum()))(
        each
    )
    expected = rough_jit(jax.grad(lambda law: wiener.mean(**law)))(FULL)
    for name in NAMES:
        checks.assert_mean(found[name], expected[name], 1e-6, scale=0.1)


@pytest.mark.parametrize("count", first_in_ci([4, 7]))
def test_gradients_through_the_choice_are_unbiased(key, count):
    """Of the chance of a correct response by a deadline, smoothed: E[choice exp(-time)]."""
    law = dict(list(FULL.items())[:count])
    u, grid = jax.random.uniform(key, (2**13,)), np.linspace(0, 4, 801, dtype=np.float32) ** 2

    def by_draws(law):
        chance = wiener.upper_probability(**{k: v for k, v in law.items() if "shift" not in k})
        return (chance * jnp.exp(-wiener.ppf(u, 1, **law))).sum()

    def by_density(law):
        t = law["shift"] + grid
        return jnp.trapezoid(jnp.exp(wiener.logcdf(t, 1, **law) - t), t)

    found = rough_jit(jax.grad(by_draws))({k: jnp.full(len(u), v) for k, v in law.items()})
    expected = rough_jit(jax.grad(by_density))(law)
    for name in law:
        checks.assert_mean(found[name], expected[name], 1e-4, scale=0.03)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": 0.75, "start_range": 0.5}, "start_range / 2 reaches neither 0 nor 1"),
        ({"start_range": -0.1}, "start_range must be finite and not negative"),
        ({"shift_range": np.inf}, "shift_range must be finite and not negative"),
        ({"choice": -1}, "choice must be 0 or 1"),
    ],
)
@pytest.mark.parametrize("function", [*OF_A_CHOICE.values(), wiener.ppf])
def test_bad_input_names_its_cause(function, change, message):
    with pytest.raises(ValueError, match=message):
        function(0.5, **{"choice": 1, "drift": 1.0, "boundary": 1.0} | change)
