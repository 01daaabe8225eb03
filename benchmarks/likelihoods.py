"""Likelihood gradients as a sampler meets them, against the textbook formulas in `jax.numpy`."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxig
from benchmarks.textbook import (
    HIGH,
    LOW,
    typed_censored,
    typed_logpdf,
    typed_logsf,
    typed_shifted,
    typed_truncated,
)
from benchmarks.timing import compiled, seconds
from benchmarks.workloads import LAM, MU, RNG, Peer, Workload
from jaxig.numpyro import CensoredInverseGaussian, ShiftedWald

SHIFT = 0.2


def in_regression(logpdf: Callable[..., Array]) -> Callable[..., Array]:
    return lambda x, level, slope, lam, z: logpdf(x, level * jnp.exp(slope * z), lam)


class Likelihood(NamedTuple):
    """`ours` and `typed` take the first of the data, the parameters, and the rest of the data."""

    name: str
    ours: Callable[..., Array]
    typed: Callable[..., Array]
    params: tuple[Any, ...]
    data: tuple[np.ndarray, ...]
    goal: float


def cases(size: int) -> list[Likelihood]:
    x, means = RNG.wald(MU, LAM, size), RNG.uniform(0.5, 2, size)
    deadline = np.quantile(x, 0.8)
    inside = np.resize(x[(x > LOW) & (x < HIGH)], size)
    return [
        Likelihood("`logpdf`", jaxig.logpdf, typed_logpdf, (MU, LAM), (x,), 1),
        Likelihood("`logpdf`, a mean for each", jaxig.logpdf, typed_logpdf, (means, LAM), (x,), 1),
        Likelihood(
            "`logpdf`, mu = m exp(s z)",
            *map(in_regression, (jaxig.logpdf, typed_logpdf)),
            (MU, 0.1, LAM),
            (x, RNG.normal(size=size)),
            1,
        ),
        Likelihood(
            "`ShiftedWald`",
            lambda x, *params: ShiftedWald(*params).log_prob(x),
            typed_shifted,
            (1.4, 1.4, SHIFT),
            (x + SHIFT,),
            1,
        ),
        Likelihood("`logsf`", jaxig.logsf, typed_logsf, (MU, LAM), (x,), 3),
        Likelihood(
            "`CensoredInverseGaussian`, a fifth censored",
            lambda x, *args: CensoredInverseGaussian(*args).log_prob(x),
            typed_censored,
            (MU, LAM),
            (np.minimum(x, deadline), x > deadline),
            3,
        ),
        Likelihood(
            "`truncated.logpdf`",
            functools.partial(jaxig.truncated.logpdf, low=LOW, high=HIGH),
            typed_truncated,
            (MU, LAM),
            (inside,),
            1,
        ),
    ]


def climb(log_density: Callable[..., Array], steps: int) -> Callable[..., Any]:
    """Tiny steps up the gradient, so that no step can be skipped or shared with another."""

    def run(params: tuple[Array, ...], data: tuple[Array, ...]) -> Any:
        def step(params: tuple[Array, ...], _: None) -> Any:
            total = jax.value_and_grad(lambda p: log_density(data[0], *p, *data[1:]).sum())
            value, gradient = total(params)
            return tuple(p + 1e-9 * g for p, g in zip(params, gradient, strict=True)), value

        return jax.lax.scan(step, params, length=steps)

    return run


def arguments(case: Likelihood, dtype: str) -> tuple[tuple[np.ndarray, ...], ...]:
    return tuple(np.asarray(param, dtype) for param in case.params), case.data


def likelihoods(dtype: str) -> Iterator[Workload]:
    for size, steps in [(1000, 1000), (100_000, 20)]:
        for case in cases(size):
            ours, typed = (
                compiled(climb(function, steps), *arguments(case, dtype))
                for function in (case.ours, case.typed)
            )
            np.testing.assert_allclose(ours()[1], typed()[1], 1e-3)
            peer = Peer("textbook formula", typed, case.goal)
            yield Workload(f"{case.name}, n = {size:,}", size * steps, ours, [peer])


def print_compile_times(dtype: str, rounds: int = 3) -> None:
    """From nothing: tracing, lowering and XLA's compiler."""

    def first_compile(function: Callable[..., Array], case: Likelihood) -> None:
        jax.clear_caches()
        jax.jit(climb(function, 1000)).lower(*arguments(case, dtype)).compile()

    print(f"\n| Compiling, {dtype} | jaxig, s | Textbook formula, s | Ratio |\n|---|--:|--:|--:|")
    for case in cases(1000):
        calls = [functools.partial(first_compile, f, case) for f in (case.ours, case.typed)]
        ours, typed = np.median([[seconds(call) for call in calls] for _ in range(rounds)], axis=0)
        print(f"| {case.name} | {ours:.2f} | {typed:.2f} | {ours / typed:.2f} |", flush=True)
