"""The launches and the waits for the host in a small call on an H100. Nothing is timed."""

import functools
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxig
from benchmarks import compilers
from tests.support.catalogue import DIFFERENTIABLE, EVERYTHING, GENERAL, RANDOM, SAMPLERS

SIZE = 1024
_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier"}


class Counts(NamedTuple):
    """An open loop, whose length the data decide, counts no turn, and a branch its longer side."""

    launches: int = 0  # kernels and copies
    waits: int = 0
    open_loops: int = 0  # each further turn of which waits again


def _gradient(function: Callable[..., Any]) -> Callable[..., Any]:
    return jax.grad(lambda key, values: function(key, values).sum(), 1)


def _from_values(make: Callable[..., Any]) -> Callable[..., Any]:
    return lambda key, y: make(y).sample(key, SIZE)


_LIKELIHOODS = [name for name in EVERYTHING if re.search("log(pdf|pmf|sf|_likelihood)", name)]
CALLS = {
    **SAMPLERS,
    **{name: lambda key, y, f=GENERAL[name]: f(key, y[0]) for name in GENERAL if name in RANDOM},
    "variates.categorical": functools.partial(jaxig.variates.categorical, shape=SIZE),
    "methods.from_grid": _from_values(lambda y: jaxig.methods.from_grid(y.cumsum(), y)),
    "methods.from_histogram": _from_values(
        lambda y: jaxig.methods.from_histogram(y[1:], y.cumsum())
    ),
    "metropolis_hastings": lambda key, y: jaxig.metropolis_hastings(key, y[0], y[1], SIZE),
    **{
        f"gradient of {name}": _gradient(EVERYTHING[name])
        for name in [*SAMPLERS, *_LIKELIHOODS]
        if name in DIFFERENTIABLE
    },
}


def count(name: str) -> Counts:
    arguments = jax.eval_shape(jax.random.key, 0), jax.ShapeDtypeStruct((SIZE,), np.float32)
    return read_counts(compilers.compile_for("H100", CALLS[name], *arguments).as_text())


def read_counts(program: str) -> Counts:
    """From XLA's text of a compiled program, in which each instruction is a launch."""
    bodies = dict(re.findall(r"^(ENTRY|%\S+) .*?\n(.*?)^}", program, re.MULTILINE | re.DOTALL))

    def of_body(name: str) -> np.ndarray:
        return sum(map(of_line, bodies[name].splitlines()), np.zeros(3, int))

    def of_line(line: str) -> np.ndarray:
        operation = re.search(r" = .*? ([a-z-]+)\(", line)
        called = dict(re.findall(r"(body|condition|branch_computations)=(%[\w.-]+|{.*?})", line))
        if turns := re.search(r"known_trip_count\W+n\W+(\d+)", line):
            return int(turns[1]) * of_body(called["body"])
        if "condition" in called:
            return of_body(called["condition"]) + Counts(waits=1, open_loops=1)
        if called:
            sides = re.findall(r"%[\w.-]+", called["branch_computations"])
            return max(map(of_body, sides), key=tuple) + Counts(waits=1)
        return np.array(Counts(launches=bool(operation) and operation[1] not in _FREE))

    return Counts(*of_body("ENTRY").tolist())


def print_table(counts: dict[str, dict[str, int]]) -> None:
    print(f"\n| H100, for {SIZE:,} elements | launches | waits | open loops |\n|---|--:|--:|--:|")
    for name, found in counts.items():
        print(f"| {name} | {' | '.join(map(str, found.values()))} |")
