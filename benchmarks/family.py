"""The laws drawn from the inverse Gaussian, against the libraries that specialise in them."""

import functools
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import scipy.special
import scipy.stats

import jaxig
from benchmarks.timing import compiled
from benchmarks.workloads import RNG, TFP, WFPT, OptionalModule, Peer, Workload, is_present

SIZE = 2**20
FEW = 2**14  # elements on which a slow peer is timed
DRIFT, BOUNDARY, START, SHIFT = 1.0, 2.0, 0.5, 0.3
GIG = 1.5, 2.0, 2.0
NIG = 2.0, 1.0, 0.0, 1.0
SSMS, POLYAGAMMA = map(OptionalModule, ["ssms.basic_simulators.simulator", "polyagamma"])


def _draws(sampler: Any, *params: Any) -> Any:
    return compiled(functools.partial(sampler, shape=SIZE), jax.random.key(0), *params)


def decisions(dtype: str) -> Iterator[Workload]:
    law = DRIFT, BOUNDARY, START, SHIFT
    if dtype == "float64":
        time, choice = map(np.asarray, _draws(jaxig.wiener.sample, *law)())
        signed = np.where(choice == 1, time, -time)

        def theirs() -> np.ndarray:
            return WFPT.pdf_array(signed, DRIFT, 0, BOUNDARY, START, 0, SHIFT, 0, logp=True)

        ours = compiled(jaxig.wiener.logpdf, time, choice, *law)
        yield Workload("`wiener.logpdf`", SIZE, ours, [Peer("hddm-wfpt", theirs, 8)])
        return

    def simulated(model: str, goal: float, **theta: float) -> list[Peer]:
        return [Peer("ssm-simulators", lambda: SSMS.simulator(theta, model, FEW), goal, FEW)]

    peers = simulated("ddm", 150, v=DRIFT, a=BOUNDARY / 2, z=START, t=SHIFT)
    yield Workload("`wiener.sample`", SIZE, _draws(jaxig.wiener.sample, *law), peers)
    peers = simulated("race_2", 500, v0=1, v1=2, a=BOUNDARY, z0=0, z1=0, t=SHIFT)
    ours = _draws(jaxig.race.sample, np.float32([1, 2]), BOUNDARY, SHIFT)
    yield Workload("`race.sample`, two accumulators", SIZE, ours, peers)


def diffusion(dtype: str) -> Iterator[Workload]:
    """With a drift for each trial. A gradient is in every parameter."""
    if dtype != "float32":
        return
    size, key, wiener = 2**16, jax.random.key(0), jaxig.wiener
    law = {
        "drift": RNG.normal(DRIFT, 1, size),
        "boundary": BOUNDARY,
        "start": START,
        "shift": SHIFT,
    }
    full = law | {"drift_sd": 1.0, "start_range": 0.2, "shift_range": 0.15}

    def value(function: Any, law: Any, *data: Any) -> Any:
        return compiled(lambda law, *data: function(*data, **law), law, *data)

    def gradient(function: Any, law: Any, *data: Any) -> Any:
        total = jax.value_and_grad(lambda law, *data: function(*data, **law).sum())
        return compiled(total, law, *data)

    def times(key: Any, **law: Any) -> Any:
        return wiener.sample(key, **law, time_gradient=True).time

    time, choice = wiener.sample(key, **law)
    peer = Peer("that of `logpdf`", gradient(wiener.logpdf, law, time, choice), 1 / 6)
    yield Workload("gradient of `wiener.logsf`", size, gradient(wiener.logsf, law, time), [peer])
    peer = Peer("the draws", value(times, law, key), 1 / 6)
    yield Workload("gradient of a mean of `wiener.sample`", size, gradient(times, law, key), [peer])

    trials, few = wiener.sample(key, **full), 2**11
    signed = np.where(trials.choice, trials.time, -trials.time)[:few].astype(float)
    same, loose = np.ones(few), {"n_st": 2, "n_sz": 2, "simps_err": 1e-3}  # as in its `pdf_array`
    others = [same * v for v in (1.0, BOUNDARY, START, 0.2, SHIFT + 0.075, 0.15)]

    def theirs() -> np.ndarray:
        return WFPT.wiener_logp_array(signed, law["drift"][:few], *others, 1e-4, **loose)

    if is_present("the check against hddm-wfpt", theirs):
        differences = theirs() - wiener.logpdf(*trials, **full)[:few]
        np.testing.assert_allclose(np.median(differences), 0, 0, 1e-3)
    for name, timed, goal in [
        ("`wiener.logpdf` with three spreads", value, 10),
        ("its gradient", gradient, 3),
    ]:
        peer = Peer("hddm-wfpt, the value", theirs, goal, few)
        yield Workload(name, size, timed(wiener.logpdf, full, *trials), [peer])

    race = {"drift": RNG.uniform(1, 3, (size, 2)), "boundary": 1.5, "shift": SHIFT}
    varying = race | {"start_range": 0.5}
    trials = jaxig.race.sample(key, **varying)
    peer = Peer("the same without", gradient(jaxig.race.logpdf, race, *trials), 1 / 4)
    ours = gradient(jaxig.race.logpdf, varying, *trials)
    yield Workload("gradient of `race.logpdf` with `start_range`", size, ours, [peer])


