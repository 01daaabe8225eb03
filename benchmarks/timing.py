"""Timing rivals in turn, so that whatever slows the machine slows them all."""

import functools
import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import jax

Call = Callable[[], Any]


def compiled(function: Callable[..., Any], *arguments: Any) -> Call:
    """The arguments stay arguments, so that the compiler cannot fold them."""
    return functools.partial(jax.jit(function), *jax.device_put(arguments))


def race(calls: Mapping[str, Call], rounds: int) -> dict[str, float]:
    """The median seconds of each call, after one that compiles."""
    repeats = {}
    for name, call in calls.items():
        seconds(call)
        repeats[name] = max(1, int(0.02 / seconds(call)))
    laps = [
        {name: _warm(call, repeats[name]) for name, call in calls.items()} for _ in range(rounds)
    ]
    return {name: statistics.median(lap[name] for lap in laps) for name in calls}


@contextmanager
def precision(dtype: str) -> Iterator[None]:
    jax.config.update("jax_enable_x64", dtype == "float64")
    try:
        yield
    finally:
        jax.config.update("jax_enable_x64", False)


def available_dtypes() -> list[str]:
    return ["float32"] if jax.default_backend() == "tpu" else ["float32", "float64"]


def _warm(call: Call, repeats: int) -> float:
    """One untimed call comes first, so that nobody pays for the memory a rival has released."""
    seconds(call)
    return seconds(call, repeats)


def seconds(call: Call, repeats: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(repeats):
        jax.block_until_ready(call())
    return (time.perf_counter() - start) / repeats
