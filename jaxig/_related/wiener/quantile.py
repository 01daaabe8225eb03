"""Quantiles of the time given the choice, and how quantiles and draws move with the parameters."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import binade, ceiling, eps, tiny
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.autodiff.implicit import implicit_jvp
from jaxig._base.autodiff.overflow import with_scaled_cotangents
from jaxig._base.special.elementary import log
from jaxig._base.tracing.custom_rules import nonzero
from jaxig._general.solvers.factored_tail import smaller_side
from jaxig._general.solvers.roots import find_root
from jaxig._related.wiener import over_times
from jaxig._related.wiener.law import Diffusion, Scaled
from jaxig._related.wiener.over_starts import side_of
from jaxig._related.wiener.tails import ALL_ENDED, log_mass


@with_scaled_cotangents
def quantile(p: Array, choice: Array, law: Diffusion, upper: bool, in_logs: bool) -> Array:
    factor, exponent, after, at_end = smaller_side(p, upper, in_logs)
    level = log(factor) + exponent
    scaled, no, yes = law.scaled(), jnp.asarray(False), jnp.asarray(True)
    end, at_once = jnp.asarray(ALL_ENDED, p.dtype), scaled._replace(shift_range=None)
    log_whole = log_mass(end, choice, no, at_once, yes, near_one=False)
    u = _solve(*lax.stop_gradient((level, log_whole, choice, after, scaled)))
    u = follow(u, level + log_whole, choice, after, scaled)
    time = law.boundary * jnp.where(at_end, 0, u) * law.boundary
    return jnp.where(at_end & after, jnp.inf, law.shift + time)


def follow(u: Array, level: Array, choice: Array, after: Array, law: Scaled) -> Array:
    """u, moving so that the log of its mass follows the `level`."""
    leaves, structure = jax.tree.flatten(law)
    return _implicit_jvp(structure)(u, level, choice, after, *leaves)


def _solve(level: Array, log_whole: Array, choice: Array, after: Array, law: Scaled) -> Array:
    # The log of a tail goes as u on the right and 1 / u on the left. So in this unit the root is
    # never far from the peak, and the excess is nearly linear.
    depth = binade(jnp.clip(-level / 8, 1, ceiling(level)))
    unit = jnp.where(after, depth, 1 / depth)

    def excess(u: Array) -> Array:
        yes = jnp.asarray(True)
        log_tail = log_mass(unit * u, choice, after, law, yes, near_one=False) - log_whole
        log_tail = jnp.where(log_tail > -eps(u), -eps(u), log_tail)
        return jnp.where(after, log_tail / level, divide(level, log_tail)) - 1

    guess = over_times.peak_time(side_of(law, choice > 0))
    guess += 0 if law.shift_range is None else law.shift_range / 2
    guess, zero = jnp.broadcast_arrays(guess, 0 * level)
    least = zero + 64 * tiny(zero) * jnp.where(after, 1, depth)
    return unit * find_root(excess, least, zero + jnp.inf, eps(zero) ** 0.6, guess)


@functools.cache
def _implicit_jvp(structure: Any) -> Any:
    def move(u: Array, params: tuple[Array, ...], tangents: tuple[Any, ...]) -> Array:
        (_, choice, after, *leaves), (dlevel, _, _, *dleaves) = params, tangents
        inside, moving = u > 128 * tiny(u), nonzero(dleaves)

        def total(u: Array, moved: dict[int, Array]) -> Array:
            law = jax.tree.unflatten(structure, [moved.get(i, v) for i, v in enumerate(leaves)])
            return log_mass(u, choice, after, law, inside, near_one=False).sum()

        each = {i: jnp.broadcast_to(leaves[i], u.shape) for i in moving}
        slope, partials = jax.grad(total, (0, 1))(jnp.where(inside, u, 1), each)
        moves = inside & (slope != 0)  # it is 0 only where floats are too coarse for the law
        scale = jnp.where(moves, 1 / jnp.where(moves, slope, 1), 0)
        terms = [-scale * partials[i] * tangent for i, tangent in moving.items()]
        return sum(terms, scale * dlevel if nonzero([dlevel]) else jnp.zeros_like(u))

    return implicit_jvp(move, symbolic_zeros=True)
