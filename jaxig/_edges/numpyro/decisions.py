"""What the laws of a time with a choice share. A value is [..., 2]: the time, then the choice."""

from __future__ import annotations

from collections.abc import Sequence
from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints

from jaxig._base.arguments import FLAG, ArrayLike, Shape, as_array, check, result_shape
from jaxig._base.dispatch import mask_invalid, to_rank
from jaxig._edges.numpyro.base import Law, known_false, on_host_if_known
from jaxig._general.decisions import decisions


class TimeAndChoice(constraints.Constraint):
    """It has no map from the real line, so such a site must be observed or predicted."""

    event_dim = 1

    def __init__(self, count: int, may_never_end: bool = False) -> None:
        self.count, self.may_never_end = count, may_never_end

    def __call__(self, value: Array) -> Array:
        return decisions(self.count, self.may_never_end).contains(value[..., 0], value[..., 1])

    def feasible_like(self, prototype: Array) -> Array:
        return jnp.zeros_like(prototype).at[..., 0].set(1)

    def eq(self, other: object, static: bool = False) -> bool:
        return isinstance(other, TimeAndChoice) and vars(self) == vars(other)

    def tree_flatten(self) -> tuple[Any, Any]:
        return (), ((), {"count": self.count, "may_never_end": self.may_never_end})


class DecisionLaw(Law):
    """The parameters are passed by name to the functions of a module."""

    _value_shape = (2,)
    _functions: ModuleType

    def __init__(self, validate_args: bool | None, **params: ArrayLike | None) -> None:
        check([FLAG(right_censored=params["right_censored"])])  # type: ignore[arg-type]
        super().__init__(validate_args, **params)

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        shape = self._draw_shape(sample_shape)
        time, choice = self._functions.sample(key, **self._law(), shape=shape)
        return jnp.stack([time, mask_invalid(choice.astype(time.dtype), time == time)], axis=-1)

    def log_prob(self, value: ArrayLike) -> Array:
        time, choice = _split(value)
        late = on_host_if_known(self.right_censored)
        if known_false(late):
            return self._over_batch(self._functions.logpdf(time, choice, **self._law()))

        shape = result_shape({"value": time, "right_censored": late}, None)
        on_host = isinstance(late, np.ndarray)
        arrays: Any = np if on_host and not isinstance(choice, Array) else jnp
        # A trial that was cut off has no choice, so whatever stands there is ignored.
        choice = arrays.where(arrays.broadcast_to(late.astype(bool), shape), 0, choice)
        answered = self._functions.logpdf(time, choice, **self._law())
        if on_host and FLAG.contains(late).all() and not late.all():
            index = np.nonzero(np.broadcast_to(late, answered.shape))
            return answered.at[index].set(self._log_survival_at(index, time, answered.shape))
        late = to_rank(jnp.asarray(late, answered.dtype), answered.ndim)
        either = jnp.where(late == 1, self.log_survival(time), answered)
        return jnp.where(FLAG.contains(late), either, jnp.nan)

    def log_survival(self, time: ArrayLike) -> Array:
        """The log of the probability of no response by that time."""
        return self._over_batch(self._functions.logsf(time, **self._law()))

    def _law(self) -> dict[str, Array]:
        return {name: v for name, v in self.get_args().items() if name != "right_censored"}

    def _log_survival_at(self, index: Sequence[np.ndarray], time: Array, shape: Shape) -> Array:
        """For those trials alone, since a survival costs several times as much as a density."""

        def take(array: Array, is_listed: bool = False) -> Array:
            parts = jnp.shape(array)[-1:] if is_listed else ()
            return jnp.broadcast_to(array, (*shape, *parts))[tuple(index)]

        law = {name: take(value, name in self._listed) for name, value in self._law().items()}
        return self._functions.logsf(take(time), **law)


def _split(value: ArrayLike) -> tuple[Any, Any]:
    """On the host if they are known, so that a choice that is no alternative can be named."""
    array = on_host_if_known(as_array("value", value))
    if array.shape[-1:] != (2,):
        raise ValueError(
            f"value must have a last axis of 2, the time and the choice, got shape {array.shape}"
        )
    return array[..., 0], array[..., 1]
