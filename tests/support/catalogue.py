"""Every public array function, for the tests of the contract.

Each is called as f(key, value), where the value stands in for one positive parameter.
"""

import functools
import importlib
import pkgutil
import re

import jax
import jax.numpy as jnp
from jax.scipy.stats import norm

import jaxig
from jaxig import (
    conditional,
    first_passage,
    gof,
    methods,
    nig,
    poisson_ig,
    quantiles,
    race,
    special,
    variates,
    wiener,
)
from jaxig.numpyro import CensoredInverseGaussian, ShiftedWald
from tests.support.distributions import DISTRIBUTIONS, RELATED
from tests.support.tiers import only_these

MODULES = [jaxig] + [
    importlib.import_module(f"jaxig.{module.name}")
    for module in pkgutil.iter_modules(jaxig.__path__)
    if not module.name.startswith("_")
]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if callable(getattr(module, name))
}

METHODS = ["transform", "inversion", "accept-reject", "envelope", "metropolis-hastings"]


def _wald(method, key, value, *args, **options):
    return jaxig.sample(key, value, 2.0, *args, method=method, **options)


def _sample(distribution, key, value, *args, **options):
    return distribution.module.sample(key, *distribution.example(value), *args, **options)


def _with_last_axis(value):
    return jnp.asarray(value)[..., None]


SHARDED_SAMPLERS = {
    **{method: functools.partial(_wald, method) for method in METHODS},
    **{f"{each.name}.sample": functools.partial(_sample, each) for each in RELATED},
    "race.sample": lambda key, v, *a, **o: race.sample(
        key, [1, 2], _with_last_axis(v), 0.1, *a, **o, time_gradient=True
    )[0],
    "wiener.sample": lambda key, v, *a, **o: wiener.sample(
        key, 1.0, v, 0.4, 0.1, *a, **o, time_gradient=True
    )[0],
    "variates.gamma": variates.gamma,
    "variates.loggamma": variates.loggamma,
    "variates.poisson": variates.poisson,
    "variates.polya_gamma": lambda key, v, *a, **o: variates.polya_gamma(key, v, 0.5, *a, **o),
}

SAMPLERS = SHARDED_SAMPLERS | {
    "conditional.sample": lambda key, v, *a: conditional.sample(key, v, 0.5, 3, *a),
    "conditional.weighted_sample": lambda key, v, *a: (
        conditional.weighted_sample(key, v, 0.5, 3, *a).samples
    ),
}


def _data(value):
    return jnp.stack([value, 2 * value, 9 * value], axis=-1)


def _fit_returns(key, value):
    """Heavy tails, so that the likelihood has a maximum. The weights refuse a bad value."""
    tenths = [-60, -20, -10, -5, -2, 0, 1, 4, 8, 15, 30, 90]  # with x64 off, 0.1 is a float32
    x = jnp.stack([value * each / 10 for each in tenths], axis=-1)
    return nig.fit(x, weights=_with_last_axis(value))[:4]


def _fit_decisions(key, value):
    times = jnp.stack([value * each for each in (1, 2, 3, 9)], axis=-1)
    return wiener.fit(times, [1, 0, 1, 1], start=0.5, shift=0.0)[:2]


def _keyless(function, *before, after=()):
    return lambda key, value: function(*before, value, *after)


def _common(distribution):
    def call(name, *point):
        function = getattr(distribution.module, name)
        return lambda key, value: function(*point, *distribution.example(value))

    calls = {name: call(name, distribution.at) for name in distribution.of_a_point}
    calls |= {"ppf": call("ppf", 0.7), "isf": call("isf", 0.3)}
    calls |= {"mean": call("mean"), "var": call("var")}
    return {distribution.prefix + name: each for name, each in calls.items()}


