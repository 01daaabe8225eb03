"""Outside `jit`, small data sets share a compiled program, and their results do not change."""

import jax
import numpy as np
import pytest

import jaxig
from jaxig import first_passage, nig, poisson_ig
from jaxig._general.fitting import small_data
from tests.support.checks import assert_allclose
from tests.support.rough import rough_jit
from tests.support.tiers import quick_only

TIMES = np.float32(np.random.default_rng(0).wald(1, 2, 900))
SUMMARIES = {
    "fit": jaxig.fit,
    "sufficient_statistics": jaxig.sufficient_statistics,
    "censored": lambda x: jaxig.fit(x.clip(0, 1.4), right_censored=x > 1.4),
    "first_passage.fit": first_passage.fit,
    "nig.fit": lambda x: nig.fit((x[::-1] - x) * x),
    "poisson_ig.fit": lambda x: poisson_ig.fit((5 * x).round()),
}


@pytest.mark.parametrize("name", quick_only(SUMMARIES, "fit", "sufficient_statistics"))
def test_groups_of_many_sizes_share_a_program(name, caplog):
    summary = SUMMARIES[name]
    assert_allclose(summary(TIMES[:500]), rough_jit(summary)(TIMES[:500]), 1e-3)
    with jax.log_compiles():
        for size in (12, 100, 513, 900):
            summary(TIMES[:size])
    assert "Compiling" not in caplog.text


@pytest.mark.parametrize(
    "shape", [(2, 1), (1024, 1), (1025, 1), (7, 3), (2**14, 1), (2**14 + 1, 1)]
)
@pytest.mark.slow
def test_on_both_sides_of_each_length(shape):
    x = np.resize(TIMES, shape)
    lam = 1 / ((1 / np.float64(x)).mean(axis=0) - 1 / np.float64(x).mean(axis=0))
    fit = jaxig.fit(x, axis=0)
    assert_allclose([fit.lam, fit.lam_se], [lam, lam * np.sqrt(2 / len(x))], 1e-5)


def test_data_stay_on_their_device():
    device = jax.devices()[-1]
    assert jaxig.fit(jax.device_put(TIMES, device)).mu.devices() == {device}


def test_a_batch_is_not_padded_far():
    design, weights = small_data.padded([np.ones((160, 100, 3)), np.ones((160, 100))])
    assert design.shape == (160, 128, 3) and weights.sum() == 160 * 100
