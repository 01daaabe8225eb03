"""In a small call a GPU takes many steps or terms at once, and gets the results of a CPU."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks.launches import CALLS, Counts, read_counts
from tests.support.checks import assert_allclose
from tests.support.tiers import first_in_ci

PROGRAM = """
%turn (x: f32[8]) -> f32[8] {
  %x = f32[8]{0} parameter(0)
  %old = f32[8]{0} copy(%x)
  ROOT %new = f32[8]{0} fusion(%old), kind=kLoop, calls=%fused
}
%test (x: f32[8]) -> pred[] {
  ROOT %more = pred[] fusion(%x), kind=kInput, calls=%fused
}
ENTRY %main (x: f32[8]) -> f32[8] {
  %a = (f32[8]{0}) while(%x), condition=%test, body=%turn, config={"known_trip_count":{"n":"7"}}
  %b = (f32[8]{0}) while(%a), condition=%test, body=%turn
  ROOT %c = (f32[8]{0}) conditional(%i, %b, %b), branch_computations={%test, %turn}
}
"""


def test_launches_and_waits_are_counted():
    assert read_counts(PROGRAM) == Counts(launches=7 * 2 + 1 + 2, waits=2, open_loops=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "metropolis_hastings",
        "methods.from_grid",
        "gradient of variates.gamma",
        "gradient of gig.logpdf",
        "gradient of wiener.logpdf with ranges",
        *first_in_ci(["gradient of poisson_ig.logpmf", "gradient of poisson_ig.logsf"]),
    ],
)
def test_the_results_are_those_of_a_cpu(key, as_gpu, name):
    values = jnp.linspace(1, 2, 33)
    jax.clear_caches()
    found = as_gpu(CALLS[name], key, values)
    jax.clear_caches()
    expected = jax.jit(CALLS[name])(key, values)
    for ours, theirs in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        assert_allclose(ours, theirs, 1e-4, 1e-5 * np.abs(theirs).max())
