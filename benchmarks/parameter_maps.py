"""Confirm how the reaction-time models map to their peers: python -m benchmarks.parameter_maps"""

from typing import Any

import jax
import numpy as np
from hddm_wfpt import wfpt
from ssms.basic_simulators.simulator import simulator

from jaxig import race, wiener

TRIALS = 20_000
FINE_STEP = 1e-5  # the simulator's default, 1e-3, biases its times
KEY = jax.random.key(0)


def compare_draws(model: str, theta: dict[str, float], ours: Any) -> None:
    print(f"{model}: mean time, and share of choice 1")
    rows = {"jaxig": ours}
    for step in (FINE_STEP, 1e-3):
        theirs = simulator(theta, model, TRIALS, delta_t=step, random_state=0)
        rows[f"ssm-simulators, step {step}"] = theirs["rts"], theirs["choices"]
    for name, (time, choice) in rows.items():
        columns = np.ravel(time), np.ravel(choice) == 1
        cells = (f"{c.mean():.4f} ± {c.std() / np.sqrt(c.size):.4f}" for c in columns)
        print(f"    {name:28}{'   '.join(cells)}", flush=True)


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    v, a, z, t, sv = 0.8, 1.8, 0.4, 0.25, 1.2
    for model, spread in [("ddm", {}), ("ddm_sdv", {"sv": sv})]:
        ours = wiener.sample(KEY, v, a, z, t, 10**6, drift_sd=spread.get("sv"))
        compare_draws(model, {"v": v, "a": a / 2, "z": z, "t": t} | spread, ours)

    # Its ranges are absolute, and given by half their widths. That of the shift lies round t.
    sz, st = 0.25, 0.2
    spreads = {"drift_sd": sv, "start_range": 2 * sz / a, "shift_range": 2 * st}
    theta = {"v": v, "a": a / 2, "z": z, "t": t, "sv": sv, "sz": sz, "st": st}
    compare_draws("full_ddm", theta, wiener.sample(KEY, v, a, z, t - st, 10**6, **spreads))

    drift, b, width = [1.0, 2.0, 0.5], 1.5, 0.6
    theta = {f"v{i}": value for i, value in enumerate(drift)} | {"A": width, "b": b, "t": t}
    compare_draws(
        "racing_diffusion_3", theta, race.sample(KEY, drift, b, t, 10**6, start_range=width)
    )
    theta = {"v0": 1.0, "v1": 2.0, "a": b, "z0": 0.0, "z1": 0.0, "t": t}
    compare_draws("race_2", theta, race.sample(KEY, drift[:2], b, t, 10**6))

    time, choice = map(np.asarray, wiener.sample(KEY, v, a, z, t, TRIALS, drift_sd=sv))
    theirs = wfpt.pdf_array(np.where(choice, time, -time), v, sv, a, z, 0, t, 0, 1e-14, logp=True)
    gap = np.abs(wiener.logpdf(time, choice, v, a, z, t, drift_sd=sv) - theirs).max()
    print(f"hddm-wfpt: the log-densities differ by at most {gap:.1e}")

    spreads, finely = {"drift_sd": sv, "start_range": sz, "shift_range": st}, (10, 10, True, 1e-10)
    time, choice = map(np.asarray, wiener.sample(KEY, v, a, z, t - st / 2, 300, **spreads))
    theirs = wfpt.pdf_array(
        np.where(choice, time, -time), v, sv, a, z, sz, t, st, 1e-14, True, *finely
    )
    gap = np.abs(wiener.logpdf(time, choice, v, a, z, t - st / 2, **spreads) - theirs).max()
    print(f"with both ranges, by at most {gap:.1e}")

    # HSSM's likelihood for "full_ddm" doubles a, and hands the rest to hddm-wfpt as they are.
    v, a, z, t, sz, sv, st = 1.0, 0.9, 0.5, 0.35, 0.3, 0.8, 0.2
    theirs = wfpt.pdf_array(np.array([0.3]), v, sv, 2 * a, z, sz, t, st, 1e-14, True, *finely)[0]
    spreads = {"drift_sd": sv, "start_range": sz, "shift_range": st}
    ours = wiener.logpdf(0.3, 1, v, 2 * a, z, t - st / 2, **spreads)
    print(f"HSSM's full_ddm likelihood: {theirs:.3f}, and jaxig's {ours:.3f}")


if __name__ == "__main__":
    main()
