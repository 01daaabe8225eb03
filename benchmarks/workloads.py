"""What is timed: jaxig, its peers, and the speed-up that is the goal over each."""

import functools
import importlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.stats
from jax import Array

import jaxig
from benchmarks.timing import Call, compiled, race

MU, LAM = 1.0, 2.0
KEY_TYPES = ["threefry2x32", "threefry4x32", "philox2x32", "philox4x32", "rbg", "unsafe_rbg"]
RNG = np.random.default_rng(0)


class Peer(NamedTuple):
    name: str
    call: Call
    goal: float | None = None
    size: int | None = None  # if it is timed on fewer elements than jaxig


class Workload(NamedTuple):
    name: str
    size: int
    ours: Call
    peers: list[Peer]


class OptionalModule:
    """Another library's module, which is imported when it is first used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(importlib.import_module(self._name), attribute)


WFPT = OptionalModule("hddm_wfpt.wfpt")
TFP = OptionalModule("tensorflow_probability.substrates.jax.distributions")


def is_present(name: str, call: Call) -> bool:
    """Whether a peer can be run. One that cannot is named."""
    try:
        call()
    except ImportError as error:
        print(f"| Skipped: {name} | {error} |", flush=True)
        return False
    return True


def wald(key: Array, mu: Array, lam: Array, shape: tuple[int, ...]) -> Array:
    """`jax.random.wald` has lam = 1, so it is rescaled."""
    return lam * jax.random.wald(key, mu / lam, shape)


def on_scalars(sampler: Callable[..., Array], size: int, impl: str | None = None) -> Call:
    key = jax.random.key(0, impl=impl)
    return compiled(lambda key, mu, lam: sampler(key, mu, lam, (size,)), key, MU, LAM)


def fastest_key_type(size: int) -> str:
    calls = {}
    for impl in KEY_TYPES:
        try:
            calls[impl] = on_scalars(wald, size, impl)
        except ValueError:  # not in this version of JAX
            continue
    seconds = race(calls, rounds=3)
    return min(seconds, key=seconds.__getitem__)


def draws(dtype: str) -> Iterator[Workload]:
    size, single = 2**22, dtype == "float32"
    impl = fastest_key_type(size)
    peers = [
        Peer("`jax.random.wald`", on_scalars(wald, size), 5 if single else 2.5),
        Peer(f"the same, {impl} key", on_scalars(wald, size, impl), 3 if single else None),
        Peer("NumPy", lambda: RNG.wald(MU, LAM, size), 15 if single else 4),
    ]
    yield Workload("2^22 draws", size, on_scalars(jaxig.sample, size), peers)
    alone = functools.partial(jaxig.sample, jax.random.key(0), MU, LAM, size)
    yield Workload("2^22 draws outside `jit`", size, alone, peers[2:3])
    means = RNG.uniform(0.5, 2, size)
    ours, theirs = (
        compiled(functools.partial(sampler, shape=(size,)), jax.random.key(0, impl=own), means, LAM)
        for sampler, own in [(jaxig.sample, None), (wald, impl)]
    )
    peer = Peer(f"`jax.random.wald`, {impl} key", theirs, 2)
    yield Workload("2^22 draws, a mean for each", size, ours, [peer])


def gradients(dtype: str) -> Iterator[Workload]:
    size = 2**22

    def tfp(key: Array, mu: Array, lam: Array, shape: tuple[int, ...]) -> Array:
        return TFP.InverseGaussian(mu, lam).sample(shape, seed=key)

    def of_mean(sampler: Callable[..., Array]) -> Call:
        both = jax.value_and_grad(lambda *args: sampler(*args, (size,)).mean(), (1, 2))
        return compiled(both, jax.random.key(0), np.array(MU, dtype), np.array(LAM, dtype))

    peer = Peer("TensorFlow Probability", of_mean(tfp), 4)
    yield Workload("value and gradient of a mean", size, of_mean(jaxig.sample), [peer])


def functions(dtype: str) -> Iterator[Workload]:
    if dtype == "float64":
        law = scipy.stats.invgauss(MU / LAM, scale=LAM)
        for name, values, goal in [
            ("cdf", RNG.wald(MU, LAM, 2**20), 3),
            ("ppf", RNG.random(2**16), 50),
        ]:
            peer = Peer("SciPy", functools.partial(getattr(law, name), values), goal)
            ours = compiled(getattr(jaxig, name), values, MU, LAM)
            yield Workload(f"`{name}`", values.size, ours, [peer])


def small_calls(dtype: str) -> Iterator[Workload]:
    key = jax.random.key(0)

    def mapped(sampler: Callable[..., Array]) -> Call:
        each = jax.vmap(lambda *args: sampler(*args, (64,)), (0, None, None))
        return compiled(each, jax.random.split(key, 4096), MU, LAM)

    def scanned(sampler: Callable[..., Array]) -> Call:
        def walk(keys: Array, mu: Array, lam: Array) -> Array:
            def step(x: Array, key: Array) -> tuple[Array, Array]:
                return (sampler(key, mu + x / 8, lam, ()),) * 2

            return jax.lax.scan(step, jnp.ones(()), keys)[1]

        return compiled(walk, jax.random.split(key, 2**14), MU, LAM)

    for name, size, ours, theirs in [
        ("`vmap`, 4096 keys of 64 draws", 2**18, mapped(jaxig.sample), mapped(wald)),
        ("`scan`, one draw a step", 2**14, scanned(jaxig.sample), scanned(wald)),
        (
            "10 draws outside `jit`",
            10,
            lambda: jaxig.sample(key, MU, LAM, (10,)),
            lambda: jax.random.wald(key, MU, (10,)),
        ),
    ]:
        if dtype == "float32":
            yield Workload(name, size, ours, [Peer("`jax.random.wald`", theirs, 1)])


def other_samplers(dtype: str) -> Iterator[Workload]:
    if dtype != "float32":
        return
    key, size = jax.random.key(0), 2**20
    mus = RNG.uniform(0.5, 2, size)
    numpy_shared = functools.partial(RNG.wald, MU, LAM, size)
    numpy_each = functools.partial(RNG.wald, mus, LAM)
    goals = {"envelope": 2, "accept-reject": 1.5, "inversion": None, "metropolis-hastings": None}
    for method, goal in goals.items():
        sampler = functools.partial(jaxig.sample, method=method)
        yield Workload(method, size, on_scalars(sampler, size), [Peer("NumPy", numpy_shared, goal)])
    for method in ("transform", "envelope", "accept-reject"):
        ours = compiled(functools.partial(jaxig.sample, method=method), key, mus, LAM)
        peer = Peer("NumPy", numpy_each, 2 if method == "envelope" else None)
        yield Workload(f"{method}, per-element mu", size, ours, [peer])

    for name, a, goal in [("gamma", 2.0, 15), ("gamma, per-element shape", mus, None)]:
        ours, theirs = (
            compiled(functools.partial(gamma, shape=(size,)), key, a)
            for gamma in (jaxig.variates.gamma, jax.random.gamma)
        )
        yield Workload(name, size, ours, [Peer("`jax.random.gamma`", theirs, goal)])

    keys = jax.random.split(key, 2**18)
    for name, sampler in [
        ("gamma", jaxig.variates.gamma),
        (
            "envelope",
            lambda key, lam, *shape: jaxig.sample(key, MU, lam, *shape, method="envelope"),
        ),
    ]:
        flat = compiled(lambda key, a, sampler=sampler: sampler(key, a, keys.shape), key, 2.0)
        mapped = compiled(jax.vmap(sampler, (0, None)), keys, 2.0)
        label = f"{name} under `vmap`, one draw a key"
        yield Workload(label, keys.size, mapped, [Peer("one flat call", flat, 0.33)])

    truncated = functools.partial(jaxig.truncated.sample, shape=size)
    ours = compiled(truncated, key, MU, LAM, 0.5, 3.0)
    peer = Peer("NumPy, untruncated", numpy_shared, 0.75)
    yield Workload("`truncated.sample` on [0.5, 3]", size, ours, [peer])

    counts = RNG.poisson(RNG.wald(5.0, 2.0, size))
    ours, theirs = (
        compiled(f, counts, 5.0, 2.0) for f in (jaxig.poisson_ig.cdf, jaxig.poisson_ig.logpmf)
    )
    yield Workload("`poisson_ig.cdf` of its draws", size, ours, [Peer("its `logpmf`", theirs, 0.1)])

    def mixed(key: Array, mu: Array, lam: Array) -> Array:
        first, second = jax.random.split(key)
        return jax.random.poisson(second, wald(first, mu, lam, (size,)))

    peers = [
        Peer("`jax.random.poisson` of `wald`", compiled(mixed, key, 5.0, 2.0), 6),
        Peer("NumPy", lambda: RNG.poisson(RNG.wald(5.0, 2.0, size)), 1.5),
    ]
    ours = compiled(functools.partial(jaxig.poisson_ig.sample, shape=size), key, 5.0, 2.0)
    yield Workload("Poisson-IG(5, 2)", size, ours, peers)


GROUPS = {
    group.__name__: group for group in (draws, gradients, functions, small_calls, other_samplers)
}
