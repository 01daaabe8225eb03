"""A gradient of draws that would miss the mass that crosses a gap is NaN, and no other is."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy import stats
from jax.scipy.stats import norm

from jaxig import methods
from tests.support import checks
from tests.support.checks import assert_allclose

pytestmark = pytest.mark.usefixtures("roughly")

COUNT = 20_000


def mixture(function, x, params):
    weight, centre, scale = params
    return weight * function(x) + (1 - weight) * function(x, centre, scale)


def by_parts(key, params, count=COUNT):
    weight, centre, scale = params
    pick, noise = jax.random.split(key)
    z = jax.random.normal(noise, (count,), centre.dtype)
    return jnp.where(jax.random.uniform(pick, (count,)) < weight, z, centre + scale * z)


def by_table(key, p):
    table = methods.prepare_inversion(lambda x: mixture(norm.cdf, x, p), p.dtype)
    return methods.table_inversion(key, table, COUNT)


ROUTES = {
    "roots": lambda key, p: methods.numerical_inversion(
        key, lambda x: mixture(norm.cdf, x, p), COUNT, p.dtype
    ),
    "table": by_table,
    "implicit": lambda key, p: methods.implicit_gradient(
        lambda p: by_parts(key, p), lambda x, p: mixture(norm.cdf, x, p), p
    ),
    "density": lambda key, p: methods.from_density(
        lambda x: jnp.log(mixture(norm.pdf, x, p)), p.dtype
    ).sample(key, COUNT),
}


@pytest.mark.parametrize(
    "route",
    ["implicit", *(pytest.param(r, marks=pytest.mark.slow) for r in ROUTES if r != "implicit")],
)
def test_only_the_weight_of_distant_parts_is_refused(key, route, dtype):
    gradient = jax.jit(jax.grad(lambda p: ROUTES[route](key, p).mean()))
    for weight in (0.3, 0.01, 0.99, 0.5):
        for centre in (10, 20, -20, 300):
            found = gradient(np.array([weight, centre, 1], dtype))
            if route != "table" or not np.isnan(found).all():  # the table itself may be refused
                assert_allclose(found, [np.nan, 1 - weight, 0], 0, 0.03, equal_nan=True)
    for centre in (0, 2, 4):  # the standard error in the weight is under 0.03
        assert_allclose(gradient(np.array([0.3, centre, 1], dtype)), [-centre, 0.7, 0], 0, 0.15)


def on_grid(key, p):
    x = jnp.linspace(-8, 48, 1121, dtype=p.dtype)
    return methods.from_grid(x, mixture(norm.pdf, x, p)).sample(key, COUNT)


def each_its_own(key, p):
    p = p[:, None] * jnp.ones((1, 2000), p.dtype)
    return methods.numerical_inversion(key, lambda x: mixture(norm.cdf, x, p), 2000)


@pytest.mark.slow
@pytest.mark.parametrize(
    "draw",
    [ROUTES["roots"], ROUTES["density"], on_grid, each_its_own],
    ids=["cdf", "density", "grid", "a cdf for each draw"],
)
def test_the_criterion_is_the_bias_and_not_the_mass_of_a_part(key, draw):
    gradient = jax.jit(jax.grad(lambda p: draw(key, p).mean()))
    for small in (1e-2, 2e-4, 9e-5, 1e-5):
        assert np.isnan(gradient(jnp.array([1 - small, 40, 1]))[0])
    for weight in (0.3, 0.5, 0.9):  # draws do cross a valley of 9 standard deviations
        assert_allclose(gradient(jnp.array([weight, 9, 1]))[1], 1 - weight, 0, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("own", [(), (COUNT,)], ids=["shared", "each"])
def test_a_narrow_gap_is_found_or_does_not_matter(key, own):
    def mean(w, gap):
        def cdf(x):
            left, right = jnp.exp(jnp.minimum(x, 0)), -jnp.expm1(-jnp.maximum(x - gap, 0))
            return weights * left + (1 - weights) * right

        weights = jnp.full(own, w)
        return methods.numerical_inversion(key, cdf, 10 * COUNT if not own else COUNT).mean()

    gradient = jax.jit(jax.grad(mean))
    assert all(np.isnan(gradient(0.4, gap)) for gap in (0.1, 0.2, 1.0))
    for gap in (0.0, 0.003, 0.02, 0.05):
        found = gradient(0.4, gap)  # whose standard error is under 0.2%
        assert (np.isnan(found) and gap > 0.01) or abs(found / -(2 + gap) - 1) < 0.03


@pytest.mark.slow
def test_zeros_of_underflow_and_parameters_of_a_far_tail_are_no_gap(key):
    edges = jnp.linspace(-20, 20, 401)

    def binned(mu):
        counts = jnp.diff(norm.cdf(edges, mu)).clip(0)
        return methods.from_histogram(counts, edges).sample(key, COUNT)

    def heavy(mu):
        x = jnp.sinh(edges / 2)
        return methods.from_grid(x, stats.t.pdf(x, 3.0, mu)).sample(key, COUNT)

    def hinged(slopes):
        knees = jnp.arange(8.0)
        density = methods.from_density(lambda x: slopes @ jnp.maximum(x - knees, 0) - x * x / 2)
        return density.sample(key, COUNT)

    for draw in (binned, heavy):
        assert_allclose(jax.jit(jax.grad(lambda mu, f=draw: f(mu).mean()))(0.0), 1, 0.02)
    in_slopes = jax.jit(jax.grad(lambda s: hinged(s).mean()))(jnp.zeros(8))
    assert_allclose(in_slopes, norm.sf(np.arange(8.0)), 0, 0.02)


@pytest.mark.slow
def test_forward_mode_and_a_distribution_for_each_draw(key):
    centre = jnp.array([1.0, 20, 3, -50])

    def draws(weight, shift):
        return methods.numerical_inversion(
            key, lambda x: mixture(norm.cdf, x - shift, (weight, centre, 1)), 4
        )

    in_weight, in_shift = jax.jit(jax.jacfwd(draws, (0, 1)))(0.3, 0.0)
    assert np.isnan(in_weight).tolist() == [False, True, False, True]
    assert_allclose(in_shift, 1, 1e-5)
    assert np.isnan(jax.jit(jax.hessian(lambda w: (draws(w, 0.0) ** 2).sum()))(0.3))


@pytest.mark.slow
@pytest.mark.parametrize("gap", [0.1, pytest.param(19, marks=pytest.mark.exhaustive)])
def test_each_true_gap_counts_and_so_does_a_bound(key, gap):
    """Three uniform parts. The first two touch, so mass may move between them."""

    def mean(p, low):
        def cdf(x):
            first, second, third = (jnp.clip(x - start, 0, 1) for start in (0, 1, 2 + gap))
            return p[1] * (p[0] * first + (1 - p[0]) * second) + (1 - p[1]) * third

        return methods.numerical_inversion(key, cdf, COUNT, low=low, high=3 + gap).mean()

    gradient = jax.jit(jax.grad(mean, (0, 1)))
    assert_allclose(
        gradient(jnp.array([0.5, 0.6]), 0.0)[0], [-0.6, np.nan], 0, 0.03, equal_nan=True
    )
    assert np.isnan(gradient(jnp.array([0.5, 0.6]), 0.3)[1])


GAPLESS = [
    lambda x, a: stats.cauchy.cdf(x, a),
    lambda x, a: norm.cdf(jnp.log(x) / 5 - a),
    lambda x, a: stats.laplace.cdf(x, a),
    lambda x, a: stats.gamma.cdf(x, a),
    lambda x, a: 1 - jnp.maximum(x, 1) ** -a,
    lambda x, a: a * x**0.1 + (1 - a) * (1 - (1 - x) ** 0.2),  # a pole at each end
    lambda x, a: a * norm.cdf(x * 1e5) + (1 - a) * norm.cdf(x),  # a spike and a slab
    lambda x, a: a + jnp.where(x < 0, a, 1 - a) * jnp.clip(x, -1, 1) ** 3,  # a zero at 0
]


@pytest.mark.slow
def test_no_false_alarm_from_any_draw():
    @jax.jit
    def slopes(number):
        def cdf(x, a):
            return lax.switch(number, GAPLESS, x, a)

        low, high = jnp.array([[-np.inf, 0, -np.inf, 0, 1, 0, -9, -1], [*[np.inf] * 5, 1, 9, 1]])[
            :, number
        ]
        x = methods.invert_cdf(
            lambda x: cdf(x, 0.3), jnp.linspace(0.02, 0.95, 300), low=low, high=high
        )

        def slope(x):
            return jax.grad(lambda a: methods.implicit_gradient(lambda _: x, cdf, a).sum())(0.3)

        return jnp.append(jax.vmap(slope)(x), slope(x))  # probes, and then a table

    for number in range(len(GAPLESS)):
        assert np.isfinite(slopes(number)).all(), number


def test_the_recipe_draws_the_parts_apart(key):
    def weighted(w, centre):
        first, second = (methods.inversion(k, norm.ppf, 10_000) for k in jax.random.split(key))
        return w * first + (1 - w) * (centre + second)

    in_weight, in_centre = jax.jacfwd(weighted, (0, 1))(0.3, 20.0)
    checks.assert_mean(in_weight, -20)
    assert_allclose(in_centre, 0.7, 1e-6)
