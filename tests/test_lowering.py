"""The functions that test_contract.py does not list lower for CUDA and TPU too."""

import jax
import jax.numpy as jnp
import pytest
from jax import export
from jax.scipy.stats import norm

from jaxig import gof, methods
from jaxig.numpyro import PoissonInverseGaussian, ShiftedWald, TruncatedInverseGaussian

MODEL = methods.Model(
    noise=lambda key: jax.random.normal(key, (4,)),
    transform=lambda z, theta: theta[0] + jnp.exp(theta[1]) * z,
    statistic=lambda x: (x.mean(), x.var()),
    log_prior=lambda theta: 0.0,
)

PROGRAMS = {
    "inversion": lambda key: methods.inversion(key, norm.ppf, 8),
    "invert_cdf": lambda key: methods.invert_cdf(norm.cdf, 0.3),
    "numerical_inversion": lambda key: methods.numerical_inversion(key, norm.cdf, 8),
    "table": lambda key: methods.table_inversion(key, methods.prepare_inversion(norm.cdf), 8),
    "discrete_inversion": lambda key: methods.discrete_inversion(key, lambda k: k / (k + 1), 8),
    "rejection": lambda key: methods.rejection(
        key, jax.random.uniform, jnp.log, 4096, lower_squeeze=lambda x: 1 - 1 / x
    ),
    "chain": lambda key: methods.independent_metropolis_hastings(
        key, jax.random.uniform, jnp.log, 8
    ),
    "multiple_roots": lambda key: methods.multiple_roots(
        key, jax.random.exponential, lambda z: jnp.array([-z, z]), jnp.abs, norm.logpdf, 8
    ),
    "sufficient_conditional": lambda key: methods.sufficient_conditional(
        key, MODEL, [0.0, 1.0], 8, start=[0, 0]
    ),
    "effective_sample_size": lambda key: gof.effective_sample_size(jax.random.normal(key, (2, 8))),
    "shifted Wald": lambda key: jax.grad(
        lambda v: ShiftedWald(v, 1.0).log_prob(ShiftedWald(v, 1.0).sample(key))
    )(1.0),
    "truncated moments": lambda key: TruncatedInverseGaussian(1.0, 1.0, 1.0, 2.0).mean,
    "count quantiles": lambda key: PoissonInverseGaussian(1.0, 1.0).icdf(0.5),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_lowers_without_float64(key, name, standard_promotion):
    program = export.export(jax.jit(PROGRAMS[name]), platforms=["cuda", "tpu"])(key).mlir_module()
    assert "f64>" not in program  # and export itself refuses a host callback
