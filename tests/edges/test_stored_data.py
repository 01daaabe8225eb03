"""Old pickles still load, and new ones name public modules.

Those in data/format_1 were written at commit 284633e, those in data/format_2 at 682b2b5, and those
in data/format_3 at 259fc32.
"""

import inspect
import pickle
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.distributions.transforms import biject_to

import jaxig
from tests.support.catalogue import PUBLIC
from tests.support.checks import assert_allclose

pytestmark = pytest.mark.usefixtures("standard_promotion")


every_format = pytest.mark.parametrize("version", [1, 2, 3])


def load(version, name):
    folder = Path(__file__).parents[1] / f"data/format_{version}"
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize(("version", "count"), [(1, 8), (2, 11), (3, 13)])
def test_result_tuples(version, count):
    types = {thing.__name__: thing for thing in PUBLIC.values()}
    stored = load(version, "tuples")
    assert len(stored) == count
    for name, value in stored.items():
        assert type(value) is types[name]
        assert list(value) == list(range(1, len(value) + 1))


@pytest.mark.parametrize(
    ("version", "count"),
    [(1, 6), *(pytest.param(*row, marks=pytest.mark.slow) for row in [(2, 13), (3, 15)])],
)
def test_numpyro_laws_give_the_likelihoods_that_they_gave(version, count):
    stored = load(version, "laws")
    assert len(stored) == count
    for law, expected in stored:
        value = jnp.array([[1.0, 1], [2, 0]] if law.event_shape else [1.0, 2.0])
        assert_allclose(jax.tree.map(lambda leaf: leaf, law).log_prob(value), expected, 1e-5)


@every_format
def test_a_support_and_its_map(version):
    support, onto = load(version, "support")
    assert support(jnp.array([4.0, 4.0])).tolist() == [False, True]
    assert np.isfinite(support.feasible_like(jnp.zeros(2))).all()
    for transform in (onto, biject_to(support)):
        assert_allclose(transform(jnp.zeros(2)), [1.75, 1.5])


def test_the_support_of_a_decision():
    assert load(2, "decision_support") == jaxig.numpyro.RacingDiffusion([1.0, 2.0], 1.0).support


@every_format
def test_what_is_stored_again_names_no_private_module(version):
    for name in ("tuples", "laws", "support"):
        again = pickle.dumps([load(version, name), load(2, "decision_support")])
        assert b"jaxig" in again and b"jaxig._" not in again
        assert len(pickle.loads(again)[0]) == len(load(version, name))


def test_every_public_class_is_stored_by_its_public_name():
    for thing in filter(inspect.isclass, PUBLIC.values()):
        assert PUBLIC[f"{thing.__module__}.{thing.__qualname__}"] is thing


@pytest.mark.slow
def test_an_old_pickle_may_be_what_first_imports_jaxig():
    path = Path(__file__).parents[1] / "data/format_1/support.pickle"
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))[0])"
    assert b"Interval" in subprocess.check_output([sys.executable, "-c", script, path])
