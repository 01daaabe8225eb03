"""Every sampler in each shape of call, against the fastest that a user could write or install."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.stats
from jax import Array

import jaxig
from benchmarks import textbook
from benchmarks.family import POLYAGAMMA, SSMS
from benchmarks.timing import Call, compiled, race
from benchmarks.workloads import RNG, is_present, wald
from jaxig import variates

Sampler = Callable[[Array, Array, tuple[int, ...]], Array]  # of a key, a parameter and a shape

SIZE, SCANNED, FEW = 2**20, 2**15, 2**12  # the draws of a call, of a scan, and of a slow peer
ANY_KEY = "threefry2x32", "philox2x32", "philox4x32"
DEFAULT_KEY = ANY_KEY[:1]  # for the functions of `jax.random` that loop or raise with another


class Row(NamedTuple):
    ours: Sampler
    peer: str
    in_jax: Sampler | None = None
    keys: tuple[str, ...] = ANY_KEY
    on_host: Callable[[Any, int], Any] | None = None  # of a parameter and a size


def _mixed_poisson(key: Array, mu: Array, shape: tuple[int, ...]) -> Array:
    first, second = jax.random.split(key)
    return jax.random.poisson(second, wald(first, 5 * mu, 2.0, shape))


def _race(key: Array, boundary: Array, shape: tuple[int, ...]) -> Array:
    pairs = zip(jax.random.split(key), (1, 2), strict=True)
    slow, fast = (wald(own, boundary / drift, boundary**2, shape) for own, drift in pairs)
    return jnp.minimum(slow, fast) + (fast < slow)


def _simulated(drift: Any, size: int) -> Any:
    theta = {"v": drift, "a": 1.0, "z": 0.5, "t": 0.0}
    return SSMS.simulator(theta, "ddm", 1 if np.ndim(drift) else size)


def _logits(v: Array) -> Array:
    return v[..., None] * jnp.linspace(0, 1, 8)


ROWS = {
    "sample": Row(
        lambda key, v, shape: jaxig.sample(key, v, 2.0, shape),
        "`jax.random.wald`",
        lambda key, v, shape: wald(key, v, 2.0, shape),
    ),
    "truncated.sample": Row(
        lambda key, v, shape: jaxig.truncated.sample(
            key, v, 2.0, textbook.LOW, textbook.HIGH, shape
        ),
        "`wald`, redrawn in a loop",
        lambda key, v, shape: textbook.redrawn(key, lambda key: wald(key, v, 2.0, shape)),
    ),
    "first_passage.sample": Row(
        lambda key, v, shape: jaxig.first_passage.sample(key, v, 2.0, 0.3, shape),
        "`wald`, shifted",
        lambda key, v, shape: 0.3 + wald(key, 2 / v, 4.0, shape),
    ),
    "race.sample": Row(
        lambda key, v, shape: sum(jaxig.race.sample(key, [1, 2], v[..., None], shape=shape)),
        "the lesser of two `wald`",
        _race,
    ),
    "nig.sample": Row(
        lambda key, v, shape: jaxig.nig.sample(key, 3.0, 1.0, 0.0, v, shape),
        "`wald` and `normal`",
        lambda key, v, shape: textbook.typed_nig(key, 3.0, 1.0, v, shape),
    ),
    "poisson_ig.sample": Row(
        lambda key, v, shape: jaxig.poisson_ig.sample(key, 5 * v, 2.0, shape),
        "`wald` and `poisson`",
        _mixed_poisson,
        DEFAULT_KEY,
    ),
    "variates.gamma": Row(variates.gamma, "`jax.random.gamma`", jax.random.gamma, DEFAULT_KEY),
    "variates.poisson": Row(
        lambda key, v, shape: variates.poisson(key, 12 * v, shape),
        "`jax.random.poisson`",
        lambda key, v, shape: jax.random.poisson(key, 12 * v, shape),
        DEFAULT_KEY,
    ),
    "variates.categorical": Row(
        lambda key, v, shape: variates.categorical(key, _logits(v), shape=shape),
        "`jax.random.categorical`",
        lambda key, v, shape: jax.random.categorical(key, _logits(v), shape=shape),
    ),
    "gig.sample": Row(
        lambda key, v, shape: jaxig.gig.sample(key, 1.5, v, v, shape),
        "SciPy",
        on_host=lambda v, size: scipy.stats.geninvgauss.rvs(1.5, v, size=size, random_state=RNG),
    ),
    "wiener.sample": Row(
        lambda key, v, shape: sum(jaxig.wiener.sample(key, v, 2.0, shape=shape)),
        "ssm-simulators",
        on_host=_simulated,
    ),
    "variates.polya_gamma": Row(
        lambda key, v, shape: variates.polya_gamma(key, 1.0, v, shape),
        "polyagamma",
        on_host=lambda v, size: POLYAGAMMA.random_polyagamma(1, v, size=size, random_state=RNG),
    ),
}


class CallShape(NamedTuple):
    size: int
    in_jax: Callable[[Sampler, Array], Call]
    on_host: Callable[[Callable[[Any, int], Any]], tuple[Call, int]]  # with its number of draws


def _parameters(size: int) -> np.ndarray:
    return RNG.uniform(1, 2, size)


def _whole(law: Callable[[int], Any]) -> CallShape:
    def in_jax(sampler: Sampler, key: Array) -> Call:
        return compiled(lambda key, v: sampler(key, v, (SIZE,)), key, law(SIZE))

    return CallShape(SIZE, in_jax, lambda peer: (functools.partial(peer, law(FEW), FEW), FEW))


def _mapped(sampler: Sampler, key: Array) -> Call:
    each = jax.vmap(lambda key, v: sampler(key, v, ()), (0, None))
    return compiled(each, jax.random.split(key, SIZE // 4), 1.5)


def _scanned(width: int) -> CallShape:
    """Each step takes its parameters from the draws of the last."""

    def in_jax(sampler: Sampler, key: Array) -> Call:
        def step(v: Array, key: Array) -> tuple[Array, None]:
            return jnp.clip(1 + sampler(key, v, (width,)) / 8, 1, 2).astype(v.dtype), None

        keys = jax.random.split(key, SCANNED // width)
        return compiled(functools.partial(jax.lax.scan, step), _parameters(width), keys)

    return CallShape(
        SCANNED, in_jax, lambda peer: (functools.partial(peer, _parameters(width), width), width)
    )


_ONE_LAW = _whole(lambda size: 1.5)
SHAPES = {
    "One law": _ONE_LAW,
    "A law for each draw": _whole(_parameters),
    "A key for each draw": CallShape(SIZE // 4, _mapped, _ONE_LAW.on_host),
    "`scan`, 8 a step": _scanned(8),
    "`scan`, 256 a step": _scanned(256),
}


def compare(row: Row, shape: CallShape, rounds: int) -> tuple[float, float]:
    """The seconds for a draw of jaxig with the default key, and of the peer at its fastest."""
    calls = {"jaxig": (shape.in_jax(row.ours, jax.random.key(0)), shape.size)}
    if row.on_host:
        calls[row.peer] = shape.on_host(row.on_host)
    else:
        calls |= {
            i: (shape.in_jax(row.in_jax, jax.random.key(0, impl=i)), shape.size) for i in row.keys
        }
    seconds = race({name: call for name, (call, _) in calls.items()}, rounds)
    ours, *theirs = (seconds[name] / size for name, (_, size) in calls.items())
    return ours, min(theirs)


def print_table(rounds: int) -> None:
    print("\nNanoseconds for a float32 draw, and in brackets the speed-up over the peer.\n")
    print(f"| Sampler | Peer | {' | '.join(SHAPES)} |\n|---|---|" + "--:|" * len(SHAPES))
    for name, row in ROWS.items():
        if not row.on_host or is_present(row.peer, functools.partial(row.on_host, 1.5, 1)):
            times = (compare(row, shape, rounds) for shape in SHAPES.values())
            cells = (f"{ours * 1e9:.1f} ({theirs / ours:.1f})" for ours, theirs in times)
            print(f"| `{name}` | {row.peer} | {' | '.join(cells)} |", flush=True)
