"""Independent Metropolis-Hastings for the inverse Gaussian. A state is log(x / anchor)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import huge, is_single, tiny
from jaxig._base.arrays.shapes import to_rank
from jaxig._base.arrays.types import ArrayLike, Shape
from jaxig._base.calls.arguments import check, check_choice, check_count
from jaxig._base.calls.dispatch import draw
from jaxig._base.calls.domains import POSITIVE, POSITIVE_FINITE
from jaxig._base.random import bits
from jaxig._base.special.elementary import exp_remainder, log
from jaxig._general.distributions.gamma import log_over_mean
from jaxig._general.methods.metropolis import Chain, Schedule, check_schedule, run_chains
from jaxig._wald import envelope, transform
from jaxig._wald.gradient import follow
from jaxig._wald.peak import OF_LOG_X, find_peak


def metropolis_hastings(
    key: Array,
    mu: ArrayLike,
    lam: ArrayLike,
    num_samples: int,
    *,
    num_chains: int = 1,
    burn_in: int = 0,
    thin: int = 1,
    proposal: str = "log-logistic",
) -> Chain:
    """Markov chains for IG(mu, lam), with samples of shape `[num_chains, num_samples, *batch]`.

    Each chain starts from an exact draw, so every state has the right distribution, though states
    are correlated. The "log-logistic" proposal has bounded weights. The "gamma" proposal of Rezaei
    (2021) has not, so its chains stick in the upper tail; it needs a finite `mu`.

    Args:
        key: A JAX random key.
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass at `mu`.
        num_samples: The number of states kept from each chain.
        num_chains: The number of independent chains.
        burn_in: The number of steps dropped at the start.
        thin: The number of steps between kept states.
        proposal: "log-logistic" or "gamma".

    Returns:
        `Chain(samples, acceptance_rate)`.
    """
    check_choice("proposal", proposal, _PROPOSALS)
    arguments = (POSITIVE_FINITE if proposal == "gamma" else POSITIVE)(mu=mu), POSITIVE(lam=lam)
    shape = (check_count("num_chains", num_chains, 1), *check(arguments).shape)
    schedule = check_schedule(num_samples, burn_in, thin)
    samples, rate = draw(
        _chains, key, *arguments, shape=shape, dtype=None, schedule=schedule, proposal=proposal
    )
    return Chain(jnp.moveaxis(samples, -1, 1), rate)


def sample(key: Array, shape: Shape, mu: Array, lam: Array) -> Array:
    """The last state of a chain of its own for each element, started from a proposal."""
    # The weights are bounded by M < 2, so each step at least halves the distance to the target.
    steps = 32 if is_single(mu) else 64
    proposal = _log_logistic(mu, lam)
    start = proposal.weighted(bits.fold_in(key, 0), shape)
    states, _ = run_chains(
        bits.fold_in(key, 1), proposal.weighted, start, Schedule(1, steps - 1, 1)
    )
    return proposal.anchor * jnp.exp(states[0])


class _Proposal(NamedTuple):
    anchor: Array
    weighted: Callable[[Array, Shape], tuple[Array, Array]]  # states and their log-weights
    log_weight: Callable[[Array], Array]


def _log_logistic(mu: Array, lam: Array) -> _Proposal:
    peak = find_peak(mu, lam, OF_LOG_X)
    fitted = envelope.build(peak)

    def weighted(key: Array, shape: Shape) -> tuple[Array, Array]:
        aligned = envelope.Envelope(*(to_rank(field, len(shape)) for field in fitted))
        return envelope.propose_log(bits.uniform(key, shape, mu.dtype), aligned)

    return _Proposal(peak.location, weighted, lambda d: envelope.log_ratio(d, fitted))


def _gamma(mu: Array, lam: Array) -> _Proposal:
    """The gamma distribution with the same mean and variance, in logs since its draws underflow."""
    phi = jnp.maximum(find_peak(mu, lam, OF_LOG_X).phi, tiny(mu))

    def weighted(key: Array, shape: Shape) -> tuple[Array, Array]:
        t = log_over_mean(key, shape, to_rank(phi, len(shape)))
        return t, log_weight(t)

    def log_weight(t: Array) -> Array:
        # Where exp(-t) overflows the weight is zero, and the floor keeps inf - inf out of it.
        t = jnp.maximum(t, -2 * math.log(huge(t)))
        return (to_rank(phi, t.ndim) * (exp_remainder(t) - exp_remainder(-t)) - t) / 2

    return _Proposal(mu, weighted, log_weight)


_PROPOSALS = {"log-logistic": _log_logistic, "gamma": _gamma}


def _chains(
    key: Array, shape: Shape, mu: Array, lam: Array, schedule: Schedule, proposal: str
) -> tuple[Array, Array]:
    fixed = lax.stop_gradient((mu, lam))
    chosen = _PROPOSALS[proposal](*fixed)
    exact = transform.sample(bits.fold_in(key, 0), shape, *fixed)
    ratio = jnp.where(exact == chosen.anchor, 1, exact / chosen.anchor)
    state = log(jnp.clip(ratio, tiny(mu), huge(mu) / 4))
    start = (state, chosen.log_weight(state))
    states, rate = run_chains(bits.fold_in(key, 1), chosen.weighted, start, schedule)
    anchor, mu, lam = (to_rank(array, states.ndim) for array in (chosen.anchor, mu, lam))
    return jnp.moveaxis(follow(anchor * jnp.exp(states), mu, lam), 0, -1), rate
