"""For a time with a choice. A value is [..., 2]: the time, then the choice."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints
from numpyro.distributions.transforms import biject_to

from jaxig._base.arrays.masks import mask_invalid
from jaxig._base.arrays.placement import alike, spans_devices, where_alike
from jaxig._base.arrays.shapes import to_rank
from jaxig._base.arrays.types import ArrayLike, Shape
from jaxig._base.calls.arguments import check, result_shape
from jaxig._base.calls.conversion import as_array, on_host_if_known
from jaxig._base.calls.domains import FLAG
from jaxig._base.public_names import public
from jaxig._edges.numpyro.base import Law, known_false, on_host_unless_placed
from jaxig._general.fitting.missing_values import refuse_early_censoring
from jaxig._related.decisions import decisions


@public("jaxig.numpyro", hidden=True)
class TimeAndChoice(constraints.ParameterFreeConstraint):
    """It has no map from the real line, so such a site must be observed or predicted.

    A mixture masks what lies outside its support. So any time is allowed, and so is any choice
    if some trials may be `censored`. `log_prob` itself tells them apart.
    """

    event_dim = 1
    censored = False

    def __init__(self, count: int, may_never_end: bool = False, censored: bool = False) -> None:
        self.count, self.may_never_end, self.censored = count, may_never_end, censored

    @classmethod
    def spanning(cls, supports: list[TimeAndChoice]) -> TimeAndChoice:
        fields = [support._fields() for support in supports]
        return cls(**{name: max(each[name] for each in fields) for name in fields[0]})

    def __call__(self, value: Array) -> Array:
        time, choice = value[..., 0], value[..., 1]
        if self.censored:
            return time == time
        return decisions(self.count, self.may_never_end).contains(time, choice)

    def __repr__(self) -> str:
        flags = (f", {name}=True" for name, value in self._fields().items() if value is True)
        return f"TimeAndChoice(count={self.count}{''.join(flags)})"

    def feasible_like(self, prototype: Array) -> Array:
        return jnp.zeros_like(prototype).at[..., 0].set(1)

    def eq(self, other: object, static: bool = False) -> bool:
        return isinstance(other, TimeAndChoice) and self._fields() == other._fields()

    def tree_flatten(self) -> tuple[Any, Any]:
        return (), ((), self._fields())

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("count", "may_never_end", "censored")}


@biject_to.register(TimeAndChoice)
def _refuse_latent_site(_: TimeAndChoice) -> Any:
    raise NotImplementedError(
        "a time with a choice cannot be a latent site, which `obs_mask` also makes, since the "
        "choice is discrete; to leave out missing trials, observe `distribution.mask(observed)`"
    )


class DecisionLaw(Law):
    """The parameters are passed by name to the functions of a module."""

    right_censored = np.False_
    _value_shape = (2,)
    _may_never_end = False

    def __init__(self, validate_args: bool | None, **params: ArrayLike | None) -> None:
        check([FLAG(right_censored=params["right_censored"])])  # type: ignore[arg-type]
        super().__init__(validate_args, **params)

    @constraints.dependent_property(is_discrete=False, event_dim=1)
    def support(self) -> Any:
        censored = not known_false(self.right_censored)
        return TimeAndChoice(self._count_choices(), self._may_never_end, censored)

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        shape = self._draw_shape(sample_shape)
        time, choice = self._functions.sample(key, **self._law(), shape=shape)
        return jnp.stack([time, mask_invalid(choice.astype(time.dtype), time == time)], axis=-1)

    def log_prob(self, value: ArrayLike) -> Array:
        time, choice = _split(value)
        self._validate_if_asked(value)
        late = on_host_if_known(self.right_censored)
        if known_false(late):
            return self._apply("logpdf", time, choice)

        result = self._censored(time, choice, late)
        return refuse_early_censoring(result, time, late, self._earliest())

    def _censored(self, time: Any, choice: Any, late: Any) -> Array:
        shape = result_shape({"value": time, "right_censored": late}, None)
        on_host = isinstance(late, np.ndarray)
        # A trial that was cut off has no choice, so whatever stands there is ignored.
        if on_host and not isinstance(choice, Array):
            choice = np.where(late, 0, choice)
        else:
            choice = where_alike(jnp.broadcast_to(late.astype(bool), shape), 0, choice)
        answered = self._functions.logpdf(time, choice, **self._law())
        on_one_device = not spans_devices(answered, self.right_censored)
        if on_host and FLAG.contains(late).all() and not late.all() and on_one_device:
            index = np.nonzero(np.broadcast_to(late, answered.shape))
            return answered.at[index].set(self._log_survival_at(index, time, answered.shape))
        flags = to_rank(jnp.asarray(self.right_censored, answered.dtype), answered.ndim)
        # A survival by quadrature skips the times at which nothing has begun.
        cut_off = where_alike(flags == 1, to_rank(jnp.asarray(time), answered.ndim), -jnp.inf)
        flags, waiting, answered = alike(flags, self.log_survival(cut_off), answered)
        return jnp.where(FLAG.contains(flags), jnp.where(flags == 1, waiting, answered), jnp.nan)

    def log_survival(self, time: ArrayLike) -> Array:
        """The log of the probability of no response by that time."""
        return self._apply("logsf", time)

    def _count_choices(self) -> int:
        return 2

    def _is_possible(self, value: Any) -> Any:
        time, answered = value[..., 0], TimeAndChoice(self._count_choices(), self._may_never_end)
        late = (self.right_censored == 1) & (time == time)
        return answered(value) & self._can_respond_at(time) | late

    def _earliest(self) -> Array:
        return self.shift.min(axis=-1) if self._listed else self.shift

    def _can_respond_at(self, time: Any) -> Any:
        return time > self._earliest()

    def _log_survival_at(self, index: Sequence[np.ndarray], time: Array, shape: Shape) -> Array:
        """For those trials alone, since a survival costs several times as much as a density."""

        def take(array: Array, is_listed: bool = False) -> Array:
            parts = jnp.shape(array)[-1:] if is_listed else ()
            return jnp.broadcast_to(array, (*shape, *parts))[tuple(index)]

        law = {name: take(value, name in self._listed) for name, value in self._law().items()}
        return self._functions.logsf(take(time), **law)


def _split(value: ArrayLike) -> tuple[Any, Any]:
    """The times and the choices."""
    array = on_host_unless_placed(as_array("value", value))
    if array.shape[-1:] != (2,):
        raise ValueError(
            f"value must have a last axis of 2, the time and the choice, got shape {array.shape}"
        )
    return array[..., 0], array[..., 1]
