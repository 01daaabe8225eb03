"""A GPU gives later candidates only to the empty elements, and its draws are those of a CPU."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import PartitionSpec as P
from numpy.testing import assert_array_equal

from jaxig import methods
from jaxig._base.random import bits
from jaxig._base.xla.worklist import update_in_one_batch
from jaxig._general.distributions import gamma
from jaxig._general.envelopes.gpu_batches import plan_batches
from jaxig._general.envelopes.rejection_loop import first_accepted
from jaxig._related.wiener import sampler as wiener
from tests.support import checks

pytestmark = pytest.mark.exactness

SIZE = 2**20 + 7  # which is planned as four batches at an acceptance of a half


def on_cpu(function, *args):
    """Wherever the default device is."""
    return np.asarray(jax.jit(function)(*jax.device_put(args, jax.devices("cpu")[0])))


def coin(noise, chance):
    """No rounding enters, so every platform gives the same bits."""
    x, level = noise.uniforms(2)
    return jnp.where(level.value < chance, x.tail, jnp.nan)


def flips(key, chance, shape=(SIZE,), wanted=True):
    x = first_accepted(key, shape, coin, chance, acceptance=0.5, wanted=wanted)
    return jnp.where(wanted, x, 0)


@pytest.mark.parametrize("chance", [0.5, 0.95, 0.3], ids=["as planned", "more", "overflowing"])
def test_the_draws_are_those_of_a_cpu(key, as_gpu, chance):
    expected = on_cpu(flips, key, np.float32(chance))
    assert not np.isnan(expected).any()
    assert_array_equal(as_gpu(flips, key, np.float32(chance)), expected)


@pytest.mark.slow
@pytest.mark.parametrize("key_axis", [0, None], ids=["a key each", "one key"])
def test_the_same_under_vmap_and_with_elements_that_are_not_wanted(key, as_gpu, key_axis):
    def row(key, chance):
        return flips(key, chance * np.float32([[1, 1.5]]), (5, 2), np.array([[True, False]]))

    chances = np.linspace(0.5, 0.6, SIZE // 10, dtype=np.float32)
    keys = key if key_axis is None else jax.random.split(key, len(chances))
    rows = jax.vmap(row, (key_axis, 0))
    assert_array_equal(as_gpu(rows, keys, chances), on_cpu(rows, keys, chances))


@pytest.mark.slow
def test_the_same_inside_shard_map(key, as_gpu):
    mesh = jax.make_mesh(
        (2,), ("x",), (jax.sharding.AxisType.Auto,), devices=jax.devices("cpu")[:2]
    )

    @jax.shard_map(mesh=mesh, in_specs=P("x"), out_specs=P("x"))
    def parts(keys):
        return flips(keys[0], jnp.float32(0.5))

    keys = jax.device_put(jax.random.split(key), jax.NamedSharding(mesh, P("x")))
    assert_array_equal(as_gpu(parts, keys), jax.jit(parts)(keys))


@pytest.mark.slow
def test_the_candidates_that_are_made_are_those_of_the_plan(key, as_gpu):
    made = []

    def record(number, element):
        made.append(element.size)
        return np.float32(0)

    def counted(noise, chance):
        where = 2 * noise.round + noise.place, noise.element
        zero = jax.pure_callback(record, jax.typeof(chance), *where, vmap_method="sequential")
        return coin(noise, chance + zero)

    draws = functools.partial(first_accepted, key, (SIZE,), counted, acceptance=0.5)
    assert not np.isnan(as_gpu(draws, np.float32(0.5))).any()
    assert sum(made) == sum(batch.candidates for batch in plan_batches(SIZE, 0.5)) < 3 * SIZE


def test_few_candidates_are_planned_and_a_small_call_has_one_batch():
    for module, most in [(gamma, 3), (wiener, 4)]:
        batches = plan_batches(2**24, module.ACCEPTANCE)
        assert sum(batch.candidates for batch in batches) < most * 2**24
        assert [batch.first for batch in batches] == [0, *(batch.end for batch in batches[:-1])]
        assert all(len(plan_batches(size, module.ACCEPTANCE)) == 1 for size in (0, 1, 2**16))


@pytest.mark.parametrize("length", [1, 300, 1500])
def test_one_batch_takes_the_first_elements_that_are_needed(length):
    needed = np.random.default_rng(0).random((31, 33)) < 0.5
    addend = np.arange(1, 34, dtype=np.int32)

    def add(slots, shape, state, inputs):
        return (state[0] + inputs[0],)

    run = jax.jit(functools.partial(update_in_one_batch, length=length, update=add))
    (x,) = run(needed, state=(np.zeros(needed.shape, np.int32),), inputs=[addend])
    assert_array_equal(x, addend * (needed & (needed.cumsum().reshape(needed.shape) <= length)))


@pytest.mark.slow
def test_a_users_proposal_is_topped_up_on_a_short_batch(key, as_gpu):
    made, k = [], np.float32([1.5, 2, 1e30, 1.2])

    def uniform(key, shape, k):
        jax.debug.callback(lambda: made.append(np.prod(shape)))
        return bits.uniform(key, shape, np.float32).value

    def power(key, k, rows):
        def log_ratio(x, k):
            return (k - 1) * jnp.log(x)

        return methods.rejection(
            key, uniform, log_ratio, (rows, len(k)), [k], max_rounds=20
        ).samples

    x = np.asarray(as_gpu(functools.partial(power, rows=2**19), key, k[:2]))
    jax.effects_barrier()
    checks.assert_uniform(x ** k[:2])
    assert sum(made) < 6 * x.size
    # A quarter of these never accept, so the short batch is never reached.
    x = np.asarray(as_gpu(functools.partial(power, rows=2**18), key, k))
    assert np.isnan(x[:, 2]).mean() > 0.999
    checks.assert_uniform((x**k)[:, [0, 1, 3]])
