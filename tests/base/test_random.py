"""Keys of every type, the generator behind them, and the uniforms that it makes."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxig
from jaxig._base.random import bits
from jaxig._base.random.philox import philox
from jaxig._base.special import elementary
from tests.support import checks
from tests.support.checks import assert_allclose
from tests.support.keys import PHILOX, key_of
from tests.support.tiers import float64_is_quick

pytestmark = pytest.mark.exactness


@pytest.mark.parametrize(
    ("counter", "key", "answer"),
    [  # from the file kat_vectors of Random123
        ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_the_known_answers_of_philox(counter, key, answer):
    key, counter = np.uint32(key), np.uint32(counter)
    assert_array_equal(philox(key, counter), answer)
    many = jax.jit(jax.vmap(philox, (None, 0)))(key, np.tile(counter, (64, 1)))
    assert_array_equal(np.transpose(many), [answer] * 64)


def every_stream(key):
    """The first words that a key gives for each purpose."""
    index = jnp.arange(2, dtype=jnp.uint32)
    first, second = (bits.Noise(bits.key_words(key), index, place, index, None) for place in index)
    children = jax.random.key_data(bits.split(key, (2,))).T
    return jnp.stack([*children, *bits.words(key, (2,), 8), *first.words(8), *second.words(8)])


@pytest.mark.parametrize("impl", ["threefry2x32", "rbg", *PHILOX])
def test_every_bit_of_a_key_counts_and_close_keys_share_no_stream(impl):
    """The key of zeros, and each that has one bit set."""
    count = jax.random.key_data(key_of(impl)).size
    single_bits = np.kron(np.eye(count), 2.0 ** np.arange(32)[:, None])
    keys = jax.random.wrap_key_data(np.uint32([[0] * count, *single_bits]), impl=impl)
    pairs = np.reshape(np.swapaxes(jax.jit(jax.vmap(every_stream))(keys), 1, 2), (-1, 2))
    assert len(np.unique(pairs, axis=0)) == len(pairs)


@pytest.mark.parametrize("impl", PHILOX)
def test_no_word_is_shared_with_jaxs_own_streams(impl):
    key = key_of(impl)
    children = [jax.random.split(key, 2), jax.random.split(key, 3), jax.random.fold_in(key, 5)]
    theirs = [jax.random.bits(key, (8,)), *map(jax.random.key_data, children)]
    ours = np.asarray(jax.jit(every_stream)(key))
    folded = np.bitwise_xor.reduce(ours[2:].reshape(-1, 4, 2), axis=1)  # as JAX makes its bits
    assert not np.isin(np.concatenate(theirs, axis=None), np.r_[ours, folded]).any()


@pytest.mark.parametrize("impl", PHILOX)
def test_a_users_function_gets_a_default_key(impl):
    """With any other, `jax.random.poisson` raises."""
    assert jax.random.key_impl(bits.fold_in(key_of(impl), 0)) == "threefry2x32"


@pytest.mark.parametrize("shape", [(24,), (3, 8), (6, 4), (12, 2), (7, 3), ()])
def test_neighbours_take_each_word_of_a_hash_once(key, shape):
    @jax.jit
    def streams(key):
        return [jnp.stack(bits.words(key, shape, count), axis=-1).ravel() for count in (1, 2, 4)]

    one, two, four = streams(key)
    assert_array_equal(one, four[: one.size])
    assert_array_equal(two, four[: two.size])
    assert_array_equal(four, np.transpose(bits.words(key, (24,), 4)).ravel()[: four.size])


def test_the_candidates_of_a_round_are_independent(key, dtype):
    @jax.jit
    def uniforms(key):
        words, index = bits.key_words(key), bits.flat_index((2**16,))
        numbers = itertools.product(jnp.arange(2), repeat=2)
        noises = (bits.Noise(words, number, place, index, dtype) for number, place in numbers)
        return [u.value for noise in noises for u in noise.uniforms(2)]

    for x, y in itertools.combinations(uniforms(key), 2):
        checks.assert_independent(x, y)


@pytest.mark.parametrize("method", ["transform", "envelope"])
@pytest.mark.parametrize("impl", PHILOX)
def test_draws_from_a_philox_key_are_exact_under_any_transformation(impl, method):
    def draws(key):
        return jaxig.sample(key, 1.0, 2.0, 2**14, method=method)

    keys = jax.random.split(key_of(impl), 4)
    x = jax.jit(jax.vmap(draws))(keys)
    checks.assert_uniform(checks.wald_cdf(x, 1, 2))
    assert np.isclose(x, jax.lax.map(draws, keys), 1e-5).mean() > 0.9999


@float64_is_quick
def test_uniforms_reach_both_ends(dtype):
    high = jnp.array([0, 2**32 - 1], jnp.uint32)
    u = (
        bits.from_words(high)
        if dtype == np.float32
        else bits.from_words(high, jnp.uint32(2**31) - (high & 1))
    )
    assert u.tail.tolist() == [2.0 ** -(np.finfo(dtype).bits + 1)] * 2
    assert u.is_upper.tolist() == [False, True]


def test_powers_of_a_single_uniform_stay_in_range(key):
    def sine(key):
        tail = bits.uniform(key, (), jnp.float32).tail
        return elementary.sin_pi(tail), jnp.sin(np.pi * tail)

    assert_allclose(*jax.jit(sine)(key), 1e-6)
