"""Every function lowers for CUDA and TPU."""

import jax
import pytest
from jax import export

from tests.support.catalogue import EVERYTHING, GENERAL, one_of_each_kind


@pytest.mark.parametrize(
    "name", one_of_each_kind(EVERYTHING | GENERAL, "transform", "logsf", "envelope")
)
def test_lowers_without_float64(key, name, standard_promotion):
    function = jax.jit((EVERYTHING | GENERAL)[name])
    program = export.export(function, platforms=["cuda", "tpu"])(key, 1.0).mlir_module()
    assert "f64>" not in program  # and export itself refuses a host callback
