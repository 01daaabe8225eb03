"""Every function lowers for CUDA and TPU."""

import jax
import jax.numpy as jnp
import pytest
from jax import export

import jaxig
from tests.support.catalogue import EVERYTHING, GENERAL, one_of_each_kind


def has_float64(function, platforms, *arguments):
    """Export itself refuses a host callback."""
    return "f64>" in export.export(jax.jit(function), platforms=platforms)(*arguments).mlir_module()


@pytest.mark.parametrize(
    "name", one_of_each_kind(EVERYTHING | GENERAL, "transform", "logsf", "envelope")
)
def test_lowers_without_float64(key, name, standard_promotion):
    platforms = ["tpu"] if name == "methods.from_density" else ["cuda", "tpu"]
    assert not has_float64((EVERYTHING | GENERAL)[name], platforms, key, 1.0)


@pytest.mark.slow
def test_what_is_widened_on_a_gpu_is_not_on_a_tpu(key, standard_promotion):
    assert has_float64(GENERAL["methods.from_density"], ["cuda"], key, 1.0)
    assert not has_float64(lambda x: jaxig.fit(x, high=9.0), ["tpu"], jnp.arange(1.0, 5))
