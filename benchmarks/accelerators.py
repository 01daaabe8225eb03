"""What XLA's compilers make of jaxig for GPUs and a TPU: python -m benchmarks.accelerators"""

import argparse
import functools
import json
import re
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxig
from benchmarks import compilers, draw_counts, launches
from benchmarks.textbook import typed_logsf
from benchmarks.workloads import wald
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
    "a censored fit": Program(lambda x: jaxig.fit(x, right_censored=x > 2), (VECTOR,)),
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


_VALUES = jax.ShapeDtypeStruct((1000,), np.float32)
_FROM_VALUES: dict[str, Callable[..., Any]] = {
    "methods.from_grid": lambda key, y: jaxig.methods.from_grid(y.cumsum(), y).sample(key, SIZE),
    "methods.from_histogram": lambda key, y: jaxig.methods.from_histogram(y[1:], y.cumsum()).sample(
        key, SIZE
    ),
    "variates.categorical": lambda key, y: jaxig.variates.categorical(key, y, shape=SIZE),
}

EVERY = {
    **MAIN,
    "methods.from_density, with a gradient": Program(
        jax.value_and_grad(_mean_from_density, 1), (KEY, SCALAR)
    ),
    **{name: Program(f, (KEY, _VALUES)) for name, f in _FROM_VALUES.items()},
    **{f"{name}, per element": _per_element(name, f) for name, f in EVERYTHING.items()},
    **{f"{name}, a small call": Program(f, (KEY, SCALAR), 1) for name, f in GENERAL.items()},
}


def print_table(kind: str, found: dict[str, compilers.Figures]) -> None:
    columns = ["kernels", "loops", "most turns", "gathers and scatters", "temporary bytes"]
    columns += ["operations", "bytes accessed"] if kind == compilers.TPU else []
    print(f"\n| {kind} | {' | '.join(columns)} |\n|---|" + "--:|" * len(columns))
    for name, figures in found.items():
        totals = (total / EVERY[name].size for total in figures[4:] if total is not None)
        cells = [*map(str, figures[:4]), *(f"{total:.1f}" for total in totals)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="only the programs that match it")
    parser.add_argument("--main", action="store_true", help="only the main programs, and peers")
    parser.add_argument("--device", choices=compilers.KINDS, help="by default, each in turn")
    parser.add_argument("--json", action="store_true", help="the totals, as one object")
    options = parser.parse_args()
    names = [name for name in (MAIN if options.main else EVERY) if re.search(options.pattern, name)]
    draws = [name for name in draw_counts.SAMPLERS if re.search(options.pattern, name)]
    small = [name for name in launches.CALLS if re.search(options.pattern, name)]
    if not names and not draws and not small:
        parser.error(f"no program matches {options.pattern!r}")
    compilers.restart_offline()

    kinds = [options.device] if options.device else compilers.KINDS
    for kind in [kind for kind in kinds if not compilers.is_installed(kind)]:
        extra = "tpu" if kind == compilers.TPU else "compilers"
        print(f"The {kind} is skipped, for want of the extra `{extra}`.", file=sys.stderr)
    if not (kinds := list(filter(compilers.is_installed, kinds))):
        sys.exit(1)

    if not options.json:
        print(f"JAX {jax.__version__}, float32. Bytes and operations are for one element.")
    totals = {}
    for kind in kinds:
        found = {}
        for name in names:
            program = compilers.compile_for(kind, EVERY[name].function, *EVERY[name].arguments)
            found[name] = compilers.read_figures(program, kind == compilers.TPU)
        totals[kind] = {name: figures._asdict() for name, figures in found.items()}
        if found and not options.json:
            print_table(kind, found)
    if "H100" in kinds:
        totals["draws"] = {name: draw_counts.count(name) for name in draws}
        totals["launches"] = {name: launches.count(name)._asdict() for name in small}
    if options.json:
        print(json.dumps(totals))
        return
    for name, module in {"draws": draw_counts, "launches": launches}.items():
        if totals.get(name):
            module.print_table(totals[name])


if __name__ == "__main__":
    main()
