"""JAX's options and wrappers, and long runs outside `jit`."""

import gc
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import export
from jax.scipy import stats
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P
from numpy.testing import assert_array_equal

import jaxig
from jaxig import gof, methods
from jaxig._base.arrays.precision import x64_mode
from jaxig.numpyro import InverseGaussian, RacingDiffusion, Wiener
from tests.conftest import configured
from tests.support import checks
from tests.support.catalogue import EVERYTHING, GENERAL, PUBLIC
from tests.support.checks import assert_allclose
from tests.support.rough import rough_jit
from tests.support.tiers import first_in_ci, only_these

pytestmark = pytest.mark.usefixtures("standard_promotion", "roughly")

KEY, MAPS = jax.random.key(0), Path("/proc/self/maps")


def implicit(v):
    return GENERAL["methods.implicit_gradient"](KEY, v).sum()


def keeps_executables(call):
    def maps_after(count):
        for i in range(count):
            call(2.0 + i)
        gc.collect()
        return MAPS.read_text().count(" r-xp ")  # those of the heap come and go

    before = maps_after(2)
    return maps_after(6) - before >= 3  # each executable holds one or more


@pytest.mark.skipif(not MAPS.exists(), reason="counts the memory maps of Linux")
@pytest.mark.parametrize(
    ("call", "by_jax_alone"),
    first_in_ci(
        [
            (lambda v: methods.discrete_inversion(KEY, lambda k: stats.poisson.cdf(k, v), 8), None),
            (implicit, None),
            (jax.grad(implicit), jax.grad(lambda v: jax.jit(lambda x: jnp.sin(x * v))(1.0))),
            (lambda v: methods.from_density(lambda x: -v * x * x).logpdf(1.0), None),
        ],
        2,
    ),
    ids=["discrete_inversion", "implicit_gradient", "its gradient", "from_density"],
)
def test_a_call_outside_jit_keeps_no_executable(call, by_jax_alone):
    if by_jax_alone is not None and keeps_executables(by_jax_alone):
        pytest.skip("this version of JAX keeps them by itself")
    assert not keeps_executables(call)


def there_and_back(density, u):
    return density.sf(x := density.ppf(u)), density.logpdf(x)


LATE, LEVELS = np.arange(16) % 3 == 0, np.linspace(0.1, 0.9, 16, dtype=np.float32)
ON_A_MESH = {
    "nig.fit": lambda u: jaxig.nig.fit(jnp.tan(3 * u - 1.5) ** 3),
    "first_passage.fit": lambda u: jaxig.first_passage.fit(u, shift=0.0)[:2],
    "invert_cdf": lambda u: methods.invert_cdf(stats.norm.cdf, u),
    "invert_cdf of a closure": lambda u: methods.invert_cdf(lambda x: stats.norm.cdf(x / u), 0.3),
    "numerical_inversion": lambda u: methods.numerical_inversion(KEY, stats.norm.cdf, low=-99 * u),
    "discrete_inversion": lambda u: methods.discrete_inversion(KEY, lambda k: k / (k + u), 16),
    "from_density": lambda u: there_and_back(methods.from_density(lambda x: -x * x / u.sum()), u),
    "from_grid": lambda u: there_and_back(methods.from_grid([0, 1, 3], [1, 2, 0]), u),
    "implicit_gradient": jax.grad(
        lambda u: methods.implicit_gradient(jnp.sqrt, lambda x, u: stats.norm.cdf(x - u), u).sum()
    ),
    "rejection": lambda u: GENERAL["methods.rejection"](KEY, u, 16).samples,
    "quantiles.discrete": lambda u: jaxig.quantiles.discrete(u, u),
    "exact_test": lambda u: gof.exact_test(KEY, u, num_simulations=9),
    "effective_sample_size": gof.effective_sample_size,
    "Wiener": lambda u: Wiener(u, 1.0, right_censored=LATE).log_prob(jnp.stack([u, 0 * u], -1)),
    "RacingDiffusion": lambda u: RacingDiffusion([1, 2], u[:, None], 0, LATE).log_prob([0.5, 1]),
}


@pytest.mark.parametrize(
    "name",
    only_these(
        ON_A_MESH,
        ["invert_cdf"],
        ["first_passage.fit", "discrete_inversion", "from_grid", "rejection", "Wiener"],
    ),
)
def test_sharded_data_on_an_explicit_mesh(name):
    mesh = jax.make_mesh(
        (2,), ("x",), axis_types=(AxisType.Explicit,), devices=jax.devices("cpu")[:2]
    )
    expected = rough_jit(ON_A_MESH[name])(LEVELS)
    with jax.set_mesh(mesh):
        found = rough_jit(ON_A_MESH[name])(jax.device_put(LEVELS, NamedSharding(mesh, P("x"))))
    assert_allclose(jax.device_get(found), expected, 1e-3, 1e-7)  # some are 0, to rounding


def first_result(name, value):
    return jax.tree.leaves(EVERYTHING[name](KEY, value))[0]


