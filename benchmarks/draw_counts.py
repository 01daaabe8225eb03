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
KEY_TYPES = ["threefry2x32", "philox4x32", "philox2x32"]


class Sampler(NamedTuple):
    draw: Callable[..., Any]
    parameters: int
    acceptance: float | None = None  # the least, for a rejection sampler


def _by(method: str) -> Callable[..., Any]:
    return functools.partial(jaxig.sample, method=method)


SAMPLERS = {
    "sample": Sampler(jaxig.sample, 2),
    "jax.random.wald": Sampler(wald, 2),
    "sample by envelope": Sampler(_by("envelope"), 2, envelope.ACCEPTANCE),
    "sample by accept-reject": Sampler(_by("accept-reject"), 2, accept_reject.ACCEPTANCE),
    "variates.gamma": Sampler(jaxig.variates.gamma, 1, gamma.ACCEPTANCE),
    "variates.poisson": Sampler(jaxig.variates.poisson, 1, poisson.ACCEPTANCE),
    "gig.sample": Sampler(jaxig.gig.sample, 3, gig.ACCEPTANCE),
    "wiener.sample": Sampler(jaxig.wiener.sample, 2, wiener.ACCEPTANCE),
}


def count(name: str) -> dict[str, float]:
    """For one draw: the candidates, and the instructions with each type of key."""
    draw, parameters, acceptance = SAMPLERS[name]
    batches = plan_batches(SIZE, acceptance) if acceptance else []
    counts = {"candidates": sum(batch.candidates for batch in batches) / SIZE or 1}
    for impl in KEY_TYPES[: 2 if acceptance else None]:  # jaxig treats the last two alike
        key = jax.eval_shape(functools.partial(jax.random.key, 0, impl=impl))
        law = [jax.ShapeDtypeStruct((), np.float32)] * parameters
        program = functools.partial(draw, shape=(SIZE,))
        counts[impl] = compilers.count_instructions(program, key, *law) / SIZE
    return counts


def print_table(counts: dict[str, dict[str, float]]) -> None:
    print(f"\n| H100, for one of 2^24 draws | candidates | instructions: {' | '.join(KEY_TYPES)} |")
    print("|---|--:|" + "--:|" * len(KEY_TYPES))
    for name, found in counts.items():
        instructions = " | ".join(
            f"{found[impl]:.0f}" if impl in found else "" for impl in KEY_TYPES
        )
        print(f"| {name} | {found['candidates']:.2f} | {instructions} |")
