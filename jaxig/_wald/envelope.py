"""Rejection from a log-logistic envelope, after Lee and Ong (2011), with a true bound.

log X is proposed from a logistic distribution. Its rate goes to 1/2 as phi goes to zero, which is
as fast as the Levy tail allows, so one envelope serves every phi.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.types import Shape
from jaxig._base.random.bits import Uniform
from jaxig._base.special.elementary import log1p
from jaxig._general.envelopes.concave_peak import log_height
from jaxig._general.envelopes.rejection_loop import reject
from jaxig._wald.peak import OF_LOG_X, Peak, find_peak

POWER = OF_LOG_X
ACCEPTANCE = 0.5  # at least, for every phi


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


def propose_log(u: Uniform, envelope: Envelope) -> tuple[Array, Array]:
    """A candidate d, and the log of the density over the envelope there."""
    d = envelope.centre + envelope.spread * u.logit
    return d, _log_bounded_height(d, envelope) - u.log_logistic_shape


def log_ratio(d: Array, envelope: Envelope) -> Array:
    logistic = (d - envelope.centre) / envelope.spread
    return _log_bounded_height(d, envelope) - log_logistic_shape(logistic)


def _log_bounded_height(d: Array, envelope: Envelope) -> Array:
    return log_height(d, envelope.sharpness, POWER) - envelope.log_bound


def propose(u: Uniform, mu: Array, lam: Array) -> tuple[Array, Array]:
    peak = find_peak(mu, lam, POWER)
    d, log_ratio = propose_log(u, build(peak))
    return peak.location * jnp.exp(d), log_ratio


def sample(key: Array, shape: Shape, mu: Array, lam: Array) -> Array:
    return reject(key, shape, propose, mu, lam, acceptance=ACCEPTANCE)


def log_logistic_shape(t: Array) -> Array:
    """The log of the standard logistic density over its peak."""
    return math.log(4) - jnp.abs(t) - 2 * log1p(jnp.exp(-jnp.abs(t)))
