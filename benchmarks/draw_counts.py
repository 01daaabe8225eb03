"""The instructions and the candidates that an H100 would spend on a draw. Nothing is timed."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxig
from benchmarks import compilers
from benchmarks.workloads import wald
from jaxig._general.distributions import gamma, poisson
from jaxig._general.envelopes.gpu_batches import plan_batches
from jaxig._related.gig import sampler as gig
from jaxig._related.wiener import sampler as wiener
from jaxig._wald import accept_reject, envelope

SIZE = 2**24
FIRST_PARAMETER = {"one law": (), "a law for each draw": (SIZE,)}


class Sampler(NamedTuple):
    draw: Callable[..., Any]
    parameters: int
    acceptance: float | None = None  # the least, for a rejection sampler
    key: str = "threefry2x32"


def _by(method: str) -> Callable[..., Any]:
    return functools.partial(jaxig.sample, method=method)


SAMPLERS = {
    "sample": Sampler(jaxig.sample, 2),
    "jax.random.wald": Sampler(wald, 2),
    "jax.random.wald, Philox key": Sampler(wald, 2, key="philox2x32"),
    "sample by envelope": Sampler(_by("envelope"), 2, envelope.ACCEPTANCE),
    "sample by accept-reject": Sampler(_by("accept-reject"), 2, accept_reject.ACCEPTANCE),
    "variates.gamma": Sampler(jaxig.variates.gamma, 1, gamma.ACCEPTANCE),
    "variates.poisson": Sampler(jaxig.variates.poisson, 1, poisson.ACCEPTANCE),
    "gig.sample": Sampler(jaxig.gig.sample, 3, gig.ACCEPTANCE),
    "wiener.sample": Sampler(jaxig.wiener.sample, 2, wiener.ACCEPTANCE),
}


def count(name: str) -> dict[str, float]:
    """For one draw: the candidates, and the instructions with a scalar and a vector parameter."""
    draw, parameters, acceptance, impl = SAMPLERS[name]
    batches = plan_batches(SIZE, acceptance) if acceptance else []
    counts = {"candidates": sum(batch.candidates for batch in batches) / SIZE or 1}
    key = jax.eval_shape(functools.partial(jax.random.key, 0, impl=impl))
    for kind, first in FIRST_PARAMETER.items():
        law = [
            jax.ShapeDtypeStruct(shape, np.float32) for shape in [first, *[()] * (parameters - 1)]
        ]
        program = functools.partial(draw, shape=(SIZE,))
        counts[kind] = compilers.count_instructions(program, key, *law) / SIZE
    return counts


def print_table(counts: dict[str, dict[str, float]]) -> None:
    kinds = " | ".join(FIRST_PARAMETER)
    print(f"\n| H100, for one of 2^24 draws | candidates | instructions: {kinds} |")
    print("|---|--:|--:|--:|")
    for name, found in counts.items():
        instructions = " | ".join(f"{found[kind]:.0f}" for kind in FIRST_PARAMETER)
        print(f"| {name} | {found['candidates']:.2f} | {instructions} |")
