"""`from_density`."""

from __future__ import annotations

import functools
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.shapes import require_fixed
from jaxig._base.arrays.types import ArrayLike, DTypeLike, Elementwise
from jaxig._base.autodiff.strong_zeros import with_strong_zeros
from jaxig._base.calls.arguments import check, working_dtype
from jaxig._base.calls.conversion import on_host_if_known
from jaxig._base.calls.domains import BOUNDS, REAL
from jaxig._base.calls.mistakes import warn
from jaxig._base.calls.user_functions import run_compiled
from jaxig._base.tracing.internals import is_tracer
from jaxig._general.methods.density.diagnosis import explain
from jaxig._general.methods.density.distribution import Density, Prepared
from jaxig._general.methods.density.formula import Formula, as_formula
from jaxig._general.methods.density.setup import prepare

_MOST_POINTS = 10_000


def from_density(
    log_density: Callable[[Array], Array],
    dtype: DTypeLike = None,
    *,
    low: ArrayLike = -np.inf,
    high: ArrayLike = np.inf,
    points: ArrayLike | None = None,
) -> Density:
    """One continuous distribution, from a log-density that need not be normalised.

    It finds a main peak at any scale. Another peak is found if its standard deviation is at least
    1/300 of its distance from the main one, or of that one's width, up to 10,000 widths away.
    Between finite bounds, 1/3,000 of their distance is enough. A narrower peak can be missed, so
    list it in `points`. Do so too for a support that is narrower than a hundredth of its distance
    from 0, unless you give its bounds. About 100 jumps or peaks need no listing.

    The formula gets a float64 and is traced with x64 on, whatever the dtype of the results, except
    on a TPU or where it needs float32. It is followed outwards from -1, 1 and `points`, and is not
    believed beyond a place where it overflows or turns to rounding noise.

    `error` is under 1e-5 in float32 and 1e-10 in float64, unless the log-density is noisy,
    has many peaks, or has much mass between neighbouring floats, as at a pole that is not at 0.
    Draws reach as far into the tails as those of jaxig's other samplers. `ppf` and `isf` go down to
    1e-15 in float32 and 1e-30 in float64, or nearly to where the formula fails, and then give NaN.

    Every result is NaN if the density has no mass or no finite mass, or if `error` would exceed
    0.02. Outside `jit` and `vmap`, a warning names the cause. A log-density of NaN counts as no
    mass only where the density has already become negligible.

    `log_density` is evaluated some 10,000 times, and at up to 7,680 points at once, or 13,824 in
    float64. So memory grows with what one evaluation holds, such as a network's layers, and with
    `points`. For more distributions than fit at once, use `jax.lax.map` with a `batch_size`.

    Results have first derivatives in the bounds and in whatever `log_density` closes over, and
    second derivatives raise an error. A jump or a pole that moves with a parameter must be at a
    bound or in `points`, or the gradient is NaN, and a pole then costs it half its digits. The
    gradient of draws is NaN in a parameter that moves mass across a gap.

    Args:
        log_density: The log of the density at a scalar x, up to a constant, written with JAX. It
            may be -inf in places, and NaN far from the mass.
        dtype: A float dtype. By default, JAX's.
        low: The lower end of the support.
        high: The upper end of the support.
        points: Places where a peak, a kink or a jump lies, as in `scipy.integrate.quad`. There may
            be up to 10,000.

    Returns:
        A `Density`.

    Examples:
        >>> import jax
        >>> import jaxig
        >>> density = jaxig.methods.from_density(lambda x: -(x**4))
        >>> print(f"{density.cdf(1.0):.4f}", density.sample(jax.random.key(0), 5).shape)
        0.9660 (5,)
    """
    return as_density(*prepared_from(log_density, dtype, low, high, points))


def prepared_from(
    log_density: Elementwise,
    dtype: DTypeLike,
    low: ArrayLike,
    high: ArrayLike,
    points: ArrayLike | None,
) -> tuple[Formula, Prepared, np.dtype]:
    (low, high), dtype, shape = check([BOUNDS(low=low, high=high)], None, dtype)
    (places,), _, listing = check([REAL(points=[] if points is None else points)], None, dtype)
    require_fixed(listing, "points")
    if shape or len(listing) > 1:
        raise ValueError(
            "from_density makes one distribution, so low and high must be scalars and points a "
            f"vector, got shapes {shape} and {listing}; use jax.vmap for many"
        )
    if listing and listing[0] > _MOST_POINTS:
        raise ValueError(
            f"points can list at most {_MOST_POINTS:,} places, got {listing[0]:,}; for a density "
            "that is given at so many, use from_grid or from_histogram"
        )
    formula = as_formula(log_density, dtype)
    given = (jnp.asarray(value, working_dtype(dtype)) for value in (low, high, places))
    prepared = run_compiled(functools.partial(with_strong_zeros(prepare), formula, dtype), *given)
    return formula, prepared, dtype


def as_density(formula: Formula, prepared: Prepared, dtype: np.dtype) -> Density:
    fault = on_host_if_known(prepared.fault)
    if not is_tracer(fault) and (cause := explain(int(fault), dtype)):
        warn(f"from_density gives NaN, since {cause}")
    return Density(formula, prepared, dtype)
