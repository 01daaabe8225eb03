"""The derivatives of `from_density`, against differences of SciPy's distributions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.numpy import log, where
from numpy import inf
from scipy import special, stats

from jaxig import methods
from jaxig._base.random import bits
from jaxig.methods import from_density
from tests.support import checks
from tests.support.checks import assert_allclose
from tests.support.tiers import only_these

pytestmark = pytest.mark.usefixtures("roughly")

P = np.array([0.001, 0.2, 0.45, 0.7, 0.98])


def steps(a, b):
    return stats.rv_histogram(([a + 1, b * (2 - a)], [-1, a, 2]), density=False)


# Of two parameters: the density; its distribution and the log of its integral; and their values.
FAMILIES = {
    "gamma with a pole": (
        lambda a, b: from_density(lambda x: (a - 1) * log(x) - b * x, low=0),
        lambda a, b: (stats.gamma(a, scale=1 / b), special.gammaln(a) - a * np.log(b)),
        (0.5, 2),
    ),
    "Levy": (
        lambda a, b: from_density(lambda x: -1.5 * log(x - a) - b / 2 / (x - a), low=a),
        lambda a, b: (stats.levy(a, b), np.log(2 * np.pi / b) / 2),
        (0, 2),
    ),
    "moving bounds": (
        lambda a, b: from_density(lambda x: -x * x / 2, low=a, high=b),
        lambda a, b: (
            stats.truncnorm(a, b),
            np.log((special.ndtr(b) - special.ndtr(a)) * np.sqrt(2 * np.pi)),
        ),
        (-0.5, 1.5),
    ),
    "a pole at a moving bound": (
        lambda a, b: from_density(lambda x: -0.25 * log(x - a), low=a, high=b),
        lambda a, b: (stats.powerlaw(0.75, a, b - a), 0.75 * np.log(b - a) - np.log(0.75)),
        (0, 3),
    ),
    "a pole at a bound that stays": (
        lambda a, b: from_density(lambda x: (a - 1) * log(x), low=0, high=b),
        lambda a, b: (stats.powerlaw(a, 0, b), a * np.log(b) - np.log(a)),
        (0.25, 3),
    ),
    "a moving kink": (
        lambda a, b: from_density(lambda x: -abs(x - a) / b),
        lambda a, b: (stats.laplace(a, b), np.log(2 * b)),
        (0.75, 2),
    ),
    "a jump that moves with its point": (
        lambda a, b: from_density(lambda x: where(x < a, 0, log(b)), low=-1, high=2, points=[a]),
        lambda a, b: (steps(a, b), np.log(a + 1 + b * (2 - a))),
        (0, 3),
    ),
    "a jump that stays": (
        lambda a, b: from_density(lambda x: where(x > 1.5, -(a + b) * x, -inf)),
        lambda a, b: (stats.expon(1.5, 1 / (a + b)), -1.5 * (a + b) - np.log(a + b)),
        (1, 2),
    ),
}


@pytest.mark.parametrize(
    "name",
    only_these(
        FAMILIES,
        [],
        ["a pole at a moving bound", "a jump that moves with its point"],
    ),
)
@pytest.mark.exactness
def test_first_derivatives(key, name, dtype):
    ours, theirs, at = FAMILIES[name]
    x = theirs(*at)[0].ppf(P).astype(dtype)
    u = np.asarray(bits.uniform(key, (5,), dtype).value, float)

    def results(params):
        d = ours(*params)
        parts = d.sample(key, 5), d.ppf(P), d.isf(P), d.cdf(x[1:]), d.sf(x[1:]), d.logpdf(x[1:])
        return jnp.append(jnp.concatenate(parts), d.log_normalizer)

    def expected(params):
        d, log_normalizer = theirs(*params)
        y = x[1:].astype(float)
        return np.r_[d.ppf(u), d.ppf(P), d.isf(P), d.cdf(y), d.sf(y), d.logpdf(y), log_normalizer]

    def slopes(step):
        return (
            np.array([expected(at + h) - expected(at - h) for h in step * np.eye(2)]).T / step / 2
        )

    found = jax.jit(jax.jacrev(results))(np.array(at, dtype))
    truth = (4 * slopes(1e-4) - slopes(2e-4)) / 3
    size = 1 + np.abs(truth).max(axis=1, keepdims=True)  # which is 1e6 in Levy's tail
    assert_allclose(found / size, truth / size, 0, 1e-4 if dtype == np.float32 else 1e-7)


@pytest.mark.slow
def test_derivatives_in_the_argument():
    def both(x, p):
        d = from_density(lambda x: -x * x / 2)
        return d.cdf(x).sum() - 2 * d.sf(x).sum() + d.ppf(p).sum() - 2 * d.isf(p).sum()

    x, p = jnp.array([-inf, -50, -4, 0.3, 5, inf, np.nan]), jnp.array([1e-8, 0.3, 0.9, 0, 2])
    in_x, in_p = jax.jit(jax.grad(both, (0, 1)))(x, p)
    assert_allclose(in_x, 3 * stats.norm.pdf(x), 1e-4, equal_nan=True)
    assert_allclose(
        in_p, np.r_[3 / stats.norm.pdf(stats.norm.ppf(p[:3])), 0, np.nan], 1e-4, equal_nan=True
    )


@pytest.mark.slow
def test_many_draws_under_vmap_and_scan_beside_a_failure(key):
    def draws(scale):
        return from_density(lambda x: -abs(x) / scale).sample(key, 2**16)

    def total(scales):
        x = lax.map(jax.vmap(draws), scales)
        return jnp.nansum(abs(x)), x

    scales = jnp.array([[0.5, -1.0], [30.0, 2.0]])
    gradient, x = jax.jit(jax.grad(total, has_aux=True))(scales)
    assert np.isnan(x[0, 1]).all()
    assert_allclose(gradient, np.nansum(np.abs(np.asarray(x, float)), -1) / np.array(scales), 1e-4)


@pytest.mark.slow
@pytest.mark.exactness
def test_a_moving_jump_that_is_not_listed_gives_a_gradient_of_nan(dtype):
    def log_normalizer(place, rate):
        return from_density(lambda x: where(x > place, -rate * x, -inf)).log_normalizer

    places = jnp.array([0, 1e-6, 0.3, -7])
    assert np.isnan(jax.jit(jax.vmap(jax.grad(log_normalizer), (0, None)))(places, 2.0)).all()
    in_rate = jax.jit(jax.vmap(jax.grad(log_normalizer, 1), (0, None)))(places, 2.0)
    assert_allclose(in_rate, -places - 0.5, 1e-5)


@pytest.mark.slow
@pytest.mark.exactness
def test_a_pole_that_moves_with_its_bound_is_not_taken_for_a_jump(dtype):
    def median(place, shape):
        def log_density(x):
            return (shape - 1) * log(x - place) - (x - place)

        return from_density(log_density, low=place).ppf(0.5)

    rng = np.random.default_rng(0)
    places, shapes = rng.normal(size=200) * (rng.random(200) < 0.5), rng.uniform(0.5, 1, 200)
    slopes = jax.jit(jax.vmap(jax.grad(median)))(places.astype(dtype), shapes.astype(dtype))
    # Such a pole costs up to half the digits. The limit is the least jump that is looked for.
    assert_allclose(slopes, 1, np.finfo(dtype).eps ** (1 / 3))


@pytest.mark.parametrize(
    "result",
    [
        lambda a: from_density(lambda x: -abs(x - a)).log_normalizer,
        pytest.param(
            lambda a: from_density(jnp.sin, low=0, high=a).ppf(0.3), marks=pytest.mark.slow
        ),
        pytest.param(lambda a: from_density(lambda x: -x * x).ppf(a), marks=pytest.mark.slow),
        pytest.param(
            lambda a: lax.map(lambda x: from_density(lambda x: -x * x).cdf(x), a[None])[0],
            marks=pytest.mark.slow,
        ),
    ],
    ids=["in the closure", "in a bound", "in p", "in x, in a loop"],
)
def test_second_derivatives_are_refused(result):
    with pytest.raises(TypeError, match="no second derivative"):
        jax.eval_shape(jax.grad(jax.jit(jax.grad(result))), 0.4)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_its_cdf_gives_rejection_a_gradient(key):
    def draw(k):
        return methods.rejection(
            key, jax.random.uniform, lambda x: (k - 1) * log(x), 10_000
        ).samples

    def cdf(x, k):
        return from_density(lambda x: (k - 1) * log(x), low=0, high=1).cdf(x)

    x, slope = jax.jit(
        lambda k: jax.jvp(lambda k: methods.implicit_gradient(draw, cdf, k), [k], [1.0])
    )(3.0)
    assert_allclose(slope, -x * log(x) / 3, 1e-4, 1e-6)
    checks.assert_mean(slope, 1 / 16)
