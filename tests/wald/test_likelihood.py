"""`log_likelihood`, for every kind of observation and of truncation."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxig
from tests.references import wald as reference
from tests.references.truncated import CASES, exact_interval, exact_mass
from tests.support import points
from tests.support.checks import assert_allclose
from tests.support.rough import rough_jit
from tests.support.tiers import float64_is_slow
from tests.support.units import log_derivatives, worst_units

INF = np.inf
SIZE = 200


def interval(x, end, mu, lam):
    return jaxig.log_likelihood(x, mu, lam, interval_end=end)


@pytest.mark.exactness
@float64_is_slow
def test_intervals_of_any_width_within_16_units(dtype):
    rng = np.random.default_rng(0)
    x, mu, lam = points.wald(rng, SIZE, dtype)
    width = 10 ** np.where(
        rng.random(SIZE) < 0.5, rng.uniform(-6, 0, SIZE), rng.uniform(-1, 3, SIZE)
    )
    end = np.minimum(x * (1 + width), np.finfo(dtype).max).astype(dtype)
    x[:4], end[:4], mu[:4], lam[:4] = [30, 0, 0.02, 3], [31, 80, 60, INF], 1, 1
    found = interval(x, end, mu, lam)
    assert worst_units(found, exact_interval, (x, end, mu, lam), dtype) <= 16
    assert_allclose(found[0], -20.299345, 1e-6)


@pytest.mark.slow
def test_gradients_of_intervals(dtype):
    points = CASES[:, [2, 3, 0, 1]].astype(dtype)
    gradients = jax.jit(jax.vmap(jax.grad(interval, range(4))))(*points.T)
    for args, gradient in zip(points.astype(float), np.transpose(gradients), strict=True):
        exact = np.array(log_derivatives(exact_interval, *args), float)
        found = gradient * np.where(args < INF, args, 0)
        assert np.isfinite(gradient).all()
        assert_allclose(found, exact, 3000 * np.finfo(dtype).eps, 300 * np.finfo(dtype).eps)


# x, right_censored, left_censored and interval_end, then the interval that they leave.
KINDS = np.array(
    [
        (2, 0, 0, 2, 2, 2),
        (2, 1, 0, 2, 2, INF),
        (2, 0, 1, 2, 0, 2),
        (2, 0, 0, 3, 2, 3),
        (0.25, 0, 0, 9, 0.25, 9),
        (2, 1, 0, INF, 2, INF),
    ]
)


@pytest.mark.parametrize(
    "window", [{}, {"low": 0.5}, {"high": 4.0}, {"low": 0.5, "high": 4.0}], ids=str
)
@pytest.mark.parametrize("rows", [1, 3, pytest.param(6, marks=pytest.mark.slow)])
def test_every_kind_in_every_truncation(rows, window):
    """With fewer kinds, fewer keywords are passed, and a shorter program runs."""
    x, *columns, start, stop = KINDS[:rows].T
    names = ["right_censored", "left_censored", "interval_end"][: {1: 0, 3: 2, 6: 3}[rows]]
    kinds = dict(zip(names, columns, strict=False))
    found = rough_jit(lambda mu: jaxig.log_likelihood(x, mu, 2.0, **kinds, **window))(1.5)

    low, high = window.get("low", 0), window.get("high", INF)
    law = reference.exact(1.5), reference.exact(2)

    def mass(*ends):
        return exact_mass(*law, *map(reference.exact, ends))

    expected = [
        reference.pdf(mp.mpf(a), *law) if a == b else mass(max(a, low), min(b, high))
        for a, b in zip(start, stop, strict=True)
    ]
    assert_allclose(found, [float(mp.log(p / mass(low, high))) for p in expected], 1e-5, 1e-6)


def test_limits():
    rows = [(0, INF, 1, 1), (1, 3, 2, INF), (3, 4, 2, INF), (0.5, 1, 2, INF), (-1, -1, 1, 1)]
    rows += [(-2, -1, 1, 1), (1e30, 2e30, 1e-20, 1)]
    found = interval(*np.resize(np.float32(rows), (SIZE, 4)).T)
    assert_array_equal(found[: len(rows)], [0, 0, -INF, -INF, -INF, -INF, -INF])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"right_censored": [0, 2]}, "right_censored must be true or false, got 2 at index 1"),
        ({"right_censored": [0, 1], "left_censored": True}, "not both true, got 1 and True at"),
        ({"interval_end": [1, 1.5]}, "x and interval_end must be in order"),
        ({"interval_end": 3, "right_censored": [0, 1]}, "not also right-censored"),
        ({"interval_end": 3, "left_censored": [0, 1]}, "not also left-censored"),
        ({"low": [0, 2.5]}, "cannot lie below its truncation, got 2 and 2.5 at index 1"),
        ({"low": 1, "left_censored": True}, "cannot lie below its truncation"),
        ({"low": 3, "interval_end": 3}, "cannot lie below its truncation"),
        ({"low": 1.5, "interval_end": INF, "right_censored": True}, "cannot lie below"),
        ({"high": 1.5}, "cannot lie above its truncation, got 2 and 1.5 at index 1"),
        ({"high": 2, "right_censored": True}, "cannot lie above its truncation"),
        ({"low": 2, "high": 1}, "low and high must be an interval"),
    ],
)
def test_a_mistake_gets_a_message(mistake, message):
    with pytest.raises(ValueError, match=message):
        jaxig.log_likelihood([1, 2], 1, 1, **mistake)
    with pytest.raises(ValueError, match=message):
        jaxig.fit([1, 2], **mistake)


def test_a_mistake_in_a_jax_array_keeps_to_itself():
    def total(mu):
        values = jaxig.log_likelihood(jnp.array([1.0, 2.0]), mu, 1.0, low=1.5)
        return jnp.nansum(values), values

    slope, values = rough_jit(jax.grad(total, has_aux=True))(1.0)
    assert np.isnan(values).tolist() == [True, False]
    assert 0 < abs(slope) < INF
