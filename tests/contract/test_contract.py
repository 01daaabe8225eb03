"""What holds for every public function."""

import functools
import inspect

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import jaxig
from tests.support import checks
from tests.support.catalogue import DIFFERENTIABLE, EVERYTHING, GENERAL, METHODS, PUBLIC, SAMPLERS
from tests.support.checks import assert_allclose
from tests.support.rough import rough_jit
from tests.support.tiers import only_these

KEY_TYPES = ["threefry2x32", "threefry4x32", "philox2x32", "philox4x32", "rbg", "unsafe_rbg"]


def test_the_catalogue_is_complete():
    public = {
        name.removeprefix("jaxig.") for name, thing in PUBLIC.items() if inspect.isfunction(thing)
    }
    on_host = {"gof.kolmogorov_smirnov", "gof.chi_squared"} | {n for n in public if "plot." in n}
    assert public - set(EVERYTHING | GENERAL) - on_host == {
        "sample",  # listed by method
        "methods.prepare_inversion",  # listed with its table
    }


@pytest.mark.parametrize("name", EVERYTHING)
def test_bad_elements_keep_to_themselves(key, name):
    function = rough_jit(jax.vmap(EVERYTHING[name], (0, None)))
    keys, values = jax.random.split(key, 2), jnp.array([1.0, -1.0, np.nan, 2.0])
    for result in map(np.asarray, jax.tree.leaves(function(keys, values))):
        bad = result == -1 if result.dtype.kind == "i" else np.isnan(result)
        assert bad[:, [1, 2]].all()
        assert not bad[:, [0, 3]].any()


