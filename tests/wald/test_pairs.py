"""Two neighbouring draws share a hash and a logarithm, and yet are exact and independent."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

import jaxig
from jaxig._base.random import bits
from jaxig._base.random.normal import squared_normal_of_pair
from jaxig._wald.transform import root_given
from tests.support import checks
from tests.support.checks import assert_allclose
from tests.support.tiers import float64_is_quick

pytestmark = pytest.mark.exactness

MU, LAM = np.array([(1, 1e-8), (1, 0.1), (1, 2), (1, 1e8), (np.inf, 1)]).T[..., None]
SIZE = 2**18


def assert_neighbours_independent(x):
    """Those of one pair, and those of two."""
    for u in checks.wald_cdf(x, MU, LAM):
        checks.assert_independent(u[::2], u[1::2])
        checks.assert_independent(u[1:-1:2], u[2::2])


@float64_is_quick
def test_neighbours_are_independent(key, dtype):
    assert_neighbours_independent(jaxig.sample(key, MU, LAM, (len(MU), SIZE), dtype))


@pytest.mark.parametrize("shared", ["root", "sine", "radius alone"])
def test_a_wrong_pairing_is_rejected_though_each_draw_is_exact(key, shared):
    @jax.jit
    def draws(key, mu, lam):
        radius, angle, *choices = bits.uniforms(key, (len(MU), SIZE // 2), jnp.float32, 4)
        other = bits.uniform(bits.fold_in(key, 0), angle.tail.shape, jnp.float32)
        first = angle, False, choices[0]
        second = {
            "root": (angle, True, choices[0]),
            "sine": (angle, False, choices[1]),
            "radius alone": (other, True, choices[1]),
        }[shared]
        both = [
            root_given(
                *squared_normal_of_pair(radius, angle, place), u.value, u.complement, mu, lam
            )
            for angle, place, u in (first, second)
        ]
        return jnp.stack([root.x for root in both], axis=-1).reshape(len(MU), SIZE)

    x = draws(key, np.float32(MU), np.float32(LAM))
    checks.assert_uniform(checks.wald_cdf(x, MU, LAM)[:, 1::2])
    with pytest.raises(AssertionError):
        assert_neighbours_independent(x)


@float64_is_quick
def test_every_radius_and_angle_keeps_its_digits_in_the_levy_tails(dtype):
    """There a draw is 1 / z^2. The least tails are those of the finest cell of a uniform."""
    least = 2.0 ** -(np.finfo(dtype).bits + 1)
    tails = np.r_[np.geomspace(least, 0.5, 12), 0.1, 0.3, 0.45].astype(dtype)
    radius, upper, angle, side = (a.ravel() for a in np.meshgrid(*[tails, [False, True]] * 2))

    @jax.jit
    def draws(radius, angle, mu, lam):
        square = squared_normal_of_pair(radius, angle, True)
        return root_given(*square, dtype(least), dtype(1), mu, lam).x

    def exact(radius, upper, angle, side):
        radius, angle = mp.mpf(float(radius)), mp.pi / 2 * float(angle)
        exponential = -(mp.log1p(-radius) if upper else mp.log(radius))
        return float(1 / (2 * exponential * (mp.sin if side else mp.cos)(angle) ** 2))

    found = draws(bits.Uniform(radius, upper), bits.Uniform(angle, side), dtype(np.inf), dtype(1))
    with mp.workdps(40):
        assert_allclose(
            found, list(map(exact, radius, upper, angle, side)), 8 * np.finfo(dtype).eps
        )


@pytest.mark.parametrize(
    ("shape", "of_mu"),
    [
        ((), ()),
        ((7,), (7,)),
        ((4097,), ()),
        ((33, 3), (3,)),
        ((5, 13, 2), (5, 1, 1)),
        ((64, 66), (66,)),
        ((64, 66), (64, 1)),
        ((64, 65), (64, 1)),
    ],
)
def test_a_draw_depends_on_its_index_alone(key, shape, of_mu):
    mu = np.random.default_rng(0).uniform(0.5, 2, of_mu).astype(np.float32)
    each = np.resize(np.broadcast_to(mu, shape), 2**13)
    expected = np.resize(jaxig.sample(key, each, 2.0), shape)
    assert_allclose(jaxig.sample(key, mu, 2.0, shape), expected, 1e-6)
    mapped = jax.vmap(lambda key: jaxig.sample(key, mu, 2.0, shape))(jnp.stack([key, key]))
    assert_allclose(mapped, [expected] * 2, 1e-6)


def test_the_default_device_makes_the_draws_of_a_cpu(key):
    """Rounding may choose the other root, in about one draw of ten million."""
    on_cpu = jaxig.sample(jax.device_put(key, jax.devices("cpu")[0]), MU, LAM, (len(MU), 4097))
    assert np.isclose(jaxig.sample(key, MU, LAM, on_cpu.shape), on_cpu, 4e-6, 0).mean() > 0.9999
