"""Every method of `jaxig.sample` is exact, and has unbiased gradients."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxig
from jaxig._wald import accept_reject, envelope
from jaxig._wald.peak import OF_LOG_X, OF_X, find_peak
from tests.references import wald as reference
from tests.support import checks
from tests.support.catalogue import METHODS
from tests.support.checks import assert_allclose
from tests.support.tiers import float64_is_quick, float64_is_slow, quick_only

INF = np.inf
LAWS = [(1, 10.0**power) for power in (-8, -4, -2, -1, 0, 0.3, 1, 2, 4, 8)]
LAWS += [(INF, 2), (1e4, 1), (1e8, 2.25), (1e15, 1), (1e-30, 3e-30), (1e30, 3e29)]


@pytest.mark.parametrize("method", quick_only(METHODS, "transform", "envelope"))
@pytest.mark.exactness
@float64_is_slow
def test_exact_over_the_whole_range(key, method, dtype):
    """One call, so the parameters are per element. The last laws lie beyond the range."""
    info = np.finfo(dtype)
    beyond = [
        (3, INF),
        (1, 1e-30),
        (1, 1e30),
        (info.max, info.tiny),
        (info.tiny, info.max),
        (INF, INF),
    ]
    mu, lam = np.array(LAWS + beyond, dtype).T
    size = 2**14 if method == "metropolis-hastings" else 2**17
    x = np.asarray(jaxig.sample(key, mu, lam, (size, len(mu)), method=method))
    assert x.dtype == dtype
    inside, outside = np.split(x, [len(LAWS)], axis=1)
    assert np.all((inside > 0) & (inside < INF))
    levels = checks.wald_cdf(inside, mu[: len(LAWS)], lam[: len(LAWS)])
    for column in levels.T:
        checks.assert_uniform(column)
    checks.assert_uniform(levels)
    checks.assert_uniform((levels[1:] + levels[:-1]) % 1)  # neighbours are independent
    assert np.all(outside >= 0)
    assert np.all(outside[:, 0] == 3)


@pytest.mark.parametrize("method", quick_only(METHODS, "transform"))
def test_gradients_of_exact_moments(key, method, dtype):
    """E[X] = mu and E[1/X] = 1/mu + 1/lam, in reverse mode, with one parameter pair a draw."""
    laws = np.array([(1, 2), (2, 0.2), (1, 1e6), (INF, 3)], dtype)
    mu, lam = np.broadcast_to(laws.T[:, None], (2, 2**14, len(laws)))

    @jax.jit
    def gradients(mu, lam):
        x, pull = jax.vjp(functools.partial(jaxig.sample, key, method=method), mu, lam)
        return pull(jnp.ones_like(x)), pull(-1 / x**2)

    (dmu, dlam), (inverse_dmu, inverse_dlam) = gradients(mu, lam)
    checks.assert_mean(dmu[:, :3], 1)
    checks.assert_mean(dlam[:, :3], 0, scale=laws[:3, 0] / laws[:3, 1])
    checks.assert_mean(inverse_dmu, -1 / laws[:, 0] ** 2)
    checks.assert_mean(
        inverse_dlam, -1 / laws[:, 1] ** 2, scale=(1 / laws).sum(axis=1) / laws[:, 1]
    )


@functools.partial(jax.jit, static_argnums=0)
def variance_derivatives(method, key, params):
    """Of (X - mu)^2, draw by draw, in forward mode: the gradients and the Hessians."""

    def squares(params):
        return (jaxig.sample(key, *params, 2**15, method=method) - params[0]) ** 2

    return jax.jacfwd(lambda params: (jax.jacfwd(squares)(params),) * 2, has_aux=True)(params)[::-1]


@pytest.mark.parametrize("lam", [3.0, 1.5e6])
@pytest.mark.parametrize("method", quick_only(METHODS, "transform"))
def test_first_and_second_derivatives_of_the_variance_in_float32(key, method, lam):
    mu = 1.5
    gradients, hessians = variance_derivatives(method, key, np.float32([mu, lam]))
    checks.assert_mean(gradients, [3 * mu**2 / lam, -(mu**3) / lam**2])
    cross = -3 * mu**2 / lam**2
    checks.assert_mean(hessians, [[6 * mu / lam, cross], [cross, 2 * mu**3 / lam**3]])


@pytest.mark.slow
def test_reverse_mode_at_second_order(key, x64):
    def mean_square(params):
        return jnp.mean((jaxig.sample(key, *params, 2**15) - params[0]) ** 2)

    params = np.array([1.5, 3.0])
    forward = variance_derivatives("transform", key, params)[1].mean(axis=0)
    assert_allclose(jax.jit(jax.jacrev(jax.grad(mean_square)))(params), forward, 1e-10)


@pytest.mark.slow
def test_rare_events_in_float32(key):
    """2^30 draws reach |a| > 5.5, and the large root where its chance is near 1e-8."""

    @jax.jit
    def count_outside(key, lam, low, high):
        x = jaxig.sample(key, 1.0, lam, 2**22)
        return jnp.sum((x < low) | (x > high), dtype=jnp.int32)

    def total(*args):
        return sum(int(count_outside(k, *args)) for k in jax.random.split(key, 2**8))

    r = 1 + 5.5**2 / 4 + np.sqrt(5.5**2 / 4 * (5.5**2 / 4 + 2))
    checks.assert_count(total(2.0, float(1 / r), float(r)), 2**30 * 3.7979e-8)
    expected = 2**30 * float(reference.sf(*map(reference.exact, (2e6, 1, 1e-8))))
    checks.assert_count(total(1e-8, 0.0, 2e6), expected)


@pytest.mark.parametrize("size", [2**22, 10 * 2**22])
@float64_is_quick
def test_memory_is_the_output_alone(key, size, dtype, request):
    if request.config.getoption("--as-gpu"):
        pytest.skip("test_compilers.py asks the real compiler")
    program = jax.jit(functools.partial(jaxig.sample, shape=size)).lower(key, 1.0, 2.0).compile()
    memory = program.memory_analysis()
    assert memory.temp_size_in_bytes < memory.output_size_in_bytes / 2


@pytest.mark.parametrize("module", [envelope, accept_reject])
@pytest.mark.exactness
@float64_is_slow
def test_envelopes_dominate_and_accept_enough(module, dtype):
    """On a grid of phi and x. The acceptance rate is the mean ratio under the proposal."""
    phi = np.r_[0, np.geomspace(1e-10, 1e10, 600), np.linspace(0.1, 4, 400)][:, None].astype(dtype)
    grid = np.linspace(-50, 50, 4001)[None].astype(dtype)

    @jax.jit
    def log_ratio_and_proposal(phi):
        mu, lam = 1 / phi, jnp.ones_like(phi)
        if module is envelope:
            fitted = envelope.build(find_peak(mu, lam, OF_LOG_X))
            return envelope.log_ratio(fitted.centre + fitted.spread * grid, fitted), jnp.exp(
                -jnp.abs(grid)
            ) / (1 + jnp.exp(-jnp.abs(grid))) ** 2 / 40
        box = accept_reject.build(find_peak(mu, lam, OF_X))
        hat = box.hat
        step = (hat.right - hat.left) / 1.5
        d = grid * step
        tangent = jnp.minimum(hat.rise * (d - hat.left), hat.fall * (hat.right - d))
        return accept_reject.log_ratio(d, box), jnp.exp(
            d + jnp.minimum(tangent, 0)
        ) * step / 40 / box.mass

    log_ratio, proposal = (np.asarray(array, float) for array in log_ratio_and_proposal(phi))
    assert log_ratio.max() <= 16 * np.finfo(dtype).eps
    assert_allclose(proposal.sum(axis=1), 1, 1e-3)
    acceptance = (np.exp(log_ratio) * proposal).sum(axis=1)
    required = (
        np.where(phi[:, 0] >= 1, 0.85, module.ACCEPTANCE)
        if module is envelope
        else module.ACCEPTANCE
    )
    assert np.all(acceptance >= required)