IN_FLOAT64 = only_these(
    ["logsf", "envelope", "ppf", "first_passage.fit", "nig.fit", "wiener.fit", "gof.exact_test"],
    quick=["logsf"],
    slow=["envelope", "first_passage.fit"],
)


def in_float64(name):
    with x64_mode(True):
        return float(rough_jit(lambda v: first_result(name, v))(1.25))


@pytest.mark.parametrize("name", IN_FLOAT64)
def test_x64_for_a_part_of_a_program(name):
    @jax.jit
    def two_floats(value):
        with x64_mode(True):
            wide = first_result(name, value.astype(jnp.float64))
            head = jax.lax.reduce_precision(wide, 8, 23)
            return head.astype(jnp.float32), (wide - head).astype(jnp.float32)

    head, rest = np.float64(rough_jit(jax.vmap(two_floats))(np.float32([1.25])))[:, 0]
    assert_allclose(head + rest, in_float64(name), 1e-12)


@pytest.mark.parametrize("name", first_in_ci(["methods.from_density", "methods.from_grid"]))
def test_x64_for_a_density_narrows_no_index(name):
    @jax.jit
    def wide(value):
        with x64_mode(True):
            return jax.tree.leaves(GENERAL[name](KEY, value.astype(jnp.float64)))[0]

    assert jax.jit(jax.vmap(wide)).lower(np.float32([1.25])).out_info.dtype == np.float64


@pytest.mark.slow
def test_x64_for_a_fit_with_a_design_and_a_report():
    """A product of matrices would warn here, as it fell to float32."""

    @jax.jit
    def covariance(value):
        with x64_mode(True):
            times = value.astype(jnp.float64) * np.array([0.5, 0.7, 1.2, 0.9, 0.6, 1.5])
            design = np.stack([np.ones(6), np.arange(6)], axis=1)
            return jaxig.wiener.fit(times, [1, 0, 1, 1, 0, 1], design=design, full=True).covariance

    assert jax.jit(jax.vmap(covariance)).lower(np.float32([1.25])).out_info.shape == (1, 6, 6)


@pytest.fixture
def explicit_x64():
    if "jax_explicit_x64_dtypes" not in jax.config.values:
        pytest.skip("not in this version of JAX")
    yield from configured(jax_explicit_x64_dtypes="allow")


@pytest.mark.parametrize("name", IN_FLOAT64)
def test_float64_that_is_asked_for_by_name(name, explicit_x64):
    found = first_result(name, jnp.asarray(1.25, jnp.float64))
    assert found.dtype == np.float64
    assert_allclose(float(found), in_float64(name), 1e-12)
    assert jax.eval_shape(lambda: jaxig.sample(KEY, 1, 2, dtype="float64")).dtype == np.float64
    assert jax.eval_shape(lambda: jaxig.sample(KEY, np.ones(2), 2)).dtype == np.float32


def test_the_transfer_guard_sees_a_users_arrays_alone():
    x, one = jax.device_put((np.ones(2**16, np.float32), np.float32(1)))
    with jax.transfer_guard("disallow"):
        results = jaxig.cdf(x, one, one), jaxig.first_passage.cdf(x, one, one)
        with pytest.raises(jax.errors.JaxRuntimeError, match="Disallowed"):
            jaxig.cdf(np.ones(2**16, np.float32), one, one)
    assert_allclose(results, float(checks.wald_cdf(1, 1, 1)), 1e-6)


def test_a_probability_that_goes_in_by_its_log_passes_the_transfer_guard():
    with jax.transfer_guard("disallow"):
        found = jaxig.ppf(1 - 1e-9, 1.0, 2.0)
    assert_allclose(found, jaxig.isf(1e-9, 1.0, 2.0), 1e-6)


class Parameter:
    """As in Flax."""

    def __init__(self, value):
        self.value = value

    def __jax_array__(self):
        return self.value


def test_an_array_inside_a_wrapper():
    def total(mu, wrap):
        parts = jaxig.sample(wrap(KEY), wrap(mu), 2.0), jaxig.mean([wrap(mu), 1.0], 2.0).sum()
        return sum(parts) + InverseGaussian(wrap(mu), 2.0).log_prob(wrap(mu))

    found, expected = (
        rough_jit(jax.value_and_grad(lambda mu, wrap=wrap: total(mu, wrap)))(1.5)
        for wrap in (Parameter, jnp.asarray)
    )
    assert_allclose(found, expected)


def test_result_tuples_can_be_serialised():
    kinds = [kind for kind in PUBLIC.values() if hasattr(kind, "_fields")]
    kinds = [kind for kind in kinds if kind is not methods.Model]  # which holds functions

    def results(x):
        return [jaxig.fit(x), *(kind(*[x] * len(kind._fields)) for kind in kinds)]

    x = np.float32([1, 2, 6])
    found = export.deserialize(export.export(jax.jit(results))(x).serialize()).call(x)
    assert [type(result) for result in found] == [jaxig.Fit, *kinds]
    assert_array_equal(found[0].mu, 3)