@pytest.mark.slow
def test_one_nan_among_many_weights_is_seen(key):
    """On a CPU, the maximum of a long array can overlook a NaN."""
    size = 100_000
    points, weights = jnp.arange(size, dtype=float), jnp.ones(size).at[size // 3].set(np.nan)

    @jax.jit
    def results(weights):
        grids = [jaxig.methods.from_grid(points, weights, log=log) for log in (False, True)]
        grids.append(jaxig.methods.from_histogram(weights[1:], points))
        indices = jaxig.variates.categorical(key, weights), jaxig.quantiles.discrete(0.9, weights)
        return [grid.ppf(0.9) for grid in grids], indices

    quantiles, indices = results(weights)
    assert np.isnan(quantiles).all()
    assert_array_equal(indices, -1)


def test_a_bad_element_does_not_spoil_a_shared_gradient(key):
    def loss(lam):
        mu = jnp.array([1.0, -1.0, np.nan])
        return jnp.nansum(jaxig.sample(key, mu, lam) + jaxig.logsf(2.0, mu, lam))

    def alone(lam):
        return jaxig.sample(key, 1.0, lam) + jaxig.logsf(2.0, 1.0, lam)

    assert_allclose(jax.jit(jax.grad(loss))(2.0), jax.jit(jax.grad(alone))(2.0), 1e-5)


def test_a_nan_that_the_loss_uses_has_a_nan_gradient():
    def terms(mu, x=1.0):
        return jaxig.logpdf(x, mu, 2.0)

    x = jnp.array([1.0, np.nan, 3.0])
    assert np.isnan(jax.grad(lambda mu: terms(mu, x).sum())(1.0))
    assert_allclose(jax.grad(lambda mu: jnp.nansum(terms(mu, x)))(1.0), 4, 1e-6)
    assert_allclose(jax.jacfwd(terms)(1.0, x), [0, np.nan, 4], 1e-6, equal_nan=True)
    assert np.isnan(jax.jit(jax.hessian(terms))(-1.0))


@pytest.mark.parametrize(
    "name",
    only_these(
        [name for name in DIFFERENTIABLE if name in EVERYTHING],
        quick=["transform", "fit"],
        slow=[
            "mean",
            "truncated.cdf",
            "race.logpdf",
            "first_passage.fit",
            "characteristic_function",
        ],
    ),
)
def test_so_has_any_function_at_a_bad_parameter(key, name):
    def total(value):
        return jnp.real(jax.tree.leaves(EVERYTHING[name](key, value))[0]).sum()

    assert np.isnan(rough_jit(jax.grad(total))(-1.0))


def test_a_draw_with_a_choice_has_no_gradient_unless_it_is_asked_for(key):
    def reward(sampler, drift):
        time, choice = sampler(key, drift, 2.0, shape=9)
        return jnp.mean(jnp.where(choice == 1, jnp.exp(-time), 0))

    for sampler, drift in [(jaxig.wiener.sample, 1.0), (jaxig.race.sample, jnp.ones(2))]:
        with pytest.raises(TypeError, match=r"time_gradient=True.*wiener.ppf.*stop_gradient"):
            jax.eval_shape(jax.grad(functools.partial(reward, sampler)), drift)


@pytest.mark.parametrize("name", SAMPLERS)
def test_shapes(key, name):
    sampler, event = SAMPLERS[name], (3,) if name.startswith("conditional") else ()
    assert jax.eval_shape(lambda: sampler(key, 1.0)).shape == event
    assert jax.eval_shape(lambda: sampler(key, [[1], [2]], (0, 2, 5))).shape == (0, 2, 5, *event)
    with pytest.raises(ValueError, match=r"broadcast to shape \(2,\)"):
        sampler(key, [1, 2, 3], 2)
    with pytest.raises(ValueError, match="split the key"):
        jax.eval_shape(lambda: sampler(key, 1.0, (2**17, 2**16)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_empty_shapes_run(key, method):
    assert jaxig.sample(key, [], 1, method=method).shape == (0,)


@pytest.mark.parametrize("impl", KEY_TYPES)
def test_every_key_type(impl):
    try:
        keys = jax.random.split(jax.random.key(0, impl=impl), 256)
    except ValueError:
        pytest.skip("not in this version of JAX")
    x = jax.jit(jax.vmap(lambda key: jaxig.sample(key, 1, 2, 256)))(keys)
    checks.assert_uniform(checks.wald_cdf(x, 1, 2))


def test_the_same_key_gives_the_same_draws_however_it_is_called(key):
    expected = jaxig.sample(key, 1, 2, 5)
    assert_array_equal(jaxig.sample(jax.random.PRNGKey(0), 1, 2, 5), expected)
    scanned = jax.lax.scan(lambda _, key: (None, jaxig.sample(key, 1, 2, 5)), None, key[None])[1]
    assert_allclose(scanned[0], expected, 1e-6)
    with jax.disable_jit():
        assert_allclose(jaxig.sample(key, 1, 2, 5), expected, 1e-6)


def test_a_large_call_outside_jit_gives_the_same_draws(key):
    """It alone is compiled with wide vectors, which a nested program must not ask for."""
    draw = functools.partial(jaxig.sample, key, 1, 2, 2**16)
    assert_allclose(draw(), jax.jit(draw)(), 1e-6)


def test_new_values_do_not_recompile(key, caplog):
    with jax.log_compiles():
        jaxig.sample(key, 1.0, 2.0, 17)
        assert "Compiling" in caplog.text
        caplog.clear()
        jaxig.sample(key, 3, np.float32(0.5), (17,))
    assert "Compiling" not in caplog.text


@pytest.mark.parametrize(
    "mu",
    [
        [1, 2],
        (1.0, 2.0),
        np.array([1, 2]),
        jnp.array([1, 2]),
        pd.Series([1, 2]),
        pd.Series([1, 2], dtype="Int64"),
        [jnp.ones(()), 2.0],
        range(1, 3),
    ],
    ids=lambda mu: type(mu).__name__,
)
def test_containers(mu):
    assert_array_equal(jaxig.mean(mu, 1), np.float32([1, 2]), strict=True)


def test_missing_values_give_nan():
    for mu in (
        [1, np.nan],
        pd.Series([1, None], dtype="Float64"),
        np.ma.array([1, 5], mask=[0, 1]),
    ):
        assert_array_equal(jaxig.mean(mu, 1), [1, np.nan])


def test_the_dtype_follows_the_inputs(key, x64):
    def result(*args):
        return jax.eval_shape(lambda: jaxig.sample(key, *args)).dtype

    assert result(1, [2.0]) == result(np.float32(1), np.ones(2)) == np.float64
    assert (
        result(np.float32(1), 2.0) == result(jnp.ones(2, "float32"), np.arange(1, 3)) == np.float32
    )
    assert result(np.ones(2), 2.0, None, "float32") == np.float32
    assert result(np.float16(1), 2.0) == np.float16


@pytest.mark.parametrize("half", [jnp.float16, jnp.bfloat16])
def test_half_precision_is_float32_rounded(key, half):
    assert_array_equal(
        jaxig.sample(key, 1, 2, 5, half), jaxig.sample(key, 1, 2, 5).astype(half), strict=True
    )
    assert_array_equal(jaxig.cdf(half(3), 1, 2), jaxig.cdf(3, 1, 2).astype(half), strict=True)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"mu": 0}, ValueError, "mu must be positive, got 0"),
        ({"mu": -1.5}, ValueError, "mu must be positive, got -1.5"),
        ({"lam": np.array([1, -2])}, ValueError, "lam must be positive, got -2 at index 1"),
        ({"mu": 1e-60}, ValueError, "mu must be positive once rounded to float32"),
        ({"mu": "1"}, TypeError, "mu must be a real number"),
        ({"mu": None}, TypeError, "mu must be a real number"),
        ({"mu": 1j}, TypeError, "mu must be a real number"),
        ({"mu": [1, [2]]}, TypeError, "mu must be a real number"),
        ({"mu": [1, 2], "lam": [1, 2, 3]}, ValueError, r"mu \(2,\), lam \(3,\)"),
        ({"key": 0}, TypeError, "key must come from jax.random.key"),
        ({"key": np.ones(2)}, TypeError, "key must come from jax.random.key"),
        ({"key": np.ones((3, 2), np.uint32)}, ValueError, "key must be a single key"),
        ({"shape": 2.5}, TypeError, "shape must be an int or a sequence"),
        ({"shape": (2, -1)}, ValueError, "shape must have no negative size"),
        ({"dtype": int}, TypeError, "dtype must be float16, bfloat16, float32 or float64"),
        ({"dtype": "float64"}, ValueError, "jax_enable_x64"),
        ({"method": "ziggurat"}, ValueError, "method must be one of 'transform', 'inversion'"),
        ({"out_sharding": "x"}, TypeError, "out_sharding must be a NamedSharding"),
    ],
)
def test_bad_input_names_its_cause(key, change, error, message):
    with pytest.raises(error, match=message):
        jaxig.sample(**{"key": key, "mu": 1, "lam": 1} | change)
