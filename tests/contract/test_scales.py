"""Gradients near the ends of float32, where a square or a reciprocal leaves the range.

Multiplying each argument by c^k multiplies these functions by a known power of c, or adds to them.
So the gradient at any scale is known from that at scale 1.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxig
from jaxig import conditional, poisson_ig, quantiles, truncated, variates
from jaxig.numpyro import ShiftedWald
from tests.support import checks
from tests.support.checks import assert_allclose
from tests.support.rough import rough_jit
from tests.support.tiers import only_these

KEY = jax.random.key(0)
SCALES = 4.0 ** np.array([0, -50, -35, 35, 50])
LAW, INTERVAL = [(1, 1), (2, 1)], [(0.75, 1), (3, 1)]
MOTION = [(1, -0.5), (2, 0.5)]

# The function, its power of c, and for each argument its value at scale 1 and its power of c.
CASES = {
    "sample": (lambda *law: jaxig.sample(KEY, *law, 20_000).mean(), 1, LAW),
    **{name: (getattr(jaxig, name), 0, [(3, 1), *LAW]) for name in ("logpdf", "cdf", "logsf")},
    "ppf": (jaxig.ppf, 1, [(0.3, 0), *LAW]),
    "mode": (jaxig.mode, 1, LAW),
    "var": (jaxig.var, 2, LAW),
    **{name: (getattr(jaxig, name), 0, LAW) for name in ("skewness", "kurtosis", "entropy")},
    "characteristic_function": (
        lambda *args: jaxig.characteristic_function(*args).imag,
        0,
        [(0.75, -1), *LAW],
    ),
    "kl_divergence": (jaxig.kl_divergence, 0, [*LAW, *INTERVAL]),
    "fit": (lambda *x: sum(jaxig.fit(jnp.stack(x))), 1, [*LAW, (5, 1)]),
    "from_brownian": (lambda *args: sum(jaxig.from_brownian(*args)), 0, [*LAW, (5, 1)]),
    "to_scipy": (lambda *law: jaxig.to_scipy(*law).mu, 0, LAW),
    "logistic": (lambda *args: quantiles.logistic(0.5, *args), 0, LAW),
    "conditional.logpdf": (lambda *args: conditional.logpdf(*args, 5), 0, [*LAW[::-1], (0.5, -1)]),
    "truncated.logpdf": (truncated.logpdf, 0, [(1.25, 1), *LAW, *INTERVAL]),
    "truncated.logsf": (truncated.logsf, 0, [(1.25, 1), *LAW, *INTERVAL]),
    "truncated.ppf": (truncated.ppf, 1, [(0.3, 0), *LAW, *INTERVAL]),
    "truncated.mean": (truncated.mean, 1, [*LAW, *INTERVAL]),
    "ShiftedWald.log_prob": (lambda t, *p: ShiftedWald(*p).log_prob(t), 0, [(3, 1), *MOTION]),
    "ShiftedWald.cdf": (lambda t, *p: ShiftedWald(*p).cdf(t), 0, [(3, 1), *MOTION]),
    "ShiftedWald.icdf": (lambda q, *p: ShiftedWald(*p).icdf(q), 1, [(0.3, 0), *MOTION]),
}


@pytest.mark.parametrize(
    "name",
    only_these(
        CASES,
        ["sample", "fit", "var", "kl_divergence"],
        ["logpdf", "logsf", "ppf", "entropy", "truncated.logsf", "ShiftedWald.log_prob"],
    ),
)
def test_the_gradient_scales_with_the_arguments(name, standard_promotion):
    function, power, arguments = CASES[name]
    values, powers = np.transpose(arguments)
    points = (values * SCALES[:, None] ** powers).astype(np.float32)
    gradients = np.transpose(rough_jit(jax.vmap(jax.grad(function, range(len(values)))))(*points.T))
    expected = gradients[:1] * SCALES[:, None] ** (power - powers)
    held = (np.abs(expected) > 1e-36) & (np.abs(expected) < 1e36)
    assert held.sum() > held.size / 2
    assert_allclose(gradients[held], expected[held], 1e-4)


def test_many_tiny_draws_keep_the_gradient_of_their_mean():
    """Each draw times 1 / n is below the smallest float."""
    gradient = jax.jit(jax.grad(CASES["sample"][0]))
    assert_allclose(gradient(2.0**-120, 2.0**-119), gradient(1.0, 2.0), 1e-3)


@pytest.mark.parametrize(
    ("sampler", "expected"),
    [(variates.gamma, [1, 1]), (variates.loggamma, [401.53236, 1000001.64])],  # trigamma
    ids=["gamma", "loggamma"],
)
@pytest.mark.slow
def test_gamma_draws_at_the_edge_of_underflow(sampler, expected):
    a = np.broadcast_to(np.float32([0.05, 1e-3]), (2**17, 2))
    checks.assert_mean(jax.jit(jax.grad(lambda a: sampler(KEY, a).sum()))(a), expected)


@pytest.mark.parametrize(
    ("name", "slope"), [("logpmf", -1), ("cdf", -1), ("sf", 1), ("logcdf", -1)]
)
@pytest.mark.slow
def test_counts_with_a_vanishing_mean(name, slope):
    """The chance of a count above 0 is mu, to first order."""
    mu = np.float32([0, 1e-30, 1e-21, 1e-30, 1e-21])
    lam = np.float32([2, 2, 2, 2e-30, 2e-21])
    each = jax.vmap(jax.grad(getattr(poisson_ig, name), (1, 2)), (None, 0, 0))
    each = rough_jit(each)
    assert_allclose(each(0, mu, lam), [[slope] * 5, [0] * 5], atol=1e-4)
    assert np.isfinite(np.array(each(12, mu, lam))[:, 1:]).all()
