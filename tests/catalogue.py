"""Every public array function with checked arguments, for the tests of the contract.

Each is called as f(key, value), where the value stands in for one positive parameter.
"""

import functools

import jax.numpy as jnp

import jaxig
from jaxig import conditional, gof, poisson_ig, quantiles, truncated, variates

METHODS = ["transform", "inversion", "accept-reject", "envelope", "metropolis-hastings"]


def _wald(method, key, value, *args, **options):
    return jaxig.sample(key, value, 2.0, *args, method=method, **options)


SHARDED_SAMPLERS = {
    **{method: functools.partial(_wald, method) for method in METHODS},
    "truncated.sample": lambda key, v, *a, **o: truncated.sample(key, v, 2.0, 0.5, 3.0, *a, **o),
    "poisson_ig.sample": lambda key, v, *a, **o: poisson_ig.sample(key, v, 0.2, *a, **o),
}

SAMPLERS = SHARDED_SAMPLERS | {
    "variates.gamma": variates.gamma,
    "variates.poisson": variates.poisson,
    "conditional.sample": lambda key, v, *a: conditional.sample(key, v, 0.5, 3, *a),
    "conditional.weighted_sample": lambda key, v, *a: (
        conditional.weighted_sample(key, v, 0.5, 3, *a).samples
    ),
}


def _data(value):
    return jnp.stack([value, 2 * value, 9 * value], axis=-1)


def _keyless(function, *before, after=()):
    return lambda key, value: function(*before, value, *after)


FUNCTIONS = {
    **{
        name: _keyless(getattr(jaxig, name), 0.3, after=[2.0])
        for name in (
            "pdf",
            "logpdf",
            "cdf",
            "logcdf",
            "sf",
            "logsf",
            "ppf",
            "isf",
            "characteristic_function",
        )
    },
    **{
        name: _keyless(getattr(jaxig, name), after=[2.0])
        for name in (
            "mean",
            "var",
            "mode",
            "skewness",
            "kurtosis",
            "entropy",
            "from_brownian",
            "from_scipy",
            "to_scipy",
        )
    },
    "kl_divergence": _keyless(jaxig.kl_divergence, after=[2.0, 1.0, 3.0]),
    "fit": lambda key, v: jaxig.fit(_data(v)),
    "sufficient_statistics": lambda key, v: jaxig.sufficient_statistics(_data(v)),
    "metropolis_hastings": lambda key, v: jaxig.metropolis_hastings(key, v, 2.0, 5).samples[0, -1],
    **{
        f"truncated.{name}": _keyless(getattr(truncated, name), 0.7, after=[2.0, 0.5, 3.0])
        for name in ("logpdf", "cdf", "ppf")
    },
    "conditional.logpdf": _keyless(conditional.logpdf, 1.0, after=[0.5, 5]),
    "conditional.metropolis_hastings": lambda key, v: conditional.metropolis_hastings(
        key, v, 0.5, 3, 2
    ).samples[0, -1],
    **{
        f"poisson_ig.{name}": _keyless(getattr(poisson_ig, name), 3, after=[2.0])
        for name in ("logpmf", "cdf", "sf")
    },
    "poisson_ig.mean": _keyless(poisson_ig.mean, after=[2.0]),
    "poisson_ig.var": _keyless(poisson_ig.var, after=[2.0]),
    "poisson_ig.fit": lambda key, v: poisson_ig.fit(_data(v)),
    **{
        f"quantiles.{name}": _keyless(getattr(quantiles, name), 0.3)
        for name in ("exponential", "power", "pareto")
    },
    **{
        f"quantiles.{name}": _keyless(
            getattr(quantiles, name), 0.3, 0.0 if name == "uniform" else 2.0
        )
        for name in ("uniform", "weibull", "logistic", "log_logistic")
    },
    "quantiles.geometric": lambda key, v: quantiles.geometric(0.9, v / 4),
    "quantiles.logarithmic": lambda key, v: quantiles.logarithmic(0.9, v / 4),
    "quantiles.discrete": lambda key, v: quantiles.discrete(v / 4, [1, 2, 3]),
    "gof.exact_test": lambda key, v: gof.exact_test(key, _data(v), num_simulations=9),
}

EVERYTHING = SAMPLERS | FUNCTIONS
