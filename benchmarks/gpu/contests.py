"""What `python -m benchmarks.gpu` times: jaxig and its rivals, at work on the device."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

import jaxig
from benchmarks.gpu import peers
from benchmarks.gpu.peers import Queued
from benchmarks.textbook import typed_logpdf, typed_logsf
from benchmarks.timing import compiled
from benchmarks.workloads import LAM, MU, wald

OBSERVATIONS = 256  # in each data set of the batch of fits
SMALL, STEPS = 1024, 256  # the draws of a small call, and the calls in a scan
DEFAULT_KEY = ["threefry2x32"]  # with any other, `jax.random.gamma` loops once for each draw
PEER_KEYS = [*DEFAULT_KEY, "philox2x32", "philox4x32", "rbg"]

Rivals = dict[str, Callable[[], Queued]]  # each is made when its turn comes


class Contest(NamedTuple):
    name: str
    size: int
    ours: Callable[[], Queued]
    peers: Rivals


def in_jax(function: Callable[..., Any], *arguments: Any) -> Callable[[], Queued]:
    return lambda: Queued(compiled(function, *arguments))


def drawing(
    sampler: Callable[..., Any], *law: Any, impl: str | None = None
) -> Callable[[], Queued]:
    return lambda: in_jax(sampler, jax.random.key(0, impl=impl), *law)()


def with_keys(name: str, impls: list[str], sampler: Callable[..., Any], *law: Any) -> Rivals:
    return {f"{name}, {impl} key": drawing(sampler, *law, impl=impl) for impl in impls}


def contests(size: int) -> Iterator[Contest]:
    """The most important come first, in case time runs out."""
    yield from _draws(size)
    yield from _small_calls()
    yield from _likelihoods(size)
    yield from _rejection(size // 4)  # JAX's gamma sampler takes 93 temporary bytes a draw


def _draws(size: int) -> Iterator[Contest]:
    ours, theirs = (partial(sampler, shape=(size,)) for sampler in (jaxig.sample, wald))
    others = with_keys("`jax.random.wald`", PEER_KEYS, theirs, MU, LAM)
    others["CuPy's `wald`"] = partial(peers.cupy_wald, size)
    others["CUDA C++ with cuRAND"] = partial(peers.curand_wald, size)
    others["The same, with fast math"] = partial(peers.curand_wald, size, "--use_fast_math")
    others["`torch.compile`"] = partial(peers.torch_wald, size)
    yield Contest("`sample`", size, drawing(ours, MU, LAM), others)

    means = jnp.linspace(0.5, 2, size)
    others = with_keys("`jax.random.wald`", PEER_KEYS, theirs, means, LAM)
    yield Contest("`sample`, with a mean for each draw", size, drawing(ours, means, LAM), others)

    def of_mean(sampler: Callable[..., Array]) -> Callable[..., Any]:
        return jax.value_and_grad(lambda *args: sampler(*args).mean(), (1, 2))

    others = with_keys("`jax.random.wald` (biased)", PEER_KEYS, of_mean(theirs), MU, LAM)
    others["`torch.compile` (biased)"] = partial(peers.torch_gradient_of_mean, size)
    yield Contest("The gradient of a mean of draws", size, drawing(of_mean(ours), MU, LAM), others)


def _small_calls() -> Iterator[Contest]:
    def scanned(sampler: Callable[[Array, Array], Array]) -> Callable[[Array], Array]:
        """Each step takes its parameters from the draws of the last."""

        def step(x: Array, key: Array) -> tuple[Array, None]:
            return sampler(key, 1 + x / (1 + x)).astype(x.dtype), None

        return lambda key: jax.lax.scan(step, jnp.ones(SMALL), jax.random.split(key, STEPS))[0]

    def slope(gamma: Callable[..., Array]) -> Callable[[Array, Array], Array]:
        return lambda key, a: jax.grad(lambda a: gamma(key, a).sum())(a)

    shape, variates = (SMALL,), jaxig.variates
    for name, ours, theirs, impls in [
        ("`sample`", partial(jaxig.sample, lam=1.0), jax.random.wald, PEER_KEYS),
        ("`variates.gamma`", variates.gamma, jax.random.gamma, DEFAULT_KEY),
        ("Its gradient", slope(variates.gamma), slope(jax.random.gamma), DEFAULT_KEY),
        ("`variates.poisson`", variates.poisson, jax.random.poisson, DEFAULT_KEY),
        (
            "`variates.categorical`",
            partial(variates.categorical, shape=shape),
            partial(jax.random.categorical, shape=shape),
            DEFAULT_KEY,
        ),
    ]:
        others = with_keys("`jax.random`", impls, scanned(theirs))
        label = f"{name} in `scan`, {STEPS} steps of {SMALL:,}"
        yield Contest(label, STEPS * SMALL, drawing(scanned(ours)), others)
    chain = drawing(partial(jaxig.metropolis_hastings, num_samples=SMALL), MU, LAM)
    yield Contest("The steps of `metropolis_hastings`", SMALL, chain, {})


def _likelihoods(size: int) -> Iterator[Contest]:
    def likelihood(term: Callable[..., Array]) -> Callable[[], Queued]:
        return in_jax(jax.value_and_grad(lambda *args: term(*args).sum(), (1, 2)), x, MU, LAM)

    x = jaxig.sample(jax.random.key(0), MU, LAM, size)
    others = {"The formula in JAX": likelihood(typed_logpdf)}
    others["The formula under `torch.compile`"] = partial(peers.torch_likelihood, x)
    yield Contest("`logpdf` with its gradient", size, likelihood(jaxig.logpdf), others)
    others = {"The formula in JAX": likelihood(typed_logsf)}
    yield Contest("`logsf` with its gradient", size, likelihood(jaxig.logsf), others)

    data = x[: size // 4].reshape(-1, OBSERVATIONS)
    fits = in_jax(lambda x: jaxig.fit(jnp.minimum(x, 1.4), right_censored=x > 1.4), data)
    yield Contest(f"Censored fits of {OBSERVATIONS} values", data.size, fits, {})


def _rejection(size: int) -> Iterator[Contest]:
    ours, theirs = (partial(f, shape=(size,)) for f in (jaxig.variates.gamma, jax.random.gamma))
    others = with_keys("`jax.random.gamma`", DEFAULT_KEY, theirs, 2.0)
    others["CuPy"] = partial(peers.cupy_gamma, size, 2.0)
    others["PyTorch"] = partial(peers.torch_gamma, size, 2.0)
    yield Contest("`variates.gamma`", size, drawing(ours, 2.0), others)
    yield Contest(
        "`wiener.sample`", size, drawing(partial(jaxig.wiener.sample, shape=size), 1.0, 2.0), {}
    )
