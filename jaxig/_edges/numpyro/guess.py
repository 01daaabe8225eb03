"""A lapse: a response that owes nothing to the task."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints

from jaxig._base.arrays.types import ArrayLike, Shape
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.calls.arguments import check, check_count
from jaxig._base.calls.dispatch import draw, evaluate
from jaxig._base.calls.domains import BOUNDS, FINITE, REAL, jointly
from jaxig._base.public_names import public
from jaxig._base.random import bits
from jaxig._base.special.elementary import log, log_given_excess
from jaxig._edges.numpyro.decisions import DecisionLaw
from jaxig._related.decisions import Decision, responses

_IN_ORDER = BOUNDS.constraint("low", "high")
_WINDOW = jointly(
    {"low": 0.0, "high": 1.0}, [FINITE.constraint("low"), FINITE.constraint("high"), _IN_ORDER]
)


@public("jaxig.numpyro")
class Guess(DecisionLaw):
    """A uniform time, with each of `count` choices equally likely.

    Mix it with `Wiener` or `RacingDiffusion` to allow for lapses. A value is [..., 2]: the time,
    then the choice. Censoring changes `log_prob` alone, as it does for them.

    Args:
        low: The earliest time.
        high: The latest time.
        count: The number of choices, which are numbered from 0.
        right_censored: True for each trial with no response by the recorded time.
        validate_args: Whether NumPyro checks the arguments. By default, its global setting.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.numpyro.Guess(low=0.0, high=2.0).log_prob([0.5, 1]):.3f}")
        -1.386
    """

    arg_constraints: ClassVar[dict[str, Any]] = {
        "low": constraints.real,
        "high": constraints.real,
        "right_censored": constraints.boolean,
    }
    pytree_aux_fields = ("count",)

    def __init__(
        self,
        low: ArrayLike,
        high: ArrayLike,
        count: int = 2,
        right_censored: ArrayLike = False,
        *,
        validate_args: bool | None = None,
    ) -> None:
        self.count = check_count("count", count, 1)
        check([_WINDOW(low=low, high=high)])
        super().__init__(validate_args, low=low, high=high, right_censored=right_censored)

    @property
    def mean(self) -> Array:
        """The mean time and the mean choice."""
        time = self._over_batch(self.low / 2 + self.high / 2)
        return jnp.stack([time, jnp.full_like(time, (self.count - 1) / 2)], axis=-1)

    @property
    def _functions(self) -> _Functions:  # type: ignore[override]
        return _Functions(self.count)

    def _count_choices(self) -> int:
        return self.count

    def _earliest(self) -> Array:
        return self.low

    def _can_respond_at(self, time: Any) -> Any:
        return (time >= self.low) & (time <= self.high)


@dataclass(frozen=True)
class _Functions:
    """What a module is to the other distributions."""

    count: int

    def sample(self, key: Array, shape: Shape, **window: Array) -> Decision:
        return draw(_sample, key, _WINDOW(**window), shape=shape, dtype=None, count=self.count)

    def logpdf(self, time: ArrayLike, choice: ArrayLike, **window: Array) -> Array:
        seen = responses(time, choice, self.count, may_never_end=True)  # as a race's draw may
        return evaluate(_log_density, seen, _WINDOW(**window), count=self.count)

    def logsf(self, time: ArrayLike, **window: Array) -> Array:
        return evaluate(_log_survival, REAL(time=time), _WINDOW(**window))


def _sample(key: Array, shape: Shape, low: Array, high: Array, count: int) -> Decision:
    when, which = bits.uniforms(key, shape, low.dtype, 2)
    time = jnp.minimum(low + (high - low) * when.value, high)
    return Decision(time, jnp.minimum(count * which.value, count - 1).astype(int))


def _log_density(time: Array, choice: Array, low: Array, high: Array, count: int) -> Array:
    inside = (time >= low) & (time <= high) & (choice >= 0)
    return jnp.where(inside, -log(count * (high - low)), -jnp.inf)


def _log_survival(time: Array, low: Array, high: Array) -> Array:
    waiting = time < high
    time = jnp.where(waiting & (time > low), time, low)
    value = log_given_excess(divide(high - time, high - low), divide(low - time, high - low))
    return jnp.where(waiting, value, -jnp.inf)
