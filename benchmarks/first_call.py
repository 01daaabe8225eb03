"""The first call of each function, and of its gradient: tracing, compiling and running."""

import functools
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxig
from jaxig import (
    conditional,
    gig,
    gof,
    nig,
    poisson_ig,
    quantiles,
    race,
    truncated,
    variates,
    wiener,
)


def print_first_calls(dtype: str) -> None:
    key, size = jax.random.key(0), 1000
    x, k = np.linspace(0.01, 0.99, size), np.arange(size)
    smooth: dict[str, Callable[..., Any]] = {
        f"sample, {method}": functools.partial(jaxig.sample, key, shape=size, method=method)
        for method in ("transform", "inversion", "accept-reject", "envelope", "metropolis-hastings")
    }
    for name in ("logpdf", "cdf", "logsf", "ppf", "hazard"):
        smooth[name] = functools.partial(getattr(jaxig, name), x)
    for name in ("logpdf", "logsf", "ppf"):
        smooth[f"truncated.{name}"] = functools.partial(
            getattr(truncated, name), x, low=0.2, high=3
        )
    for name in ("logpdf", "logsf", "ppf"):
        smooth[f"gig.{name}"] = functools.partial(getattr(gig, name), x, 1.5)
        smooth[f"nig.{name}"] = functools.partial(getattr(nig, name), x, 3.0)
    smooth |= {
        "gig.sample": lambda a, b: gig.sample(key, 1.5, a, b, size),
        "nig.sample": lambda a, b: nig.sample(key, b, a, shape=size),
        "log_bessel_k": lambda a, b: jaxig.special.log_bessel_k(a, b * x),
        "race.sample": lambda a, b: (
            race.sample(key, [a, b], b, shape=size, time_gradient=True).time
        ),
        "race.logpdf, start_range": lambda a, b: race.logpdf(x, 1, [a, b], b, start_range=a),
        "wiener.sample": lambda a, b: wiener.sample(key, a, b, shape=size, time_gradient=True).time,
        "wiener.logpdf": functools.partial(wiener.logpdf, x, 1),
        "wiener.logsf": functools.partial(wiener.logsf, x),
        "first_passage.logsf": functools.partial(jaxig.first_passage.logsf, x),
        "first_passage.ppf": functools.partial(jaxig.first_passage.ppf, x),
        "entropy": jaxig.entropy,
        "fit": lambda a, b: jaxig.fit(a * x + b).lam,
        "metropolis_hastings": lambda a, b: jaxig.metropolis_hastings(key, a, b, size).samples,
        "truncated.sample": lambda a, b: truncated.sample(key, a, b, a / 4, b, size),
        "truncated.var": lambda a, b: truncated.var(a, b, 0.2, 3),
        "conditional.sample, n = 10^6": lambda a, b: conditional.sample(key, a, b, 10**6),
        "conditional.weighted_sample": lambda a, b: conditional.weighted_sample(key, a, b, 10)[0],
        "conditional.metropolis_hastings": lambda a, b: conditional.metropolis_hastings(
            key, a, b, 10, 100
        )[0],
        "poisson_ig.logpmf": functools.partial(poisson_ig.logpmf, k),
        "poisson_ig.sf": functools.partial(poisson_ig.sf, k),
        "methods.from_density": lambda a, b: jaxig.methods.from_density(
            lambda x: a * x - x**4 / b
        ).sample(key, size),
        "variates.gamma": lambda a, _: variates.gamma(key, a, size),
    }
    others: dict[str, Callable[..., Any]] = {
        "poisson_ig.sample": functools.partial(poisson_ig.sample, key, shape=size),
        "poisson_ig.ppf": functools.partial(poisson_ig.ppf, x),
        "poisson_ig.fit": lambda a, b: poisson_ig.fit(k),
        "quantiles.logarithmic": lambda a, b: quantiles.logarithmic(x, a / b),
        "fit, right-censored": lambda a, b: jaxig.fit(x, right_censored=x > 0.8),
        "fit, intervals and truncation": lambda a, b: jaxig.fit(
            x, interval_end=2 * x, low=x / 2, high=3
        ),
        "first_passage.fit": lambda a, b: jaxig.first_passage.fit(1 / x),
        "nig.fit": lambda a, b: nig.fit(np.tan(3 * x - 1.5)),
        "wiener.fit": lambda a, b: wiener.fit(1 / x, k % 2),
        "wiener.fit, a deadline": lambda a, b: wiener.fit(1 / x, k % 2, right_censored=x < 0.02),
        "variates.polya_gamma": functools.partial(variates.polya_gamma, key, shape=size),
        "gof.exact_test": lambda a, b: gof.exact_test(key, x[:30]),
    }
    for name, function in (smooth | others).items():
        line = f"{name}, {dtype}: {_first_call(function):.1f} s"
        if name in smooth:
            gradient = jax.grad(lambda a, b, f=function: jnp.sum(f(a, b) ** 2), (0, 1))
            line += f", gradient {_first_call(jax.jit(gradient)):.1f} s"
        print(line, flush=True)


def _first_call(function: Callable[..., Any]) -> float:
    jax.clear_caches()
    start = time.perf_counter()
    jax.block_until_ready(function(1.0, 2.0))
    return time.perf_counter() - start
