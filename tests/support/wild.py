"""Every differentiable function, with all its arguments as wild as a network could make them."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

import jaxig
from jaxig import (
    conditional,
    first_passage,
    quantiles,
    race,
    special,
    variates,
    wiener,
)
from tests.support.catalogue import METHODS
from tests.support.distributions import DISTRIBUTIONS

KINDS = {
    "+": lambda rng, size: size,
    "±": lambda rng, size: size * rng.choice([-1, 1], len(size)),
    "p": lambda rng, size: 1 / (1 + size),
    "k": lambda rng, size: np.floor(np.minimum(size, 1 / size) ** -0.1) - 1,
    "c": lambda rng, size: rng.integers(2, size=len(size)),
}


def arguments(kinds, count, reach, seed=0):
    """Log-uniform up to exp(reach). In half of the points, each is tame with a chance of a half."""
    rng = np.random.default_rng(seed)

    def one(kind):
        tame = (np.arange(count) % 2 > 0) & (rng.random(count) < 0.5)
        return KINDS[kind](rng, np.exp(rng.uniform(-1, 1, count) * np.where(tame, 2, reach)))

    return [np.float64(one(kind)) for kind in kinds]


def _seeded(sampler, **options):
    return lambda *law: sampler(jax.random.key(0), *law, **options)


def _common(distribution):
    module, point, law = distribution.module, distribution.kinds[0], distribution.kinds[1:]

    def case(function, first=""):
        def call(*arrays):
            return function(*arrays[: len(first)], *distribution.make_valid(*arrays[len(first) :]))

        return call, first + law

    cases = {name: case(getattr(module, name), point) for name in distribution.of_a_point}
    cases |= {"mean": case(module.mean), "var": case(module.var)}
    if not distribution.is_discrete:
        cases |= {"ppf": case(module.ppf, "p"), "isf": case(module.isf, "p")}
        cases["sample"] = case(_seeded(module.sample))
    return {distribution.prefix + name: each for name, each in cases.items()}


def _with_keywords(function, *names):
    def call(*arrays):
        return function(
            *arrays[: -len(names)], **dict(zip(names, arrays[-len(names) :], strict=True))
        )

    return call


def _two_runners(function):
    def call(*arrays):
        pairs = (jnp.stack(arrays[i : i + 2 or None], axis=-1) for i in (-4, -2))
        return function(*arrays[:-4], *pairs)

    return call


def _spread(function):
    return _with_keywords(function, "drift_sd", "start_range", "shift_range")


def _censored(x, mu, lam, flag):
    return jaxig.log_likelihood(x, mu, lam, right_censored=flag)


_VARYING = ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf")
_WIENER = {"logpdf": "+c", "logcdf": "+c", "logsf": "+", "ppf": "pc", "mean": ""}

WILD = {
    **{name: case for each in DISTRIBUTIONS for name, case in _common(each).items()},
    **{method: (_seeded(jaxig.sample, method=method), "++") for method in METHODS},
    **{name: (getattr(jaxig, name), "+++") for name in ("hazard", "loghazard", "from_brownian")},
    **{
        name: (getattr(jaxig, name), "++")
        for name in ("mode", "skewness", "kurtosis", "entropy", "from_scipy", "to_scipy")
    },
    "characteristic_function": (jaxig.characteristic_function, "±++"),
    "kl_divergence": (jaxig.kl_divergence, "++++"),
    "log_likelihood": (_with_keywords(jaxig.log_likelihood, "interval_end", "low"), "+++++"),
    "log_likelihood, late entry": (_with_keywords(jaxig.log_likelihood, "low"), "++++"),
    "log_likelihood, censored": (_censored, "+++c"),
    **{
        f"first_passage.{name} with a range": (
            _with_keywords(getattr(first_passage, name), "start_range"),
            "+±+±+",
        )
        for name in _VARYING
    },
    "race.sample": (_two_runners(_seeded(race.sample, time_gradient=True)), "±±++"),
    "race.logpdf": (_two_runners(race.logpdf), "+c±±++"),
    "race.logsf": (_two_runners(race.logsf), "+±±++"),
    **{f"wiener.{name}": (getattr(wiener, name), f"{at}±+p±") for name, at in _WIENER.items()},
    **{
        f"wiener.{name} with ranges": (_spread(getattr(wiener, name)), f"{at}±+p±+p+")
        for name, at in _WIENER.items()
        if name != "ppf"  # which takes minutes to compile, and adds no rule
    },
    "wiener.logpdf with drift_sd": (_with_keywords(wiener.logpdf, "drift_sd"), "+c±+p±+"),
    "wiener.isf": (wiener.isf, "pc±+p±"),
    "wiener.sample": (_seeded(wiener.sample, time_gradient=True), "±+p±"),
    "wiener.upper_probability": (wiener.upper_probability, "±+p"),
    "special.log_bessel_k": (special.log_bessel_k, "±+"),
    "conditional.logpdf": (functools.partial(conditional.logpdf, n=5), "+++"),
    "conditional.sample": (_seeded(conditional.sample, n=3), "++"),
    "variates.gamma": (_seeded(variates.gamma), "+"),
    "variates.loggamma": (_seeded(variates.loggamma), "+"),
    **{f"quantiles.{n}": (getattr(quantiles, n), "p+") for n in ("exponential", "power", "pareto")},
    **{f"quantiles.{n}": (getattr(quantiles, n), "p++") for n in ("weibull", "log_logistic")},
    "quantiles.logistic": (quantiles.logistic, "p±+"),
    "quantiles.uniform": (quantiles.uniform, "p±+"),
}
del WILD["sample"]  # which is there by each method
