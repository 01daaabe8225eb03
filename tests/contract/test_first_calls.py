"""Every sampler compiles at a size that is vectorised. `.ci/release` gives each a time limit."""

import jax
import numpy as np
import pytest

from tests.support.catalogue import GENERAL, RANDOM, SAMPLERS

pytestmark = [pytest.mark.slow, pytest.mark.exhaustive]


@pytest.mark.parametrize("name", SAMPLERS)
def test_a_first_call(key, name, dtype):
    for value in (2.0, np.linspace(1, 20, 4096, dtype=dtype)):
        assert np.isfinite(SAMPLERS[name](key, value, 4096)).all()


@pytest.mark.parametrize("name", [name for name in GENERAL if name in RANDOM])
def test_a_first_call_of_a_general_method(key, name, dtype, standard_promotion):
    assert np.isfinite(jax.tree.leaves(GENERAL[name](key, dtype(2)))[0]).all()
