"""Fits: many small data sets against loops of SciPy, ragged groups, and one set that grows."""

import functools

import jax
import numpy as np
import scipy.optimize
import scipy.stats

import jaxig
from benchmarks.timing import compiled, race, seconds
from benchmarks.workloads import LAM, MU, RNG, WFPT, is_present

DEADLINE = 1.4  # which censors a fifth
DATA_SETS, TIMED_IN_SCIPY = 1000, 20
PEOPLE, TRIALS = 100, 500


def lifetimes(shape: tuple[int, ...], dtype: str) -> tuple[np.ndarray, np.ndarray]:
    x = RNG.wald(MU, LAM, shape)
    return np.minimum(x, DEADLINE).astype(dtype), x > DEADLINE


def with_jaxig(x: np.ndarray, late: np.ndarray) -> jaxig.Fit:
    return jaxig.fit(x, right_censored=late)


def with_an_interval(x: np.ndarray, late: np.ndarray) -> tuple[jax.Array, jax.Array]:
    return jaxig.confidence_interval(functools.partial(jaxig.sf, 2.0), x, right_censored=late)


def with_scipy(x: np.ndarray, late: np.ndarray) -> np.ndarray:
    data_sets = map(scipy.stats.CensoredData.right_censored, x, late)
    shape, _, scale = np.transpose([scipy.stats.invgauss.fit(data, floc=0) for data in data_sets])
    return np.array([shape * scale, scale])


def print_fits(dtype: str, rounds: int) -> None:
    x, late = lifetimes((DATA_SETS, 100), dtype)
    ours = functools.partial(with_jaxig, x, late)
    theirs = functools.partial(with_scipy, x[:TIMED_IN_SCIPY], late[:TIMED_IN_SCIPY])
    np.testing.assert_allclose(np.array(ours())[:2, :TIMED_IN_SCIPY], theirs(), 1e-2)
    medians = race({"jaxig": ours, "SciPy": theirs}, rounds)
    each, peer = medians["jaxig"] / DATA_SETS, medians["SciPy"] / TIMED_IN_SCIPY
    print(f"\nOne of {DATA_SETS:,} censored data sets of 100, {dtype}: ", end="")
    print(f"{each * 1e6:.0f} µs, SciPy {peer * 1e6:,.0f} µs, {peer / each:.0f}x", end="")
    print(" short of 200x" * (peer / each < 200), flush=True)

    interval = compiled(with_an_interval, x, late)
    print(f"With a confidence interval: {race({'': interval}, 3)[''] / DATA_SETS * 1e6:.0f} µs")

    for size in (10**5, 10**6, 10**7):
        data = jax.device_put(lifetimes((size,), dtype))
        program = jax.jit(with_jaxig).lower(*data).compile()
        taken = min(seconds(functools.partial(program, *data)) for _ in range(2))
        memory = program.memory_analysis().temp_size_in_bytes
        print(
            f"{size:,} observations: {taken / size * 1e9:.0f} ns, {memory / size:.0f} bytes each",
            flush=True,
        )


def diffusion_by_scipy(time: np.ndarray, choice: np.ndarray) -> np.ndarray:
    """L-BFGS-B, bounded so that the shift stays below the fastest response."""
    signed, likelihood = np.where(choice == 1, time, -time).astype(float), WFPT.wiener_like

    def loss(law: np.ndarray) -> float:
        drift, boundary, start, shift = law
        return -likelihood(signed, drift, 0, boundary, start, 0, shift, 0, 1e-4)

    bounds = [(-10, 10), (0.3, 6), (0.05, 0.95), (0, time.min() - 5e-3)]
    first = [0.5, 1.5, 0.5, 0.8 * time.min()]
    return scipy.optimize.minimize(loss, first, method="L-BFGS-B", bounds=bounds).x


def print_diffusion_fits(dtype: str, rounds: int) -> None:
    laws = RNG.uniform([0, 1.2, 0.4, 0.2], [2, 2.4, 0.6, 0.4], (PEOPLE, 1, 4)).astype(dtype)
    trials = jaxig.wiener.sample(jax.random.key(0), *np.moveaxis(laws, -1, 0), (PEOPLE, TRIALS))
    time, choice = map(np.asarray, trials)

    def theirs() -> np.ndarray:
        return np.transpose(list(map(diffusion_by_scipy, time, choice)))

    ours = functools.partial(jaxig.wiener.fit, time, choice, lapse=0)
    print(f"\nThe diffusion model for {PEOPLE} people of {TRIALS} trials, {dtype}:")
    if is_present("hddm-wfpt", theirs):
        found = np.array(ours())
        np.testing.assert_allclose(np.median(np.abs(found[:4] - theirs()) / found[5:9]), 0, 0, 0.01)
        medians = race({"jaxig": ours, "SciPy": theirs}, rounds)
        ratio = medians["SciPy"] / medians["jaxig"]
        print(f"{medians['jaxig']:.2f} s, SciPy and hddm-wfpt {medians['SciPy']:.1f} s, ", end="")
        print(f"{ratio:.1f}x" + " short of 10x" * (ratio < 10), flush=True)
    else:
        print(f"{race({'': ours}, rounds)['']:.2f} s", flush=True)

    halves = np.eye(2, dtype=bool)[np.arange(TRIALS) % 2]
    options = {
        "two conditions": {"conditions": {"boundary": halves, "shift": halves}},
        "a free drift_sd": {"drift_sd": None},
        "the default lapse": {"lapse": 1e-4},
        "lapses of 2%": {"lapse": 0.02},
    }
    calls = {name: functools.partial(ours, **given) for name, given in options.items()}
    medians = race({"plain": ours} | calls, 3)
    for name in options:
        print(f"With {name}: {medians[name] / medians['plain']:.1f} times as long", flush=True)


def print_ragged_groups() -> None:
    """As a `groupby` does it, outside `jit`, from nothing."""
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    plt.close(plt.figure())
    jax.clear_caches()
    (x, late), sizes = lifetimes((500,), "float32"), np.geomspace(12, 900, 20).astype(int)
    groups = [lifetimes((size,), "float32") for size in sizes]
    first = seconds(lambda: with_jaxig(x, late))
    rest = seconds(lambda: [with_jaxig(*group) for group in groups])
    plot = seconds(lambda: jaxig.plot.survival(x, right_censored=late))
    print(f"\nA first censored fit: {first:.2f} s" + " short of 2 s" * (first > 2))
    print(f"Then 20 groups of 12 to 900: {rest:.2f} s" + " short of the first" * (rest > first))
    print(f"Then `plot.survival`: {plot:.2f} s" + " short of 1 s" * (plot > 1), flush=True)
