"""Rejection from a log-logistic envelope, after Lee and Ong (2011), with a true bound.

log X is proposed from a logistic law. Its rate goes to 1/2 as phi goes to zero, which is as fast
as the Levy tail allows, so one envelope serves every phi.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arguments import Shape
from jaxig._base.elementary import log_logistic_shape
from jaxig._general.rejection import Rejection, propose_logistic, reject
from jaxig._wald.peak import OF_LOG_X, Peak, find_peak, log_height


class Envelope(NamedTuple):
    """d = log(x / peak) is proposed as centre + spread * logistic."""

    sharpness: Array
    centre: Array
    spread: Array
    log_bound: Array


def build(peak: Peak) -> Envelope:
    phi = peak.phi
    # The rate joins the Levy limit to the best one for a normal law, sqrt(2.5 phi). The centre
    # levels the two humps of the ratio, which differ most near phi = 1.
    spread, centre = lax.rsqrt(0.25 + 2.5 * phi), 0.1 / (1 + phi * phi)
    # The largest log-ratio rises from 0.003 at phi = 0 to 0.072. This curve stays above it.
    return Envelope(peak.sharpness, centre, spread, 0.01 + 0.065 * (phi / (phi + 0.15)))


def log_ratio(logistic: Array, *envelope: Array) -> Array:
    sharpness, centre, spread, log_bound = envelope
    target = log_height(centre + spread * logistic, sharpness, OF_LOG_X)
    return target - log_logistic_shape(logistic) - log_bound


def run(key: Array, shape: Shape, mu: Array, lam: Array) -> Rejection:
    peak = find_peak(mu, lam, OF_LOG_X)
    envelope = build(peak)
    result = reject(key, shape, envelope, propose_logistic, log_ratio)
    d = envelope.centre + envelope.spread * result.samples
    return result._replace(samples=peak.location * jnp.exp(d))


def sample(key: Array, shape: Shape, mu: Array, lam: Array) -> Array:
    return run(key, shape, mu, lam).samples
