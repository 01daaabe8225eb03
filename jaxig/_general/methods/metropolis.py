"""Metropolis-Hastings with proposals that ignore the state (Hastings 1970; Tierney 1994).

Proposals and their weights are made a block at a time, in parallel. Only the comparison is
sequential.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.masks import mask_invalid, select
from jaxig._base.arrays.shapes import require_fixed
from jaxig._base.arrays.types import Shape
from jaxig._base.autodiff.refusals import forbid_gradient
from jaxig._base.calls.arguments import check_count, check_key
from jaxig._base.calls.user_functions import giving_array, run_compiled
from jaxig._base.public_names import stored_in
from jaxig._base.random import bits
from jaxig._base.special.elementary import log
from jaxig._base.tracing import loops
from jaxig._general.methods.pilot import PILOT_SIZE, warn_of_nan

_BLOCK_SIZE = 2**16  # proposals made at once: enough to vectorise, few enough to stay in cache
_ENDS_IN_NAN = (
    "a chain ends in NaN, since log_weight is NaN at `initial` or at a rare proposal, or is -inf "
    "at every proposal; start inside the support, and let the proposals cover it"
)


@stored_in("jaxig")
class Chain(NamedTuple):
    """The states of several Markov chains.

    Attributes:
        samples: The kept states, of shape [num_chains, num_samples, ...].
        acceptance_rate: The share of its proposals that each chain accepted after burn-in.
    """

    samples: Array
    acceptance_rate: Array


class Schedule(NamedTuple):
    num_samples: int
    burn_in: int
    thin: int

    @property
    def steps(self) -> int:
        return self.burn_in + self.num_samples * self.thin


def check_schedule(num_samples: int, burn_in: int, thin: int) -> Schedule:
    schedule = Schedule(
        check_count("num_samples", num_samples, 0),
        check_count("burn_in", burn_in, 0),
        check_count("thin", thin, 1),
    )
    if schedule.steps > 2**30:
        raise ValueError(
            f"burn_in + num_samples * thin must be at most 2**30, got {schedule.steps}"
        )
    return schedule


def independent_metropolis_hastings(
    key: Array,
    propose: Callable[[Array, Shape], Array],
    log_weight: Callable[[Array], Array],
    num_samples: int,
    *,
    num_chains: int = 1,
    burn_in: int = 0,
    thin: int = 1,
    initial: Array | None = None,
) -> Chain:
    """Markov chains whose distribution tends to f, from independent proposals g.

    If f / g <= M, the distance to f after t steps is at most (1 - 1/M)^t. A state is NaN while its
    chain has not yet found the support of f, and from the first NaN weight on. So `log_weight` must
    be -inf, and not NaN, outside the support.

    Args:
        key: A JAX random key.
        propose: `propose(key, shape)` draws from g. Its result starts with the axes `shape`, and
            has more if a state is a vector.
        log_weight: `log_weight(x)` is log(f / g) up to a constant, one value for each state.
        num_samples: States kept from each chain.
        num_chains: Independent chains.
        burn_in: Steps dropped at the start.
        thin: Steps between kept states.
        initial: One starting state for each chain. By default, proposals.

    Returns:
        `Chain(samples, acceptance_rate)`.
    """
    key, schedule = bits.as_default_key(check_key(key)), check_schedule(num_samples, burn_in, thin)
    chains = (check_count("num_chains", num_chains, 1),)
    propose, log_weight = giving_array("propose", propose), giving_array("log_weight", log_weight)

    def weighted(x: Array, shape: Shape, source: str) -> tuple[Array, Array]:
        weight = log_weight(x)
        if x.shape[: len(shape)] != shape or weight.shape != shape:
            raise ValueError(
                f"{source} and log_weight must give one state and one weight for each of {shape}, "
                f"got shapes {x.shape} and {weight.shape}"
            )
        return x, forbid_gradient(weight.astype(weight.dtype if weight.itemsize > 4 else "float32"))

    def proposals(key: Array, shape: Shape) -> tuple[Array, Array]:
        return weighted(propose(key, shape), shape, "propose")

    def run(key: Array) -> Chain:
        start = proposals(bits.fold_in(key, 0), chains)
        if initial is not None:
            start = weighted(jnp.asarray(initial, start[0].dtype), chains, "initial")
        samples, rate = run_chains(bits.fold_in(key, 1), proposals, start, schedule)
        return Chain(jnp.swapaxes(samples, 0, 1), rate)

    def pilot(key: Array) -> tuple[Array, Array]:
        x, weight = proposals(key, (min(schedule.steps + 1, PILOT_SIZE), 1))
        return x, jnp.isnan(weight)

    chain = run_compiled(run, key)
    warn_of_nan("log_weight", chain.samples[:, -1:], pilot, _ENDS_IN_NAN)
    return chain


def run_chains(
    key: Array,
    proposals: Callable[[Array, Shape], tuple[Array, Array]],
    start: tuple[Array, Array],
    schedule: Schedule,
) -> tuple[Array, Array]:
    """The kept states, time first, and the acceptance rates. A proposal is (state, log-weight)."""
    num_samples, burn_in, thin = schedule
    state, weight = start
    require_fixed(state.shape, "a Markov chain")
    blocks = math.ceil(max(schedule.steps, 1) / max(1, _BLOCK_SIZE // max(state.size, 1)))
    length = math.ceil(schedule.steps / blocks)

    def step(current: tuple[Array, Array], offer: tuple[Array, Array, Array]) -> Any:
        (state, weight), (proposed, proposed_weight, log_u) = current, offer
        accept = (weight + log_u < proposed_weight) | jnp.isnan(proposed_weight)
        state, weight = select(accept, proposed, state), select(accept, proposed_weight, weight)
        return (state, weight), (mask_invalid(state, weight > -jnp.inf), accept)

    def block(carry: Any, index: Array) -> Any:
        current, kept, accepted = carry
        shape = (length, *weight.shape)
        log_u = log(bits.uniform(bits.fold_in(key, 2 * index), shape, weight.dtype).value)
        offers = (*proposals(bits.fold_in(key, 2 * index + 1), shape), log_u)
        current, (states, accepts) = loops.scan(step, current, offers, short=True)

        time = index * length + jnp.arange(1, length + 1, dtype=jnp.int32) - burn_in
        counted = (time > 0) & (time <= num_samples * thin)
        slots = jnp.where(counted & (time % thin == 0), time // thin - 1, num_samples)
        kept = kept.at[slots].set(states, mode="drop")
        accepted += select(counted, accepts, jnp.array(False)).sum(axis=0, dtype=jnp.int32)
        return (current, kept, accepted), None

    kept = jnp.broadcast_to(state, (num_samples, *state.shape))
    carry = (start, kept, jnp.zeros_like(weight, jnp.int32))
    if num_samples:
        carry, _ = loops.scan(block, carry, jnp.arange(blocks, dtype=jnp.int32))
    return carry[1], carry[2].astype(weight.dtype) / (num_samples * thin)
