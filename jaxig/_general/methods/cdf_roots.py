"""The quantiles of a user's continuous cdf, by root finding."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import eps, huge, is_single
from jaxig._base.autodiff.implicit import as_constant, as_root
from jaxig._base.autodiff.strong_zeros import with_strong_zeros
from jaxig._base.random.bits import Uniform
from jaxig._base.xla.fusion import store_on_cpu
from jaxig._base.xla.worklist import gathers, replacing_with, update_gathered
from jaxig._general.methods.user_cdf import MANY, UserCdf
from jaxig._general.solvers.quantile_table import interpolate, tabulate
from jaxig._general.solvers.roots import Increasing, find_many_roots, find_root, polish_root

_INTERVALS = 1024, 8192  # the least and the most in a table of starts


def solve_cdf(given: UserCdf, signed_p: Array, low: Array, high: Array) -> Array:
    """The quantiles, with implicit derivatives. NaN stands where there is none."""
    x = as_constant(lambda: _solve(given, store_on_cpu(signed_p), low, high))
    return with_strong_zeros(as_root)(_equation(given, signed_p), x)


def _solve(given: UserCdf, signed_p: Array, low: Array, high: Array) -> Array:
    excess, tolerance = _equation(given, signed_p), _tolerance(signed_p)
    like = jnp.zeros_like(excess(jnp.zeros_like(signed_p) + low + high))

    def plainly() -> Array:
        return _search(given, low, high, signed_p)

    def on_cpu() -> Array:
        if low.size == high.size == 1 and (shared := given.if_shared(like.shape, like.dtype)):
            return _from_table(shared, like + signed_p, low.reshape(()), high.reshape(()))
        # The cdf may read the shape of its argument, so it never gets a scalar.
        return find_many_roots(lambda x: excess(like + x), low, high, tolerance)

    many = gathers(like) and like.size >= MANY
    x = lax.platform_dependent(cpu=on_cpu, default=plainly) if many else plainly()
    # Only an infinite bound can fall short of a probability by more than rounding.
    outside = jnp.isinf(low) & (excess(like + low) > 4 * tolerance)
    outside |= jnp.isinf(high) & (excess(like + high) < -4 * tolerance)
    x = jnp.where(jnp.abs(x) > huge(x) / 2, x * jnp.inf, x)
    return jnp.where(outside | ~(low < high), jnp.nan, x)


def _search(given: UserCdf, low: Array, high: Array, signed_p: Array) -> Array:
    excess = _equation(given, signed_p)
    like = jnp.zeros_like(excess(jnp.zeros_like(signed_p) + low + high))
    return find_root(excess, like + low, like + high, _tolerance(signed_p), at_rounding=True)


def _from_table(given: UserCdf, signed_p: Array, low: Array, high: Array) -> Array:
    """A table is only a start. Each root is checked, and searched for afresh if it fails."""
    search = functools.partial(_search, given, low, high)
    intervals = int(np.clip(signed_p.size // 512 * 2, *_INTERVALS))
    knots = tabulate(lambda u: search(given.signed_p(u)), intervals, signed_p.dtype)
    flat = signed_p.ravel()
    start = store_on_cpu(interpolate(knots, Uniform(jnp.abs(flat), flat < 0)))
    steps = 1 if is_single(flat) else 2
    x, found = polish_root(_equation(given, flat), start, low, high, _tolerance(flat), steps)
    return update_gathered(~found, replacing_with(search), (x,), [flat])[0].reshape(signed_p.shape)


def _equation(given: UserCdf, signed_p: Array) -> Increasing:
    return lambda x: given.excess(x, signed_p).astype(x.dtype)


def _tolerance(signed_p: Array) -> Array:
    return eps(signed_p) * jnp.abs(signed_p) / 2
