"""Tests of a sample against a known distribution. They run on the host, outside `jit`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.arguments import check_count, check_key
from jaxig._base.public_names import stored_in
from jaxig._base.random import bits
from jaxig._edges.samples import host_samples
from jaxig._wald import tails


@stored_in("jaxig.gof")
class Result(NamedTuple):
    """The outcome of a test of fit.

    Attributes:
        statistic: The test statistic. Large values speak against the distribution.
        pvalue: The chance, under the distribution, of a statistic at least as large.
    """

    statistic: Any
    pvalue: Any


def kolmogorov_smirnov(
    x: ArrayLike,
    mu: ArrayLike | None = None,
    lam: ArrayLike | None = None,
    *,
    cdf: Callable[..., ArrayLike] | None = None,
) -> Result:
    """The two-sided test of independent draws against IG(mu, lam), or any continuous `cdf`.

    The distribution must not have been fitted to x. For that, use `exact_test`.

    Args:
        x: Independent draws.
        mu: The mean of the distribution.
        lam: Its shape parameter.
        cdf: Any continuous distribution function, in place of `mu` and `lam`.

    Returns:
        `Result(statistic, pvalue)`, as Python numbers.
    """
    from scipy.stats import ks_1samp  # slow to import, so not before it is needed

    result = ks_1samp(_levels(x, mu, lam, cdf), lambda u: u)
    return Result(float(result.statistic), float(result.pvalue))


def chi_squared(
    key: Array,
    x: ArrayLike,
    mu: ArrayLike | None = None,
    lam: ArrayLike | None = None,
    *,
    cdf: Callable[..., ArrayLike] | None = None,
    bins: int = 20,
    num_simulations: int = 1999,
) -> Result:
    """Pearson's test on equally likely bins, against IG(mu, lam) or any continuous `cdf`.

    The p-value is simulated (Hope 1968), so it holds however few draws a bin expects.

    Args:
        key: A JAX random key.
        x: Independent draws.
        mu: The mean of the distribution.
        lam: Its shape parameter.
        cdf: Any continuous distribution function, in place of `mu` and `lam`.
        bins: The number of bins.
        num_simulations: The number of simulated samples behind the p-value.

    Returns:
        `Result(statistic, pvalue)`, as Python numbers.
    """
    seed = np.asarray(jax.random.key_data(bits.as_default_key(check_key(key))))
    bins, repeats = check_count("bins", bins, 2), check_count("num_simulations", num_simulations, 1)
    levels = _levels(x, mu, lam, cdf)
    observed = np.histogram(levels, bins, (0, 1))[0]
    simulated = np.random.default_rng(seed).multinomial(levels.size, [1 / bins] * bins, repeats)
    # The statistic rises with the sum of squared counts, and integers compare ties exactly.
    as_extreme = np.sum((simulated**2).sum(axis=1) >= (observed**2).sum())
    expected = levels.size / bins
    statistic = ((observed - expected) ** 2).sum() / expected
    return Result(float(statistic), float((1 + as_extreme) / (1 + repeats)))


def _levels(
    x: ArrayLike, mu: ArrayLike | None, lam: ArrayLike | None, cdf: Callable[..., ArrayLike] | None
) -> np.ndarray:
    """cdf(x), which is uniform if the distribution is right."""
    if cdf is None and mu is not None and lam is not None:
        levels: ArrayLike = tails.cdf(host_samples(x), mu, lam)
    elif cdf is not None and mu is None and lam is None:
        levels = cdf(host_samples(x))
    else:
        raise ValueError("give either mu and lam, or cdf")
    values = np.asarray(levels, np.float64)
    if values.size != np.size(x) or not np.all((values >= 0) & (values <= 1)):
        raise ValueError("the distribution must give one probability for each value of x")
    return values.ravel()
