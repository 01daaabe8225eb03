"""`from_grid` and `from_histogram`."""

from __future__ import annotations

import functools
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import eps, tiny, unit_near
from jaxig._base.arrays.precision import wide_enough_for
from jaxig._base.arrays.shapes import require_fixed
from jaxig._base.arrays.types import ArrayLike, DTypeLike
from jaxig._base.autodiff.refusals import marker_tangent, no_derivative_in
from jaxig._base.autodiff.strong_zeros import with_strong_zeros
from jaxig._base.calls.arguments import check, working_dtype
from jaxig._base.calls.conversion import as_array, on_host_if_known, scaled_on_host
from jaxig._base.calls.domains import FINITE, LOG_WEIGHT, NON_NEGATIVE, REAL, Domain
from jaxig._base.special import elementary
from jaxig._base.tracing.custom_rules import with_derivative_of
from jaxig._general.methods.density.distribution import Density, Prepared
from jaxig._general.methods.density.piecewise import Piecewise
from jaxig._general.solvers.gaps import biased_in_weights

_Kind = Literal["heights", "logs", "counts", "steps"]


def from_grid(
    x: ArrayLike, density: ArrayLike, dtype: DTypeLike = None, *, log: bool = False
) -> Density:
    """The distribution whose density is linear between the points of a grid, and 0 outside it.

    Results are exact for that density, and have first derivatives in `x` and `density`. If a gap
    has a few millionths of the mass or more on each side, draws have NaN gradients in every value.

    Args:
        x: A vector of two or more increasing points, which need not be evenly spaced.
        density: The density at each point, up to a factor.
        dtype: A float dtype. By default, that of the arrays.
        log: Whether `density` holds logs. It is still the density that is linear between points.

    Returns:
        A `Density`. All its results are NaN if traced arrays are not valid. For many, use
        `jax.vmap`.

    Examples:
        >>> import jaxig
        >>> triangle = jaxig.methods.from_grid([0, 1, 3], [0, 5, 0])
        >>> print(f"{triangle.cdf(1.0):.4f} {triangle.ppf(5 / 6):.4f}")
        0.3333 2.0000
    """
    domain = LOG_WEIGHT if log else NON_NEGATIVE
    return _tabulated("logs" if log else "heights", ("x", x), ("density", density), domain, dtype)


def from_histogram(
    counts: ArrayLike, edges: ArrayLike, dtype: DTypeLike = None, *, density: bool = False
) -> Density:
    """The distribution that is uniform within each bin of a histogram.

    Results are exact for that density, and have first derivatives in `counts` and `edges`. The
    gradient of draws is NaN in the count of an empty bin that the draws leave far behind, and if
    there is a gap between the bins, in whatever changes their weights.

    Args:
        counts: The weight of each bin, as `numpy.histogram` gives it.
        edges: The increasing edges of the bins, which are one more than the counts.
        dtype: A float dtype. By default, that of the arrays.
        density: Whether `counts` holds heights, as from `numpy.histogram` with `density=True`.

    Returns:
        A `Density`. All its results are NaN if traced arrays are not valid. For many, use
        `jax.vmap`.

    Examples:
        >>> import jaxig
        >>> import numpy as np
        >>> steps = jaxig.methods.from_histogram(*np.histogram([0.2, 1.5, 2, 2.5], [0, 1, 3]))
        >>> print(f"{steps.cdf(2.0):.3f}")
        0.625
    """
    kind: _Kind = "steps" if density else "counts"
    return _tabulated(kind, ("edges", edges), ("counts", counts), NON_NEGATIVE, dtype)