def polya_gamma(dtype: str) -> Iterator[Workload]:
    def theirs(h: Any, **options: str) -> Any:
        return lambda: POLYAGAMMA.random_polyagamma(h, z[:FEW], random_state=RNG, **options)

    z, sample = RNG.normal(0, 2, SIZE), jaxig.variates.polya_gamma
    for h, goal in [(1.0, 8), (2.5, None), (20.0, None)] if dtype == "float32" else []:
        peer = Peer("polyagamma", theirs(h), goal, FEW)
        yield Workload(f"`polya_gamma`, h = {h:g}", SIZE, _draws(sample, h, z), [peer])

    h, goal = 10 ** RNG.uniform(0, 4, SIZE), 2 if dtype == "float32" else 1
    peer = Peer('polyagamma, `"saddle"`', theirs(h[:FEW], method="saddle"), goal, FEW)
    yield Workload("`polya_gamma`, h from 1 to 10^4", SIZE, _draws(sample, h, z), [peer])

    plain, with_one_large = (
        compiled(sample, jax.random.key(0), np.r_[h, np.ones(499)], z[:500]) for h in (1, 1e4)
    )
    peer = Peer("all at h = 1", plain, 1 / 10)
    yield Workload("`polya_gamma`, one of 500 at h = 10^4", 500, with_one_large, [peer])


def bessel_laws(dtype: str) -> Iterator[Workload]:
    gig, nig = scipy.stats.geninvgauss(*GIG[:2]), scipy.stats.norminvgauss(*NIG)
    if dtype == "float32":
        each = RNG.uniform(-3, 3, SIZE), *(10 ** RNG.uniform(-2, 2, (2, SIZE)))
        theirs = functools.partial(gig.rvs, SIZE, RNG)
        for name, law, goal in [("`gig.sample`", GIG, 4), ("`gig.sample`, per-element", each, 2)]:
            peer = Peer("SciPy, shared parameters", theirs, goal)
            yield Workload(name, SIZE, _draws(jaxig.gig.sample, *law), [peer])

        def tfp(key: Any, alpha: Any, beta: Any, loc: Any, scale: Any, shape: int) -> Any:
            return TFP.NormalInverseGaussian(loc, scale, alpha, beta).sample(shape, key)

        peer = Peer("TensorFlow Probability", _draws(tfp, *NIG), 4)
        yield Workload("`nig.sample`", SIZE, _draws(jaxig.nig.sample, *NIG), [peer])
        return

    order, x = RNG.uniform(0, 10, SIZE), 10 ** RNG.uniform(-2, 2, SIZE)
    ours = compiled(functools.partial(jaxig.special.log_bessel_k, scaled=True), order, x)
    peer = Peer("SciPy's `kve`", functools.partial(scipy.special.kve, order, x), 2)
    yield Workload("`log_bessel_k`, orders 0 to 10, x from 0.01 to 100", SIZE, ours, [peer])

    for name, law, theirs, points, few, goal in [
        ("gig.cdf", GIG, gig.cdf, gig.rvs(2**16, RNG), 1024, 100),
        ("nig.cdf", NIG, nig.cdf, nig.rvs(2**16, RNG), 128, 300),
        ("nig.ppf", NIG, nig.ppf, RNG.random(2**16), 16, 1000),
    ]:
        ours = compiled(functools.reduce(getattr, name.split("."), jaxig), points, *law)
        peer = Peer("SciPy", functools.partial(theirs, points[:few]), goal, few)
        yield Workload(f"`{name}`", points.size, ours, [peer])


GROUPS = {group.__name__: group for group in (decisions, diffusion, polya_gamma, bessel_laws)}
