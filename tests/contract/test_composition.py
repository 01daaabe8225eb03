"""Every function is right under JAX's transformations, and in its debugging modes."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.stats
from jax import export, lax
from jax.sharding import AxisType
from jax.sharding import PartitionSpec as P

import jaxig
from jaxig import methods
from tests.support import checks
from tests.support.catalogue import (
    DIFFERENTIABLE,
    EVERYTHING,
    FIXED_SIZE,
    GENERAL,
    RANDOM,
    SAMPLERS,
)
from tests.support.checks import assert_allclose
from tests.support.rough import rough_jit
from tests.support.tiers import first_in_ci, only_these, quick_only

pytestmark = pytest.mark.usefixtures("roughly")

WEIGHTS = np.float32([[1.0, 0.9], [1.1, 1.2]])  # square, so that a misplaced axis changes the sum
CONTEXTS = {
    "vmap": lambda f: jax.vmap(jax.vmap(f)),
    "scan": lambda f: lambda x: lax.map(f, x.ravel()),
    "checkpoint": lambda f: jax.checkpoint(jnp.vectorize(f)),
    "all three": lambda f: jax.checkpoint(lambda x: lax.map(jax.vmap(f), x)),
}


def forward(function):
    return lambda v: jax.jvp(function, (v,), (jnp.ones_like(v),))[1]


MIXES = list(itertools.product([jax.grad, forward], repeat=2))


# One function for each way in which a derivative is attached, and for each kind of loop.
DERIVATIVE_RULES = ["logsf", "ppf", "envelope", "fit", "gig.logpdf", "methods.numerical_inversion"]
LOOPS = [
    *("ppf", "metropolis-hastings", "variates.poisson", "first_passage.fit"),
    *("methods.rejection", "methods.discrete_inversion"),
]


def scalar_valued(name, key):
    def function(value):
        leaves = jax.tree.leaves((EVERYTHING | GENERAL)[name](key, value))
        return sum((jnp.abs(leaf) ** 2).sum() for leaf in leaves)

    return function


def assert_derivatives_agree(function, context, mixes=MIXES):
    def first_and_second(inner, outer, function, v):
        first = inner(function)
        if outer is forward:
            return jax.jvp(first, (v,), (jnp.ones_like(v),))
        return jax.value_and_grad(first)(v)

    at = np.float32(1.2)
    plain = rough_jit(lambda v: first_and_second(forward, forward, function, v))
    terms = np.array([np.array(plain(at * w)) * [w, w * w] for w in WEIGHTS.ravel()])
    assert np.isfinite(terms).all()

    def total(v):
        return CONTEXTS[context](function)(v * WEIGHTS).sum()

    for modes in mixes:
        found = rough_jit(lambda v, modes=modes: first_and_second(*modes, total, v))(at)
        # Float32 rounding, on terms of this size, through up to a few hundred steps.
        assert_allclose(found, terms.sum(axis=0), atol=1e-4 * np.abs(terms).sum())


@pytest.mark.parametrize(
    "name", only_these(DIFFERENTIABLE, ["transform", "methods.implicit_gradient"], DERIVATIVE_RULES)
)
def test_derivatives_agree_in_reverse_mode_twice_over(key, name, standard_promotion):
    """That uses all that the other mixes of modes do."""
    assert_derivatives_agree(scalar_valued(name, key), "all three", MIXES[:1])


@pytest.mark.parametrize("name", only_these(DIFFERENTIABLE, ["transform"], ["logsf"]))
def test_derivatives_agree_in_the_other_mixes_of_modes(key, name, standard_promotion):
    assert_derivatives_agree(scalar_valued(name, key), "all three", MIXES[1:])


@pytest.mark.parametrize("context", ["vmap", "scan", "checkpoint"])
@pytest.mark.parametrize(
    "name", only_these(["transform", "logsf", "methods.implicit_gradient"], [], ["transform"])
)
def test_derivatives_agree_under_each_transformation_alone(key, name, context, standard_promotion):
    assert_derivatives_agree(scalar_valued(name, key), context)


def test_the_mean_of_draws_in_a_loop_is_linear_in_mu(key):
    def means(mu):
        return lax.map(lambda k: jaxig.sample(k, mu, 2.0, 1000).mean(), jax.random.split(key, 100))

    checks.assert_mean(rough_jit(jax.hessian(means))(1.2), 0)


def test_a_rule_survives_a_derivative_in_another_argument(key):
    """The inner derivative passes the draws by, and must leave their rule for the outer one."""

    def weighted(weight, mu):
        return lax.map(lambda s: weight * jaxig.sample(key, mu * s, 2.0), jnp.ones(1)).sum()

    mixed = rough_jit(jax.grad(jax.grad(weighted), 1))(1.0, 1.2)
    assert_allclose(mixed, rough_jit(jax.grad(lambda mu: jaxig.sample(key, mu, 2.0)))(1.2), 1e-5)


@pytest.mark.parametrize(
    "name",
    only_these(
        EVERYTHING | GENERAL, ["envelope", "methods.independent_metropolis_hastings"], LOOPS
    ),
)
def test_inside_shard_map(key, name, standard_promotion):
    """Only one of key and value differs between devices, which is what upsets a loop's carry."""
    function = (EVERYTHING | GENERAL)[name]
    mesh = jax.make_mesh((2,), ("x",), axis_types=(AxisType.Auto,), devices=jax.devices("cpu")[:2])

    def mapped(with_each):
        def on_device(part):
            return jax.tree.map(lambda leaf: leaf[None], with_each(part[0]))

        return rough_jit(jax.shard_map(on_device, mesh=mesh, in_specs=P("x"), out_specs=P("x")))

    keys, values = jax.random.split(key), jnp.array([1.0, 2.0])
    runs = [mapped(lambda value: function(keys[1], value))(values)]
    if name in RANDOM:
        runs.append(mapped(lambda key: function(key, values[1]))(keys))
    expected = jax.tree.leaves(rough_jit(function)(keys[1], values[1]))
    for found in runs:
        for ours, alone in zip(jax.tree.leaves(found), expected, strict=True):
            assert_allclose(np.asarray(ours)[1], alone, 1e-4)


