"""The inverse Gaussian as a client of the sufficient conditional method.

With its noise fixed, the transform sampler is a function of phi. Each observation jumps at most
once, from the small root to the large, and between jumps the spread of the data falls with phi.
So each of the n + 1 intervals holds at most one root. mu only scales the data, and drops out.
"""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import eps
from jaxig._base.arrays.types import DTypeLike, Shape
from jaxig._base.autodiff.arithmetic import divide, reciprocal
from jaxig._base.random import bits
from jaxig._base.random.normal import squared_normal
from jaxig._base.special.elementary import log, log1p
from jaxig._base.xla.fusion import compute_once
from jaxig._general.methods.multiple_roots import for_each_key
from jaxig._general.methods.sufficient import Model, Weighted, weighted_draw
from jaxig._general.solvers.roots import find_root
from jaxig._wald.transform import root_ratio


class _Noise(NamedTuple):
    squares: Array
    log_jumps: Array  # the log phi from which each observation takes the large root


def sample(key: Array, shape: Shape, spread: Array, n: int) -> Weighted:
    """Weighted data sets with mean 1 and dispersion `spread`."""
    if n == 1:
        return Weighted(jnp.ones((*shape, 1), spread.dtype), jnp.zeros(shape, spread.dtype))
    return for_each_key(functools.partial(_one, n=n), key, shape, spread)


def _one(key: Array, spread: Array, n: int) -> Weighted:
    equal = spread < 4 * eps(spread) ** 2  # the values would all round to the mean
    observed = log(jnp.where(equal, 1, spread))
    model = Model(
        noise=lambda key: _noise(key, n, spread.dtype),
        transform=_data,
        statistic=_log_spread,
        # The prior 1 / (1 + phi spread)^2 on phi, which keeps the weights even.
        log_prior=lambda log_phi: log_phi + observed - 2 * log1p(jnp.exp(log_phi + observed)),
    )
    x, log_weight = weighted_draw(key, model, observed, _roots)
    x = jnp.where(equal | (log_weight == -jnp.inf), 1, x)
    return Weighted(x / x.mean(), jnp.where(equal, 0, log_weight))


def _noise(key: Array, n: int, dtype: DTypeLike) -> _Noise:
    magnitude, choice = bits.uniforms(key, (n,), dtype, 2)
    squares, u = squared_normal(magnitude), choice.tail
    # The large root is taken while r < (1 - u) / u, and phi = z^2 r / (r - 1)^2.
    jumps = squares * u * (1 - u) / (1 - 2 * u) ** 2
    return _Noise(squares, compute_once(jnp.where(choice.is_upper, jnp.inf, log(jumps))))


def _data(noise: _Noise, log_phi: Array, interval: Array | None = None) -> Array:
    """The sample from IG(1, phi), with the roots of the interval that holds `interval`."""
    w = noise.squares * (jnp.exp(-log_phi) / 2)
    one = lax.stop_gradient(1 / jnp.maximum(w, 1))  # or the square of w would overflow
    r = root_ratio(w * one, one) / one
    return jnp.where(
        noise.log_jumps <= (log_phi if interval is None else interval), r, reciprocal(r)
    )


def _log_spread(x: Array) -> Array:
    y = divide(x, x.mean())
    return log(((y - 1) * divide(y - 1, y)).mean())


def _roots(noise: _Noise, observed: Array) -> Array:
    # No root lies above the top, where even the widest choice of roots is too narrow. Below the
    # bottom the data are Levy to rounding.
    spread = jnp.exp(observed)
    top = log(2 * noise.squares.mean() * (1 + jnp.sqrt(1 + spread))) - observed
    bottom = jnp.minimum(top, math.log(eps(top)) - jnp.maximum(observed, 0) / 2)
    edges = jnp.concatenate(
        [bottom[None], jnp.clip(jnp.sort(noise.log_jumps), bottom, top), top[None]]
    )

    def root_between(ends: tuple[Array, Array]) -> Array:
        low, high = ends

        def shortfall(log_phi: Array) -> Array:
            return observed - _log_spread(_data(noise, log_phi, low))

        crosses = (low < high) & (shortfall(low) < 0) & (shortfall(high) > 0)
        # An infinite tolerance ends the search at once where there is nothing to find.
        root = find_root(shortfall, low, high, jnp.where(crosses, 4 * eps(low), jnp.inf))
        return jnp.where(crosses, root, jnp.nan)

    return lax.map(root_between, (edges[:-1], edges[1:]))
