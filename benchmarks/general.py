"""`jaxig.methods` against UNU.RAN, which SciPy wraps, and against plain bisection in JAX."""

import functools
import math
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.stats
from jax import Array, lax
from jax.scipy.stats import norm
from scipy.stats import sampling

import jaxig
from benchmarks.timing import Call, compiled
from benchmarks.workloads import LAM, MU, RNG, OptionalModule, Peer, Workload, on_scalars
from jaxig import methods, quantiles, variates

SIZE, MANY = 2**20, 2048  # draws, and distributions with one draw each
PEERS_ERROR = 1e-10  # UNU.RAN's default


def general(dtype: str) -> Iterator[Workload]:
    for rows in (_densities, _grids, _tables, _counts, _roots, _others):
        yield from rows(dtype)


def _draws(sampler: Callable[..., Array], *params: Any) -> Call:
    return compiled(sampler, jax.random.key(0), *params)


def _unuran(method: type, law: Any, goal: float | None, **options: Any) -> list[Peer]:
    """Its draws alone, after the set-up."""
    generator = method(law, random_state=RNG, **options)
    return [Peer(f"`{method.__name__}`", functools.partial(generator.rvs, SIZE), goal)]


def _densities(dtype: str) -> Iterator[Workload]:
    """Each call of jaxig includes the set-up."""

    def draws(key: Array, tilt: Array, shape: Any = SIZE) -> Array:
        return methods.from_density(lambda x: tilt * x - x**4 / 4).sample(key, shape)

    def kinked(key: Array, centre: Array) -> Array:
        return methods.from_density(lambda x: -jnp.abs(x - centre)).sample(key, SIZE)

    def mean(key: Array, tilt: Array) -> Array:
        return draws(key, tilt).mean()

    def one_each(key: Array, tilts: Array) -> Array:
        return jax.vmap(functools.partial(draws, shape=()))(jax.random.split(key, MANY), tilts)

    def set_up() -> Any:
        return method(quartic, center=1).rvs()

    method, goal = sampling.NumericalInversePolynomial, 2 if dtype == "float32" else None
    quartic = SimpleNamespace(pdf=lambda x: math.exp(x - x**4 / 4))
    peers = _unuran(method, quartic, goal, center=1)
    yield Workload("`from_density`, exp(x - x^4 / 4)", SIZE, _draws(draws, 1.0), peers)
    peers = _unuran(method, SimpleNamespace(pdf=lambda x: math.exp(-abs(x - 1))), None, center=1)
    yield Workload("`from_density`, Laplace", SIZE, _draws(kinked, 1.0), peers)
    ours, alone = _draws(jax.value_and_grad(mean, 1), 1.0), _draws(mean, 1.0)
    yield Workload("The mean of its draws, with a gradient", SIZE, ours, [Peer("The mean", alone)])
    ours = _draws(one_each, RNG.uniform(-3, 3, MANY))
    peer = Peer(f"`{method.__name__}`, set up anew", set_up, size=1)
    yield Workload("`from_density`, a distribution for each draw", MANY, ours, [peer])
    for name, call in [
        ("", one_each),
        (" with a gradient", jax.grad(lambda *a: one_each(*a).sum(), 1)),
    ]:
        memory = jax.jit(call).lower(jax.random.key(0), np.ones(MANY)).compile().memory_analysis()
        print(f"| The same{name}: {memory.temp_size_in_bytes / MANY / 1e3:.0f} kB each | {dtype} |")


def _grids(dtype: str) -> Iterator[Workload]:
    """Each call includes the set-up, for jaxig and for its peers."""
    goals = dtype == "float32"
    histogram = np.histogram(RNG.normal(size=10**5), 500)

    def from_bins(key: Array, counts: Array, edges: Array) -> Array:
        return methods.from_histogram(counts, edges).sample(key, SIZE)

    def in_scipy() -> Any:
        return scipy.stats.rv_histogram(histogram, density=False).rvs(size=SIZE, random_state=RNG)

    peer = Peer("`rv_histogram`", in_scipy, 5 if goals else None)
    yield Workload("`from_histogram`, 500 bins", SIZE, _draws(from_bins, *histogram), [peer])

    x = np.linspace(-5, 5, 512)
    logs = RNG.uniform(-3, 3, (2 * MANY, 1)) * x - x**4 / 4

    def one_each(key: Array, logs: Array) -> Array:
        grids = jax.vmap(lambda row: methods.from_grid(x, row, log=True))(logs)
        return jax.vmap(methods.Density.sample)(grids, jax.random.split(key, len(logs)))

    peer = Peer(
        "`jax.random.categorical`", _draws(jax.random.categorical, logs), 1 if goals else None
    )
    yield Workload(
        "`from_grid`, 512 points for each draw", len(logs), _draws(one_each, logs), [peer]
    )

    def choice(key: Array, logits: Array) -> Array:
        return jax.random.choice(key, len(logits), (SIZE,), p=jax.nn.softmax(logits))

    logits = RNG.normal(size=10_000)
    ours = _draws(functools.partial(variates.categorical, shape=SIZE), logits)
    peer = Peer("`jax.random.choice`", _draws(choice, logits), 5 if goals else None)
    yield Workload("`variates.categorical`, 10,000 logits", SIZE, ours, [peer])


