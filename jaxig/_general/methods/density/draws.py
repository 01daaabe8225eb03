"""Draws by inversion. Many at once come from a table, wherever that is seen to be exact enough."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import is_single
from jaxig._base.arrays.placement import spans_devices
from jaxig._base.arrays.shapes import is_symbolic
from jaxig._base.arrays.types import Shape
from jaxig._base.autodiff.strong_zeros import with_strong_zeros
from jaxig._base.random import bits
from jaxig._base.random.bits import Uniform
from jaxig._base.tracing import loops
from jaxig._base.tracing.custom_rules import with_derivative_of
from jaxig._base.xla.fusion import store_on_cpu
from jaxig._base.xla.slabs import map_slabs
from jaxig._base.xla.worklist import gather_on_cpu, replacing_with, update_gathered
from jaxig._general.methods.density.integral import Integral
from jaxig._general.solvers.quantile_table import find_misfit, interpolate, tabulate

_MANY = 2**16  # draws, from which a table repays its making and its compiling
_PARTS = 3  # of an interval, between whose ends the error may be a few times as large
_MARGIN = 3
_SLAB = 2**18


def table_error(like: Array) -> float:
    """What a table may add to the Kolmogorov distance."""
    return 2e-6 if is_single(like) else 5e-11


def draw(key: Array, integral: Integral, shape: Shape) -> Array:
    dtype = integral.mass.dtype
    intervals = 2048 if is_single(integral.mass) else 24_576
    u = bits.uniform(key, shape, dtype)
    if is_symbolic(shape) or u.tail.size < _MANY:
        return integral.invert(u.signed_p)

    def mend() -> Array:  # it makes the uniforms again, so that they are not stored in vain
        signed_p, wrong = bits.uniform(key, shape, dtype).signed_p, jnp.isnan(x)
        return gather_on_cpu(
            lambda: update_gathered(wrong, replacing_with(fixed.quantile), (x,), [signed_p]),
            lambda: (jnp.where(wrong, _in_slabs(fixed.quantile, signed_p), x),),
            x,
        )[0]

    fixed = lax.stop_gradient(integral)
    knots = store_on_cpu(_tabulate(fixed, intervals))
    x = interpolate(knots, u)
    x = loops.cond(jnp.isnan(knots).any(), mend, x)
    return with_derivative_of(x, _in_slabs(with_strong_zeros(integral.follow), x, u.signed_p))


def _tabulate(integral: Integral, intervals: int) -> Array:
    """A knot is NaN if the interval that it starts is off, as beside a kink, a jump or a gap."""

    def residual(x: Array, u: Uniform) -> tuple[Array, Array]:
        reached, density = integral.near(u.signed_p, x)
        return reached - u.signed_p, density

    knots = tabulate(lambda u: integral.quantile(u.signed_p), intervals, integral.mass.dtype)
    tail, error, rounding, _ = find_misfit(knots, residual, _PARTS)
    good = (error <= table_error(knots) / _MARGIN * jnp.sqrt(2 * tail) + rounding).all(axis=1)
    return jnp.where(jnp.pad(good, (1, 2), constant_values=True), knots, jnp.nan)


def _in_slabs(function: Callable[..., Array], *arrays: Array) -> Array:
    """A search or a derivative holds some twenty arrays. Reverse mode computes each slab again."""
    if arrays[0].size < 2 * _SLAB or spans_devices(arrays[0]):
        return function(*arrays)
    one_slab = jax.checkpoint(lambda slab: function(*slab), prevent_cse=False)
    return map_slabs(one_slab, [array.ravel() for array in arrays], _SLAB).reshape(arrays[0].shape)