FUNCTIONS = {
    **{name: call for each in DISTRIBUTIONS for name, call in _common(each).items()},
    **{
        name: _keyless(getattr(jaxig, name), 0.3, after=[2.0])
        for name in ("hazard", "loghazard", "characteristic_function")
    },
    **{
        name: _keyless(getattr(jaxig, name), after=[2.0])
        for name in ("mode", "skewness", "kurtosis", "entropy")
    },
    **{
        name: _keyless(getattr(jaxig, name), after=[2.0])
        for name in ("from_brownian", "from_scipy", "to_scipy")
    },
    "kl_divergence": _keyless(jaxig.kl_divergence, after=[2.0, 1.0, 3.0]),
    "fit": lambda key, v: jaxig.fit(_data(v)),
    "confidence_interval": lambda key, v: jaxig.confidence_interval(jnp.minimum, _data(v)),
    "log_likelihood": lambda key, v: jaxig.log_likelihood(0.7, v, 2.0, interval_end=0.8, low=0.5),
    "sufficient_statistics": lambda key, v: jaxig.sufficient_statistics(_data(v)),
    "metropolis_hastings": lambda key, v: jaxig.metropolis_hastings(key, v, 2.0, 5).samples[0, -1],
    "first_passage.fit": lambda key, v: first_passage.fit(_data(v), shift=0.0)[:2],
    "race.logpdf": lambda key, v: race.logpdf(0.7, 1, [1, 2], _with_last_axis(v), start_range=0.25),
    "race.logsf": lambda key, v: race.logsf(0.7, [1, 2], _with_last_axis(v)),
    "wiener.logpdf": lambda key, v: wiener.logpdf(0.7, 1, 1.0, v, drift_sd=0.5),
    "wiener.logsf": _keyless(wiener.logsf, 0.4, 1.0),
    "wiener.logcdf": lambda key, v: wiener.logcdf(0.7, 1, 1.0, v, drift_sd=0.5),
    "wiener.ppf": _keyless(wiener.ppf, 0.4, 1, 1.0),
    "wiener.isf": _keyless(wiener.isf, 0.4, 1, 1.0),
    "wiener.logpdf with ranges": lambda key, v: wiener.logpdf(
        0.7, 1, 1.0, v, start_range=0.2, shift_range=0.3
    ),
    "wiener.upper_probability": _keyless(wiener.upper_probability, 1.0),
    "wiener.fit": _fit_decisions,
    "wiener.mean": _keyless(wiener.mean, 1.0),
    "nig.fit": _fit_returns,
    "special.log_bessel_k": _keyless(special.log_bessel_k, 0.7),
    "conditional.logpdf": _keyless(conditional.logpdf, 1.0, after=[0.5, 5]),
    "conditional.metropolis_hastings": lambda key, v: conditional.metropolis_hastings(
        key, v, 0.5, 3, 2
    ).samples[0, -1],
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

_MODEL = methods.Model(
    noise=lambda key: jax.random.normal(key, (4,)),
    transform=lambda z, theta: theta[0] + jnp.exp(theta[1]) * z,
    statistic=lambda x: (x.mean(), x.var()),
    log_prior=lambda theta: 0.0,
)


def _power(key, k, shape=2048):
    def propose(key, shape, k):
        return jax.random.uniform(key, shape)

    squeeze = {"lower_squeeze": lambda x, k: k * (1 - 1 / x)}
    return methods.rejection(key, propose, lambda x, k: k * jnp.log(x), shape, [k], **squeeze)


def _scaled(function, scale):
    return lambda x: function(x / scale)


# Functions that take functions or check nothing, so a bad value need not give NaN.
def _from_density(key, v):
    density = methods.from_density(lambda x: -v * jnp.abs(x), high=v, points=[0])
    return density.sample(key, 8), density.cdf(0.3), density.logpdf(0.3), density.error


def _from_table(key, density):
    return density.sample(key, 8), density.cdf(0.3), density.logpdf(0.3), density.isf(0.1)


GENERAL = {
    "methods.from_density": _from_density,
    "methods.from_grid": lambda key, v: _from_table(
        key, methods.from_grid(_data(v) - v, -_data(v), log=True)
    ),
    "methods.from_histogram": lambda key, v: _from_table(
        key, methods.from_histogram(_data(v)[1:] + 1, _data(v) - v)
    ),
    "variates.categorical": lambda key, v: variates.categorical(key, _data(v) / 9, shape=8),
    "methods.inversion": lambda key, v: methods.inversion(key, lambda u: v * norm.ppf(u), 8),
    "methods.invert_cdf": lambda key, v: methods.invert_cdf(_scaled(norm.cdf, v), 0.3),
    "methods.numerical_inversion": lambda key, v: methods.numerical_inversion(
        key, _scaled(norm.cdf, v), 8
    ),
    "methods.table_inversion": lambda key, v: methods.table_inversion(
        key, methods.prepare_inversion(_scaled(norm.cdf, v), intervals=64), 8
    ),
    "methods.discrete_inversion": lambda key, v: methods.discrete_inversion(
        key, lambda k: k / (k + v), 8
    ),
    "methods.rejection": _power,
    "methods.implicit_gradient": lambda key, v: methods.implicit_gradient(
        lambda k: jax.random.uniform(key, (8,)) ** (1 / k), jnp.power, v
    ),
    "methods.independent_metropolis_hastings": lambda key, v: (
        methods.independent_metropolis_hastings(
            key, jax.random.uniform, lambda x: v * jnp.log(x), 8, initial=[0.5]
        )
    ),
    "methods.multiple_roots": lambda key, v: methods.multiple_roots(
        key,
        jax.random.exponential,
        lambda z: jnp.array([-z, z, jnp.nan]),
        jnp.abs,
        lambda x: v * x,
        8,
    ),
    "methods.sufficient_conditional": lambda key, v: methods.sufficient_conditional(
        key, _MODEL, [0.0, v], 8, start=[0, 0]
    ),
    "gof.effective_sample_size": lambda key, v: gof.effective_sample_size(v * jnp.arange(8.0)),
    "ShiftedWald.log_prob": lambda key, v: ShiftedWald(v, 1.0, 0.1, [False, True]).log_prob(v),
    "CensoredInverseGaussian.log_prob": lambda key, v: CensoredInverseGaussian(
        v, 2.0, [True, False]
    ).log_prob(0.7),
}

_ALL = [*EVERYTHING, *GENERAL]


def _matching(pattern):
    return [name for name in _ALL if re.search(pattern, name)]


RANDOM = [*SAMPLERS] + [
    name
    for name in _matching(
        "metropolis_|exact_test|inversion|rejection|roots|_conditional|methods.from_|categorical"
    )
    if name not in SAMPLERS
]
FIXED_SIZE = _matching(
    "reject|envelope|metropolis|variates|(poisson_ig|wiener|gig).sample|weighted|fit|statistics"
    "|exact_test|confidence"
)
_DISCRETE = _matching(
    r"poisson$|poisson_ig.(sample|fit|ppf|isf)|geometric|logarithmic|discrete|exact_test"
    "|polya|categorical|methods.rejection|independent_|roots|_conditional|effective|confidence"
)
ONCE_DIFFERENTIABLE = _matching("methods.from_")
DIFFERENTIABLE = [name for name in _ALL if name not in (*_DISCRETE, *ONCE_DIFFERENTIABLE)]


# The members of a group differ in a flag or a sampling method, and share the rest of their code.
_SIBLINGS = {
    "": [
        "logsf cdf logcdf sf",
        "logpdf pdf",
        "ppf isf",
        "loghazard hazard",
        "envelope accept-reject",
        "var mean mode skewness kurtosis",
        "from_brownian from_scipy to_scipy",
    ],
    **{
        each.prefix: ["logsf cdf logcdf sf", "logpdf pdf", "logpmf pmf", "ppf isf", "var mean"]
        for each in RELATED
    },
    "truncated.": ["logsf cdf logcdf sf", "logpdf pdf", "sample ppf isf", "var mean"],
    "wiener.": ["ppf isf"],
    "conditional.": ["metropolis_hastings weighted_sample"],
    "quantiles.": ["weibull exponential power pareto uniform logistic log_logistic"],
    "variates.": ["gamma loggamma"],
    "methods.": ["numerical_inversion invert_cdf"],
}
_REPEATS = {
    law + name
    for law, groups in _SIBLINGS.items()
    for group in groups
    for name in group.split()[1:]
}


def one_of_each_kind(names, *quick):
    """Test parameters, where the first of a group of siblings stands for the rest in CI."""
    return only_these(names, quick, [n for n in names if n.partition(" with ")[0] not in _REPEATS])
