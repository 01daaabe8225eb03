"""Keys of every type, the generators behind them, and the uniforms that those make."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.random import threefry_2x32
from numpy.testing import assert_array_equal

import jaxig
from jaxig._base.random import bits, generators
from jaxig._base.special import elementary
from tests.support import checks
from tests.support.checks import assert_allclose
from tests.support.keys import PHILOX, key_of, needs_philox
from tests.support.tiers import float64_is_quick

pytestmark = pytest.mark.exactness

PURPOSES = bits._SUBKEYS, bits._DRAWS, bits._CANDIDATES


def test_threefry_is_jaxs_bit_for_bit():
    key, *counter = np.split(
        np.random.default_rng(0).integers(2**32, size=2002, dtype=np.uint32), [2, 1002]
    )
    ours = jax.jit(generators.threefry)(tuple(key), tuple(counter))
    np.testing.assert_array_equal(np.concatenate(ours), threefry_2x32(key, np.concatenate(counter)))


def test_the_wide_philox_is_jaxs_bit_for_bit(x64):
    words = np.random.default_rng(0).integers(2**32, size=2, dtype=np.uint32)
    try:
        key = jax.random.wrap_key_data(words, impl="philox4x32")
    except ValueError:
        pytest.skip("not in this version of JAX")
    zero, index = np.zeros(1000, np.uint32), np.arange(1000, dtype=np.uint32)
    a, b, c, d = map(
        np.asarray, jax.jit(generators.philox_4x32)(tuple(words), (zero, index, zero, zero))
    )
    np.testing.assert_array_equal(a ^ b ^ c ^ d, jax.random.bits(key, (1000,), np.uint32))


@needs_philox
@pytest.mark.parametrize("size", [1, 2048])
@pytest.mark.parametrize(
    ("counter", "word", "answer"),
    [  # from the file kat_vectors of Random123
        ((0, 0), 0, (0xFF1DAE59, 0x6CD10DF2)),
        ((0xFFFFFFFF, 0xFFFFFFFF), 0xFFFFFFFF, (0x2C3F628B, 0xAB4FD7AD)),
        ((0x243F6A88, 0x85A308D3), 0x13198A2E, (0xDD7CE038, 0xF62A4C12)),
    ],
)
def test_the_known_answers_of_philox(counter, word, answer, size):
    word, (x, y) = np.uint32(word), (np.full(size, part, np.uint32) for part in counter)
    expected = np.repeat(np.uint32(answer)[:, None], size, axis=1)
    assert_array_equal(jax.jit(generators.philox_2x32)(word, (x, y)), expected)
    assert_array_equal(jax.jit(generators._by_high_products)(word, x, y), expected)


@pytest.mark.parametrize("impl", PHILOX)
def test_a_philox_key_gives_philox_bits(impl):
    key = key_of(impl)
    words = np.r_[jax.random.key_data(key), np.zeros(1, np.uint32)]
    counter = bits._DRAWS ^ (words * bits._SPREAD)[1], np.arange(100, dtype=np.uint32)
    expected = map(bits.from_words, jax.jit(generators.philox_2x32)(words[0], counter))
    assert_array_equal(list(bits.uniform_pair(key, (100,), np.float32)), list(expected))
    assert jax.random.key_impl(bits.fold_in(key, 0)) == "philox4x32"


@pytest.mark.parametrize("impl", ["threefry2x32", "rbg", *PHILOX])
@float64_is_quick
def test_every_bit_of_a_key_counts_and_close_keys_share_no_stream(impl, dtype):
    """The key of zeros, and each that has one bit set."""
    count = jax.random.key_data(key_of(impl)).size
    single_bits = np.kron(np.eye(count), 2.0 ** np.arange(32)[:, None])
    keys = jax.random.wrap_key_data(np.uint32([[0] * count, *single_bits]), impl=impl)

    def streams(key):
        family, words, index = bits.family_of(key), bits.key_words(key), jnp.uint32(0)
        uses = np.uint32([*PURPOSES, *(bits._CANDIDATES + np.arange(1, 16))])
        pair = bits._uniform_pair(family, words, uses, jnp.broadcast_to(index, uses.shape), dtype)
        return jnp.stack([u.level for u in pair], axis=-1)

    pairs = np.reshape(jax.jit(jax.vmap(streams))(keys), (-1, 2))
    assert len(np.unique(pairs, axis=0)) == len(pairs)


@pytest.mark.parametrize("impl", ["threefry2x32", *PHILOX])
@pytest.mark.parametrize("partitionable", [True, False])
def test_no_word_is_shared_with_jaxs_own_streams(impl, partitionable):
    key, index = key_of(impl), np.arange(8, dtype=np.uint32)
    with jax.threefry_partitionable(partitionable):
        children = [jax.random.split(key, 2), jax.random.split(key, 3), jax.random.fold_in(key, 5)]
        theirs = [jax.random.bits(key, (8,)), *map(jax.random.key_data, children)]
    family, words = bits.family_of(key), bits.key_words(key)
    first, second = np.hstack([bits._hash(family, words, use, index) for use in PURPOSES])
    assert not np.isin(np.concatenate(theirs, axis=None), [first, second, first ^ second]).any()


@pytest.mark.parametrize("impl", ["threefry2x32", *PHILOX])
def test_the_two_uniforms_are_independent(impl, dtype):
    pair = jax.jit(bits.uniform_pair, static_argnums=(1, 2))(key_of(impl), (2**18,), dtype)
    first, second = (np.asarray(u.value) for u in pair)
    for x, y in [(first, second), (first[::2], first[1::2]), (first[1::2], second[::2])]:
        cells = np.histogram2d(x, y, 16, [(0, 1)] * 2)[0]
        checks.assert_frequencies(cells.ravel(), np.full(256, 1 / 256))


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
