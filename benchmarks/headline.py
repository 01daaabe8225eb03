"""The README's table, which compares jaxig with `jax.random.wald` in float32."""

import jax
import jax.numpy as jnp

import jaxig
from benchmarks.timing import race
from benchmarks.workloads import fastest_key_type, on_scalars, wald

SIZE = 2**22
LARGE_MEAN = 1e4


def print_table(rounds: int) -> None:
    key, impl = jax.random.key(0), fastest_key_type(SIZE)
    calls = {"ours": on_scalars(jaxig.sample, SIZE), "theirs": on_scalars(wald, SIZE)}
    seconds = race(calls | {"fastest": on_scalars(wald, SIZE, impl)}, rounds)
    ours, theirs, fastest = (f"{taken / SIZE * 1e9:.1f}" for taken in seconds.values())
    samplers = jaxig.sample, wald
    spoilt = [1 - jnp.mean(draw(key, LARGE_MEAN, 1.0, (SIZE,)) > 0) for draw in samplers]
    slopes = [jax.grad(lambda mu, f=f: f(key, mu, 1.0, (SIZE,)).mean())(1.0) for f in samplers]

    print("\n| | jaxig | `jax.random.wald` |\n|---|--:|--:|")
    print(f"| Nanoseconds a draw | {ours} | {theirs}, or {fastest} with a {impl} key |")
    print(f"| Not positive at mu = {LARGE_MEAN:,.0f} | {spoilt[0]:.1%} | {spoilt[1]:.1%} |")
    print(f"| Gradient of the mean in mu, which is 1 | {slopes[0]:.3f} | {slopes[1]:.3f} |")