@pytest.mark.parametrize(
    "name",
    only_these(
        EVERYTHING,
        ["transform", "logsf", "envelope", "fit"],
        [
            *(name for name in FIXED_SIZE if name in EVERYTHING),
            "ppf",
            "truncated.logpdf",
            "gig.cdf",
            "poisson_ig.cdf",
            "race.logpdf",
            "wiener.logcdf",
        ],
    ),
)
def test_export_with_a_symbolic_shape(key, name):
    function = jax.jit(EVERYTHING[name])
    open_ended = jax.ShapeDtypeStruct(export.symbolic_shape("n"), np.float32)
    if name in FIXED_SIZE:
        with pytest.raises(TypeError, match="needs fixed sizes"):
            export.export(function)(key, open_ended)
        return
    program, values = export.export(function)(key, open_ended), np.float32([0.5, 1, 2])
    found, expected = (rough_jit(f)(key, values) for f in (program.call, function))
    assert_allclose(jax.tree.leaves(found), jax.tree.leaves(expected), 1e-5)


def test_export_of_the_gradient_of_a_symbolic_number_of_draws(key):
    def mean(mu, like):
        return jaxig.sample(key, mu, 2.0, like.shape).mean()

    gradient, like = jax.jit(jax.grad(mean)), np.zeros((3, 5), np.float32)
    open_ended = jax.ShapeDtypeStruct(export.symbolic_shape("m, n"), np.float32)
    program = export.export(gradient)(np.float32(1), open_ended)
    assert_allclose(program.call(np.float32(1), like), gradient(np.float32(1), like), 1e-5)


@pytest.mark.parametrize("name", quick_only(RANDOM, "transform", "methods.rejection"))
def test_the_checker_sees_a_key_used_twice_and_not_once(key, name, standard_promotion):
    function = (EVERYTHING | GENERAL)[name]
    with jax.debug_key_reuse(True):
        jax.jit(lambda key: function(key, 1.0)).lower(key)
        with pytest.raises(jax.errors.KeyReuseError):
            jax.jit(lambda key: (function(key, 1.0), function(key, 1.0))).lower(key)


@pytest.mark.parametrize(
    "name", first_in_ci(["envelope", "methods.invert_cdf", "first_passage.fit"])
)
def test_no_rule_leaks_a_tracer(key, name, standard_promotion):
    with jax.checking_leaks():
        assert jax.eval_shape(jax.grad(scalar_valued(name, key)), 1.2).shape == ()


def test_the_checker_works_outside_jit():
    with jax.debug_key_reuse(True):
        key = jax.random.key(0)
        jaxig.sample(key, 1, 2, 5)
        with pytest.raises(jax.errors.KeyReuseError):
            jaxig.sample(key, 1, 2, 5)


@pytest.mark.parametrize(
    "name",
    only_these(
        GENERAL,
        ["methods.rejection", "methods.invert_cdf"],
        ["methods.from_grid", "methods.table_inversion", "methods.discrete_inversion"],
    ),
)
def test_valid_input_passes_debug_nans(key, name, standard_promotion):
    """Every other function is a single compiled program, of which the mode sees only the result."""
    with jax.debug_nans(True):
        result = GENERAL[name](key, 1.0)
    assert not any(np.isnan(leaf).any() for leaf in jax.tree.leaves(result))


@pytest.mark.parametrize(
    "name", first_in_ci(["transform", "logsf", "ppf", "truncated.cdf", "methods.invert_cdf"], 3)
)
def test_a_gradient_outside_jit_passes_debug_nans(key, name, standard_promotion):
    """There the mode also sees what the forward pass stores for the backward one."""
    with jax.debug_nans(True):
        assert np.isfinite(jax.grad(scalar_valued(name, key))(1.2))


@pytest.mark.parametrize("name", first_in_ci(["envelope", "variates.gamma", "variates.poisson"]))
def test_rejection_under_vmap_is_one_call_for_each_key(key, name):
    """Mapped, there are enough elements to gather the empty ones. Alone, there are not."""
    keys, values = (
        jax.random.split(key, 64),
        np.linspace(1, 40, 60, dtype=np.float32).reshape(2, 30),
    )
    nested = jax.vmap(jax.vmap(SAMPLERS[name], (None, 0)), (0, None))
    alone = jax.jit(SAMPLERS[name])
    assert_allclose(
        jax.jit(nested)(keys, values), [[alone(k, v) for v in values] for k in keys], 1e-5
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda key, cdf: methods.from_density(cdf),
        lambda key, cdf: methods.invert_cdf(cdf, 0.3),
        lambda key, cdf: methods.numerical_inversion(key, cdf),
        lambda key, cdf: methods.discrete_inversion(key, cdf),
        lambda key, cdf: methods.prepare_inversion(cdf),
        lambda key, cdf: methods.implicit_gradient(jnp.abs, lambda x, p: cdf(x), 1.0),
        lambda key, cdf: methods.rejection(key, jax.random.uniform, cdf),
        lambda key, cdf: methods.independent_metropolis_hastings(key, jax.random.uniform, cdf, 2),
    ],
)
def test_a_function_that_jax_cannot_trace_gets_a_sentence(key, call):
    with pytest.raises(TypeError, match=r"^(cdf|log_\w+) must be written with jax.numpy"):
        call(key, scipy.stats.norm.cdf)
