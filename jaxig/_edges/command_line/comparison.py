"""The comparison of Rezaei (2021): every method on that paper's six parameter pairs."""

import functools
import itertools
from collections.abc import Callable, Sequence
from pathlib import Path

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.types import Shape
from jaxig._edges.command_line.output import show_progress, whole_file
from jaxig._edges.command_line.timing import throughput
from jaxig._edges.extras import require
from jaxig._edges.gof.classical_tests import chi_squared, kolmogorov_smirnov
from jaxig._edges.gof.effective_size import effective_sample_size
from jaxig._general.envelopes.rejection_loop import acceptance_rate
from jaxig._wald.metropolis import metropolis_hastings
from jaxig._wald.sampler import METHODS, REJECTION_METHODS, sample

PAIRS = [(1.0, 0.2), (1.0, 1.0), (1.0, 3.0), (3.0, 0.2), (3.0, 1.0), (2.0, 0.2)]
_CHAINS = {"chain, log-logistic": "log-logistic", "chain, gamma": "gamma"}
_FALSE_ALARMS = 0.01
_TIMED_SIZE = 2**17
_ROW = "{:>3}{:>5}  {:21}{:>7}{:>8}{:>10}{:>8}{:>11}"


def report(key: Array, count: int, figures: Path | None) -> None:
    if figures is not None:
        require("matplotlib", "plot")
        figures.mkdir(parents=True, exist_ok=True)
    names, size = [*METHODS, *_CHAINS], max(count, _TIMED_SIZE)
    print(f"p-values of {count:,} draws; acceptance and throughput of {size:,}")
    print(_ROW.format("mu", "lam", "method", "KS p", "chi2 p", "accepted", "ESS", "million/s"))
    steps, found = itertools.count(1), {name: list[float]() for name in METHODS}
    for mu, lam in PAIRS:
        print()
        samples = {}
        for name in names:
            step = next(steps)
            show_progress(f"[{step}/{len(PAIRS) * len(names)}] IG({mu:g}, {lam:g}), {name}")
            draw_key, test_key = jax.random.split(jax.random.fold_in(key, step))
            run = functools.partial(_sampler(name, (size,)), draw_key, mu, lam)
            draws, acceptance = run()
            if name in REJECTION_METHODS:
                law = jnp.float32(mu), jnp.float32(lam)
                propose = REJECTION_METHODS[name].propose
                acceptance = acceptance_rate(draw_key, (size,), propose, *law)
            x = samples[name] = draws[:count]
            ks, chi2 = kolmogorov_smirnov(x, mu, lam), chi_squared(test_key, x, mu, lam)
            if name in found:
                found[name] += [float(ks.pvalue), float(chi2.pvalue)]
            accepted = "-" if acceptance is None else f"{acceptance:.1%}"
            worth = f"{effective_sample_size(x):.0f}" if name in _CHAINS else "-"
            speed = throughput(lambda: run()[0], repeats=3) / 1e6  # noqa: B023
            show_progress("")
            pvalues = f"{ks.pvalue:.3f}", f"{chi2.pvalue:.3f}"
            print(
                _ROW.format(f"{mu:g}", f"{lam:g}", name, *pvalues, accepted, worth, f"{speed:.1f}"),
                flush=True,
            )
        if figures is not None:
            _save_figure(figures / f"mu{mu:g}_lam{lam:g}.png", mu, lam, samples)
    tests = sum(map(len, found.values()))
    print(f"\nAmong {tests} tests, some p-values are small by chance. Allowing for their number:")
    for name, values in found.items():
        print(f"  {name:21}{verdict(values, len(found))}")
    print("A chain gets no verdict. Its draws are correlated, so its p-values run low.")
    if figures is not None:
        print(f"The figures are in {figures}.")


@functools.cache
def _sampler(name: str, shape: Shape) -> Callable[..., tuple[Array, Array | None]]:
    """(key, mu, lam) -> the draws, and the acceptance rate of a chain."""

    def run(key: Array, mu: Array, lam: Array) -> tuple[Array, Array | None]:
        if name in _CHAINS:
            chain = metropolis_hastings(key, mu, lam, shape[0], proposal=_CHAINS[name])
            return chain.samples[0], chain.acceptance_rate[0]
        return sample(key, mu, lam, shape, method=name), None

    return jax.jit(run)


def verdict(pvalues: Sequence[float], methods: int) -> str:
    """By Bonferroni's rule, exact methods all pass in at least 99 runs of 100."""
    least, adjusted = min(pvalues), min(min(pvalues) * len(pvalues) * methods, 1)
    word = "passes" if adjusted >= _FALSE_ALARMS else "FAILS"
    return f"{word}: its least p-value is {least:.2g}, which is {adjusted:.2g} when adjusted"


def _save_figure(path: Path, mu: float, lam: float, samples: dict[str, Array]) -> None:
    from matplotlib.figure import Figure

    from jaxig._edges.plot import plots

    figure = Figure(figsize=(12, 2.4 * len(samples)), layout="constrained")
    for row, (name, x) in zip(figure.subplots(len(samples), 3), samples.items(), strict=True):
        plots.histogram(x, mu, lam, ax=row[0]).set_title(name, loc="left", fontweight="bold")
        plots.qq(x, mu, lam, ax=row[1])
        if name in REJECTION_METHODS:
            plots.envelope(mu, lam, method=name, ax=row[2])
        else:
            plots.trace(x, ax=row[2])
    with whole_file(path) as file:
        figure.savefig(file, format="png", dpi=90)
