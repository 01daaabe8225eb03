"""The timings of `python -m benchmarks.gpu`, which gives this the number of draws in a call.

Inputs and results stay on the device. Many calls are queued and waited for once, so that the host's
own work is hidden behind the device's.
"""

import functools
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

import jaxig
from benchmarks.gpu import peers
from benchmarks.gpu.peers import Queued
from benchmarks.textbook import typed_logpdf, typed_logsf
from benchmarks.timing import compiled
from benchmarks.workloads import KEY_TYPES, LAM, MU, wald

ROUNDS, LAP_SECONDS, MOST_QUEUED = 5, 0.03, 32
FLOOR_GOAL = 3
OBSERVATIONS = 256  # in each data set of the batch of fits
# With this type, `jax.random.wald` compiles for minutes on a CPU in JAX 0.11.2, so it is last.
SLOW_KEY = "threefry4x32"
PEER_KEYS = [impl for impl in KEY_TYPES if impl != SLOW_KEY]

Rivals = dict[str, Callable[[], Queued]]  # each is made when its turn comes


class Contest(NamedTuple):
    name: str
    size: int
    ours: Rivals
    peers: Rivals
    floor_goal: float | None = None  # for a Philox key


def in_jax(function: Callable[..., Any], *arguments: Any) -> Callable[[], Queued]:
    return lambda: Queued(compiled(function, *arguments))


def with_keys(name: str, impls: list[str], sampler: Callable[..., Any], *law: float) -> Rivals:
    def rival(impl: str) -> Queued:
        return in_jax(sampler, jax.random.key(0, impl=impl), *law)()

    return {f"{name}, {impl} key": functools.partial(rival, impl) for impl in impls}


def contests(size: int) -> Iterator[Contest]:
    """The most important come first, in case time runs out."""
    own_keys, partial = ["threefry2x32", "philox4x32"], functools.partial
    ours, theirs = (partial(sampler, shape=(size,)) for sampler in (jaxig.sample, wald))
    others = with_keys("`jax.random.wald`", PEER_KEYS, theirs, MU, LAM)
    others["CuPy's `wald`"] = partial(peers.cupy_wald, size)
    others["CuPy, a fused transform"] = partial(peers.cupy_fused_wald, size)
    others["PyTorch, the transform"] = partial(peers.torch_wald, size)
    yield Contest("`sample`", size, with_keys("jaxig", own_keys, ours, MU, LAM), others, FLOOR_GOAL)

    def of_mean(sampler: Callable[..., Array]) -> Callable[..., Any]:
        return jax.value_and_grad(lambda *args: sampler(*args).mean(), (1, 2))

    others = with_keys("`jax.random.wald` (biased)", PEER_KEYS, of_mean(theirs), MU, LAM)
    others["PyTorch (biased)"] = partial(peers.torch_gradient_of_mean, size)
    ours = with_keys("jaxig", own_keys, of_mean(ours), MU, LAM)
    yield Contest("The gradient of a mean of draws", size, ours, others)

    def likelihood(term: Callable[..., Array]) -> Callable[[], Queued]:
        return in_jax(jax.value_and_grad(lambda *args: term(*args).sum(), (1, 2)), x, MU, LAM)

    x = jaxig.sample(jax.random.key(0), MU, LAM, size)
    others = {"The formula in JAX": likelihood(typed_logpdf)}
    others["The formula in PyTorch"] = partial(peers.torch_likelihood, x)
    yield Contest("`logpdf` with its gradient", size, {"jaxig": likelihood(jaxig.logpdf)}, others)

    data = x[: size // 4].reshape(-1, OBSERVATIONS)
    fits = in_jax(lambda x: jaxig.fit(jnp.minimum(x, 1.4), right_censored=x > 1.4), data)
    yield Contest(f"Censored fits of {OBSERVATIONS} values", data.size, {"jaxig": fits}, {})

    fewer = size // 4  # JAX's gamma sampler takes 93 temporary bytes a draw
    ours, theirs = (partial(f, shape=(fewer,)) for f in (jaxig.variates.gamma, jax.random.gamma))
    # With any key but the default, it is a loop of one turn for each draw.
    others = with_keys("`jax.random.gamma`", ["threefry2x32"], theirs, 2.0)
    others["CuPy"] = partial(peers.cupy_gamma, fewer, 2.0)
    others["PyTorch"] = partial(peers.torch_gamma, fewer, 2.0)
    yield Contest("`variates.gamma`", fewer, with_keys("jaxig", own_keys, ours, 2.0), others)

    ours = with_keys("jaxig", own_keys, partial(jaxig.wiener.sample, shape=fewer), 1.0, 2.0)
    yield Contest("`wiener.sample`", fewer, ours, {})
    others = {"The formula in JAX": likelihood(typed_logsf)}
    yield Contest("`logsf` with its gradient", size, {"jaxig": likelihood(jaxig.logsf)}, others)

    ours = with_keys("jaxig", own_keys, partial(jaxig.sample, shape=size), MU, LAM)
    others = with_keys("`jax.random.wald`", [SLOW_KEY], partial(wald, shape=(size,)), MU, LAM)
    yield Contest("`sample`, against the last type of key", size, ours, others)


def lap(rival: Queued, calls: int) -> float:
    start = time.perf_counter()
    for _ in range(calls):
        result = rival.start()
    rival.wait(result)
    return (time.perf_counter() - start) / calls


def ready(rivals: Rivals, optional: bool) -> dict[str, Queued]:
    """Those that run, compiled. A peer that is missing or fails is named."""
    found = {}
    for name, make in rivals.items():
        try:
            lap(rival := make(), 1)
            found[name] = rival
        except Exception as error:
            if not optional and "PRNG implementation" not in str(error):  # which an old JAX lacks
                raise
            print(f"- Skipped {name}: {type(error).__name__}: {' '.join(str(error).split()):.100}")
    return found


def run(contest: Contest) -> None:
    print(f"\n### {contest.name}, {contest.size:,} float32 elements\n")
    write = in_jax(lambda value: jnp.full(contest.size, value), jnp.float32(MU))
    ours, others = ready(contest.ours, False), ready(contest.peers, True)
    rivals = ours | others | ready({"The floor": write}, False)
    calls = {n: min(int(LAP_SECONDS / lap(r, 1)) + 1, MOST_QUEUED) for n, r in rivals.items()}
    laps = [{name: lap(rivals[name], calls[name]) for name in rivals} for _ in range(ROUNDS)]
    seconds = {name: statistics.median(each[name] for each in laps) for name in rivals}

    best, floor = min(seconds[name] for name in ours), seconds["The floor"]
    print("\n| Who | ps an element | Over jaxig's best | Over the floor |\n|---|--:|--:|--:|")
    for name, taken in seconds.items():
        each = taken / contest.size * 1e12
        print(f"| {name} | {each:,.1f} | {taken / best:.2f} | {taken / floor:.1f} |")
    if jax.default_backend() == "cpu":  # the goals are for an accelerator
        return
    if ahead := [name for name in others if seconds[name] < best]:
        print(f"\nShort of the goal: jaxig is behind {'; '.join(ahead)}.")
    philox = min((seconds[name] for name in ours if "philox" in name), default=0)
    if contest.floor_goal and philox > contest.floor_goal * floor:
        print(f"\nShort of the goal: a Philox key takes over {contest.floor_goal} times the floor.")


if __name__ == "__main__":
    print("Each time is a median. The floor is the time to write an array of as many elements.")
    for contest in contests(int(sys.argv[1])):
        run(contest)
