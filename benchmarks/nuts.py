"""One whole NUTS run on censored reaction times, with jaxig and with typed formulas."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro.infer import MCMC, NUTS

from benchmarks.textbook import typed_logsf, typed_shifted
from benchmarks.timing import seconds
from jaxig.numpyro import ShiftedWald

TIMES = 0.3 + np.random.default_rng(0).wald(1.2 / 2.5, 1.2**2, 2000)
DEADLINE = np.quantile(TIMES, 0.8)
OBSERVED, LATE = np.minimum(TIMES, DEADLINE), TIMES > DEADLINE


def with_jaxig(drift: Array, boundary: Array, shift: Array) -> Array:
    return ShiftedWald(drift, boundary, shift, LATE).log_prob(OBSERVED)


def typed(drift: Array, boundary: Array, shift: Array) -> Array:
    waiting = typed_logsf(OBSERVED - shift, boundary / drift, boundary**2)
    return jnp.where(LATE, waiting, typed_shifted(OBSERVED, drift, boundary, shift))


def model(log_likelihood: Callable[..., Array]) -> None:
    drift = numpyro.sample("drift", dist.LogNormal(0, 1))
    boundary = numpyro.sample("boundary", dist.LogNormal(0, 1))
    shift = numpyro.sample("shift", dist.Uniform(0, OBSERVED.min()))
    numpyro.factor("times", log_likelihood(drift, boundary, shift))


def print_runs() -> None:
    print("\n| NUTS | Seconds, with compiling | Gradients after warm-up | Divergent | Mean drift |")
    print("|---|--:|--:|--:|--:|")
    for name, log_likelihood in [("`ShiftedWald`", with_jaxig), ("Textbook formulas", typed)]:
        jax.clear_caches()
        kernel = NUTS(functools.partial(model, log_likelihood))
        mcmc = MCMC(kernel, num_warmup=1000, num_samples=1000, progress_bar=False)

        def run(mcmc: MCMC = mcmc) -> dict[str, Array]:
            mcmc.run(jax.random.key(0), extra_fields=["num_steps"])
            return mcmc.get_samples()

        elapsed, extra = seconds(run), mcmc.get_extra_fields()
        counts = f"{extra['num_steps'].sum():,} | {extra['diverging'].sum()}"
        print(f"| {name} | {elapsed:.1f} | {counts} | {mcmc.get_samples()['drift'].mean():.3f} |")