def _tabulated(
    kind: _Kind, places: tuple[str, Any], values: tuple[str, Any], domain: Domain, dtype: DTypeLike
) -> Density:
    (x_name, x), (y_name, y) = ((name, as_array(name, given)) for name, given in (places, values))
    require_fixed((*x.shape, *y.shape), x_name)
    if x.ndim != 1 or y.ndim != 1:
        raise ValueError(
            f"{x_name} and {y_name} must be vectors, got shapes {x.shape} and {y.shape}; "
            "use jax.vmap for many distributions"
        )
    in_bins = kind in ("counts", "steps")
    if len(x) < 2 or len(x) != len(y) + in_bins:
        wanted = "one entry more than" if in_bins else "as many entries as"
        raise ValueError(
            f"{x_name} must have {wanted} {y_name}, and at least 2, got {len(x)} and {len(y)}"
        )
    dtype = check([REAL(x=x[:0]), REAL(y=y[:0])], None, dtype).dtype
    y, offset = scaled_on_host(y, in_logs=kind == "logs")
    (known_x,) = check([FINITE(**{x_name: on_host_if_known(x)})], None, dtype).values
    (known_y,) = check([domain(**{y_name: on_host_if_known(y)})], None, dtype).values
    if isinstance(known_x, np.ndarray) and (wrong := np.diff(known_x) <= 0).any():
        at = int(wrong.argmax())
        rounded = f" once rounded to {known_x.dtype}; subtract an offset, or turn x64 on"
        raise ValueError(
            f"{x_name} must increase, got {x[at]} and then {x[at + 1]} at index {at + 1}"
            + (rounded if x[at] < x[at + 1] else "")
        )
    if isinstance(known_y, np.ndarray) and (known_y == (-np.inf if kind == "logs" else 0)).all():
        raise ValueError(f"{y_name} must have some mass, but it has none in {known_y.dtype}")
    with wide_enough_for(dtype):
        arrays = (jnp.asarray(array, working_dtype(dtype)) for array in (x, y, np.squeeze(offset)))
        return Density(None, _prepare(*arrays, kind=kind), dtype)


@functools.partial(jax.jit, static_argnames="kind")
@with_strong_zeros
def _prepare(x: Array, y: Array, offset: Array, kind: _Kind) -> Prepared:
    top, widths = lax.stop_gradient(y.max()), jnp.diff(x)
    if kind == "logs":
        values, log_unit = jnp.exp(y - top), top
    else:
        values, log_unit = y / unit_near(top), elementary.log(unit_near(top))
    if kind in ("heights", "logs"):
        weights = (values[:-1] + values[1:]) / 2 * widths
    else:
        weights = values * widths if kind == "steps" else values
    total = weights.sum()
    valid = (widths > 0).all() & (widths < jnp.inf).all()
    valid &= (total > 0) & (total < jnp.inf) & (kind == "logs" or (y >= 0).all())
    mass, log_normalizer = weights / total, log_unit + elementary.log(total)
    law = Piecewise(
        x,
        mass,
        values / total if kind in ("heights", "logs") else None,
        (y - top) - elementary.log(total) if kind == "logs" else None,
    )

    def marker(is_set: Array, *sources: Array) -> Array:
        return with_derivative_of(jnp.zeros_like(total), marker_tangent(is_set, sources, x.dtype))

    fixed_x, fixed_mass = lax.stop_gradient((x, mass))
    in_scaling, in_filling = biased_in_weights(fixed_x, fixed_mass)
    gap_marker = marker(in_scaling, weights)
    if kind in ("counts", "steps"):
        gap_marker += marker(in_filling.any(), jnp.where(in_filling, y, 0))
    fault_marker = marker(~valid, x, y)
    farthest = jnp.maximum(jnp.abs(fixed_x[:-1]), jnp.abs(fixed_x[1:]))
    error = eps(x) * (16 + 2 * (fixed_mass * farthest / jnp.diff(fixed_x)).max())
    log_normalizer, error = (jnp.where(valid, v, jnp.nan) for v in (log_normalizer, error))
    least = jnp.full(2, tiny(x), x.dtype)
    parts = no_derivative_in(fault_marker, log_normalizer), error, least, (~valid).astype(jnp.int32)
    return Prepared(law, x[0], x[-1], x[0], *parts, fault_marker, gap_marker, offset)
