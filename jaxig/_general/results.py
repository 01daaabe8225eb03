"""The named tuples that public functions return or take."""

from collections.abc import Callable
from typing import Any, NamedTuple

from jax import Array, export

from jaxig._base.public_names import Named, public


def stored_in(module: str) -> Callable[[Named], Named]:
    """Pickles and programs serialised by `jax.export` hold these names, so they must not change."""

    def register(result: Named) -> Named:
        export.register_namedtuple_serialization(result, serialized_name=f"jaxig.{result.__name__}")
        return public(module)(result)

    return register


@stored_in("jaxig")
class Fit(NamedTuple):
    """Maximum likelihood estimates and their asymptotic standard errors.

    Attributes:
        mu: The estimate of the mean.
        lam: The estimate of the shape parameter.
        mu_se: The standard error of `mu`.
        lam_se: The standard error of `lam`.
    """

    mu: Array
    lam: Array
    mu_se: Array
    lam_se: Array


@stored_in("jaxig.first_passage")
class FirstPassageFit(NamedTuple):
    """Maximum likelihood estimates for a first passage time, and their standard errors.

    Attributes:
        drift: The estimate of the drift.
        boundary: The estimate of the distance to the boundary.
        shift: The estimate of the shift, or the shift that was given.
        drift_se: The standard error of `drift`.
        boundary_se: The standard error of `boundary`.
        shift_se: The standard error of `shift`, which is 0 if that was given.
    """

    drift: Array
    boundary: Array
    shift: Array
    drift_se: Array
    boundary_se: Array
    shift_se: Array


@stored_in("jaxig.nig")
class NormalInverseGaussianFit(NamedTuple):
    """Maximum likelihood estimates for the normal-inverse Gaussian, and their standard errors.

    Attributes:
        alpha: The estimate of the steepness.
        beta: The estimate of the asymmetry.
        loc: The estimate of the location.
        scale: The estimate of the scale, delta.
        alpha_se: The standard error of `alpha`.
        beta_se: The standard error of `beta`.
        loc_se: The standard error of `loc`.
        scale_se: The standard error of `scale`.
    """

    alpha: Array
    beta: Array
    loc: Array
    scale: Array
    alpha_se: Array
    beta_se: Array
    loc_se: Array
    scale_se: Array


@stored_in("jaxig.wiener")
class WienerFit(NamedTuple):
    """Maximum likelihood estimates for the drift diffusion model, and their standard errors.

    A parameter that was held has the value that it was given, and a standard error of 0. One that
    has conditions has a last axis for them.

    Attributes:
        drift: The estimate of the drift rate, or of the coefficient of each column of a design.
        boundary: The estimate of the boundary separation.
        start: The estimate of the relative starting point.
        shift: The estimate of the non-decision time.
        drift_sd: The estimate of the across-trial variability of the drift rate.
        drift_se: The standard error of `drift`.
        boundary_se: The standard error of `boundary`.
        start_se: The standard error of `start`.
        shift_se: The standard error of `shift`.
        drift_sd_se: The standard error of `drift_sd`.
    """

    drift: Array
    boundary: Array
    start: Array
    shift: Array
    drift_sd: Array
    drift_se: Array
    boundary_se: Array
    start_se: Array
    shift_se: Array
    drift_sd_se: Array


@stored_in("jaxig.wiener")
class Decision(NamedTuple):
    """Draws of a response time with a choice.

    Attributes:
        time: When the response came. It is inf if none ever does.
        choice: Which alternative it was, as an integer. It is -1 if there is none.
    """

    time: Array
    choice: Array


@stored_in("jaxig")
class Chain(NamedTuple):
    """The states of several Markov chains.

    Attributes:
        samples: The kept states, of shape [num_chains, num_samples, ...].
        acceptance_rate: The share of its proposals that each chain accepted after burn-in.
    """

    samples: Array
    acceptance_rate: Array


@stored_in("jaxig.methods")
class Rejection(NamedTuple):
    """Draws made by rejection, and how the sampler fared.

    Attributes:
        samples: The draws.
        acceptance_rate: The share of the first batch of candidates that was accepted.
        dominated: False if some candidate showed the density above the envelope.
    """

    samples: Array
    acceptance_rate: Array
    dominated: Array


@stored_in("jaxig.methods")
class Weighted(NamedTuple):
    """Weighted draws. Estimate E[h(X)] by the mean of h(samples), weighted by softmax(log_weights).

    Attributes:
        samples: The draws.
        log_weights: The log of each draw's weight, up to a constant.
    """

    samples: Array
    log_weights: Array


@stored_in("jaxig.methods")
class Model(NamedTuple):
    """A family of distributions for one data set. Its parameter theta is a scalar or a vector.

    Attributes:
        noise: `noise(key)` draws randomness whose distribution is free of theta.
        transform: `transform(noise, theta)` makes the data.
        statistic: `statistic(data)` is sufficient, and has as many numbers as theta.
        log_prior: `log_prior(theta)` is a log-density, which may be improper.
    """

    noise: Callable
    transform: Callable
    statistic: Callable
    log_prior: Callable


@stored_in("jaxig.methods")
class QuantileTable(NamedTuple):
    """The quantiles of one distribution, as `prepare_inversion` tabulates them.

    Attributes:
        knots: Quantiles at equal steps of logit(u), over every uniform u that can be drawn.
        error: A bound on the Kolmogorov distance between draws from the table and the distribution.
    """

    knots: Array
    error: Array


@stored_in("jaxig.gof")
class Result(NamedTuple):
    """The outcome of a test of fit.

    Attributes:
        statistic: The test statistic. Large values speak against the distribution.
        pvalue: The chance, under the distribution, of a statistic at least as large.
    """

    statistic: Any
    pvalue: Any


@stored_in("jaxig")
class ScipyParameters(NamedTuple):
    """Pass these by name: the second positional argument of `scipy.stats.invgauss` is `loc`.

    Attributes:
        mu: SciPy's shape parameter, which is not the mean.
        scale: SciPy's scale.
    """

    mu: Array
    scale: Array
