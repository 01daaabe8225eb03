"""The distribution that `from_density`, `from_grid` and `from_histogram` return."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.placement import place
from jaxig._base.arrays.precision import wide_enough_for
from jaxig._base.arrays.shapes import to_rank
from jaxig._base.arrays.types import ArrayLike, Shape, ShapeLike
from jaxig._base.autodiff.refusals import nan_unless, no_derivative_in
from jaxig._base.autodiff.strong_zeros import with_strong_zeros
from jaxig._base.calls.arguments import check, check_key, check_shape, working_dtype
from jaxig._base.calls.domains import PROBABILITY, REAL, Argument
from jaxig._base.calls.probabilities import from_nearer_end
from jaxig._base.public_names import public
from jaxig._base.random import bits
from jaxig._general.methods.density.draws import draw
from jaxig._general.methods.density.formula import Formula
from jaxig._general.methods.density.integral import Integral
from jaxig._general.methods.density.piecewise import Piecewise
from jaxig._general.solvers.factored_tail import smaller_side


class Prepared(NamedTuple):
    law: Integral | Piecewise
    low: Array
    high: Array
    typical: Array
    log_normalizer: Array  # less the offset
    error: Array
    least_tails: Array  # below and above, that have a quantile
    fault: Array  # an index of `diagnosis.FAULTS`
    fault_marker: Array  # makes the gradient of every result NaN
    gap_marker: Array  # makes the gradient of draws NaN
    offset: Array | float = 0.0  # a constant that was taken from the log-density

    def mask(self, result: Array, valid: Array | bool = True, *sources: Array) -> Array:
        keep = jnp.asarray((self.fault == 0) & valid)
        result = nan_unless(keep, result, self.log_normalizer, *sources)
        return no_derivative_in(self.fault_marker, result)


@public("jaxig.methods")
@jax.tree_util.register_pytree_node_class
class Density:
    """The distribution that `from_density`, `from_grid` and `from_histogram` return.

    That of a grid or a histogram is a pytree of arrays, which can leave `jit` and be carried by
    `scan`. That of `from_density` holds a closure, so make it inside the `jit` that uses it.

    Args:
        *parts: What those functions have computed, which is private.
    """

    def __init__(self, *parts: Any) -> None:
        self._log_density, self._prepared, self._dtype = parts

    def tree_flatten(self) -> tuple[tuple[Prepared], tuple[Any, ...]]:
        return (self._prepared,), (self._log_density, self._dtype)

    @classmethod
    def tree_unflatten(cls, fixed: tuple[Any, ...], arrays: tuple[Prepared]) -> Density:
        return cls(fixed[0], *arrays, fixed[1])

    @functools.cached_property
    def _logpdf(self) -> Callable[[Prepared, Array], Array]:
        if (log_density := self._log_density) is None:
            return _logpdf_of_table
        return jax.jit(lambda *arrays: _logpdf(log_density, *arrays))

    def _one(self) -> Prepared:
        if shape := jnp.shape(self._prepared.fault):
            raise ValueError(
                f"this Density holds a batch of shape {shape}; call its methods under jax.vmap, as "
                "in jax.vmap(lambda density, key: density.sample(key))(densities, keys)"
            )
        return self._prepared

    @property
    def log_normalizer(self) -> Array:
        """The log of the integral of the density as it was given."""
        return (self._prepared.offset + self._prepared.log_normalizer).astype(self._dtype)

    @property
    def error(self) -> Array:
        """A bound on the Kolmogorov distance from `cdf`, or the draws, to the mass that was found.

        It adds up the errors of integration, interpolation and rounding. It cannot count a peak
        that lies between all the places where the density was evaluated.
        """
        return self._prepared.error

    def sample(self, key: Array, shape: ShapeLike = ()) -> Array:
        """Independent draws, by inversion.

        Args:
            key: A JAX random key.
            shape: The whole output shape.

        Returns:
            Draws of the given shape.
        """
        key, sizes = check_key(key), check_shape(() if shape is None else shape)
        with wide_enough_for(self._dtype):
            return _sample(self._one(), key, sizes).astype(self._dtype)

    def logpdf(self, x: ArrayLike) -> Array:
        """The log of the normalised density at x."""
        return self._evaluate(self._logpdf, REAL(x=x))

    def cdf(self, x: ArrayLike) -> Array:
        """The probability at or below x."""
        return self._evaluate(functools.partial(_tail, upper=False), REAL(x=x))

    def sf(self, x: ArrayLike) -> Array:
        """The survival function, which is the probability above x."""
        return self._evaluate(functools.partial(_tail, upper=True), REAL(x=x))

    def ppf(self, p: ArrayLike) -> Array:
        """The inverse of `cdf`. It is NaN for a tail that is too small to have been resolved."""
        return self._invert(p, upper=False)

    def isf(self, p: ArrayLike) -> Array:
        """The inverse of `sf`. It is NaN for a tail that is too small to have been resolved."""
        return self._invert(p, upper=True)

    def _invert(self, p: ArrayLike, upper: bool) -> Array:
        p, flipped, _ = from_nearer_end("p", p, dtype=self._dtype)
        side = jax.device_put(upper if flipped is None else flipped != upper)
        return self._evaluate(functools.partial(_quantile, upper=side), PROBABILITY(p=p))

    def _evaluate(self, kernel: Callable[[Prepared, Array], Array], argument: Argument) -> Array:
        (value,), _, _ = check([argument], None, self._dtype)
        with wide_enough_for(self._dtype):
            value = jnp.asarray(value, working_dtype(self._dtype))
            return kernel(self._one(), value).astype(self._dtype)


@functools.partial(jax.jit, static_argnums=2)
@with_strong_zeros
def _sample(prepared: Prepared, key: Array, shape: Shape) -> Array:
    key, law = bits.as_default_key(key), prepared.law
    x = law.draw(key, shape) if isinstance(law, Piecewise) else draw(key, law, shape)
    return prepared.mask(no_derivative_in(prepared.gap_marker, x))


@with_strong_zeros
def _logpdf(formula: Formula, prepared: Prepared, x: Array) -> Array:
    log_density = formula.less(jnp.asarray(prepared.offset))
    inside = (prepared.low <= x) & (x <= prepared.high) & jnp.isfinite(x)
    # Outside the mass, a formula may be NaN, and so may its derivative.
    inside &= lax.stop_gradient(log_density(x)) > -jnp.inf
    value = log_density(jnp.where(inside, x, prepared.typical)) - prepared.log_normalizer
    return prepared.mask(jnp.where(inside, value, -jnp.inf), x == x, x)


@jax.jit
@with_strong_zeros
def _logpdf_of_table(prepared: Prepared, x: Array) -> Array:
    return prepared.mask(_laid_out(Piecewise.logpdf, prepared.law, x), x == x, x)


@functools.partial(jax.jit, static_argnames="upper")
@with_strong_zeros
def _tail(prepared: Prepared, x: Array, upper: bool) -> Array:
    tail = _laid_out(lambda law, x: law.tail(x, upper), prepared.law, x)
    return prepared.mask(tail, x == x, x)


@jax.jit
@with_strong_zeros
def _quantile(prepared: Prepared, p: Array, upper: Array) -> Array:
    tail, _, is_upper, at_end = smaller_side(p, upper, in_logs=False)
    below, above = prepared.least_tails
    resolved = ~at_end & (tail >= jnp.where(is_upper, above, below))
    signed_p = jnp.where(resolved, jnp.where(is_upper, -tail, tail), 0.5)
    x = _laid_out(lambda law, signed_p: law.invert(signed_p), prepared.law, signed_p)
    end = jnp.where(is_upper, prepared.high, prepared.low)
    return prepared.mask(jnp.where(resolved, x, end), resolved | at_end, p)


def _laid_out(method: Callable[[Any, Array], Array], law: Integral | Piecewise, x: Array) -> Array:
    """The result is laid out as x is, which a gather on an explicit mesh cannot infer."""
    tables, structure = jax.tree.flatten(law)

    def run(_: None, values: list[Array]) -> Array:
        x, *tables = values
        tables = [table.reshape(table.shape[x.ndim :]) for table in tables]
        return method(jax.tree.unflatten(structure, tables), x)

    return place(run, None, [x, *(to_rank(t, x.ndim + t.ndim) for t in tables)], None, x.ndim)
