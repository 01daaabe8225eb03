"""What each function's gradient costs, as a multiple of its value."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.timing import compiled, race
from benchmarks.workloads import RNG
from tests.support.catalogue import DIFFERENTIABLE, EVERYTHING

SIZE = 2**14
# Each of their elements is a whole chain or a long search, so a full call would take many seconds.
FEWER = {"conditional.metropolis_hastings": 2**6, "nig.fit": 2**10}


def print_costs(rounds: int) -> None:
    """In float32, with a parameter for each element, which the gradient is taken in."""
    key, values = jax.random.key(0), np.float32(RNG.uniform(1, 2, SIZE))
    print("\n| Function | Value, ns | With its gradient, ns | Ratio |\n|---|--:|--:|--:|")
    for name in (name for name in EVERYTHING if name in DIFFERENTIABLE):
        function, some = functools.partial(EVERYTHING[name], key), values[: FEWER.get(name, SIZE)]

        def total(values: jax.Array, function: functools.partial = function) -> jax.Array:
            return sum(jnp.real(leaf).sum() for leaf in jax.tree.leaves(function(values)))

        calls = {"value": total, "gradient": jax.value_and_grad(total)}
        seconds = race({kind: compiled(call, some) for kind, call in calls.items()}, rounds)
        value, gradient = (each / some.size * 1e9 for each in seconds.values())
        row = f"| {name} | {value:.0f} | {gradient:.0f} | {gradient / value:.1f} |"
        print(row + " over 10" * (gradient > 10 * value), flush=True)
