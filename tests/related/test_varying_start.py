"""A first passage time whose start is uniform."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxig import first_passage
from tests.references import wald as reference
from tests.references.decisions import VARYING_START
from tests.support import checks, points
from tests.support.checks import assert_allclose
from tests.support.units import assert_gradient, worst_units

SIZE = 150


def function(name):
    own = getattr(first_passage, name)
    return lambda t, drift, boundary, start_range: own(t, drift, boundary, start_range=start_range)


@pytest.mark.exactness
@pytest.mark.parametrize("names", reference.SHARING_A_REFERENCE, ids=lambda names: names[0])
@pytest.mark.slow
def test_within_64_units(names, dtype):
    columns = points.varying_start(dtype, SIZE)
    for name in names:
        assert worst_units(function(name)(*columns), VARYING_START[name], columns, dtype) <= 64


@pytest.mark.parametrize("name", ["logpdf", "logsf"])
@pytest.mark.slow
def test_gradients_where_the_textbook_formula_cancels(name, dtype):
    laws = [(v, 1, width) for v in (-2, 0, 1e-6, 3) for width in (0, 1e-6, 0.5, 0.999)]
    rows = [(t, *law) for t in (1e-4, 0.4, 1e3) for law in laws]
    assert_gradient(function(name), VARYING_START[name], rows, dtype)


@pytest.mark.slow
def test_before_the_shift_and_at_the_end_of_time():
    t, drift = np.resize([-np.inf, -1, 0, np.inf, np.inf], SIZE), np.resize([1, 1, 1, 1, -1], SIZE)
    columns = np.float32([t, drift, np.full(SIZE, 2), np.ones(SIZE)])
    assert_array_equal(function("logpdf")(*columns), -np.inf)
    never = np.log1p(-(np.exp(-2) - np.exp(-4)) / 2)
    assert_allclose(function("logsf")(*columns)[:5], [0, 0, 0, -np.inf, never], 1e-6)


@pytest.mark.exactness
def test_draws_follow_the_cdf(key):
    law = {"drift": np.array([[2.0], [0], [-0.5]]), "boundary": 1, "shift": 0.25}
    t = first_passage.sample(key, **law, shape=(3, 2**16), start_range=0.9)
    reached = np.array(first_passage.cdf(t, **law, start_range=0.9))
    never = np.asarray(t == np.inf)
    reached[never] += (1 - reached[never]) * np.random.default_rng(0).random(never.sum())
    for row in reached:
        checks.assert_uniform(row)


@pytest.mark.slow
def test_gradients_of_draws_are_unbiased(key):
    """The mean is shift + (boundary - start_range / 2) / drift."""

    def total(law):
        return first_passage.sample(key, *law[:3], start_range=law[3]).sum()

    law = jnp.broadcast_to(jnp.array([[2.0], [1], [0.1], [0.8]]), (4, 2**16))
    checks.assert_mean(jax.jit(jax.grad(total))(law).T, [-0.15, 0.5, 1, -0.25], 1e-6)


@pytest.mark.parametrize(
    ("start_range", "message"), [(-0.1, "not negative, got -0.1"), (1, "start_range < boundary")]
)
def test_a_start_outside_the_way_to_the_boundary_is_named(start_range, message):
    with pytest.raises(ValueError, match=message):
        first_passage.logpdf(1, 1, 1, start_range=start_range)
