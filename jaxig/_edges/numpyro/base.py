"""What every NumPyro class shares: how it keeps its parameters, and the shapes of its results."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Mapping
from types import ModuleType
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Distribution
from numpyro.distributions.batch_util import promote_batch_shape

from jaxig._base.arrays.placement import where_alike
from jaxig._base.arrays.types import ArrayLike, Shape
from jaxig._base.calls.arguments import check_shape, result_shape
from jaxig._base.calls.conversion import as_array, as_param, on_host_if_known
from jaxig._base.calls.mistakes import refuse_table_beside_vector, warn
from jaxig._base.tracing.internals import is_tracer
from jaxig._general.fitting.observations import unless_false

_FLAGS = {"right_censored", "left_censored"}
_OUT_OF_SUPPORT = (  # as NumPyro words it, so that one filter serves both
    "Out-of-support values provided to log prob method. "
    "The value argument should be within the support."
)


class Law(Distribution):
    """Stores its arguments under their names, as arrays with one rank of batch axes.

    An option that is None or False is left to the class's default, so that it is no leaf.
    """

    _value_shape: ClassVar[Shape] = ()
    _functions: ModuleType
    _listed: ClassVar[tuple[str, ...]] = ()  # parameters whose last axis is no batch axis

    def __init__(self, validate_args: bool | None, **params: ArrayLike | None) -> None:
        for name in params.keys() & _FLAGS:
            params[name] = unless_false(params[name])
        params = {name: value for name, value in params.items() if value is not None}
        refuse_table_beside_vector(params, vector_to_come=True)
        # Known values stay known under `jit`, so that NumPyro can validate and pickle them.
        with jax.ensure_compile_time_eval():
            arrays = {name: as_param(name, value) for name, value in params.items()}
            batch_shape = result_shape(arrays, None, self._listed)
            for name, array in arrays.items():
                rank = len(batch_shape) + (name in self._listed)
                if array.ndim < rank:
                    array = jnp.expand_dims(array, range(rank - array.ndim))
                # NumPyro checks a flag on the host without compiling anything.
                setattr(self, name, np.asarray(array) if type(params[name]) is bool else array)
        super().__init__(batch_shape, self._value_shape, validate_args=validate_args)

    @classmethod
    def tree_unflatten(cls, aux_data: tuple[Any, ...], params: tuple[Any, ...]) -> Law:
        law = super().tree_unflatten(aux_data, params)
        for name in _FLAGS:
            if vars(law).get(name, False) is None:
                delattr(law, name)
        return law

    @classmethod
    def infer_shapes(cls, *args: Any, **kwargs: Any) -> tuple[Shape, Shape]:
        """The batch shape and the event shape, from the shapes of the arguments."""
        shapes = inspect.signature(cls).bind_partial(*args, **kwargs).arguments
        return cls._batch_shape_of(shapes), cls._value_shape

    @property
    def has_rsample(self) -> bool:
        # NumPyro's own rule would count the censoring flags as parameters.
        return bool(self.reparametrized_params)

    def get_args(self) -> dict[str, Any]:
        """The arguments by name, without the options that were left at None."""
        return {name: value for name, value in super().get_args().items() if value is not None}

    @classmethod
    def _batch_shape_of(cls, shapes: Mapping[str, Shape | None]) -> Shape:
        given = {name: shape for name, shape in shapes.items() if shape is not None}
        return jnp.broadcast_shapes(*(s[:-1] if n in cls._listed else s for n, s in given.items()))

    def _law(self) -> dict[str, Array]:
        """The arguments for `_functions`. Flags are no part of the distribution."""
        return {name: value for name, value in self.get_args().items() if name not in _FLAGS}

    def _apply(self, function: str, *point: ArrayLike) -> Array:
        return self._over_batch(getattr(self._functions, function)(*point, **self._law()))

    def _parameter_shape(self) -> Shape:
        """The batch shape as it is now. `vmap` and NumPyro's wrappers leave `batch_shape` stale."""
        return self._batch_shape_of({name: jnp.shape(v) for name, v in self.get_args().items()})

    def _draw_shape(self, sample_shape: Shape) -> Shape:
        shape = self._parameter_shape()
        # Leading ones beyond `batch_shape` are a wrapper's padding, which `sample_shape` fills.
        kept = shape
        while len(kept) > len(self.batch_shape) and kept[0] == 1:
            kept = kept[1:]
        return jnp.broadcast_shapes(check_shape(sample_shape) + kept, shape)

    def _over_batch(self, result: Array) -> Array:
        """For a result that does not depend on every parameter."""
        shape = jnp.broadcast_shapes(result.shape, self._parameter_shape())
        return result if shape == result.shape else jnp.broadcast_to(result, shape)

    def _validate_if_asked(self, value: ArrayLike) -> None:
        """For times that a shift or a mixture often makes impossible, as no mistake.

        NumPyro validates by default, so only `validate_args=True` itself gets the warning.
        """
        if vars(self).get("_validate_args"):
            self._validate_sample(value)

    def _validate_sample(self, value: ArrayLike) -> Array:
        """NumPyro also calls this to name the site at which a model cannot start."""
        with jax.ensure_compile_time_eval():
            mask = self._is_possible(on_host_if_known(as_array("value", value)))
        if isinstance(known := on_host_if_known(mask), np.ndarray) and not known.all():
            warn(_OUT_OF_SUPPORT)
        return mask

    def _is_possible(self, value: Any) -> Any:
        # NumPyro takes a value on the host to mean that the bounds are there too.
        support = self.support
        known = not any(map(is_tracer, jax.tree.leaves(support)))
        return support(value if known else jnp.asarray(value))


@promote_batch_shape.register
def _promote_batch_shape(law: Law) -> Law:
    """For NumPyro's `scan`, whose own rule would ask an unset option for its shape."""
    promoted = copy.copy(law)
    promoted._batch_shape = jnp.broadcast_shapes(law.batch_shape, law._parameter_shape())
    return promoted


class CommonLaw(Law):
    """A distribution whose methods are the common set of functions of a module."""

    _log_density: ClassVar[str] = "logpdf"

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        return self._functions.sample(key, **self._law(), shape=self._draw_shape(sample_shape))

    def log_prob(self, value: ArrayLike) -> Array:
        result = self._apply(self._log_density, value)
        if not self._validate_args:
            return result
        return where_alike(self._validate_sample(value), result, -jnp.inf)

    def cdf(self, value: ArrayLike) -> Array:
        return self._apply("cdf", value)

    def log_cdf(self, value: ArrayLike) -> Array:
        """The log of the probability at or below the value, accurate far into the tail."""
        return self._apply("logcdf", value)

    def log_survival(self, value: ArrayLike) -> Array:
        """The log of the probability above the value, accurate far into the tail."""
        return self._apply("logsf", value)

    def icdf(self, q: ArrayLike) -> Array:
        return self._apply("ppf", q)

    @property
    def mean(self) -> Array:
        return self._apply("mean")

    @property
    def variance(self) -> Array:
        return self._apply("var")


def known_false(flags: Any) -> bool:
    """Whether no flag is set, and that is known before the program runs."""
    flags = on_host_if_known(flags)
    return isinstance(flags, np.ndarray) and not flags.any()


def on_host_unless_placed(array: Any) -> Any:
    """On the host, a mistake can be named. But a result must lie where a user has put the data."""
    placed = not is_tracer(array) and getattr(array, "committed", False)
    return array if placed else on_host_if_known(array)
