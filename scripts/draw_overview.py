"""Draw the README's picture: python scripts/draw_overview.py docs/overview.png"""

import sys

import jax
import numpy as np
from matplotlib.figure import Figure

import jaxig

DRIFT, BOUNDARY, NOISE, HORIZON = 1.0, 1.0, 0.5, 2.8


def main(path: str) -> None:
    mu, lam = jaxig.from_brownian(DRIFT, BOUNDARY, NOISE)
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    above, below = figure.subplots(2, sharex=True, gridspec_kw={"hspace": 0})

    t = np.linspace(0, HORIZON, 1500)
    draws = np.asarray(jaxig.sample(jax.random.key(0), mu, lam, 10**6))
    counts, edges = np.histogram(draws, 70, (0, HORIZON))
    above.stairs(
        counts / draws.size / np.diff(edges), edges, fill=True, alpha=0.4, label="jaxig.sample"
    )
    above.plot(t, jaxig.pdf(t, mu, lam), "k", label="jaxig.pdf")
    above.set(ylabel="density of the time", yticks=[], ylim=(0, None))
    above.set_title("When does a drifting, noisy process first reach a threshold?", loc="left")
    above.legend(frameon=False)

    steps = np.random.default_rng(3).normal(DRIFT * t[1], NOISE * np.sqrt(t[1]), (9, t.size))
    for walk in steps.cumsum(axis=1):
        end = np.argmax(np.r_[walk, BOUNDARY] >= BOUNDARY)
        below.plot(t[:end], walk[:end], linewidth=0.7, color="C0", alpha=0.8)
        below.plot(
            t[end : end + 1],
            np.full_like(t[end : end + 1], BOUNDARY),
            "ko",
            markersize=4,
            clip_on=False,
        )
    below.axhline(BOUNDARY, color="C3")
    below.set(xlabel="time", ylabel="wear, or evidence", xlim=(0, HORIZON), ylim=(None, 1.05))
    below.set_yticks([0, BOUNDARY], ["start", "threshold"])
    for ax in (above, below):
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1])
