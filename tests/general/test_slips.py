"""Where a user of the general methods slips, the result is right or a message names the cause."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import cauchy, norm
from scipy import stats

from jaxig import methods
from tests.support import checks
from tests.support.tiers import quick_only

pytestmark = pytest.mark.usefixtures("standard_promotion")


def traced(call):
    """A message comes while a program is traced, so most of these need not be compiled."""
    return jax.eval_shape(call, jax.random.key(0))


def test_parameters_larger_than_the_shape_get_independent_draws(key):
    assert len(set(methods.inversion(key, lambda u: -jnp.log1p(-u) / jnp.ones(5)).tolist())) == 5
    x = methods.inversion(key, lambda u: u * jnp.ones((100, 1)), 100, isf=lambda q: 1 - q)
    assert x.shape == (100, 100)
    checks.assert_uniform(x)
    p = jnp.full(10_000, 0.2)
    k = methods.discrete_inversion(key, lambda k: 1 - (1 - p) ** (k + 1))
    checks.assert_discrete_law(k, lambda k: 1 - 0.8 ** (k + 1.0))


def test_an_axis_that_ppf_adds_is_refused(key):
    with pytest.raises(ValueError, match=r"pass shape=\(3, 5\)"):
        methods.inversion(key, lambda u: u[..., None] * jnp.ones(5), 3)


def test_a_table_holds_one_distribution(key):
    with pytest.raises(ValueError, match=r"one distribution.*vmap"):
        methods.prepare_inversion(lambda x: norm.cdf(x, jnp.arange(3.0)))
    with pytest.raises(ValueError, match=r"one distribution.*vmap"):
        methods.table_inversion(key, methods.QuantileTable(jnp.ones((9, 67)), jnp.zeros(9)), 9)


TAKE_A_CDF = {
    "numerical_inversion": lambda key, cdf, **ends: methods.numerical_inversion(
        key, cdf, 1000, **ends
    ),
    "invert_cdf": lambda key, cdf, **ends: methods.invert_cdf(cdf, 0.9, **ends),
    "prepare_inversion": lambda key, cdf, **ends: methods.prepare_inversion(cdf, **ends),
}


@pytest.mark.parametrize("method", TAKE_A_CDF)
@pytest.mark.parametrize(
    ("cdf", "ends", "fault"),
    [
        (lambda x: x**2, {"low": 0, "high": 2}, r"is 4 at high.*F\(x\) - F\(low\)"),
        (norm.cdf, {"low": 5}, r"a probability of \d.\d*e-07.*pass sf"),
    ],
    ids=["past 1", "too far out"],
)
def test_a_cdf_that_cannot_serve_between_its_bounds(method, cdf, ends, fault):
    with pytest.raises(ValueError, match=fault):
        traced(lambda key: TAKE_A_CDF[method](key, cdf, **ends))


@pytest.mark.parametrize("method", quick_only(TAKE_A_CDF, "numerical_inversion"))
def test_where_that_cannot_be_seen_the_result_is_nan(key, method):
    def first_result(scale, high):
        found = TAKE_A_CDF[method](key, lambda x: scale * norm.cdf(x), high=high)
        return jax.tree.leaves(found)[0].ravel()

    scales, highs = np.float32([[1, 1.5, 0.9, 1.5, 1], [np.inf, np.inf, np.inf, 2, 2]])
    x = jax.jit(jax.vmap(first_result))(scales, highs)
    assert np.isnan(x[1:4]).all() and np.isfinite(x[np.array([0, 4])]).all()


@pytest.mark.parametrize(
    ("cdf", "options", "fault"),
    [
        (lambda x: 0.9 * norm.cdf(x), {}, r"is 0.(9|8999\d*) at high"),
        (lambda x: x**2, {"low": 0}, "at high"),
        (lambda x: x / (2 + 2 * x), {"low": 0}, "is 0.5 at high"),
        (lambda x: -jnp.expm1(-x * x), {}, "is 1 at low"),
        (norm.pdf, {}, "is 0 at high"),
        (norm.cdf, {"sf": norm.cdf}, "sf must run from 1 to 0"),
        (lambda x: 0.5 + norm.cdf(x) / 2, {"low": np.array([-np.inf, 0])}, "is 0.5 at low"),
    ],
)
@pytest.mark.slow
def test_a_cdf_that_misses_at_an_infinite_end(cdf, options, fault):
    with pytest.raises(ValueError, match=fault):
        traced(lambda key: methods.numerical_inversion(key, cdf, **options))


@pytest.mark.parametrize(
    ("cdf", "options"),
    [
        (cauchy.cdf, {}),
        (lambda x: (1 + x / jnp.sqrt(2 + x * x)) / 2, {}),  # which overflows to 1/2
        (lambda x: norm.cdf(x, 1e20, 1e18), {}),
        (lambda x: 1 - x**-0.01, {"low": 1}),  # which is far from 1 at the largest float
        (lambda x: jnp.sin(x) ** 2 / x * x, {"low": 0, "high": np.pi / 2}),  # NaN at its end
    ],
)
@pytest.mark.slow
def test_a_whole_cdf_is_not_refused(cdf, options, dtype):
    assert traced(lambda key: methods.numerical_inversion(key, cdf, **options)).dtype == dtype


@pytest.mark.parametrize(
    ("cdf", "first", "fault"),
    [
        (lambda k: jnp.array([1.0, 3, 6])[jnp.minimum(k, 2)], 0, "is 3 for large k"),
        (lambda k: 0.5 - 0.5 ** (k + 2), 0, "is 0.5 for large k"),
    ],
)
def test_a_discrete_cdf_that_does_not_run_from_0_to_1(cdf, first, fault):
    with pytest.raises(ValueError, match=fault + ".*divide by the total"):
        traced(lambda key: methods.discrete_inversion(key, cdf, first=first))


@pytest.mark.parametrize(
    ("draw", "cdf"),
    [
        (lambda key: 2 * jax.random.uniform(key, (20,)) ** 0.5, lambda x, k: x**k),
        (lambda key: jax.random.truncated_normal(key, 1, 3, (2000,)), lambda x, k: norm.cdf(x / k)),
    ],
)
def test_an_implicit_gradient_by_a_cdf_that_is_not_that_of_the_draws(key, draw, cdf):
    def total(k):
        return methods.implicit_gradient(lambda _: draw(key), cdf, k).sum()

    with pytest.raises(ValueError, match=r"from 0 to 1 over the draws.*rescale"):
        total(2.0)
    assert np.isnan(jax.jit(jax.grad(total))(2.0))


SAMPLE_FROM = {
    "rejection": lambda key, propose, target: methods.rejection(key, propose, target, 100),
    "chain": lambda key, propose, target: methods.independent_metropolis_hastings(
        key, propose, target, 100
    ),
}


@pytest.mark.parametrize("method", SAMPLE_FROM)
@pytest.mark.parametrize("pack", [lambda x: {"x": x}, lambda x: (x, x)], ids=["dict", "tuple"])
def test_a_proposal_that_is_no_array(key, method, pack):
    with pytest.raises(TypeError, match=r"propose must return one array, got (dict|tuple).*stack"):
        SAMPLE_FROM[method](key, lambda key, shape: pack(jnp.zeros(shape)), jnp.sin)


@pytest.mark.parametrize("method", SAMPLE_FROM)
@pytest.mark.parametrize("run", [traced, pytest.param(None, marks=pytest.mark.slow)])
def test_a_target_that_takes_the_log_of_a_negative_proposal(key, method, run):
    def sample(key):
        return SAMPLE_FROM[method](key, jax.random.normal, lambda x: jnp.log(x) - x)

    with pytest.warns(UserWarning, match=r"is NaN at proposals such as -\d.*-inf"):
        run(sample) if run else sample(key)


@pytest.mark.parametrize(
    ("target", "initial"), [(jnp.log, [-1.0]), (lambda x: jnp.where(x > 99, 0, -jnp.inf), None)]
)
@pytest.mark.slow
def test_a_chain_that_starts_at_nan_or_never_finds_the_support(key, target, initial):
    with pytest.warns(UserWarning, match="NaN at `initial`.*-inf at every proposal"):
        methods.independent_metropolis_hastings(
            key, jax.random.exponential, target, 10, initial=initial
        )


@pytest.mark.parametrize("shape", [None, 7])
def test_a_vector_parameter_for_each_draw(key, shape):
    def propose(key, shape, centre):
        return centre + jax.random.normal(key, shape)

    def log_ratio(x, centre):
        return -((x - centre) ** 2).sum(axis=-1)

    with pytest.raises(ValueError, match=r"one number for each draw.*tuple\(v.T\)"):
        methods.rejection(key, propose, log_ratio, shape, params=(np.zeros((7, 3)),))


@pytest.mark.slow
def test_a_vector_parameter_passed_as_its_components(key):
    def propose(key, shape, *centre):
        return jnp.stack(centre, axis=-1) + jax.random.normal(key, (*shape, 2))

    def log_ratio(x, *centre):
        return -1.5 * ((x - jnp.stack(centre, axis=-1)) ** 2).sum(axis=-1)

    v = np.random.default_rng(0).normal(0, 10, (5000, 2))
    x = methods.rejection(key, propose, log_ratio, params=tuple(v.T)).samples
    checks.assert_uniform(stats.norm(v, 0.5).cdf(x))


@pytest.mark.parametrize(("length", "shape"), [(2, ()), (64, (16, 64))])
def test_a_closure_whose_length_happens_to_fit_a_batch(key, length, shape):
    with pytest.raises(ValueError, match="through `params`"):
        methods.rejection(key, jax.random.uniform, lambda x: jnp.arange(length) * jnp.log(x), shape)
