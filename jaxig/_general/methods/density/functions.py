"""`from_density`, and the distribution that it returns."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.placement import place
from jaxig._base.arrays.precision import wide_enough_for
from jaxig._base.arrays.shapes import require_fixed, to_rank
from jaxig._base.arrays.types import ArrayLike, DTypeLike, Elementwise, Shape, ShapeLike
from jaxig._base.autodiff.dead_terms import with_strong_zeros
from jaxig._base.calls.arguments import check, check_key, check_shape, working_dtype
from jaxig._base.calls.conversion import on_host_if_known
from jaxig._base.calls.dispatch import from_nearer_end
from jaxig._base.calls.domains import BOUNDS, PROBABILITY, REAL, Argument
from jaxig._base.calls.mistakes import warn
from jaxig._base.calls.user_functions import giving_array, run_compiled
from jaxig._base.public_names import public
from jaxig._base.random import bits
from jaxig._base.tracing.internals import is_tracer
from jaxig._general.methods.density.draws import draw
from jaxig._general.methods.density.integral import Integral
from jaxig._general.methods.density.setup import FAULTS, Prepared, prepare
from jaxig._general.methods.density.survey import least_probability
from jaxig._general.solvers.factored_tail import smaller_side


def from_density(
    log_density: Callable[[Array], Array],
    dtype: DTypeLike = None,
    *,
    low: ArrayLike = -np.inf,
    high: ArrayLike = np.inf,
    points: ArrayLike | None = None,
) -> Density:
    """One continuous distribution, from a log-density that need not be normalised.

    It finds the mass of a density with one peak unaided, at any scale. A second peak that is narrow
    can be missed, and `error` cannot show that, so list such a peak in `points`. Do so too for a
    support that is narrower than a hundredth of its distance from 0, unless you give its bounds.

    `error` is under 1e-5 in float32 and 1e-10 in float64, unless the log-density is large, or much
    mass lies between neighbouring floats, as at a pole that is not at 0. Draws reach as far into
    the tails as those of jaxig's other samplers. `ppf` and `isf` go down to 1e-15 in float32 and
    1e-30 in float64. Below that they give NaN, and `cdf` and `sf` soon give 0.

    Every result is NaN if the density has no mass or no finite mass, or if `error` would exceed
    0.02. Outside `jit` and `vmap`, a warning names the cause. A log-density of NaN counts as no
    mass only where the density has already become negligible.

    Under `vmap`, each distribution takes about 80 kB in float32 and 170 kB with its gradient, or
    310 kB and 1.2 MB in float64. For more than fit at once, use `jax.lax.map` with a `batch_size`.

    Results have first derivatives in the bounds and in whatever `log_density` closes over, and
    second derivatives raise an error. A jump that moves with a parameter must be at a bound or in
    `points`, or the gradient is NaN. The gradient of draws misses any mass that a parameter moves
    across a gap in the support. A pole that moves can cost the gradient half its digits.

    Args:
        log_density: The log of the density at a scalar x, up to a constant, written with JAX. It
            may be -inf in places, and NaN far from the mass.
        dtype: A float dtype. By default, JAX's.
        low: The lower end of the support.
        high: The upper end of the support.
        points: Places where a peak, a kink or a jump lies, as in `scipy.integrate.quad`.

    Returns:
        A `Density`. All its results are NaN if the density has no mass or no finite mass, or cannot
        be resolved. Outside `jit` and `vmap`, a warning then says why.

    Examples:
        >>> import jax
        >>> import jaxig
        >>> density = jaxig.methods.from_density(lambda x: -(x**4))
        >>> print(f"{density.cdf(1.0):.4f}", density.sample(jax.random.key(0), 5).shape)
        0.9660 (5,)
    """
    (low, high), dtype, shape = check([BOUNDS(low=low, high=high)], None, dtype)
    (places,), _, listing = check([REAL(points=[] if points is None else points)], None, dtype)
    require_fixed(listing, "points")
    if shape or len(listing) > 1:
        raise ValueError(
            "from_density makes one distribution, so low and high must be scalars and points a "
            f"vector, got shapes {shape} and {listing}; use jax.vmap for many"
        )
    function = _elementwise(giving_array("log_density", log_density))
    given = (jnp.asarray(value, working_dtype(dtype)) for value in (low, high, places))
    prepared = run_compiled(functools.partial(with_strong_zeros(prepare), function, dtype), *given)
    if not is_tracer(fault := on_host_if_known(prepared.fault)) and FAULTS[int(fault)]:
        warn(f"from_density gives NaN, since {FAULTS[int(fault)]}")
    return Density(function, prepared, dtype)


@public("jaxig.methods")
class Density:
    """The distribution that `from_density` returns.

    It holds a closure, so make it inside the `jit` or `vmap` that uses it.

    Args:
        *parts: What `from_density` has computed, which is private.
    """

    def __init__(self, *parts: Any) -> None:
        log_density, self._prepared, self._dtype = parts
        self._logpdf = jax.jit(lambda *arrays: _logpdf(log_density, *arrays))

    @property
    def log_normalizer(self) -> Array:
        """The log of the integral of the density as it was given."""
        return self._prepared.log_normalizer.astype(self._dtype)

    @property
    def error(self) -> Array:
        """A bound on the Kolmogorov distance of `cdf`, and of the draws, to the distribution."""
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
            return _sample(self._prepared, key, sizes).astype(self._dtype)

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
        """The inverse of `cdf`. A p between 0 and 1e-15, or 1e-30 in float64, gives NaN."""
        return self._invert(p, upper=False)

    def isf(self, p: ArrayLike) -> Array:
        """The inverse of `sf`. A p between 0 and 1e-15, or 1e-30 in float64, gives NaN."""
        return self._invert(p, upper=True)

    def _invert(self, p: ArrayLike, upper: bool) -> Array:
        p, flipped, _ = from_nearer_end("p", p, dtype=self._dtype)
        side = jax.device_put(upper if flipped is None else flipped != upper)
        return self._evaluate(functools.partial(_quantile, upper=side), PROBABILITY(p=p))

    def _evaluate(self, kernel: Callable[[Prepared, Array], Array], argument: Argument) -> Array:
        (value,), _, _ = check([argument], None, self._dtype)
        with wide_enough_for(self._dtype):
            value = jnp.asarray(value, working_dtype(self._dtype))
            return kernel(self._prepared, value).astype(self._dtype)


def _elementwise(log_density: Elementwise) -> Elementwise:
    def at_scalar(x: Array) -> Array:
        value = log_density(x)
        if value.size != 1:
            raise ValueError(
                f"log_density must give one number for a scalar x, got shape {value.shape}; "
                "use jax.vmap round from_density for many distributions"
            )
        return value.reshape(()).astype(x.dtype)

    return lambda x: jax.vmap(at_scalar)(x.ravel()).reshape(x.shape)


@functools.partial(jax.jit, static_argnums=2)
@with_strong_zeros
def _sample(prepared: Prepared, key: Array, shape: Shape) -> Array:
    return prepared.mask(draw(bits.in_two_words(key), prepared.integral, shape))


@with_strong_zeros
def _logpdf(log_density: Elementwise, prepared: Prepared, x: Array) -> Array:
    inside = (prepared.low <= x) & (x <= prepared.high) & jnp.isfinite(x)
    # Outside the mass, a formula may be NaN, and so may its derivative.
    inside &= lax.stop_gradient(log_density(x)) > -jnp.inf
    value = log_density(jnp.where(inside, x, prepared.typical)) - prepared.log_normalizer
    return prepared.mask(jnp.where(inside, value, -jnp.inf), x == x)


@functools.partial(jax.jit, static_argnames="upper")
@with_strong_zeros
def _tail(prepared: Prepared, x: Array, upper: bool) -> Array:
    tail = _laid_out(functools.partial(Integral.tail, upper=upper), prepared.integral, x)
    return prepared.mask(tail, x == x)


@jax.jit
@with_strong_zeros
def _quantile(prepared: Prepared, p: Array, upper: Array) -> Array:
    tail, _, is_upper, at_end = smaller_side(p, upper, in_logs=False)
    resolved = ~at_end & (tail >= least_probability(p))
    level = jnp.where(resolved, jnp.where(is_upper, -tail, tail), 0.5)
    x = _laid_out(Integral.invert, prepared.integral, level)
    end = jnp.where(is_upper, prepared.high, prepared.low)
    return prepared.mask(jnp.where(resolved, x, end), resolved | at_end)


def _laid_out(method: Callable[[Integral, Array], Array], integral: Integral, x: Array) -> Array:
    """The result is laid out as x is, which a gather on an explicit mesh cannot infer."""
    tables, structure = jax.tree.flatten(integral)

    def run(_: None, values: list[Array]) -> Array:
        x, *tables = values
        tables = [table.reshape(table.shape[x.ndim :]) for table in tables]
        return method(jax.tree.unflatten(structure, tables), x)

    return place(run, None, [x, *(to_rank(t, x.ndim + t.ndim) for t in tables)], None, x.ndim)