def _tables(dtype: str) -> Iterator[Workload]:
    intervals, goal = (2**11, 3) if dtype == "float32" else (2**13, 2)
    table = methods.prepare_inversion(norm.cdf, sf=norm.sf, intervals=intervals)
    assert dtype == "float32" or table.error < PEERS_ERROR
    ours = _draws(functools.partial(methods.table_inversion, shape=SIZE), table)
    peers = _unuran(sampling.NumericalInversePolynomial, scipy.stats.norm(), goal)
    yield Workload("`table_inversion`, normal", SIZE, ours, peers)


def _counts(dtype: str) -> Iterator[Workload]:
    def finite(key: Array, weights: Array) -> Array:
        return methods.inversion(key, lambda u: quantiles.discrete(u, weights), SIZE)

    def geometric(key: Array, p: Array) -> Array:
        return methods.discrete_inversion(key, lambda k: -jnp.expm1((k + 1) * jnp.log1p(-p)), SIZE)

    def guide_table(weights: np.ndarray, goal: float | None) -> list[Peer]:
        return _unuran(sampling.DiscreteGuideTable, weights, goal if dtype == "float32" else None)

    for name, weights, goal in [
        ("6 values", RNG.random(6), 3),
        ("10,000 values", RNG.random(10_000), 2),
        ("10,000 values by Zipf's law", 1 / np.arange(1, 10_001), None),
    ]:
        ours, peers = _draws(finite, weights), guide_table(weights, goal)
        yield Workload(f"`inversion` of `quantiles.discrete`, {name}", SIZE, ours, peers)
    peers = guide_table(scipy.stats.geom(0.2).pmf(np.arange(1, 200)), 1)
    yield Workload("`discrete_inversion`, geometric", SIZE, _draws(geometric, 0.2), peers)


def _mixture_cdf(x: Array, weight: Array) -> Array:
    return weight * norm.cdf(x, -2, 1) + (1 - weight) * norm.cdf(x, 3, 0.5)


def _roots(dtype: str) -> Iterator[Workload]:
    def ours(key: Array, weight: Array) -> Array:
        return methods.numerical_inversion(key, lambda x: _mixture_cdf(x, weight), SIZE)

    def bisect(key: Array, weight: Array) -> Array:
        def cut(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            low, width = state
            middle = low + width / 2
            return jnp.where(_mixture_cdf(middle, weight) < u, middle, low), width / 2

        u = jax.random.uniform(key, (SIZE,))
        low, width = lax.fori_loop(0, 28, cut, (jnp.full(SIZE, -10.0), 20.0))
        return low + width / 2

    for name, weight, goal in [
        ("one mixture of normals", 0.3, 3),
        ("a weight for each draw", RNG.uniform(0.1, 0.9, SIZE), 1),
    ]:
        peer = Peer("28 bisections", _draws(bisect, weight), goal if dtype == "float32" else None)
        yield Workload(f"`numerical_inversion`, {name}", SIZE, _draws(ours, weight), [peer])

    gradient = jax.grad(lambda key, weight: ours(key, weight).mean(), 1)
    peer = Peer("the draws alone", _draws(ours, weight), 1 / 3)
    yield Workload("The gradient of those draws", SIZE, _draws(gradient, weight), [peer])


def _others(dtype: str) -> Iterator[Workload]:
    def beta(key: Array) -> Array:
        return methods.rejection(
            key, jax.random.uniform, lambda x: jnp.log(4 * x * (1 - x)), SIZE
        ).samples

    law = SimpleNamespace(pdf=lambda x: x * (1 - x), dpdf=lambda x: 1 - 2 * x)
    peers = _unuran(sampling.TransformedDensityRejection, law, None, domain=(0, 1), mode=0.5)
    yield Workload("`rejection`, Beta(2, 2) from a uniform", SIZE, _draws(beta), peers)

    mkl = functools.cache(lambda: OptionalModule("mkl_random").RandomState(0, "SFMT19937"))
    peer = Peer("`mkl_random`", lambda: mkl().wald(MU, LAM, SIZE))  # built for x86-64 alone
    yield Workload("`jaxig.sample`", SIZE, on_scalars(jaxig.sample, SIZE), [peer])
