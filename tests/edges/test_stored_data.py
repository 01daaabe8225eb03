"""Pickles of format version 1 still load. Those in data/format_1 were written by jaxig 0.1.0."""

import pickle
from pathlib import Path

import jax.numpy as jnp
import pytest
from numpy.testing import assert_allclose
from numpyro.distributions.transforms import biject_to

import jaxig

pytestmark = pytest.mark.usefixtures("standard_promotion")


def load(name):
    return pickle.loads((Path(__file__).parents[1] / f"data/format_1/{name}.pickle").read_bytes())


def test_result_tuples():
    homes = [jaxig, jaxig.methods, jaxig.gof]
    types = {name: getattr(home, name) for home in homes for name in home.__all__}
    types["ScipyParameters"] = type(jaxig.to_scipy(1, 1))
    stored = load("tuples")
    assert len(stored) == 8
    for name, value in stored.items():
        assert type(value) is types[name]
        assert list(value) == list(range(1, len(value) + 1))


def test_numpyro_laws_give_the_likelihoods_that_they_gave():
    stored = load("laws")
    assert len(stored) == 6
    for law, expected in stored:
        assert_allclose(law.log_prob(jnp.array([1.0, 2.0])), expected, 1e-5)


def test_a_support_and_its_map():
    support, onto = load("support")
    assert support(jnp.array([4.0, 4.0])).tolist() == [False, True]
    for transform in (onto, biject_to(support)):
        assert_allclose(transform(jnp.zeros(2)), [1.75, 1.5])
