"""What XLA's compilers make of jaxig for a GPU and a TPU: python -m benchmarks.accelerators"""

import argparse
import functools
import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxig
from benchmarks import compilers
from benchmarks.likelihoods import typed_logsf
from benchmarks.workloads import wald
from jaxig._general import gamma, poisson
from jaxig._general.rejection_loop import first_batch_on_gpu
from jaxig._related.gig import sampler as gig
from jaxig._related.polya_gamma import pieces
from jaxig._related.wiener import sampler as wiener
from jaxig._wald import accept_reject, envelope
from tests.support.catalogue import EVERYTHING, GENERAL

SIZE = 2**22
KEY = jax.eval_shape(jax.random.key, 0)
SCALAR, VECTOR = (jax.ShapeDtypeStruct(shape, np.float32) for shape in ((), (SIZE,)))


class Program(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    size: int = SIZE


def _shared(sampler: Callable[..., Any], count: int) -> Program:
    return Program(lambda *args: sampler(*args, (SIZE,)), (KEY, *[SCALAR] * count))


def _gradient_of_sum(function: Callable[..., Any], first: Any) -> Program:
    both = jax.value_and_grad(lambda *args: function(*args).sum(), (1, 2))
    return Program(both, (first, SCALAR, SCALAR))


MAIN = {
    "sample": _shared(jaxig.sample, 2),
    "jax.random.wald": _shared(wald, 2),
    "gradient of a mean of draws": _gradient_of_sum(
        lambda *args: jaxig.sample(*args, SIZE).mean(), KEY
    ),
    "gradient of a sum of logsf": _gradient_of_sum(jaxig.logsf, VECTOR),
    "gradient of the textbook logsf": _gradient_of_sum(typed_logsf, VECTOR),
    "ppf": Program(jaxig.ppf, (VECTOR, SCALAR, SCALAR)),
    "hazard": Program(jaxig.hazard, (VECTOR, SCALAR, SCALAR)),
    "wiener.sample": Program(
        functools.partial(jaxig.wiener.sample, shape=SIZE), (KEY, SCALAR, SCALAR)
    ),
    "gradient of a sum of wiener.logpdf": _gradient_of_sum(
        lambda t, *law: jaxig.wiener.logpdf(t, 1, *law), VECTOR
    ),
    "gradient of a sum of wiener.logsf": _gradient_of_sum(jaxig.wiener.logsf, VECTOR),
    "variates.polya_gamma, per element": Program(jaxig.variates.polya_gamma, (KEY, VECTOR, VECTOR)),
    "truncated.sample": _shared(jaxig.truncated.sample, 4),
    "variates.gamma, per element": Program(jaxig.variates.gamma, (KEY, VECTOR)),
    "jax.random.gamma, per element": Program(jax.random.gamma, (KEY, VECTOR)),
    "variates.poisson, per element": Program(jaxig.variates.poisson, (KEY, VECTOR)),
    "jax.random.poisson, per element": Program(jax.random.poisson, (KEY, VECTOR)),
}


def _per_element(name: str, function: Callable[..., Any]) -> Program:
    """An element of a fit is a data set. XLA spends minutes on the constants of millions."""
    size = 2**10 if name.endswith(".fit") else SIZE
    return Program(function, (KEY, jax.ShapeDtypeStruct((size,), np.float32)), size)


def _mean_from_density(key: Any, tilt: Any) -> Any:
    return jaxig.methods.from_density(lambda x: tilt * x - x**4).sample(key, SIZE).mean()


EVERY = {
    **MAIN,
    "methods.from_density, with a gradient": Program(
        jax.value_and_grad(_mean_from_density, 1), (KEY, SCALAR)
    ),
    **{f"{name}, per element": _per_element(name, f) for name, f in EVERYTHING.items()},
    **{f"{name}, a small call": Program(f, (KEY, SCALAR), 1) for name, f in GENERAL.items()},
}


def expected_rounds(acceptance: float) -> float:
    """On a GPU, if every element has the lowest rate. A top-up has two candidates."""
    tried = first_batch_on_gpu(SIZE, acceptance) + 2 * np.arange(100)
    return 1 - np.expm1(SIZE * np.log1p(-((1 - acceptance) ** tried))).sum()


def print_rounds() -> None:
    print("\n| Sampler | Least acceptance | First batch on a GPU | Expected rounds |")
    print("|---|--:|--:|--:|")
    modules = {"envelope": envelope, "accept-reject": accept_reject, "gamma": gamma}
    modules |= {"Poisson": poisson, "wiener": wiener, "gig": gig, "Pólya-Gamma, h = 1": pieces}
    for name, module in modules.items():
        rate = module.ACCEPTANCE
        batch, rounds = first_batch_on_gpu(SIZE, rate), expected_rounds(rate)
        print(f"| {name} | {rate:.0%} | {batch} | {rounds:.3f} |")


def cells(figures: compilers.Figures, size: int) -> list[str]:
    counts, totals = figures[:3], (total for total in figures[3:] if total is not None)
    return [*map(str, counts), *(f"{total / size:.1f}" for total in totals)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="only the programs that match it")
    parser.add_argument("--main", action="store_true", help="only the main programs, and peers")
    parser.add_argument("--json", action="store_true", help="a line of totals for each program")
    options = parser.parse_args()
    programs = {
        name: program
        for name, program in (MAIN if options.main else EVERY).items()
        if re.search(options.pattern, name)
    }
    if not programs:
        parser.error(f"no program matches {options.pattern!r}")
    compilers.restart_offline()

    devices, show = compilers.devices(), functools.partial(print, flush=True)
    if not options.json:
        columns = ["kernels", "loops", "gathers and scatters", "temporary bytes"]
        columns = ["A100: " + columns[0], *columns[1:], "TPU v5e: " + columns[0], *columns[1:]]
        show(f"JAX {jax.__version__}, float32. Bytes and operations are for one element.\n")
        show(f"| Program | {' | '.join(columns)} | operations | bytes accessed |")
        show("|---|" + "--:|" * 10)
    for name, (function, arguments, size) in programs.items():
        figures = {
            kind: compilers.read_figures(
                compilers.compile_for(device, function, *arguments), kind != "A100"
            )
            for kind, device in devices.items()
        }
        if options.json:
            show(json.dumps({name: {kind: found._asdict() for kind, found in figures.items()}}))
        else:
            row = [cell for found in figures.values() for cell in cells(found, size)]
            show(f"| {name} | {' | '.join(row)} |")
    if not options.json:
        print_rounds()


if __name__ == "__main__":
    main()
