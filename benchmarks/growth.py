"""How time and memory grow with the number of draws."""

import functools
from pathlib import Path

import jax
from matplotlib.figure import Figure

import jaxig
from benchmarks.timing import race
from benchmarks.workloads import LAM, MU, RNG, fastest_key_type, on_scalars, wald


def print_tenfold(rounds: int) -> None:
    """Time per draw, and the compiled program's peak memory over its output, at two sizes."""
    samplers = {
        method: functools.partial(jaxig.sample, method=method)
        for method in ("transform", "envelope", "accept-reject")
    }
    samplers["gamma"] = lambda key, _, a, shape: jaxig.variates.gamma(key, a, shape)
    samplers["Poisson-IG"] = jaxig.poisson_ig.sample
    for name, sampler in samplers.items():
        base = 2**22 if name == "transform" else 2**20
        calls = {size: on_scalars(sampler, size) for size in (base, 10 * base)}
        seconds = race({str(size): call for size, call in calls.items()}, rounds)
        cells = []
        for size, call in calls.items():
            memory = call.func.lower(*call.args).compile().memory_analysis()
            peak = 1 + memory.temp_size_in_bytes / memory.output_size_in_bytes
            cells.append(f"{size:,} draws: {seconds[str(size)] / size * 1e9:.1f} ns, {peak:.2f}x")
        print(f"{name}: {'; '.join(cells)}", flush=True)


def plot_throughput(path: Path, rounds: int) -> None:
    impl, sizes = fastest_key_type(2**22), [4**power for power in range(2, 13)]
    laps = [
        race(
            {
                "jaxig": on_scalars(jaxig.sample, size),
                f"jax.random.wald, {impl} key": on_scalars(wald, size, impl),
                "jax.random.wald": on_scalars(wald, size),
                "NumPy (float64)": functools.partial(RNG.wald, MU, LAM, size),
            },
            rounds,
        )
        for size in sizes
    ]
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    ax = figure.subplots()
    for name, style in zip(laps[0], ["C0o-", "k:", "C1.--", "C1.-", "C2.-"], strict=True):
        rates = [size / lap[name] / 1e6 for size, lap in zip(sizes, laps, strict=True)]
        ax.loglog(sizes, rates, style, label=name)
    title = f"float32 draws on {jax.devices()[0].device_kind}, JAX {jax.__version__}"
    ax.set(xlabel="draws in one call", ylabel="million draws per second", title=title)
    ax.grid(alpha=0.3)
    ax.legend(frameon=False)
    figure.savefig(path, dpi=110)
